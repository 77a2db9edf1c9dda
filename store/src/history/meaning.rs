//! What a merge of IFC must mind beyond attributes. Two sides can give one element different
//! types, containers or property values without touching the same instance.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;

use super::aspects::RELATIONSHIPS;
use super::conflict::{Conflict, ConflictKind, Side};
use super::diff::{Aspect, Comparison};
use super::merge::Merger;
use super::provenance::Point;
use crate::{Assignment, Result};

/// An element's own properties by name: each with its value and the instance that holds it.
type Properties = BTreeMap<String, (Value, Option<InstanceId>)>;

/// The instances of `entity` that have `id` in `near`, each with what it has in `far`.
fn ties(
    view: &View,
    id: InstanceId,
    (entity, near, far): (&str, &str, &str),
) -> Result<Vec<(InstanceId, Value)>> {
    let mut ties = Vec::new();
    for referrer in view.referrers(id)? {
        let (instance, layout) = (&referrer.instance, &referrer.instance.layout);
        if layout.entity.extension.is_none()
            && layout.is_a(None, entity)
            && referrer.attribute().is_some_and(|it| it.name == near)
        {
            ties.push((instance.id, view.value(instance, layout.attribute(far)?)?.into_owned()));
        }
    }
    Ok(ties)
}

fn name_of(view: &View, value: &Value) -> Result<Value> {
    let instance = if let Value::Reference(id) = value { view.instance(*id)? } else { None };
    Ok(instance
        .map(|it| view.text(&it, "Name"))
        .transpose()?
        .flatten()
        .map_or_else(|| value.clone(), Value::Text))
}

