//! The edits that were made in Annex since the last check-in: which of them a file overwrites, and
//! keeping them.
//!
//! Keeping them is a merge whose base is the last file as it was checked in. So a commit that keeps
//! edits first makes the model equal to its file, and then merges the version before it. The event
//! that says so marks where the file's own state ends, for the next check-in to find.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annex_ifc::merge::{Input, Three, not_adopted};
use annex_log::event::VersionMerged;
use annex_log::{Event, Position, Version};
use annex_schemas::InstanceId;
use annex_schemas::text::some_of;
use annex_snapshot::Conflict;

use crate::Result;
use crate::edit::Editor;
use crate::engine::{ModelEntry, Proposal, StoreState, Tally};
use crate::error::fail;
use crate::history::diff::{Aspect, Comparison, Difference, DifferenceKind, ValueChange};
use crate::history::merge::{MergeOptions, ThreeWay};
use crate::history::provenance::{BranchVersion, IdOrigins, merged_version};

/// Through how many merges, one behind the other, a check-in is looked for.
const MAX_MERGES: usize = 3;

/// A model as its last file left it, as it is, and as a new file would leave it.
pub(crate) struct EditedModel {
    checked_in: BranchVersion,

    now: BranchVersion,
    file: BranchVersion,
}

/// The newest check-in that a version includes.
struct LastCheckIn {
    /// The model that it was made in, which may be a branch that has been merged since.
    entry: Arc<ModelEntry>,
    version: Version,
    position: Position,
    /// If it kept edits, its events up to there.
    files_own: Option<Vec<Event>>,
    /// Whether any later commit has written base data.
    is_edited: bool,
}

fn is_an_edit(event: &Event) -> bool {
    event.instance().is_some() && event.extension().is_none()
}

fn last_check_in(
    state: &StoreState,
    entry: &Arc<ModelEntry>,
    newest: Version,
    depth: usize,
) -> Result<LastCheckIn> {
    let reader = state.shared.log.read()?;
    let mut is_edited = false;
    let mut merged = Vec::new();
    let mut version = newest;
    let mut last = loop {
        let commit = reader.commit_of(entry.lineage.owner(version))?;
        if version == Version(1)
            || commit.events.iter().any(|event| matches!(event, Event::FileRead(_)))
        {
            let end =
                commit.events.iter().position(|event| matches!(event, Event::VersionMerged(_)));
            let files_own = end.map(|end| commit.events[..end].to_vec());
            break LastCheckIn {
                entry: entry.clone(),
                version,
                position: commit.position(),
                files_own,
                is_edited,
            };
        }
        is_edited |= commit.events.iter().any(is_an_edit);
        merged.extend(merged_version(state, &commit).filter(|_| depth < MAX_MERGES));
        version = Version(version.0 - 1);
    };
    // A later merge of one model brings all that an earlier one did.
    let mut seen = BTreeSet::new();
    for (source, version) in merged.into_iter().filter(|(source, _)| seen.insert(source.id)) {
        let other = last_check_in(state, &source, version, depth + 1)?;
        if other.position > last.position {
            last = LastCheckIn { is_edited: true, ..other };
        }
    }
    Ok(last)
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
        let LastCheckIn { entry: source, version: since, files_own, is_edited, .. } =
            last_check_in(state, entry, head, 0)?;
        if !is_edited && files_own.is_none() {
            return Ok(None);
        }

        let checked_in = match files_own {
            None => BranchVersion::new(state, &source, since)?,
            Some(events) => {
                let earlier = BranchVersion::new(state, &source, Version(since.0 - 1))?;
                let mut replay = Proposal::on(state, &source)?.of_any_size();
                replay.view = earlier.view.clone();
                events.into_iter().filter(is_an_edit).try_for_each(|event| replay.emit(event))?;
                earlier.followed_by(&replay, source.lineage.owner(since).model)
            }
        };
        let now = BranchVersion::new(state, entry, head)?;
        let file = now.followed_by(check_in, entry.id);
        Ok(Some(Self { checked_in, now, file }))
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
        let listed: BTreeSet<_> = overwritten.iter().map(|difference| difference.id).collect();
        overwritten.extend(self.overwritten_unseen(state, &listed)?);
        overwritten.sort_by_key(|difference| difference.id);
        Ok(overwritten)
    }

    /// The same by the facts of a merge, which cover what a diff leaves out, such as a colour.
    fn overwritten_unseen(
        &self,
        state: &StoreState,
        listed: &BTreeSet<InstanceId>,
    ) -> Result<Vec<Difference>> {
        let versions = [&self.checked_in, &self.now, &self.file];
        if !versions.iter().all(|at| annex_ifc::is_ifc(at.view.dictionary())) {
            return Ok(Vec::new());
        }
        let numberings = versions.map(|at| at.numbered(&self.file.ids));
        let mut inputs = Three::from([0, 1, 2].map(|place| Input {
            view: &versions[place].view,
            numbering: &numberings[place],
            changed: BTreeSet::new(),
            extended: foldhash::HashMap::default(),
        }));
        let edited = Comparison::of(
            state,
            [self.checked_in.clone(), self.now.clone()],
            self.file.ids.clone(),
        )?
        .records;
        inputs.ours.changed = edited
            .into_keys()
            .filter(|(extension, _)| extension.is_none())
            .map(|(_, id)| id)
            .collect();
        let difference = |fact: Conflict| {
            let [_, old, new] = fact.values;
            let changes = vec![ValueChange {
                aspect: Aspect::Attributes,
                name: fact.attribute?,
                old,
                new,
                unit: None,
            }];
            Some(Difference {
                kind: DifferenceKind::Changed,
                id: fact.id?,
                entity: fact.entity,
                global_id: fact.global_id,
                name: fact.name,
                changes,
            })
        };
        Ok(not_adopted(&inputs, listed)?.into_iter().filter_map(difference).collect())
    }

    /// Whether the last check-in left the model otherwise than it is.
    pub(crate) fn has_edits(&self, state: &StoreState) -> Result<bool> {
        Ok(!base_differences(
            state,
            [self.checked_in.clone(), self.now.clone()],
            self.file.ids.clone(),
        )?
        .is_empty())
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
            ThreeWay::of_one_model(checked_in.clone(), now.clone(), file.clone(), ids.clone())
                .merge(state, nothing.clone(), Some(options))?;
        if !conflicts.is_empty() {
            return Ok((nothing, conflicts));
        }
        let is_news =
            |event: &Event| matches!(event, Event::HeaderWritten(_) | Event::ExtensionAttached(_));
        if merged.events.is_empty()
            && !check_in.events.iter().any(is_news)
            && base_differences(state, [checked_in, file.clone()], ids)?.is_empty()
        {
            nothing.note("the file does not differ from the last one".to_owned());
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
        check_in.notes.extend(merged.notes.iter().cloned());
        let result = file.followed_by(&merged, now.entry.id);
        let ids = result.ids.clone();
        let kept =
            Comparison::among([file.clone(), result], ids, differing.iter().map(|id| (None, *id)))?
                .elements()?;
        if !kept.is_empty() {
            check_in.note(format!(
                "these keep their edits, and so differ from the file: {}",
                some_of(kept.iter().map(|element| element.id), 10)
            ));
        }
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
