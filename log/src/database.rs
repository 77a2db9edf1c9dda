//! The redb file and its tables, kept usable through failed writes and damaged pages.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, RwLock};
use redb::{
    ConcurrencyMode, Key, ReadableDatabase, ReadableTable, Table, TableDefinition, Value,
    WriteTransaction,
};

use crate::read::Tables;
use crate::trust::{Seal, guarded};
use crate::{LogError, LogReader};

/// Position to row.
pub(crate) const COMMITS: TableDefinition<u64, &[u8]> = TableDefinition::new("commits");
/// Model and version to position.
pub(crate) const VERSIONS: TableDefinition<(u64, u64), u64> = TableDefinition::new("versions");
/// Request id to position.
pub(crate) const REQUESTS: TableDefinition<&str, u64> = TableDefinition::new("requests");
/// The positions of commits with catalogued events.
pub(crate) const CATALOGUE: TableDefinition<u64, ()> = TableDefinition::new("catalogue");
/// Hash and piece number to that piece of a blob.
pub(crate) const BLOBS: TableDefinition<([u8; 32], u32), &[u8]> = TableDefinition::new("blobs");
/// The blobs written ahead of a commit that has not come yet.
pub(crate) const STAGED: TableDefinition<[u8; 32], ()> = TableDefinition::new("staged");

/// Snapshots serve the reads, so the log needs only its upper levels and recent rows in memory.
const CACHE_BYTES: usize = 16 << 20;

/// How a process shares the log with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It writes, and no other process may open the log. Commits are fastest so.
    Exclusive,
    /// It writes, while others may read.
    Write,
    /// It reads, and leaves the file as it is.
    Read,
}

pub(crate) enum Handle {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

/// A write transaction that lends one table at a time. A panic while redb opens a table poisons a
/// lock that closing any other table takes, and a second panic cannot be caught.
pub(crate) struct Writing(WriteTransaction);

impl Writing {
    pub(crate) fn table<K: Key + 'static, V: Value + 'static>(
        &mut self,
        definition: TableDefinition<K, V>,
    ) -> Result<Table<'_, K, V>, LogError> {
        Ok(self.0.open_table(definition)?)
    }

    /// Opens the table only if there is a row for it.
    pub(crate) fn insert_all<'r, K: Key + 'static, V: Value + 'static>(
        &mut self,
        definition: TableDefinition<K, V>,
        rows: impl Iterator<Item = (K::SelfType<'r>, V::SelfType<'r>)>,
    ) -> Result<(), LogError> {
        let mut rows = rows.peekable();
        if rows.peek().is_some() {
            let mut table = self.table(definition)?;
            rows.try_for_each(|(key, value)| table.insert(key, value).map(drop))?;
        }
        Ok(())
    }
}

/// One opening of the file.
struct Opening {
    number: u64,
    /// `None` if the file could not be opened again.
    handle: Option<Handle>,
}

impl Opening {
    fn handle(&self) -> Result<&Handle, LogError> {
        self.handle.as_ref().ok_or_else(|| redb::Error::DatabaseClosed.into())
    }

    fn tables(&self) -> Result<Tables, LogError> {
        let transaction = guarded(|| match self.handle()? {
            Handle::Writable(database) => Ok(database.begin_read()?),
            Handle::ReadOnly(database) => Ok(database.begin_read()?),
        })?;
        Ok(Tables::new(transaction, self.number))
    }

    /// Closing only saves the next opening a repair, so nothing is lost if it fails.
    fn close(&mut self) -> Result<(), LogError> {
        guarded(|| {
            drop(self.handle.take());
            Ok(())
        })
    }
}

/// After one I/O error redb refuses everything, reads too. This opens the file again.
pub(crate) struct Database {
    open: Box<dyn Fn() -> Result<Handle, LogError> + Send + Sync>,
    opening: RwLock<Opening>,
    /// Held from the start of a write until the file is usable again, and taken before `opening`.
    writing: Mutex<()>,
    /// Set once a writer has opened the file and found nothing wrong.
    seal: OnceLock<Seal>,
    /// Whether any read or write has come upon damage.
    is_damaged: AtomicBool,
}

impl Drop for Database {
    fn drop(&mut self) {
        let is_sound = self.opening.get_mut().close().is_ok() && !*self.is_damaged.get_mut();
        self.seal.get().inspect(|seal| seal.renew(is_sound));
    }
}

impl Database {
    fn new(
        open: impl Fn() -> Result<Handle, LogError> + Send + Sync + 'static,
    ) -> Result<Self, LogError> {
        let opening = RwLock::new(Opening { number: 0, handle: Some(guarded(&open)?) });
        let (writing, seal, is_damaged) = Default::default();
        Ok(Self { open: Box::new(open), opening, writing, seal, is_damaged })
    }

