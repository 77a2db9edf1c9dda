//! Raft's log and vote. They are few, since the store takes entries over, and so are held in memory too.

mod file;

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use openraft::storage::{LogFlushed, RaftLogStorage};
use openraft::{EntryPayload, LogState, RaftLogReader};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use self::file::RecordFile;
use crate::types::{
    Entry, LogId, MAX_ENTRY_BYTES, NodeId, StorageError, Types, Vote, decode, encode, storage_error,
};
use crate::{Result, blocking};

#[derive(Serialize, Deserialize)]
enum Record {
    /// The first of a file.
    Whole(Contents),
    Voted(Vote),
    Appended(Vec<Entry>),
    /// The entries from this index on are gone.
    Truncated(u64),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Contents {
    vote: Option<Vote>,
    purged: Option<LogId>,
    entries: BTreeMap<u64, Entry>,
}

impl Contents {
    fn apply(&mut self, record: Record) {
        match record {
            Record::Whole(contents) => *self = contents,
            Record::Voted(vote) => self.vote = Some(vote),
            Record::Appended(entries) => {
                self.entries.extend(entries.into_iter().map(|entry| (entry.log_id.index, entry)))
            }
            Record::Truncated(index) => drop(self.entries.split_off(&index)),
        }
    }
}

/// Its clones are the same log.
#[derive(Clone)]
pub(crate) struct RaftLog(Arc<Shared>);

struct Shared {
    /// Taken before `contents`, which is never held while the disk is waited for.
    file: Mutex<RecordFile>,
    contents: Mutex<Contents>,
    used_bytes: AtomicU64,
}

impl RaftLog {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        Self::holding(path, Contents::default())
    }

    /// The file is written anew. That leaves out a torn record, and makes durable one that the system
    /// shows although its sync failed.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let mut contents = Contents::default();
        RecordFile::read(path, |record| decode(record).map(|record| contents.apply(record)))?;
        Self::holding(path, contents)
    }

    fn holding(path: &Path, contents: Contents) -> Result<Self> {
        let file = RecordFile::create(path, &encode(&Record::Whole(contents.clone()))?)?;
        Ok(Self(Arc::new(Shared {
            used_bytes: file.used_bytes().into(),
            file: file.into(),
            contents: contents.into(),
        })))
    }

    /// Has a node that led before it stopped stand for election like any other. Raft would let it lead
    /// on in the same term, which forks the cluster if its folder was put back to an earlier state.
    pub(crate) fn give_up_lead(&self, own: NodeId) {
        let mut contents = self.0.contents.lock();
        if let Some(vote) =
            contents.vote.as_mut().filter(|vote| vote.leader_id.voted_for() == Some(own))
        {
            vote.committed = false;
        }
    }

    pub(crate) fn used_bytes(&self) -> u64 {
        self.0.used_bytes.load(Ordering::Relaxed)
    }

    pub(crate) fn last(&self) -> Option<LogId> {
        let contents = self.0.contents.lock();
        contents.entries.values().next_back().map(|entry| entry.log_id).or(contents.purged)
    }

    pub(crate) fn entries(&self, range: impl RangeBounds<u64>) -> Vec<Entry> {
        self.entries_while(range, |_| true)
    }

    fn entries_while(
        &self,
        range: impl RangeBounds<u64>,
        mut goes_on: impl FnMut(&Entry) -> bool,
    ) -> Vec<Entry> {
        let contents = self.0.contents.lock();
        let from_start =
            contents.entries.range((range.start_bound().cloned(), std::ops::Bound::Unbounded));
        from_start
            .take_while(|(index, entry)| range.contains(*index) && goes_on(entry))
            .map(|(_, entry)| entry.clone())
            .collect()
    }

    async fn write(&self, record: Record) -> Result<(), StorageError> {
        let shared = self.0.clone();
        let write = move || {
            let mut file = shared.file.lock();
            let content = encode(&record)?;
            if matches!(record, Record::Whole(_)) {
                file.replace(&content)?
            } else {
                file.append(&content)?
            }
            shared.used_bytes.store(file.used_bytes(), Ordering::Relaxed);
            shared.contents.lock().apply(record);
            Ok(())
        };
        blocking(write).await.map_err(|cause| storage_error(&cause))
    }
}

impl RaftLogReader<Types> for RaftLog {
    async fn try_get_log_entries<R: RangeBounds<u64> + Clone + Debug + Send>(
        &mut self,
        range: R,
    ) -> Result<Vec<Entry>, StorageError> {
        Ok(self.entries(range))
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> Result<Vec<Entry>, StorageError> {
        let mut size_bytes = 0;
        Ok(self.entries_while(start..end, |entry| {
            if let EntryPayload::Normal(change) = &entry.payload {
                size_bytes += change.size_bytes();
            }
            entry.log_id.index == start || size_bytes <= MAX_ENTRY_BYTES as usize
        }))
    }
}

impl RaftLogStorage<Types> for RaftLog {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> Result<LogState<Types>, StorageError> {
        let last_log_id = self.last();
        Ok(LogState { last_purged_log_id: self.0.contents.lock().purged, last_log_id })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> Result<(), StorageError> {
        self.write(Record::Voted(*vote)).await
    }

    async fn read_vote(&mut self) -> Result<Option<Vote>, StorageError> {
        Ok(self.0.contents.lock().vote)
    }

    async fn append<I>(
        &mut self,
        entries: I,
        callback: LogFlushed<Types>,
    ) -> Result<(), StorageError>
    where
        I: IntoIterator<Item = Entry> + Send,
        I::IntoIter: Send,
    {
        self.write(Record::Appended(entries.into_iter().collect())).await?;
        callback.log_io_completed(Ok(()));
        Ok(())
    }

    async fn truncate(&mut self, from: LogId) -> Result<(), StorageError> {
        self.write(Record::Truncated(from.index)).await
    }

    /// The file is replaced, so what was purged is gone from it, as an erasure needs.
    async fn purge(&mut self, through: LogId) -> Result<(), StorageError> {
        let entries = self
            .entries(through.index + 1..)
            .into_iter()
            .map(|entry| (entry.log_id.index, entry))
            .collect();
        let vote = self.0.contents.lock().vote;
        self.write(Record::Whole(Contents { vote, purged: Some(through), entries })).await
    }
}
