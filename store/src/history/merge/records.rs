//! Merging what one side has changed in a record with what the other has.

use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Layout, Record, Slot, Value};
use foldhash::HashSet;

use super::Merger;
use super::conflict::{Conflict, ConflictKind, Side};
use super::deletions::Deletion;
use crate::Result;
use crate::history::provenance::BranchVersion;
use crate::schemas::name_of_value;

impl Merger<'_> {
    /// Merges a record that their side has changed.
    pub(super) fn merge_record(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        base: Option<Record>,
        theirs: Option<Record>,
    ) -> Result<()> {
        let ours = self
            .editor
            .proposal
            .view
            .record(extension, id)?
            .map(|stored| stored.to_record())
            .transpose()?;
        if ours == theirs {
            return Ok(());
        }
        if self.holds(&self.base, id)? {
            match (self.editor.proposal.view.instance(id)?.is_some(), self.holds(&self.theirs, id)?)
            {
                (true, true) => {}
                (false, false) => return Ok(()),
                (false, true) => {
                    let is_contested = self.has_changed(&self.theirs, id)?;
                    self.deletions.insert(id, Deletion { by: Side::Ours, is_contested });
                    return Ok(());
                }
                (true, false) => {
                    let is_contested = self.has_changed(&self.ours, id)?;
                    self.deletions.insert(id, Deletion { by: Side::Theirs, is_contested });
                    return Ok(());
                }
            }
        }
        for value in theirs.iter().flat_map(|record| &record.values) {
            let mut targets = Vec::new();
            value.for_each_reference(&mut |target| targets.push(target));
            for target in targets {
                if !self.holds(&self.ours, target)? && self.holds(&self.base, target)? {
                    self.deletions
                        .entry(target)
                        .or_insert(Deletion { by: Side::Ours, is_contested: false });
                }
            }
        }
        let merged =
            if ours == base { theirs } else { self.combine(extension, id, [base, ours, theirs])? };
        self.editor.reconcile(extension, id, merged)
    }

    pub(super) fn holds(&self, at: &BranchVersion, id: InstanceId) -> Result<bool> {
        Ok(self
            .ids
            .translate(id, &at.ids)
            .map(|own| at.view.instance(own))
            .transpose()?
            .flatten()
            .is_some())
    }

    /// Whether a side has changed anything of an instance, in the base or in an extension.
    fn has_changed(&self, at: &BranchVersion, id: InstanceId) -> Result<bool> {
        let extensions =
            at.view.attachments().map(|attachment| Some(attachment.descriptor.name.as_str()));
        for extension in std::iter::once(None).chain(extensions) {
            let [was, is] = [&self.base, at].map(|side| {
                side.record_for(&self.ids, extension, id).map(Option::unwrap_or_default)
            });
            let was = was?;
            let is = is?;
            let layout = at.view.dictionary().layout(None, &is.entity);
            let differs = |slot: &Slot| {
                slot.read(&was.values) != slot.read(&is.values) && !is_bookkeeping(&layout, slot)
            };
            if was.entity != is.entity
                || was.slots_with(&is, extension.is_some()).iter().any(differs)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Joins the changes that both sides made to one record.
    fn combine(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        records: [Option<Record>; 3],
    ) -> Result<Option<Record>> {
        let [base, mut ours, theirs] = records.map(Option::unwrap_or_default);
        let layout = self.editor.proposal.view.instance(id)?.map(|instance| instance.layout);
        let entity = layout.as_ref().map(|layout| layout.entity.name.clone()).unwrap_or_default();
        let conflict = |key, attribute, values| Conflict {
            key,
            kind: ConflictKind::BothChanged,
            id: Some(id),
            entity: entity.clone(),
            attribute,
            values,
        };
        if ours.entity != theirs.entity {
            let whole = |it: &Record| Value::typed(&it.entity, Value::Aggregate(it.values.clone()));
            let entities = [&base, &ours, &theirs]
                .map(|record| if record.entity.is_empty() { Value::Unset } else { whole(record) });
            let side = self.resolver.decide(conflict(id.0.to_string(), None, entities));
            return Ok(Some(if side == Side::Ours { ours } else { theirs }));
        }
        // A change of schema can give an instance more attributes, or fewer.
        if extension.is_none() && ours.values.len() == base.values.len() {
            let changed = (0..ours.values.len()).rfind(|at| ours.values[*at] != base.values[*at]);
            let length = theirs.values.len().max(changed.map_or(0, |at| at + 1));
            ours.values.resize(length, Value::Unset);
        }
        for slot in base.slots_with(&theirs, extension.is_some()) {
            let values = [&base, &ours, &theirs].map(|record| slot.read(&record.values).clone());
            let [before, our_value, their_value] = &values;
            let attribute = layout.iter().flat_map(|layout| &layout.attributes).find(|attribute| {
                attribute.slot() == Some(&slot) && attribute.home.as_deref() == extension
            });
            let merged = if their_value == before || their_value == our_value {
                continue;
            } else if our_value == before {
                their_value.clone()
            } else if let Some(members) =
                attribute.and_then(|attribute| self.unite(&attribute.domain, &values))
            {
                members
            } else if layout.as_ref().is_some_and(|layout| is_bookkeeping(layout, &slot)) {
                continue;
            } else {
                let name = name_of_value(&self.editor.proposal.view, extension, id, &slot)?;
                match self.resolver.decide(conflict(
                    format!("{}.{name}", id.0),
                    Some(name),
                    values.clone(),
                )) {
                    Side::Ours => continue,
                    Side::Theirs => their_value.clone(),
                }
            };
            slot.update(&mut ours.values, |value| *value = merged);
        }
        Ok(Some(ours).filter(|record| *record != Record::default()))
    }

    /// Our members, without those that they removed and with those that they added.
    fn unite(&self, domain: &Domain, values: &[Value; 3]) -> Option<Value> {
        let checker = self.editor.checker();
        matches!(checker.underlying(domain), Domain::Aggregate(it) if it.kind == AggregateKind::Set).then_some(())?;
        let [before, our_value, their_value] = values.each_ref().map(|value| match value {
            Value::Aggregate(members) => &members[..],
            _ => &[],
        });
        let [had, has, wants] =
            [before, our_value, their_value].map(|it| it.iter().collect::<HashSet<_>>());
        let kept = our_value.iter().filter(|value| !had.contains(value) || wants.contains(value));
        let added = their_value.iter().filter(|value| !had.contains(value) && !has.contains(value));
        Some(Value::Aggregate(kept.chain(added).cloned().collect()))
    }
}

/// Whether a value only says who saved a file and when, or is made anew with each export.
/// There, ours simply stands.
fn is_bookkeeping(layout: &Layout, slot: &Slot) -> bool {
    let attribute = layout
        .attributes
        .iter()
        .find(|attribute| attribute.home.is_none() && attribute.slot() == Some(slot));
    attribute.is_some_and(|attribute| annex_ifc::identity::is_bookkeeping(layout, attribute))
}
