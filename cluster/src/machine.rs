//! Raft's state machine: the store, with a note of how far it has come.
//!
//! Applying syncs nothing for a small commit, since Raft's log has it. The note reaches the disk with
//! the commits, so after a crash the node goes on from just where its store is.

use std::sync::Arc;

use annex_log::{BlobRef, Hash, Position};
use annex_store::Replica;
use openraft::storage::RaftStateMachine;
use openraft::{EntryPayload, RaftSnapshotBuilder, Snapshot};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use tokio::sync::watch;

use crate::transfer::Transfer;
use crate::types::{
    Change, Entry, LogId, Membership, Outcome, Rows, SnapshotMeta, StorageError, Types, decode,
    encode, storage_error,
};
use crate::{Result, blocking};

#[derive(Clone, Default, Serialize, Deserialize)]
struct Note {
    applied: Option<LogId>,
    membership: Membership,
}

/// The last erasure that is done in the store, and the entry up to which Raft's log may still hold
/// what it erased.
#[derive(Clone, Copy)]
pub(crate) struct Erasure {
    pub(crate) position: Position,
    pub(crate) index: u64,
}

/// Its clones are the same machine.
#[derive(Clone)]
pub(crate) struct Machine(Arc<Shared>);

struct Shared {
    replica: Replica,
    note: Mutex<Note>,
    applied: watch::Sender<Option<LogId>>,
    erasure: Mutex<Option<Erasure>>,
}

impl Machine {
    pub(crate) fn on(replica: Replica) -> Result<Self> {
        let note: Note =
            replica.log().note().map(|note| decode(&note)).transpose()?.unwrap_or_default();
        replica.log().set_note(encode(&note)?);
        let applied = watch::Sender::new(note.applied);
        let machine = Self(Arc::new(Shared {
            replica,
            note: note.into(),
            applied,
            erasure: Mutex::default(),
        }));
        machine.finish_erasures()?;
        Ok(machine)
    }

    pub(crate) fn applied(&self) -> watch::Receiver<Option<LogId>> {
        self.0.applied.subscribe()
    }

    pub(crate) fn last_applied(&self) -> Option<LogId> {
        *self.0.applied.borrow()
    }

    pub(crate) fn last_erasure(&self) -> Option<Erasure> {
        *self.0.erasure.lock()
    }

    fn finish_erasures(&self) -> Result<()> {
        let index = self.last_applied().map_or(0, |applied| applied.index);
        *self.0.erasure.lock() =
            self.0.replica.finish_erasures()?.map(|position| Erasure { position, index });
        Ok(())
    }

    /// Everything here must come out the same on every node.
    pub(crate) fn apply_entry(&self, entry: Entry) -> Result<Outcome> {
        let log = self.0.replica.log();
        let mut note = self.0.note.lock().clone();
        let before = note.applied.replace(entry.log_id);
        if before.is_none_or(|before| before.leader_id != entry.log_id.leader_id) {
            // Whoever staged them can no longer commit.
            log.drop_staged_blobs()?;
        }
        if let EntryPayload::Membership(membership) = &entry.payload {
            note.membership = Membership::new(Some(entry.log_id), membership.clone());
        }
        let noted = encode(&note)?;
        let mut outcome = Outcome::Done;
        let mut erases = false;
        match entry.payload {
            EntryPayload::Blank | EntryPayload::Membership(_) => log.set_note(noted),
            EntryPayload::Normal(Change::Pieces(pieces)) => {
                log.apply_pieces(&pieces.borrowed(), noted)?
            }
            EntryPayload::Normal(Change::Commits { leader, .. })
                if leader != entry.log_id.leader_id =>
            {
                log.set_note(noted);
                outcome = Outcome::Overtaken;
            }
            EntryPayload::Normal(Change::Commits { first, rows, .. }) => {
                let commits = self.append(Position(first), rows, noted)?;
                erases = commits.iter().any(|commit| commit.erasures().next().is_some());
                if commits.is_empty() {
                    outcome = Outcome::Overtaken;
                }
            }
        }
        self.take_note(note);
        if erases {
            self.finish_erasures()?;
        }
        Ok(outcome)
    }

