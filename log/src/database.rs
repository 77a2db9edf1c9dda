//! The redb file and its tables.

use std::path::Path;

use redb::{ConcurrencyMode, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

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

enum Database {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

/// An open log.
pub struct Log {
    database: Database,
}

impl Log {
    /// Opens the log at `path`. A writer creates it if it is missing, and repairs it if need be.
    pub fn open(path: &Path, access: Access) -> Result<Self, LogError> {
        let mut builder = redb::Builder::new();
        builder.set_cache_size(CACHE_BYTES).set_concurrency_mode(match access {
            Access::Exclusive => ConcurrencyMode::ExclusiveWriter,
            Access::Write | Access::Read => ConcurrencyMode::SingleWriter,
        });
        if access == Access::Read {
            return Ok(Self { database: Database::ReadOnly(builder.open_read_only(path)?) });
        }
        let log = Self { database: Database::Writable(builder.create(path)?) };
        log.drop_staged_blobs()?;
        Ok(log)
    }

    /// An empty log that is kept nowhere.
    pub fn in_memory() -> Result<Self, LogError> {
        let backend = redb::backends::InMemoryBackend::new();
        Ok(Self {
            database: Database::Writable(redb::Builder::new().create_with_backend(backend)?),
        })
    }

    /// The log as it is now. Holding a reader stops redb from reusing pages, so keep it briefly.
    pub fn read(&self) -> Result<LogReader, LogError> {
        Ok(LogReader::new(match &self.database {
            Database::Writable(database) => database.begin_read()?,
            Database::ReadOnly(database) => database.begin_read()?,
        }))
    }

    pub(crate) fn begin_write(&self) -> Result<WriteTransaction, LogError> {
        match &self.database {
            Database::Writable(database) => Ok(database.begin_write()?),
            Database::ReadOnly(_) => Err(LogError::ReadOnly),
        }
    }

    /// Removes what imports that never committed left behind.
    fn drop_staged_blobs(&self) -> Result<(), LogError> {
        let Some(staged) = self.read()?.table(STAGED)? else { return Ok(()) };
        let mut hashes = Vec::new();
        for row in staged.iter()? {
            hashes.push(row?.0.value());
        }
        if hashes.is_empty() {
            return Ok(());
        }
        let transaction = self.begin_write()?;
        let mut blobs = transaction.open_table(BLOBS)?;
        for hash in hashes {
            blobs.retain_in((hash, 0)..=(hash, u32::MAX), |_, _| false)?;
        }
        drop(blobs);
        transaction.delete_table(STAGED)?;
        Ok(transaction.commit()?)
    }
}
