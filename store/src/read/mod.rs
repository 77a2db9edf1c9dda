//! Reading one version of a model.

mod dictionary_model;
mod effective;
mod express;
mod fast_path;
mod history;
mod instance;
mod linked;
mod links;

use std::sync::Arc;

use annex_log::{Position, Version};
use annex_query::{QueryContext, Selector};
use annex_schemas::InstanceId;
use annex_snapshot::View;

pub use self::effective::EffectiveValues;
pub use self::express::Validation;
pub use self::history::{Change, CommitInfo, Entry};
pub use self::instance::{AttributeInfo, AttributeRole, InstanceData, NamedValue};
pub use self::links::{LinkInfo, LinkState};
use crate::engine::{ModelEntry, Store, StoreState};
use crate::error::fail;
use crate::names::{At, InstanceRef, ModelRef, dictionary_of};
use crate::schemas::find_entity;
use crate::{ErrorKind, Result};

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
    /// The extensions attached.
    pub extensions: Vec<AttachmentInfo>,
    /// The number of base instances: those of the plain export.
    pub instances: u64,
    /// For a branch, the model and version that it was branched from.
    pub origin: Option<(String, Version)>,
    /// The name of the last file imported.
    pub file_name: Option<String>,
    /// The warnings of that import.
    pub warnings: Vec<String>,
}

/// An extension as a model has it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AttachmentInfo {
    /// Its name.
    pub name: String,
    /// The revision attached.
    pub revision: u32,
    /// How many instances its new entities have.
    pub instances: u64,
}

/// One version of a model. Nothing that is committed later changes what it shows.
pub struct Model {
    pub(crate) state: StoreState,
    pub(crate) name: String,
    pub(crate) view: View,
    /// `None` for a dictionary model, which has no history.
    pub(crate) entry: Option<Arc<ModelEntry>>,
    /// Instances below this id can be read, but belong to no extent.
    pub(crate) first_listed: InstanceId,
    link_targets: links::Targets,
}

impl Store {
    /// Reads one version of a model: `name`, `name@12`, `name@TAG`, `name@TIME` or `dictionary:SCHEMA`.
    ///
    /// If `read` comes upon a damaged snapshot, that is rebuilt and `read` is called again.
    pub fn read<T>(&self, model: &str, read: impl FnMut(&Model) -> Result<T>) -> Result<T> {
        self.read_at(&ModelRef::parse(model)?, read)
    }

    /// As [`Store::read`], with the version given as a type.
    #[doc(hidden)]
    pub fn read_at<T>(
        &self,
        model: &ModelRef,
        mut read: impl FnMut(&Model) -> Result<T>,
    ) -> Result<T> {
        self.shared.repairing(|| read(&Model::open(self, model)?))
    }

    /// As [`Store::read_at`], for several models.
    #[doc(hidden)]
    pub fn read_all<T>(
        &self,
        models: &[ModelRef],
        mut read: impl FnMut(&[Model]) -> Result<T>,
    ) -> Result<T> {
        let open =
            || models.iter().map(|model| Model::open(self, model)).collect::<Result<Vec<_>>>();
        self.shared.repairing(|| read(&open()?))
    }
}

impl Model {
    fn open(store: &Store, model: &ModelRef) -> Result<Self> {
        store.check_may_read(model)?;
        let ModelRef { name, at } = model;
        let state = store.state(Some(name));
        let link_targets = links::Targets::default();
        if let Some(schema) = dictionary_of(name) {
            if !matches!(at, At::Newest | At::Version(Version(1))) {
                fail!(NotFound, "{name} is a dictionary model, which has only version 1");
            }
            let (name, view, first_listed) = dictionary_model::open(&state, schema)?;
            return Ok(Self { state, name, view, entry: None, first_listed, link_targets });
        }
        let (entry, version) = state.version(model)?;
        Self::at(&state, entry, version)
    }

    pub(crate) fn at(
        state: &StoreState,
        entry: &Arc<ModelEntry>,
        version: Version,
    ) -> Result<Self> {
        Ok(Self::showing(state, entry, state.with_later_schema(state.view(entry, version)?)?))
    }

