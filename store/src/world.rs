//! The store as of one commit: what a read sees, and what a write is decided against.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use annex_log::{Hash, Log, ModelId, ModelVersion, Position, Version};
use annex_schemas::{Dictionary, InstanceId, did_you_mean};
use annex_snapshot::{Snapshots, View};
use foldhash::HashMap;
use lru::LruCache;
use parking_lot::Mutex;

use crate::Result;
use crate::catalog::{Catalog, ModelEntry};
use crate::checkpointer::Errands;
use crate::error::{error, excerpt, fail};
use crate::folder::Folder;
use crate::names::{At, split_version};

const CACHED_HEADS: NonZeroUsize = NonZeroUsize::new(256).unwrap();
const CACHED_PAST_VERSIONS: NonZeroUsize = NonZeroUsize::new(64).unwrap();
const CACHED_DICTIONARIES: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// How many damaged snapshots one call may come upon before it gives up.
const MAX_REPAIRS: usize = 64;

/// A schema's name, with the hashes of its base and of itself where they are not built in.
type DictionaryModelKey = (String, Option<Hash>, Option<Hash>);

/// What the threads of a store have in common.
pub(crate) struct Shared {
    pub(crate) folder: Folder,
    pub(crate) log: Arc<Log>,
    pub(crate) snapshots: Snapshots,
    pub(crate) errands: Errands,
    pub(crate) compilations: crate::express::Compilations,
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
    pub(crate) fn new(folder: Folder, log: Log, errands: Errands) -> Result<Self> {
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
            errands,
            compilations: crate::express::Compilations::new(),
            published: Mutex::new(published),
            news: parking_lot::Condvar::new(),
            dictionaries: Mutex::new(LruCache::new(CACHED_DICTIONARIES)),
            dictionary_models: Mutex::new(LruCache::new(CACHED_DICTIONARIES)),
        })
    }

    /// Everything that is durable now. The newest view of `model` is taken in the same instant,
    /// or a busy writer would have replaced it by the time that it is asked for.
    pub(crate) fn world(self: &Arc<Self>, model: Option<&str>) -> World {
        let mut published = self.published.lock();
        let catalog = published.catalog.clone();
        let id = model.and_then(|name| catalog.model(name)).map(|it| it.id);
        let heads = id.and_then(|id| Some((id, published.heads.get(&id)?.clone())));
        World { shared: self.clone(), catalog, heads: heads.into_iter().collect() }
    }

    pub(crate) fn catalog(&self) -> Arc<Catalog> {
        self.published.lock().catalog.clone()
    }

    /// Shows readers what the writer has made durable.
    pub(crate) fn publish(&self, world: World) {
        let mut replaced = Vec::new();
        let mut published = self.published.lock();
        for (model, view) in world.heads {
            if view.is_due_a_layer() {
                self.errands.catch_up(&world.catalog, model, view.version());
            }
            replaced.push(published.heads.push(model, view));
        }
        let catalog = std::mem::replace(&mut published.catalog, world.catalog);
        // Freeing a long tail takes a while, so do it outside the lock.
        drop(published);
        self.news.notify_all();
        drop((replaced, catalog));
    }

    /// Waits a while for the writer to publish a commit after `position`.
    pub(crate) fn wait_for_writer(&self, position: Position, patience: Duration) {
        self.news.wait_while_for(
            &mut self.published.lock(),
            |it| it.catalog.position <= position,
            patience,
        );
    }

    /// Takes in what another process has committed. Says whether there was anything.
    pub(crate) fn refresh(self: &Arc<Self>) -> Result<bool> {
        let (mut world, reader) = (self.world(None), self.log.read()?);
        let (known, newest) = (
            world.catalog.position,
            reader.last_commit()?.map(|it| it.position()).unwrap_or_default(),
        );
        for position in (known.0 + 1..=newest.0).map(Position) {
            Arc::make_mut(&mut world.catalog).apply(&reader.commit(position)?);
        }
        self.publish(world);
        Ok(newest > known)
    }

    /// Keeps a view for the next read of its version.
    pub(crate) fn remember(&self, model: ModelId, view: View) {
        let mut published = self.published.lock();
        let replaced = if published.catalog.head(model) == view.version() {
            published.heads.push(model, view).map(|it| it.1)
        } else {
            published
                .past
                .push(ModelVersion { model, version: view.version() }, view)
                .map(|it| it.1)
        };
        drop(published);
        drop(replaced);
    }

    fn remembered(&self, at: ModelVersion) -> Option<View> {
        let mut published = self.published.lock();
        let head = published.heads.get(&at.model).filter(|it| it.version() == at.version).cloned();
        head.or_else(|| published.past.get(&at).cloned())
    }

    /// Removes the snapshots that nothing can ask for any more.
    pub(crate) fn remove_unused_snapshots(self: &Arc<Self>) {
        let catalog = self.world(None).catalog;
        let in_use = catalog.models_in_use();
        // A model that this catalog has not heard of may be arriving just now.
        self.snapshots.retain(|model| in_use.contains(&model) || model.0 > catalog.position.0);
        let mut published = self.published.lock();
        for entry in catalog.all_models().filter(|it| !in_use.contains(&it.id)) {
            published.heads.pop(&entry.id);
        }
    }

    /// Runs `attempt`, and again whenever it finds a damaged snapshot, which is then rebuilt.
    pub(crate) fn repairing<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        for _ in 0..MAX_REPAIRS {
            let outcome = attempt();
            let Some(layer) = outcome.as_ref().err().and_then(|it| it.damaged_layer.as_ref())
            else {
                return outcome;
            };
            self.snapshots.discard(**layer);
            let mut published = self.published.lock();
            published.heads.clear();
            published.past.clear();
        }
        attempt()
    }
}

