//! Putting a conflict so that a person can settle it.

use annex_schemas::Value;
use annex_snapshot::{Conflict, ConflictKind, Instance, Side};

use super::Plan;
use super::subject::Subject;
use crate::Result;
use crate::error::refuse;
use crate::facts::{Bundle, Content, FactReader, Says, Stated, Topic, fields_of};
use crate::limits::MAX_CHAIN;
use crate::properties::value_of;

impl<'a> Plan<'_, 'a> {
    pub(super) fn conflict(&self, subject: &Subject<'a>, kind: ConflictKind) -> Result<Conflict> {
        for side in Side::BOTH {
            if let Some(stated) = &subject.stated[side] {
                return Ok(Conflict::of_instance(
                    self.readers[side].view,
                    &stated.instance,
                    subject.id,
                    kind,
                )?);
            }
        }
        refuse!("neither side holds {}", subject.id)
    }

    pub(super) fn conflict_about(&self, subject: &Subject<'a>, topic: &Topic) -> Result<Conflict> {
        let mut values = <[Value; 3]>::default();
        let mut spellings = [None, None, None];
        for (place, (reader, stated)) in
            self.readers.all().into_iter().zip(subject.stated.all()).enumerate()
        {
            if let Some(stated) = stated.as_ref().filter(|stated| stated.facts.contains_key(topic))
            {
                values[place] = reader.in_common(shown(reader, stated, topic)?);
                spellings[place] = reader.view.existing(stated.ids(topic))?.into_iter().next();
            }
        }
        // Two bodies, or two placements that differ by a turn, look alike from outside.
        if values[1] == values[2]
            || matches!(values[1..], [Value::Reference(_), Value::Reference(_)])
        {
            values = self.first_difference(spellings)?.unwrap_or(values);
        }
        Ok(self.conflict(subject, ConflictKind::BothChanged)?.about(&topic.name(), values))
    }

    pub(super) fn conflict_about_all(&self, subject: &Subject<'a>) -> Result<Conflict> {
        let instances = subject
            .stated
            .all()
            .map(|stated| stated.as_ref().map(|stated| stated.instance.clone()));
        Ok(self
            .conflict(subject, ConflictKind::BothChanged)?
            .showing(self.first_difference(instances)?.unwrap_or_default()))
    }

    /// Goes down the three versions side by side, to the first value in which ours and theirs differ.
    /// It comes as `Attribute(value)`.
    fn first_difference(
        &self,
        mut instances: [Option<Instance<'a>>; 3],
    ) -> Result<Option<[Value; 3]>> {
        let readers = self.readers.all();
        let mut found = None;
        for _ in 0..MAX_CHAIN {
            let [_, Some(ours), Some(theirs)] = &instances else { break };
            if ours.layout.entity != theirs.layout.entity {
                return Ok(Some(instances.map(|instance| {
                    instance.map_or(Value::Unset, |instance| {
                        Value::Text(instance.layout.entity.name.clone())
                    })
                })));
            }
            let mut differing = None;
            for (own, other) in fields_of(ours)?.iter().zip(&fields_of(theirs)?) {
                let contents = [readers[1].field(ours, own)?, readers[2].field(theirs, other)?];
                if !own.is("GlobalId")
                    && !own.name().starts_with("Related")
                    && !readers[1].says_the_same(&contents[0], readers[2], &contents[1])?
                {
                    differing =
                        Some((own.name(), own.slot.clone(), self.first_other_member(&contents)?));
                    break;
                }
            }
            let Some((name, slot, member)) = differing else { break };
            let mut values = <[Value; 3]>::default();
            for place in 0..3 {
                let instance = instances[place].take();
                let value = instance
                    .map(|instance| instance.record.value(&slot))
                    .transpose()?
                    .unwrap_or_default()
                    .into_owned();
                instances[place] = readers[place]
                    .view
                    .existing(value.referenced_ids().get(member).copied())?
                    .pop();
                values[place] = if value.is_unset() {
                    value
                } else {
                    Value::typed(&name, readers[place].in_common(value))
                };
            }
            found = Some(values);
        }
        Ok(found)
    }

    fn first_other_member(&self, contents: &[Content; 2]) -> Result<usize> {
        if let [
            Content::List(ours) | Content::Set(ours),
            Content::List(theirs) | Content::Set(theirs),
        ] = contents
        {
            for (place, (own, other)) in ours.iter().zip(theirs).enumerate() {
                if !self.readers.ours.says_the_same(own, &self.readers.theirs, other)? {
                    return Ok(place);
                }
            }
        }
        Ok(0)
    }
}

/// A fact as people know it: a value, a position, or the name of what it relates to.
fn shown<'a>(reader: &FactReader<'a>, stated: &Stated<'a>, topic: &Topic) -> Result<Value> {
    let view = reader.view;
    let id = stated.instance.id;
    if *topic == Topic::Class {
        return Ok(Value::Text(stated.instance.layout.entity.name.clone()));
    }
    let spelling = view.existing(stated.ids(topic))?;
    let Some(first) = spelling.first().filter(|_| !matches!(topic, Topic::Attribute(_))) else {
        return Ok(stated.facts[topic].clone());
    };
    Ok(match topic {
        Topic::Placement if let Some(origin) = reader.ifc.origin(&stated.instance)? => {
            crate::placement::reals(&origin)
        }
        Topic::One(Says::MATERIAL) => reader.names(&reader.ifc.materials(id, None)?)?,
        Topic::One(_) => {
            let objects =
                reader.objects_of(first)?.into_iter().map(|object| reader.instance(object));
            reader.names(
                &objects.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect::<Vec<_>>(),
            )?
        }
        Topic::Member(Bundle::Units, kind)
            if let Some(units) = reader.ifc.units_of_kind(kind)? =>
        {
            Value::Text(units.project.symbol().to_owned())
        }
        Topic::Member(Bundle::Set(_), _) if let Some(attribute) = value_of(&first.layout) => {
            let value = view.value(first, attribute)?.into_owned();
            match reader.ifc.units_of(first, attribute, &value)? {
                Some(units) => units.in_project_unit(value),
                None => value,
            }
        }
        _ => Value::Reference(first.id),
    })
}
