//! Putting a conflict so that a person can settle it.

use std::collections::BTreeSet;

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
        let looks_unchanged =
            *topic == Topic::One(Says::MATERIAL) && values[1..].contains(&values[0]);
        if looks_unchanged
            || values[1] == values[2]
            || matches!(values[1..], [Value::Reference(_), Value::Reference(_)])
        {
            values = self.differences(spellings)?.unwrap_or(values);
        }
        Ok(self.conflict(subject, ConflictKind::BothChanged)?.about(&topic.name(), values))
    }

    pub(super) fn conflict_about_all(&self, subject: &Subject<'a>) -> Result<Conflict> {
        let instances = subject
            .stated
            .all()
            .map(|stated| stated.as_ref().map(|stated| stated.instance.clone()));
        let mut conflict = self
            .conflict(subject, ConflictKind::BothChanged)?
            .showing(self.differences(instances)?.unwrap_or_default());
        // A connection is known by what it connects.
        let ours = &self.readers.ours;
        let ends = ours.view.existing(self.ends(subject, Side::Ours)?)?;
        let ends = ends.iter().map(|end| ours.ifc.label(end)).collect::<Result<Vec<_>>>()?;
        conflict.name = conflict.name.or(Some(ends.join(" and ")));
        Ok(conflict)
    }

    pub(super) fn conflict_about_classifications(
        &self,
        subject: &Subject<'a>,
        topics: &BTreeSet<Topic>,
    ) -> Result<Conflict> {
        let mut values = <[Value; 3]>::default();
        for ((value, reader), stated) in
            values.iter_mut().zip(self.readers.all()).zip(subject.stated.all())
        {
            let all = stated
                .as_ref()
                .map(|stated| reader.classified(stated))
                .transpose()?
                .unwrap_or_default();
            let references: Vec<_> = all
                .into_iter()
                .filter(|(topic, _)| topics.contains(topic))
                .map(|(_, reference)| reference)
                .collect();
            *value = reader.in_common(reader.names(&references)?);
        }
        Ok(self.conflict(subject, ConflictKind::BothChanged)?.about("classification", values))
    }

    /// The first value in which the sides differ. If only one has changed that, the first that the
    /// other has changed comes with it.
    fn differences(&self, instances: [Option<Instance<'a>>; 3]) -> Result<Option<[Value; 3]>> {
        let Some(first) = self.first_difference(instances.clone(), [1, 2])? else {
            return Ok(None);
        };
        let idle = [1, 2].into_iter().find(|side| first[*side] == first[0]);
        let Some(second) =
            idle.map(|side| self.first_difference(instances, [0, side])).transpose()?.flatten()
        else {
            return Ok(Some(first));
        };
        Ok(Some(
            [0, 1, 2]
                .map(|place| Value::Aggregate(vec![first[place].clone(), second[place].clone()])),
        ))
    }

    /// Goes down the base, ours and theirs side by side, to the first value in which two of them differ.
    /// It comes as `Attribute(value)`.
    fn first_difference(
        &self,
        mut instances: [Option<Instance<'a>>; 3],
        [a, b]: [usize; 2],
    ) -> Result<Option<[Value; 3]>> {
        let readers = self.readers.all();
        let mut found = None;
        for _ in 0..MAX_CHAIN {
            let (Some(one), Some(other)) = (&instances[a], &instances[b]) else { break };
            if one.layout.entity != other.layout.entity {
                return Ok(Some(instances.map(|instance| {
                    instance.map_or(Value::Unset, |instance| {
                        Value::Text(instance.layout.entity.name.clone())
                    })
                })));
            }
            let mut all = [Vec::new(), Vec::new(), Vec::new()];
            for place in 0..3 {
                all[place] = instances[place]
                    .as_ref()
                    .map(|instance| branches(readers[place], instance))
                    .transpose()?
                    .unwrap_or_default();
            }
            let first_other =
                |own: Vec<&Content>, others: Vec<&Content>| -> Result<Option<usize>> {
                    for (place, (own, other)) in own.into_iter().zip(others).enumerate() {
                        if !readers[a].says_the_same(own, readers[b], other)? {
                            return Ok(Some(place));
                        }
                    }
                    Ok(None)
                };
            let contents = |place: usize| all[place].iter().map(|branch| &branch.content).collect();
            let Some(branch) = first_other(contents(a), contents(b))? else { break };
            let member = match (&all[a][branch].content, &all[b][branch].content) {
                (
                    Content::List(own) | Content::Set(own),
                    Content::List(others) | Content::Set(others),
                ) => first_other(own.iter().collect(), others.iter().collect())?,
                _ => None,
            };
            let mut values = <[Value; 3]>::default();
            for place in 0..3 {
                let Some(Branch { name, value, .. }) =
                    all[place].get(branch).filter(|branch| !branch.value.is_unset())
                else {
                    instances[place] = None;
                    continue;
                };
                instances[place] = readers[place]
                    .view
                    .existing(value.referenced_ids().get(member.unwrap_or_default()).copied())?
                    .pop();
                values[place] = Value::typed(name, readers[place].in_common(value.clone()));
            }
            found = Some(values);
        }
        Ok(found)
    }
}

/// One way to go on from an instance.
struct Branch {
    name: String,
    value: Value,
    content: Content,
}

/// An instance's values, and then its styles, its layers and the like.
fn branches<'a>(reader: &FactReader<'a>, instance: &Instance<'a>) -> Result<Vec<Branch>> {
    let kind = reader.ifc.kind(instance)?;
    let mut branches = Vec::new();
    for field in fields_of(instance)?
        .into_iter()
        .filter(|field| !field.is("GlobalId") && kind.subject_slot() != Some(&field.slot))
    {
        branches.push(Branch {
            name: field.name(),
            content: reader.field(instance, &field)?,
            value: field.value,
        });
    }
    let around = reader.ifc.surroundings(instance.id)?;
    for (name, others) in [("Style", around.abouts), ("Layer", around.relationships)]
        .into_iter()
        .filter(|_| !kind.has_identity())
    {
        let content = Content::Set(
            others.iter().map(|other| reader.reference(other.id)).collect::<Result<_>>()?,
        );
        branches.push(Branch {
            name: name.to_owned(),
            value: Value::references(others.iter().map(|other| other.id)),
            content,
        });
    }
    Ok(branches)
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
