//! Three-way merge.
//!
//! Each side is compared with the newest version that both include. A record that only their side
//! has changed is taken over; one that both have changed is merged attribute by attribute.
//! Deletions come next, since only then is it known what is still referred to. Last, IFC elements
//! are looked at as a whole, because two sides can contradict each other without touching the same
//! instance. Everything is in the ids of the model that is merged into.

mod conflict;
mod deletions;
mod elements;
mod guarded;
mod headers;
mod records;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annex_log::event::{ExtensionDetached, VersionMerged};
use annex_log::{ModelVersion, Version};
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Record};
use parking_lot::Mutex;

use self::conflict::ConflictResolver;
pub use self::conflict::{Conflict, ConflictKind, MergeOptions, Merged, Side};
use self::deletions::Deletion;
use self::guarded::propose_guarded;
use super::checkin::twins;
use super::diff::Comparison;
use super::orphans::orphans_between;
use super::provenance::{BranchVersion, IdOrigins, includes};
use super::revert::attach_as;
use super::touched::RecordKey;
use crate::edit::{Editor, check_nothing_is_lost};
use crate::engine::{Proposal, Store, StoreState, Tally, WriteOptions};
use crate::error::{Note, error, fail};
use crate::names::{ModelRef, writable};
use crate::{Reason, Result};

impl Store {
    /// Brings into a model what a version of a related one has changed since they last met.
    /// If any conflict is not settled, all such are listed and nothing is written.
    pub fn merge(
        &self,
        from: &str,
        into: &str,
        merge: &MergeOptions,
        options: &WriteOptions,
    ) -> Result<Merged> {
        self.merge_at(&ModelRef::parse(from)?, into, merge, options)
    }

    /// As [`Store::merge`], with the version given as a type.
    #[doc(hidden)]
    pub fn merge_at(
        &self,
        from: &ModelRef,
        into: &str,
        merge: &MergeOptions,
        options: &WriteOptions,
    ) -> Result<Merged> {
        let source = from.clone();
        let target = writable(into)?.to_owned();
        let choices = merge.clone();
        let conflicts = Arc::new(Mutex::new(Vec::new()));
        let found = conflicts.clone();
        let decide = move |state: &StoreState| {
            let (proposal, unsettled) = propose_guarded(state, &source, &target, &choices)?;
            *found.lock() = unsettled;
            Ok(proposal)
        };
        let receipt = if merge.dry_run {
            self.dry_run(into, options, &decide)?
        } else {
            self.write_slow(into, options, decide)?.receipt
        };
        let conflicts = std::mem::take(&mut *conflicts.lock());
        Ok(Merged { receipt, conflicts })
    }
}

