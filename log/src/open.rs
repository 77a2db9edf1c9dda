//! Opening the log, and repairing it after a crash.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, RwLock};
use redb::ReadableTable;

use crate::append::Appending;
use crate::batch::Tip;
use crate::database::{Database, Purpose};
use crate::file::{LogFile, Medium, Opener};
use crate::journal::{Beside, Place, Remains};
use crate::recent::Recent;
use crate::tables::{BLOBS, REPLICA, STAGED, Writing};
use crate::trust::Seal;
use crate::{LogError, LogReader, Replicator};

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
    /// An erasure puts another in its place.
    pub(crate) database: RwLock<Arc<Database>>,
    pub(crate) path: Option<PathBuf>,
    pub(crate) journal_place: Option<Box<dyn Place>>,
    /// Held for each write, and taken before all else.
    pub(crate) appending: Mutex<Appending>,
    pub(crate) recent: Mutex<Arc<RwLock<Recent>>>,
    /// The newest commit, as of the opening or of this log's own last write.
    pub(crate) tip: Mutex<Tip>,
    pub(crate) replicator: OnceLock<Arc<dyn Replicator>>,
}

impl Log {
    /// Opens the log at `path`, and repairs it if need be. A writer creates one that is missing.
    pub fn open(path: &Path, access: Access) -> Result<Self, LogError> {
        let medium = |is_writable| Medium::file(path, is_writable);
        let open_writer = |access| {
            let seal = Seal::of(path);
            // Writing on top of a damaged page can spread the damage.
            let checks_pages = access == Access::Exclusive || !seal.is_whole();
            let log =
                Self::writer(&medium, Some(Box::new(Beside::log(path))), access, checks_pages);
            match &log {
                Ok(log) => _ = log.database().seal.set(seal),
                Err(error) if error.is_in_file() => seal.renew(false),
                Err(_) => {}
            }
            log
        };
        let log = match access {
            Access::Read => {
                Self::reader(&medium, Some(&Beside::log(path)), || open_writer(Access::Write))
            }
            Access::Write | Access::Exclusive => open_writer(access),
        };
        Ok(Self { path: Some(path.to_owned()), ..log? })
    }

    /// Makes the file of an empty log, with one sync. A crash may leave it in any state.
    pub fn create(path: &Path) -> Result<(), LogError> {
        let file = fs::File::create(path)?;
        drop(Self::writer(
            &|_| Ok(Medium::file(path, true)?.never_synced()),
            None,
            Access::Exclusive,
            false,
        )?);
        Ok(file.sync_data()?)
    }

    pub(crate) fn on(database: Database) -> Self {
        Self {
            database: RwLock::new(Arc::new(database)),
            path: None,
            journal_place: None,
            appending: Mutex::default(),
            recent: Mutex::default(),
            tip: Mutex::default(),
            replicator: OnceLock::new(),
        }
    }

    pub(crate) fn database(&self) -> Arc<Database> {
        self.database.read().clone()
    }

    /// Fails if another process has erased a model since this one opened the log.
    pub fn check_is_current(&self) -> Result<(), LogError> {
        if self.database().file.is_replaced() { Err(LogError::Replaced) } else { Ok(()) }
    }

    /// An empty log that is kept nowhere.
    pub fn in_memory() -> Result<Self, LogError> {
        Self::writer(&|_| Ok(Medium::memory()), None, Access::Exclusive, false)
    }

    pub(crate) fn writer(
        medium: OpenMedium<'_>,
        journal_place: Option<Box<dyn Place>>,
        access: Access,
        checks_pages: bool,
    ) -> Result<Self, LogError> {
        let log = Self::checked(medium, Purpose { role: Opener::Writer, access, checks_pages })?;
        // The file may have been replaced between its opening and its locking.
        log.check_is_current().map_err(|_| LogError::Locked)?;
        log.take_in(
            journal_place.as_ref().map_or(Ok(Vec::new()), |place| place.read())?.as_slice(),
        )?;
        log.appending.lock().unlisted =
            log.read()?.with(|tables| Ok(tables.unlisted()?.to_vec()))?;
        let note = log.read()?.with(|tables| {
            let Some(table) = tables.table(REPLICA)? else { return Ok(None) };
            Ok(table.get(0)?.map(|note| note.value().to_vec()))
        })?;
        // A replica's staged blobs are the cluster's, and their commits may be yet to come.
        let is_replica = note.is_some();
        log.appending.lock().note = note;
        let log = Self { journal_place, ..log };
        match log
            .end_journal()
            .and_then(|()| if is_replica { Ok(()) } else { log.drop_staged_blobs() })
        {
            // A store on a full disk must still open. The next opening tries again.
            Ok(()) | Err(LogError::Io(_)) => Ok(log),
            Err(error) => Err(error),
        }
    }

    /// Takes in the commits of a journal that redb lacks.
    fn take_in(&self, journal: &[u8]) -> Result<(), LogError> {
        let Remains { mut commits, marked } = Remains::in_bytes(journal)?;
        let mut tip = self.read()?.last_commit()?.as_ref().map(Tip::at).unwrap_or_default();
        commits.retain(|sealed| {
            let comes_next = tip.is_followed_by(&sealed.commit);
            if comes_next {
                tip = Tip::at(&sealed.commit);
            }
            comes_next
        });
        if marked > tip.position {
            return Err(LogError::DamagedCommit(tip.position.next()));
        }
        self.recent.lock().write().extend(commits);
        *self.tip.lock() = tip;
        Ok(())
    }

    pub(crate) fn reader(
        medium: OpenMedium<'_>,
        journal_place: Option<&dyn Place>,
        repair: impl FnOnce() -> Result<Self, LogError>,
    ) -> Result<Self, LogError> {
        // The journal comes first: a writer may move it into redb, and remove it, at any time.
        let journal = journal_place.map_or(Ok(Vec::new()), Place::read)?;
        let log = Self::repaired(medium, repair)?;
        if !journal.is_empty() {
            log.take_in(&journal)?;
        }
        Ok(log)
    }

    /// After a crash, the reader is a writer for just as long as the repair takes.
    fn repaired(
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
            Database::open(Arc::new(file), purpose).map(Self::on)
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
        // The recent commits come first, since they move on into redb.
        let recent = self.recent.lock().clone();
        let database = self.database();
        let tables = database.tables()?;
        Ok(LogReader::new(database, tables, recent))
    }

    /// Why the log cannot be written just now, if it cannot. Never waits.
    pub fn failure(&self) -> Option<LogError> {
        self.database().failure()
    }

    /// Sees whether a disk that failed is back. Each write does so too.
    pub fn try_resuming(&self) {
        self.database().try_resuming();
    }

    /// Removes what imports that never committed left behind.
    pub fn drop_staged_blobs(&self) -> Result<(), LogError> {
        if self.read()?.with(|tables| tables.length(STAGED))? == 0 {
            return Ok(());
        }
        self.write_through(&mut self.appending.lock(), drop_staged)
    }
}

pub(crate) fn drop_staged(transaction: &mut Writing) -> Result<(), LogError> {
    let hashes = transaction
        .table(STAGED)?
        .iter()?
        .map(|row| Ok(row?.0.value()))
        .collect::<Result<Vec<_>, LogError>>()?;
    let mut blobs = transaction.table(BLOBS)?;
    for hash in hashes {
        blobs.retain_in((hash, 0)..=(hash, u32::MAX), |_, _| false)?;
    }
    drop(blobs);
    transaction.0.delete_table(STAGED)?;
    Ok(())
}
