//! From the instances that differ between two versions to those whose facts may differ, and back.
//!
//! Reading the facts of every element would cost as much as the model is large. So a comparison
//! starts from the records that differ and walks up their referrers, in both versions, until it comes
//! to elements. It stops at owner histories and contexts, which would lead to everything. Only a
//! change of the project's units concerns every instance.

use std::collections::BTreeSet;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashSet;

use super::{FactReader, InstanceKind, fields_of, is_mere_label};
use crate::units::UnitChange;
use crate::{Relationship, Result, entity};

/// What a set of changed records has an effect on, in common ids.
#[derive(Default)]
pub struct Affected {
    /// The elements, resources, connections and loose parts whose facts may differ.
    pub subjects: BTreeSet<InstanceId>,
    /// All instances that differ, or that lead to one that does.
    pub(crate) instances: HashSet<InstanceId>,
}

impl Affected {
    /// `changed` are the common ids of the base records that differ between two versions.
    pub fn between(readers: [&FactReader<'_>; 2], changed: &BTreeSet<InstanceId>) -> Result<Self> {
        let mut affected = Self::default();
        let has_other_units = !changed.is_empty()
            && !UnitChange::between(&readers[0].ifc, &readers[1].ifc)?.is_empty();
        for (reader, other) in [(readers[0], readers[1]), (readers[1], readers[0])] {
            let mut starts = Vec::new();
            if has_other_units {
                starts = reader.view.scan(None).ids()?;
            } else {
                for id in changed {
                    starts.extend(
                        reader
                            .instance(*id)?
                            .map(|instance| reader.starts(&instance, other))
                            .transpose()?
                            .into_iter()
                            .flatten(),
                    );
                }
            }
            reader.walk_up(starts, &mut affected)?;
        }
        affected.instances.extend(changed);
        Ok(affected)
    }
}

impl<'a> FactReader<'a> {
    /// Spares this reader comparing the shapes that a change has not reached, and gives its subjects.
    pub fn limit_to(&self, affected: Affected) -> BTreeSet<InstanceId> {
        self.differing.get_or_init(|| affected.instances);
        affected.subjects
    }

    /// Where the walk begins for one changed instance.
    fn starts(&self, instance: &Instance<'a>, other: &FactReader<'_>) -> Result<Vec<InstanceId>> {
        let counterpart = other.instance(self.numbering.common(instance.id))?;
        match (&*self.ifc.kind(instance)?, counterpart) {
            // If a relationship only gained or lost members, those that stayed are not concerned.
            (InstanceKind::Relationship(listing), Some(counterpart))
                if self.statement(instance)? == other.statement(&counterpart)? =>
            {
                let there = counterpart.record.references(&listing.members)?;
                let there: HashSet<_> =
                    there.into_iter().map(|own| other.numbering.common(own)).collect();
                let mut members = instance.record.references(&listing.members)?;
                members.retain(|own| !there.contains(&self.numbering.common(*own)));
                Ok(members)
            }
            // What is placed in it is then relative to something else.
            (InstanceKind::Element, counterpart) => {
                let own = self.view.base_value(instance, "ObjectPlacement")?.into_owned();
                let there = counterpart.map(|there| {
                    other
                        .view
                        .base_value(&there, "ObjectPlacement")
                        .map(|value| other.in_common(value.into_owned()))
                });
                let is_other = there.transpose()? != Some(self.in_common(own.clone()));
                Ok([instance.id]
                    .into_iter()
                    .chain(own.referenced_ids().into_iter().filter(|_| is_other))
                    .collect())
            }
            _ => Ok(vec![instance.id]),
        }
    }

    /// A relationship's entity and values in common ids, without its members and its labels.
    pub(crate) fn statement(&self, relationship: &Instance<'a>) -> Result<Vec<Value>> {
        let kind = self.ifc.kind(relationship)?;
        let mut fields = fields_of(relationship)?;
        fields.retain(|field| {
            kind.subject_slot() != Some(&field.slot) && !is_mere_label(relationship, field)
        });
        let entity = Value::Text(relationship.record.entity().to_owned());
        Ok(std::iter::once(entity)
            .chain(fields.into_iter().map(|field| self.in_common(field.value)))
            .collect())
    }

    fn walk_up(&self, mut pending: Vec<InstanceId>, affected: &mut Affected) -> Result<()> {
        let mut seen = HashSet::default();
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            let Some(instance) = self.view.instance(id)? else { continue };
            let common = self.numbering.common(id);
            let kind = self.ifc.kind(&instance)?;
            let users = || {
                self.ifc.surroundings(id).map(|around| around.users.into_iter().map(|user| user.id))
            };
            affected.subjects.extend(kind.has_identity().then_some(common));
            match &*kind {
                InstanceKind::Element if entity::is_type(&instance.layout) && !self.is_thorough => {
                    pending.extend(
                        self.ifc
                            .subjects(id, Relationship::Type)?
                            .iter()
                            .map(|occurrence| occurrence.id),
                    );
                    continue;
                }
                InstanceKind::Element | InstanceKind::Connection => continue,
                InstanceKind::Resource
                    if instance.layout.is_a(None, "IfcRepresentationContext") =>
                {
                    pending.extend(self.ifc.project()?.map(|project| project.id));
                    continue;
                }
                InstanceKind::Resource if entity::is_owner_history(&instance.layout) => continue,
                InstanceKind::Resource => pending.extend(users()?),
                InstanceKind::Relationship(listing) => {
                    pending.extend(instance.record.references(&listing.members)?)
                }
                InstanceKind::About(slot) => {
                    pending.extend(instance.record.references(slot)?.into_iter().chain(users()?))
                }
                InstanceKind::Part => {
                    let before = pending.len();
                    pending.extend(users()?);
                    affected.subjects.extend((pending.len() == before).then_some(common));
                }
            }
            affected.instances.insert(common);
        }
        Ok(())
    }

    /// The instances whose relationships count among the facts in effect for an element.
    pub fn subjects(&self, element: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let its_type = self.ifc.first_related(element.id, Relationship::Type)?;
        let contexts =
            self.contexts()?.into_iter().filter(|_| element.layout.is_a(None, "IfcProject"));
        Ok(std::iter::once(element.clone()).chain(its_type).chain(contexts).collect())
    }

    /// The instances that the facts in effect for an element are read from, by this version's ids.
    pub fn sources(&self, element: &Instance<'a>) -> Result<HashSet<InstanceId>> {
        let mut sources = HashSet::default();
        let mut pending = Vec::new();
        for subject in self.subjects(element)? {
            let around = self.ifc.surroundings(subject.id)?;
            sources.insert(subject.id);
            pending.extend(subject.record.to_record()?.referenced_ids());
            pending.extend(around.abouts.iter().chain(&around.relationships).map(|other| other.id));
        }
        if let Some(project) = self.ifc.project()? {
            sources.insert(project.id);
            pending.extend(self.view.base_value(&project, "UnitsInContext")?.referenced_ids());
        }
        while let Some(id) = pending.pop() {
            let Some(instance) =
                self.view.instance(id)?.filter(|instance| !entity::is_element(&instance.layout))
            else {
                continue;
            };
            if sources.insert(id) {
                let kind = self.ifc.kind(&instance)?;
                let fields = fields_of(&instance)?
                    .into_iter()
                    .filter(|field| kind.subject_slot() != Some(&field.slot));
                pending.extend(fields.flat_map(|field| field.value.referenced_ids()));
            }
        }
        Ok(sources)
    }
}
