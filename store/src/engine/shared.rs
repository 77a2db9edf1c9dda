//! What the threads of a store have in common: the log, the newest state, and the caches.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use annex_log::{Hash, Log, ModelId, ModelVersion, Position};
use annex_schemas::{Dictionary, InstanceId};
use annex_snapshot::{Snapshots, View};
use lru::LruCache;
use parking_lot::{Mutex, RwLock};

use super::budget::Budget;
use super::catalog::Catalog;
use super::checkpointer::CheckpointQueue;
use super::compilations::Compilations;
use super::folder::StoreFolder;
use super::model_locks::ModelLocks;
use super::state::StoreState;
use crate::{Error, Result};

const CACHED_HEADS: NonZeroUsize = NonZeroUsize::new(256).unwrap();
const CACHED_PAST_VERSIONS: NonZeroUsize = NonZeroUsize::new(64).unwrap();
const CACHED_DICTIONARIES: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// How many damaged snapshots one call may come upon before it gives up.
const MAX_REPAIRS: usize = 64;

/// A schema's name, with the hashes of its base and of itself where they are not built in.
type DictionaryModelKey = (String, Option<Hash>, Option<Hash>);

/// What the threads of a store have in common.
pub(crate) struct Shared {
    pub(crate) folder: StoreFolder,
    pub(crate) log: Arc<Log>,
    pub(crate) snapshots: Snapshots,
    pub(crate) checkpoints: CheckpointQueue,
    pub(crate) locks: ModelLocks,
    pub(crate) budget: Budget,
    /// Read by each change whose blobs are in the log ahead of it, and written by an erasure, which
    /// removes all such blobs.
    pub(crate) staging: Arc<RwLock<()>>,
    pub(crate) compilations: Compilations,
    /// In a cluster, the state that this node's last batch leads to, by the hash of its last commit.
    /// It is held while rows are applied, so that the log and the published state are seen to agree.
    pub(super) decided: Mutex<Option<(Hash, StoreState)>>,
    /// Held only to copy or swap pointers, so that readers never wait for a write.
    published: Mutex<Published>,
    /// Wakes the watchers when something is published.
    news: parking_lot::Condvar,
    pub(crate) dictionaries: Mutex<LruCache<Hash, Arc<Dictionary>>>,
    pub(crate) dictionary_models: Mutex<LruCache<DictionaryModelKey, (View, InstanceId)>>,
}

struct Published {
    catalog: Arc<Catalog>,
    heads: LruCache<ModelId, View>,
    past: LruCache<ModelVersion, View>,
}

impl Shared {
    pub(crate) fn new(folder: StoreFolder, log: Log, checkpoints: CheckpointQueue) -> Result<Self> {
        let log = Arc::new(log);
        let published = Published {
            catalog: Arc::new(Catalog::load(&log.read()?)?),
            heads: LruCache::new(CACHED_HEADS),
            past: LruCache::new(CACHED_PAST_VERSIONS),
        };
        Ok(Self {
            snapshots: Snapshots::new(log.clone(), folder.snapshots()),
            folder,
            log,
            checkpoints,
            locks: ModelLocks::default(),
            budget: Budget::new(),
            staging: Arc::default(),
            compilations: Compilations::new(),
            decided: Mutex::default(),
            published: Mutex::new(published),
            news: parking_lot::Condvar::new(),
            dictionaries: Mutex::new(LruCache::new(CACHED_DICTIONARIES)),
            dictionary_models: Mutex::new(LruCache::new(CACHED_DICTIONARIES)),
        })
    }

    /// Everything that is durable now. The newest view of `model` is taken in the same instant,
    /// or a busy writer would have replaced it by the time that it is asked for.
    pub(crate) fn state(self: &Arc<Self>, model: Option<&str>) -> StoreState {
        let mut published = self.published.lock();
        let catalog = published.catalog.clone();
        let id = model.and_then(|name| catalog.model(name)).map(|model| model.id);
        let heads = id.and_then(|id| Some((id, published.heads.get(&id)?.clone())));
        drop(published);
        StoreState::new(self.clone(), catalog, heads.into_iter().collect())
    }

