//! Putting an instance into the relationships that its winning facts call for.

use annex_schemas::{InstanceId, Record, Slot, Value};
use annex_snapshot::{Conflict, ConflictKind, Instance, Side};
use foldhash::HashMap;

use super::Referee;
use super::subject::Subject;
use super::take::without_labels;
use super::write::Writer;
use crate::facts::{InstanceKind, Topic};
use crate::limits::MAX_CHAIN;
use crate::{Result, entity};

/// What a relationship says, given its record without members. Equal ones say the same.
fn statement(like: &Instance<'_>, record: Record) -> Result<Vec<Value>> {
    let Record { entity, mut values } = without_labels(like, record)?;
    values.push(Value::Text(entity));
    Ok(values)
}

impl<'a> Writer<'_, '_, 'a> {
    /// Joins the relationship that a side states. If that is with a container which has gone, the
    /// element moves up to what held the container, as it does when one is deleted.
    pub(super) fn join_as_stated(
        &mut self,
        side: Side,
        own_id: InstanceId,
        subject: &Subject<'a>,
        topic: &Topic,
    ) -> Result<()> {
        let plan = self.plan;
        let reader = &plan.readers[side];
        let mut relationship = reader.view.find(own_id)?;
        let mut object = None;
        let is_spatial = subject.stated[side]
            .as_ref()
            .is_some_and(|stated| entity::is_spatial(&stated.instance.layout));
        for _ in (0..MAX_CHAIN).filter(|_| *topic == Topic::CONTAINER) {
            let Some(gone) =
                object.or(reader.objects_of(&relationship)?.pop()).filter(|id| plan.is_gone(*id))
            else {
                break;
            };
            let Some(stated) = &plan.subjects[&gone].stated[side] else { break };
            let Some(outer) = reader.view.existing(stated.ids(topic))?.pop() else { return Ok(()) };
            if entity::is_spatial(&stated.instance.layout) && !is_spatial {
                object = reader.objects_of(&outer)?.pop();
                let holds_elements = object
                    .map(|id| reader.instance(id))
                    .transpose()?
                    .flatten()
                    .is_some_and(|outer| entity::is_spatial(&outer.layout));
                if !holds_elements {
                    return Ok(());
                }
            } else {
                (relationship, object) = (outer, None);
            }
        }
        self.join(side, &relationship, subject.id, object)
    }

    /// Makes an instance a member of the draft's counterpart of a side's relationship, perhaps with
    /// another object than that has. If its object has gone, so has the relationship.
    pub(super) fn join(
        &mut self,
        side: Side,
        relationship: &Instance<'a>,
        member: InstanceId,
        object: Option<InstanceId>,
    ) -> Result<()> {
        let key = (side, relationship.id, object);
        if !self.taken.relationships.contains_key(&key) {
            self.taken.relationships.insert(key, None);
            let counterpart = self.counterpart(side, relationship, object)?;
            self.taken.relationships.insert(key, counterpart);
        }
        self.taken.relationships[&key]
            .map_or(Ok(()), |counterpart| self.draft.join(counterpart, member))
    }

    fn counterpart(
        &mut self,
        side: Side,
        relationship: &Instance<'a>,
        object: Option<InstanceId>,
    ) -> Result<Option<InstanceId>> {
        let reader = &self.plan.readers[side];
        let InstanceKind::Relationship(listing) = &*reader.ifc.kind(relationship)? else {
            return Ok(None);
        };
        if object.is_none()
            && reader.objects_of(relationship)?.into_iter().any(|id| self.plan.is_gone(id))
        {
            return Ok(None);
        }
        let Record { entity, mut values } = self.source_record(side, relationship)?;
        listing.members.update(&mut values, std::mem::take);
        let relating = relationship
            .layout
            .attributes
            .iter()
            .find(|attribute| attribute.name.starts_with("Relating"))
            .and_then(|attribute| attribute.slot());
        let replaced = relating.zip(object);
        if let Some((slot, _)) = replaced {
            slot.update(&mut values, std::mem::take);
        }
        let mut values =
            values.into_iter().map(|value| self.take_value(side, value)).collect::<Result<_>>()?;
        if let Some((slot, object)) = replaced {
            slot.update(&mut values, |value| *value = Value::Reference(object));
        }
        let record = Record { entity, values };
        let said = statement(relationship, record.clone())?;

        // IFC wants one relationship for all the occurrences of a type, and people expect one for a
        // storey. A side that has several for one object keeps them apart.
        let id = reader.numbering.common(relationship.id);
        let mut candidates = vec![id];
        let object_id = relating.and_then(|slot| slot.read(&record.values).referenced_ids().pop());
        if self.is_the_only_one(side, relationship, relating)? {
            candidates.extend(self.taken.statements.get(&said));
            let ours = &self.plan.readers.ours;
            match object_id {
                Some(object) => candidates.extend(
                    ours.ifc
                        .surroundings(object)?
                        .users
                        .iter()
                        .filter(|user| user.layout.entity == relationship.layout.entity)
                        .map(|user| user.id),
                ),
                None => candidates.extend(
                    ours.view.all_of(&|layout| layout.entity == relationship.layout.entity)?,
                ),
            }
        }
        for candidate in candidates.into_iter().filter(|_| listing.is_many) {
            if self.statement_in_draft(candidate, relationship)?.as_ref() == Some(&said) {
                return Ok(Some(candidate));
            }
        }
        let id = self.draft.id_like(id)?;
        self.draft.put(id, Some(record))?;
        self.taken.statements.insert(said, id);
        Ok(Some(id))
    }

