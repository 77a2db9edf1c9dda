//! The way in for every call over a socket. The services have no store of their own: they get
//! one from here, which acts with the caller's rights.

use std::sync::Arc;
use std::time::Instant;

use annex_store::{Error, ErrorKind, Store};
use axum::http::header::AUTHORIZATION;
use axum::http::{self, HeaderMap};
use http_body_util::BodyExt;
use tonic::body::Body;
use tonic::transport::server::TcpConnectInfo;
use tonic::{Code, Status};

use super::cluster::{Membership, PEER_PATH, Routing, accepts_stale, refusal};
use super::health::Health;
use super::metrics::Metrics;
use super::service::Routes;
use crate::methods::{self, Method};

pub(super) type Request = http::Request<Body>;
pub(super) type Response = http::Response<Body>;

const HEALTH: &str = "/grpc.health.v1.Health/";

pub(crate) struct Gate {
    pub(crate) store: Store,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) health: Arc<Health>,
    pub(crate) routes: Routes,
    pub(crate) cluster: Option<Arc<Membership>>,
}

impl Gate {
    /// Answers a message of another node.
    pub(super) async fn admit_peer(&self, request: Request) -> Response {
        let answered = match &self.cluster {
            Some(cluster) => Box::pin(cluster.answer_peer(request)).await,
            None => Err(Error::new(
                ErrorKind::Refused,
                "the server there was not started as a node".into(),
            )),
        };
        answered.unwrap_or_else(|error| refusal(&error))
    }

    /// Notes in `caller` on whose behalf the call runs.
    async fn call(
        &self,
        mut request: Request,
        method: Option<&Method>,
        caller: &mut Option<Arc<Store>>,
    ) -> Result<Response, Error> {
        let mut routing = Routing::Here;
        if let Some(cluster) = &self.cluster {
            routing = Box::pin(cluster.route(method, accepts_stale(&request))).await?;
            if let Routing::Leader { url, id } = &routing {
                return Box::pin(cluster.forward(request, url, *id)).await;
            }
            request.extensions_mut().insert(cluster.clone());
        }
        let store = self.store.authenticate(bearer(&request))?;
        let store = Arc::new(if matches!(routing, Routing::PastOnly) {
            store.for_past_versions_only()
        } else {
            store
        });
        request.extensions_mut().insert(caller.insert(store).clone());
        Ok(self.routes.call(request).await)
    }
}

pub(super) fn is_from_a_peer(request: &Request) -> bool {
    request.uri().path() == PEER_PATH
}

pub(super) async fn admit(gate: &Gate, request: Request) -> Response {
    if request.uri().path().starts_with(HEALTH) {
        gate.health.refresh().await;
        let mut response = gate.routes.call(request).await;
        gate.cluster.iter().for_each(|cluster| cluster.describe(&mut response));
        return response;
    }
    let start = Instant::now();
    let method = methods::at(request.uri().path());
    let peer = peer(&request);
    let mut store = None;
    let mut response =
        gate.call(request, method, &mut store).await.unwrap_or_else(|error| refusal(&error));
    // Callers choose their paths, so any other is never a label.
    let method = method.map_or("other", |method| &method.name);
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
        let caller = store.as_ref().and_then(|store| store.caller_name());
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
