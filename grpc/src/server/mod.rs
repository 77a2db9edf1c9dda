//! Serving a store on a socket.

mod cluster;
mod connection;
mod front;
mod gate;
mod health;
mod in_process;
mod metrics;
mod page_token;
mod service;
mod tls;

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use annex_store::{OpenMode, Store};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_stream::StreamExt;
use tonic::transport::server::TcpIncoming;
use tower::ServiceExt;

pub use self::cluster::ClusterOptions;
use self::cluster::Membership;
use self::connection::{Connection, PING_INTERVAL};
pub use self::front::Services;
use self::gate::Gate;
use self::health::Health;
use self::metrics::Metrics;
use crate::DESCRIPTORS;

const MAX_CALLS_PER_CONNECTION: u32 = 2048;

/// How long calls may go on once the server is told to stop. Commits always finish.
const GRACE: Duration = Duration::from_secs(10);

/// Why a server could not start or go on.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The store could not be opened.
    #[error(transparent)]
    Store(#[from] annex_store::Error),
    /// The address could not be used.
    #[error("cannot listen on {0}: {1}; choose another address")]
    Listen(SocketAddr, io::Error),
    /// The store has no tokens, and the address is not a loopback one.
    #[error("on {0} anyone who can connect could read and change the store")]
    Unprotected(SocketAddr),
    /// Nodes beyond this machine have no secret, or the secret is too short.
    #[error(
        "the nodes of a cluster need a secret of at least {0} bytes; only if all are on 127.0.0.1 may they have none"
    )]
    NoSecret(usize),
    /// The certificate or its key could not be used.
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    /// A fault has ended the thread that commits.
    #[error(
        "the store's writer has failed, so the server ends; nothing that was acknowledged is lost, and it can be started again"
    )]
    WriterStopped,
    /// The transport failed.
    #[error("the server failed: {0}")]
    Transport(Box<dyn std::error::Error + Send + Sync>),
}

/// How to serve.
pub struct ServeOptions {
    /// Where to listen.
    pub address: SocketAddr,
    /// Lets a store without tokens be served beyond this machine.
    pub allow_unauthenticated: bool,
    /// A certificate chain and its key, in PEM.
    pub tls: Option<[Vec<u8>; 2]>,
    /// The loopback port on which to serve metrics.
    pub metrics_port: Option<u16>,
    /// Makes the server a node of a cluster.
    pub cluster: Option<ClusterOptions>,
}

impl ServeOptions {
    /// In the clear, with no metrics.
    pub fn at(address: SocketAddr) -> Self {
        Self { address, allow_unauthenticated: false, tls: None, metrics_port: None, cluster: None }
    }
}

/// A server that holds its store and its sockets.
pub struct Server {
    store: Store,
    cluster: Option<Arc<Membership>>,
    tls: Option<TlsAcceptor>,
    listener: TcpListener,
    url: String,
    metrics: Option<(TcpListener, SocketAddr)>,
}

impl Server {
    /// Opens the store in `folder`, creating it if need be, and listens.
    pub async fn bind(folder: &Path, options: ServeOptions) -> Result<Self, ServeError> {
        let ServeOptions { address, allow_unauthenticated, tls, metrics_port, cluster } = options;
        let tls = tls.as_ref().map(tls::acceptor).transpose()?;
        let may_be_open = allow_unauthenticated || address.ip().is_loopback();
        let cluster = match cluster {
            Some(options) => {
                Some(Arc::new(Membership::open(folder, options, address, may_be_open).await?))
            }
            None => None,
        };
        let store = match &cluster {
            Some(cluster) => cluster.node.store().clone(),
            None => Store::open(folder, OpenMode::Exclusive)?,
        };
        match (address.ip().is_loopback(), store.needs_tokens()) {
            // A new node gets its tokens from its cluster, and lets nobody in until then.
            (false, false) if !may_be_open && cluster.is_none() => {
                return Err(ServeError::Unprotected(address));
            }
            (false, true) if tls.is_none() => {
                tracing::warn!("without TLS, tokens cross the network in the clear")
            }
            _ => {}
        }
        let metrics = match metrics_port {
            Some(port) => Some(listen((std::net::Ipv4Addr::LOCALHOST, port).into()).await?),
            None => None,
        };
        let (listener, mut reachable) = listen(address).await?;
        if reachable.ip().is_unspecified() {
            reachable.set_ip(match reachable {
                SocketAddr::V4(_) => std::net::Ipv4Addr::LOCALHOST.into(),
                SocketAddr::V6(_) => std::net::Ipv6Addr::LOCALHOST.into(),
            });
        }
        let url = format!("{}://{reachable}", if tls.is_some() { "https" } else { "http" });
        store.announce(&url)?;
        Ok(Self { store, cluster, tls, listener, url, metrics })
    }

