//! The background thread that turns long tails of events into snapshot layers.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use annex_log::{ModelId, Version};
use annex_snapshot::Lineage;
use crossbeam_channel::{Receiver, Sender};
use foldhash::HashMap;
use parking_lot::Mutex;

use crate::Result;
use crate::catalog::Catalog;
use crate::shared::Shared;

/// The work that waits for the checkpointer: at most one errand for each model.
pub(crate) struct Errands {
    waiting: Mutex<HashMap<ModelId, (Lineage, Version)>>,
    /// Wakes the thread: `true` for work, `false` to stop.
    bell: (Sender<bool>, Receiver<bool>),
}

impl Errands {
    pub(crate) fn new() -> Self {
        Self { waiting: Mutex::default(), bell: crossbeam_channel::bounded(1) }
    }

    /// Asks for the layers that are due up to a version. Never waits.
    pub(crate) fn catch_up(&self, catalog: &Catalog, model: ModelId, version: Version) {
        let Some(entry) = catalog.by_id(model) else { return };
        let mut waiting = self.waiting.lock();
        let errand = waiting.entry(model).or_insert_with(|| (entry.lineage.clone(), version));
        errand.1 = errand.1.max(version);
        // If the bell has been rung already, this errand is seen to with that one.
        let _ = self.bell.0.try_send(true);
    }
}

/// Dropping this finishes the errands that wait, so the next process finds short tails.
pub(crate) struct Checkpointer {
    bell: Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

impl Checkpointer {
    pub(crate) fn start(shared: Arc<Shared>) -> Result<Self> {
        let bell = shared.errands.bell.0.clone();
        let builder = thread::Builder::new().name("annex-snapshots".into());
        Ok(Self { bell, thread: Some(builder.spawn(move || run(&shared))?) })
    }
}

fn run(shared: &Shared) {
    loop {
        let goes_on = shared.errands.bell.1.recv().unwrap_or(false);
        let errands = std::mem::take(&mut *shared.errands.waiting.lock());
        for (model, (lineage, version)) in errands {
            // A fault in one model's layer must not end the layers of all others.
            match catch_unwind(AssertUnwindSafe(|| shared.snapshots.catch_up(&lineage, version))) {
                Ok(Ok(view)) => shared.remember(model, view),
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
        let stop = || self.bell.send_timeout(false, std::time::Duration::from_millis(100));
        let Some(thread) = self.thread.take() else { return };
        while !thread.is_finished() && stop().is_err() {}
        // Snapshots can always be rebuilt, so a thread that panicked has lost nothing.
        let _ = thread.join();
    }
}
