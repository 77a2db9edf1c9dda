//! What every write takes, and what it answers.

use annex_log::{Batch, Commit, Event, ModelId, ModelVersion, Position, Version};
use annex_schemas::InstanceId;
use annex_schemas::text::excerpt;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::state::StoreState;
use super::tally::Tally;
use crate::error::fail;
use crate::{Reason, Result};

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_NAME_BYTES: usize = 256;

/// What every write takes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Who makes the change.
    pub author: String,
    /// Why.
    pub message: String,
    /// Fail unless the model is at this version; 0 for a model that must not exist.
    pub expect: Option<Version>,
    /// Makes a retry safe: a write whose id is in the log is answered from there.
    pub request_id: Option<String>,
    /// A digest of the request. The same id with another digest is an error, not a retry.
    pub request_digest: u64,
}

impl WriteOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let request_id = self.request_id.as_deref().unwrap_or_default();
        let texts = [
            ("message", self.message.as_str(), MAX_MESSAGE_BYTES),
            ("author", &self.author, MAX_NAME_BYTES),
            ("request id", request_id, MAX_NAME_BYTES),
        ];
        match texts.into_iter().find(|(_, text, limit)| text.len() > *limit) {
            Some((what, _, limit)) => fail!(Invalid, "the {what} is longer than {limit} bytes"),
            None => Ok(()),
        }
    }

    pub(crate) fn check_expected(&self, model: &str, actual: Version) -> Result<()> {
        match self.expect.filter(|expected| *expected != actual) {
            Some(Version(0)) => fail!(Conflict, "{model} exists already, at version {actual}"),
            Some(expected) => fail!(
                Conflict,
                "{model} is at version {actual}, not {expected}; read it again and retry"
            ),
            None => Ok(()),
        }
    }
}

/// What a write did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Receipt {
    /// The model written to; empty for a write to the store.
    pub model: String,
    /// The model's version afterwards.
    pub version: Version,
    /// Where the commit is in the log. `None` if there was nothing to change.
    pub position: Option<Position>,
    /// The instances that the request asked to be created, in order.
    pub created: Vec<InstanceId>,
    /// How many instances its selectors matched, or how many cells of its table changed a value.
    pub matched: u64,
    /// How many instances a check-in, a merge or a revert touched.
    pub tally: Option<Tally>,
    /// What the caller should know, though nothing went wrong.
    pub notes: Vec<String>,
    /// The reasons of the notes that have one, by their places.
    #[doc(hidden)]
    pub note_reasons: BTreeMap<usize, Reason>,
}

pub(crate) struct Committed {
    pub(crate) receipt: Receipt,
    pub(crate) commit: Option<Arc<Commit>>,
    /// Whether an earlier request with the same id made the commit.
    pub(crate) is_repeat: bool,
}

impl Committed {
    pub(super) fn of(state: &StoreState, commit: Arc<Commit>, is_repeat: bool) -> Self {
        let request = commit.request.as_ref();
        let at = commit.subject.or_else(|| match commit.events.first()? {
            Event::Tagged(tag) => Some(ModelVersion { model: tag.model, version: tag.version? }),
            Event::RequirementSet(set) => {
                Some(ModelVersion { model: set.model, version: state.catalog.head(set.model) })
            }
            Event::ModelCreated(branch) => Some(ModelVersion {
                model: ModelId(commit.position().0),
                version: branch.origin?.version,
            }),
            _ => None,
        });
        let receipt = Receipt {
            model: at
                .and_then(|at| state.catalog.by_id(at.model))
                .map(|model| model.name.clone())
                .unwrap_or_default(),
            version: at.map(|at| at.version).unwrap_or_default(),
            tally: request
                .and_then(|request| request.tally)
                .map(|[added, changed, removed]| Tally { added, changed, removed }),
            position: Some(commit.position()),
            created: request.map(|request| request.created.clone()).unwrap_or_default(),
            matched: request.map_or(0, |request| request.matched),
            ..Receipt::default()
        };
        Self { receipt, commit: Some(commit), is_repeat }
    }

    /// The commit that a request with the same id made, if there was one.
    pub(crate) fn first_answer(
        state: &StoreState,
        options: &WriteOptions,
        batch: Option<&Batch>,
    ) -> Result<Option<Arc<Commit>>> {
        let Some(id) = &options.request_id else { return Ok(None) };
        let commit = match batch.and_then(|batch| batch.commit_for_request(id)) {
            Some(commit) => Some(commit.clone()),
            None => state.shared.log.read()?.commit_for_request(id)?.map(Arc::new),
        };
        Ok(commit.filter(|commit| commit.position() <= state.catalog.position))
    }

    /// What that request did, provided that this is a retry of it.
    pub(crate) fn repeated(
        state: &StoreState,
        options: &WriteOptions,
        batch: Option<&Batch>,
    ) -> Result<Option<Self>> {
        let Some(commit) = Self::first_answer(state, options, batch)? else { return Ok(None) };
        let is_anothers =
            state.catalog.limits.as_ref().is_some_and(|token| token.name != commit.author);
        if is_anothers
            || commit
                .request
                .as_ref()
                .is_some_and(|request| request.digest != options.request_digest)
        {
            let id = excerpt(options.request_id.as_deref().unwrap_or_default());
            fail!(
                AlreadyExists,
                "the request id {id} was used for another write; choose a new one"
            );
        }
        Ok(Some(Self::of(state, commit, true)))
    }
}
