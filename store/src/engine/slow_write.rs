//! Changes that take long to decide, such as a check-in or a merge.
//!
//! One is decided on its caller's thread, and the writer only checks that nothing which it read has
//! moved. If something has, it is decided again, now with the model to itself. The writer never
//! decides it, so commits to other models go on all the while.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use annex_log::event::{RequirementSet, TypesBound};
use annex_log::{ModelId, ModelVersion};
use parking_lot::Mutex;

use super::proposal::{Proposal, ProposalSubject};
use super::receipt::{Committed, WriteOptions};
use super::state::StoreState;
use super::store::Store;
use crate::Result;
use crate::error::fail;

/// With the model to itself, a change is overtaken only by changes to its schemas and by deletions.
const MAX_ATTEMPTS: usize = 8;

/// What a decision rests on. Tags, tokens, other schemas and the versions of other models are no
/// part of that: what was read of them stays true of the moment at which it was read.
struct Basis {
    model: Option<ModelVersion>,
    /// The schema and the extensions that the model would have, each with its newest revision.
    schemas: Vec<(String, Option<u32>)>,
    bindings: Vec<TypesBound>,
    /// What is required of the model, each with the newest revision of its schema.
    requirements: Vec<(RequirementSet, usize)>,
    /// The models that were looked up by name, such as the source of a merge or of a link.
    consulted: Vec<ModelId>,
}

impl Basis {
    fn of(state: &StoreState, model: &str, proposal: &Proposal) -> Self {
        let view = &proposal.view;
        let extensions = view.attachments().map(|attachment| attachment.descriptor.name.as_str());
        let with_revision = |name: &str| (name.to_owned(), revision(state, name));
        Self {
            model: head(state, model),
            schemas: extensions.chain([view.schema()]).map(with_revision).collect(),
            bindings: state.catalog.bindings(),
            requirements: requirements(state, model),
            consulted: state.consulted_models(),
        }
    }

    fn holds_in(&self, state: &StoreState, model: &str) -> bool {
        let lives =
            |id: &ModelId| state.catalog.by_id(*id).is_some_and(|model| model.deleted.is_none());
        self.model == head(state, model)
            && self.schemas.iter().all(|(name, then)| revision(state, name) == *then)
            && self.bindings == state.catalog.bindings()
            && self.requirements == requirements(state, model)
            && self.consulted.iter().all(lives)
    }
}

fn head(state: &StoreState, model: &str) -> Option<ModelVersion> {
    let model = state.catalog.model(model)?.id;
    Some(ModelVersion { model, version: state.catalog.head(model) })
}

fn requirements(state: &StoreState, model: &str) -> Vec<(RequirementSet, usize)> {
    let required = state.catalog.model(model).into_iter().flat_map(|model| &model.requirements);
    required.map(|set| (set.clone(), state.catalog.revisions(&set.schema).len())).collect()
}

fn revision(state: &StoreState, schema: &str) -> Option<u32> {
    state.catalog.schema(schema).map(|defined| defined.revision)
}

impl Store {
    /// Like [`Store::write`], for a change to one model that takes long to decide.
    pub(crate) fn write_slow(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: impl Fn(&StoreState) -> Result<Proposal>,
    ) -> Result<Committed> {
        self.check_writable(options)?;
        let locks = &self.shared.locks;
        locks.wait(model)?;
        let decided = self.decide_ahead(model, options, &decide);
        locks.wait(model)?;
        if let Some(outcome) = self.commit_if_current(model, options, decided)? {
            return Ok(outcome);
        }
        let _lock = locks.take(model)?;
        for _ in 1..MAX_ATTEMPTS {
            self.wait_for_queued_writes()?;
            let decided = self.decide_ahead(model, options, &decide);
            if let Some(outcome) = self.commit_if_current(model, options, decided)? {
                return Ok(outcome);
            }
        }
        fail!(Busy, "the store's schemas or models keep changing under this write; try again")
    }

    fn decide_ahead(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: &dyn Fn(&StoreState) -> Result<Proposal>,
    ) -> Result<(Basis, Proposal)> {
        self.shared.repairing(|| {
            let state = self.state(Some(model)).noting_models();
            // What the writer will not commit is not worth deciding, and must not be staged. The
            // writer answers a retry by itself, whatever is said here.
            if Committed::first_answer(&state, options, None)?.is_some() {
                fail!(AlreadyExists, "the request id has been used");
            }
            if let Some(head) = head(&state, model) {
                options.check_expected(model, head.version)?;
            }
            let mut proposal = state.decide(decide)?;
            state.stage_bulk(&mut proposal)?;
            Ok((Basis::of(&state, model, &proposal), proposal))
        })
    }

    /// Gives `None` if the decision has been overtaken. A refusal goes to the writer too, since
    /// the request may be a retry of one that succeeded.
    fn commit_if_current(
        &self,
        model: &str,
        options: &WriteOptions,
        decided: Result<(Basis, Proposal)>,
    ) -> Result<Option<Committed>> {
        let is_overtaken = Arc::new(AtomicBool::new(false));
        let found_overtaken = is_overtaken.clone();
        // What is overtaken is freed on this thread, as that can take long.
        let decided = Arc::new(Mutex::new(Some(decided)));
        let name = model.to_owned();
        let handed_over = decided.clone();
        let outcome = self.submit(Some(model), options, move |state| {
            let is_current = |decided: &mut Result<(Basis, Proposal)>| {
                decided.as_ref().map_or(true, |(basis, _)| basis.holds_in(state, &name))
            };
            let Some(decided) = handed_over.lock().take_if(is_current) else {
                found_overtaken.store(true, Ordering::Relaxed);
                return Ok(Proposal::new(state, ProposalSubject::Store));
            };
            decided.map(|(_, proposal)| proposal)
        })?;
        Ok((!is_overtaken.load(Ordering::Relaxed)).then_some(outcome))
    }

    fn wait_for_queued_writes(&self) -> Result<()> {
        let nothing = |state: &StoreState| Ok(Proposal::new(state, ProposalSubject::Store));
        self.submit(None, &WriteOptions::default(), nothing).map(drop)
    }
}