impl Merger<'_> {
    pub(super) fn keep_meaning(&mut self) -> Result<()> {
        if self.ours.view.dictionary().base().entity("IfcObjectDefinition").is_none() {
            return Ok(());
        }
        let changed = |side: &Point| -> Result<BTreeSet<_>> {
            Ok(Comparison::of(self.world, [self.base.clone(), side.clone()], self.ids.clone())?
                .candidates()?
                .into_keys()
                .collect())
        };
        let (ours, theirs) = (changed(&self.ours)?, changed(&self.theirs)?);
        for &id in ours.intersection(&theirs) {
            if self.editor.layout_of(id).is_ok()
                && self.holds(&self.ours, id)?
                && self.holds(&self.theirs, id)?
            {
                for (aspect, entity, near, far) in
                    RELATIONSHIPS.into_iter().filter(|it| it.0 != Aspect::Classification)
                {
                    self.keep_single(id, aspect, (entity, near, far))?;
                }
                self.keep_properties(id)?;
            }
        }
        self.drop_emptied_relationships()
    }

    fn own_id(&self, point: &Point, id: InstanceId) -> InstanceId {
        self.ids.translate(id, &point.ids).unwrap_or(id)
    }

    fn conflict(&self, id: InstanceId, name: &str, values: [Value; 3]) -> Result<Conflict> {
        let (key, entity) =
            (format!("{}.{name}", id.0), self.editor.layout_of(id)?.entity.name.clone());
        Ok(Conflict {
            key,
            kind: ConflictKind::BothChanged,
            id: Some(id),
            entity,
            attribute: Some(name.to_owned()),
            values,
        })
    }

    fn leave(&mut self, relationship: InstanceId, attribute: &str, id: InstanceId) -> Result<()> {
        let layout = self.editor.layout_of(relationship)?;
        self.editor.emit_write(
            relationship,
            layout.attribute(attribute)?,
            Operation::Remove,
            &[Value::Reference(id)],
        )
    }

    /// An element that had one type, container or material on each side has one afterwards.
    fn keep_single(
        &mut self,
        id: InstanceId,
        aspect: Aspect,
        way: (&str, &str, &str),
    ) -> Result<()> {
        let view = self.editor.proposal.view.clone();
        let (ours, theirs) = (
            ties(&self.ours.view, id, way)?,
            ties(&self.theirs.view, self.own_id(&self.theirs, id), way)?,
        );
        let (Ok(mut both), [(our_tie, _)], [_]) =
            (<[_; 2]>::try_from(ties(&view, id, way)?), &ours[..], &theirs[..])
        else {
            return Ok(());
        };
        both.sort_by_key(|it| it.0 != *our_tie);
        let [(our_tie, mine), (their_tie, yours)] = both;
        let mut winner = Side::Ours;
        if mine != yours {
            let was = if self.holds(&self.base, id)? {
                ties(&self.base.view, self.own_id(&self.base, id), way)?.pop()
            } else {
                None
            };
            let values = [
                name_of(&self.base.view, &was.map(|it| it.1).unwrap_or_default())?,
                name_of(&view, &mine)?,
                name_of(&view, &yours)?,
            ];
            winner = self.referee.decide(self.conflict(id, aspect.name(), values)?);
        }
        self.leave(if winner == Side::Ours { their_tie } else { our_tie }, way.1, id)
    }

    fn properties(&self, point: &Point, id: InstanceId) -> Result<Properties> {
        if !self.holds(point, id)? {
            return Ok(Properties::new());
        }
        let all = self.world.lens(&point.view).effective(self.own_id(point, id))?;
        let own = all
            .into_iter()
            .filter(|it| it.property.is_some() && it.from == crate::Origin::Occurrence);
        let entries = own.map(|mut it| {
            point.ids.translate_value(&mut it.value, &self.ids);
            (it.name, (it.value, it.property.and_then(|it| point.ids.translate(it, &self.ids))))
        });
        Ok(entries.collect())
    }

    /// Merges an element's properties by name, where the sides keep them in different instances.
    fn keep_properties(&mut self, id: InstanceId) -> Result<()> {
        let (base, ours, theirs) = (
            self.properties(&self.base, id)?,
            self.properties(&self.ours, id)?,
            self.properties(&self.theirs, id)?,
        );
        if ours == base || theirs == base {
            return Ok(());
        }
        self.drop_second_sets(id)?;
        for name in base.keys().chain(ours.keys()).chain(theirs.keys()).collect::<BTreeSet<_>>() {
            let [was, mine, yours] =
                [&base, &ours, &theirs].map(|it| it.get(name).cloned().unwrap_or_default());
            if mine.1 == yours.1 && mine.1.is_some() {
                continue;
            }
            if let (None, Some(_), Some(second)) = (was.1, mine.1, yours.1) {
                self.drop_second_property(second, mine.1)?;
            }
            let wanted = if yours.0 == was.0 || yours.0 == mine.0 {
                mine.0
            } else if mine.0 == was.0
                || self.referee.decide(self.conflict(
                    id,
                    name,
                    [was.0, mine.0.clone(), yours.0.clone()],
                )?) == Side::Theirs
            {
                yours.0
            } else {
                mine.0
            };
            let now = self.world.lens(&self.editor.proposal.view).effective_value(id, name)?;
            if now.filter(|it| it.source == id).map(|it| it.value).unwrap_or_default() != wanted {
                let notes = self.editor.proposal.notes.len();
                self.editor.assign(id, &Assignment::set(name, wanted))?;
                self.editor.proposal.notes.truncate(notes);
            }
        }
        Ok(())
    }

    /// Where each side gave the element a set of one name, it keeps ours.
    fn drop_second_sets(&mut self, id: InstanceId) -> Result<()> {
        const WAY: (&str, &str, &str) =
            ("IfcRelDefinesByProperties", "RelatedObjects", "RelatingPropertyDefinition");
        let view = self.editor.proposal.view.clone();
        let ours: BTreeSet<_> =
            ties(&self.ours.view, id, WAY)?.into_iter().map(|it| it.0).collect();
        let theirs = ties(&self.theirs.view, self.own_id(&self.theirs, id), WAY)?;
        let theirs: BTreeSet<_> =
            theirs.iter().filter_map(|it| self.theirs.ids.translate(it.0, &self.ids)).collect();
        let named = ties(&view, id, WAY)?
            .into_iter()
            .map(|(tie, set)| Ok((tie, name_of(&view, &set)?)))
            .collect::<Result<Vec<_>>>()?;
        for (tie, name) in named.iter().filter(|it| !ours.contains(&it.0)) {
            if named.iter().any(|(other, same)| {
                same == name && ours.contains(other) && !theirs.contains(other)
            }) {
                self.leave(*tie, WAY.1, id)?;
            }
        }
        Ok(())
    }

    /// Where each side put a property of one name into the same set, the set keeps ours.
    fn drop_second_property(
        &mut self,
        second: InstanceId,
        first: Option<InstanceId>,
    ) -> Result<()> {
        let view = self.editor.proposal.view.clone();
        let sets = |id| {
            Ok::<BTreeSet<_>, crate::Error>(
                view.referrers(id)?.iter().map(|it| it.instance.id).collect(),
            )
        };
        if first.map(sets).transpose()?.is_some_and(|with_first| {
            sets(second).is_ok_and(|it| !it.is_empty() && it.is_subset(&with_first))
        }) {
            self.editor.unlink(second)?;
            self.editor.reconcile(None, second, None)?;
        }
        Ok(())
    }

    /// A relationship that the merge has left with no members goes, and so does a set that was new
    /// with it.
    fn drop_emptied_relationships(&mut self) -> Result<()> {
        let view = self.editor.proposal.view.clone();
        let written: BTreeSet<_> =
            self.editor.proposal.events.iter().filter_map(annex_log::Event::instance).collect();
        for id in written {
            let Some(instance) =
                view.instance(id)?.filter(|it| it.layout.is_a(None, "IfcRelationship"))
            else {
                continue;
            };
            let mut members = instance.layout.attributes.iter().filter(|it| {
                it.home.is_none() && ["RelatedObjects", "RelatedElements"].contains(&&*it.name)
            });
            let is_empty = members
                .next()
                .map(|it| view.value(&instance, it))
                .transpose()?
                .is_some_and(|it| *it == Value::Aggregate(Vec::new()));
            if is_empty && view.referrers(id)?.is_empty() {
                self.drop_with_new_parts(id)?;
            }
        }
        Ok(())
    }

    fn drop_with_new_parts(&mut self, id: InstanceId) -> Result<()> {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let Some(record) =
                self.editor.proposal.view.record(None, id)?.map(|it| it.to_record()).transpose()?
            else {
                continue;
            };
            self.editor.reconcile(None, id, None)?;
            let mut targets = Vec::new();
            Value::Aggregate(record.values).for_each_reference(&mut |it| targets.push(it));
            for target in targets {
                let is_property = self.editor.layout_of(target).is_ok_and(|it| {
                    ["IfcPropertySetDefinition", "IfcProperty", "IfcPhysicalQuantity"]
                        .iter()
                        .any(|entity| it.is_a(None, entity))
                });
                if is_property
                    && !self.holds(&self.base, target)?
                    && self.editor.proposal.view.referrers(target)?.is_empty()
                {
                    pending.push(target);
                }
            }
        }
        Ok(())
    }
}
