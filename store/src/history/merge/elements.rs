//! What a merge of IFC must mind beyond attributes. Two sides can give one element different
//! types, containers or property values without touching the same instance.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::{Ifc, Related, Relationship, entity, is_ifc};
use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;

use super::Merger;
use super::conflict::{Conflict, ConflictKind, Side};
use crate::edit::Assignment;
use crate::history::diff::{Aspect, Comparison, aspect_of};
use crate::history::provenance::BranchVersion;
use crate::{Error, Result};

/// The relationships that an element has at most one of.
const SINGLE: [Relationship; 5] = [
    Relationship::Material,
    Relationship::Type,
    Relationship::Container,
    Relationship::Whole,
    Relationship::Nest,
];

/// An element's own property. The default is one that it lacks.
#[derive(Clone, Default, PartialEq)]
struct OwnProperty {
    value: Value,
    /// The instance that holds the value.
    holder: Option<InstanceId>,
}

type Properties = BTreeMap<String, OwnProperty>;

/// What the relationships of one kind say of an element in one version.
fn stated(view: &View, id: InstanceId, relationship: Relationship) -> Result<Vec<Related>> {
    Ok(Ifc::of(view).map(|ifc| ifc.stated(id, relationship)).transpose()?.unwrap_or_default())
}

/// What to call an instance in a conflict: its name, if it has one.
fn name_of(view: &View, id: Option<InstanceId>) -> Result<Value> {
    let Some(id) = id else { return Ok(Value::Unset) };
    let name =
        view.instance(id)?.map(|instance| view.text(&instance, "Name")).transpose()?.flatten();
    Ok(name.map_or(Value::Reference(id), Value::Text))
}