    /// Where clients on this machine reach the server.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Where metrics are served, if they are.
    pub fn metrics_url(&self) -> Option<String> {
        self.metrics.as_ref().map(|(_, address)| format!("http://{address}/metrics"))
    }

    /// Serves until `stop` completes, then takes no new calls and lets those under way finish.
    /// Fails at once if the store's writer dies.
    pub async fn serve(self, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
        self.serve_with(|_| axum::Router::new(), stop).await
    }

    /// As [`Server::serve`], with what `front` makes answering all that is not gRPC.
    pub async fn serve_with(
        self,
        front: impl FnOnce(Services) -> axum::Router,
        stop: impl Future<Output = ()>,
    ) -> Result<(), ServeError> {
        let node = self.cluster.as_ref().map(|cluster| cluster.node.clone());
        let (reporter, health_service) = tonic_health::server::health_reporter();
        let health = Arc::new(Health::new(self.store.clone(), node.clone(), reporter));
        health.refresh().await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let is_stopping = Arc::new(AtomicBool::new(false));
        let routes = service::Routes::new(is_stopping.clone())
            .with(health_service)
            .with(reflection().build_v1().map_err(transport)?)
            .with(reflection().build_v1alpha().map_err(transport)?);

        let metrics = Arc::new(Metrics::new(node.clone()));
        let gate = Arc::new(Gate {
            store: self.store.clone(),
            metrics: metrics.clone(),
            health: health.clone(),
            routes,
            cluster: self.cluster,
        });
        let front = front(Services { gate: gate.clone() });
        let routes = tower::service_fn(move |request| {
            let gate = gate.clone();
            let front = (!front::is_native(&request)).then(|| front.clone());
            async move {
                match front {
                    None if gate::is_from_a_peer(&request) => Ok(gate.admit_peer(request).await),
                    None => Ok(gate::admit(&gate, request).await),
                    Some(front) => Box::pin(front.oneshot(request))
                        .await
                        .map(|response| response.map(tonic::body::Body::new)),
                }
            }
        });
        let measuring = async {
            if let Some((listener, _)) = self.metrics {
                metrics.serve(listener, self.store).await;
            }
            std::future::pending().await
        };

        let stopping = tokio::sync::Notify::new();
        let signal = async {
            stop.await;
            is_stopping.store(true, Ordering::Relaxed);
            health.stop().await;
            stopping.notify_one();
        };
        let incoming = TcpIncoming::from(self.listener)
            .with_nodelay(Some(true))
            .with_keepalive(Some(PING_INTERVAL))
            .map(|accepted| accepted.map(|stream| Connection::new(stream, self.tls.as_ref())));
        let serving = tonic::transport::Server::builder()
            .accept_http1(true)
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
            .max_frame_size(Some(256 << 10))
            .serve_with_incoming_shutdown(routes, incoming, signal);
        let grace = async {
            stopping.notified().await;
            tokio::time::sleep(GRACE).await;
        };
        let replicating = async {
            match &node {
                Some(node) => Box::pin(node.run()).await,
                None => std::future::pending().await,
            }
        };
        let outcome = tokio::select! {
            error = replicating => Err(error.into()),
            served = serving => served.map_err(transport),
            never = measuring => never,
            () = health.watch_writer() => Err(ServeError::WriterStopped),
            () = grace => {
                tracing::warn!("ending the calls that are still open");
                Ok(())
            }
        };
        if let Some(node) = node {
            node.stop().await;
        }
        outcome
    }
}

fn transport(error: impl std::error::Error + Send + Sync + 'static) -> ServeError {
    ServeError::Transport(Box::new(error))
}

async fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr), ServeError> {
    let cannot_listen = |error| ServeError::Listen(address, error);
    let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
    let bound = listener.local_addr().map_err(cannot_listen)?;
    Ok((listener, bound))
}

#[cfg(test)]
mod tests {
    use annex_store::{Transaction, WriteOptions};

    use super::*;

    #[tokio::test]
    async fn a_dead_writer_ends_the_server() {
        let folder = tempfile::tempdir().unwrap();
        let options = ServeOptions::at((std::net::Ipv4Addr::LOCALHOST, 0).into());
        let server = Server::bind(folder.path(), options).await.unwrap();
        let options = WriteOptions::default();
        server.store.create_model("house", "IFC4", &[], &options).unwrap();
        let fault = |_| panic!("a fault on the writer's thread");
        server.store.commit_on_fast_path("house", Transaction::of([]), &options, fault);

        let serving = server.serve(std::future::pending());
        let ended = tokio::time::timeout(Duration::from_mins(1), serving).await;
        assert!(matches!(ended, Ok(Err(ServeError::WriterStopped))), "{ended:?}");
    }
}