    /// As [`guarded`], and remembers any damage.
    pub(crate) fn guarded<T>(
        &self,
        act: impl FnOnce() -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        guarded(act).inspect_err(|error| {
            let is_damage = matches!(error, LogError::DamagedFile(_) | LogError::DamagedCommit(_));
            self.is_damaged.fetch_or(is_damage, Ordering::Relaxed);
        })
    }

    fn reopen(&self) -> Result<(), LogError> {
        let mut opening = self.opening.write();
        let _ = opening.close();
        opening.number += 1;
        opening.handle = Some(guarded(&self.open)?);
        Ok(())
    }

    /// Repeats a read that failed on some opening, while no write can make it fail again.
    pub(crate) fn read_again<T>(
        &self,
        failed_opening: u64,
        read: impl FnOnce(Tables) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        let _writing = self.writing.lock();
        let is_usable = |it: &Opening| it.number != failed_opening && it.handle.is_some();
        if !is_usable(&self.opening.read()) {
            self.reopen()?;
        }
        let tables = self.opening.read().tables()?;
        read(tables)
    }
}

/// An open log.
pub struct Log {
    database: Arc<Database>,
    pub(crate) is_exclusive: bool,
}

impl Log {
    /// Opens the log at `path`. A writer creates it if it is missing, and repairs it if need be.
    pub fn open(path: &Path, access: Access) -> Result<Self, LogError> {
        let (seal, path) = (Seal::of(path), path.to_owned());
        let log = Self::opened_by(access, move |access| {
            let mut builder = redb::Builder::new();
            builder.set_cache_size(CACHE_BYTES).set_concurrency_mode(match access {
                Access::Exclusive => ConcurrencyMode::ExclusiveWriter,
                Access::Write | Access::Read => ConcurrencyMode::SingleWriter,
            });
            if access == Access::Read {
                return Ok(Handle::ReadOnly(builder.open_read_only(&path)?));
            }
            // Writing on top of a damaged page can spread the damage.
            builder.set_check_integrity_on_open(
                access == Access::Exclusive || !Seal::of(&path).is_whole(),
            );
            Ok(Handle::Writable(builder.create(&path)?))
        });
        match &log {
            _ if access == Access::Read => {}
            Ok(log) => _ = log.database.seal.set(seal),
            Err(LogError::DamagedFile(_) | LogError::DamagedCommit(_)) => seal.renew(false),
            Err(_) => {}
        }
        log
    }

    /// An empty log that is kept nowhere.
    pub fn in_memory() -> Result<Self, LogError> {
        Self::opened_by(Access::Exclusive, |_| {
            let backend = redb::backends::InMemoryBackend::new();
            Ok(Handle::Writable(redb::Builder::new().create_with_backend(backend)?))
        })
    }

    pub(crate) fn opened_by(
        access: Access,
        open: impl Fn(Access) -> Result<Handle, LogError> + Clone + Send + Sync + 'static,
    ) -> Result<Self, LogError> {
        let unchecked = |access| -> Result<Self, LogError> {
            let open = open.clone();
            let database = Arc::new(Database::new(move || open(access))?);
            Ok(Self { database, is_exclusive: access == Access::Exclusive })
        };
        let log = match unchecked(access).and_then(|log| log.check_outline().map(|()| log)) {
            Err(error @ (LogError::DamagedFile(_) | LogError::DamagedCommit(_))) => {
                let first_bad = unchecked(Access::Read).ok().and_then(|it| it.first_bad_commit());
                return Err(first_bad.map_or(error, LogError::DamagedCommit));
            }
            outcome => outcome?,
        };
        if access != Access::Read {
            log.drop_staged_blobs()?;
        }
        Ok(log)
    }

    /// The log as it is now. Holding a reader stops redb from reusing pages, so keep it briefly.
    pub fn read(&self) -> Result<LogReader, LogError> {
        let opening = self.database.opening.read();
        let (number, tables) = (opening.number, opening.tables());
        drop(opening);
        let tables = match tables {
            Err(LogError::Io(_)) => self.database.read_again(number, Ok),
            tables => tables,
        };
        Ok(LogReader::new(self.database.clone(), tables?))
    }

    /// Makes a change durable. After an I/O error, it is there in full or not at all.
    pub(crate) fn write(
        &self,
        change: impl FnOnce(&mut Writing) -> Result<(), LogError>,
    ) -> Result<(), LogError> {
        let database = &self.database;
        let _writing = database.writing.lock();
        if database.opening.read().handle.is_none() {
            database.reopen()?;
        }
        let outcome = database.guarded(|| {
            let mut transaction = match database.opening.read().handle()? {
                Handle::Writable(database) => Writing(database.begin_write()?),
                Handle::ReadOnly(_) => return Err(LogError::ReadOnly),
            };
            change(&mut transaction)?;
            Ok(transaction.0.commit()?)
        });
        if matches!(outcome, Err(LogError::Io(_))) {
            // If this fails too, the next read or write tries again and reports why.
            let _ = database.reopen();
        }
        outcome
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
