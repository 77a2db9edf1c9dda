//! Which extensions the result of a merge has attached, and in which revisions.

use std::collections::BTreeSet;

use annex_ifc::merge::Referee;
use annex_log::event::ExtensionDetached;
use annex_snapshot::{Conflict, ConflictKind, Side};

use super::three_way::Merger;
use crate::Result;
use crate::edit::check_nothing_is_lost;
use crate::history::revert::attach_as;
use crate::history::touched::RecordKey;

impl Merger<'_> {
    pub(super) fn merge_attachments(&mut self) -> Result<()> {
        let views = [self.base.view.clone(), self.ours.view.clone(), self.theirs.view.clone()];
        let names: BTreeSet<_> = views
            .iter()
            .flat_map(annex_snapshot::View::attachments)
            .map(|attachment| attachment.descriptor.name.to_ascii_uppercase())
            .collect();
        for name in names {
            let [base, ours, theirs] = views.each_ref().map(|view| {
                view.last_attachment(&name).filter(|attachment| attachment.is_attached)
            });
            let is_its = |key: &RecordKey| key.0.as_ref() == Some(&name);
            let conflict = |name: &str, deleter| {
                Conflict::of_extension(name, ConflictKind::ChangedAndDeleted(deleter))
            };
            match (base, ours, theirs) {
                (None, None, Some(theirs)) => {
                    self.editor.proposal.emit(attach_as(theirs, false))?
                }
                (_, Some(ours), Some(theirs)) if theirs.revision > ours.revision => {
                    self.editor.proposal.emit(attach_as(theirs, true))?
                }
                (Some(_), None, Some(theirs)) if self.changed.theirs.keys().any(is_its) => {
                    let winner =
                        self.resolver.decide(conflict(&theirs.descriptor.name, Side::Ours));
                    if winner == Side::Theirs {
                        self.editor.proposal.emit(attach_as(theirs, true))?;
                    }
                }
                (Some(_), Some(ours), None) => {
                    self.changed.theirs.retain(|key, _| !is_its(key));
                    let name = ours.descriptor.name.clone();
                    if !self.changed.ours.keys().any(is_its)
                        || self.resolver.decide(conflict(&name, Side::Theirs)) == Side::Theirs
                    {
                        self.editor.proposal.emit(ExtensionDetached { name })?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Where the sides had different revisions of an extension, the older one's data must fit.
    pub(super) fn check_revisions(&self) -> Result<()> {
        let merged = &self.editor.proposal;
        for attachment in self.ours.view.attachments().chain(self.theirs.view.attachments()) {
            let now = merged.view.last_attachment(&attachment.descriptor.name);
            if now.is_some_and(|it| it.is_attached && it.revision != attachment.revision) {
                let mut older = merged.clone();
                older.emit(attach_as(attachment, true))?;
                check_nothing_is_lost(self.state, &older.view, &merged.view, "the merge")?;
            }
        }
        Ok(())
    }
}
