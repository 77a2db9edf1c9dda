//! Which commit gave each attribute and each fact of an instance its value.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annex_ifc::facts::{Numbering, OwnIds};
use annex_log::Version;
use annex_schemas::{InstanceId, Value};

use super::provenance::{BranchVersion, merged_version};
use super::timeline::{Sighting, Step, differing, walk_back};
use crate::Result;
use crate::engine::{ModelEntry, StoreState};
use crate::read::{CommitInfo, Model};

/// Through how many merges, one behind the other, a change is followed.
const MAX_MERGES: usize = 64;

/// The commit that gave an attribute or a fact its value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Blame {
    /// The attribute, or a fact of an IFC element by the name that a diff gives it.
    pub attribute: String,
    /// Its value.
    pub value: Value,
    /// The commit.
    pub commit: CommitInfo,
    /// The model that the commit made a version of: another one, if the value came by a merge.
    pub model: String,
}

/// By attribute or fact, a model's name and one of its commits.
type Credits = BTreeMap<String, (String, CommitInfo)>;

impl Model {
    /// For each explicit attribute of an instance, each added one that is set, and each fact of an IFC
    /// element, the commit that first gave it the value that it has had ever since. A write of the same
    /// value does not count, nor does a merge that brings it, nor a spell without the instance.
    pub fn blame(&self, id: InstanceId) -> Result<Vec<Blame>> {
        let entry = self.history_entry()?;
        let data = self.instance(id)?;
        let start = Sighting { view: self.view.clone(), id };
        let mut values: Vec<_> = data.attributes.into_iter().chain(data.added).collect();
        let mut names: BTreeSet<_> = values.iter().map(|(name, _)| name.clone()).collect();
        for ((_, name), fact) in start.facts()? {
            if names.insert(name.clone()) {
                values.push((name, fact.shown));
            }
        }
        let mut credits = credit(&self.state, entry, start, names, 0)?;
        let blame = |(attribute, value): (String, Value)| {
            let (model, commit) = credits.remove(&attribute)?;
            Some(Blame { attribute, value, commit, model })
        };
        Ok(values.into_iter().filter_map(blame).collect())
    }
}

fn credit(
    state: &StoreState,
    entry: &Arc<ModelEntry>,
    start: Sighting,
    mut open: BTreeSet<String>,
    depth: usize,
) -> Result<Credits> {
    let mut credits = Credits::new();
    walk_back(state, entry, start, Version(1), &mut |step| {
        let changed = match &step.before {
            Some(before) => differing([before, &step.after], [&OwnIds; 2], &open)?,
            None => open.clone(),
        };
        credits.extend(credit_merged(state, entry, &step, &changed, depth)?);
        for name in changed {
            open.remove(&name);
            credits.entry(name).or_insert_with(|| {
                (entry.name.clone(), CommitInfo::of(&step.commit, step.version))
            });
        }
        Ok(!open.is_empty())
    })?;
    Ok(credits)
}

/// If a step is a merge: who first gave, on the other side, those of some values that it brought.
pub(super) fn credit_merged(
    state: &StoreState,
    entry: &Arc<ModelEntry>,
    step: &Step,
    names: &BTreeSet<String>,
    depth: usize,
) -> Result<Credits> {
    let merged = merged_version(state, &step.commit).filter(|(source, _)| {
        depth < MAX_MERGES && !names.is_empty() && state.catalog.shows_model(source.id)
    });
    let Some((source, version)) = merged else { return Ok(Credits::new()) };

    let here = BranchVersion::new(state, entry, step.version)?;
    let there = BranchVersion::new(state, &source, version)?;
    let numbering = there.numbered(&here.ids);
    let Some(sighting) = step.after.seen_in(there.view.clone(), numbering.own(step.after.id))?
    else {
        return Ok(Credits::new());
    };
    let other = differing([&sighting, &step.after], [&numbering, &OwnIds], names)?;
    credit(state, &source, sighting, names.difference(&other).cloned().collect(), depth + 1)
}
