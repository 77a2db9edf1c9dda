//! Writing placements. Unlike other parts, an element's placement has an identity of a sort: other
//! elements are placed relative to it. So it keeps its id, whichever side's transform it gets.

use std::collections::BTreeSet;

use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::{Instance, Side};
use foldhash::HashMap;

use super::subject::{Choice, Fate, Subject};
use super::write::Writer;
use super::{Plan, Three};
use crate::Result;
use crate::facts::{InstanceKind, Topic};
use crate::placement::{Transform, reals};

/// A placement that has an id in the draft, and no record yet.
pub(super) struct Unfilled<'a> {
    side: Side,
    source: Instance<'a>,
    id: InstanceId,
}

impl<'a> Writer<'_, '_, 'a> {
    /// The placement that an element has in the result.
    pub(super) fn placement_of(&self, element: InstanceId) -> Result<Option<InstanceId>> {
        if let Some(placement) = self.placements.get(&element) {
            return Ok(*placement);
        }
        Ok(self.our_placement(element)?.filter(|_| !self.plan.is_gone(element)))
    }

    fn our_placement(&self, element: InstanceId) -> Result<Option<InstanceId>> {
        let ours = &self.plan.readers.ours;
        let placement = ours
            .instance(element)?
            .map(|element| ours.view.target(&element, "ObjectPlacement"))
            .transpose()?;
        Ok(placement.flatten().map(|placement| placement.id))
    }

    /// Whether our placement is relative to an element that has none in the result.
    pub(super) fn hangs_in_the_air(&self, subject: &Subject<'a>, topic: &Topic) -> Result<bool> {
        if *topic != Topic::Placement {
            return Ok(false);
        }
        let outer = Plan::objects(self.plan.side(subject, Side::Ours), topic)?.pop();
        Ok(outer
            .and_then(|outer| self.plan.subjects.get(&outer))
            .is_some_and(|outer| outer.winner(topic).is_none()))
    }

    /// Where elements share one placement, in any version, and any is written anew, they may part
    /// company. Then all of them are written anew, and so is what is placed in them. This adds such
    /// subjects to `rewritten`, and gives the elements that are no subjects as ones that stay ours.
    pub(super) fn bystanders(
        &self,
        rewritten: &mut BTreeSet<InstanceId>,
    ) -> Result<Vec<Subject<'a>>> {
        let ours = &self.plan.readers.ours;
        let mut concerned = BTreeSet::new();
        let mut seen = BTreeSet::new();
        let mut pending: Vec<_> = rewritten.iter().copied().collect();
        while let Some(element) = pending.pop() {
            let Some(shared) =
                self.our_placement(element)?.filter(|placement| seen.insert(*placement))
            else {
                continue;
            };
            let mut others = ours.ifc.placed_by(shared)?;
            if ours.owner_of(&ours.view.find(shared)?)?.is_some() {
                continue;
            }
            let mut inner = ours.ifc.placed_in(shared)?;
            while let Some(placement) = inner.pop() {
                let owners = ours.ifc.placed_by(placement.id)?;
                if owners.is_empty() && seen.insert(placement.id) {
                    inner.extend(ours.ifc.placed_in(placement.id)?);
                }
                others.extend(owners);
            }
            pending.extend(others.into_iter().filter(|other| concerned.insert(*other)));
        }

