//! The differences between two versions, instance by instance.

mod aspects;
mod elements;

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, Record, Value};

pub(crate) use self::aspects::{Description, changed_facts, describe};
use super::provenance::{BranchVersion, IdOrigins};
use super::touched::{RecordKey, last_shared, touched};
use crate::Result;
use crate::engine::StoreState;
use crate::error::fail;
use crate::read::Model;
use crate::schemas::name_of_value;

/// What became of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DifferenceKind {
    /// Only the second version has it.
    Added,
    /// Only the first has it.
    Removed,
    /// Both have it, with other values.
    Changed,
}

/// What about an element has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Aspect {
    /// An explicit attribute of its own, or its entity.
    Attributes,
    /// An attribute that an extension adds.
    Extensions,
    /// Where it is, also because something that it is placed in has moved.
    Placement,
    /// Its shape.
    Geometry,
    /// Its effective properties and quantities.
    Properties,
    /// What it is made of.
    Material,
    /// Which type it has.
    Type,
    /// The storey, space or whole that it is part of.
    Container,
    /// Its classification.
    Classification,
    /// The groups, systems and zones that it is in.
    Groups,
    /// The project's units.
    Units,
    /// Where on earth the project lies.
    Georeference,
}

/// One value that differs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValueChange {
    /// What kind of value it is.
    pub aspect: Aspect,
    /// The attribute or `Set.Property`, or else the aspect's name.
    pub name: String,
    /// Its value in the first version, in that version's ids.
    pub old: Value,
    /// Its value in the second, in that version's ids.
    pub new: Value,
    /// The unit of both, if they are measures of an IFC element.
    pub unit: Option<String>,
}

/// An instance or element that differs between two versions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// What became of it.
    pub kind: DifferenceKind,
    /// Its id in the second version, or in the first if it was removed.
    pub id: InstanceId,
    /// Its entity.
    pub entity: String,
    /// Its GlobalId, if it has one.
    pub global_id: Option<String>,
    /// Its name, if it has one.
    pub name: Option<String>,
    /// What differs, for a changed one.
    pub changes: Vec<ValueChange>,
}

/// Two related versions, and one numbering for the instances of both.
pub(crate) struct Comparison {
    versions: [BranchVersion; 2],
    ids: IdOrigins,
    /// The records that differ, in that numbering.
    pub(crate) records: BTreeMap<RecordKey, [Option<Record>; 2]>,
}

impl Model {
    /// The instances that differ between this version and another of the same model or of a
    /// related branch, in order of id.
    pub fn diff_instances(&self, other: &Model) -> Result<Vec<Difference>> {
        self.compare(other)?.instances()
    }

    /// The elements that differ, with the changes to all that describes them rolled up. In a
    /// schema other than IFC, every instance is an element.
    pub fn diff_elements(&self, other: &Model) -> Result<Vec<Difference>> {
        self.compare(other)?.elements()
    }

    fn compare(&self, other: &Model) -> Result<Comparison> {
        let [old, new] = [self, other]
            .map(|model| BranchVersion::new(&model.state, model.history_entry()?, model.version()));
        let versions = [old?, new?];
        if last_shared(&versions[0], &versions[1]).0 == 0 {
            fail!(
                Refused,
                "{} and {} share no history; to compare two files, import one and then the other into the same model",
                self.name,
                other.name
            );
        }
        let mut ids = versions[0].ids.clone();
        ids.adopt(&versions[1].ids)?;
        Comparison::of(&other.state, versions, ids)
    }
}

impl Comparison {
    /// `ids` must know every instance of both versions.
    pub(crate) fn of(
        state: &StoreState,
        versions: [BranchVersion; 2],
        ids: IdOrigins,
    ) -> Result<Self> {
        let keys = touched(state, versions.each_ref(), &ids)?;
        Self::among(versions, ids, keys)
    }

