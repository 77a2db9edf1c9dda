//! The steps of one three-way merge, whatever its three versions are: two branches, a check-in and
//! the edits that it keeps, or a commit that is undone and the work since.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::facts::Numbering;
use annex_ifc::merge::Three;
use annex_log::event::{IdAlias, IdRange};
use annex_schemas::{InstanceId, Record};
use annex_snapshot::Conflict;

use super::base::Base;
use super::conflict::{ConflictResolver, MergeOptions};
use super::deletions::Deletion;
use crate::Result;
use crate::edit::Editor;
use crate::engine::{Proposal, StoreState};
use crate::history::checkin::twins;
use crate::history::diff::Comparison;
use crate::history::provenance::{BranchVersion, IdOrigins};
use crate::history::touched::{RecordKey, touched};

/// The records that a side has changed: each as the base has it, and as the side does.
pub(super) type Changes = BTreeMap<RecordKey, [Option<Record>; 2]>;

pub(crate) struct ThreeWay {
    base: Base,
    ours: BranchVersion,
    theirs: BranchVersion,
    /// Ours, and more for whatever else the others know.
    pub(super) ids: IdOrigins,
    /// What a merge of branches must record of that.
    pub(super) adopted: Vec<IdRange>,
    pub(super) aliases: Vec<IdAlias>,
}

/// One merge under way.
pub(super) struct Merger<'a> {
    pub(super) state: &'a StoreState,
    pub(super) base: BranchVersion,
    pub(super) ours: BranchVersion,
    pub(super) theirs: BranchVersion,
    pub(super) ids: IdOrigins,
    pub(super) changed: Three<Changes>,
    pub(super) editor: Editor<'a>,
    pub(super) resolver: ConflictResolver<'a>,
    /// Whether the base data is merged by facts, so that only extension data goes record by record.
    pub(super) is_by_facts: bool,
    /// Whether it merges another model into the newest version of ours.
    pub(super) is_of_branches: bool,
    /// The instances that one side deleted, of those that go record by record.
    pub(super) deletions: BTreeMap<InstanceId, Deletion>,
}

impl ThreeWay {
    /// For versions of one model, in which an id means the same throughout. `ids` knows them all.
    pub(crate) fn of_one_model(
        base: BranchVersion,
        ours: BranchVersion,
        theirs: BranchVersion,
        ids: IdOrigins,
    ) -> Self {
        Self { base: base.into(), ours, theirs, ids, adopted: Vec::new(), aliases: Vec::new() }
    }

    /// Sets ids aside for what is new on their side, and pairs what both sides have added.
    pub(super) fn of_branches(
        state: &StoreState,
        base: Base,
        ours: BranchVersion,
        theirs: BranchVersion,
    ) -> Result<Self> {
        let mut ids = ours.ids.clone();
        let (adopted, mut aliases) = ids.adopt(&theirs.ids)?;
        let added = |side: &BranchVersion| -> Result<BTreeMap<_, _>> {
            let records = Comparison::of(state, [base.at.clone(), side.clone()], ids.clone())?
                .records
                .into_iter();
            Ok(records
                .filter_map(|((extension, id), [old, new])| {
                    Some((id, new.filter(|_| extension.is_none() && old.is_none())?))
                })
                .collect())
        };
        for pair in twins(&[added(&ours)?, added(&theirs)?], ours.view.dictionary())? {
            aliases.extend(
                (pair[0] != pair[1] && pair[1] > ours.view.highest_id())
                    .then(|| ids.unify(pair))
                    .flatten(),
            );
        }
        Ok(Self { base, ours, theirs, ids, adopted, aliases })
    }

