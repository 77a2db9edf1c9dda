//! Where a version comes from: the commits that it includes, and who handed out each of its ids.
//!
//! Two branches hand out the same ids to different instances. So across branches an instance is
//! known by the model that created it and the id that it got there.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_log::event::IdRange;
use annex_log::{ModelId, ModelVersion, Version};
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::View;

use crate::Result;
use crate::catalog::ModelEntry;
use crate::error::error;
use crate::world::World;

/// A version of a model, with what it takes to compare it with those of other branches.
#[derive(Clone)]
pub(super) struct Point {
    pub(super) entry: Arc<ModelEntry>,
    pub(super) view: View,
    pub(super) ids: Ids,
}

impl Point {
    pub(super) fn new(world: &World, entry: &Arc<ModelEntry>, version: Version) -> Result<Self> {
        let (mut ranges, mut last) = (Vec::<IdRange>::new(), 0);
        let mut stretches: Vec<_> = entry.lineage.stretches(version).collect();
        stretches.reverse();
        for stretch in stretches {
            let own =
                |first, last| IdRange { first, last, origin: stretch.model, origin_first: first };
            let highest = world.view(entry, stretch.version)?.highest_id().0;
            let adopted = entry
                .merges
                .iter()
                .filter(|it| it.0 <= stretch.version)
                .flat_map(|it| &it.1.adopted);
            // Id 0 is no model's to hand out, but a file may use it.
            let mut next = if ranges.is_empty() { 0 } else { last + 1 };
            for range in adopted.filter(|it| it.first > last) {
                ranges.extend((next < range.first).then(|| own(next, range.first - 1)));
                ranges.push(*range);
                next = range.last.saturating_add(1);
            }
            ranges.extend((next <= highest).then(|| own(next, highest)));
            last = highest.min(u64::MAX - 1);
        }
        Ok(Self { entry: entry.clone(), view: world.view(entry, version)?, ids: Ids(ranges) })
    }

    /// For each model, the newest of its own versions that this one includes.
    pub(super) fn includes(&self) -> BTreeMap<ModelId, Version> {
        includes(&self.entry, self.view.version())
    }

    /// What the base or an extension keeps for the instance that `other` calls `id`, in `other`'s ids.
    pub(super) fn record_for(
        &self,
        other: &Ids,
        extension: Option<&str>,
        id: InstanceId,
    ) -> Result<Option<Record>> {
        let Some(own) = other.translate(id, &self.ids) else { return Ok(None) };
        let Some(stored) = self.view.record(extension, own)? else { return Ok(None) };
        let mut record = stored.to_record()?;
        for value in &mut record.values {
            self.ids.translate_value(value, other);
        }
        Ok(Some(record))
    }
}

pub(super) fn includes(entry: &ModelEntry, version: Version) -> BTreeMap<ModelId, Version> {
    let merged = entry
        .merges
        .iter()
        .filter(|it| it.0 <= version)
        .flat_map(|it| it.1.includes.iter().copied());
    let mut newest = BTreeMap::new();
    for ModelVersion { model, version } in entry.lineage.stretches(version).chain(merged) {
        let known = newest.entry(model).or_insert(version);
        *known = version.max(*known);
    }
    newest
}

/// All the ids that a version has used, by where they were first handed out. In order of id.
#[derive(Clone, Debug)]
pub(super) struct Ids(Vec<IdRange>);

impl Ids {
    /// What `other` calls the instance with this id, if it has ever known it.
    pub(super) fn translate(&self, id: InstanceId, other: &Self) -> Option<InstanceId> {
        let range = self
            .0
            .get(self.0.partition_point(|it| it.last < id.0))
            .filter(|it| it.first <= id.0)?;
        let original = range.origin_first + (id.0 - range.first);
        let holds = |it: &&IdRange| {
            it.origin == range.origin && (it.origin_first..=it.origin_last()).contains(&original)
        };
        other.0.iter().find(holds).map(|it| InstanceId(it.first + (original - it.origin_first)))
    }

    pub(super) fn translate_value(&self, value: &mut Value, other: &Self) {
        match value {
            Value::Reference(id) => *id = self.translate(*id, other).unwrap_or(*id),
            Value::Typed(typed) => self.translate_value(&mut typed.1, other),
            Value::Aggregate(members) => {
                for member in members {
                    self.translate_value(member, other);
                }
            }
            _ => {}
        }
    }

    /// Gives ids, above all used so far, to whatever `other` knows and this does not.
    pub(super) fn adopt(&mut self, other: &Self) -> Result<Vec<IdRange>> {
        let before = self.0.len();
        for range in &other.0 {
            // A model hands its ids out in order, and they arrive in order.
            let known = self
                .0
                .iter()
                .filter(|it| it.origin == range.origin)
                .map(IdRange::origin_last)
                .max();
            if known >= Some(range.origin_last()) {
                continue;
            }
            let origin_first =
                known.map_or(range.origin_first, |it| range.origin_first.max(it + 1));
            let first = self.0.last().map_or(Some(1), |it| it.last.checked_add(1));
            let last = first.and_then(|it| it.checked_add(range.origin_last() - origin_first));
            let (first, last) = first
                .zip(last)
                .ok_or_else(|| error!(Exhausted, "the model has used up every instance id"))?;
            self.0.push(IdRange { first, last, origin: range.origin, origin_first });
        }
        Ok(self.0[before..].to_vec())
    }
}
