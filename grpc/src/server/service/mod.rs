//! The services, one to a file, and how their calls reach the store.
//!
//! The store blocks, so a call runs on a thread meant for that, unless the store can take it at once.

mod admin;
mod branches;
mod checks;
mod cluster;
mod exports;
mod express;
mod history;
mod instances;
mod listing;
mod load;
mod models;
mod schedules;
mod schemas;
mod transactions;
mod types;
mod upload;
mod watch;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use annex_store::{Error, ErrorKind, Store};
use bytes::Bytes;
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, http};
use tonic::server::NamedService;
use tonic::{Request, Response, Status};

pub(crate) use self::upload::HandedOver;
use crate::convert::{ErrorRoom, reword_oversized};
use crate::transport::in_chunks;
use crate::v1::{
    admin_service_server as admin_server, branch_service_server as branch_server,
    check_service_server as check_server, cluster_service_server as cluster_server,
    express_service_server as express_server, history_service_server as history_server,
    instance_service_server as instance_server, model_service_server as model_server,
    schema_service_server as schema_server, transaction_service_server as transaction_server,
    type_service_server as type_server,
};
use crate::{CHUNK_BYTES, MAX_REQUEST_BYTES};

/// How many messages of a stream may wait for a slow peer.
const STREAM_DEPTH: usize = 4;

pub(crate) const NAMES: [&str; 11] = [
    cluster_server::SERVICE_NAME,
    admin_server::SERVICE_NAME,
    express_server::SERVICE_NAME,
    check_server::SERVICE_NAME,
    branch_server::SERVICE_NAME,
    history_server::SERVICE_NAME,
    instance_server::SERVICE_NAME,
    model_server::SERVICE_NAME,
    schema_server::SERVICE_NAME,
    transaction_server::SERVICE_NAME,
    type_server::SERVICE_NAME,
];

/// Hands a request to one service.
type Route = Box<dyn Fn(http::Request<Body>) -> Answer + Send + Sync>;
type Answer = BoxFuture<http::Response<Body>, Infallible>;