    /// Adds the merge's events to `start`, whose view is ours, and gives the conflicts that `options`
    /// do not settle.
    pub(crate) fn merge(
        self,
        state: &StoreState,
        start: Proposal,
        options: Option<&MergeOptions>,
    ) -> Result<(Proposal, Vec<Conflict>)> {
        let Self { base: Base { at: base, left_open, .. }, ours, theirs, mut ids, .. } = self;
        let highest_id = ids.highest().max(start.view.highest_id());
        ids.adopt(&base.ids)?;
        let name = ours.entry.name.clone();
        let mut merger = Merger {
            state,
            is_by_facts: [&base, &ours].iter().all(|at| annex_ifc::is_ifc(at.view.dictionary())),
            is_of_branches: options.is_some() && ours.entry.id != theirs.entry.id,
            editor: Editor::new(state, &name, start),
            resolver: ConflictResolver::new(options),
            base,
            ours,
            theirs,
            ids,
            changed: Three::default(),
            deletions: BTreeMap::new(),
        };
        merger.find_changes(&left_open)?;
        merger.merge_attachments()?;
        if merger.is_by_facts {
            merger.merge_facts(highest_id)?;
        } else {
            merger.note_a_change_of_units();
        }
        merger.merge_records()?;
        merger.merge_deletions()?;
        if merger.is_by_facts {
            merger.follow_deleted_elements()?;
        }
        merger.merge_header()?;

        merger.resolver.check_choices()?;
        let mut conflicts = std::mem::take(&mut merger.resolver.unsettled);
        conflicts.sort_by_key(|conflict| conflict.id);
        conflicts.dedup_by(|later, earlier| later.key == earlier.key);
        if options.is_none() || !conflicts.is_empty() {
            return Ok((merger.editor.proposal, conflicts));
        }
        merger.check_revisions()?;
        Ok((merger.editor.finish()?, conflicts))
    }
}

impl Merger<'_> {
    fn find_changes(&mut self, left_open: &[Conflict]) -> Result<()> {
        let mut keys = [BTreeSet::new(), BTreeSet::new()];
        for (keys, side) in keys.iter_mut().zip([&self.ours, &self.theirs]) {
            *keys = touched(self.state, [&self.base, side], &self.ids)?;
        }
        if self.is_by_facts {
            self.join_namesakes(&mut keys)?;
        }
        let mut open_ids = BTreeSet::new();
        for conflict in left_open {
            let id = conflict.id.map(|own| self.base.numbered(&self.ids).common(own));
            let fact =
                conflict.attribute.as_ref().map(|name| format!(".{name}")).unwrap_or_default();
            self.resolver.left_open.extend(id.map(|id| format!("{}{fact}", id.0)));
            open_ids.extend(id);
        }

        let changes = |side: &BranchVersion, keys: BTreeSet<RecordKey>| -> Result<Changes> {
            let mut changes =
                Comparison::among([self.base.clone(), side.clone()], self.ids.clone(), keys)?
                    .records;
            let extensions = side
                .view
                .attachments()
                .map(|attachment| Some(attachment.descriptor.name.to_ascii_uppercase()));
            for extension in std::iter::once(None).chain(extensions) {
                for id in &open_ids {
                    let [old, new] = [&self.base, side]
                        .map(|at| at.record_for(&self.ids, extension.as_deref(), *id));
                    changes.insert((extension.clone(), *id), [old?, new?]);
                }
            }
            Ok(changes)
        };
        let [our_keys, their_keys] = keys;
        self.changed =
            [Changes::new(), changes(&self.ours, our_keys)?, changes(&self.theirs, their_keys)?]
                .into();
        Ok(())
    }

    /// Which numbers a STEP file's units apply to depends on its schema, so the merge can only warn.
    fn note_a_change_of_units(&mut self) {
        let sides = [&self.changed.ours, &self.changed.theirs];
        let has_base_data =
            |changes: &&Changes| changes.keys().any(|(extension, _)| extension.is_none());
        let was_a_unit = |[old, _]: &[Option<Record>; 2]| {
            old.as_ref().is_some_and(|record| record.entity.contains("_UNIT"))
        };
        if sides.iter().all(has_base_data)
            && sides.iter().any(|changes| changes.values().any(was_a_unit))
        {
            self.editor.note_once(
                "one side has changed a unit; outside IFC, the other's numbers are not converted"
                    .to_owned(),
            );
        }
    }

    fn merge_records(&mut self) -> Result<()> {
        let left = self
            .changed
            .theirs
            .iter()
            .filter(|((extension, _), _)| extension.is_some() || !self.is_by_facts);
        let left: Changes = left.map(|(key, records)| (key.clone(), records.clone())).collect();
        for ((extension, id), [base, theirs]) in left {
            let dictionary = self.editor.proposal.view.dictionary().clone();
            let attached = extension
                .map(|name| dictionary.extension(&name).map(|extension| extension.name.as_str()));
            if attached != Some(None) {
                self.merge_record(attached.flatten(), id, base, theirs)?;
            }
        }
        Ok(())
    }
}
