//! Giving commits their places in the chain.

use std::sync::Arc;

use crate::{Blob, Commit, Draft, Hash, Log, LogError, Position};

/// A commit with the row that holds it.
#[derive(Clone, Debug)]
pub(crate) struct Sealed {
    pub(crate) commit: Arc<Commit>,
    pub(crate) row: Vec<u8>,
}

/// Where the next commit goes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tip {
    pub(crate) position: Position,
    pub(crate) hash: Hash,
    time_micros: i64,
}

impl Tip {
    pub(crate) fn at(commit: &Commit) -> Self {
        Self { position: commit.position(), hash: commit.hash(), time_micros: commit.time_micros() }
    }

    pub(crate) fn is_followed_by(&self, commit: &Commit) -> bool {
        commit.position() == self.position.next() && commit.previous() == self.hash
    }
}

/// Commits that have their places in the chain and will reach the disk together.
#[derive(Debug)]
pub struct Batch {
    tip: Tip,
    pub(crate) commits: Vec<Sealed>,
    pub(crate) blobs: Vec<Arc<Blob>>,
}

impl Batch {
    /// An empty batch that follows the last commit of `log`.
    pub fn after(log: &Log) -> Self {
        Self { tip: *log.tip.lock(), commits: Vec::new(), blobs: Vec::new() }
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
        self.blobs.extend_from_slice(blobs);
        Ok(self.add(commit, row))
    }

    /// The hash of the last commit, durable or not.
    pub fn head(&self) -> Hash {
        self.tip.hash
    }

    /// Adds a commit of another log byte for byte, if it is sound and comes next.
    pub(crate) fn push_row(&mut self, row: Vec<u8>) -> Result<Arc<Commit>, LogError> {
        let commit = Commit::from_row(self.next_position(), &row)?;
        if !self.tip.is_followed_by(&commit) {
            return Err(LogError::DamagedCommit(commit.position()));
        }
        Ok(self.add(commit, row))
    }

    pub(crate) fn push_if_next(&mut self, commit: Commit, row: Vec<u8>) {
        if self.tip.is_followed_by(&commit) {
            self.add(commit, row);
        }
    }

    fn add(&mut self, commit: Commit, row: Vec<u8>) -> Arc<Commit> {
        let commit = Arc::new(commit);
        self.tip = Tip::at(&commit);
        self.commits.push(Sealed { commit: commit.clone(), row });
        commit
    }

    /// The commit in this batch that answers a request.
    pub fn commit_for_request(&self, id: &str) -> Option<&Arc<Commit>> {
        self.commits()
            .find(|commit| commit.request.as_ref().is_some_and(|request| request.id == id))
    }

    /// The commits, in order.
    pub fn commits(&self) -> impl Iterator<Item = &Arc<Commit>> {
        self.commits.iter().map(|sealed| &sealed.commit)
    }

    /// The rows of the commits, in order.
    pub fn rows(&self) -> impl Iterator<Item = &[u8]> {
        self.commits.iter().map(|sealed| &sealed.row[..])
    }

    /// The blobs that came with the commits.
    pub fn blobs(&self) -> &[Arc<Blob>] {
        &self.blobs
    }

    /// Makes the commits durable, all or none, and empties the batch either way.
    pub fn append_to(&mut self, log: &Log) -> Result<(), LogError> {
        let outcome = log.append_in(
            &mut log.appending.lock(),
            std::mem::take(&mut self.commits),
            &self.blobs,
        );
        *self = Self::after(log);
        outcome
    }
}
