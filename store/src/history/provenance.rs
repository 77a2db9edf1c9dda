//! Where a version comes from: the commits that it includes, and who handed out each of its ids.
//!
//! Two branches hand out the same ids to different instances. So across branches an instance is
//! known by the model that created it and the id that it got there.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_ifc::facts::Numbering;
use annex_log::event::{IdAlias, IdRange};
use annex_log::{Commit, Event, ModelId, ModelVersion, Version};
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::View;

use crate::Result;
use crate::engine::{ModelEntry, Proposal, StoreState};
use crate::error::error;

/// A version of a model, with what it takes to compare it with those of other branches.
#[derive(Clone)]
pub(crate) struct BranchVersion {
    pub(crate) entry: Arc<ModelEntry>,
    pub(crate) view: View,
    pub(crate) ids: IdOrigins,
    /// The events that `view` has on top of its version, and that are in no commit.
    pub(crate) pending: Arc<[Event]>,
}

impl BranchVersion {
    /// Works out who handed out each id. A model's history is a row of stretches, one for each branch
    /// that it has come through. Within a stretch, every id above those of the stretch before was
    /// handed out by that branch, except for the ranges that its merges took in from others.
    pub(crate) fn new(
        state: &StoreState,
        entry: &Arc<ModelEntry>,
        version: Version,
    ) -> Result<Self> {
        let mut ranges = Vec::<IdRange>::new();
        let mut last = 0;
        let mut stretches: Vec<_> = entry.lineage.stretches(version).collect();
        stretches.reverse();
        for stretch in stretches {
            let own =
                |first, last| IdRange { first, last, origin: stretch.model, origin_first: first };
            let highest = state.view(entry, stretch.version)?.highest_id().0;
            let adopted = entry.merges_up_to(stretch.version).flat_map(|merge| &merge.adopted);
            // Id 0 is no model's to hand out, but a file may use it.
            let mut next = if ranges.is_empty() { 0 } else { last + 1 };
            for range in adopted.filter(|range| range.first > last) {
                ranges.extend((next < range.first).then(|| own(next, range.first - 1)));
                ranges.push(*range);
                next = range.last.saturating_add(1);
            }
            ranges.extend((next <= highest).then(|| own(next, highest)));
            last = highest.min(u64::MAX - 1);
        }
        let mut ids = IdOrigins { ranges, ..IdOrigins::default() };
        entry
            .merges_up_to(version)
            .flat_map(|merge| &merge.aliases)
            .for_each(|alias| ids.add_alias(*alias));
        Ok(Self {
            entry: entry.clone(),
            view: state.view(entry, version)?,
            ids,
            pending: Arc::default(),
        })
    }

    /// This with a proposal's events on top. `origin` is said to have handed out any new ids.
    pub(crate) fn followed_by(&self, proposal: &Proposal, origin: ModelId) -> Self {
        let mut ids = self.ids.clone();
        let first = ids.ranges.last().map_or(0, |range| range.last.saturating_add(1));
        let last = proposal.view.highest_id().0;
        ids.ranges.extend((first <= last).then_some(IdRange {
            first,
            last,
            origin,
            origin_first: first,
        }));
        let pending = self.pending.iter().chain(&proposal.events).cloned().collect();
        Self { entry: self.entry.clone(), view: proposal.view.clone(), ids, pending }
    }

    pub(crate) fn has_the_schema_of(&self, other: &Self) -> bool {
        self.view.dictionary().base().descriptor() == other.view.dictionary().base().descriptor()
    }

    /// This version's ids as they correspond to `common`.
    pub(crate) fn numbered<'a>(&'a self, common: &'a IdOrigins) -> Translation<'a> {
        Translation { own: &self.ids, common }
    }

    /// For each model, the newest of its own versions that this one includes.
    pub(crate) fn includes(&self) -> BTreeMap<ModelId, Version> {
        includes(&self.entry, self.view.version())
    }

    /// What the base or an extension keeps for the instance that `other` calls `id`, in `other`'s ids.
    pub(crate) fn record_for(
        &self,
        other: &IdOrigins,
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

pub(crate) fn includes(entry: &ModelEntry, version: Version) -> BTreeMap<ModelId, Version> {
    let merged = entry.merges_up_to(version).flat_map(|merge| merge.includes.iter().copied());
    let mut newest = BTreeMap::new();
    for ModelVersion { model, version } in entry.lineage.stretches(version).chain(merged) {
        let known = newest.entry(model).or_insert(version);
        *known = version.max(*known);
    }
    newest
}

/// The model and the version that a commit merges, if it merges another.
pub(crate) fn merged_version(
    state: &StoreState,
    commit: &Commit,
) -> Option<(Arc<ModelEntry>, Version)> {
    let merged = commit.events.iter().find_map(|event| {
        if let Event::VersionMerged(merged) = event { Some(merged) } else { None }
    })?;
    // It is the one of the included versions that includes all the others.
    let past: BTreeMap<_, _> = merged.includes.iter().map(|at| (at.model, at.version)).collect();
    let mut candidates = past.keys().filter_map(|model| state.catalog.by_id(*model));
    let source = candidates.find(|source| {
        past[&source.id] == merged.version && includes(source, merged.version) == past
    })?;
    source.erasure.is_none().then(|| (source.clone(), merged.version))
}

/// One version's ids, and those that several have in common.
pub(crate) struct Translation<'a> {
    own: &'a IdOrigins,
    common: &'a IdOrigins,
}

impl Numbering for Translation<'_> {
    fn common(&self, own: InstanceId) -> InstanceId {
        self.own.translate(own, self.common).unwrap_or(own)
    }

