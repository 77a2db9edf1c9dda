//! Appending commits, and staging their bulk ahead of them.

use std::sync::Arc;

use redb::ReadableTable;

use crate::commit::is_small;
use crate::read::MAX_UNLISTED;
use crate::tables::{BLOBS, CATALOGUE, COMMITS, PIECE_BYTES, REQUESTS, STAGED, VERSIONS, Writing};
use crate::{Access, Blob, Commit, Draft, Hash, Log, LogError, ModelVersion, Position};

/// Where the next commit goes.
#[derive(Clone, Copy, Debug, Default)]
struct Tip {
    position: Position,
    hash: Hash,
    time_micros: i64,
}

/// Commits that have their places in the chain and will reach the disk together.
#[derive(Debug)]
pub struct Batch {
    durable: Tip,
    tip: Tip,
    commits: Vec<(Arc<Commit>, Vec<u8>)>,
    blobs: Vec<Arc<Blob>>,
    /// The versions that durable commits made, and that the log does not list yet.
    unlisted: Vec<(ModelVersion, Position)>,
}

impl Batch {
    /// An empty batch that follows the last commit of `log`.
    pub(crate) fn after(log: &Log) -> Result<Self, LogError> {
        let reader = log.read()?;
        let tip = reader.last_commit()?.as_ref().map(Tip::at).unwrap_or_default();
        let unlisted = reader.with(|tables| Ok(tables.unlisted()?.to_vec()))?;
        Ok(Self { durable: tip, tip, commits: Vec::new(), blobs: Vec::new(), unlisted })
    }

    /// The position that the next commit will have.
    pub fn next_position(&self) -> Position {
        self.tip.position.next()
    }

    /// Adds a commit, with those of its blobs that may not be in the log yet.
    pub fn push(&mut self, draft: Draft, blobs: &[Arc<Blob>]) -> Result<Arc<Commit>, LogError> {
        // Times ascend even when the clock is set back, so that a time names one version.
        let now = jiff::Timestamp::now().as_microsecond().max(self.tip.time_micros + 1);
        let (commit, row) = Commit::seal(self.tip.hash, self.next_position(), now, draft)?;
        let commit = Arc::new(commit);
        self.tip = Tip::at(&commit);
        self.commits.push((commit.clone(), row));
        self.blobs.extend_from_slice(blobs);
        Ok(commit)
    }

    /// The hash of the last commit, durable or not.
    pub(crate) fn head(&self) -> Hash {
        self.tip.hash
    }

    /// Adds a commit of another log byte for byte, if it is sound and comes next.
    pub(crate) fn push_row(&mut self, row: Vec<u8>) -> Result<(), LogError> {
        let commit = Commit::from_row(self.next_position(), &row)?;
        if commit.previous() != self.tip.hash {
            return Err(LogError::DamagedCommit(commit.position()));
        }
        self.tip = Tip::at(&commit);
        self.commits.push((Arc::new(commit), row));
        Ok(())
    }

    /// The commit in this batch that answers a request.
    pub fn commit_for_request(&self, id: &str) -> Option<&Arc<Commit>> {
        self.commits()
            .find(|commit| commit.request.as_ref().is_some_and(|request| request.id == id))
    }

    /// The commits, in order.
    pub fn commits(&self) -> impl Iterator<Item = &Arc<Commit>> {
        self.commits.iter().map(|(commit, _)| commit)
    }

