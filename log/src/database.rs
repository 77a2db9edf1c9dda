//! redb on the log's file, kept usable through failed writes and damaged pages.
//!
//! After one I/O error redb refuses everything, reads too, and opening the file for writing again
//! reads all of it. So a failed opening is at once replaced by one that only reads what was
//! synced, which costs nothing. Writing resumes when the disk takes what it refused, and readers
//! go on while that is prepared.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use redb::{ConcurrencyMode, ReadableDatabase};

use crate::file::{Backend, LogFile, Opener};
use crate::read::Tables;
use crate::tables::Writing;
use crate::trust::{Seal, guarded};
use crate::{Access, LogError};

/// Snapshots serve the reads, so the log needs only its upper levels and recent rows in memory.
const CACHE_BYTES: usize = 16 << 20;

/// For this long after a failure, each commit also records which pages are free. That takes a
/// second sync, and spares the next failure a reading of the whole file.
const WARY_TIME: Duration = Duration::from_mins(10);

/// An attempt to resume that fails after this long has read much of the file. The next waits ten
/// times as long as it took.
const COSTLY_ATTEMPT: Duration = Duration::from_millis(100);

/// A read starts again when a failed write ends the opening that it was using.
pub(crate) const MAX_READ_ATTEMPTS: usize = 8;

/// How to open the file.
#[derive(Clone, Copy)]
pub(crate) struct Purpose {
    pub(crate) role: Opener,
    pub(crate) access: Access,
    /// Whether to check every page first.
    pub(crate) checks_pages: bool,
}

impl Purpose {
    pub(crate) fn reading(role: Opener) -> Self {
        Self { role, access: Access::Read, checks_pages: false }
    }
}

enum Handle {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

impl Handle {
    fn open(file: &Arc<LogFile>, purpose: Purpose) -> Result<Self, LogError> {
        let Purpose { role, access, checks_pages } = purpose;
        let backend = Backend { file: file.clone(), role };
        let mut builder = redb::Builder::new();
        builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(checks_pages);
        builder.set_concurrency_mode(match access {
            Access::Exclusive => ConcurrencyMode::ExclusiveWriter,
            Access::Write | Access::Read => ConcurrencyMode::SingleWriter,
        });
        guarded(|| match role {
            Opener::Writer => Ok(Self::Writable(builder.create_with_backend(backend)?)),
            _ => Ok(Self::ReadOnly(builder.open_read_only_with_backend(backend)?)),
        })
    }

    /// Also ends the reads under way, whose pages the next opening may use again.
    fn close(self) -> Result<(), LogError> {
        guarded(|| match self {
            Self::Writable(database) => Ok(database.close()?),
            Self::ReadOnly(database) => Ok(database.close()?),
        })
    }
}

/// One opening of the file.
struct Opening {
    number: u64,
    /// `None` if the file could not be opened again.
    handle: Option<Handle>,
}

impl Opening {
    /// Closing only saves the next opening a repair, so nothing is lost if it fails.
    fn close(&mut self) -> Result<(), LogError> {
        self.number += 1;
        self.handle.take().map_or(Ok(()), Handle::close)
    }
}

/// What earlier failures mean for the next write.
#[derive(Default)]
struct Caution {
    wary_until: Option<Instant>,
    resumes_from: Option<Instant>,
}

pub(crate) struct Database {
    pub(crate) file: Arc<LogFile>,
    pub(crate) purpose: Purpose,
    opening: RwLock<Opening>,
    /// Held while writing or resuming, and taken before `opening`. Readers never take it.
    writing: Mutex<Caution>,
    /// Why the last write failed, until there is reason to think that the next will not.
    failure: Mutex<Option<LogError>>,
    /// For a second look at the file: the opening whose reads keep its pages from being reused.
    leader: Option<Arc<Self>>,
    /// Set once a writer has opened the file and found nothing wrong.
    pub(crate) seal: OnceLock<Seal>,
    /// Whether any read or write has come upon damage.
    is_damaged: AtomicBool,
}

impl Drop for Database {
    fn drop(&mut self) {
        let is_sound = self.opening.get_mut().close().is_ok() && !*self.is_damaged.get_mut();
        self.seal.get().inspect(|seal| seal.renew(is_sound));
        if self.purpose.role == Opener::Writer {
            self.file.unlock();
        }
    }
}

impl Database {
    pub(crate) fn open(file: Arc<LogFile>, purpose: Purpose) -> Result<Self, LogError> {
        let handle = Handle::open(&file, purpose).inspect_err(|_| {
            if purpose.role == Opener::Writer {
                file.unlock();
            }
        })?;
        Ok(Self {
            file,
            purpose,
            opening: RwLock::new(Opening { number: 0, handle: Some(handle) }),
            writing: Mutex::default(),
            failure: Mutex::default(),
            leader: None,
            seal: OnceLock::new(),
            is_damaged: AtomicBool::new(false),
        })
    }