/// The store as of one commit.
#[derive(Clone)]
pub(crate) struct World {
    pub(crate) shared: Arc<Shared>,
    pub(crate) catalog: Arc<Catalog>,
    /// The newest views that are at hand. For the writer, they may not be durable yet.
    pub(crate) heads: HashMap<ModelId, View>,
}

impl World {
    /// The model with this name, or an error that helps to find it.
    pub(crate) fn model(&self, name: &str) -> Result<&Arc<ModelEntry>> {
        self.catalog.model(name).ok_or_else(|| {
            let folder = &self.shared.folder;
            let hint = did_you_mean(name, self.catalog.models().map(|it| it.name.as_str()));
            let hint = if !folder.holds_a_store() {
                format!(", as there is no store at {}; check --data", folder.path().display())
            } else if self
                .catalog
                .last_named(name)
                .is_some_and(|it| self.catalog.shows_model(it.id))
            {
                ": it was deleted".to_owned()
            } else if hint.is_empty() {
                "; `annex model list` shows those that exist".to_owned()
            } else {
                hint
            };
            error!(NotFound, "there is no model {}{hint}", excerpt(name))
        })
    }

    /// The model and the version that `name`, or `name@` and something, means.
    pub(crate) fn version(&self, model: &str) -> Result<(&Arc<ModelEntry>, Version)> {
        let (name, at) = split_version(model)?;
        let entry = self.model(name)?;
        Ok((entry, version_meant(self, entry, &at)?))
    }

    pub(crate) fn head(&self, model: &ModelEntry) -> Result<View> {
        self.view(model, self.catalog.head(model.id))
    }

    /// A version that the model has, with the extensions that the caller may see.
    pub(crate) fn view(&self, model: &ModelEntry, version: Version) -> Result<View> {
        Ok(self.whole_view(model, version)?.showing(|it| self.catalog.shows_extension(it)))
    }

    pub(crate) fn whole_view(&self, model: &ModelEntry, version: Version) -> Result<View> {
        let at_hand = self.heads.get(&model.id).filter(|it| it.version() == version).cloned();
        let at = ModelVersion { model: model.id, version };
        if let Some(view) = at_hand.or_else(|| self.shared.remembered(at)) {
            return Ok(view);
        }
        let view = self.shared.snapshots.view(&model.lineage, version)?;
        if view.is_due_a_layer() {
            self.shared.errands.catch_up(&self.catalog, model.id, version);
        }
        self.shared.remember(model.id, view.clone());
        Ok(view)
    }

    /// The newest version of a model whose commit `is_early` accepts; 0 if there is none.
    pub(crate) fn last_version_that(
        &self,
        model: &ModelEntry,
        is_early: impl Fn(ModelVersion) -> Result<bool>,
    ) -> Result<Version> {
        let (mut early, mut late) = (0, self.catalog.head(model.id).0 + 1);
        while late - early > 1 {
            let middle = early.midpoint(late);
            if is_early(model.lineage.owner(Version(middle)))? {
                early = middle;
            } else {
                late = middle;
            }
        }
        Ok(Version(early))
    }

    /// The version that a model had once the commit at `position` was made.
    pub(crate) fn version_at(&self, model: &ModelEntry, position: Position) -> Result<Version> {
        if position >= self.catalog.position {
            return Ok(self.catalog.head(model.id));
        }
        let reader = self.shared.log.read()?;
        self.last_version_that(model, |at| Ok(reader.position_of(at)? <= position))
    }
}

fn version_meant(world: &World, model: &ModelEntry, at: &At) -> Result<Version> {
    let (name, newest) = (&model.name, world.catalog.head(model.id));
    match *at {
        At::Newest => Ok(newest),
        At::Version(version) if (Version(1)..=newest).contains(&version) => Ok(version),
        At::Version(version) => {
            fail!(NotFound, "{name} has no version {version}; its versions run from 1 to {newest}")
        }
        At::Tag(ref tag) => model.tags.get(tag).copied().ok_or_else(|| {
            let hint = did_you_mean(tag, model.tags.keys().map(String::as_str));
            error!(NotFound, "{name} has no tag {}{hint}", excerpt(tag))
        }),
        At::Time(time) => {
            let reader = world.shared.log.read()?;
            let is_early = |at| Ok(reader.commit_of(at)?.time_micros() <= time.as_microsecond());
            match world.last_version_that(model, is_early)? {
                Version(0) => fail!(NotFound, "{name} did not exist yet at {time}"),
                version => Ok(version),
            }
        }
    }
}