impl Merger<'_> {
    pub(super) fn merge_elements(&mut self) -> Result<()> {
        if !is_ifc(self.ours.view.dictionary()) {
            return Ok(());
        }
        let changed = |side: &BranchVersion| -> Result<BTreeSet<_>> {
            Ok(Comparison::of(self.state, [self.base.clone(), side.clone()], self.ids.clone())?
                .candidates()?
                .into_keys()
                .collect())
        };
        let ours = changed(&self.ours)?;
        let theirs = changed(&self.theirs)?;
        for &id in ours.intersection(&theirs) {
            if self.editor.layout_of(id).is_ok()
                && self.holds(&self.ours, id)?
                && self.holds(&self.theirs, id)?
            {
                for relationship in SINGLE {
                    self.keep_single(id, aspect_of(relationship).0, relationship)?;
                }
                self.keep_properties(id)?;
            }
        }
        self.drop_emptied_relationships()
    }

    fn own_id(&self, at: &BranchVersion, id: InstanceId) -> InstanceId {
        self.ids.translate(id, &at.ids).unwrap_or(id)
    }

    fn conflict(&self, id: InstanceId, name: &str, values: [Value; 3]) -> Result<Conflict> {
        let key = format!("{}.{name}", id.0);
        let entity = self.editor.layout_of(id)?.entity.name.clone();
        Ok(Conflict {
            key,
            kind: ConflictKind::BothChanged,
            id: Some(id),
            entity,
            attribute: Some(name.to_owned()),
            values,
        })
    }

    /// Takes an element out of a relationship.
    fn leave(&mut self, stated: &Related, id: InstanceId) -> Result<()> {
        let layout = self.editor.layout_of(stated.by)?;
        let subjects = layout.attribute(stated.spelling.subjects)?;
        self.editor.emit_write(stated.by, subjects, Operation::Remove, &[Value::Reference(id)])
    }

    /// An element that had one type, container or material on each side has one afterwards.
    fn keep_single(
        &mut self,
        id: InstanceId,
        aspect: Aspect,
        relationship: Relationship,
    ) -> Result<()> {
        let view = self.editor.proposal.view.clone();
        let on_our_side = stated(&self.ours.view, id, relationship)?;
        let on_their_side = stated(&self.theirs.view, self.own_id(&self.theirs, id), relationship)?;
        let (Ok(mut both), [our_own], [_]) = (
            <[_; 2]>::try_from(stated(&view, id, relationship)?),
            &on_our_side[..],
            &on_their_side[..],
        ) else {
            return Ok(());
        };
        both.sort_by_key(|stated| stated.by != our_own.by);
        let [ours, theirs] = both;
        let mut winner = Side::Ours;
        if ours.to != theirs.to {
            let base = if self.holds(&self.base, id)? {
                stated(&self.base.view, self.own_id(&self.base, id), relationship)?.pop()
            } else {
                None
            };
            let values = [
                name_of(&self.base.view, base.and_then(|base| base.to))?,
                name_of(&view, ours.to)?,
                name_of(&view, theirs.to)?,
            ];
            winner = self.resolver.decide(self.conflict(id, aspect.name(), values)?);
        }
        self.leave(if winner == Side::Ours { &theirs } else { &ours }, id)
    }

    fn properties(&self, at: &BranchVersion, id: InstanceId) -> Result<Properties> {
        if !self.holds(at, id)? {
            return Ok(Properties::new());
        }
        let all = self.state.query_context(&at.view).effective(self.own_id(at, id))?;
        let own = all.into_iter().filter(|effective| {
            effective.property.is_some() && effective.from == crate::Origin::Occurrence
        });
        let entries = own.map(|mut it| {
            at.ids.translate_value(&mut it.value, &self.ids);
            let holder = it.property.and_then(|holder| at.ids.translate(holder, &self.ids));
            (it.name, OwnProperty { value: it.value, holder })
        });
        Ok(entries.collect())
    }

    /// Merges an element's properties by name, where the sides keep them in different instances.
    fn keep_properties(&mut self, id: InstanceId) -> Result<()> {
        let base = self.properties(&self.base, id)?;
        let ours = self.properties(&self.ours, id)?;
        let theirs = self.properties(&self.theirs, id)?;
        if ours == base || theirs == base {
            return Ok(());
        }
        self.drop_second_sets(id)?;
        for name in base.keys().chain(ours.keys()).chain(theirs.keys()).collect::<BTreeSet<_>>() {
            let [base, ours, theirs] =
                [&base, &ours, &theirs].map(|side| side.get(name).cloned().unwrap_or_default());
            if ours.holder == theirs.holder && ours.holder.is_some() {
                continue;
            }
            if let (None, Some(_), Some(second)) = (base.holder, ours.holder, theirs.holder) {
                self.drop_second_property(second, ours.holder)?;
            }
            let winner = if theirs.value == base.value || theirs.value == ours.value {
                Side::Ours
            } else if ours.value == base.value {
                Side::Theirs
            } else {
                let values = [base.value, ours.value.clone(), theirs.value.clone()];
                self.resolver.decide(self.conflict(id, name, values)?)
            };
            let wanted = if winner == Side::Ours { ours.value } else { theirs.value };
            let now =
                self.state.query_context(&self.editor.proposal.view).effective_value(id, name)?;
            if now
                .filter(|effective| effective.source == id)
                .map(|effective| effective.value)
                .unwrap_or_default()
                != wanted
            {
                let notes = self.editor.proposal.notes.len();
                self.editor.assign(id, &Assignment::set(name, wanted))?;
                self.editor.proposal.notes.truncate(notes);
            }
        }
        Ok(())
    }

    /// Where each side gave the element a set of one name, it keeps ours.
    fn drop_second_sets(&mut self, id: InstanceId) -> Result<()> {
        let view = self.editor.proposal.view.clone();
        let sets = |view, id| stated(view, id, Relationship::PropertySet);
        let ours: BTreeSet<_> = sets(&self.ours.view, id)?.iter().map(|stated| stated.by).collect();
        let theirs = sets(&self.theirs.view, self.own_id(&self.theirs, id))?;
        let theirs: BTreeSet<_> = theirs
            .iter()
            .filter_map(|stated| self.theirs.ids.translate(stated.by, &self.ids))
            .collect();
        let merged = sets(&view, id)?;
        // A relationship that brings several sets at once cannot give up just one.
        let single = merged.chunk_by(|a, b| a.by == b.by).filter(|together| together.len() == 1);
        let named: Vec<_> = single
            .flatten()
            .map(|stated| Ok((stated, name_of(&view, stated.to)?)))
            .collect::<Result<_>>()?;
        let is_only_ours =
            |stated: &Related| ours.contains(&stated.by) && !theirs.contains(&stated.by);
        for (stated, name) in named.iter().filter(|(stated, _)| !ours.contains(&stated.by)) {
            if named.iter().any(|(other, same)| same == name && is_only_ours(other)) {
                self.leave(stated, id)?;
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
            Ok::<BTreeSet<_>, Error>(
                view.referrers(id)?.iter().map(|referrer| referrer.instance.id).collect(),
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
            let Some(instance) = view.instance(id)? else { continue };
            let is_empty = Relationship::members(&instance.layout)
                .map(|attribute| view.value(&instance, attribute))
                .transpose()?
                .is_some_and(|value| *value == Value::Aggregate(Vec::new()));
            if is_empty && view.referrers(id)?.is_empty() {
                self.drop_with_new_parts(id)?;
            }
        }
        Ok(())
    }

    fn drop_with_new_parts(&mut self, id: InstanceId) -> Result<()> {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let Some(record) = self
                .editor
                .proposal
                .view
                .record(None, id)?
                .map(|stored| stored.to_record())
                .transpose()?
            else {
                continue;
            };
            self.editor.reconcile(None, id, None)?;
            let mut targets = Vec::new();
            Value::Aggregate(record.values).for_each_reference(&mut |id| targets.push(id));
            for target in targets {
                let is_property = self
                    .editor
                    .layout_of(target)
                    .is_ok_and(|layout| entity::is_property_data(&layout));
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
