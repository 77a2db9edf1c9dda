//! The version from which two sides went on.
//!
//! After two models have each merged the other, they have two newest common ancestors, and either
//! alone would make an old edit look new. So the ancestors are first merged with each other, as git
//! does, into a base that no model ever had. What they conflict on is *left open*: the base then
//! counts as differing from both sides.

use std::collections::BTreeMap;

use annex_log::{ModelId, Version};
use annex_snapshot::Conflict;

use super::three_way::ThreeWay;
use crate::Result;
use crate::engine::{Proposal, StoreState};
use crate::history::provenance::{BranchVersion, includes};

/// How many rounds of crossing merges are looked through. Beyond that, one ancestor serves alone.
const MAX_DEPTH: u64 = 16;

/// For each model, the newest of its own versions that some version includes.
type Past = BTreeMap<ModelId, Version>;

pub(crate) struct Base {
    pub(crate) at: BranchVersion,
    /// In the ids of `at`.
    pub(crate) left_open: Vec<Conflict>,
    /// The name of an erased model in which a newer base lay. From this older one, an edit that both
    /// sides have from that model, and that one has undone, looks new.
    pub(crate) lost_with: Option<String>,
}

impl From<BranchVersion> for Base {
    fn from(at: BranchVersion) -> Self {
        Self { at, left_open: Vec::new(), lost_with: None }
    }
}

/// `None` if the two share no history.
pub(super) fn merge_base(
    state: &StoreState,
    ours: &Past,
    theirs: &Past,
    depth: u64,
) -> Result<Option<Base>> {
    let ancestors = newest_in_common(state, ours, theirs)?;
    let lost_with = erased_ancestor(state, ours, theirs, &ancestors);
    let mut ancestors = ancestors.into_iter();
    let Some(first) = ancestors.next() else { return Ok(None) };
    let mut past = first.includes();
    let mut base = Base { lost_with, ..Base::from(first) };
    for (next, count) in ancestors.zip(0..).filter(|_| depth < MAX_DEPTH) {
        let next_past = next.includes();
        let Some(inner) = merge_base(state, &past, &next_past, depth + 1)?
            .filter(|_| base.at.has_the_schema_of(&next))
        else {
            continue;
        };
        base.lost_with = base.lost_with.or_else(|| inner.lost_with.clone());
        let mut start = Proposal::on(state, &base.at.entry)?.of_any_size();
        start.view = base.at.view.clone();
        let three_way = ThreeWay::of_branches(state, inner, base.at.clone(), next)?;
        base.at.ids = three_way.ids.clone();
        let (merged, conflicts) = three_way.merge(state, start, None)?;
        // No model has these ids, so the copies that this merge made are taken for nothing else.
        base.at = base.at.followed_by(&merged, ModelId(u64::MAX - count * MAX_DEPTH - depth));
        base.left_open.extend(conflicts);
        for (model, version) in next_past {
            past.entry(model).and_modify(|known| *known = version.max(*known)).or_insert(version);
        }
    }
    Ok(Some(base))
}

/// An erased model that both include further than any of their other `ancestors` does.
fn erased_ancestor(
    state: &StoreState,
    ours: &Past,
    theirs: &Past,
    ancestors: &[BranchVersion],
) -> Option<String> {
    let pasts: Vec<_> = ancestors.iter().map(BranchVersion::includes).collect();
    ours.iter().find_map(|(model, version)| {
        let entry = state.catalog.by_id(*model).filter(|entry| entry.erasure.is_some())?;
        let shared = version.min(theirs.get(model)?);
        pasts.iter().all(|past| past.get(model) < Some(shared)).then(|| entry.name.clone())
    })
}

/// The versions that both include and that no other such includes, the one with the longest past first.
fn newest_in_common(state: &StoreState, ours: &Past, theirs: &Past) -> Result<Vec<BranchVersion>> {
    let mut shared = Vec::new();
    for (model, version) in ours {
        let entry = state.catalog.by_id(*model).filter(|entry| entry.erasure.is_none());
        if let (Some(other), Some(entry)) = (theirs.get(model), entry) {
            let version = *version.min(other);
            shared.push((entry, version, includes(entry, version)));
        }
    }
    shared.sort_by_key(|(entry, _, past)| {
        std::cmp::Reverse((past.values().map(|version| version.0).sum::<u64>(), entry.id))
    });
    let is_newest = |place: &usize| {
        let (entry, version, _) = &shared[*place];
        shared[..*place].iter().all(|(_, _, past)| past.get(&entry.id) < Some(version))
    };
    (0..shared.len())
        .filter(is_newest)
        .map(|place| BranchVersion::new(state, shared[place].0, shared[place].1))
        .collect()
}
