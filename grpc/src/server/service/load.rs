//! How much a server takes on at once. Anything more is refused straight away.

use std::sync::Arc;

use annex_store::{Error, ErrorKind};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::convert::ErrorRoom;

pub(super) struct Load {
    pub(super) calls: Limit,
    /// Streams and uploads hold a thread while their client dawdles. Together they must stay
    /// well below the 512 that may block, so that other calls go on.
    pub(super) streams: Limit,
    pub(super) uploads: Limit,
    pub(super) watches: Limit,
}

impl Load {
    pub(super) fn new() -> Self {
        Self {
            calls: Limit::new(4096, "calls"),
            streams: Limit::new(256, "streams"),
            uploads: Limit::new(16, "uploads"),
            watches: Limit::new(1024, "watches"),
        }
    }
}

pub(super) struct Limit {
    room: Arc<Semaphore>,
    most: usize,
    of: &'static str,
}

impl Limit {
    fn new(most: usize, of: &'static str) -> Self {
        Self { room: Arc::new(Semaphore::new(most)), most, of }
    }

    pub(super) fn admit(&self) -> Result<OwnedSemaphorePermit, Status> {
        let Self { most, of, .. } = self;
        self.room.clone().try_acquire_owned().map_err(|_| {
            let message = format!("a server has at most {most} {of} open; try again");
            ErrorRoom::default().status(&Error::new(ErrorKind::Busy, message))
        })
    }
}
