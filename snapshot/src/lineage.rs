//! Which model's commits make up each version of a model.

use std::sync::Arc;

use annex_log::{ModelId, ModelVersion, Version};

/// A model and the models that it was branched from. A branch shares their versions up to the
/// fork, commits and layers alike.
#[derive(Clone, Debug)]
pub struct Lineage {
    /// Oldest first: each model, and the last version before its own commits begin.
    forks: Arc<[(ModelId, Version)]>,
}

impl Lineage {
    /// The lineage of a model that is no branch.
    pub fn root(model: ModelId) -> Self {
        Self { forks: Arc::new([(model, Version(0))]) }
    }

    /// The lineage of `branch`, which continues this model from `version`.
    pub fn branch(&self, branch: ModelId, version: Version) -> Self {
        let shared = self.forks.iter().copied().filter(|(_, fork)| *fork < version);
        Self { forks: shared.chain([(branch, version)]).collect() }
    }

    /// The model that is no branch, from which this one comes.
    pub fn first(&self) -> ModelId {
        self.owner(Version(0)).model
    }

    /// The model whose commit made `version`.
    pub fn owner(&self, version: Version) -> ModelVersion {
        let own = self.forks.partition_point(|(_, fork)| *fork < version);
        ModelVersion { model: self.forks[own.saturating_sub(1)].0, version }
    }

    /// For this model and then each earlier one, the newest version up to `version` that it made.
    pub fn stretches(&self, version: Version) -> impl Iterator<Item = ModelVersion> {
        let before = self.forks.iter().rev().filter(move |(_, fork)| *fork < version);
        before.scan(version, |newest, &(model, fork)| {
            Some(ModelVersion { model, version: std::mem::replace(newest, fork) })
        })
    }
}
