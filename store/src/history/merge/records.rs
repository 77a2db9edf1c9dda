//! Merging what one side has changed in a record with what the other has.

use annex_ifc::merge::Referee;
use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::{Conflict, ConflictKind, Side};
use foldhash::HashSet;

use super::deletions::Deletion;
use super::three_way::Merger;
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
        if self.is_settled(id)? {
            let stays = self.editor.proposal.view.instance(id)?.is_some();
            let [was_there, we_hold, they_hold] =
                [&self.base, &self.ours, &self.theirs].map(|at| self.holds(at, id));
            match (was_there?, we_hold?, they_hold?) {
                // Values that we have added to what they deleted stay, as orphans.
                (true, _, false) if !stays && ours == base => {
                    return self.editor.reconcile(extension, id, theirs);
                }
                (true, false, _) | (true, _, false) => return Ok(()),
                (false, false, _) if !stays => return Ok(()),
                _ => {}
            }
        } else if self.holds(&self.base, id)? {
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
                if !self.is_settled(target)?
                    && !self.holds(&self.ours, target)?
                    && self.holds(&self.base, target)?
                {
                    self.deletions
                        .entry(target)
                        .or_insert(Deletion { by: Side::Ours, is_contested: false });
                }
            }
        }
        let is_left_open = self
            .resolver
            .left_open
            .iter()
            .any(|key| key.split('.').next() == Some(&id.0.to_string()));
        let is_one_sided = ours == base && !is_left_open;
        let merged =
            if is_one_sided { theirs } else { self.combine(extension, id, [base, ours, theirs])? };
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
            if was != is {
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
        let view = self.editor.proposal.view.clone();
        let instance = view.instance(id)?;
        let layout = instance.as_ref().map(|instance| instance.layout.clone());
        let conflict = || match &instance {
            Some(instance) => Conflict::of_instance(&view, instance, id, ConflictKind::BothChanged),
            None => Ok(Conflict::of_orphan(id)),
        };
        if ours.entity != theirs.entity {
            let whole = |it: &Record| Value::typed(&it.entity, Value::Aggregate(it.values.clone()));
            let entities = [&base, &ours, &theirs]
                .map(|record| if record.entity.is_empty() { Value::Unset } else { whole(record) });
            let side = self.resolver.decide(conflict()?.showing(entities));
            return Ok(Some(if side == Side::Ours { ours } else { theirs }));
        }
        let name_in =
            |record: &Record| record.values.iter().find_map(Value::as_text).map(str::to_owned);
        let is_renamed = (name_in(&ours) != name_in(&base)) != (name_in(&theirs) != name_in(&base));
        if extension.is_none()
            && is_renamed
            && layout.as_ref().is_some_and(|layout| layout.global_id().is_none())
        {
            self.editor.note_once(format!("one side renamed {id} and the other changed it; if a check-in has put another thing in its place, that has the change now"));
        }
        // A change of schema can give an instance more attributes, or fewer.
        if extension.is_none() && ours.values.len() == base.values.len() {
            let changed = (0..ours.values.len()).rfind(|at| ours.values[*at] != base.values[*at]);
            let length = theirs.values.len().max(changed.map_or(0, |at| at + 1));
            ours.values.resize(length, Value::Unset);
        }
        let mut slots = base.slots_with(&theirs, extension.is_some());
        slots.extend(
            ours.slots_with(&theirs, extension.is_some())
                .into_iter()
                .filter(|slot| !slots.contains(slot))
                .collect::<Vec<_>>(),
        );
        for slot in slots {
            let values = [&base, &ours, &theirs].map(|record| slot.read(&record.values).clone());
            let [before, our_value, their_value] = &values;
            let attribute = layout.iter().flat_map(|layout| &layout.attributes).find(|attribute| {
                attribute.slot() == Some(&slot) && attribute.home.as_deref() == extension
            });
            let name = name_of_value(&view, extension, id, &slot)?;
            let was_left_open = self.resolver.was_left_open(&format!("{}.{name}", id.0));
            let merged = if their_value == our_value || their_value == before && !was_left_open {
                continue;
            } else if our_value == before && !was_left_open {
                their_value.clone()
            } else if let Some(members) =
                attribute.and_then(|attribute| self.unite(&attribute.domain, &values))
            {
                members
            } else {
                match self.resolver.decide(conflict()?.about(&name, values.clone())) {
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
        let Domain::Aggregate(set) = checker.underlying(domain) else { return None };
        let [before, our_value, their_value] = values.each_ref().map(|value| match value {
            Value::Aggregate(members) => &members[..],
            _ => &[],
        });
        let [had, has, wants] =
            [before, our_value, their_value].map(|it| it.iter().collect::<HashSet<_>>());
        let kept = our_value.iter().filter(|value| !had.contains(value) || wants.contains(value));
        let added = their_value.iter().filter(|value| !had.contains(value) && !has.contains(value));
        let members: Vec<_> = kept.chain(added).cloned().collect();
        // Each side may have left enough members, and the two together not.
        let least = set.lower.and_then(|lower| usize::try_from(lower).ok()).unwrap_or_default();
        let is_too_few = members.len() < least.min(our_value.len()).min(their_value.len());
        (set.kind == AggregateKind::Set && !is_too_few).then_some(Value::Aggregate(members))
    }
}
