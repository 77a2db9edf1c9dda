//! What clients stream to the server.

use std::io::{self, Read};
use std::time::Duration;

use annex_store::{Error, ErrorKind};
use bytes::{Buf, Bytes};
use tokio::sync::mpsc;
use tonic::{Status, Streaming};

use super::STREAM_DEPTH;
use crate::v1;

const MAX_UPLOAD_BYTES: u64 = 16 << 30;

/// An upload that sends nothing for this long has been abandoned.
const PATIENCE: Duration = Duration::from_mins(5);

pub(super) async fn next_piece<T>(pieces: &mut Streaming<T>) -> Result<Option<T>, Status> {
    let stalled = |_| Status::deadline_exceeded("the upload sent nothing for five minutes");
    tokio::time::timeout(PATIENCE, pieces.message()).await.map_err(stalled)?
}

/// The file of an import, for a thread that may block.
pub(super) struct Upload {
    current: Bytes,
    /// `None` marks the end. If the channel closes without it, the upload was broken off.
    pieces: mpsc::Receiver<Option<Bytes>>,
    has_ended: bool,
    read_bytes: u64,
}

impl Upload {
    pub(super) fn of(first: Bytes, mut rest: Streaming<v1::ImportModelRequest>) -> Self {
        let (sender, pieces) = mpsc::channel(STREAM_DEPTH);
        tokio::spawn(async move {
            while let Ok(message) = next_piece(&mut rest).await {
                let is_last = message.is_none();
                if sender.send(message.map(|it| it.content)).await.is_err() || is_last {
                    break;
                }
            }
        });
        Self { current: first, pieces, has_ended: false, read_bytes: 0 }
    }

    /// Why an import failed: passing the limit shows up as a file that cannot be read.
    pub(super) fn cause(&self, error: Error) -> Error {
        if self.read_bytes <= MAX_UPLOAD_BYTES {
            return error;
        }
        Error::new(
            ErrorKind::Exhausted,
            format!("a file is at most {} GiB", MAX_UPLOAD_BYTES >> 30),
        )
    }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.is_empty() && !self.has_ended {
            match self.pieces.blocking_recv() {
                Some(Some(piece)) => self.current = piece,
                Some(None) => self.has_ended = true,
                None => return Err(io::Error::other("the upload was broken off")),
            }
        }
        let count = buffer.len().min(self.current.len());
        self.read_bytes += count as u64;
        if self.read_bytes > MAX_UPLOAD_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.current.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