        let mut bystanders = Vec::new();
        for id in concerned {
            if let Some(subject) = self.plan.subjects.get(&id) {
                rewritten.extend((subject.fate == Fate::Stays).then_some(id));
                continue;
            }
            let stated = ours.stated(&ours.view.find(id)?)?;
            bystanders.push(Subject {
                id,
                kind: InstanceKind::Element.into(),
                choices: stated
                    .facts
                    .keys()
                    .map(|topic| (topic.clone(), Choice::Won(Side::Ours)))
                    .collect(),
                stated: [None, Some(stated), None].into(),
                changed: Three::default(),
                is_touched_by_us: false,
                fate: Fate::Stays,
            });
        }
        Ok(bystanders)
    }

    /// Gives the placements their ids before anything refers to them. Elements that share one on the
    /// side that they take it from go on sharing it.
    pub(super) fn reserve_placements(
        &mut self,
        subjects: &[&Subject<'a>],
    ) -> Result<Vec<Unfilled<'a>>> {
        let mut unfilled = Vec::new();
        let mut by_source = HashMap::default();
        let mut reserved = BTreeSet::new();
        let mut in_turn = Vec::new();
        for subject in subjects {
            self.placements.insert(subject.id, None);
            in_turn.push((self.our_placement(subject.id)?, *subject));
        }
        // A placement of ours keeps its id before one of theirs can get it, and newcomers come last.
        let is_theirs = |subject: &Subject<'a>| {
            subject.choices.get(&Topic::Placement).is_some_and(|choice| !choice.suits(Side::Ours))
        };
        in_turn.sort_by_key(|(ours, subject)| (ours.is_none(), is_theirs(subject)));
        for (ours, subject) in in_turn {
            let Some((side, stated)) = subject.winner(&Topic::Placement) else { continue };
            let reader = &self.plan.readers[side];
            let source = reader.view.find(stated.ids(&Topic::Placement)[0])?;
            let common = reader.numbering.common(source.id);
            let shared = by_source.get(&(side, common)).copied();
            // If others are placed in ours, and it is not written anew with them, it must keep its id.
            let id = match (shared, ours.filter(|ours| !reserved.contains(ours))) {
                (Some(shared), None) => shared,
                (_, Some(ours)) => ours,
                (None, None) => self.draft.id_like(common)?,
            };
            if reserved.insert(id) {
                self.draft.reserve(id)?;
                by_source.entry((side, common)).or_insert(id);
                unfilled.push(Unfilled { side, source, id });
            }
            self.placements.insert(subject.id, Some(id));
        }
        Ok(unfilled)
    }

    pub(super) fn fill_placements(&mut self, mut unfilled: Vec<Unfilled<'a>>) -> Result<()> {
        // From the outside in, so that a shared one is there to be shared again.
        let depth = |unfilled: &Unfilled<'a>| {
            self.plan.readers[unfilled.side]
                .ifc
                .outward_from(Some(unfilled.source.clone()))
                .map_or(0, |chain| chain.len())
        };
        unfilled.sort_by_cached_key(depth);
        for Unfilled { side, source, id } in unfilled {
            let reader = &self.plan.readers[side];
            let is_placed =
                |element| self.placement_of(element).is_ok_and(|placement| placement.is_some());
            let stated = reader.anchored(&source, &|_| true)?;
            let possible = reader.anchored(&source, &is_placed)?;
            let Record { entity, mut values } = self.source_record(side, &source)?;
            let slot =
                |name| source.layout.base_attribute(name).and_then(|attribute| attribute.slot());

            // What it was relative to has gone, so it is placed further out, where it was.
            if stated.element != possible.element
                && let (Some(transform), Some(outer), Some(axes)) =
                    (possible.transform, slot("PlacementRelTo"), slot("RelativePlacement"))
            {
                let relative_to = possible
                    .element
                    .map(|element| self.placement_of(element))
                    .transpose()?
                    .flatten();
                let new_axes = self.create_axes(side, &transform)?;
                outer.update(&mut values, |value| {
                    *value = relative_to.map_or(Value::Unset, Value::Reference)
                });
                axes.update(&mut values, |value| *value = new_axes);
            } else {
                values = values
                    .into_iter()
                    .map(|value| self.take_value(side, value))
                    .collect::<Result<_>>()?;
            }
            self.draft.put(id, Some(Record { entity, values }))?;
        }
        Ok(())
    }

    fn create_axes(&mut self, side: Side, transform: &Transform) -> Result<Value> {
        let mut origin = reals(&transform.origin);
        self.plan.conversions[side].convert(&mut origin, Some("IfcLengthMeasure"));
        let mut create = |entity: &str, values: Vec<Value>| -> Result<Value> {
            let id = self.draft.fresh_id()?;
            self.draft.put(id, Some(Record { entity: entity.to_ascii_uppercase(), values }))?;
            Ok(Value::Reference(id))
        };
        let [x, _, z] = transform.axes;
        let values = vec![
            create("IfcCartesianPoint", vec![origin])?,
            create("IfcDirection", vec![reals(&z)])?,
            create("IfcDirection", vec![reals(&x)])?,
        ];
        create("IfcAxis2Placement3D", values)
    }
}