    fn append(
        &self,
        first: Position,
        rows: Rows,
        note: Vec<u8>,
    ) -> Result<Vec<Arc<annex_log::Commit>>> {
        let replica = &self.0.replica;
        let plain = |rows: Vec<ByteBuf>| rows.into_iter().map(ByteBuf::into_vec).collect();
        match rows {
            Rows::Here(rows) => replica.apply(first, plain(rows), note),
            Rows::Staged { hash, size_bytes } => {
                let blob = BlobRef { hash: Hash(hash), size_bytes };
                // An erasure that was thought lost may have come first, and taken the blob with it.
                let is_there = replica.log().read()?.has_all_of(blob)?;
                let rows = if is_there {
                    decode(replica.log().read()?.blob(blob)?.bytes())?
                } else {
                    Vec::new()
                };
                let commits = replica.apply(first, plain(rows), note)?;
                replica.log().unstage(blob.hash)?;
                Ok(commits)
            }
        }
    }

    fn take_note(&self, note: Note) {
        let applied = note.applied;
        *self.0.note.lock() = note;
        self.0.applied.send_replace(applied);
    }

    /// The store as it is now. Nothing may be applied meanwhile.
    fn snapshot(&self) -> Result<Snapshot<Types>> {
        let Note { applied, membership } = self.0.note.lock().clone();
        let snapshot_id = applied.map(|applied| applied.to_string()).unwrap_or_default();
        Ok(Snapshot {
            meta: SnapshotMeta { last_log_id: applied, last_membership: membership, snapshot_id },
            snapshot: Box::new(Transfer::Here(self.0.replica.log().moment()?)),
        })
    }

    fn install(&self, meta: SnapshotMeta, transfer: Transfer) -> Result<()> {
        let replica = &self.0.replica;
        let mut received = transfer.into_file(replica.store().position(), replica)?;
        replica.catch_up_with(received.commits()?)?;
        // This drops what is staged, so it comes before that is restored.
        let erasure = replica.finish_erasures()?;
        replica.log().drop_staged_blobs()?;
        let old_note = encode(&*self.0.note.lock())?;
        received.staged(|pieces| {
            Ok(replica.log().apply_pieces(&pieces.borrowed(), old_note.clone())?)
        })?;

        let note = Note { applied: meta.last_log_id, membership: meta.last_membership };
        replica.log().set_note(encode(&note)?);
        replica.log().flush()?;
        self.take_note(note);
        replica.prepare_models();
        erasure.map_or(Ok(()), |_| self.finish_erasures())
    }
}

/// A snapshot is the store itself, so building one only makes that durable.
pub(crate) struct Flusher(Machine, Option<Result<Snapshot<Types>>>);

impl RaftSnapshotBuilder<Types> for Flusher {
    async fn build_snapshot(&mut self) -> Result<Snapshot<Types>, StorageError> {
        let machine = self.0.clone();
        let snapshot = self.1.take().unwrap_or_else(|| machine.snapshot());
        let flushed = blocking(move || Ok(machine.0.replica.log().flush()?)).await;
        flushed.and(snapshot).map_err(|cause| storage_error(&cause))
    }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotBuilder = Flusher;

    async fn applied_state(&mut self) -> Result<(Option<LogId>, Membership), StorageError> {
        let Note { applied, membership } = self.0.note.lock().clone();
        Ok((applied, membership))
    }

    async fn apply<I>(&mut self, entries: I) -> Result<Vec<Outcome>, StorageError>
    where
        I: IntoIterator<Item = Entry> + Send,
        I::IntoIter: Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        let machine = self.clone();
        let apply = move || entries.into_iter().map(|entry| machine.apply_entry(entry)).collect();
        blocking(apply).await.map_err(|cause| storage_error(&cause))
    }

    async fn get_snapshot_builder(&mut self) -> Flusher {
        Flusher(self.clone(), Some(self.snapshot()))
    }

    async fn begin_receiving_snapshot(&mut self) -> Result<Box<Transfer>, StorageError> {
        // Snapshots arrive whole, so Raft only ever writes over this.
        self.snapshot().map(|snapshot| snapshot.snapshot).map_err(|cause| storage_error(&cause))
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMeta,
        transfer: Box<Transfer>,
    ) -> Result<(), StorageError> {
        let machine = self.clone();
        let meta = meta.clone();
        blocking(move || machine.install(meta, *transfer))
            .await
            .map_err(|cause| storage_error(&cause))
    }

    async fn get_current_snapshot(&mut self) -> Result<Option<Snapshot<Types>>, StorageError> {
        self.last_applied()
            .map(|_| self.snapshot())
            .transpose()
            .map_err(|cause| storage_error(&cause))
    }
}
