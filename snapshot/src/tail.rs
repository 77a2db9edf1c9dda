//! What has changed since the newest layer. Its maps are persistent, so a version shares them
//! with the one before.

use std::sync::Arc;

use annex_log::Version;
use annex_schemas::block::{RecordBlock, SortKey};
use annex_schemas::{InstanceId, Record};
use rpds::RedBlackTreeMapSync;

use crate::layer::{Index, TOMBSTONE};
use crate::manifest::Space;
use crate::trace::Trace;

/// An entry of an index. Only those of [`Index::Referrers`] have a position other than zero.
pub(crate) type Posting = (SortKey, u32);

#[derive(Clone, Default)]
pub(crate) struct Tail {
    /// `None` where a record was deleted.
    pub(crate) records: RedBlackTreeMapSync<(Space, InstanceId), Option<Arc<Record>>>,
    /// Whether each posting that the events touched now holds. This overrules the layers.
    postings: RedBlackTreeMapSync<(Space, Index, Posting), bool>,
    /// The last version that did each thing.
    pub(crate) traces: RedBlackTreeMapSync<(Trace, InstanceId), Version>,
    /// Roughly what replaying the tail costs, in small events.
    pub(crate) weight: u64,
}

impl Tail {
    pub(crate) fn post(&mut self, space: Space, index: Index, posting: Posting, holds: bool) {
        self.postings.insert_mut((space, index, posting), holds);
    }

    /// The touched postings whose major key lies in `low..=high`.
    pub(crate) fn postings(
        &self,
        space: Space,
        index: Index,
        (low, high): (u64, u64),
    ) -> impl Iterator<Item = (Posting, bool)> {
        let range = (space, index, ((low, 0), 0))..=(space, index, ((high, u64::MAX), u32::MAX));
        self.postings.range(range).map(|((_, _, posting), holds)| (*posting, *holds))
    }

    pub(crate) fn overrules(&self, space: Space, index: Index, posting: Posting) -> bool {
        self.postings.contains_key(&(space, index, posting))
    }

    /// The changed records of one space, from `first` on.
    pub(crate) fn records_from(
        &self,
        space: Space,
        first: InstanceId,
    ) -> impl Iterator<Item = (InstanceId, Option<&Record>)> {
        let records = self.records.range((space, first)..=(space, InstanceId(u64::MAX)));
        records.map(|((_, id), record)| (*id, record.as_deref()))
    }

    /// The changed records of one space, packed as a layer would hold them.
    pub(crate) fn pack(&self, space: Space) -> RecordBlock {
        RecordBlock::of(self.records_from(space, InstanceId(0)).map(|(id, record)| {
            (id, record.map_or((TOMBSTONE, &[][..]), |record| (&record.entity, &record.values)))
        }))
    }
}