    fn is_the_only_one(
        &self,
        side: Side,
        relationship: &Instance<'a>,
        relating: Option<&Slot>,
    ) -> Result<bool> {
        let Some(object) = relating
            .map(|slot| relationship.record.references(slot))
            .transpose()?
            .and_then(|mut ids| ids.pop())
        else {
            return Ok(true);
        };
        let users = self.plan.readers[side].ifc.surroundings(object)?.users;
        Ok(users.iter().filter(|user| user.layout.entity == relationship.layout.entity).count()
            == 1)
    }

    fn statement_in_draft(
        &self,
        id: InstanceId,
        like: &Instance<'a>,
    ) -> Result<Option<Vec<Value>>> {
        let Some(mut record) =
            self.draft.record(id)?.filter(|record| record.entity == like.record.entity())
        else {
            return Ok(None);
        };
        if let Some(slot) = self.draft.kind(&record).subject_slot() {
            slot.update(&mut record.values, std::mem::take);
        }
        statement(like, record).map(Some)
    }

    /// Whether a part is on the same layers, and the like, in the draft as on a side.
    pub(super) fn is_in_like_relationships(
        &self,
        side: Side,
        own: &[Instance<'a>],
        there: &[InstanceId],
    ) -> Result<bool> {
        let reader = &self.plan.readers[side];
        for relationship in own {
            let id = reader.numbering.common(relationship.id);
            let counterpart =
                self.taken.relationships.get(&(side, relationship.id, None)).copied().flatten();
            let is_as_ours = || -> Result<bool> {
                let ours = self
                    .plan
                    .readers
                    .ours
                    .instance(id)?
                    .map(|ours| self.plan.readers.ours.digest_of(ours.id));
                Ok(ours.transpose()? == Some(reader.digest_of(relationship.id)?))
            };
            if !there.contains(&counterpart.unwrap_or(id))
                || counterpart.is_none() && !is_as_ours()?
            {
                return Ok(false);
            }
        }
        Ok(own.len() == there.len())
    }

    /// Puts the members back into the relationships' records.
    pub(super) fn close_relationships(&mut self, referee: &mut dyn Referee) -> Result<()> {
        for (id, members) in std::mem::take(&mut self.draft.members) {
            let Some(mut record) = self.draft.record(id)? else { continue };
            let InstanceKind::Relationship(listing) = &*self.draft.kind(&record) else { continue };
            let mut lists = [Vec::new(), Vec::new(), Vec::new()];
            for (list, reader) in lists.iter_mut().zip(self.plan.readers.all()) {
                let own = reader
                    .instance(id)?
                    .map(|instance| instance.record.references(&listing.members))
                    .transpose()?;
                *list = own.into_iter().flatten().map(|own| reader.numbering.common(own)).collect();
            }
            if listing.is_ordered
                && are_reordered_apart(&lists)
                && let Some(ours) = self.plan.readers.ours.instance(id)?
            {
                let conflict = Conflict::of_instance(
                    self.plan.readers.ours.view,
                    &ours,
                    id,
                    ConflictKind::BothChanged,
                )?;
                if referee.decide(conflict.about("order", lists.clone().map(Value::references)))
                    == Side::Theirs
                {
                    // As if we had left the order alone.
                    let [base, ours, _] = &mut lists;
                    base.clone_from(ours);
                }
            }
            let members = in_order(members.into_iter().collect(), &lists);
            let value = if listing.is_many {
                Value::references(members)
            } else {
                members.first().copied().map_or(Value::Unset, Value::Reference)
            };
            listing.members.update(&mut record.values, |place| *place = value);
            self.draft.records.insert(id, Some(record));
        }
        Ok(())
    }
}

fn places(list: &[InstanceId]) -> HashMap<InstanceId, usize> {
    list.iter().copied().zip(0..).collect()
}

/// Whether two lists have the members that they share in different orders.
fn is_reordered(list: &[InstanceId], other: &[InstanceId]) -> bool {
    let places = places(other);
    !list.iter().filter_map(|id| places.get(id)).is_sorted()
}

fn are_reordered_apart([base, ours, theirs]: &[Vec<InstanceId>; 3]) -> bool {
    is_reordered(ours, base) && is_reordered(theirs, base) && is_reordered(ours, theirs)
}

/// Members in our order, or in theirs if only they have changed it. One that only the other list has
/// goes before the member that it precedes there.
pub(super) fn in_order(
    mut members: Vec<InstanceId>,
    [base, ours, theirs]: &[Vec<InstanceId>; 3],
) -> Vec<InstanceId> {
    let theirs_first = ours == base || is_reordered(theirs, base) && !is_reordered(ours, base);
    let [first, second] = if theirs_first { [theirs, ours] } else { [ours, theirs] };
    let mut ranks: HashMap<_, _> =
        places(first).into_iter().map(|(id, place)| (id, (place, usize::MAX))).collect();
    let mut next = first.len();
    for (place, id) in second.iter().enumerate().rev() {
        next = ranks.entry(*id).or_insert((next, place)).0;
    }
    members.sort_by_key(|id| (ranks.get(id).copied().unwrap_or((usize::MAX, 0)), *id));
    members
}
