//! Creating and deleting models, and changing the schema that one is read by.

use annex_log::event::{HeaderWritten, ModelCreated, ModelDeleted};
use annex_step::Header;

use super::extensions::{attach_defined, follow_schema};
use super::upgrade::check_nothing_is_lost;
use crate::engine::{Proposal, ProposalSubject, Receipt, Store, StoreState, WriteOptions};
use crate::error::Note;
use crate::names::writable;
use crate::{Reason, Result};

impl Store {
    /// Creates an empty model, at version 1, with any number of extensions of its schema.
    pub fn create_model(
        &self,
        name: &str,
        schema: &str,
        extensions: &[String],
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let model = name.to_owned();
        let schema = schema.to_owned();
        let extensions = extensions.to_vec();
        let decide = move |state: &StoreState| {
            let mut proposal = new_model(state, &model)?;
            state.bind(&mut proposal, &schema)?;
            write_fresh_header(&mut proposal, &model)?;
            for extension in &extensions {
                attach_defined(state, &mut proposal, &model, extension)?;
            }
            Ok(proposal)
        };
        Ok(self.write_slow(name, options, decide)?.receipt)
    }

    /// Deletes a model and frees its name. Its commits stay in the log.
    pub fn delete_model(&self, name: &str, options: &WriteOptions) -> Result<Receipt> {
        let model = writable(name)?.to_owned();
        let outcome = self.write(Some(name), options, move |state| {
            let entry = state.model(&model)?;
            let mut proposal = Proposal::on(state, entry)?;
            proposal.emit(ModelDeleted { model: entry.id })?;
            proposal.note(format!(
                "the data of {model} stays in the store's log and in backups, where an admin can \
                 still read it until it is erased"
            ));
            Ok(proposal)
        })?;
        self.shared.remove_unused_snapshots();
        Ok(outcome.receipt)
    }

    /// Reads a model by another schema, or by the newest revision of its own. No instance
    /// changes, and neither does the export.
    pub fn set_schema(&self, name: &str, schema: &str, options: &WriteOptions) -> Result<Receipt> {
        let model = writable(name)?.to_owned();
        let schema = schema.to_owned();
        let decide = move |state: &StoreState| {
            let mut proposal = Proposal::on(state, state.model(&model)?)?;
            let before = proposal.view.clone();
            state.bind(&mut proposal, &schema)?;
            let after = &proposal.view;
            if after.dictionary().base().descriptor() == before.dictionary().base().descriptor() {
                proposal.note(format!("{model} is read by {} already", after.schema()));
                proposal.events.clear();
                return Ok(proposal);
            }
            follow_schema(state, &mut proposal, &model)?;
            let after = &proposal.view;
            check_nothing_is_lost(state, &before, after, &model)?;
            let old = before.schema();
            let new = after.schema().to_owned();
            if before.schema_blob().is_some() && !old.eq_ignore_ascii_case(&new) {
                let text = format!(
                    "nothing was converted: the values that were written for {old} now go by the names of {new}"
                );
                proposal.note(Note::because(
                    Reason::SchemaChanged { model: model.clone(), former: old.into() },
                    text,
                ));
            }
            Ok(proposal)
        };
        Ok(self.write_slow(name, options, decide)?.receipt)
    }

    /// The names of the models, in order.
    pub fn models(&self) -> Vec<String> {
        self.state(None).catalog.models().map(|model| model.name.clone()).collect()
    }
}

/// The beginning of a model's first commit.
pub(crate) fn new_model(state: &StoreState, name: &str) -> Result<Proposal> {
    state.catalog.check_name_is_free(name)?;
    let mut proposal = Proposal::new(state, ProposalSubject::NewModel);
    proposal.emit(ModelCreated { name: name.to_owned(), origin: None })?;
    Ok(proposal)
}

/// Proposes the header of a model that comes from no file.
pub(crate) fn write_fresh_header(proposal: &mut Proposal, model: &str) -> Result<()> {
    let now = jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string();
    proposal.emit(HeaderWritten::of(&Header::new(model, &now, proposal.view.schema()).records))
}
