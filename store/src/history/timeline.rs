//! Going back through the commits that changed one instance, or the facts of one element.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use annex_ifc::facts::{FactReader, Numbering, OwnIds};
use annex_log::{Commit, Version};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::{Sought, View};

use super::blame::credit_merged;
use super::diff::{Description, ValueChange, changed_facts, describe};
use crate::Result;
use crate::engine::{ModelEntry, StoreState};
use crate::read::{CommitInfo, Model};

/// An instance in a version that holds it.
#[derive(Clone)]
pub(super) struct Sighting {
    pub(super) view: View,
    pub(super) id: InstanceId,
}

/// A commit that may have changed an instance.
pub(super) struct Step {
    pub(super) commit: Arc<Commit>,
    pub(super) version: Version,
    /// The instance when it was last there before, which may be many versions back.
    pub(super) before: Option<Sighting>,
    pub(super) after: Sighting,
}

/// What one commit did to the facts of an IFC element.
#[derive(Clone, Debug)]
pub struct ElementChange {
    /// The version that it made.
    pub version: Version,
    /// The facts that it changed.
    pub changes: Vec<ValueChange>,
    /// For a merge, the commits that first made those changes, each with the name of its model.
    pub origins: Vec<(String, CommitInfo)>,
}

impl Sighting {
    /// What a commit must do to concern it: write something that its facts are read from, or end a
    /// relationship with it or its type.
    fn concerns(&self) -> Result<Sought<'static>> {
        let instance = self.view.find(self.id)?;
        Ok(match FactReader::of(&self.view, &OwnIds) {
            Some(reader) if reader.has_facts(&instance)? => Sought {
                written: reader.sources(&instance)?.into_iter().collect(),
                released: reader.subjects(&instance)?.iter().map(|subject| subject.id).collect(),
                global_id: None,
            },
            _ => Sought { written: vec![self.id], ..Sought::default() },
        })
    }

    fn global_id(&self) -> Result<Option<String>> {
        Ok(self.view.base_text(&self.view.find(self.id)?, "GlobalId")?)
    }

    /// The same instance in another version: by its id, or else by its GlobalId.
    pub(super) fn seen_in(&self, view: View, id: Option<InstanceId>) -> Result<Option<Self>> {
        let mut found = view.existing(id)?.pop().map(|instance| instance.id);
        if found.is_none()
            && let Some(global_id) = self.global_id()?
        {
            found = view.with_global_id(&global_id)?.pop();
        }
        Ok(found.map(|id| Self { view, id }))
    }

    pub(super) fn facts(&self) -> Result<Description> {
        FactReader::of(&self.view, &OwnIds)
            .map_or(Ok(Description::new()), |reader| describe(&reader, &self.view, self.id))
    }
}

/// The facts that differ between two sightings, if they are of an IFC element.
pub(super) fn facts_between(
    pair: [&Sighting; 2],
    numberings: [&dyn Numbering; 2],
) -> Result<Vec<ValueChange>> {
    let [Some(old), Some(new)] =
        [0, 1].map(|side| FactReader::of(&pair[side].view, numberings[side]))
    else {
        return Ok(Vec::new());
    };
    changed_facts(
        [&old, &new],
        [describe(&old, &pair[0].view, pair[0].id)?, describe(&new, &pair[1].view, pair[1].id)?],
    )
}

/// Those of some attributes and facts in which two sightings differ.
pub(super) fn differing(
    pair: [&Sighting; 2],
    numberings: [&dyn Numbering; 2],
    names: &BTreeSet<String>,
) -> Result<BTreeSet<String>> {
    let mut differing: BTreeSet<_> = facts_between(pair, numberings)?
        .into_iter()
        .map(|change| change.name)
        .filter(|name| names.contains(name))
        .collect();
    let facts: BTreeSet<_> = pair[0]
        .facts()?
        .into_keys()
        .chain(pair[1].facts()?.into_keys())
        .map(|(_, name)| name)
        .collect();
    for name in names.difference(&facts) {
        let [old, new] = [0, 1].map(|side| -> Result<Value> {
            let Sighting { view, id } = pair[side];
            let instance = view.find(*id)?;
            // A value that has no name changes with its record.
            let mut value = match instance
                .layout
                .attributes
                .iter()
                .find(|attribute| attribute.key() == *name)
            {
                Some(attribute) => view.value(&instance, attribute)?.into_owned(),
                None if name.starts_with(char::is_numeric) || !instance.layout.is_known => {
                    Value::Aggregate(instance.record.values()?.into_owned())
                }
                None => Value::Unset,
            };
            value.renumber(&mut |own| Some(numberings[side].common(own)));
            Ok(value)
        });
        differing.extend((old? != new?).then(|| name.clone()));
    }
    Ok(differing)
}

