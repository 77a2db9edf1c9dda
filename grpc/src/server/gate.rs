//! The way in for every call over a socket. The services have no store of their own: they get
//! one from here, which acts with the caller's rights.

use std::sync::Arc;
use std::time::Instant;

use annex_store::Store;
use axum::http::header::AUTHORIZATION;
use axum::http::{self, HeaderMap};
use http_body_util::BodyExt;
use tonic::body::Body;
use tonic::transport::server::TcpConnectInfo;
use tonic::{Code, Status};

use super::health::Health;
use super::metrics::{self, Metrics};
use super::service::Routes;
use crate::convert::ErrorRoom;

type Request = http::Request<Body>;
type Response = http::Response<Body>;

const HEALTH: &str = "/grpc.health.v1.Health/";

pub(crate) struct Gate {
    pub(crate) store: Store,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) health: Arc<Health>,
    pub(crate) routes: Routes,
}

pub(super) async fn admit(gate: &Gate, mut request: Request) -> Response {
    if request.uri().path().starts_with(HEALTH) {
        gate.health.refresh().await;
        return gate.routes.call(request).await;
    }
    let start = Instant::now();
    let method = metrics::method(request.uri().path());
    let peer = peer(&request);
    let store = gate.store.authenticate(bearer(&request)).map(Arc::new);
    let mut response = match &store {
        Ok(store) => {
            request.extensions_mut().insert(store.clone());
            gate.routes.call(request).await
        }
        Err(error) => ErrorRoom::default().status(error).into_http(),
    };
    // A call that fails before its first message has its status among the headers.
    let code = response
        .headers()
        .get(Status::GRPC_STATUS)
        .map_or(Code::Ok, |value| Code::from_bytes(value.as_bytes()));
    if matches!(
        code,
        Code::Unauthenticated
            | Code::PermissionDenied
            | Code::ResourceExhausted
            | Code::Internal
            | Code::DataLoss
    ) {
        let caller = store.as_ref().ok().and_then(|store| store.caller_name());
        tracing::warn!(
            method,
            ?code,
            caller,
            peer = peer.map(tracing::field::display),
            "a call failed"
        );
    }
    gate.metrics.count(method, code, start.elapsed());
    spare_punctuation(response.headers_mut());
    response.map(|body| {
        Body::new(body.map_frame(|mut frame| {
            frame.trailers_mut().map(spare_punctuation);
            frame
        }))
    })
}

/// tonic percent-encodes `#` and `?` in an error's message. gRPC does not ask for that, and Node's
/// client does not undo it.
fn spare_punctuation(headers: &mut HeaderMap) {
    if let Some(message) = headers.get_mut(Status::GRPC_MESSAGE)
        && let Ok(text) = message.to_str()
        && let Ok(plain) = text.replace("%23", "#").replace("%3F", "?").parse()
    {
        *message = plain;
    }
}

fn bearer(request: &Request) -> Option<&str> {
    let (scheme, secret) = request.headers().get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim())
}

fn peer(request: &Request) -> Option<std::net::SocketAddr> {
    request.extensions().get::<TcpConnectInfo>()?.remote_addr()
}