    /// A model of which only the name is left.
    pub(crate) fn erased(state: &StoreState, entry: &Arc<ModelEntry>) -> Self {
        Self::showing(state, entry, View::default())
    }

    fn showing(state: &StoreState, entry: &Arc<ModelEntry>, view: View) -> Self {
        let name = entry.name.clone();
        let (first_listed, link_targets) = Default::default();
        Self {
            state: state.clone(),
            name,
            view,
            entry: Some(entry.clone()),
            first_listed,
            link_targets,
        }
    }

    /// This model as a change that is not committed would leave it.
    pub(crate) fn changed_to(&self, view: View) -> Result<Self> {
        Ok(Self {
            state: self.state.clone(),
            name: self.name.clone(),
            view: self.state.with_later_schema(view)?,
            entry: self.entry.clone(),
            first_listed: self.first_listed,
            link_targets: links::Targets::default(),
        })
    }

    /// The model, if it is one with a history.
    pub(crate) fn history_entry(&self) -> Result<&Arc<ModelEntry>> {
        self.entry.as_ref().ok_or_else(|| {
            crate::error::error!(
                Refused,
                "{} is a dictionary model, which has no history",
                self.name
            )
        })
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where in the log the model was created, which tells it from any other that has had its name.
    pub fn created(&self) -> Position {
        Position(self.entry.as_ref().map_or(0, |model| model.id.0))
    }

    /// This very version, to read it again.
    #[doc(hidden)]
    pub fn pinned(&self) -> ModelRef {
        ModelRef::at(&self.name, self.version())
    }

    /// The version that this shows.
    pub fn version(&self) -> Version {
        self.view.version()
    }

    fn newest_version(&self) -> Version {
        self.entry.as_ref().map_or(self.version(), |model| self.state.catalog.head(model.id))
    }

    /// The moment as of which other models are seen: now, or when this past version was made.
    pub(crate) fn moment(&self) -> Result<Position> {
        if let Some(moment) = self.link_targets.moment {
            return Ok(moment);
        }
        match self.entry.as_ref().filter(|_| self.version() < self.newest_version()) {
            Some(entry) => Ok(self
                .state
                .shared
                .log
                .read()?
                .position_of(entry.lineage.owner(self.version()))?),
            None => Ok(self.state.catalog.position),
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
                .map(|attachment| AttachmentInfo {
                    name: attachment.descriptor.name.clone(),
                    revision: attachment.revision,
                    instances: attachment.instances,
                })
                .collect(),
            instances: view.instances() - self.first_listed.0.saturating_sub(1),
            origin: self.entry.as_ref().and_then(|model| model.origin.clone()),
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
        self.select_in(&self.query_context()?, selector, exact, first, limit)
    }

    /// As [`Model::select`], with notes on what in the selector may not be meant, such as a property
    /// that nothing in the model has.
    pub fn select_with_notes(
        &self,
        selector: &str,
        exact: bool,
        first: InstanceId,
        limit: usize,
    ) -> Result<(Vec<InstanceId>, Vec<String>)> {
        let context = self.query_context()?;
        let ids = self.select_in(&context, selector, exact, first, limit)?;
        Ok((ids, context.take_notes()?))
    }

    fn select_in(
        &self,
        context: &QueryContext<'_>,
        selector: &str,
        exact: bool,
        first: InstanceId,
        limit: usize,
    ) -> Result<Vec<InstanceId>> {
        let selector = Selector::parse(selector, context, !exact).map_err(|error| {
            let missing = find_entity(&self.state, &self.view, &self.name, selector.trim()).err();
            missing.filter(|missing| missing.kind() == ErrorKind::Refused).unwrap_or(error.into())
        })?;
        Ok(selector.select(context, first.max(self.first_listed), limit)?)
    }

    /// The way to ask questions of this version, with other models as they were when it was made.
    pub(crate) fn query_context(&self) -> Result<QueryContext<'_>> {
        let has_links = self.entry.as_ref().is_some_and(|entry| !entry.linked.is_empty());
        let moment = if has_links { self.moment()? } else { self.state.catalog.position };
        Ok(self.state.query_context_at(&self.view, moment))
    }
}
