//! Counting what a change does to instances.

use annex_log::Event;
use annex_snapshot::View;

use crate::Result;

/// How many instances a check-in, a merge or a revert touched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Those that are new.
    pub added: u64,
    /// Those that kept their ids and have other values.
    pub changed: u64,
    /// Those that are gone.
    pub removed: u64,
}

impl Tally {
    /// What `events` did, given the versions before and after them.
    pub(crate) fn of(events: &[Event], before: &View, after: &View) -> Result<Self> {
        let ids = events.iter().filter_map(Event::instance);
        let mut tally = Self::default();
        for id in ids.collect::<foldhash::HashSet<_>>() {
            match (before.instance(id)?.is_some(), after.instance(id)?.is_some()) {
                (false, true) => tally.added += 1,
                (true, true) => tally.changed += 1,
                (true, false) => tally.removed += 1,
                (false, false) => {}
            }
        }
        Ok(tally)
    }
}