    /// Makes the commits durable, all or none, and empties the batch either way.
    pub(crate) fn append_to(&mut self, log: &Log) -> Result<(), LogError> {
        if self.commits.is_empty() {
            return Ok(());
        }
        let made = self.commits().filter_map(|commit| Some((commit.subject?, commit.position())));
        let mut versions: Vec<_> = self.unlisted.iter().copied().chain(made).collect();
        let can_wait =
            |(commit, row): &(Arc<Commit>, Vec<u8>)| commit.subject.is_some() && is_small(row);
        let lists_later = log.database.purpose.access == Access::Exclusive
            && versions.len() < MAX_UNLISTED
            && self.commits.iter().all(can_wait);
        let outcome = log.write(|transaction| {
            self.write(transaction)?;
            list(transaction, versions.drain(..if lists_later { 0 } else { versions.len() }))
        });
        self.commits.clear();
        self.blobs.clear();
        if outcome.is_ok() {
            (self.durable, self.unlisted) = (self.tip, versions);
        } else {
            self.tip = self.durable;
        }
        outcome
    }

    /// Lists every version, so that a log which was closed has a whole index.
    pub(crate) fn finish(self, log: &Log) {
        if !self.unlisted.is_empty() {
            // If this fails, they are found as after a crash.
            let _ = log.write(|transaction| list(transaction, self.unlisted.into_iter()));
        }
    }

    fn write(&self, transaction: &mut Writing) -> Result<(), LogError> {
        let last = transaction.table(COMMITS)?.last()?.map_or(0, |(position, _)| position.value());
        if last != self.durable.position.0 {
            // A repair has gone back beyond a commit that was damaged on the disk.
            return Err(LogError::DamagedCommit(Position(last).next()));
        }
        for blob in &self.blobs {
            put_blob(transaction, blob)?;
        }
        for blob in self.commits().flat_map(|commit| commit.blobs()) {
            if transaction.table(BLOBS)?.get((blob.hash.0, 0))?.is_none() {
                return Err(LogError::DamagedBlob(blob.hash));
            }
            transaction.table(STAGED)?.remove(blob.hash.0)?;
        }
        self.write_rows(transaction)
    }

    fn write_rows(&self, transaction: &mut Writing) -> Result<(), LogError> {
        let placed = || self.commits().map(|commit| (commit, commit.position().0));
        let rows = self.commits.iter().map(|(commit, row)| (commit.position().0, &row[..]));
        transaction.insert_all(COMMITS, rows)?;
        let requests = placed().filter_map(|(it, at)| Some((it.request.as_ref()?.id.as_str(), at)));
        transaction.insert_all(REQUESTS, requests)?;
        let catalogued = placed().filter(|(it, _)| it.is_catalogued());
        transaction.insert_all(CATALOGUE, catalogued.map(|(_, at)| (at, ())))
    }
}

impl Tip {
    fn at(commit: &Commit) -> Self {
        Self { position: commit.position(), hash: commit.hash(), time_micros: commit.time_micros() }
    }
}

impl Log {
    /// Writes a blob ahead of the commit that will refer to it, so that a long import never
    /// holds the writer for long. If no commit comes, the next opening removes the blob.
    pub fn stage(&self, blob: &Blob) -> Result<(), LogError> {
        self.write(|transaction| {
            if put_blob(transaction, blob)? {
                transaction.table(STAGED)?.insert(blob.reference().hash.0, ())?;
            }
            Ok(())
        })
    }
}

fn list(
    transaction: &mut Writing,
    versions: impl Iterator<Item = (ModelVersion, Position)>,
) -> Result<(), LogError> {
    transaction.insert_all(VERSIONS, versions.map(|(it, at)| ((it.model.0, it.version.0), at.0)))
}

/// Stores a blob, and says whether it was new. A copy that is there already may have been damaged
/// since, and is then mended.
fn put_blob(transaction: &mut Writing, blob: &Blob) -> Result<bool, LogError> {
    let hash = blob.reference().hash.0;
    let mut blobs = transaction.table(BLOBS)?;
    let mut is_new = true;
    for (number, piece) in (0..).zip(blob.bytes().chunks(PIECE_BYTES)) {
        let is_stored = blobs.get((hash, number))?.map(|stored| stored.value() == piece);
        is_new &= is_stored.is_none();
        if is_stored != Some(true) {
            blobs.insert((hash, number), piece)?;
        }
    }
    Ok(is_new)
}
