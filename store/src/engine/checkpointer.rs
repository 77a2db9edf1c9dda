//! The background thread that turns long tails of events into snapshot layers.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use annex_log::{LogError, ModelId, Version};
use annex_snapshot::{Lineage, SnapshotError};
use crossbeam_channel::{Receiver, Sender};
use foldhash::HashMap;
use parking_lot::Mutex;

use super::catalog::Catalog;
use super::shared::Shared;
use crate::Result;

/// The work that waits for the checkpointer: at most one checkpoint for each model.
pub(crate) struct CheckpointQueue {
    waiting: Mutex<HashMap<ModelId, (Lineage, Version)>>,
    /// Wakes the thread: `true` for work, `false` to stop.
    wake_up: (Sender<bool>, Receiver<bool>),
}

impl CheckpointQueue {
    pub(crate) fn new() -> Self {
        Self { waiting: Mutex::default(), wake_up: crossbeam_channel::bounded(1) }
    }

    /// Asks for the layers that are due up to a version. Never waits.
    pub(crate) fn catch_up(&self, catalog: &Catalog, model: ModelId, version: Version) {
        let Some(entry) = catalog.by_id(model) else { return };
        let mut waiting = self.waiting.lock();
        let checkpoint = waiting.entry(model).or_insert_with(|| (entry.lineage.clone(), version));
        checkpoint.1 = checkpoint.1.max(version);
        // If the thread has been woken already, this checkpoint is seen to with that one.
        let _ = self.wake_up.0.try_send(true);
    }
}

/// Dropping this finishes the checkpoints that wait, so the next process finds short tails.
pub(crate) struct Checkpointer {
    wake_up: Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

impl Checkpointer {
    pub(crate) fn start(shared: Arc<Shared>) -> Result<Self> {
        let wake_up = shared.checkpoints.wake_up.0.clone();
        let builder = thread::Builder::new().name("annex-snapshots".into());
        Ok(Self { wake_up, thread: Some(builder.spawn(move || run(&shared))?) })
    }
}

fn run(shared: &Shared) {
    loop {
        let goes_on = shared.checkpoints.wake_up.1.recv().unwrap_or(false);
        let checkpoints = std::mem::take(&mut *shared.checkpoints.waiting.lock());
        for (model, (lineage, version)) in checkpoints {
            // A fault in one model's layer must not end the layers of all others.
            match catch_unwind(AssertUnwindSafe(|| shared.snapshots.catch_up(&lineage, version))) {
                Ok(Ok(view)) => shared.remember(model, view),
                Ok(Err(SnapshotError::Log(LogError::Erased(_)))) => {}
                Ok(Err(error)) => tracing::warn!("cannot bring a snapshot up to date: {error}"),
                Err(_) => tracing::error!("Annex failed while bringing a snapshot up to date"),
            }
        }
        if !goes_on {
            return;
        }
    }
}

impl Drop for Checkpointer {
    fn drop(&mut self) {
        let stop = || self.wake_up.send_timeout(false, std::time::Duration::from_millis(100));
        let Some(thread) = self.thread.take() else { return };
        while !thread.is_finished() && stop().is_err() {}
        // Snapshots can always be rebuilt, so a thread that panicked has lost nothing.
        let _ = thread.join();
    }
}
