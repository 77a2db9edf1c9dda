//! Sharing the port with another protocol, which reaches the store only by calling the services.

use std::sync::Arc;

use annex_store::Store;
use axum::Router;
use axum::extract::Request;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use axum::http::{Method, Version};
use axum::response::Response;
use tower::ServiceExt;

/// The services, with the checks of tokens, the limits, the log and the metrics that every call gets.
#[derive(Clone)]
pub struct Services {
    pub(super) router: Router,
    pub(super) store: Arc<Store>,
}

impl Services {
    /// Answers a gRPC request.
    pub async fn call(self, request: Request) -> Response {
        let Ok(response) = self.router.oneshot(request).await;
        response
    }

    /// Whether callers need a token just now.
    pub fn need_tokens(&self) -> bool {
        self.store.needs_tokens()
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
