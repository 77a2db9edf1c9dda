//! Going back to an earlier version by making a new one.

use annex_log::event::{ExtensionAttached, ExtensionDetached, HeaderWritten, SchemaBound};
use annex_snapshot::{Attachment, View};

use super::preview::Preview;
use super::provenance::BranchVersion;
use super::touched::touched;
use crate::Result;
use crate::edit::Editor;
use crate::engine::{Proposal, Receipt, Store, StoreState, Tally, WriteOptions};
use crate::error::fail;
use crate::names::{At, ModelRef};

impl Store {
    /// Makes a new version that equals an earlier one, `name@version`, extensions and all.
    pub fn revert(&self, model: &str, options: &WriteOptions) -> Result<Receipt> {
        self.revert_to(&ModelRef::parse(model)?, options)
    }

    /// As [`Store::revert`], with the version given as a type.
    #[doc(hidden)]
    pub fn revert_to(&self, model: &ModelRef, options: &WriteOptions) -> Result<Receipt> {
        Ok(self.write_slow(&model.name, options, |state| decide(state, model))?.receipt)
    }

    /// What [`Store::revert`] would change.
    #[doc(hidden)]
    pub fn preview_revert(&self, model: &ModelRef, options: &WriteOptions) -> Result<Preview> {
        self.preview(&model.name, options, &|state| decide(state, model))
    }
}

fn decide(state: &StoreState, target: &ModelRef) -> Result<Proposal> {
    if target.at == At::Newest {
        fail!(Invalid, "say which version to go back to, as in {target}@3");
    }
    // What the caller may not write stays as it is.
    let state = &state.writable_part();
    let (entry, version) = state.version(target)?;
    let then = BranchVersion::new(state, entry, version)?;
    let now = BranchVersion::new(state, entry, state.catalog.head(entry.id))?;
    let proposal = Proposal::on(state, entry)?.of_any_size();
    let mut editor = Editor::new(state, &entry.name, proposal);
    restore_frame(&mut editor.proposal, &then.view)?;
    for (extension, id) in touched(state, [&then, &now], &now.ids)? {
        let attached = extension.as_ref().map(|name| {
            then.view.dictionary().extension(name).map(|extension| extension.name.as_str())
        });
        if attached != Some(None) {
            editor.reconcile(
                attached.flatten(),
                id,
                then.record_for(&now.ids, attached.flatten(), id)?,
            )?;
        }
    }
    let mut proposal = editor.finish()?;
    proposal.tally = Some(Tally::of(&proposal.events, &now.view, &proposal.view)?);
    Ok(proposal)
}

/// Gives the model the schema, the header and the extensions that it had.
fn restore_frame(proposal: &mut Proposal, then: &View) -> Result<()> {
    let now = proposal.view.clone();
    for gone in now
        .attachments()
        .filter(|attachment| then.dictionary().extension(&attachment.descriptor.name).is_none())
    {
        proposal.emit(ExtensionDetached { name: gone.descriptor.name.clone() })?;
    }
    if (now.schema(), now.schema_blob()) != (then.schema(), then.schema_blob()) {
        proposal.emit(SchemaBound {
            schema: then.schema().to_owned(),
            dictionary: then.schema_blob(),
        })?;
    }
    if now.header()? != then.header()? {
        proposal.emit(HeaderWritten::of(&then.header()?))?;
    }
    for wanted in then.attachments() {
        let last = now.last_attachment(&wanted.descriptor.name);
        if !last.is_some_and(|attachment| {
            attachment.is_attached && attachment.revision == wanted.revision
        }) {
            proposal.emit(attach_as(wanted, true))?;
        }
    }
    Ok(())
}

/// The event that attaches an extension in the revision that another version has.
pub(super) fn attach_as(attachment: &Attachment, keeps_data: bool) -> ExtensionAttached {
    let name = attachment.descriptor.name.clone();
    let revision = attachment.revision;
    ExtensionAttached { name, revision, descriptor: attachment.blob, keeps_data }
}