    /// A second opening for reading, which has nothing in its cache.
    pub(crate) fn follower(self: &Arc<Self>, checks_pages: bool) -> Result<Self, LogError> {
        let _pinned = self.tables()?;
        let purpose = Purpose { checks_pages, ..Purpose::reading(Opener::Follower) };
        let mut follower = Self::open(self.file.clone(), purpose)?;
        follower.leader = Some(self.clone());
        Ok(follower)
    }

    /// Changes whenever the file is opened again.
    pub(crate) fn opening_number(&self) -> u64 {
        self.opening.read().number
    }

    /// As [`guarded`], and remembers any damage.
    pub(crate) fn guarded<T>(
        &self,
        act: impl FnOnce() -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        guarded(act).inspect_err(|error| {
            self.is_damaged.fetch_or(error.is_in_file(), Ordering::Relaxed);
        })
    }

    /// The tables as they are now, with the number of the opening that was asked for them.
    fn try_tables(&self) -> (u64, Result<Tables, LogError>) {
        let opening = self.opening.read();
        let tables = guarded(|| {
            let pin = self.leader.as_ref().map(|leader| leader.tables()).transpose()?;
            let transaction = match opening.handle.as_ref().ok_or(redb::Error::DatabaseClosed)? {
                Handle::Writable(database) => database.begin_read()?,
                Handle::ReadOnly(database) => database.begin_read()?,
            };
            Ok(Tables::new(transaction, opening.number, pin))
        });
        (opening.number, tables)
    }

    pub(crate) fn tables(&self) -> Result<Tables, LogError> {
        match self.try_tables() {
            (failed, Err(LogError::Io(_))) => self.tables_after(failed),
            (_, tables) => tables,
        }
    }

    /// The tables for a read that has failed on some opening.
    pub(crate) fn tables_after(&self, mut failed: u64) -> Result<Tables, LogError> {
        for _ in 1..MAX_READ_ATTEMPTS {
            self.replace_failed(failed)?;
            match self.try_tables() {
                // Writing may have resumed meanwhile, and failed again.
                (next, Err(LogError::Io(_))) => failed = next,
                (_, tables) => return tables,
            }
        }
        self.try_tables().1
    }

    /// Puts an opening that only reads in the place of one that has failed, if none is there yet.
    fn replace_failed(&self, failed: u64) -> Result<(), LogError> {
        let mut opening = self.opening.write();
        if opening.number == failed {
            let _ = opening.close();
            let role = match self.purpose.role {
                Opener::Writer => Opener::Follower,
                reader => reader,
            };
            opening.handle = Some(Handle::open(&self.file, Purpose::reading(role))?);
        }
        Ok(())
    }

