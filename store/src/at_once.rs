//! Calls that never wait, for a server's async threads. Handing a call to another thread and back
//! costs more than a point read does. Each call may decline, and the usual one then does the work.

use std::sync::Arc;
use std::time::Duration;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Scrutiny;

use crate::transaction::decide;
use crate::world::World;
use crate::writer::Outcome;
use crate::{InstanceData, Model, Receipt, Result, Store, Transaction, WriteOptions};

/// Hashing a block takes about as long as the rest of a point read.
const TRUSTED_TIME: Duration = Duration::from_secs(1);

impl Store {
    /// The store as the caller sees it, if the newest version of `model` is loaded.
    fn world_with(&self, model: &str) -> Option<World> {
        Some(self.world(Some(model))).filter(|it| !it.heads.is_empty())
    }

    /// A small instance of a model's newest version, if reads have lately touched all that holds
    /// it. It has no links, since judging one may open another model.
    #[doc(hidden)]
    pub fn instance_at_once(&self, model: &str, id: InstanceId) -> Option<(Model, InstanceData)> {
        let mut world = self.world_with(model)?;
        world.scrutiny = Scrutiny::relying_on_the_last(TRUSTED_TIME);
        let entry = world.catalog.model(model)?;
        let version = world.catalog.head(entry.id);
        world.heads.get(&entry.id).filter(|it| it.version() == version && it.has_at_hand(id))?;
        let model = Model::at(&world, entry, version).ok()?;
        let (data, mut has_links) = (model.instance(id).ok()?, false);
        for (_, value) in data.attributes.iter().chain(&data.added) {
            value.for_each_leaf(&mut |it| has_links |= matches!(it, Value::Link(_)));
        }
        (!has_links).then_some((model, data))
    }

    /// Queues a small transaction. The writer calls `done` with what [`Store::commit`] would give;
    /// if `done` is dropped instead, nothing was committed, and that call is the one to make.
    #[doc(hidden)]
    pub fn commit_at_once(
        &self,
        model: &str,
        transaction: Transaction,
        options: &WriteOptions,
        done: impl FnOnce(Result<Receipt>) + Send + 'static,
    ) {
        let is_ready = self.world_with(model).is_some() && !self.shared.turns.is_taken(model);
        if transaction.dry_run || !transaction.is_quick() || !is_ready {
            return;
        }
        let name = model.to_owned();
        let decide = Arc::new(move |world: &World| decide(world, &name, &transaction));
        let reply = Box::new(move |outcome: Result<Outcome>| match outcome {
            Err(error) if error.damaged_layer.is_some() => {}
            outcome => done(outcome.map(|it| it.receipt)),
        });
        // The usual call meets the same refusal, and reports it.
        let _ = self.queue(Some(model), options, decide, reply);
    }
}
