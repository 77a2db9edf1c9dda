//! A file's way into a model that exists: its schema, its header, and then its instances.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeSet;

use annex_log::event::{FileRead, HeaderWritten};

use annex_schemas::text::{excerpt, some_of};
use annex_snapshot::View;
use annex_step::{Contents, Header, Reader};

use super::{ImportOptions, Imported, Importer, attach_named};
use crate::delivery::Returned;
use crate::edit::{Editor, drop_what_has_no_place, follow_schema};
use crate::engine::{Proposal, ProposalSubject, StoreState, WriteOptions};
use crate::error::{Note, fail};
use crate::exchange::export::is_extract;
use crate::history::{EditedModel, FileInstances, check_in, orphans_between, without_repeats};
use crate::{Reason, Result};

impl Importer<'_> {
    /// Keeps an existing model's schema if the file is of it. If not, this binds the file's when
    /// forced. Gives the warning that is due.
    pub(crate) fn keep_schema(
        &self,
        proposal: &mut Proposal,
        header: &Header,
    ) -> Result<Option<String>> {
        let mut fresh = Proposal::new(self.state, ProposalSubject::NewModel);
        let warning = self.choose_schema(&mut fresh, header)?;
        let before = proposal.view.clone();
        let own = proposal.view.schema().to_owned();
        let wanted = fresh.view.schema();
        // The model may have been given its schema by hand, under another name than its files say.
        let names = [header, &Header { records: before.header()? }]
            .map(|header| header.schema_name().map(|name| name.to_ascii_uppercase()));
        if own.eq_ignore_ascii_case(wanted) {
            return Ok(warning
                .filter(|_| fresh.view.schema_blob().is_some() || before.schema_blob().is_none()));
        } else if before.schema_blob().is_none()
            && self.state.declared_schema(&own).is_some_and(|defined| defined.name == wanted)
        {
            // It is the model's own schema, defined since and spelled otherwise.
            return Ok(None);
        } else if self.options.schema.is_none() && names[0] == names[1] {
            return Ok(None);
        } else if !self.options.force {
            fail!(
                (Refused, Reason::FileOfOtherSchema),
                "it is a file of {wanted}, and {} is a model of {own}",
                self.model
            );
        }
        proposal.blobs.append(&mut fresh.blobs);
        fresh.events.into_iter().try_for_each(|event| proposal.emit(event))?;
        follow_schema(self.state, proposal, self.model)?;
        Ok(warning)
    }

    /// Makes the model's next version out of what the file changes. The options are known once
    /// the file has been read.
    pub(crate) fn check_in(
        &self,
        reader: Reader<'_>,
        mut start: Proposal,
        options: impl FnOnce() -> Result<WriteOptions>,
    ) -> Result<Imported> {
        let warning = self.keep_schema(&mut start, reader.header())?;
        if is_extract(&reader.header().records)
            && !is_extract(&start.view.header()?)
            && !self.options.force
        {
            fail!(
                (Refused, Reason::FileUnrelated),
                "it was written with only some of a model's elements, so checking it in would delete all others of {}",
                self.model
            );
        }
        let dictionary = start.view.schema_blob().map(|_| start.view.dictionary().clone());
        let mut contents = reader.read(dictionary.as_deref(), |_| ())?;
        let options = &options()?;
        contents.warnings.splice(..0, warning);
        let instances = contents.instances;
        let warnings = contents.warnings.clone();

        let found = RefCell::new(Imported::default());
        let decide = |state: &StoreState| {
            let mut proposal = Proposal::on(state, state.model(self.model)?)?.of_any_size();
            let before = proposal.view.clone();
            // Reading the file took time, in which anything may have become of the model.
            if proposal.subject != start.subject {
                fail!(Conflict, "{} has been made anew during the import; try again", self.model);
            }
            Importer { state, ..*self }.keep_schema(&mut proposal, &contents.header)?;
            if proposal.view.schema_blob() != start.view.schema_blob() {
                fail!(
                    (Conflict, Reason::SchemaChangedMeanwhile),
                    "the schema of {} changed during the import; try again",
                    self.model
                );
            }
            attach_named(state, &mut proposal, self.model, &self.options.extensions)?;
            let dictionary = proposal.view.dictionary().clone();
            let mut blocks: Vec<_> =
                contents.blocks.iter().map(|(block, ())| Cow::Borrowed(block)).collect();
            without_repeats(&mut blocks, instances, contents.highest_id);
            let returned = Returned::take_from(&mut blocks, &dictionary, state, &before)?;
            let file = FileInstances { blocks, highest_id: contents.highest_id };
            let editor = Editor::new(state, self.model, proposal);
            let mut proposal = take_in(editor, &before, &file, &contents, self.options)?;
            if proposal.events.is_empty() && !returned.has_edits() {
                proposal.note("the file does not differ from the model".to_owned());
            }
            if proposal.view.schema_blob() != before.schema_blob() {
                drop_what_has_no_place(state, &before, &mut proposal, self.model)?;
            }
            let mut imported = Imported::default();
            let proposal = self.mind_edits(state, proposal, &contents, &mut imported)?;
            let mut editor = Editor::new(state, self.model, proposal);
            if imported.conflicts.is_empty() {
                returned.write(&mut editor)?;
            }
            let mut proposal = editor.finish()?;
            state.check_requirements(self.model, &mut proposal, self.options.force)?;
            imported.orphans = orphans_between(state, &before, &proposal.view)?;
            found.replace(imported);
            Ok(proposal)
        };
        let receipt = if self.options.dry_run {
            self.store.dry_run(self.model, options, &decide)?
        } else {
            self.store.write_slow(self.model, options, decide)?.receipt
        };
        Ok(Imported { receipt, instances, warnings, ..found.into_inner() })
    }

    /// Keeps what was edited since the last check-in, or else says what of it the file overwrites.
    fn mind_edits(
        &self,
        state: &StoreState,
        mut proposal: Proposal,
        contents: &Contents<()>,
        imported: &mut Imported,
    ) -> Result<Proposal> {
        let is_same = proposal.events.is_empty();
        let edited = if is_same && self.options.keep_edits.is_none() {
            None
        } else {
            EditedModel::before(state, self.model, &proposal)?
        };
        match (edited, &self.options.keep_edits) {
            // The file has adopted the edits. That must be on record, or they would go on counting as ours.
            (Some(edited), _) if is_same => {
                if edited.has_edits(state)? {
                    proposal.emit(file_read(&self.options.file_name, contents))?;
                }
            }
            (Some(edited), Some(options)) => {
                (proposal, imported.conflicts) = edited.keep(state, proposal, options)?
            }
            (None, Some(options)) if let Some((key, _)) = options.choices.first() => {
                fail!(Invalid, "there is no conflict {}", excerpt(key))
            }
            (Some(edited), None) => {
                imported.overwritten = edited.overwritten(state)?;
                if !imported.overwritten.is_empty() {
                    let ids: BTreeSet<_> =
                        imported.overwritten.iter().map(|difference| difference.id).collect();
                    let ids = some_of(ids, 5);
                    let text = format!(
                        "the file overwrites what has been edited since the last check-in, on {ids}"
                    );
                    proposal.note(Note::because(Reason::EditsOverwritten, text));
                }
            }
            (None, _) => {}
        }
        Ok(proposal)
    }
}

fn take_in(
    mut editor: Editor<'_>,
    before: &View,
    file: &FileInstances<'_>,
    contents: &Contents<()>,
    options: &ImportOptions,
) -> Result<Proposal> {
    let first = editor.proposal.events.len();
    let mut header = contents.header.clone();
    let tally = check_in(&mut editor, before, file, &mut header, options.force)?;
    if editor.proposal.view.header()? != header.records {
        editor.proposal.emit(HeaderWritten::of(&header.records))?;
        editor.proposal.events[first..].rotate_right(1);
    }
    let mut proposal = editor.finish()?;
    proposal.tally = Some(tally);
    if !proposal.events.is_empty() {
        // First in the log, where people look for it.
        proposal.emit(file_read(&options.file_name, contents))?;
        proposal.events[first..].rotate_right(1);
    }
    Ok(proposal)
}

fn file_read(file_name: &str, contents: &Contents<()>) -> FileRead {
    FileRead {
        file_name: excerpt(file_name),
        warnings: contents.warnings.clone(),
        instances: contents.instances,
    }
}
