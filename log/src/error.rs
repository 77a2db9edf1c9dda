//! What can go wrong with the log.

use std::io;
use std::sync::Arc;

use crate::{Hash, ModelVersion, Position};

/// A failure to open, read or append to the log.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LogError {
    /// Another process has the log open.
    #[error("another process is using the store")]
    Locked,
    /// The log was not closed, and only a writer can repair it.
    #[error("the store was not closed cleanly and must be opened for writing once")]
    NeedsRepair,
    /// The log was opened for reading.
    #[error("the store is open for reading only")]
    ReadOnly,
    /// A commit is missing or fails its hash.
    #[error("the log is damaged at commit {0}")]
    DamagedCommit(Position),
    /// The index of versions has lost or mixed up an entry.
    #[error("the log is damaged at version {} of model {}", .0.version, .0.model)]
    DamagedVersion(ModelVersion),
    /// A blob is missing or fails its hash.
    #[error("the log is damaged in blob {0}")]
    DamagedBlob(Hash),
    /// The file's own structure is broken.
    #[error("the log is damaged ({0})")]
    DamagedFile(String),
    /// The commit is only a stub.
    #[error("commit {0} has been erased with its model")]
    Erased(Position),
    /// An erasure has put another file in the place of the one that was being read.
    #[error("a model has been erased meanwhile, which wrote the log anew; start again")]
    Replaced,
    /// The cluster cannot take the change just now, or has not said in time whether it has.
    #[error("{0}")]
    Cluster(String),
    /// An archive would pass the 2 GiB that its offsets can span.
    #[error("the change is too large to store as one commit; split it")]
    TooLarge,
    /// The disk failed or is full.
    #[error("cannot use the log: {0}{advice}", advice = advice(.0))]
    Io(Arc<io::Error>),
}

fn advice(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            "; make room on the store's disk, and try again"
        }
        _ => "",
    }
}

impl LogError {
    /// Whether the file's own pages, or the commits in them, are damaged.
    pub(crate) fn is_in_file(&self) -> bool {
        matches!(self, Self::DamagedFile(_) | Self::DamagedCommit(_))
    }

    /// Lays any damage at the door of the commit that was being read.
    pub(crate) fn at(self, position: Position) -> Self {
        match self {
            Self::DamagedFile(_) | Self::DamagedBlob(_) => Self::DamagedCommit(position),
            other => other,
        }
    }
}

impl From<io::Error> for LogError {
    fn from(error: io::Error) -> Self {
        Self::Io(Arc::new(error))
    }
}

impl From<redb::Error> for LogError {
    fn from(error: redb::Error) -> Self {
        use io::ErrorKind::{InvalidData, UnexpectedEof};
        use redb::Error;
        match error {
            Error::DatabaseAlreadyOpen | Error::LockProtocolMismatch => Self::Locked,
            Error::RepairAborted => Self::NeedsRepair,
            // A read beyond the end of the file follows a damaged pointer, or the file is cut.
            Error::Io(error) if !matches!(error.kind(), InvalidData | UnexpectedEof) => {
                error.into()
            }
            Error::PreviousIo | Error::DatabaseClosed | Error::Backend(_) => {
                io::Error::other(error.to_string()).into()
            }
            // What redb advises after a semicolon does not apply to a damaged file.
            other => Self::DamagedFile(other.to_string().split(';').take(1).collect()),
        }
    }
}

impl From<redb::BackendError> for LogError {
    fn from(error: redb::BackendError) -> Self {
        redb::StorageError::from(error).into()
    }
}

macro_rules! through_redb_error {
    ($($error:ident),*) => {$(
        impl From<redb::$error> for LogError {
            fn from(error: redb::$error) -> Self {
                redb::Error::from(error).into()
            }
        }
    )*};
}

through_redb_error!(CommitError, DatabaseError, StorageError, TableError, TransactionError);
