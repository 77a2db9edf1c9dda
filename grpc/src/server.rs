//! Serving a store on a socket.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use annex_store::{OpenMode, Store};
use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;

use crate::service;

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// How long calls may go on once the server is told to stop. Commits always finish.
const GRACE: Duration = Duration::from_secs(10);

/// Why a server could not start or go on.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The store could not be opened.
    #[error(transparent)]
    Store(#[from] annex_store::Error),
    /// The address could not be used.
    #[error("cannot listen on {0}: {1}; choose another address with --listen")]
    Listen(SocketAddr, io::Error),
    /// The transport failed.
    #[error("the server failed: {0}")]
    Transport(Box<dyn std::error::Error + Send + Sync>),
}

/// A server that holds its store and its socket.
pub struct Server {
    store: Arc<Store>,
    listener: TcpListener,
    url: String,
}

impl Server {
    /// Opens the store in `folder`, creating it if need be, and listens on `address`.
    pub async fn bind(folder: &Path, address: SocketAddr) -> Result<Self, ServeError> {
        let store = Arc::new(Store::open(folder, OpenMode::Exclusive)?);
        let cannot_listen = |error| ServeError::Listen(address, error);
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        let mut reachable = listener.local_addr().map_err(cannot_listen)?;
        if reachable.ip().is_unspecified() {
            reachable.set_ip(match reachable {
                SocketAddr::V4(_) => std::net::Ipv4Addr::LOCALHOST.into(),
                SocketAddr::V6(_) => std::net::Ipv6Addr::LOCALHOST.into(),
            });
        }
        let url = format!("http://{reachable}");
        store.announce(&url)?;
        Ok(Self { store, listener, url })
    }

    /// Where clients on this machine reach the server.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves until `stop` completes, then takes no new calls and lets those under way finish.
    pub async fn serve(self, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
        let (reporter, health) = tonic_health::server::health_reporter();
        for name in service::NAMES {
            reporter.set_service_status(name, ServingStatus::Serving).await;
        }
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let is_stopping = Arc::new(AtomicBool::new(false));
        let routes = service::routes(self.store, is_stopping.clone())
            .add_service(health)
            .add_service(reflection().build_v1().map_err(transport)?)
            .add_service(reflection().build_v1alpha().map_err(transport)?);

        let stopping = tokio::sync::Notify::new();
        let signal = async {
            stop.await;
            is_stopping.store(true, Ordering::Relaxed);
            for name in service::NAMES.into_iter().chain([""]) {
                reporter.set_service_status(name, ServingStatus::NotServing).await;
            }
            stopping.notify_one();
        };
        let incoming = TcpIncoming::from(self.listener).with_nodelay(Some(true));
        let serving = tonic::transport::Server::builder()
            .http2_keepalive_interval(Some(Duration::from_mins(1)))
            .max_frame_size(Some(256 << 10))
            .add_routes(routes)
            .serve_with_incoming_shutdown(incoming, signal);
        let grace = async {
            stopping.notified().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            served = serving => served.map_err(transport),
            () = grace => {
                tracing::warn!("ending the calls that are still open");
                Ok(())
            }
        }
    }
}

fn transport(error: impl std::error::Error + Send + Sync + 'static) -> ServeError {
    ServeError::Transport(Box::new(error))
}
