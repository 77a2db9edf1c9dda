//! A read that never waits, for a server's async threads. Handing a call to another thread and back
//! costs more than a point read does. It may decline, and the usual read then does the work.

use std::time::Duration;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::BlockChecks;

use super::Model;
use super::instance::InstanceData;
use crate::engine::Store;

/// Hashing a block takes about as long as the rest of a point read.
const TRUSTED_TIME: Duration = Duration::from_secs(1);

impl Store {
    /// A small instance of a model's newest version, if reads have lately touched all that holds
    /// it. It has no links, since judging one may open another model.
    #[doc(hidden)]
    pub fn instance_on_fast_path(
        &self,
        model: &str,
        id: InstanceId,
    ) -> Option<(Model, InstanceData)> {
        let mut state = self.state_if_loaded(model).filter(|_| !self.is_cut_off)?;
        state.block_checks = BlockChecks::relying_on_the_last(TRUSTED_TIME);
        let entry = state.catalog.model(model)?;
        let version = state.catalog.head(entry.id);
        state
            .heads
            .get(&entry.id)
            .filter(|view| view.version() == version && view.has_at_hand(id))?;
        let model = Model::at(&state, entry, version).ok()?;
        let data = model.instance(id).ok()?;
        let mut has_links = false;
        for (_, value) in data.attributes.iter().chain(&data.added) {
            value.for_each_leaf(&mut |value| has_links |= matches!(value, Value::Link(_)));
        }
        (!has_links).then_some((model, data))
    }
}
