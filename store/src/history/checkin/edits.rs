//! The edits that were made in Annex since the last check-in: which of them a file overwrites, and
//! keeping them.
//!
//! Keeping them is a merge whose base is the last file as it was checked in. So a commit that keeps
//! edits first makes the model equal to its file, and then merges the version before it. The event
//! that says so marks where the file's own state ends, for the next check-in to find.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::VersionMerged;
use annex_log::{Event, Version};
use annex_snapshot::Conflict;

use crate::Result;
use crate::edit::Editor;
use crate::engine::{Proposal, StoreState, Tally};
use crate::error::fail;
use crate::history::diff::{Comparison, Difference, DifferenceKind};
use crate::history::merge::{MergeOptions, ThreeWay};
use crate::history::provenance::{BranchVersion, IdOrigins};

/// A model as its last file left it, as it is, and as a new file would leave it.
pub(crate) struct EditedModel {
    checked_in: BranchVersion,
    /// The version that the last check-in made.
    pub(crate) since: Version,
    now: BranchVersion,
    file: BranchVersion,
}

impl EditedModel {
    /// `None` if the base data has not been edited since the last check-in.
    pub(crate) fn before(
        state: &StoreState,
        model: &str,
        check_in: &Proposal,
    ) -> Result<Option<Self>> {
        let entry = state.model(model)?;
        let head = state.catalog.head(entry.id);
        let reader = state.shared.log.read()?;
        let is_an_edit = |event: &Event| event.instance().is_some() && event.extension().is_none();
        let mut is_edited = false;
        let mut since = head;
        let files_own = loop {
            let commit = reader.commit_of(entry.lineage.owner(since))?;
            if since == Version(1)
                || commit.events.iter().any(|event| matches!(event, Event::FileRead(_)))
            {
                let end =
                    commit.events.iter().position(|event| matches!(event, Event::VersionMerged(_)));
                break end.map(|end| commit.events[..end].to_vec());
            }
            is_edited |= commit.events.iter().any(is_an_edit);
            since = Version(since.0 - 1);
        };
        if !is_edited && files_own.is_none() {
            return Ok(None);
        }

        let checked_in = match files_own {
            None => BranchVersion::new(state, entry, since)?,
            Some(events) => {
                let earlier = BranchVersion::new(state, entry, Version(since.0 - 1))?;
                let mut replay = Proposal::on(state, entry)?.of_any_size();
                replay.view = earlier.view.clone();
                events.into_iter().filter(is_an_edit).try_for_each(|event| replay.emit(event))?;
                earlier.followed_by(&replay, entry.lineage.owner(since).model)
            }
        };
        let now = BranchVersion::new(state, entry, head)?;
        let file = now.followed_by(check_in, entry.id);
        Ok(Some(Self { checked_in, since, now, file }))
    }

    /// What the file does to the edits: each from the edited value to the file's.
    pub(crate) fn overwritten(&self, state: &StoreState) -> Result<Vec<Difference>> {
        let ids = &self.file.ids;
        let edits =
            base_differences(state, [self.checked_in.clone(), self.now.clone()], ids.clone())?;
        let edits: BTreeMap<_, _> = edits.into_iter().map(|edit| (edit.id, edit)).collect();
        let mut chosen: BTreeSet<_> = edits.keys().copied().collect();
        // What was deleted comes back under another id.
        for global_id in edits
            .values()
            .filter(|edit| edit.kind == DifferenceKind::Removed)
            .filter_map(|edit| edit.global_id.as_ref())
        {
            chosen.extend(self.file.view.with_global_id(global_id)?);
        }

        let keys: Vec<_> = chosen.iter().map(|id| (None, *id)).collect();
        let mut overwritten =
            Comparison::among([self.now.clone(), self.file.clone()], ids.clone(), keys)?
                .elements_among(Some(chosen))?;
        overwritten.retain_mut(|difference| match edits.get(&difference.id) {
            Some(edit)
                if edit.kind == DifferenceKind::Changed
                    && difference.kind == DifferenceKind::Changed =>
            {
                difference.changes.retain(|change| {
                    edit.changes
                        .iter()
                        .any(|own| (own.aspect, &own.name) == (change.aspect, &change.name))
                });
                !difference.changes.is_empty()
            }
            _ => true,
        });
        Ok(overwritten)
    }

    /// Goes on from a check-in to the model in which the edits still hold. With conflicts that
    /// `options` do not settle, or if the file brings nothing new, that changes nothing.
    pub(crate) fn keep(
        self,
        state: &StoreState,
        mut check_in: Proposal,
        options: &MergeOptions,
    ) -> Result<(Proposal, Vec<Conflict>)> {
        let Self { checked_in, now, file, .. } = self;
        let name = now.entry.name.clone();
        if !file.has_the_schema_of(&now) || !checked_in.has_the_schema_of(&now) {
            fail!(
                Refused,
                "edits cannot be kept across a change of schema; check the file in without keeping them"
            );
        }
        let mut nothing = Proposal::on(state, &now.entry)?.of_any_size();
        let before = now.view.clone();
        let ids = file.ids.clone();

        let (merged, conflicts) =
            ThreeWay::of_one_model(checked_in.clone(), now, file.clone(), ids.clone()).merge(
                state,
                nothing.clone(),
                Some(options),
            )?;
        if !conflicts.is_empty() {
            return Ok((nothing, conflicts));
        }
        let is_news =
            |event: &Event| matches!(event, Event::HeaderWritten(_) | Event::ExtensionAttached(_));
        if merged.events.is_empty()
            && !check_in.events.iter().any(is_news)
            && base_differences(state, [checked_in, file], ids)?.is_empty()
        {
            nothing.note("the file holds just what the last one did".to_owned());
            nothing.tally = Some(Tally::default());
            return Ok((nothing, conflicts));
        }

        // Only base data is taken from the merge, since a check-in leaves extension data alone.
        let is_base = |event: &&Event| event.extension().is_none();
        let differing: BTreeSet<_> = check_in
            .events
            .iter()
            .chain(&merged.events)
            .filter(is_base)
            .filter_map(Event::instance)
            .collect();
        check_in.emit(VersionMerged {
            name: name.clone(),
            version: before.version(),
            includes: Vec::new(),
            adopted: Vec::new(),
            aliases: Vec::new(),
        })?;
        check_in.notes.extend(merged.notes);
        let mut editor = Editor::new(state, &name, check_in);
        let mut tally = Tally::default();
        for id in differing {
            let [old, new] = [&before, &merged.view]
                .map(|view| view.record(None, id)?.map(|stored| stored.to_record()).transpose());
            let (old, new) = (old?, new?);
            match (&old, &new) {
                (None, Some(_)) => tally.added += 1,
                (Some(_), None) => tally.removed += 1,
                _ => tally.changed += u64::from(old != new),
            }
            editor.reconcile(None, id, new)?;
        }
        let mut proposal = editor.finish()?;
        proposal.tally = Some(tally);
        Ok((proposal, conflicts))
    }
}

/// The elements that differ in their base data.
fn base_differences(
    state: &StoreState,
    versions: [BranchVersion; 2],
    ids: IdOrigins,
) -> Result<Vec<Difference>> {
    let mut comparison = Comparison::of(state, versions, ids)?;
    comparison.records.retain(|(extension, _), _| extension.is_none());
    comparison.elements()
}
