//! The store as of one commit: what a read sees, and what a write is decided against.

use std::sync::Arc;

use annex_log::{ModelId, ModelVersion, Position, Version};
use annex_schemas::nearest;
use annex_schemas::text::excerpt;
use annex_snapshot::{BlockChecks, View};
use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::catalog::{Catalog, ModelEntry};
use super::shared::Shared;
use crate::error::{error, fail};
use crate::names::{At, ModelRef};
use crate::{Error, Reason, Result};

/// The store as of one commit.
#[derive(Clone)]
pub(crate) struct StoreState {
    pub(crate) shared: Arc<Shared>,
    pub(crate) catalog: Arc<Catalog>,
    /// The newest views that are at hand. For the writer, they may not be durable yet.
    pub(crate) heads: HashMap<ModelId, View>,
    /// What the views taken from here require of their blocks.
    pub(crate) block_checks: BlockChecks,
    /// The models that have been looked up by name, if anyone wants to know.
    consulted: Option<Arc<Mutex<HashSet<ModelId>>>>,
}

impl StoreState {
    pub(crate) fn new(
        shared: Arc<Shared>,
        catalog: Arc<Catalog>,
        heads: HashMap<ModelId, View>,
    ) -> Self {
        Self { shared, catalog, heads, block_checks: BlockChecks::default(), consulted: None }
    }

    /// From now on, this state and its clones keep [`StoreState::consulted_models`].
    pub(crate) fn noting_models(self) -> Self {
        Self { consulted: Some(Arc::default()), ..self }
    }

    pub(crate) fn consulted_models(&self) -> Vec<ModelId> {
        self.consulted.iter().flat_map(|models| models.lock().clone()).collect()
    }

    /// The model with this name, or an error that helps to find it.
    pub(crate) fn model(&self, name: &str) -> Result<&Arc<ModelEntry>> {
        let found = self.catalog.model(name);
        if let (Some(consulted), Some(model)) = (&self.consulted, found) {
            consulted.lock().insert(model.id);
        }
        found.ok_or_else(|| self.no_model(name))
    }

    pub(crate) fn no_model(&self, name: &str) -> Error {
        let missing = format!("there is no model {}", excerpt(name));
        let folder = &self.shared.folder;
        if !folder.holds_a_store() {
            return error!(
                (NotFound, Reason::NoStore),
                "{missing}, as there is no store at {}",
                folder.path().display()
            );
        }
        if let Some(model) =
            self.catalog.last_named(name).filter(|model| self.catalog.shows_model(model.id))
        {
            return match &model.erasure {
                Some(erasure) => error!(NotFound, "{missing}: it was {erasure}"),
                None => error!(NotFound, "{missing}: it was deleted"),
            };
        }
        let near = nearest(name, self.catalog.models().map(|model| model.name.as_str()));
        Error::not_found(missing, near, Reason::NoSuchModel)
    }

    /// The model and the version that a reference means.
    pub(crate) fn version(&self, model: &ModelRef) -> Result<(&Arc<ModelEntry>, Version)> {
        let entry = self.model(&model.name)?;
        Ok((entry, version_meant(self, entry, &model.at)?))
    }

    pub(crate) fn head(&self, model: &ModelEntry) -> Result<View> {
        self.view(model, self.catalog.head(model.id))
    }

    /// A version that the model has, with the extensions that the caller may see.
    pub(crate) fn view(&self, model: &ModelEntry, version: Version) -> Result<View> {
        Ok(self.whole_view(model, version)?.showing(|name| self.catalog.shows_extension(name)))
    }

    pub(crate) fn whole_view(&self, model: &ModelEntry, version: Version) -> Result<View> {
        if let Some(erasure) = &model.erasure {
            fail!(NotFound, "this needs the history of {}, which was {erasure}", model.name);
        }
        let at_hand = self.heads.get(&model.id).filter(|view| view.version() == version).cloned();
        let at = ModelVersion { model: model.id, version };
        if let Some(view) = at_hand.or_else(|| self.shared.remembered(at)) {
            return Ok(view.under(&self.block_checks));
        }
        let snapshots = &self.shared.snapshots;
        // A node that follows another has applied no events to the newest view that it has.
        let earlier = self.shared.last_head(model.id).filter(|view| view.version() < version);
        let view = snapshots.view_from(earlier, &model.lineage, version)?;
        if view.is_due_a_layer() {
            self.shared.checkpoints.catch_up(&self.catalog, model.id, version);
        }
        self.shared.remember(model.id, view.clone());
        Ok(view.under(&self.block_checks))
    }

    /// The newest version of a model whose commit `is_early` accepts; 0 if there is none.
    pub(crate) fn last_version_that(
        &self,
        model: &ModelEntry,
        is_early: impl Fn(ModelVersion) -> Result<bool>,
    ) -> Result<Version> {
        let mut early = 0;
        let mut late = self.catalog.head(model.id).0 + 1;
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

fn version_meant(state: &StoreState, model: &ModelEntry, at: &At) -> Result<Version> {
    let name = &model.name;
    let newest = state.catalog.head(model.id);
    match *at {
        At::Newest => Ok(newest),
        At::Version(version) if (Version(1)..=newest).contains(&version) => Ok(version),
        At::Version(version) => {
            fail!(NotFound, "{name} has no version {version}; its versions run from 1 to {newest}")
        }
        At::Tag(ref tag) => model.tags.get(tag).copied().ok_or_else(|| {
            let near = nearest(tag, model.tags.keys().map(String::as_str));
            let or_time =
                if near.is_none() { " (a time is written as 2026-03-01T09:00:00Z)" } else { "" };
            let missing = format!("{name} has no tag {}{or_time}", excerpt(tag));
            Error::not_found(missing, near, Reason::NoSuchTag { model: name.clone() })
        }),
        At::Time(time) => {
            let reader = state.shared.log.read()?;
            let is_early = |at| Ok(reader.outline_of(at)?.time_micros() <= time.as_microsecond());
            match state.last_version_that(model, is_early)? {
                Version(0) => fail!(NotFound, "{name} did not exist yet at {time}"),
                version => Ok(version),
            }
        }
    }
}