    fn own(&self, common: InstanceId) -> Option<InstanceId> {
        self.common.translate(common, self.own)
    }
}

/// The model that first handed an instance an id, and that id.
type IdOrigin = (ModelId, u64);

/// All the ids that a version has used, by where they were first handed out.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdOrigins {
    /// In order of id.
    ranges: Vec<IdRange>,
    /// The further origins of instances that several models each added, both ways round.
    aliased: BTreeMap<IdOrigin, InstanceId>,
    aliases: BTreeMap<InstanceId, Vec<IdOrigin>>,
    /// The instances that stand in for others in one comparison, with the origins of those.
    stand_ins: BTreeMap<InstanceId, IdOrigin>,
}

impl IdOrigins {
    fn origin(&self, id: InstanceId) -> Option<IdOrigin> {
        let range = self
            .ranges
            .get(self.ranges.partition_point(|range| range.last < id.0))
            .filter(|range| range.first <= id.0)?;
        Some((range.origin, range.origin_first + (id.0 - range.first)))
    }

    fn find(&self, (model, original): IdOrigin) -> Option<InstanceId> {
        let holds = |range: &&IdRange| {
            range.origin == model && (range.origin_first..=range.origin_last()).contains(&original)
        };
        let in_range = || {
            self.ranges
                .iter()
                .find(holds)
                .map(|range| InstanceId(range.first + (original - range.origin_first)))
        };
        self.aliased.get(&(model, original)).copied().or_else(in_range)
    }

    /// What `other` calls the instance with this id, if it has ever known it.
    pub(crate) fn translate(&self, id: InstanceId, other: &Self) -> Option<InstanceId> {
        let own = self.stand_ins.get(&id).copied().into_iter().chain(self.origin(id));
        let mut origins = own.chain(self.aliases.get(&id).into_iter().flatten().copied());
        origins.find_map(|origin| other.find(origin))
    }

    /// Has one of this version's instances count as the one that `common` calls `meant`.
    pub(crate) fn stand_in(&mut self, own: InstanceId, meant: InstanceId, common: &Self) {
        if let Some(origin) = common.origin(meant) {
            self.stand_ins.insert(own, origin);
            self.aliased.insert(origin, own);
        }
    }

    /// The highest id that is handed out or set aside.
    pub(crate) fn highest(&self) -> InstanceId {
        InstanceId(self.ranges.last().map_or(0, |range| range.last))
    }

    fn add_alias(&mut self, alias: IdAlias) {
        self.aliased.insert((alias.origin, alias.origin_id), alias.id);
        self.aliases.entry(alias.id).or_default().push((alias.origin, alias.origin_id));
    }

    /// Says that the instance with the id `second` is really the one with the id `first`.
    pub(crate) fn unify(&mut self, [first, second]: [InstanceId; 2]) -> Option<IdAlias> {
        let (origin, origin_id) = self.origin(second)?;
        let alias = IdAlias { id: first, origin, origin_id };
        self.add_alias(alias);
        Some(alias)
    }

    pub(crate) fn translate_value(&self, value: &mut Value, other: &Self) {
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
    pub(crate) fn adopt(&mut self, other: &Self) -> Result<(Vec<IdRange>, Vec<IdAlias>)> {
        let before = self.clone();
        let mut aliases = Vec::new();
        let adopted = self.adopt_ranges(other)?;
        for (id, further) in &other.aliases {
            // Of an instance's origins, one that was known here already decides its id.
            let origins: Vec<_> =
                other.origin(*id).into_iter().chain(further.iter().copied()).collect();
            let known = origins
                .iter()
                .find_map(|it| before.find(*it))
                .or_else(|| origins.iter().find_map(|it| self.find(*it)));
            for (origin, origin_id) in origins
                .into_iter()
                .filter(|it| before.find(*it).is_none() && self.find(*it) != known)
            {
                aliases.extend(known.map(|id| IdAlias { id, origin, origin_id }));
            }
        }
        for alias in &aliases {
            self.add_alias(*alias);
        }
        Ok((adopted, aliases))
    }

    fn adopt_ranges(&mut self, other: &Self) -> Result<Vec<IdRange>> {
        let before = self.ranges.len();
        for range in &other.ranges {
            // A model hands its ids out in order, and they arrive in order.
            let known = self
                .ranges
                .iter()
                .filter(|it| it.origin == range.origin)
                .map(IdRange::origin_last)
                .max();
            if known >= Some(range.origin_last()) {
                continue;
            }
            let origin_first =
                known.map_or(range.origin_first, |it| range.origin_first.max(it + 1));
            let first = self.ranges.last().map_or(Some(1), |range| range.last.checked_add(1));
            let last = first.and_then(|it| it.checked_add(range.origin_last() - origin_first));
            let (first, last) = first
                .zip(last)
                .ok_or_else(|| error!(Exhausted, "the model has used up every instance id"))?;
            self.ranges.push(IdRange { first, last, origin: range.origin, origin_first });
        }
        Ok(self.ranges[before..].to_vec())
    }
}
