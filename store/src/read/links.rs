//! Links between models: those that come in, those that go out, and whether they still hold.

use annex_log::{ModelId, Position, Version};
use annex_schemas::{InstanceId, Link, Value};
use annex_snapshot::{Sought, View};
use foldhash::HashMap;
use parking_lot::Mutex;

use super::Model;
use crate::Result;
use crate::engine::ModelEntry;
use crate::schemas::name_of_place;

/// Whether a link leads anywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// Its target exists.
    Whole,
    /// Its target, or the target's model, is gone or has yet to arrive.
    Broken {
        /// The last version of the other model that held the target, if any did.
        last_version: Option<Version>,
    },
}

/// A link from an instance of one model to an instance of another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkInfo {
    /// The instance that holds the link.
    pub source: Link,
    /// Its entity.
    pub entity: String,
    /// The attribute that holds the link.
    pub attribute: String,
    /// What the link points at.
    pub target: Link,
    /// Whether that exists.
    pub state: LinkState,
}

/// What one read has learnt of the models that links point into.
#[derive(Default)]
pub(super) struct Targets {
    /// For a model that is reached through a link, the moment of the read that followed it.
    pub(super) moment: Option<Position>,
    /// Each as of the read's moment. `None` if it did not exist then.
    views: Mutex<HashMap<ModelId, Option<View>>>,
}

impl Model {
    /// Another model, or this one, as it was at the moment that this version is seen at.
    fn contemporary(&self, model: &ModelEntry) -> Result<Option<View>> {
        if let Some(view) = self.link_targets.views.lock().get(&model.id) {
            return Ok(view.clone());
        }
        let moment = self.moment()?;
        let view = (model.exists_at(moment) && model.erasure.is_none())
            .then(|| self.state.view(model, self.state.version_at(model, moment)?));
        let view = view.transpose()?;
        self.link_targets.views.lock().insert(model.id, view.clone());
        Ok(view)
    }

    /// The model that a link leads into, at this version's moment, if it existed then and the
    /// caller may read it.
    pub(crate) fn linked(&self, link: &Link) -> Result<Option<Self>> {
        let moment = self.moment()?;
        let Some(entry) = self.state.catalog.linked_to(link, moment) else { return Ok(None) };
        let mut linked = Self::at(&self.state, entry, self.state.version_at(entry, moment)?)?;
        linked.link_targets.moment = Some(moment);
        Ok(Some(linked))
    }

    /// Whether a link that this version holds leads anywhere. At the newest version that is
    /// judged now; at an earlier one, as of when that version was made.
    pub fn link_state(&self, link: &Link) -> Result<LinkState> {
        let Some(model) = self.state.catalog.by_generation(&link.model, link.generation) else {
            return Ok(LinkState::Broken { last_version: None });
        };
        // Whether a hidden model holds an instance is not the caller's to know.
        if !self.state.catalog.shows_model(model.id) {
            return Ok(LinkState::Whole);
        }
        if let Some(view) = self.contemporary(model)?
            && view.instance(link.id)?.is_some()
        {
            return Ok(LinkState::Whole);
        }
        Ok(LinkState::Broken { last_version: self.last_version_with(model, link.id)? })
    }

    /// The last version of a model that held an instance which it has lost.
    pub(crate) fn last_version_with(
        &self,
        model: &ModelEntry,
        id: InstanceId,
    ) -> Result<Option<Version>> {
        let sought = Sought { written: vec![id], ..Sought::default() };
        let mut version = self.state.version_at(model, self.moment()?)?;
        // The version that deletes a model still holds its instances, and is never shown.
        if !model.exists_at(self.moment()?) {
            version = Version(version.0.saturating_sub(1));
        }
        while version > Version(0) && model.erasure.is_none() {
            let view = self.state.view(model, version)?;
            if view.instance(id)?.is_some() {
                return Ok(Some(version));
            }
            version = Version(view.last_version_that_did(&sought)?.0.saturating_sub(1));
        }
        Ok(None)
    }

    /// The links that `view`, a version of `model`, holds: all, or those to one id.
    fn links_of(
        model: &ModelEntry,
        view: &View,
        target: Option<InstanceId>,
    ) -> Result<Vec<LinkInfo>> {
        let links = view.links(target)?.into_iter().map(|(referrer, target)| LinkInfo {
            source: Link {
                model: model.name.clone(),
                generation: model.generation,
                id: referrer.instance.id,
            },
            entity: referrer.instance.layout.entity.name.clone(),
            attribute: name_of_place(&referrer),
            target,
            state: LinkState::Whole,
        });
        Ok(links.collect())
    }

    fn links_in(&self, target: Option<InstanceId>) -> Result<Vec<LinkInfo>> {
        let Some(own) = &self.entry else { return Ok(Vec::new()) };
        let mut links = Vec::new();
        let models = self.state.catalog.all_models();
        for model in models
            .filter(|model| model.id != own.id && model.has_linked_to(&own.name, own.generation))
        {
            if let Some(view) = self.contemporary(model)? {
                links.extend(Self::links_of(model, &view, target)?);
            }
        }
        links.retain(|link| {
            link.target.model == own.name && link.target.generation == own.generation
        });
        links.sort_by(|a, b| a.source.cmp(&b.source));
        Ok(links)
    }

    /// The value of `_ALL_CROSS_MODEL_REFERENCES_TO_ME`.
    pub(crate) fn cross_model_inverse(&self, id: InstanceId) -> Result<Value> {
        let mut sources: Vec<_> =
            self.links_in(Some(id))?.into_iter().map(|link| link.source).collect();
        sources.dedup();
        Ok(Value::Aggregate(sources.into_iter().map(|link| Value::Link(Box::new(link))).collect()))
    }

    /// The links that leave this model, and then those that come into it.
    pub fn links(&self) -> Result<Vec<LinkInfo>> {
        let Some(own) = &self.entry else { return Ok(Vec::new()) };
        let mut links = Self::links_of(own, &self.view, None)?;
        links.extend(self.links_in(None)?);
        for link in &mut links {
            link.state = self.link_state(&link.target)?;
        }
        Ok(links)
    }
}
