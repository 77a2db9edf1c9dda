//! Taking an instance over from one side, with all that it leads to.
//!
//! If the draft has that very instance with that very tree below it, it is shared. If its id is free,
//! it gets that. Otherwise the id holds the other side's version, which something still uses, and it
//! becomes a copy. So a change never reaches an element whose side did not make it.

use annex_schemas::{InstanceId, Record, Slot, Value};
use annex_snapshot::{Instance, Side};
use foldhash::{HashMap, HashSet};

use super::write::Writer;
use crate::facts::{InstanceKind, fields_of, is_mere_label};
use crate::{Result, entity};

/// People expect one of these to be shared, and so should hear when there are two.
const SHARED_ON_PURPOSE: [&str; 5] = [
    "IfcMaterial",
    "IfcMaterialLayerSet",
    "IfcMaterialProfileSet",
    "IfcMaterialConstituentSet",
    "IfcRepresentationMap",
];

/// What has been taken so far.
#[derive(Default)]
pub(super) struct Taken {
    /// The id in the draft of each side's instances.
    pub(super) ids: HashMap<(Side, InstanceId), InstanceId>,
    /// The instances that have an id, and no record yet. Shapes nest too deep for recursion.
    unfilled: Vec<(Side, InstanceId)>,
    /// The relationship in the draft for each of a side's, with its object if that was replaced.
    pub(super) relationships: HashMap<(Side, InstanceId, Option<InstanceId>), Option<InstanceId>>,
    /// The relationships that have been made, by what they say.
    pub(super) statements: HashMap<Vec<Value>, InstanceId>,
    /// The sets and shapes that have been made of both sides' members.
    pub(super) mixed: HashMap<(Side, InstanceId, Vec<InstanceId>), InstanceId>,
}

/// What a reference of one side becomes without anything being written.
enum Known {
    As(Option<InstanceId>),
    No,
}

impl<'a> Writer<'_, '_, 'a> {
    /// The id that a side's instance has in the draft, unless it is an element that has gone.
    pub(super) fn take(&mut self, side: Side, id: InstanceId) -> Result<Option<InstanceId>> {
        let taken = self.assign(side, id)?;
        self.fill()?;
        Ok(taken)
    }

    pub(super) fn take_value(&mut self, side: Side, value: Value) -> Result<Value> {
        let value = self.assign_within(side, value)?;
        self.fill()?;
        Ok(value)
    }

    fn assign_within(&mut self, side: Side, mut value: Value) -> Result<Value> {
        let mut ids = HashMap::default();
        for id in value.referenced_ids() {
            ids.insert(id, self.assign(side, id)?);
        }
        value.renumber(&mut |id| ids[&id]);
        Ok(value)
    }

    /// A side's record with the draft's ids, and with nothing in one slot.
    fn assign_record(
        &mut self,
        side: Side,
        instance: &Instance<'a>,
        left_out: Option<&Slot>,
    ) -> Result<Record> {
        let Record { entity, mut values } = self.source_record(side, instance)?;
        left_out.inspect(|slot| _ = slot.update(&mut values, std::mem::take));
        let kind = self.plan.readers[side].ifc.kind(instance)?;
        let owner_slot =
            kind.subject_slot().filter(|slot| self.is_renamed(side, slot.read(&values)));
        let owner = owner_slot.map(|slot| (slot, slot.update(&mut values, std::mem::take)));
        let mut values = values
            .into_iter()
            .map(|value| self.assign_within(side, value))
            .collect::<Result<_>>()?;
        if let Some((slot, owner)) = owner {
            slot.update(&mut values, |value| *value = owner);
        }
        Ok(Record { entity, values })
    }

    /// What is about a material is about that very one, under whichever name.
    fn is_renamed(&self, side: Side, owner: &Value) -> bool {
        matches!(owner, Value::Reference(id) if self.renamed.contains(&(side, *id)))
    }

    /// Writes a side's instance with one value replaced.
    pub(super) fn copy_with(
        &mut self,
        side: Side,
        instance: &Instance<'a>,
        slot: Option<&Slot>,
        value: Value,
    ) -> Result<InstanceId> {
        let id = self.draft.id_like(self.plan.readers[side].numbering.common(instance.id))?;
        self.draft.reserve(id)?;
        let mut record = self.assign_record(side, instance, slot)?;
        slot.inspect(|slot| slot.update(&mut record.values, |place| *place = value));
        self.draft.put(id, Some(record))?;
        self.fill()?;
        Ok(id)
    }

