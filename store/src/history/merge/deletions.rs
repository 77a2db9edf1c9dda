//! The deletions among the records that are merged one by one: carrying them out, or undoing them for the side that wins.

use std::collections::BTreeSet;

use annex_ifc::merge::Referee;
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::{Conflict, ConflictKind, Referrer, Side};

use super::three_way::Merger;
use crate::Result;
use crate::history::provenance::BranchVersion;

/// The deletion of an instance on one side.
#[derive(Clone, Copy)]
pub(super) struct Deletion {
    pub(super) by: Side,
    /// Whether the other side has changed the instance.
    pub(super) is_contested: bool,
}

impl Merger<'_> {
    /// Carries out each side's deletions, unless the other side has changed the instance or has
    /// begun to refer to it: that is a conflict. Their deletions are all made first, and those that
    /// lose their conflict are then undone, so that an instance comes back by one route whichever
    /// side deleted it. This runs after all other changes, which decide what is still referred to.
    pub(super) fn merge_deletions(&mut self) -> Result<()> {
        let mut kept = Vec::new();
        let mut dropped = Vec::new();
        for (id, Deletion { by: deleter, is_contested }) in self.deletions.clone() {
            let Some(instance) = self
                .ids
                .translate(id, &self.base.ids)
                .map(|id| self.base.view.instance(id))
                .transpose()?
                .flatten()
            else {
                continue;
            };
            let kind = if is_contested {
                ConflictKind::ChangedAndDeleted(deleter)
            } else if self.has_new_referrer(id, instance.id)? {
                ConflictKind::ReferredToAndDeleted(deleter)
            } else {
                continue;
            };
            if self.resolver.decide(Conflict::of_instance(&self.base.view, &instance, id, kind)?)
                == deleter
            {
                dropped.push(id);
            } else {
                kept.push((id, deleter));
            }
        }
        for (id, _) in
            self.deletions.clone().into_iter().filter(|(_, deletion)| deletion.by == Side::Theirs)
        {
            self.delete_as_theirs(id)?;
        }
        let mut restored = BTreeSet::new();
        for (id, deleter) in kept {
            self.restore(id, deleter.other(), &dropped, &mut restored)?;
        }
        dropped.into_iter().try_for_each(|id| self.editor.unlink(id))
    }

    /// Whether the merged model refers to an instance in a place where the base did not.
    fn has_new_referrer(&self, id: InstanceId, base_id: InstanceId) -> Result<bool> {
        let place = |it: &Referrer<'_>, id| {
            (id, it.extension.map(str::to_ascii_uppercase), it.slot.clone())
        };
        let before = self.base.view.referrers(base_id)?;
        let before: foldhash::HashSet<_> = before
            .iter()
            .map(|referrer| {
                place(referrer, self.base.ids.translate(referrer.instance.id, &self.ids))
            })
            .collect();
        let now = self.editor.proposal.view.referrers(id)?;
        Ok(now
            .iter()
            .any(|referrer| !before.contains(&place(referrer, Some(referrer.instance.id)))))
    }

    pub(super) fn at(&self, side: Side) -> &BranchVersion {
        if side == Side::Ours { &self.ours } else { &self.theirs }
    }

    /// Carries out their deletion. Values that we have added to the instance stay, as orphans.
    fn delete_as_theirs(&mut self, id: InstanceId) -> Result<()> {
        let dictionary = self.editor.proposal.view.dictionary().clone();
        for extension in std::iter::once(None)
            .chain(dictionary.extensions().iter().map(|extension| Some(extension.name.as_str())))
        {
            let [base, ours, theirs] = [&self.base, &self.ours, &self.theirs]
                .map(|side| side.record_for(&self.ids, extension, id));
            let ours = ours?;
            if ours == base? || ours.is_some_and(|record| !record.entity.is_empty()) {
                self.editor.reconcile(extension, id, theirs?)?;
            }
        }
        Ok(())
    }

    /// Makes an instance, with its added values, what it is on one side. Gives its records.
    fn copy(&mut self, id: InstanceId, side: Side) -> Result<Vec<Record>> {
        let dictionary = self.editor.proposal.view.dictionary().clone();
        let extensions =
            dictionary.extensions().iter().map(|extension| Some(extension.name.as_str()));
        let mut records = Vec::new();
        for extension in std::iter::once(None).chain(extensions) {
            let record = self.at(side).record_for(&self.ids, extension, id)?;
            records.extend(record.clone());
            self.editor.reconcile(extension, id, record)?;
        }
        Ok(records)
    }

    /// Brings a deleted instance back from the side that kept it: with what it refers to, and into
    /// the lists that it is in there.
    fn restore(
        &mut self,
        id: InstanceId,
        keeper: Side,
        dropped: &[InstanceId],
        restored: &mut BTreeSet<InstanceId>,
    ) -> Result<()> {
        let at = self.at(keeper).clone();
        let mut pending = vec![id];
        let mut left_out = Vec::new();
        while let Some(next) = pending.pop() {
            if self.editor.proposal.view.instance(next)?.is_some()
                || dropped.contains(&next)
                || !self.holds(&at, next)?
            {
                continue;
            }
            if self.is_settled(next)? {
                left_out.push(next);
            } else if restored.insert(next) {
                pending.extend(self.copy(next, keeper)?.iter().flat_map(Record::referenced_ids));
            }
        }
        let own = self.ids.translate(id, &at.ids).filter(|_| restored.contains(&id));
        for referrer in own.map(|own| at.view.referrers(own)).transpose()?.unwrap_or_default() {
            if let Some(source) = at.ids.translate(referrer.instance.id, &self.ids)
                && self.editor.proposal.view.instance(source)?.is_some()
            {
                self.relink(&referrer, source, id)?;
            }
        }
        left_out.into_iter().try_for_each(|id| self.editor.unlink(id))
    }

    /// Puts a reference back where its deletion took it out.
    pub(super) fn relink(
        &mut self,
        referrer: &Referrer<'_>,
        source: InstanceId,
        target: InstanceId,
    ) -> Result<()> {
        let view = &self.editor.proposal.view;
        if referrer.extension.is_some_and(|name| view.dictionary().extension(name).is_none()) {
            return Ok(());
        }
        let mut record = view
            .record(referrer.extension, source)?
            .map(|stored| stored.to_record())
            .transpose()?
            .unwrap_or_default();
        let is_aggregate = referrer.attribute().is_some_and(|attribute| {
            matches!(
                self.editor.checker().underlying(&attribute.domain),
                annex_schemas::descriptor::Domain::Aggregate(_)
            )
        });
        let reference = Value::Reference(target);
        referrer.slot.update(&mut record.values, |value| match value {
            _ if value.holds(&reference) => {}
            Value::Aggregate(members)
                if members
                    .iter()
                    .all(|value| matches!(value, Value::Reference(_) | Value::Link(_))) =>
            {
                members.push(reference)
            }
            Value::Unset if is_aggregate => *value = Value::Aggregate(vec![reference]),
            Value::Unset => *value = reference,
            _ => {}
        });
        self.editor.reconcile(referrer.extension, source, Some(record))
    }
}
