//! Reading one version of a model.

mod dictionary_model;
mod effective;
mod export;
mod history;
mod instance;
mod links;
mod lookup;

use std::sync::Arc;

use annex_log::{Position, Version};
use annex_query::Selector;
use annex_schemas::InstanceId;
use annex_snapshot::View;
pub use effective::EffectiveValues;
pub use history::{Change, CommitInfo, Entry};
pub use instance::{AttributeInfo, AttributeRole, InstanceData, NamedValue};
pub use links::{LinkInfo, LinkState};
pub(crate) use lookup::{find_attribute, find_entity, key_of, name_of_place};

use crate::catalog::ModelEntry;
use crate::error::fail;
use crate::names::{At, dictionary_of, split_version};
use crate::world::{Shared, World};
use crate::{InstanceRef, Result};

/// A model at one version.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModelInfo {
    /// Its name.
    pub name: String,
    /// The version described.
    pub version: Version,
    /// Its newest version.
    pub newest_version: Version,
    /// The schema that it is read by.
    pub schema: String,
    /// Whether that schema was defined. If not, attributes go by position.
    pub has_dictionary: bool,
    /// The extensions attached, each with its revision and its number of new-entity instances.
    pub extensions: Vec<(String, u32, u64)>,
    /// The number of base instances: those of the plain export.
    pub instances: u64,
    /// The name of the last file imported.
    pub file_name: Option<String>,
    /// The warnings of that import.
    pub warnings: Vec<String>,
}

/// One version of a model. Nothing that is committed later changes what it shows.
pub struct Model {
    pub(crate) world: World,
    pub(crate) name: String,
    pub(crate) view: View,
    /// `None` for a dictionary model, which has no history.
    entry: Option<Arc<ModelEntry>>,
    /// Instances below this id can be read, but belong to no extent.
    first_listed: InstanceId,
    link_targets: links::Targets,
}

impl Model {
    pub(crate) fn open(shared: &Arc<Shared>, model: &str) -> Result<Self> {
        let (name, at) = split_version(model)?;
        let world = shared.world(Some(name));
        let link_targets = links::Targets::default();
        if let Some(schema) = dictionary_of(name) {
            if !matches!(at, At::Newest | At::Version(Version(1))) {
                fail!(NotFound, "{name} is a dictionary model, which has only version 1");
            }
            let (name, view, first_listed) = dictionary_model::open(&world, schema)?;
            return Ok(Self { world, name, view, entry: None, first_listed, link_targets });
        }
        let entry = world.model(name)?.clone();
        let view = world.view(&entry, version_meant(&world, &entry, &at)?)?;
        let (name, first_listed) = (entry.name.clone(), InstanceId(0));
        Ok(Self { world, name, view, entry: Some(entry), first_listed, link_targets })
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The version that this shows.
    pub fn version(&self) -> Version {
        self.view.version()
    }

    fn newest_version(&self) -> Version {
        self.entry.as_ref().map_or(self.version(), |it| self.world.catalog.head(it.id))
    }

    /// The moment as of which other models are seen: now, or when this past version was made.
    fn moment(&self) -> Result<Position> {
        match self.entry.as_ref().filter(|_| self.version() < self.newest_version()) {
            Some(entry) => Ok(self
                .world
                .shared
                .log
                .read()?
                .position_of(entry.lineage.owner(self.version()))?),
            None => Ok(self.world.catalog.position),
        }
    }

    /// What the model is.
    pub fn info(&self) -> ModelInfo {
        let view = &self.view;
        let attachments = view.attachments();
        ModelInfo {
            name: self.name.clone(),
            version: self.version(),
            newest_version: self.newest_version(),
            schema: view.schema().to_owned(),
            has_dictionary: view.schema_blob().is_some() || self.entry.is_none(),
            extensions: attachments
                .map(|it| (it.descriptor.name.clone(), it.revision, it.instances))
                .collect(),
            instances: view.instances() - self.first_listed.0.saturating_sub(1),
            file_name: view.file().map(|it| it.file_name.clone()),
            warnings: view.file().map(|it| it.warnings.clone()).unwrap_or_default(),
        }
    }

    /// The id of an instance that this version holds.
    pub fn resolve(&self, instance: &InstanceRef) -> Result<InstanceId> {
        instance.resolve(&self.view, &self.name)
    }

    /// In order, up to `limit` of the ids that a selector means, from `first` on. An entity's
    /// name includes its subtypes unless `exact`; an empty selector means every instance.
    pub fn select(
        &self,
        selector: &str,
        exact: bool,
        first: InstanceId,
        limit: usize,
    ) -> Result<Vec<InstanceId>> {
        let lens = self.world.lens(&self.view);
        let selector = Selector::parse(selector, &lens, !exact).map_err(|error| {
            let missing = find_entity(&self.world, &self.view, &self.name, selector.trim()).err();
            missing.filter(|it| it.kind() == crate::ErrorKind::Refused).unwrap_or(error.into())
        })?;
        Ok(selector.select(&lens, first.max(self.first_listed), limit)?)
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