    fn known(&self, side: Side, id: InstanceId) -> Result<Known> {
        if let Some(taken) = self.taken.ids.get(&(side, id)) {
            return Ok(Known::As(Some(*taken)));
        }
        let reader = &self.plan.readers[side];
        // What dangles in a file goes on dangling.
        let Some(instance) = reader.instance(id)? else { return Ok(Known::As(Some(id))) };
        let kind = reader.ifc.kind(&instance)?;
        Ok(match &*kind {
            InstanceKind::Element | InstanceKind::Connection => {
                Known::As((!self.plan.is_gone(id)).then_some(id))
            }
            InstanceKind::Resource
                if self.renamed.contains(&(side, id)) || !self.draft.holds(id)? =>
            {
                Known::No
            }
            InstanceKind::Resource => Known::As(Some(id)),
            _ if let Some(owner) = reader.owner_of(&instance)?
                && let Some(placement) = self.placement_of(owner)? =>
            {
                Known::As(Some(placement))
            }
            _ if !self.plan.differing.contains(&id)
                && !self.draft.records.contains_key(&id)
                && !instance.layout.is_a(None, "IfcObjectPlacement") =>
            {
                Known::As(Some(id))
            }
            _ => Known::No,
        })
    }

    fn assign(&mut self, side: Side, id: InstanceId) -> Result<Option<InstanceId>> {
        if let Known::As(known) = self.known(side, id)? {
            return Ok(known);
        }
        if let Some(tree) = self.shared_tree(side, id)? {
            self.taken.ids.extend(tree.into_iter().map(|id| ((side, id), id)));
            return Ok(Some(id));
        }
        let target = self.draft.id_like(id)?;
        self.draft.reserve(target)?;
        let reader = &self.plan.readers[side];
        if let Some(instance) = reader
            .instance(id)?
            .filter(|instance| target != id && entity::is_any(&instance.layout, &SHARED_ON_PURPOSE))
        {
            let what = instance.layout.entity.name.clone();
            self.notes.push(format!("one side changed {id} ({what}) while the other newly used it as it was; each keeps its own version, and the second is {target}"));
        }
        self.taken.ids.insert((side, id), target);
        self.taken.unfilled.push((side, id));
        Ok(Some(target))
    }

    /// The instances of a side's tree, if the draft has every one of them just as that side does.
    fn shared_tree(&self, side: Side, root: InstanceId) -> Result<Option<HashSet<InstanceId>>> {
        let reader = &self.plan.readers[side];
        let mut tree = HashSet::from_iter([root]);
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            let (Some(instance), Some(held)) = (reader.instance(id)?, self.draft.record(id)?)
            else {
                return Ok(None);
            };
            let record = without_labels(&instance, self.source_record(side, &instance)?)?;
            if self.renamed.contains(&(side, id))
                || record.entity != held.entity
                || record != without_labels(&instance, held)?
            {
                return Ok(None);
            }
            let own = reader.ifc.surroundings(instance.id)?;
            let there = self.draft.around(id)?;
            let common = |others: &[Instance<'a>]| {
                others.iter().map(|other| reader.numbering.common(other.id)).collect::<HashSet<_>>()
            };
            let abouts = common(&own.abouts);
            if abouts != HashSet::from_iter(there.abouts)
                || !self.is_in_like_relationships(side, &own.relationships, &there.relationships)?
            {
                return Ok(None);
            }
            let kind = reader.ifc.kind(&instance)?;
            let owner = kind
                .subject_slot()
                .map(|slot| slot.read(&record.values))
                .filter(|owner| self.is_renamed(side, owner));
            for next in record
                .referenced_ids()
                .into_iter()
                .filter(|id| owner != Some(&Value::Reference(*id)))
                .chain(abouts)
            {
                match self.known(side, next)? {
                    Known::As(known) if known != Some(next) => return Ok(None),
                    Known::As(_) => {}
                    Known::No => pending.extend(tree.insert(next).then_some(next)),
                }
            }
        }
        Ok(Some(tree))
    }

    fn fill(&mut self) -> Result<()> {
        while let Some((side, id)) = self.taken.unfilled.pop() {
            let Some(instance) = self.plan.readers[side].instance(id)? else { continue };
            let target = self.taken.ids[&(side, id)];
            let record = self.assign_record(side, &instance, None)?;
            self.draft.put(target, Some(record))?;
            let reader = &self.plan.readers[side];
            let around = reader.ifc.surroundings(instance.id)?;
            for about in around.abouts {
                if self.renamed.contains(&(side, id)) {
                    // The original keeps what is about it.
                    self.copy_with(
                        side,
                        &about,
                        reader.ifc.kind(&about)?.subject_slot(),
                        Value::Reference(target),
                    )?;
                } else {
                    self.assign(side, reader.numbering.common(about.id))?;
                }
            }
            for relationship in around.relationships {
                self.join(side, &relationship, target, None)?;
            }
        }
        Ok(())
    }
}

/// A record without its GlobalId and its owner history, and a relationship's without its name.
pub(super) fn without_labels(like: &Instance<'_>, mut record: Record) -> Result<Record> {
    if like.layout.global_id().is_some() {
        for field in fields_of(like)?.iter().filter(|field| is_mere_label(like, field)) {
            field.slot.update(&mut record.values, std::mem::take);
        }
    }
    Ok(record)
}
