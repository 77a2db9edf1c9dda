//! Undoing one commit while later work stays. That is a merge whose base is the version that the
//! commit made, and whose other side is the version before it.

use std::cell::RefCell;

use annex_log::Version;
use annex_snapshot::{Attachment, Conflict};

use super::conflict::{MergeOptions, Merged};
use super::counted;
use super::three_way::ThreeWay;
use crate::Result;
use crate::engine::{Proposal, Store, StoreState, WriteOptions};
use crate::error::fail;
use crate::history::preview::Preview;
use crate::history::provenance::BranchVersion;
use crate::names::{At, ModelRef};

impl Store {
    /// Makes a new version without what the commit of one version did. In a conflict, ours is the
    /// later work, and theirs is the state before that commit.
    #[doc(hidden)]
    pub fn undo(
        &self,
        commit: &ModelRef,
        merge: &MergeOptions,
        options: &WriteOptions,
    ) -> Result<Merged> {
        let conflicts = RefCell::default();
        let decide = |state: &StoreState| {
            // What the caller may not write stays as it is.
            let (proposal, unsettled) = propose_undoing(&state.writable_part(), commit, merge)?;
            conflicts.replace(unsettled);
            Ok(proposal)
        };
        let Preview { receipt, changes } = if merge.dry_run {
            self.preview(&commit.name, options, &decide)?
        } else {
            Preview {
                receipt: self.write_slow(&commit.name, options, decide)?.receipt,
                changes: Vec::new(),
            }
        };
        Ok(Merged { receipt, conflicts: conflicts.into_inner(), changes })
    }
}

fn propose_undoing(
    state: &StoreState,
    commit: &ModelRef,
    options: &MergeOptions,
) -> Result<(Proposal, Vec<Conflict>)> {
    if commit.at == At::Newest {
        fail!(Invalid, "say which version's commit to undo, as in {commit}@3");
    }
    let (entry, version) = state.version(commit)?;
    if version == Version(1) {
        fail!(
            Refused,
            "version 1 made {}, so there is nothing before it to go back to",
            entry.name
        );
    }
    let [after, now, before] = [version, state.catalog.head(entry.id), Version(version.0 - 1)]
        .map(|version| BranchVersion::new(state, entry, version));
    let (after, now, before) = (after?, now?, before?);
    let is_upgraded = |old: &Attachment| {
        after
            .view
            .last_attachment(&old.descriptor.name)
            .is_some_and(|new| new.revision != old.revision)
    };
    if !before.has_the_schema_of(&now)
        || !after.has_the_schema_of(&now)
        || before.view.attachments().any(is_upgraded)
    {
        fail!(
            Refused,
            "{commit} cannot be undone alone, since it or a later commit changed a schema; go back to a whole version instead"
        );
    }

    let view = now.view.clone();
    let ids = now.ids.clone();
    let nothing = Proposal::on(state, entry)?.of_any_size();
    let (mut proposal, conflicts) = ThreeWay::of_one_model(after, now, before, ids).merge(
        state,
        nothing.clone(),
        Some(options),
    )?;
    if !conflicts.is_empty() {
        return Ok((nothing, conflicts));
    }
    if proposal.events.is_empty() {
        proposal.note(format!("nothing of what {commit} did is left to undo"));
    }
    Ok((counted(state, &view, proposal, &entry.name)?, conflicts))
}
