//! The deletions of a merge: carrying them out, or undoing them for the side that wins.

use std::collections::BTreeSet;

use annex_ifc::entity::{is_owner_history, is_relationship};
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::Referrer;

use super::Merger;
use super::conflict::{Conflict, ConflictKind, Side};
use crate::Result;
use crate::history::diff::is_element;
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
            let key = id.0.to_string();
            let entity = instance.layout.entity.name.clone();
            let is_bookkeeping = is_owner_history(&instance.layout);
            let conflict = Conflict {
                key,
                kind,
                id: Some(id),
                entity,
                attribute: None,
                values: Default::default(),
            };
            // Exporters replace owner histories at will, and keeping one that is in use harms nobody.
            if is_bookkeeping || self.resolver.decide(conflict) != deleter {
                kept.push((id, deleter));
            } else {
                dropped.push(id);
            }
        }
        for (id, _) in
            self.deletions.clone().into_iter().filter(|(_, deletion)| deletion.by == Side::Theirs)
        {
            self.delete_as_theirs(id)?;
        }
        let mut restored = BTreeSet::new();
        for (id, deleter) in kept {
            self.restore(
                id,
                if deleter == Side::Ours { Side::Theirs } else { Side::Ours },
                &dropped,
                &mut restored,
            )?;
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

    fn at(&self, side: Side) -> &BranchVersion {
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

    /// Brings a deleted instance back from the side that kept it: with what it refers to, and
    /// into the relationships and lists that it has there.
    fn restore(
        &mut self,
        id: InstanceId,
        keeper: Side,
        dropped: &[InstanceId],
        restored: &mut BTreeSet<InstanceId>,
    ) -> Result<()> {
        let at = self.at(keeper).clone();
        let mut pending = vec![(id, true)];
        let mut left_out = Vec::new();
        while let Some((id, is_followed_up)) = pending.pop() {
            let Some(own) = self.ids.translate(id, &at.ids) else { continue };
            let is_missing = self.editor.proposal.view.instance(id)?.is_none();
            let Some(instance) = at.view.instance(own)?.filter(|_| !dropped.contains(&id)) else {
                continue;
            };
            let is_new = is_missing && restored.insert(id);
            for value in is_new
                .then(|| self.copy(id, keeper))
                .transpose()?
                .iter()
                .flatten()
                .flat_map(|record| &record.values)
            {
                let is_membership =
                    matches!(value, Value::Aggregate(_)) && is_relationship(&instance.layout);
                let mut targets = Vec::new();
                value.for_each_reference(&mut |target| targets.push(target));
                // The other members of a relationship stay deleted unless they win their own case.
                if is_membership {
                    left_out.extend(targets)
                } else {
                    pending.extend(targets.into_iter().map(|id| (id, false)))
                }
            }
            if is_followed_up
                && (is_new || restored.contains(&id))
                && !is_owner_history(&instance.layout)
            {
                let is_top = is_element(&instance.layout);
                for referrer in at.view.referrers(own)? {
                    let Some(source) = at.ids.translate(referrer.instance.id, &self.ids) else {
                        continue;
                    };
                    if self.editor.proposal.view.instance(source)?.is_some() {
                        self.relink(&referrer, source, id)?;
                    } else if is_top && !is_element(&referrer.instance.layout) {
                        pending.push((source, false));
                    }
                }
            }
        }
        for id in left_out {
            if self.editor.proposal.view.instance(id)?.is_none() && self.holds(&at, id)? {
                self.editor.unlink(id)?;
            }
        }
        Ok(())
    }

    /// Puts a reference back where its deletion took it out.
    fn relink(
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
