//! A server as a node of a cluster: where each call is answered, and what it waits for first.

mod peers;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use annex_cluster::{Leader, Node, Settings};
use annex_store::{Error, ErrorKind};
use tonic::body::Body;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{self, HeaderValue, Uri};

pub(super) use self::peers::PEER_PATH;
use self::peers::{Connections, OverHttp, body_of, whole};
use super::ServeError;
use super::gate::{Request, Response};
use crate::convert::ErrorRoom;
use crate::methods::{Method, STALE_KEY};

/// Marks a write that another node has passed on, so that none goes round in circles.
const FORWARDED_KEY: &str = "annex-forwarded";

/// A secret shorter than this could be guessed from one message.
const MIN_SECRET_BYTES: usize = 16;

/// How to be a node of a cluster.
pub struct ClusterOptions {
    /// The node's name.
    pub node: String,
    /// The address of each node, by name. They matter only until this one has joined.
    pub nodes: BTreeMap<String, String>,
    /// What the nodes prove themselves to each other with.
    pub secret: Option<Vec<u8>>,
    /// The PEM certificates to trust for other nodes, if not the system's.
    pub authority: Option<Vec<u8>>,
}

pub(crate) struct Membership {
    pub(crate) node: Arc<Node>,
    has_secret: bool,
    /// Whether callers may be let in while the store has no tokens.
    may_be_open: bool,
    /// Apart from the cluster's own, so that an upload never holds up a heartbeat.
    forwarding: Connections,
}

/// What is to become of a call.
pub(super) enum Routing {
    Here,
    /// Here, but only if it is about a past version.
    PastOnly,
    Leader {
        url: String,
        id: u64,
    },
}

fn is_loopback(url: &str) -> bool {
    let is_own = |host: &str| {
        host == "localhost"
            || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    };
    url.parse().is_ok_and(|uri: Uri| uri.host().is_some_and(is_own))
}

fn unavailable(message: String) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}

impl Membership {
    pub(super) async fn open(
        folder: &Path,
        options: ClusterOptions,
        address: SocketAddr,
        may_be_open: bool,
    ) -> Result<Self, ServeError> {
        let ClusterOptions { node: name, nodes, secret, authority } = options;
        let is_local = address.ip().is_loopback() && nodes.values().all(|url| is_loopback(url));
        if secret.as_ref().map_or(!is_local, |secret| secret.len() < MIN_SECRET_BYTES) {
            return Err(ServeError::NoSecret(MIN_SECRET_BYTES));
        }
        let has_secret = secret.is_some();
        let settings = Settings { name, nodes, secret: secret.unwrap_or_default(), may_be_open };
        let node = Node::open(folder, settings, OverHttp(Connections::trusting(authority.clone())))
            .await?;
        if !has_secret && node.store().needs_tokens() {
            tracing::warn!(
                "without a cluster secret, any program on this machine can act as a node, and so needs no token"
            );
        }
        Ok(Self { node, has_secret, may_be_open, forwarding: Connections::trusting(authority) })
    }

    /// Fails for an address that nodes without a secret must not use.
    pub(crate) fn check_may_reach(&self, url: &str) -> Result<(), Error> {
        if self.has_secret || is_loopback(url) {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Refused,
            format!(
                "{url} is not on this machine, so every node must first be given a cluster secret"
            ),
        ))
    }

    pub(super) async fn answer_peer(&self, request: Request) -> Result<Response, Error> {
        if request.headers().contains_key(AUTHORIZATION) {
            return Err(Error::new(ErrorKind::Denied, "no token speaks for a node".into()));
        }
        let message = whole(request.into_body()).await.map_err(unavailable)?;
        Ok(http::Response::new(body_of(self.node.answer(&message).await?)))
    }

    /// Waits until the call may be answered here, or finds the leader that must answer it.
    pub(super) async fn route(
        &self,
        method: Option<&Method>,
        accepts_stale: bool,
    ) -> Result<Routing, Error> {
        let node = &self.node;
        let routing = match method {
            Some(method) if method.writes => {
                // Of any other write, much is judged before it reaches the writer.
                let is_quick = method.name == "annex.v1.TransactionService/Commit";
                match if is_quick { node.leader().await? } else { node.catch_up().await? } {
                    Leader::Here => Routing::Here,
                    Leader::There { url, id } => return Ok(Routing::Leader { url, id }),
                }
            }
            Some(method) if method.name == "annex.v1.ClusterService/ListNodes" => {
                // A token may be new, or revoked. Without a majority this is wanted most of all.
                if node.is_in_touch() && node.store().needs_tokens() || !node.has_data() {
                    let _ = node.catch_up().await;
                }
                Routing::Here
            }
            _ if accepts_stale && node.has_data() => Routing::Here,
            _ => match node.catch_up().await {
                Ok(_) => Routing::Here,
                // With tokens, it could not know whether the caller's has been revoked.
                Err(_)
                    if method.is_some_and(|method| method.names_a_version)
                        && node.has_data()
                        && !node.store().needs_tokens() =>
                {
                    Routing::PastOnly
                }
                Err(error) => return Err(error),
            },
        };
        if !self.may_be_open && !node.store().needs_tokens() {
            return Err(unavailable(
                "this node has none of its cluster's tokens, so it lets nobody in".into(),
            ));
        }
        Ok(routing)
    }

    /// Passes a call on as it is, with the caller's token, and the leader's answer back.
    pub(super) async fn forward(
        &self,
        mut request: Request,
        url: &str,
        leader: u64,
    ) -> Result<Response, Error> {
        if request.headers_mut().insert(FORWARDED_KEY, HeaderValue::from_static("true")).is_some() {
            return Err(unavailable(
                "the cluster is changing its leader, and this write was not made; try again".into(),
            ));
        }
        request.extensions_mut().clear();
        let cause = tokio::select! {
            response = self.forwarding.send(url, request) => match response {
                Ok(response) => return Ok(response),
                Err(cause) => cause,
            },
            () = self.node.until_deposed(leader) => "it no longer leads".into(),
        };
        Err(unavailable(format!(
            "the leader at {url} has not answered ({cause}), so it is not known whether this write was made; repeating it under its request id settles that"
        )))
    }

    /// Has a health check say what the node is, and how many entries it has yet to apply.
    pub(super) fn describe(&self, response: &mut Response) {
        let (role, lag) = self.node.role_and_lag();
        response.headers_mut().insert("annex-role", HeaderValue::from_static(role.name()));
        response.headers_mut().insert("annex-lag", lag.into());
    }
}

pub(super) fn accepts_stale<B>(request: &http::Request<B>) -> bool {
    request.headers().get(STALE_KEY).is_some_and(|value| value == "true")
}

pub(super) fn refusal(error: &Error) -> http::Response<Body> {
    ErrorRoom::default().status(error).into_http()
}
