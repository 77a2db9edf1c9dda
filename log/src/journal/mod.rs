//! The journal: a file of fixed size in which a stream of small commits becomes durable.
//!
//! A commit to redb writes half a dozen scattered pages. Here it is one write into room that the file
//! has already, so its sync changes none of the file system's records. The commits move into redb
//! together, when there are many or the stream pauses, and the journal then starts again from its top.

mod record;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;

pub(crate) use self::record::Remains;
use self::record::{FIRST_RECORD_AT, MARK_BYTES};
use crate::LogError;
use crate::batch::Sealed;
use crate::file::sync_name;

const JOURNAL_BYTES: usize = if cfg!(test) { 16 << 10 } else { 1 << 20 };

/// Where a log keeps its journal.
pub(crate) trait Place: Send + Sync {
    /// Nothing if there is no journal.
    fn read(&self) -> io::Result<Vec<u8>>;
    /// Makes an empty file in place of any other, and its name durable.
    fn create(&self) -> io::Result<Box<dyn StorageBackend>>;
    fn remove(&self) -> io::Result<()>;
}

pub(crate) struct Beside(PathBuf);

impl Beside {
    pub(crate) fn log(path: &Path) -> Self {
        Self(path.with_extension("journal"))
    }
}

fn unless_missing<T: Default>(outcome: io::Result<T>) -> io::Result<T> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(T::default()),
        outcome => outcome,
    }
}

impl Place for Beside {
    fn read(&self) -> io::Result<Vec<u8>> {
        unless_missing(fs::read(&self.0))
    }

    fn create(&self) -> io::Result<Box<dyn StorageBackend>> {
        self.remove()?;
        let file = File::options().read(true).write(true).create_new(true).open(&self.0)?;
        sync_name(&self.0)?;
        Ok(Box::new(FileBackend::new(file)))
    }

    fn remove(&self) -> io::Result<()> {
        unless_missing(fs::remove_file(&self.0))
    }
}

pub(crate) struct Journal {
    file: Box<dyn StorageBackend>,
    salt: u64,
    /// Where the next record goes.
    end: usize,
}

impl Journal {
    /// All that an earlier journal held must be in redb.
    pub(crate) fn create(place: &dyn Place) -> Result<Self, LogError> {
        let salt = getrandom::u64().map_err(io::Error::other)?;
        let file = place.create()?;
        file.set_len(JOURNAL_BYTES as u64)?;
        // Page by page, or the system would cache it in larger pieces, and write those out whole.
        for offset in (0..JOURNAL_BYTES as u64).step_by(FIRST_RECORD_AT) {
            file.write(offset, &[0; FIRST_RECORD_AT])?;
        }
        file.write(0, &record::header(salt))?;
        file.sync_data()?;
        Ok(Self { file, salt, end: FIRST_RECORD_AT })
    }

    /// Makes commits durable, and says whether there was room. After a failure it must not be used.
    pub(crate) fn append(&mut self, commits: &[Sealed]) -> Result<bool, LogError> {
        let record = record::record(self.salt, commits);
        let mark_at = self.end + record.len();
        let Some(last) = commits.last().filter(|_| mark_at + MARK_BYTES <= JOURNAL_BYTES) else {
            return Ok(false);
        };
        if let Err(error) =
            self.file.write(self.end as u64, &record).and_then(|()| self.file.sync_data())
        {
            // The system may go on showing the record, as if it were on disk.
            let _ = self.file.write(self.end as u64, &[0; 16]);
            return Err(error.into());
        }
        // The mark needs no sync: it outlives the process, and is true whenever it reaches the disk.
        let _ = self.file.write(mark_at as u64, &record::mark(self.salt, last.commit.position()));
        self.end = mark_at + MARK_BYTES;
        Ok(true)
    }

    /// Call this once all that it holds is in redb.
    pub(crate) fn rewind(&mut self) {
        self.end = FIRST_RECORD_AT;
    }
}
