//! The file as one opening of redb sees it.

use std::fmt;
use std::ops::Bound;
use std::sync::Arc;

use redb::{BackendError, StorageBackend};

use super::LogFile;
use super::header::{FileHeader, HEADER_BYTES, IN_USE, UNSYNCED};

/// What an opening is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opener {
    /// It writes. Its locks outlast it, so that no other process gets in between two openings.
    Writer,
    /// It reads a file that is closed, or that another process is writing.
    Reader,
    /// It reads a file that has just been repaired, even if that could not be closed afterwards.
    ReaderAfterRepair,
    /// It reads the newest commit of a file that is too damaged to be repaired.
    ReaderOfDamaged,
    /// It reads what has been synced, under the locks of another opening in this process.
    Follower,
    /// As a follower, but it sees only redb's own tables, which list the free pages.
    Auditor,
}

impl Opener {
    fn follows(self) -> bool {
        matches!(self, Self::Follower | Self::Auditor)
    }

    /// The flags that would make redb refuse the file, or pass over its newest commit.
    fn hidden_flags(self) -> u8 {
        match self {
            Self::Writer | Self::Reader => 0,
            Self::ReaderAfterRepair | Self::Follower | Self::Auditor => IN_USE,
            Self::ReaderOfDamaged => IN_USE | UNSYNCED,
        }
    }
}

pub(crate) struct Backend {
    pub(crate) file: Arc<LogFile>,
    pub(crate) role: Opener,
}

impl Backend {
    fn header(&self) -> Result<FileHeader, BackendError> {
        if self.role == Opener::Writer {
            self.file.take_over()?;
        }
        let synced = self.file.state.lock().synced.filter(|_| self.role.follows());
        let header = synced.map_or_else(|| self.file.read_header(), Ok)?;
        let header = if self.role == Opener::Auditor { header.without_tables() } else { header };
        Ok(header.without(self.role.hidden_flags()))
    }

    /// Takes, asks for or releases a lock. A follower needs none, and is told `granted`.
    fn lock<T>(
        &self,
        granted: T,
        act: impl FnOnce(&dyn StorageBackend) -> Result<T, BackendError>,
    ) -> Result<T, BackendError> {
        if self.role.follows() { Ok(granted) } else { act(self.file.storage()) }
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the log, as {:?}", self.role)
    }
}

impl StorageBackend for Backend {
    fn len(&self) -> Result<u64, BackendError> {
        self.file.storage().len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        if offset > 0 || out.len() > HEADER_BYTES {
            return self.file.storage().read(offset, out);
        }
        out.copy_from_slice(&self.header()?.0[..out.len()]);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.file.set_len(length)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.file.sync()
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.file.write(offset, bytes)
    }

    fn close(&self) -> Result<(), BackendError> {
        match self.role {
            Opener::Writer | Opener::Follower | Opener::Auditor => Ok(()),
            _ => self.file.storage().close(),
        }
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.lock(true, |file| file.try_lock_range(start, end))
    }

    fn try_lock_shared_range(
        &self,
        start: Bound<u64>,
        end: Bound<u64>,
    ) -> Result<bool, BackendError> {
        self.lock(true, |file| file.try_lock_shared_range(start, end))
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.lock((), |file| file.lock_range(start, end))
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.lock((), |file| file.lock_shared_range(start, end))
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.lock((), |file| file.unlock_range(start, end))
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.lock(false, |file| file.query_lock_range(start, end))
    }
}