    /// A comparison of some records only.
    pub(crate) fn among(
        versions: [BranchVersion; 2],
        ids: IdOrigins,
        keys: impl IntoIterator<Item = RecordKey>,
    ) -> Result<Self> {
        let mut records = BTreeMap::new();
        for (extension, id) in keys {
            let [old, new] =
                versions.each_ref().map(|side| side.record_for(&ids, extension.as_deref(), id));
            let pair = [old?, new?];
            if pair[0] != pair[1] {
                records.insert((extension, id), pair);
            }
        }
        Ok(Self { versions, ids, records })
    }

    /// What each version calls an instance, if it holds it.
    fn own_ids(&self, id: InstanceId) -> Result<[Option<InstanceId>; 2]> {
        let [old, new] = self.versions.each_ref().map(|at| {
            let instance =
                self.ids.translate(id, &at.ids).map(|own| at.view.instance(own)).transpose();
            instance.map(|it| it.flatten().map(|instance| instance.id))
        });
        Ok([old?, new?])
    }

    pub(crate) fn instances(&self) -> Result<Vec<Difference>> {
        let mut changes: BTreeMap<InstanceId, Vec<ValueChange>> = BTreeMap::new();
        for ((extension, id), records) in &self.records {
            changes.entry(*id).or_default().extend(self.value_changes(
                extension.as_deref(),
                *id,
                records,
            )?);
        }
        let mut differences = Vec::new();
        for (id, changes) in changes {
            differences.extend(self.difference(self.own_ids(id)?, changes)?);
        }
        differences.sort_by_key(|difference| difference.id);
        Ok(differences)
    }

    fn value_changes(
        &self,
        extension: Option<&str>,
        id: InstanceId,
        records: &[Option<Record>; 2],
    ) -> Result<Vec<ValueChange>> {
        let [Some(old_id), Some(new_id)] = self.own_ids(id)? else { return Ok(Vec::new()) };
        let nothing = Record::default();
        let [old, new] = records.each_ref().map(|it| it.as_ref().unwrap_or(&nothing));
        let aspect = if old.entity.is_empty() && new.entity.is_empty() {
            Aspect::Extensions
        } else {
            Aspect::Attributes
        };
        let mut changes = Vec::new();
        if old.entity != new.entity {
            let [old, new] =
                [(0, old_id), (1, new_id)].map(|(side, id)| self.versions[side].view.instance(id));
            let [old, new] = [old?, new?].map(|it| {
                it.map_or(Value::Unset, |instance| Value::Text(instance.layout.entity.name.clone()))
            });
            changes.push(ValueChange { aspect, name: "entity".into(), old, new, unit: None });
        }
        for slot in old.slots_with(new, extension.is_some()) {
            let mut values = [old, new].map(|record| slot.read(&record.values).clone());
            if values[0] != values[1] {
                let (side, id) = if values[1].is_unset() { (0, old_id) } else { (1, new_id) };
                let name = name_of_value(&self.versions[side].view, extension, id, &slot)?;
                values
                    .iter_mut()
                    .zip(&self.versions)
                    .for_each(|(value, at)| self.ids.translate_value(value, &at.ids));
                let [old, new] = values;
                changes.push(ValueChange { aspect, name, old, new, unit: None });
            }
        }
        Ok(changes)
    }

    /// `None` if neither version holds the instance, or both do and nothing differs.
    fn difference(
        &self,
        ids: [Option<InstanceId>; 2],
        changes: Vec<ValueChange>,
    ) -> Result<Option<Difference>> {
        let (kind, side, id) = match ids {
            [Some(_), Some(id)] if !changes.is_empty() => (DifferenceKind::Changed, 1, id),
            [None, Some(id)] => (DifferenceKind::Added, 1, id),
            [Some(id), None] => (DifferenceKind::Removed, 0, id),
            _ => return Ok(None),
        };
        let view = &self.versions[side].view;
        let Some(instance) = view.instance(id)? else { return Ok(None) };
        let global_id = view.text(&instance, "GlobalId")?;
        let name = view.text(&instance, "Name")?;
        Ok(Some(Difference {
            kind,
            id,
            entity: instance.layout.entity.name.clone(),
            global_id,
            name,
            changes,
        }))
    }
}
