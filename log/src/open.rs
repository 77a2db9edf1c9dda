//! Opening the log, and repairing it after a crash.

use std::path::Path;
use std::sync::Arc;

use redb::ReadableTable;

use crate::database::{Database, Purpose};
use crate::file::{LogFile, Medium, Opener};
use crate::tables::{BLOBS, STAGED, Writing};
use crate::trust::Seal;
use crate::{LogError, LogReader};

/// How a process shares the log with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It writes, and no other process may open the log. Commits are fastest so.
    Exclusive,
    /// It writes, while others may read.
    Write,
    /// It reads, and changes the file only to repair it after a crash.
    Read,
}

/// Opens the medium, for writing or not.
pub(crate) type OpenMedium<'a> = &'a dyn Fn(bool) -> std::io::Result<Medium>;

/// An open log.
pub struct Log {
    pub(crate) database: Arc<Database>,
}

impl Log {
    /// Opens the log at `path`, and repairs it if need be. A writer creates one that is missing.
    pub fn open(path: &Path, access: Access) -> Result<Self, LogError> {
        let medium = |is_writable| Medium::file(path, is_writable);
        let open_writer = |access| {
            let seal = Seal::of(path);
            // Writing on top of a damaged page can spread the damage.
            let checks_pages = access == Access::Exclusive || !seal.is_whole();
            let log = Self::writer(&medium, access, checks_pages);
            match &log {
                Ok(log) => _ = log.database.seal.set(seal),
                Err(error) if error.is_in_file() => seal.renew(false),
                Err(_) => {}
            }
            log
        };
        match access {
            Access::Read => Self::reader(&medium, || open_writer(Access::Write)),
            Access::Write | Access::Exclusive => open_writer(access),
        }
    }

    /// An empty log that is kept nowhere.
    pub fn in_memory() -> Result<Self, LogError> {
        Self::writer(&|_| Ok(Medium::memory()), Access::Exclusive, false)
    }

    pub(crate) fn writer(
        medium: OpenMedium<'_>,
        access: Access,
        checks_pages: bool,
    ) -> Result<Self, LogError> {
        let log = Self::checked(medium, Purpose { role: Opener::Writer, access, checks_pages })?;
        log.drop_staged_blobs()?;
        Ok(log)
    }

    /// After a crash, the reader is a writer for just as long as the repair takes.
    pub(crate) fn reader(
        medium: OpenMedium<'_>,
        repair: impl FnOnce() -> Result<Self, LogError>,
    ) -> Result<Self, LogError> {
        match Self::checked(medium, Purpose::reading(Opener::Reader)) {
            Err(LogError::NeedsRepair) => {}
            outcome => return outcome,
        }
        let role = match repair().map(drop) {
            Ok(()) => Opener::ReaderAfterRepair,
            Err(error) if error.is_in_file() => Opener::ReaderOfDamaged,
            Err(error) => return Err(error),
        };
        Self::checked(medium, Purpose::reading(role))
    }

    /// Checks the log's outline, and names the first bad commit if anything is damaged.
    fn checked(medium: OpenMedium<'_>, purpose: Purpose) -> Result<Self, LogError> {
        let unchecked = |purpose: Purpose| -> Result<Self, LogError> {
            let file = LogFile::on(medium(purpose.role == Opener::Writer)?);
            Ok(Self { database: Arc::new(Database::open(Arc::new(file), purpose)?) })
        };
        match unchecked(purpose).and_then(|log| log.check_outline().map(|()| log)) {
            Err(error) if error.is_in_file() => {
                let damaged = unchecked(Purpose::reading(Opener::ReaderOfDamaged)).ok();
                let first_bad = damaged.and_then(|log| log.first_bad_commit());
                Err(first_bad.map_or(error, LogError::DamagedCommit))
            }
            outcome => outcome,
        }
    }

    /// The log as it is now. Holding a reader stops redb from reusing pages, so keep it briefly.
    pub fn read(&self) -> Result<LogReader, LogError> {
        Ok(LogReader::new(self.database.clone(), self.database.tables()?))
    }

    /// See [`Database::write`].
    pub(crate) fn write(
        &self,
        change: impl FnOnce(&mut Writing) -> Result<(), LogError>,
    ) -> Result<(), LogError> {
        self.database.write(change)
    }

    /// Why the log cannot be written just now, if it cannot. Never waits.
    pub fn failure(&self) -> Option<LogError> {
        self.database.failure()
    }

    /// Sees whether a disk that failed is back. Each write does so too.
    pub fn try_resuming(&self) {
        self.database.try_resuming();
    }

    /// Removes what imports that never committed left behind.
    fn drop_staged_blobs(&self) -> Result<(), LogError> {
        let hashes: Vec<[u8; 32]> = self.read()?.with(|tables| {
            let Some(staged) = tables.table(STAGED)? else { return Ok(Vec::new()) };
            staged.iter()?.map(|row| Ok(row?.0.value())).collect()
        })?;
        if hashes.is_empty() {
            return Ok(());
        }
        let dropped = self.write(|transaction| {
            let mut blobs = transaction.table(BLOBS)?;
            for hash in hashes {
                blobs.retain_in((hash, 0)..=(hash, u32::MAX), |_, _| false)?;
            }
            drop(blobs);
            transaction.0.delete_table(STAGED)?;
            Ok(())
        });
        match dropped {
            // A store on a full disk must still open. The next opening tries again.
            Err(LogError::Io(_)) => Ok(()),
            outcome => outcome,
        }
    }
}
