//! The log as one of several copies. Another log, a cluster's, makes its commits durable, so this one
//! need not sync them as they come. It keeps a *note* beside them of how far in that log they reach.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::ReadableTable;

use crate::append::Appending;
use crate::open::drop_staged;
use crate::tables::{BLOBS, PIECE_BYTES, REPLICA, STAGED};
use crate::{BackupError, Batch, Blob, BlobRef, Commit, Hash, Log, LogError, LogReader, Position};

/// Carries what this node has decided to all the copies. Each call returns once it has taken effect in
/// this one. If it fails, it may still take effect later.
pub trait Replicator: Send + Sync {
    /// Has every copy stage a blob.
    fn stage(&self, blob: &Blob) -> Result<(), LogError>;

    /// Has every copy append a batch. An empty one succeeds if it still follows the last commit.
    fn append(&self, batch: &Batch) -> Result<(), LogError>;

    /// Waits until this copy has every commit that has been acknowledged anywhere.
    fn catch_up(&self) -> Result<(), LogError>;
}

/// Consecutive pieces of a blob.
pub struct Pieces<'a> {
    /// The hash of the whole blob.
    pub hash: Hash,
    /// The number of the first.
    pub first: u32,
    /// Their bytes.
    pub bytes: &'a [u8],
}

impl Blob {
    /// Cuts the blob into runs of whole pieces, each of up to `max_bytes`.
    pub fn in_pieces(&self, max_bytes: u32) -> impl Iterator<Item = Pieces<'_>> {
        let count = (max_bytes as usize / PIECE_BYTES).max(1);
        let runs = (0..).step_by(count).zip(self.bytes().chunks(count * PIECE_BYTES));
        runs.map(|(first, bytes)| Pieces { hash: self.reference().hash, first, bytes })
    }
}

impl Log {
    /// From now on, blobs and batches go through `replicator`, and come back by the calls below.
    pub fn replicate_through(&self, replicator: Arc<dyn Replicator>) {
        let _ = self.replicator.set(replicator);
    }

    /// What the log is replicated through, if it is.
    pub fn replicator(&self) -> Option<&dyn Replicator> {
        self.replicator.get().map(Arc::as_ref)
    }

    /// The note, if this is a replica.
    pub fn note(&self) -> Option<Vec<u8>> {
        self.appending.lock().note.clone()
    }

    /// Makes a change and sets the note, so that the disk gets both or neither.
    fn noting<T>(
        &self,
        note: Vec<u8>,
        change: impl FnOnce(&mut Appending) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        let appending = &mut *self.appending.lock();
        let before = appending.note.replace(note);
        appending.is_note_unwritten = true;
        change(appending).inspect_err(|_| appending.note = before)
    }

    /// Sets the note. It reaches the disk with the next write or flush.
    pub fn set_note(&self, note: Vec<u8>) {
        let _ = self.noting(note, |_| Ok(()));
    }

    /// Appends those of some consecutive rows that follow the last commit, and gives their commits.
    pub fn apply_rows(
        &self,
        first: Position,
        rows: Vec<Vec<u8>>,
        note: Vec<u8>,
    ) -> Result<Vec<Arc<Commit>>, LogError> {
        let mut batch = Batch::after(self);
        for (position, row) in (first.0..).map(Position).zip(rows) {
            if position == batch.next_position() {
                batch.push_if_next(Commit::from_row(position, &row)?, row);
            }
        }
        let commits = batch.commits().cloned().collect();
        self.noting(note, |appending| self.append_in(appending, batch.commits, &[]))?;
        Ok(commits)
    }

    /// Stages some pieces of a blob.
    pub fn apply_pieces(&self, pieces: &Pieces<'_>, note: Vec<u8>) -> Result<(), LogError> {
        let Pieces { hash: Hash(hash), first, bytes } = *pieces;
        self.noting(note, |appending| {
            self.write_through(appending, |transaction| {
                let is_new = transaction.table(BLOBS)?.get((hash, 0))?.is_none();
                if is_new {
                    transaction.table(STAGED)?.insert(hash, ())?;
                }
                let keys = (first..).map(|number| (hash, number));
                transaction.insert_all(BLOBS, keys.zip(bytes.chunks(PIECE_BYTES)))
            })
        })
    }

    /// Removes one staged blob, which no commit will name.
    pub fn unstage(&self, hash: Hash) -> Result<(), LogError> {
        self.write_through(&mut self.appending.lock(), |transaction| {
            if transaction.table(STAGED)?.remove(hash.0)?.is_some() {
                transaction
                    .table(BLOBS)?
                    .retain_in((hash.0, 0)..=(hash.0, u32::MAX), |_, _| false)?;
            }
            Ok(())
        })
    }

    /// Makes a log of its own of what was a replica.
    pub fn end_replica(&self) -> Result<(), LogError> {
        let appending = &mut *self.appending.lock();
        let Some(note) = appending.note.take() else { return Ok(()) };
        let ended = self.write_through(appending, |transaction| {
            transaction.0.delete_table(REPLICA)?;
            drop_staged(transaction)
        });
        ended.inspect_err(|_| appending.note = Some(note))
    }

    /// Appends what a backup has beyond the last commit, which must be one that it follows or holds.
    pub fn catch_up_with(&self, backup: impl Read) -> Result<(), BackupError> {
        self.append_backup(backup, true)
    }

    /// The log as it is now, for another copy to catch up with.
    pub fn moment(self: &Arc<Self>) -> Result<Moment, LogError> {
        Ok(Moment {
            log: self.clone(),
            last: self.tip.lock().position,
            reader: self.read()?.into(),
        })
    }
}

/// The commits and the staged blobs of a log at one moment. It keeps pages from being used again.
pub struct Moment {
    log: Arc<Log>,
    last: Position,
    reader: Mutex<LogReader>,
}

impl Moment {
    /// Writes the commits after a position, as a backup.
    pub fn back_up(&self, after: Position, out: &mut dyn Write) -> Result<(), BackupError> {
        self.log.back_up(after.min(self.last), self.last, out)?;
        Ok(self.log.check_still_is(self.reader.lock().database())?)
    }

    /// Visits what there is of each staged blob, a piece at a time.
    pub fn staged(
        &self,
        visit: impl FnMut(Pieces<'_>) -> Result<(), LogError>,
    ) -> Result<(), LogError> {
        let visit = RefCell::new(visit);
        self.reader.lock().with(|tables| {
            let (Some(staged), Some(blobs)) = (tables.table(STAGED)?, tables.table(BLOBS)?) else {
                return Ok(());
            };
            for row in staged.iter()? {
                let hash = row?.0.value();
                for piece in blobs.range((hash, 0)..=(hash, u32::MAX))? {
                    let (key, bytes) = piece?;
                    visit.borrow_mut()(Pieces {
                        hash: Hash(hash),
                        first: key.value().1,
                        bytes: bytes.value(),
                    })?;
                }
            }
            Ok(())
        })
    }
}

impl LogReader {
    /// Whether the log has every piece of a blob. Their bytes are not checked.
    pub fn has_all_of(&self, blob: BlobRef) -> Result<bool, LogError> {
        let count = blob.size_bytes.div_ceil(PIECE_BYTES as u64);
        self.with(|tables| {
            let Some(blobs) = tables.table(BLOBS)? else { return Ok(false) };
            Ok(blobs.range((blob.hash.0, 0)..=(blob.hash.0, u32::MAX))?.count() as u64 == count)
        })
    }
}
