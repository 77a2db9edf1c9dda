//! The way of the store's writes into Raft. These calls come from threads that may block.

use std::sync::{Arc, Weak};

use annex_log::{Batch, Blob, LogError, Replicator};
use serde_bytes::ByteBuf;
use tokio::runtime::Handle;

use crate::Leader;
use crate::node::{Joined, Node};
use crate::types::{Change, MAX_ENTRY_BYTES, Outcome, OwnedPieces, Rows, encode};

pub(crate) struct ThroughRaft {
    /// The node holds the store, which holds this.
    node: Weak<Node>,
    runtime: Handle,
}

fn refused(why: impl std::fmt::Display) -> LogError {
    LogError::Cluster(why.to_string())
}

fn stopping() -> LogError {
    refused("the node is stopping")
}

fn overtaken() -> LogError {
    refused("the cluster changed its leader, and this write was not made; try again")
}

impl ThroughRaft {
    pub(crate) fn of(node: &Arc<Node>) -> Arc<Self> {
        Arc::new(Self { node: Arc::downgrade(node), runtime: Handle::current() })
    }

    fn with<T>(
        &self,
        act: impl FnOnce(&Node, &Joined) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        let node = self.node.upgrade().ok_or_else(stopping)?;
        let joined =
            node.joined.get().filter(|joined| joined.raft.metrics().borrow().running_state.is_ok());
        act(&node, joined.ok_or_else(stopping)?)
    }

    /// Runs work as a task, and waits for it. A timer on the caller's own thread would panic if the
    /// runtime ended meanwhile, as it does when the node exits; a task is only cancelled.
    fn wait_for<F>(&self, work: impl FnOnce(Arc<Node>) -> F) -> Option<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        // Held until the task is over, so that the task never drops the store that waits for it.
        let node = self.node.upgrade()?;
        self.runtime.block_on(self.runtime.spawn(work(node.clone()))).ok()
    }

    fn leader_once_caught_up(&self) -> Result<Leader, LogError> {
        self.with(|_, _| {
            let outcome = self.wait_for(|node| async move { node.catch_up().await });
            outcome.ok_or_else(stopping)?.map_err(refused)
        })
    }

    fn propose(&self, change: Change) -> Result<(), LogError> {
        let raft = self.with(|_, joined| Ok(joined.raft.clone()))?;
        let outcome = self.wait_for(|node| async move {
            // A leader that is cut off never learns that it is deposed, and would wait for ever.
            tokio::select! {
                biased;
                () = node.until_deposed(node.id) => None,
                written = raft.client_write(change) => written.ok().map(|written| written.data),
            }
        });
        match outcome.flatten() {
            Some(Outcome::Done) => Ok(()),
            Some(Outcome::Overtaken) => Err(overtaken()),
            None => Err(refused(
                "the leader lost its majority, so it is not known whether this write was made; repeating it under its request id settles that",
            )),
        }
    }
}

impl Replicator for ThroughRaft {
    fn stage(&self, blob: &Blob) -> Result<(), LogError> {
        blob.in_pieces(MAX_ENTRY_BYTES)
            .try_for_each(|pieces| self.propose(Change::Pieces(OwnedPieces::of(&pieces))))
    }

    fn append(&self, batch: &Batch) -> Result<(), LogError> {
        let Some(first) = batch.commits().next().map(|commit| commit.position()) else {
            // Its jobs were refused, or had nothing to change, by a state that may not have been the newest.
            return self.with(|node, _| match self.leader_once_caught_up()? {
                Leader::Here if Batch::after(node.replica.log()).head() == batch.head() => Ok(()),
                _ => Err(overtaken()),
            });
        };
        let applied = self.with(|_, joined| joined.machine.last_applied().ok_or_else(overtaken))?;
        batch.blobs().iter().try_for_each(|blob| self.stage(blob))?;
        // A change of leader drops what is staged. If none comes after this check, every node has it all.
        for blob in batch.commits().flat_map(|commit| commit.blobs()) {
            self.with(|node, _| {
                node.replica.log().read()?.has_all_of(blob)?.then_some(()).ok_or_else(overtaken)
            })?;
        }
        let rows: Vec<_> = batch.rows().map(ByteBuf::from).collect();
        let rows = if rows.iter().map(|row| row.len()).sum::<usize>() <= MAX_ENTRY_BYTES as usize {
            Rows::Here(rows)
        } else {
            let blob = Blob::from_bytes(encode(&rows).map_err(refused)?);
            self.stage(&blob)?;
            Rows::staged(blob.reference())
        };
        self.propose(Change::commits(applied.leader_id, first, rows))
    }

    fn catch_up(&self) -> Result<(), LogError> {
        self.leader_once_caught_up().map(drop)
    }
}
