//! Three-way merge.
//!
//! Each side is compared with the base: the newest version that both include. An IFC model's base
//! data is merged fact by fact, by `annex_ifc::merge`. Extension data, and the models of any other
//! schema, are merged record by record: what only their side has changed is taken over, and what both
//! have changed is merged attribute by attribute. Deletions come last, since only then is it known
//! what is still referred to. Everything is in the ids of the model that is merged into.

mod attachments;
mod base;
mod conflict;
mod deletions;
mod facts;
mod guarded;
mod headers;
mod namesakes;
mod records;
mod three_way;
mod undo;

use std::cell::RefCell;

use annex_log::ModelVersion;
use annex_log::event::VersionMerged;
use annex_schemas::text::some_of;
use annex_snapshot::Conflict;
use annex_snapshot::View;

use self::base::merge_base;
pub use self::conflict::{MergeOptions, Merged};
use self::guarded::propose_guarded;
pub(crate) use self::three_way::ThreeWay;
use super::orphans::orphans_between;
use super::provenance::BranchVersion;
use crate::engine::{Proposal, Store, StoreState, Tally, WriteOptions};
use crate::error::{Note, fail};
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
        writable(into)?;
        let conflicts = RefCell::default();
        let decide = |state: &StoreState| {
            let (mut proposal, unsettled) = propose_guarded(state, from, into, merge)?;
            state.check_requirements(into, &mut proposal, merge.force)?;
            conflicts.replace(unsettled);
            Ok(proposal)
        };
        let receipt = if merge.dry_run {
            self.dry_run(into, options, &decide)?
        } else {
            self.write_slow(into, options, decide)?.receipt
        };
        Ok(Merged { receipt, conflicts: conflicts.into_inner(), changes: Vec::new() })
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
    let mut nothing = Proposal::on(state, entry)?.of_any_size();
    let [our_past, their_past] = [&ours, &theirs].map(BranchVersion::includes);
    if their_past.iter().all(|(model, version)| our_past.get(model) >= Some(version)) {
        nothing.note(format!("{into} has everything of {from} already"));
        return Ok((nothing, Vec::new()));
    }
    let Some(base) = merge_base(state, &our_past, &their_past, 0)? else {
        fail!(
            Refused,
            "{} and {} share no history; only branches can be merged",
            source.name,
            entry.name
        );
    };
    if !ours.has_the_schema_of(&theirs) {
        fail!(
            (Refused, Reason::BranchSchemasDiffer),
            "{from} and {into} are read by different schemas. If one has moved to another, check the same \
             file in to the other by force, which replaces its base data; for another revision, move the \
             other to that"
        );
    }

    if let Some(erased) = &base.lost_with {
        let doubt = format!(
            "{from} and {into} last agreed in {erased}, which was erased, so what either has since undone of its edits may come back"
        );
        if !options.force {
            fail!((Refused, Reason::MergeBaseErased), "{doubt}");
        }
        nothing.note(doubt);
    }

    let before = ours.view.clone();
    let mut three_way = ThreeWay::of_branches(state, base, ours, theirs)?;
    let mut proposal = nothing.clone();
    proposal.emit(VersionMerged {
        name: source.name.clone(),
        version,
        includes: their_past
            .into_iter()
            .map(|(model, version)| ModelVersion { model, version })
            .collect(),
        adopted: std::mem::take(&mut three_way.adopted),
        aliases: std::mem::take(&mut three_way.aliases),
    })?;
    let (proposal, conflicts) = three_way.merge(state, proposal, Some(options))?;
    if !conflicts.is_empty() {
        return Ok((nothing, conflicts));
    }
    Ok((counted(state, &before, proposal, into)?, conflicts))
}

/// Adds the tally of a merge, and a note on any orphans that it leaves.
fn counted(
    state: &StoreState,
    before: &View,
    mut proposal: Proposal,
    model: &str,
) -> Result<Proposal> {
    let orphans = orphans_between(state, before, &proposal.view)?;
    if !orphans.is_empty() {
        let ids = some_of(orphans.iter().map(|orphan| orphan.id), 5);
        let text = format!("the extension data of {ids} is orphaned");
        proposal.note(Note::because(Reason::OrphansLeft { model: model.into() }, text));
    }
    proposal.tally = Some(Tally::of(&proposal.events, before, &proposal.view)?);
    Ok(proposal)
}