/// Visits the commits that may have changed an instance, newest first and down to `oldest`, while
/// `visit` returns true.
///
/// Each version knows the last one that concerned it, so the others are never read.
pub(super) fn walk_back(
    state: &StoreState,
    entry: &ModelEntry,
    start: Sighting,
    oldest: Version,
    visit: &mut dyn FnMut(Step) -> Result<bool>,
) -> Result<()> {
    let mut view = start.view.clone();
    let mut after = start;
    // The commit in which it appeared, while the versions before that lack it.
    let mut appearance = None;
    while view.version() > Version(0) {
        let version = if appearance.is_some() {
            let global_id = after.global_id()?;
            let global_id = global_id.as_deref();
            view.last_version_that_did(&Sought {
                written: vec![after.id],
                global_id,
                ..Sought::default()
            })?
        } else {
            view.last_version_that_did(&after.concerns()?)?
        };
        if version == Version(0) || version < oldest && appearance.is_none() {
            break;
        }
        let commit = Arc::new(state.shared.log.read()?.commit_of(entry.lineage.owner(version))?);
        view = match version {
            Version(1) => View::default(),
            Version(later) => state.view(entry, Version(later - 1))?,
        };
        let Some(before) = after.seen_in(view.clone(), Some(after.id))? else {
            appearance.get_or_insert((commit, version));
            continue;
        };
        let (commit, version) = appearance.take().unwrap_or((commit, version));
        let after = std::mem::replace(&mut after, before.clone());
        if !visit(Step { commit, version, before: Some(before), after })? {
            return Ok(());
        }
    }
    appearance.map_or(Ok(()), |(commit, version)| {
        visit(Step { commit, version, before: None, after }).map(drop)
    })
}

impl Model {
    /// Stretches of versions from `oldest` on, in order, outside which no event is about an instance.
    #[doc(hidden)]
    pub fn versions_about(
        &self,
        id: InstanceId,
        oldest: Version,
    ) -> Result<Vec<RangeInclusive<Version>>> {
        let entry = self.history_entry()?;
        let sought = Sought { written: vec![id], ..Sought::default() };
        let mut stretches = Vec::new();
        let mut last = self.view.last_version_that_did(&sought)?;
        while last >= oldest.max(Version(1)) {
            // Reaching the version before means reading the commits since its layer, so those are
            // simply part of the stretch.
            let layered = self.state.shared.snapshots.layer_before(&entry.lineage, last);
            stretches.push(layered.next().max(oldest)..=last);
            if layered == Version(0) {
                break;
            }
            last = self.state.view(entry, layered)?.last_version_that_did(&sought)?;
        }
        stretches.reverse();
        Ok(stretches)
    }

    /// The commits from `oldest` on that changed the facts of an IFC element, oldest first. The element
    /// may have been deleted since.
    #[doc(hidden)]
    pub fn element_changes(&self, id: InstanceId, oldest: Version) -> Result<Vec<ElementChange>> {
        let entry = self.history_entry()?;
        let last = if self.view.instance(id)?.is_some() {
            Some(self.version())
        } else {
            self.last_version_with(entry, id)?
        };
        let Some(last) = last.filter(|_| annex_ifc::is_ifc(self.view.dictionary())) else {
            return Ok(Vec::new());
        };
        let start = Sighting { view: self.state.view(entry, last)?, id };
        let mut found = Vec::new();
        if start.facts()?.is_empty() {
            return Ok(found);
        }
        walk_back(&self.state, entry, start, oldest, &mut |step| {
            let changes = step
                .before
                .as_ref()
                .map(|before| facts_between([before, &step.after], [&OwnIds; 2]))
                .transpose()?;
            if changes.as_ref().is_none_or(|changes| !changes.is_empty()) {
                let names = match &changes {
                    Some(changes) => changes.iter().map(|change| change.name.clone()).collect(),
                    None => step.after.facts()?.into_keys().map(|(_, name)| name).collect(),
                };
                let credits = credit_merged(&self.state, entry, &step, &names, 0)?;
                let mut origins: Vec<_> = credits.into_values().collect();
                origins.sort_by_key(|(_, commit)| commit.position);
                origins.dedup_by_key(|(_, commit)| commit.position);
                found.push(ElementChange {
                    version: step.version,
                    changes: changes.unwrap_or_default(),
                    origins,
                });
            }
            Ok(true)
        })?;
        found.reverse();
        Ok(found)
    }
}
