//! Merging an IFC model's base data by its facts, and what follows from that for extension data.

use annex_ifc::merge::{Extended, Input, Three};
use annex_schemas::{InstanceId, Record};
use annex_snapshot::Side;
use foldhash::HashMap;

use super::three_way::Merger;
use crate::Result;
use crate::history::touched::RecordKey;

impl Merger<'_> {
    pub(super) fn merge_facts(&mut self, highest_id: InstanceId) -> Result<()> {
        let versions = [&self.base, &self.ours, &self.theirs];
        let numberings = versions.map(|at| at.numbered(&self.ids));
        let extended =
            [HashMap::default(), self.extended(Side::Ours)?, self.extended(Side::Theirs)?];
        let changes = [&self.changed.base, &self.changed.ours, &self.changed.theirs];
        let mut extended = extended.into_iter();
        let inputs = Three::from([0, 1, 2].map(|place| {
            Input {
                view: &versions[place].view,
                numbering: &numberings[place],
                changed: changes[place]
                    .keys()
                    .filter(|(extension, _)| extension.is_none())
                    .map(|(_, id)| *id)
                    .collect(),
                extended: extended.next().unwrap_or_default(),
            }
        }));
        let outcome = annex_ifc::merge::merge(&inputs, highest_id, &mut self.resolver)?;
        for (id, record) in outcome.records {
            self.editor.reconcile(None, id, record)?;
        }
        for note in outcome.notes {
            self.editor.note_once(note);
        }
        Ok(())
    }

    /// The instances to which a side has given other extension values, or to which it newly refers.
    fn extended(&self, side: Side) -> Result<HashMap<InstanceId, Extended>> {
        let mut extended = HashMap::default();
        for ((extension, id), [old, new]) in &self.changed[side] {
            let Some(name) = extension
                .as_deref()
                .filter(|name| self.at(side).view.dictionary().extension(name).is_some())
            else {
                continue;
            };
            if *new == self.at(side.other()).record_for(&self.ids, Some(name), *id)? {
                continue;
            }
            extended.insert(*id, Extended::Changed);
            let [before, now] = [old, new]
                .map(|record| record.as_ref().map(Record::referenced_ids).unwrap_or_default());
            for target in now.into_iter().filter(|target| !before.contains(target)) {
                extended.entry(target).or_insert(Extended::ReferredTo);
            }
        }
        Ok(extended)
    }

    /// Whether the merge of facts has decided if this instance stays.
    pub(super) fn is_settled(&self, id: InstanceId) -> Result<bool> {
        for at in [&self.ours, &self.theirs, &self.base].into_iter().filter(|_| self.is_by_facts) {
            if let Some(instance) = at.view.existing(self.ids.translate(id, &at.ids))?.pop() {
                return Ok(instance.layout.entity.extension.is_none());
            }
        }
        Ok(false)
    }

    /// An element that stays although one side deleted it has the other side's extension data. To one
    /// that goes, no new reference is left.
    pub(super) fn follow_deleted_elements(&mut self) -> Result<()> {
        for deleter in Side::BOTH {
            let keeper = deleter.other();
            let extended = self.extended(keeper)?;
            let is_deletion = |(key, [old, new]): (&RecordKey, &[Option<Record>; 2])| {
                (key.0.is_none() && old.is_some() && new.is_none()).then_some(key.1)
            };
            for id in self.changed[deleter].iter().filter_map(is_deletion).collect::<Vec<_>>() {
                if self.editor.proposal.view.instance(id)?.is_some() {
                    self.restore_extension_data(id, keeper)?;
                } else if extended.contains_key(&id) {
                    self.editor.unlink(id)?;
                }
            }
        }
        Ok(())
    }

    fn restore_extension_data(&mut self, id: InstanceId, keeper: Side) -> Result<()> {
        let at = self.at(keeper).clone();
        let Some(own) = self.ids.translate(id, &at.ids) else { return Ok(()) };
        let dictionary = self.editor.proposal.view.dictionary().clone();
        for name in dictionary
            .extensions()
            .iter()
            .map(|extension| Some(extension.name.as_str()))
            .filter(|_| keeper == Side::Theirs)
        {
            self.editor.reconcile(name, id, at.record_for(&self.ids, name, id)?)?;
        }
        for referrer in
            at.view.referrers(own)?.iter().filter(|referrer| referrer.extension.is_some())
        {
            if let Some(source) = at.ids.translate(referrer.instance.id, &self.ids)
                && self.editor.proposal.view.instance(source)?.is_some()
            {
                self.relink(referrer, source, id)?;
            }
        }
        Ok(())
    }
}