/// The services by name. A general router would take a twentieth of the time of a small call.
pub(crate) struct Routes(Vec<(&'static str, Route)>);

impl Routes {
    /// Setting `stopping` ends the watches, which would otherwise never finish.
    /// Each request must carry the `Arc<Store>` to work on as an extension.
    pub(crate) fn new(stopping: Arc<AtomicBool>) -> Self {
        let service = Arc::new(Service { stopping, load: load::Load::new() });
        macro_rules! serve {
            ($server:ty) => {
                <$server>::from_arc(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES)
            };
        }
        Self(Vec::new())
            .with(serve!(transaction_server::TransactionServiceServer<_>))
            .with(serve!(instance_server::InstanceServiceServer<_>))
            .with(serve!(history_server::HistoryServiceServer<_>))
            .with(serve!(model_server::ModelServiceServer<_>))
            .with(serve!(schema_server::SchemaServiceServer<_>))
            .with(serve!(type_server::TypeServiceServer<_>))
            .with(serve!(branch_server::BranchServiceServer<_>))
            .with(serve!(express_server::ExpressServiceServer<_>))
            .with(serve!(check_server::CheckServiceServer<_>))
            .with(serve!(admin_server::AdminServiceServer<_>))
            .with(serve!(cluster_server::ClusterServiceServer<_>))
    }

    /// Adds a generated server, which is always ready.
    pub(crate) fn with<S>(mut self, server: S) -> Self
    where
        S: tower::Service<http::Request<Body>, Future = Answer> + NamedService,
        S: Clone + Send + Sync + 'static,
    {
        self.0.push((S::NAME, Box::new(move |request| server.clone().call(request))));
        self
    }

    pub(crate) async fn call(&self, request: http::Request<Body>) -> http::Response<Body> {
        let name = request.uri().path().split('/').nth(1);
        let Some((_, route)) = self.0.iter().find(|(known, _)| Some(*known) == name) else {
            return Status::unimplemented("").into_http();
        };
        let Ok(response) = route(request).await;
        reword_oversized(response)
    }
}

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = ReceiverStream<Result<T, Status>>;

struct Service {
    stopping: Arc<AtomicBool>,
    load: load::Load,
}

/// The store as the caller of a request may use it.
fn store_of<T>(request: &Request<T>) -> Result<Arc<Store>, Status> {
    request.extensions().get().cloned().ok_or_else(failed)
}

impl Service {
    /// Answers a request with one message.
    async fn answer<In: Send + 'static, Out: Send + 'static>(
        &self,
        request: Request<In>,
        work: impl FnOnce(&Store, In) -> Result<Out, Error> + Send + 'static,
    ) -> Reply<Out> {
        let store = store_of(&request)?;
        let room = ErrorRoom::of(request.metadata());
        let permit = self.load.calls.admit()?;
        let work = move || {
            let _permit = permit;
            work(&store, request.into_inner())
        };
        match tokio::task::spawn_blocking(work).await {
            Ok(outcome) => outcome.map(Response::new).map_err(|error| room.status(&error)),
            Err(_) => Err(failed()),
        }
    }

    /// Answers a request with a stream. The work ends when its client has gone.
    fn stream<In: Send + 'static, Out: Send + 'static>(
        &self,
        request: Request<In>,
        work: impl FnOnce(&Store, In, &Sink<Out>) -> Result<(), Error> + Send + 'static,
    ) -> Reply<Replies<Out>> {
        let store = store_of(&request)?;
        let room = ErrorRoom::of(request.metadata());
        let permit = self.load.streams.admit()?;
        let (sender, receiver) = mpsc::channel(STREAM_DEPTH);
        let sink = Sink { sender: sender.clone(), store };
        let working = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work(&sink.store, request.into_inner(), &sink).map_err(|error| sink.cause(error))
        });
        tokio::spawn(async move {
            // A stream must never end with OK unless the work did.
            let status = match working.await {
                Ok(Ok(())) => return,
                Ok(Err(error)) => room.status(&error),
                Err(_) => failed(),
            };
            let _ = sender.send(Err(status)).await;
        });
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}

fn failed() -> Status {
    let message = "Annex failed on this request; the server's log says more";
    ErrorRoom::default().status(&Error::new(ErrorKind::Internal, message.into()))
}

/// Where the messages of a stream go.
struct Sink<T> {
    sender: mpsc::Sender<Result<T, Status>>,
    store: Arc<Store>,
}

impl<T> Sink<T> {
    /// Why a stream failed: a right lost on the way shows up as some other error.
    fn cause(&self, error: Error) -> Error {
        self.store.check_caller().err().unwrap_or(error)
    }

    /// Waits until the client has room for the message, if it still has the right to it.
    fn send(&self, message: T) -> io::Result<()> {
        self.store.check_caller().map_err(io::Error::other)?;
        self.sender.blocking_send(Ok(message)).map_err(|_| io::Error::other("the client has gone"))
    }

    /// Sends items in chunks. With none there is still one message, which names the version.
    fn send_all<I: Message>(
        &self,
        items: impl IntoIterator<Item = I>,
        wrap: impl Fn(Vec<I>) -> T,
    ) -> Result<(), Error> {
        let mut chunks = in_chunks(items);
        let first = chunks.next().unwrap_or_default();
        Ok(std::iter::once(first).chain(chunks).try_for_each(|chunk| self.send(wrap(chunk)))?)
    }
}

/// A file on its way to the client, as the messages that `wrap` makes of its pieces.
struct Download<'a, T, F> {
    sink: &'a Sink<T>,
    wrap: F,
}

impl<T, F: Fn(Bytes) -> T> Download<'_, T, F> {
    fn send(&self, mut bytes: Bytes) -> io::Result<()> {
        while !bytes.is_empty() {
            self.sink.send((self.wrap)(bytes.split_to(bytes.len().min(2 * CHUNK_BYTES))))?;
        }
        Ok(())
    }

    fn buffered(self) -> impl io::Write {
        io::BufWriter::with_capacity(CHUNK_BYTES, self)
    }
}

impl<T, F: Fn(Bytes) -> T> io::Write for Download<'_, T, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Bytes::copy_from_slice(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