    pub(crate) fn catalog(&self) -> Arc<Catalog> {
        self.published.lock().catalog.clone()
    }

    /// Shows readers what the writer has made durable.
    pub(crate) fn publish(&self, state: StoreState) {
        let mut replaced = Vec::new();
        let mut published = self.published.lock();
        for (model, view) in state.heads {
            if view.is_due_a_layer() {
                self.checkpoints.catch_up(&state.catalog, model, view.version());
            }
            replaced.push(published.heads.push(model, view));
        }
        let catalog = std::mem::replace(&mut published.catalog, state.catalog);
        // Freeing a long tail takes a while, so do it outside the lock.
        drop(published);
        self.news.notify_all();
        drop((replaced, catalog));
    }

    /// Waits a while for the writer to publish a commit after `position`.
    pub(crate) fn wait_for_writer(&self, position: Position, patience: Duration) {
        self.news.wait_while_for(
            &mut self.published.lock(),
            |published| published.catalog.position <= position,
            patience,
        );
    }

    /// Takes in what another process has committed. Says whether there was anything.
    pub(crate) fn refresh(self: &Arc<Self>) -> Result<bool> {
        self.log.check_is_current()?;
        let mut state = self.state(None);
        let reader = self.log.read()?;
        let known = state.catalog.position;
        let newest = reader.last_commit()?.map(|commit| commit.position()).unwrap_or_default();
        for position in (known.0 + 1..=newest.0).map(Position) {
            Arc::make_mut(&mut state.catalog).apply(&reader.outline(position)?);
        }
        self.publish(state);
        Ok(newest > known)
    }

    /// Keeps a view for the next read of its version.
    pub(crate) fn remember(&self, model: ModelId, view: View) {
        let mut published = self.published.lock();
        let replaced = if published.catalog.head(model) == view.version() {
            published.heads.push(model, view).map(|(_, view)| view)
        } else {
            published
                .past
                .push(ModelVersion { model, version: view.version() }, view)
                .map(|(_, view)| view)
        };
        drop(published);
        drop(replaced);
    }

    /// What was last known as the newest view of a model.
    pub(super) fn last_head(&self, model: ModelId) -> Option<View> {
        self.published.lock().heads.peek(&model).cloned()
    }

    pub(crate) fn remembered(&self, at: ModelVersion) -> Option<View> {
        let mut published = self.published.lock();
        let head =
            published.heads.get(&at.model).filter(|view| view.version() == at.version).cloned();
        head.or_else(|| published.past.get(&at).cloned())
    }

    /// Leaves the store as every release that knows its events can open it. If the disk fails, it
    /// keeps its journal and its higher format, and the next writer tries again.
    pub(super) fn end_journal(&self) {
        let is_alone = || !self.folder.membership().exists() && self.log.end_replica().is_ok();
        if self.log.end_journal().is_ok() && self.folder.holds_a_store() && is_alone() {
            let _ = self.folder.settle_format(self.catalog().format);
        }
    }

    /// Removes the snapshots and meshes that nothing can ask for any more.
    pub(crate) fn remove_unused_snapshots(self: &Arc<Self>) {
        let catalog = self.state(None).catalog;
        let in_use = catalog.models_in_use();
        // A model that this catalog has not heard of may be arriving just now.
        let is_wanted = |model: ModelId| in_use.contains(&model) || model.0 > catalog.position.0;
        self.snapshots.retain(is_wanted);
        self.folder.retain_meshes(is_wanted);
        let mut published = self.published.lock();
        for entry in catalog.all_models().filter(|model| !in_use.contains(&model.id)) {
            published.heads.pop(&entry.id);
        }
    }

    /// Runs `attempt`, and again whenever it finds a damaged snapshot, which is then rebuilt.
    pub(crate) fn repairing<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        for _ in 0..MAX_REPAIRS {
            let outcome = attempt();
            let Some(layer) = outcome.as_ref().err().and_then(Error::damaged_layer) else {
                return outcome;
            };
            self.snapshots.discard(layer);
            self.forget_views();
        }
        attempt()
    }

    pub(super) fn forget_views(&self) {
        let mut published = self.published.lock();
        published.heads.clear();
        published.past.clear();
    }
}
