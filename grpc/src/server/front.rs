//! Sharing the port with another protocol, which reaches the store only by calling the services.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use axum::http::{Method, Version};
use axum::response::Response;

use super::gate::{Gate, admit};

/// The services, with the checks of tokens, the limits, the log and the metrics that every call gets.
#[derive(Clone)]
pub struct Services {
    pub(super) gate: Arc<Gate>,
}

impl Services {
    /// Answers a gRPC request.
    pub async fn call(self, request: Request) -> Response {
        admit(&self.gate, request.map(tonic::body::Body::new)).await.map(Body::new)
    }

    /// Whether callers need a token just now.
    pub fn need_tokens(&self) -> bool {
        self.gate.store.needs_tokens()
    }
}

/// Whether a request comes from a gRPC client. A browser names its origin in every POST.
pub(super) fn is_native<B>(request: &Request<B>) -> bool {
    let content_type =
        request.headers().get(CONTENT_TYPE).map_or(&[][..], |value| value.as_bytes());
    request.version() == Version::HTTP_2
        && request.method() == Method::POST
        && content_type
            .strip_prefix(b"application/grpc")
            .is_some_and(|rest| !rest.starts_with(b"-"))
        && !request.headers().contains_key(ORIGIN)
}
