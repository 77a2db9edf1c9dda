//! Changes that take long to decide, such as a check-in or a merge.
//!
//! One is decided on its caller's thread, and the writer only checks that nothing which it read has
//! moved. If something has, it is decided again, now with the model to itself. The writer never
//! decides it, so commits to other models go on all the while.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use annex_log::event::TypesBound;
use annex_log::{ModelId, ModelVersion};
use parking_lot::Mutex;

use crate::error::fail;
use crate::proposal::{Proposal, Subject};
use crate::world::World;
use crate::writer::Outcome;
use crate::{Result, Store, WriteOptions};

/// With the model to itself, a change is overtaken only by changes to its schemas and by deletions.
const MAX_ATTEMPTS: usize = 8;

/// What a decision rests on. Tags, tokens, other schemas and the versions of other models are no
/// part of that: what was read of them stays true of the moment at which it was read.
struct Basis {
    model: Option<ModelVersion>,
    /// The schema and the extensions that the model would have, each with its newest revision.
    schemas: Vec<(String, Option<u32>)>,
    bindings: Vec<TypesBound>,
    /// The models that were looked up by name, such as the source of a merge or of a link.
    consulted: Vec<ModelId>,
}

impl Basis {
    fn of(world: &World, model: &str, proposal: &Proposal) -> Self {
        let view = &proposal.view;
        let extensions = view.attachments().map(|it| it.descriptor.name.as_str());
        let with_revision = |name: &str| (name.to_owned(), revision(world, name));
        Self {
            model: head(world, model),
            schemas: extensions.chain([view.schema()]).map(with_revision).collect(),
            bindings: world.catalog.bindings(),
            consulted: world.consulted_models(),
        }
    }

    fn holds_in(&self, world: &World, model: &str) -> bool {
        let lives = |id: &ModelId| world.catalog.by_id(*id).is_some_and(|it| it.deleted.is_none());
        self.model == head(world, model)
            && self.schemas.iter().all(|(name, then)| revision(world, name) == *then)
            && self.bindings == world.catalog.bindings()
            && self.consulted.iter().all(lives)
    }
}

fn head(world: &World, model: &str) -> Option<ModelVersion> {
    let model = world.catalog.model(model)?.id;
    Some(ModelVersion { model, version: world.catalog.head(model) })
}

fn revision(world: &World, schema: &str) -> Option<u32> {
    world.catalog.schema(schema).map(|defined| defined.revision)
}

impl Store {
    /// Like [`Store::write`], for a change to one model that takes long to decide.
    pub(crate) fn write_slow(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: impl Fn(&World) -> Result<Proposal>,
    ) -> Result<Outcome> {
        self.check_writable(options)?;
        let turns = &self.shared.turns;
        turns.wait(model)?;
        let decided = self.decide_ahead(model, options, &decide);
        turns.wait(model)?;
        if let Some(outcome) = self.commit_if_current(model, options, decided)? {
            return Ok(outcome);
        }
        let _turn = turns.take(model)?;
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
        decide: &dyn Fn(&World) -> Result<Proposal>,
    ) -> Result<(Basis, Proposal)> {
        self.shared.repairing(|| {
            let world = self.world(Some(model)).noting_models();
            // What the writer will not commit is not worth deciding, and must not be staged. The
            // writer answers a retry by itself, whatever is said here.
            if Outcome::first_answer(&world, options, None)?.is_some() {
                fail!(AlreadyExists, "the request id has been used");
            }
            if let Some(head) = head(&world, model) {
                options.check_expected(model, head.version)?;
            }
            let mut proposal = world.decide(decide)?;
            world.stage_bulk(&mut proposal)?;
            Ok((Basis::of(&world, model, &proposal), proposal))
        })
    }

    /// Gives `None` if the decision has been overtaken. A refusal goes to the writer too, since
    /// the request may be a retry of one that succeeded.
    fn commit_if_current(
        &self,
        model: &str,
        options: &WriteOptions,
        decided: Result<(Basis, Proposal)>,
    ) -> Result<Option<Outcome>> {
        let is_overtaken = Arc::new(AtomicBool::new(false));
        let found_overtaken = is_overtaken.clone();
        // What is overtaken is freed on this thread, as that can take long.
        let decided = Arc::new(Mutex::new(Some(decided)));
        let (name, handed_over) = (model.to_owned(), decided.clone());
        let outcome = self.submit(Some(model), options, move |world| {
            let is_current = |decided: &mut Result<(Basis, Proposal)>| {
                decided.as_ref().map_or(true, |(basis, _)| basis.holds_in(world, &name))
            };
            let Some(decided) = handed_over.lock().take_if(is_current) else {
                found_overtaken.store(true, Ordering::Relaxed);
                return Ok(Proposal::new(world, Subject::Store));
            };
            decided.map(|(_, proposal)| proposal)
        })?;
        Ok((!is_overtaken.load(Ordering::Relaxed)).then_some(outcome))
    }

    fn wait_for_queued_writes(&self) -> Result<()> {
        let nothing = |world: &World| Ok(Proposal::new(world, Subject::Store));
        self.submit(None, &WriteOptions::default(), nothing).map(drop)
    }
}
