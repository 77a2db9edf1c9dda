//! Connections to the other nodes: for the cluster's own messages, and for writes on their way to the leader.

use std::collections::HashMap;
use std::time::Duration;

use annex_cluster::{Exchange, Transport};
use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use parking_lot::Mutex;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::header::CONTENT_TYPE;
use tonic::codegen::http::{Request, Response};
use tonic::transport::Channel;
use tower::ServiceExt;

use crate::client::{endpoint, with_quick_pings};
use crate::transport::root_cause;

/// Where nodes send their messages. The body is the message itself, with no gRPC frame around it.
pub(crate) const PEER_PATH: &str = "/annex.cluster.Peer/Exchange";

/// No message of a node is nearly this large.
const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// One connection to each node, made when it is first needed and again whenever it breaks.
pub(crate) struct Connections {
    /// The PEM certificates to trust, if not the system's.
    authority: Option<Vec<u8>>,
    channels: Mutex<HashMap<String, Channel>>,
}

impl Connections {
    pub(crate) fn trusting(authority: Option<Vec<u8>>) -> Self {
        Self { authority, channels: Mutex::default() }
    }

    fn to(&self, url: &str) -> Result<Channel, String> {
        let mut channels = self.channels.lock();
        if let Some(channel) = channels.get(url) {
            return Ok(channel.clone());
        }
        let authority = self.authority.as_deref().filter(|_| url.starts_with("https://"));
        let endpoint = endpoint(url, authority).map_err(|error| error.to_string())?;
        let channel =
            with_quick_pings(endpoint).connect_timeout(Duration::from_secs(1)).connect_lazy();
        channels.insert(url.to_owned(), channel.clone());
        Ok(channel)
    }

    pub(crate) fn send(
        &self,
        url: &str,
        request: Request<Body>,
    ) -> impl Future<Output = Result<Response<Body>, String>> + use<> {
        let channel = self.to(url);
        async move { channel?.oneshot(request).await.map_err(|error| root_cause(&error)) }
    }
}

pub(crate) async fn whole(body: Body) -> Result<Bytes, String> {
    let collected = Limited::new(body, MAX_MESSAGE_BYTES).collect().await;
    collected.map(http_body_util::Collected::to_bytes).map_err(|error| root_cause(&*error))
}

pub(crate) fn body_of(message: Vec<u8>) -> Body {
    Body::new(Full::new(Bytes::from(message)))
}

pub(crate) struct OverHttp(pub(crate) Connections);

impl Transport for OverHttp {
    fn exchange(&self, url: &str, message: Vec<u8>) -> Exchange {
        let request = Request::post(PEER_PATH)
            .header(CONTENT_TYPE, "application/grpc")
            .body(body_of(message));
        let response =
            request.map(|request| self.0.send(url, request)).map_err(|error| error.to_string());
        Box::pin(async move {
            let response = response?.await?;
            match Status::from_header_map(response.headers()) {
                Some(status) => Err(status.message().to_owned()),
                None if !response.status().is_success() => {
                    Err("what answers there is no node".into())
                }
                None => whole(response.into_body()).await.map(Vec::from),
            }
        })
    }
}