    /// Makes a change durable. If this fails, nothing can see the change, now or after the next
    /// write that succeeds; only a crash before then may leave it there, whole.
    pub(crate) fn write(
        &self,
        change: impl FnOnce(&mut Writing) -> Result<(), LogError>,
    ) -> Result<(), LogError> {
        let mut caution = self.writing.lock();
        self.resume(&mut caution)?;
        let is_wary = caution.wary_until.is_some_and(|end| Instant::now() < end);
        let number = self.opening_number();
        let commits_before = self.file.synced_commits();
        let outcome = self.guarded(|| {
            let mut transaction = match &self.opening.read().handle {
                Some(Handle::Writable(database)) => Writing(database.begin_write()?),
                _ => return Err(io::Error::other("a read of it has just failed").into()),
            };
            transaction.0.set_quick_repair(is_wary);
            change(&mut transaction)?;
            Ok(transaction.0.commit()?)
        });
        let failure = outcome.clone().err();
        let failure =
            failure.filter(|error| error.is_in_file() || matches!(error, LogError::Io(_)));
        if let Some(error) = &failure {
            // What fails here is tried again by the next read or write, which reports why.
            let _ = self.file.take_back();
            self.file.forget_refused_growth();
            if matches!(error, LogError::Io(_)) {
                let _ = self.replace_failed(number);
            }
        }
        if outcome.is_ok() {
            self.file.vouch_for_commit();
        }
        *self.failure.lock() = failure;
        // redb can fail while it tidies up after a commit that is on disk.
        if self.file.synced_commits() > commits_before { Ok(()) } else { outcome }
    }

    pub(crate) fn failure(&self) -> Option<LogError> {
        self.failure.lock().clone()
    }

    /// Resumes writing if that has stopped and now can, without waiting for a write to ask.
    pub(crate) fn try_resuming(&self) {
        if let Some(mut caution) = self.writing.try_lock() {
            // The cause is kept as the failure.
            let _ = self.resume(&mut caution);
        }
    }

    fn resume(&self, caution: &mut Caution) -> Result<(), LogError> {
        if self.purpose.role != Opener::Writer {
            return Err(LogError::ReadOnly);
        }
        if matches!(self.opening.read().handle, Some(Handle::Writable(_))) {
            return Ok(());
        }
        if caution.resumes_from.is_some_and(|time| Instant::now() < time)
            && let Some(failure) = self.failure()
        {
            return Err(failure);
        }
        let outcome = self.file.check_disk_is_back().and_then(|()| {
            let started = Instant::now();
            self.reopen_for_writing().inspect_err(|_| {
                let cost = Some(started.elapsed()).filter(|cost| *cost > COSTLY_ATTEMPT);
                caution.resumes_from = cost.map(|cost| Instant::now() + 10 * cost);
            })
        });
        caution.wary_until = Some(Instant::now() + WARY_TIME);
        *self.failure.lock() = outcome.clone().err();
        outcome
    }

    /// Readers go on meanwhile, since nothing here changes a table.
    fn reopen_for_writing(&self) -> Result<(), LogError> {
        let handle = Handle::open(&self.file, Purpose { checks_pages: false, ..self.purpose })?;
        if let Handle::Writable(database) = &handle {
            // The free pages go on record now, as the write that comes next may be too large again.
            self.guarded(|| {
                let mut transaction = database.begin_write()?;
                transaction.set_quick_repair(true);
                Ok(transaction.commit()?)
            })?;
        }
        let mut opening = self.opening.write();
        let _ = opening.close();
        opening.handle = Some(handle);
        Ok(())
    }

    /// Checks what a follower cannot, since each commit changes it in place or frees it at once:
    /// the header, and redb's own tables. They are small, and writes wait meanwhile.
    pub(crate) fn check_bookkeeping(&self) -> Result<(), LogError> {
        let _writing = self.writing.lock();
        match self.failure() {
            Some(failure) if failure.is_in_file() => return Err(failure),
            None if self.purpose.role == Opener::Writer => {}
            _ => return Ok(()),
        }
        if !self.file.has_its_header()? {
            return Err(LogError::DamagedFile("in its header".into()));
        }
        let purpose =
            Purpose { role: Opener::Auditor, access: Access::Exclusive, checks_pages: true };
        match Handle::open(&self.file, purpose) {
            // That only means that the free pages are not on record, and comes after the check.
            Err(LogError::NeedsRepair) => Ok(()),
            opened => opened?.close(),
        }
    }
}
