//! Finding instances by entity and by GlobalId.

use std::ops::ControlFlow;

use annex_schemas::{InstanceId, Layout};

use super::View;
use crate::Result;
use crate::layer::{ADDED_VALUES, GlobalIdSlot, Index, TOMBSTONE, global_id_key};
use crate::manifest::Space;

/// The lowest ids offered, up to a number of them.
struct Lowest {
    ids: Vec<InstanceId>,
    limit: usize,
}

impl Lowest {
    /// Sorts what was offered, and gives the id above which nothing more can get in.
    fn next_id(&mut self) -> u64 {
        if self.ids.len() < self.limit {
            return u64::MAX;
        }
        self.ids.sort();
        self.ids.truncate(self.limit);
        self.ids.last().map_or(0, |id| id.0)
    }
}

impl View {
    /// In order, up to `limit` ids from `first` on, of the instances whose layouts are wanted.
    /// Only the extents of those entities are read.
    pub fn extent(
        &self,
        is_wanted: &dyn Fn(&Layout) -> bool,
        first: InstanceId,
        limit: usize,
    ) -> Result<Vec<InstanceId>> {
        let mut lowest = Lowest { ids: Vec::new(), limit };
        for (space, extension) in self.spaces() {
            let is_wanted = |entity: &str| {
                ![TOMBSTONE, ADDED_VALUES].contains(&entity)
                    && is_wanted(&self.dictionary.layout(extension, entity))
            };
            let changed = self.tail.records_from(space, first);
            let changed =
                changed.filter(|(_, it)| it.is_some_and(|record| is_wanted(&record.entity)));
            lowest.ids.extend(changed.map(|(id, _)| id).take(limit));
            for (depth, layer) in self.layers.iter().enumerate() {
                let entities = (0..).zip(layer.entities(space));
                for (entity, _) in entities.filter(|(_, name)| is_wanted(name)) {
                    let last = lowest.next_id();
                    let before = lowest.ids.len();
                    let extents = layer.index(space, Index::Extents, &self.block_checks);
                    extents.scan((entity, first.0), (entity, last), |(_, id), _| {
                        let id = InstanceId(id);
                        if self.is_current(depth, space, id)? {
                            lowest.ids.push(id);
                        }
                        let is_full = lowest.ids.len() - before >= limit;
                        Ok(if is_full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
                    })?;
                }
            }
        }
        lowest.next_id();
        lowest.ids.sort();
        Ok(lowest.ids)
    }

    /// Whether what layer number `layer` holds for `id` is what this version holds.
    fn is_current(&self, layer: usize, space: Space, id: InstanceId) -> Result<bool> {
        let is_in_tail = self.tail.records.contains_key(&(space, id));
        Ok(!is_in_tail && !self.is_hidden_above(layer, space, id)?)
    }

    /// The ids that an index may list under major keys in `range`, in order. Some may be stale.
    pub(super) fn candidates(
        &self,
        space: Space,
        index: Index,
        (low, high): (u64, u64),
    ) -> Result<Vec<InstanceId>> {
        let changed = self.tail.postings(space, index, (low, high));
        let mut ids: Vec<_> = changed.map(|(((_, id), _), _)| InstanceId(id)).collect();
        for layer in self.layers.iter() {
            layer.index(space, index, &self.block_checks).scan(
                (low, 0),
                (high, u64::MAX),
                |(_, id), _| {
                    ids.push(InstanceId(id));
                    Ok(ControlFlow::Continue(()))
                },
            )?;
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    /// The instances with this GlobalId: more than one if the file repeated it.
    pub fn with_global_id(&self, global_id: &str) -> Result<Vec<InstanceId>> {
        let key = global_id_key(global_id);
        let mut found = Vec::new();
        for (space, extension) in self.spaces() {
            for id in self.candidates(space, Index::GlobalIds, (key, key))? {
                let Some(record) = self.stored(space, id)? else { continue };
                let slot = GlobalIdSlot::of(&self.dictionary, extension, record.entity());
                if slot.read(&record.values()?) == Some(global_id) {
                    found.push(id);
                }
            }
        }
        found.sort_unstable();
        Ok(found)
    }

    /// Whether an instance of an extension that this view does not show has this GlobalId.
    pub fn hides_global_id(&self, global_id: &str) -> Result<bool> {
        let key = global_id_key(global_id);
        for space in self.hidden.as_deref().unwrap_or_default() {
            if !self.candidates(*space, Index::GlobalIds, (key, key))?.is_empty() {
                // Showing them means a new dictionary, so that waits for a likely match.
                let all = self.clone().showing(|_| true).with_global_id(global_id)?;
                return Ok(all != self.with_global_id(global_id)?);
            }
        }
        Ok(false)
    }
}
