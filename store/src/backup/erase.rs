//! Erasing a model for good.

use std::sync::Arc;

use annex_log::Hash;
use annex_log::event::{ModelDeleted, ModelErased};
use annex_schemas::text::some_of;

use crate::engine::{
    FORMAT_WITH_ERASURE, ModelEntry, Proposal, ProposalSubject, Receipt, Store, StoreState,
    WriteOptions,
};
use crate::error::{error, fail};
use crate::names::writable;
use crate::{Error, Reason, Result};

/// What an erasure did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Erased {
    /// The commit that records it. There is none if the model had been erased already.
    pub receipt: Receipt,
    /// The names of the models that it erased, one for each.
    pub models: Vec<String>,
    /// The hash of that commit, or else of the newest, in hexadecimal.
    pub head: String,
}

impl Store {
    /// Removes a model's content for good, from the log and from all else in the store's folder. The
    /// deleted models that had its name go with it, as do the deleted branches of all these.
    ///
    /// It is refused while a branch needs the model's history. Writes wait while the log is copied,
    /// which needs room for a second one. Backups that were made before still hold the data.
    pub fn erase_model(&self, name: &str, options: &WriteOptions) -> Result<Erased> {
        self.erase(name, true, options)
    }

    /// As [`Store::erase_model`], but leaves the model that has the name now.
    pub fn erase_deleted_models(&self, name: &str, options: &WriteOptions) -> Result<Erased> {
        self.erase(name, false, options)
    }

    fn erase(&self, name: &str, takes_living: bool, options: &WriteOptions) -> Result<Erased> {
        self.check_admin("erase models")?;
        self.check_writable(options)?;
        let model = writable(name)?.to_owned();
        self.shared.locks.wait(name)?;
        let _no_staging = self.shared.staging.write();
        let decide = move |state: &StoreState| decide(state, &model, takes_living);
        let outcome = self.submit(takes_living.then_some(name), options, decide)?;
        // In a cluster, each node has done this as it applied the commit.
        self.shared.finish_erasures().map_err(|cause| {
            let message =
                format!("{name} can no longer be read, but its data is still on the disk: {cause}");
            Error::new(cause.kind(), message).because(Reason::ErasureUnfinished)
        })?;
        self.shared.remove_unused_snapshots();

        let catalog = self.shared.catalog();
        let erased = outcome.commit.iter().flat_map(|commit| commit.erasures());
        let mut models: Vec<_> =
            erased.filter_map(|erased| Some(catalog.by_id(erased.model)?.name.clone())).collect();
        if models.is_empty() {
            models.push(name.to_owned());
        }
        let last = outcome.receipt.position.unwrap_or(catalog.position);
        let head = self.shared.log.read()?.outline(last)?.hash().to_string();
        Ok(Erased { receipt: Receipt { model: name.to_owned(), ..outcome.receipt }, models, head })
    }
}

fn decide(state: &StoreState, name: &str, takes_living: bool) -> Result<Proposal> {
    let catalog = &state.catalog;
    let named = catalog
        .all_models()
        .filter(|model| model.name == name && (takes_living || model.deleted.is_some()));
    let named: Vec<_> = named.collect();
    let Some(last) = named.last() else {
        return Err(match catalog.model(name) {
            Some(_) => error!(NotFound, "no model called {name} has been deleted"),
            None => state.no_model(name),
        });
    };
    let mut proposal = Proposal::new(state, ProposalSubject::Store);
    let mut models = Vec::<&Arc<ModelEntry>>::new();
    for model in named.iter().rev().filter(|model| model.erasure.is_none()) {
        let is_needed = |branch: &&Arc<ModelEntry>| {
            branch.deleted.is_none() && models.iter().all(|other| other.id != branch.id)
        };
        let needing =
            some_of(catalog.branches_of(model.id).filter(is_needed).map(|branch| &branch.name), 10);
        if needing.is_empty() {
            models.push(model);
            models.extend(catalog.branches_of(model.id).filter(|branch| branch.erasure.is_none()));
        } else if models.is_empty() {
            fail!(
                (Refused, Reason::HistoryNeeded),
                "the history of {name} is needed by what was branched from it: {needing}"
            );
        } else {
            proposal.note(format!(
                "an earlier model called {name} stays, since its history is needed by {needing}"
            ));
        }
    }
    models.sort_by_key(|model| model.id);
    models.dedup_by_key(|model| model.id);
    match &last.erasure {
        Some(erasure) if models.is_empty() => proposal.note(format!("{name} was {erasure}")),
        _ => state.shared.folder.allow_format(FORMAT_WITH_ERASURE)?,
    }
    if last.deleted.is_none() {
        let notes = proposal.notes;
        proposal = Proposal::on(state, last)?;
        proposal.notes = notes;
        proposal.emit(ModelDeleted { model: last.id })?;
    }
    for model in &models {
        proposal.emit(ModelErased { model: model.id, stubs: Hash::default() })?;
    }
    let has_merged = |model: &&Arc<ModelEntry>| {
        let mut included =
            model.merges_up_to(catalog.head(model.id)).flat_map(|merge| &merge.includes);
        model.id != last.id && included.any(|at| models.iter().any(|erased| erased.id == at.model))
    };
    let merging = some_of(catalog.models().filter(has_merged).map(|model| &model.name), 10);
    if !merging.is_empty() {
        proposal.note(format!("what was merged into {merging} stays there"));
    }
    proposal.note("backups that were made before now still hold the data; make a whole new one, and destroy those".to_owned());
    Ok(proposal)
}
