//! Some parts may have only one user: a layer is in one set of layers, and a representation in one
//! shape. Where the merge has copied such a user, the copy needs parts of its own.

use annex_schemas::descriptor::{Domain, Supertype};
use annex_schemas::{Attribute, InstanceId, Layout, Role, Value};
use annex_snapshot::View;
use foldhash::HashSet;

use super::write::Writer;
use crate::Result;
use crate::facts::{FactReader, InstanceKind};

/// Such parts nest three deep. Only a damaged file, whose parts hold themselves, would go on for ever.
const MAX_DEPTH: usize = 6;

/// The inverse attribute by which the schema allows a part only one user like this, if it has one.
fn sole_use<'l>(part: &'l Layout, user: &Layout, through: &Attribute) -> Option<&'l Attribute> {
    part.attributes.iter().find(|inverse| {
        let Role::Inverse(ways) = &inverse.role else { return false };
        let is_one = !matches!(&inverse.domain, Domain::Aggregate(of) if of.upper != Some(1));
        is_one
            && ways.iter().any(|way| {
                matches!(&way.entity, Supertype::Base(entity) if user.is_a(None, entity))
                    && way.attribute.attribute.eq_ignore_ascii_case(&through.original_name)
            })
    })
}

/// The users that one version has in an inverse attribute of a part, by its own ids.
fn users_in(
    reader: &FactReader<'_>,
    part: InstanceId,
    inverse: &Attribute,
) -> Result<Vec<InstanceId>> {
    let referrers = reader.numbering.own(part).map(|own| reader.view.referrers(own)).transpose()?;
    Ok(View::inverse(inverse, &referrers.unwrap_or_default()))
}

impl Writer<'_, '_, '_> {
    pub(super) fn unshare(&mut self) -> Result<()> {
        let readers = self.plan.readers;
        let dictionary = readers.ours.view.dictionary();
        let mut claimed = HashSet::default();
        // Copies have the highest ids, so the originals keep their parts.
        let mut pending: Vec<_> = self.draft.records.keys().rev().map(|id| (*id, 0)).collect();
        while let Some((id, depth)) = pending.pop() {
            let Some(mut record) = self.draft.record(id)? else { continue };
            let user = dictionary.layout(None, &record.entity);
            let subject_slot = self.draft.kind(&record).subject_slot().cloned();
            let mut is_changed = false;
            for attribute in user.attributes.iter().filter(|attribute| {
                attribute.home.is_none() && attribute.slot() != subject_slot.as_ref()
            }) {
                let Some(slot) = attribute.slot() else { continue };
                for part in slot.read(&record.values).referenced_ids() {
                    let Some(layout) = self.draft.layout(part)?.filter(|layout| {
                        *readers.ours.ifc.kind_of_layout(layout) == InstanceKind::Part
                    }) else {
                        continue;
                    };
                    let Some(inverse) = sole_use(&layout, &user, attribute) else { continue };
                    let ours = users_in(&readers.ours, part, inverse)?;
                    let is_taken = !claimed.insert((part, inverse.name.clone()))
                        || ours.iter().any(|other| !self.draft.records.contains_key(other));
                    // What a side's own file shares against the rule stays shared.
                    if is_taken
                        && depth < MAX_DEPTH
                        && ours.len() < 2
                        && users_in(&readers.theirs, part, inverse)?.len() < 2
                    {
                        let mut copies = Vec::new();
                        let copy = self.duplicate(part, None, &mut copies)?;
                        pending.extend(copies.into_iter().map(|copy| (copy, depth + 1)));
                        slot.update(&mut record.values, |value| {
                            value.renumber(&mut |id| Some(if id == part { copy } else { id }))
                        });
                        is_changed = true;
                    }
                }
            }
            if is_changed {
                self.draft.put(id, Some(record))?;
            }
        }
        Ok(())
    }

    /// Copies an instance of the draft with what is about it, perhaps as about another.
    fn duplicate(
        &mut self,
        id: InstanceId,
        about: Option<InstanceId>,
        copies: &mut Vec<InstanceId>,
    ) -> Result<InstanceId> {
        let mut record = self.draft.record(id)?.unwrap_or_default();
        let slot = self.draft.kind(&record).subject_slot().cloned();
        if let Some((slot, owner)) = slot.zip(about) {
            slot.update(&mut record.values, |value| *value = Value::Reference(owner));
        }
        let copy = self.draft.fresh_id()?;
        self.draft.put(copy, Some(record))?;
        copies.push(copy);
        let around = self.draft.around(id)?;
        for relationship in around.relationships {
            self.draft.join(relationship, copy)?;
        }
        for other in around.abouts.into_iter().filter(|_| about.is_none()) {
            self.duplicate(other, Some(copy), copies)?;
        }
        Ok(copy)
    }
}
