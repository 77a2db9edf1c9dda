//! Watches. Each has a thread of its own, so that idle and slow ones take none from other calls.

use std::sync::atomic::Ordering;

use annex_store::{Entry, Error, ErrorKind, Position, Store, Version, WatchFrom, Watched};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::cluster::cluster_of;
use super::history::Fragments;
use super::{Replies, Reply, STREAM_DEPTH, Service, Sink, failed};
use crate::convert::ErrorRoom;
use crate::convert::{Encoder, non_empty};
use crate::v1::watch_request::Start;
use crate::{STALE_KEY, v1};

impl Service {
    pub(super) fn start_watch(
        &self,
        request: Request<v1::WatchRequest>,
    ) -> Reply<Replies<v1::WatchResponse>> {
        let permit = self.load.watches.admit()?;
        let store = super::store_of(&request)?;
        let stopping = self.stopping.clone();
        let is_stale = request.metadata().get(STALE_KEY).is_some_and(|value| value == "true");
        let cluster = cluster_of(&request).filter(|_| !is_stale);
        let room = ErrorRoom::of(request.metadata());
        let (sender, receiver) = mpsc::channel(STREAM_DEPTH);
        let run = move || {
            let sink = Sink { sender: sender.clone(), store };
            let hindrance = || {
                let is_cut_off =
                    cluster.as_ref().is_some_and(|cluster| !cluster.node.is_in_touch());
                let cut_off = is_cut_off.then_some(
                    "this node is cut off from its cluster; resume the watch on another",
                );
                stopping
                    .load(Ordering::Relaxed)
                    .then_some("the server is stopping; resume the watch when it is back")
                    .or(cut_off)
            };
            let watching = std::panic::AssertUnwindSafe(|| {
                watch(&sink.store, request.into_inner(), &sink, hindrance)
                    .map_err(|error| sink.cause(error))
            });
            let outcome = std::panic::catch_unwind(watching)
                .map_or_else(|_| Err(failed()), |it| it.map_err(|error| room.status(&error)));
            drop(sink);
            if let Err(status) = outcome {
                let _ = sender.blocking_send(Err(status));
            }
            drop(permit);
        };
        let thread = std::thread::Builder::new().name("annex-watch".into()).spawn(run);
        thread.map_err(|error| {
            Status::resource_exhausted(format!("cannot start a watch: {error}"))
        })?;
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}

fn watch(
    store: &Store,
    request: v1::WatchRequest,
    sink: &Sink<v1::WatchResponse>,
    hindrance: impl Fn() -> Option<&'static str>,
) -> Result<(), Error> {
    let from = match request.start {
        None => WatchFrom::Now,
        Some(Start::FromVersion(version)) => WatchFrom::Version(Version(version)),
        Some(Start::AfterPosition(position)) => WatchFrom::After(Position(position)),
    };
    let mut fragments = Fragments::default();
    let mut model = String::new();
    let mut has_caught_up = false;
    store.watch(non_empty(request.model).as_deref(), from, request.expand_imports, |watched| {
        if let Some(why) = hindrance() {
            return Err(Error::new(ErrorKind::Unavailable, why.into()));
        }
        let fragment = match watched {
            Watched::Entry(source, Entry::Commit(commit)) => {
                source.name().clone_into(&mut model);
                fragments.begin(commit.clone());
                None
            }
            Watched::Entry(source, Entry::Change(change)) => {
                fragments.add(Encoder::for_events(source).event(change.clone())?)
            }
            Watched::CommitEnd => fragments.end(),
            Watched::CaughtUp(position) => {
                if !std::mem::replace(&mut has_caught_up, true) {
                    sink.send(v1::WatchResponse {
                        caught_up_position: Some(position.0),
                        ..Default::default()
                    })?;
                }
                None
            }
        };
        if let Some(v1::StreamEventsResponse { commit, events, more }) = fragment {
            sink.send(v1::WatchResponse {
                model: model.clone(),
                commit,
                events,
                more,
                caught_up_position: None,
            })?;
        }
        Ok(!sink.sender.is_closed())
    })
}
