//! What clients stream to the server.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use annex_store::{Error, ErrorKind};
use bytes::{Buf, Bytes};
use tokio::sync::mpsc;
use tonic::{Code, Status, Streaming};

use super::STREAM_DEPTH;
use crate::convert::oversized;
use crate::v1;

const MAX_UPLOAD_BYTES: u64 = 16 << 30;

/// An upload that sends nothing for this long has been abandoned.
const PATIENCE: Duration = Duration::from_mins(5);

pub(super) async fn next_piece<T>(pieces: &mut Streaming<T>) -> Result<Option<T>, Status> {
    let stalled = |_| Status::deadline_exceeded("the upload sent nothing for five minutes");
    tokio::time::timeout(PATIENCE, pieces.message()).await.map_err(stalled)?
}

/// The file of an import from this very process. It comes beside the request, in place of the
/// content of its messages, which spares copying it four times.
#[derive(Clone)]
pub(crate) struct HandedOver(Arc<Mutex<Option<Box<dyn Read + Send>>>>);

impl HandedOver {
    pub(crate) fn new(file: impl Read + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Some(Box::new(file)))))
    }

    pub(super) fn take(&self) -> Option<Box<dyn Read + Send>> {
        self.0.lock().ok()?.take()
    }
}

/// The file of an import, for a thread that may block.
pub(super) struct Upload {
    current: Bytes,
    /// If the channel closes before the end, the upload was broken off.
    pieces: mpsc::Receiver<Received>,
    has_ended: bool,
    read_bytes: u64,
    refusal: Option<Error>,
}

enum Received {
    Content(Bytes),
    End,
    Refused(Error),
}

impl Received {
    async fn next(
        rest: &mut Streaming<v1::ImportModelRequest>,
        settings: &v1::ImportSettings,
    ) -> Option<Self> {
        Some(match next_piece(rest).await {
            Ok(Some(message))
                if message.settings.as_ref().is_some_and(|it| forbids(it, settings)) =>
            {
                let message = "only the first message of an import may say dry_run, the model or \
                               the expected version; nothing was committed";
                Self::Refused(Error::new(ErrorKind::Invalid, message.into()))
            }
            Ok(Some(message)) => Self::Content(message.content),
            Ok(None) => Self::End,
            Err(status) if status.code() == Code::OutOfRange => Self::Refused(oversized()),
            Err(_) => return None,
        })
    }
}

/// Whether settings that come too late speak against the commit that the first ones ask for.
fn forbids(later: &v1::ImportSettings, first: &v1::ImportSettings) -> bool {
    let expected = |it: &v1::ImportSettings| it.options.as_ref()?.expected_version;
    (later.dry_run && !first.dry_run)
        || (!later.model.is_empty() && later.model != first.model)
        || (expected(later).is_some() && expected(later) != expected(first))
}

impl Upload {
    pub(super) fn of(
        settings: v1::ImportSettings,
        first: Bytes,
        mut rest: Streaming<v1::ImportModelRequest>,
    ) -> Self {
        let (sender, pieces) = mpsc::channel(STREAM_DEPTH);
        tokio::spawn(async move {
            while let Some(piece) = Received::next(&mut rest, &settings).await {
                let is_last = !matches!(piece, Received::Content(_));
                if sender.send(piece).await.is_err() || is_last {
                    break;
                }
            }
        });
        Self { current: first, pieces, has_ended: false, read_bytes: 0, refusal: None }
    }

    /// Why an import failed: to the store, a refusal here is a file that cannot be read.
    pub(super) fn cause(self, error: Error) -> Error {
        self.refusal.unwrap_or(error)
    }

    fn refuse(&mut self, refusal: Error) -> io::Error {
        io::Error::other(self.refusal.insert(refusal).clone())
    }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.is_empty() && !self.has_ended {
            match self.pieces.blocking_recv() {
                Some(Received::Content(content)) => self.current = content,
                Some(Received::End) => self.has_ended = true,
                Some(Received::Refused(refusal)) => return Err(self.refuse(refusal)),
                None => return Err(io::Error::other("the upload was broken off")),
            }
        }
        let count = buffer.len().min(self.current.len());
        self.read_bytes += count as u64;
        if self.read_bytes > MAX_UPLOAD_BYTES {
            let message = format!("a file is at most {} GiB", MAX_UPLOAD_BYTES >> 30);
            return Err(self.refuse(Error::new(ErrorKind::Exhausted, message)));
        }
        self.current.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
