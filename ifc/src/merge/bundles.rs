//! Writing an element's property sets, its shape and the project's units, whose members may each have
//! been won by another side.

use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Side;

use super::relationships::in_order;
use super::subject::Subject;
use super::write::Writer;
use crate::Result;
use crate::facts::{Bundle, Holder, Topic, Via};
use crate::properties::TYPE_SETS;

/// A side's set or shape, and the members that it is to have.
struct Mixed<'s, 'a> {
    side: Side,
    holder: &'s Holder<'a>,
    members: Vec<Member<'s>>,
}

#[derive(Clone, Copy)]
struct Member<'s> {
    name: &'s str,
    side: Side,
    /// By that side's own numbering.
    id: InstanceId,
}

fn holders<'s, 'a>(subject: &'s Subject<'a>, side: Side, bundle: &Bundle) -> &'s [Holder<'a>] {
    subject.stated[side]
        .as_ref()
        .and_then(|stated| stated.bundles.get(bundle))
        .map_or(&[], Vec::as_slice)
}

impl<'a> Writer<'_, '_, 'a> {
    /// Writes them all, and gives the values of the attributes that hold any.
    pub(super) fn write_bundles(
        &mut self,
        subject: &Subject<'a>,
    ) -> Result<Vec<(&'static str, Value)>> {
        let mut held = BTreeMap::<_, Vec<_>>::new();
        let bundles: BTreeSet<_> = subject
            .choices
            .keys()
            .filter_map(|topic| if let Topic::Bundle(bundle) = topic { Some(bundle) } else { None })
            .collect();
        for bundle in bundles {
            for (side, holder, id) in self.write_bundle(subject, bundle)? {
                match holder.via {
                    Via::Attribute(name) => held.entry(name).or_default().push(id),
                    Via::Relationship(own) => self.join(
                        side,
                        &self.plan.readers[side].view.find(own)?,
                        subject.id,
                        Some(id),
                    )?,
                    Via::Itself => {}
                }
            }
        }

        let mut values = Vec::new();
        for (name, ids) in held {
            let mut lists = [Vec::new(), Vec::new(), Vec::new()];
            for ((list, reader), stated) in
                lists.iter_mut().zip(self.plan.readers.all()).zip(subject.stated.all())
            {
                let value = stated
                    .as_ref()
                    .map(|stated| reader.view.base_value(&stated.instance, name))
                    .transpose()?;
                *list = reader.in_common(value.unwrap_or_default().into_owned()).referenced_ids();
            }
            values.push((
                name,
                if name == TYPE_SETS {
                    Value::references(in_order(ids, &lists))
                } else {
                    Value::Reference(ids[0])
                },
            ));
        }
        Ok(values)
    }

    /// If one side has won all of it, that side's instances serve as they are.
    fn write_bundle<'s>(
        &mut self,
        subject: &'s Subject<'a>,
        bundle: &Bundle,
    ) -> Result<Vec<(Side, &'s Holder<'a>, InstanceId)>> {
        let is_of_it = |topic: &Topic| matches!(topic, Topic::Bundle(own) | Topic::Member(own, _) if own == bundle);
        let has_won_all = |side: &Side| {
            subject.choices.iter().all(|(topic, choice)| !is_of_it(topic) || choice.suits(*side))
        };
        let frame = subject.choices[&Topic::Bundle(bundle.clone())].side();
        let mut written = Vec::new();
        if let Some(side) = [frame, frame.other()].into_iter().find(has_won_all) {
            for holder in holders(subject, side, bundle) {
                let id =
                    self.take(side, self.plan.readers[side].numbering.common(holder.instance.id))?;
                written.extend(id.map(|id| (side, holder, id)));
            }
        } else {
            for mixed in mix(subject, bundle, frame) {
                written.push((mixed.side, mixed.holder, self.write_mixed(&mixed)?));
            }
        }
        Ok(written)
    }

    /// Elements that shared a set, and have won the same of it, go on sharing one.
    fn write_mixed(
        &mut self,
        Mixed { side, holder, members }: &Mixed<'_, 'a>,
    ) -> Result<InstanceId> {
        let reader = &self.plan.readers[*side];
        let mut ids = Vec::new();
        for member in members {
            ids.extend(
                self.take(member.side, self.plan.readers[member.side].numbering.common(member.id))?,
            );
        }
        let key = (*side, holder.instance.id, ids.clone());
        if let Some(id) = self.taken.mixed.get(&key) {
            return Ok(*id);
        }
        let id =
            self.copy_with(*side, &holder.instance, holder.slot.as_ref(), Value::references(ids))?;
        let around = reader.ifc.surroundings(holder.instance.id)?;
        for about in around.abouts {
            self.copy_with(
                *side,
                &about,
                reader.ifc.kind(&about)?.subject_slot(),
                Value::Reference(id),
            )?;
        }
        for relationship in around.relationships {
            self.join(*side, &relationship, id, None)?;
        }
        self.taken.mixed.insert(key, id);
        Ok(id)
    }
}

/// Starts from one side's sets. A member that the other has won takes the place of its namesake, or
/// else goes into the first set of its entity.
fn mix<'s, 'a>(subject: &'s Subject<'a>, bundle: &Bundle, frame: Side) -> Vec<Mixed<'s, 'a>> {
    let winner = |name: &str| &subject.choices[&Topic::Member(bundle.clone(), name.to_owned())];
    let members_of = |side: Side, holder: &'s Holder<'a>| {
        holder.members.iter().map(move |(name, id)| Member { name, side, id: *id })
    };
    let mut all: Vec<_> = holders(subject, frame, bundle)
        .iter()
        .map(|holder| Mixed { side: frame, holder, members: members_of(frame, holder).collect() })
        .collect();

    let other = frame.other();
    for holder in holders(subject, other, bundle) {
        let is_like = |mixed: &Mixed<'_, '_>| {
            mixed.holder.instance.layout.entity == holder.instance.layout.entity
                || *bundle == Bundle::Shape
        };
        for member in members_of(other, holder).filter(|member| !winner(member.name).suits(frame)) {
            let is_namesake = |old: &Member<'_>| old.side == frame && old.name == member.name;
            if let Some(old) = all
                .iter_mut()
                .filter(|mixed| is_like(mixed))
                .flat_map(|mixed| &mut mixed.members)
                .find(|old| is_namesake(old))
            {
                *old = member;
            } else if let Some(mixed) = all.iter_mut().find(|mixed| {
                is_like(mixed) && mixed.members.iter().all(|own| own.name != member.name)
            }) {
                mixed.members.push(member);
            } else if let Some(mixed) = all.iter_mut().find(|mixed| {
                mixed.side == other && mixed.holder.instance.id == holder.instance.id
                    || !matches!(bundle, Bundle::Set(_))
            }) {
                mixed.members.push(member);
            } else {
                all.push(Mixed { side: other, holder, members: vec![member] });
            }
        }
    }
    for mixed in &mut all {
        mixed.members.retain(|member| winner(member.name).suits(member.side));
    }
    all.retain(|mixed| !mixed.members.is_empty() || mixed.holder.slot.is_none());
    all
}
