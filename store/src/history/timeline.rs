//! Going back through the commits that changed one instance, or the facts of one element.

use std::collections::BTreeSet;
use std::sync::Arc;

use annex_ifc::facts::{FactReader, Numbering, OwnIds, may_end_a_relationship};
use annex_log::{Commit, Event, Version};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;
use foldhash::HashSet;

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
    /// The instances whose events may concern it.
    fn sources(&self) -> Result<HashSet<InstanceId>> {
        let instance = self.view.find(self.id)?;
        match FactReader::of(&self.view, &OwnIds) {
            Some(reader) if reader.has_facts(&instance)? => Ok(reader.sources(&instance)?),
            _ => Ok(HashSet::from_iter([self.id])),
        }
    }

    /// The same instance in another version: by its id, or else by its GlobalId.
    pub(super) fn seen_in(&self, view: View, id: Option<InstanceId>) -> Result<Option<Self>> {
        let mut found = view.existing(id)?.pop().map(|instance| instance.id);
        if found.is_none()
            && let Some(global_id) = self.view.base_text(&self.view.find(self.id)?, "GlobalId")?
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
/// Reading an element's facts at every version would be slow. So a commit is passed over unless it
/// touches something that the facts are read from, or may have ended a relationship.
pub(super) fn walk_back(
    state: &StoreState,
    entry: &ModelEntry,
    start: Sighting,
    oldest: Version,
    visit: &mut dyn FnMut(Step) -> Result<bool>,
) -> Result<()> {
    let reader = state.shared.log.read()?;
    let mut sources = start.sources()?;
    let newest = start.view.version();
    let mut after = start;
    // The commit in which it appeared, while the versions before that lack it.
    let mut appearance = None;
    for version in (1..=newest.0).rev().map(Version) {
        if version < oldest && appearance.is_none() {
            return Ok(());
        }
        let commit = Arc::new(reader.commit_of(entry.lineage.owner(version))?);
        let may_concern = |event: &Event| match event {
            Event::InstanceDeleted(deleted) if deleted.extension.is_none() => {
                appearance.is_some() || sources.len() > 1 || deleted.id == after.id
            }
            Event::ExtensionDetached(_) => true,
            _ if appearance.is_some() => event.instance() == Some(after.id),
            Event::AttributeWritten(written)
                if sources.len() > 1
                    && written.extension.is_none()
                    && may_end_a_relationship(&written.attribute) =>
            {
                true
            }
            Event::InstancesImported(_) | Event::ExtensionAttached(_) | Event::ModelCreated(_) => {
                true
            }
            _ => event.instance().is_some_and(|id| sources.contains(&id)),
        };
        if !commit.events.iter().any(may_concern) {
            continue;
        }
        let view = if version > Version(1) {
            state.view(entry, Version(version.0 - 1))?
        } else {
            View::default()
        };
        let Some(before) = after.seen_in(view, Some(after.id))? else {
            appearance.get_or_insert((commit, version));
            continue;
        };
        let (commit, version) = appearance.take().unwrap_or((commit, version));
        sources = before.sources()?;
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