fn propose(
    state: &StoreState,
    from: &ModelRef,
    into: &str,
    options: &MergeOptions,
) -> Result<(Proposal, Vec<Conflict>)> {
    let entry = state.model(into)?;
    let (source, version) = state.version(from)?;
    let ours = BranchVersion::new(state, entry, state.catalog.head(entry.id))?;
    let theirs = BranchVersion::new(state, source, version)?;
    let base = merge_base(state, &ours, &theirs)?;
    let mut nothing = Proposal::on(state, entry)?.of_any_size();
    if base.includes() == theirs.includes() {
        nothing.note(format!("{into} has everything of {from} already"));
        return Ok((nothing, Vec::new()));
    }
    if ours.view.dictionary().base().descriptor() != theirs.view.dictionary().base().descriptor() {
        fail!(
            (Refused, Reason::BranchSchemasDiffer),
            "{from} and {into} are read by different schemas. If one has moved to another, check the same file in to the other by force, which replaces its base data; for another revision, move the other to that"
        );
    }

    let mut ids = ours.ids.clone();
    let mut editor = Editor::new(state, into, nothing.clone());
    let includes = theirs
        .includes()
        .into_iter()
        .map(|(model, version)| ModelVersion { model, version })
        .collect();
    let (adopted, mut aliases) = ids.adopt(&theirs.ids)?;
    let added = |side: &BranchVersion| -> Result<BTreeMap<_, _>> {
        let records =
            Comparison::of(state, [base.clone(), side.clone()], ids.clone())?.records.into_iter();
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
    editor.proposal.emit(VersionMerged {
        name: source.name.clone(),
        version,
        includes,
        adopted,
        aliases,
    })?;
    let resolver = ConflictResolver::new(options);
    let mut merger =
        Merger { state, base, ours, theirs, ids, editor, resolver, deletions: BTreeMap::new() };
    merger.run()?;
    merger.resolver.check_choices()?;
    if !merger.resolver.unsettled.is_empty() {
        return Ok((nothing, merger.resolver.unsettled));
    }
    let mut proposal = merger.editor.finish()?;
    let orphans = orphans_between(state, &merger.ours.view, &proposal.view)?;
    if !orphans.is_empty() {
        let ids = some_of(orphans.iter().map(|orphan| orphan.id), 5);
        let text = format!("the extension data of {ids} is orphaned");
        proposal.note(Note::because(Reason::OrphansLeft { model: into.into() }, text));
    }
    proposal.tally = Some(Tally::of(&proposal.events, &merger.ours.view, &proposal.view)?);
    Ok((proposal, Vec::new()))
}

/// The newest version that both include.
fn merge_base(
    state: &StoreState,
    ours: &BranchVersion,
    theirs: &BranchVersion,
) -> Result<BranchVersion> {
    let theirs_include = theirs.includes();
    let mut newest = None;
    for (model, version) in ours.includes() {
        let (Some(other), Some(entry)) = (theirs_include.get(&model), state.catalog.by_id(model))
        else {
            continue;
        };
        let version: Version = version.min(*other);
        // A version includes more commits than any that it comes from.
        let weight: u64 = includes(entry, version).values().map(|version| version.0).sum();
        newest = newest.max(Some((weight, model, version)));
    }
    let unrelated = || {
        error!(
            Refused,
            "{} and {} share no history; only branches can be merged",
            theirs.entry.name,
            ours.entry.name
        )
    };
    let (entry, version) = newest
        .and_then(|(_, model, version)| Some((state.catalog.by_id(model)?, version)))
        .ok_or_else(unrelated)?;
    BranchVersion::new(state, entry, version)
}

/// One merge under way.
struct Merger<'a> {
    state: &'a StoreState,
    base: BranchVersion,
    ours: BranchVersion,
    theirs: BranchVersion,
    ids: IdOrigins,
    editor: Editor<'a>,
    resolver: ConflictResolver<'a>,
    /// The instances that one side deleted.
    deletions: BTreeMap<InstanceId, Deletion>,
}

impl Merger<'_> {
    fn run(&mut self) -> Result<()> {
        let mut changed =
            Comparison::of(self.state, [self.base.clone(), self.theirs.clone()], self.ids.clone())?
                .records;
        self.merge_attachments(&mut changed)?;
        for ((extension, id), [base, theirs]) in changed {
            let attached = extension.map(|name| {
                self.editor
                    .proposal
                    .view
                    .dictionary()
                    .extension(&name)
                    .map(|extension| extension.name.clone())
            });
            if attached != Some(None) {
                self.merge_record(attached.flatten().as_deref(), id, base, theirs)?;
            }
        }
        self.merge_deletions()?;
        self.merge_elements()?;
        self.merge_header()?;
        self.check_revisions()
    }

    fn merge_attachments(
        &mut self,
        changed: &mut BTreeMap<RecordKey, [Option<Record>; 2]>,
    ) -> Result<()> {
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
            let conflict = |name: &str, deleter| Conflict {
                key: name.to_owned(),
                kind: ConflictKind::ChangedAndDeleted(deleter),
                id: None,
                entity: String::new(),
                attribute: None,
                values: Default::default(),
            };
            match (base, ours, theirs) {
                (None, None, Some(theirs)) => {
                    self.editor.proposal.emit(attach_as(theirs, false))?
                }
                (_, Some(ours), Some(theirs)) if theirs.revision > ours.revision => {
                    self.editor.proposal.emit(attach_as(theirs, true))?
                }
                (Some(_), None, Some(theirs)) if changed.keys().any(is_its) => {
                    let winner =
                        self.resolver.decide(conflict(&theirs.descriptor.name, Side::Ours));
                    if winner == Side::Theirs {
                        self.editor.proposal.emit(attach_as(theirs, true))?;
                    }
                }
                (Some(_), Some(ours), None) => {
                    changed.retain(|key, _| !is_its(key));
                    let name = ours.descriptor.name.clone();
                    if !self.have_we_changed(&name)?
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

    fn have_we_changed(&self, extension: &str) -> Result<bool> {
        let ours =
            Comparison::of(self.state, [self.base.clone(), self.ours.clone()], self.ids.clone())?;
        Ok(ours.records.keys().any(|(name, _)| {
            name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(extension))
        }))
    }

    /// Where the sides had different revisions of an extension, the older one's data must fit.
    fn check_revisions(&self) -> Result<()> {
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
