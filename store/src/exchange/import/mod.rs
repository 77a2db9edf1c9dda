//! Importing a STEP file as one commit. All the work is done outside the writer.

mod bulk;
mod checkin;
mod digest;
mod turn;

use std::io::Read;
use std::sync::Arc;

use annex_log::event::{FileRead, HeaderWritten, SchemaBound};
use annex_log::{Commit, Event, Frame};
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, builtin};
use annex_snapshot::{Conflict, LayerDraft};
use annex_spill::Spill;
use annex_step::package::{self, Opened, Package};
use annex_step::{Header, ReadOptions, Reader};

pub(crate) use self::bulk::Bulk;
use self::digest::Digested;
use super::package::{PackageParts, Unpacking, WantedParts};
use crate::edit::{attach_defined, new_model};
use crate::engine::{
    Committed, Proposal, ProposalSubject, Receipt, Store, StoreState, Tally, WriteOptions,
};
use crate::error::fail;
use crate::history::{Difference, MergeOptions, Orphan};
use crate::names::{model_name_for, writable};
use crate::schemas::plain_name;
use crate::{Reason, Result};

const MAX_SCHEMA_NAME_CHARS: usize = 256;

/// How to import a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// What the file is called. It is a label, never opened.
    pub file_name: String,
    /// The model's name; by default, the file's without its ending.
    pub model: Option<String>,
    /// Extensions to attach. Of a package, only these are read, or all if there are none.
    pub extensions: Vec<String>,
    /// The encoding of text that is neither ASCII nor escaped; by default, detected.
    pub encoding: Option<String>,
    /// The schema to read the file by; by default, the one that its header names.
    pub schema: Option<String>,
    /// What to read of the extensions in a package.
    pub parts: PackageParts,
    /// Checks a file in even if it is of another schema, or has next to nothing in common. For an admin
    /// of the model, it also overrides what is [required](Store::require) of it.
    pub force: bool,
    /// Read and compare, and commit nothing.
    pub dry_run: bool,
    /// Makes a check-in keep what was edited since the last one, and says how to settle conflicts.
    /// Ours is the edit, and theirs is the file.
    pub keep_edits: Option<MergeOptions>,
}

/// What an import did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Imported {
    /// The model and the version made.
    pub receipt: Receipt,
    /// The number of instances in the file.
    pub instances: u64,
    /// Where the file breaks the standard or its schema, by kind. The data is kept as it came.
    pub warnings: Vec<String>,
    /// The instances that a check-in removed although they have extension data.
    pub orphans: Vec<Orphan>,
    /// The edits since the last check-in that this one overwrites: each from the edited value to the file's.
    pub overwritten: Vec<Difference>,
    /// The conflicts between the file and the edits that were to be kept. If there are any, nothing was written.
    pub conflicts: Vec<Conflict>,
}

impl From<Committed> for Imported {
    fn from(outcome: Committed) -> Self {
        let mut imported = Self { receipt: outcome.receipt, ..Self::default() };
        for event in outcome.commit.iter().flat_map(|commit: &Arc<Commit>| &commit.events) {
            if let Event::FileRead(file) = event {
                (imported.instances, imported.warnings) = (file.instances, file.warnings.clone());
            }
        }
        imported
    }
}

impl Store {
    /// Makes a new model, at version 1, of a package or of a STEP file, which may be zipped or
    /// gzipped. If the model exists, the file is checked in: only what it changes is committed.
    pub fn import(
        &self,
        input: impl Read + Send,
        import: &ImportOptions,
        options: &WriteOptions,
    ) -> Result<Imported> {
        self.check_writable(options)?;
        let state = self.state(None);
        let input = Digested::new(input, options);
        if Committed::first_answer(&state, options, None)?.is_some()
            && let Some(outcome) = Committed::repeated(&state, &input.finish()?, None)?
        {
            return Ok(outcome.into());
        }
        let name = match &import.model {
            Some(name) => writable(name)?.to_owned(),
            None => model_name_for(&import.file_name)?,
        };
        let file = if import.file_name.is_empty() { "the file" } else { &import.file_name };
        let importer = Importer { store: self, state: &state, model: &name, options: import };
        importer.run(&input).map_err(|error| error.context(format!("cannot import {file}")))
    }
}

/// One import under way.
pub(crate) struct Importer<'a> {
    pub(crate) store: &'a Store,
    pub(crate) state: &'a StoreState,
    pub(crate) model: &'a str,
    pub(crate) options: &'a ImportOptions,
}

impl Importer<'_> {
    fn run(&self, input: &Digested<'_>) -> Result<Imported> {
        let existing = self.state.catalog.model(self.model);
        self.state.authorize_import(existing.map(|model| model.id))?;
        let start = || {
            existing.map_or_else(
                || new_model(self.state, self.model),
                |model| Proposal::on(self.state, model),
            )
        };
        let start = self.store.shared.repairing(start)?.of_any_size();
        let spool_folder = self.store.shared.folder.path().to_owned();
        let reading = ReadOptions { encoding: self.options.encoding.clone(), spool_folder };
        let (_turn, file) = turn::wait(&self.store.shared.budget, input, &reading.spool_folder)?;
        let (proposal, draft) = match package::open(file, &reading)? {
            Opened::Package(_) if existing.is_some() => {
                fail!(
                    (AlreadyExists, Reason::PackageNeedsNewModel),
                    "a package makes a new model, and there is one called {}",
                    self.model
                )
            }
            Opened::Package(package) => self.unpack(package, &reading, start)?,
            Opened::Model(_) if self.options.parts != PackageParts::Both => {
                fail!(
                    (Invalid, Reason::NotAPackage),
                    "it is no package, and so has no parts to choose from"
                )
            }
            Opened::Model(reader)
                if start.view.highest_id().0 > 0 || start.view.instances() > 0 =>
            {
                return self.check_in(*reader, start, || input.finish());
            }
            Opened::Model(reader) => self.fill(*reader, start)?,
        };
        let options = &input.finish()?;
        if self.options.dry_run {
            let file = proposal.view.file().cloned();
            let (instances, warnings) =
                file.map(|it| (it.instances, it.warnings)).unwrap_or_default();
            let receipt = self.store.dry_run(self.model, options, &|_| Ok(proposal.clone()))?;
            return Ok(Imported { receipt, instances, warnings, ..Imported::default() });
        }
        Ok(self.store.commit_bulk(self.state, self.model, proposal, draft, options)?.into())
    }

    /// Reads a file into a model that has never had an instance, so that the file's ids hold.
    fn fill(&self, reader: Reader<'_>, mut proposal: Proposal) -> Result<(Proposal, LayerDraft)> {
        let is_new = proposal.subject == ProposalSubject::NewModel;
        let warning = if is_new {
            self.choose_schema(&mut proposal, reader.header())?
        } else {
            self.keep_schema(&mut proposal, reader.header())?
        };
        attach_named(self.state, &mut proposal, self.model, &self.options.extensions)?;
        let draft = self.add_base(reader, warning, InstanceId(0), &mut proposal)?;
        if !is_new {
            self.state.check_requirements(self.model, &mut proposal, self.options.force)?;
        }
        proposal.tally =
            (!is_new).then(|| Tally { added: proposal.view.instances(), ..Default::default() });
        Ok((proposal, draft))
    }

    fn unpack(
        &self,
        mut package: Package,
        reading: &ReadOptions,
        mut proposal: Proposal,
    ) -> Result<(Proposal, LayerDraft)> {
        let wanted =
            WantedParts { extensions: &self.options.extensions, parts: self.options.parts };
        let unpacking = Unpacking::new(self.state, self.model, wanted, package.root()?)?;
        let base_file = &unpacking.manifest.base_file;
        let mut warning = None;
        if self.options.schema.is_some() || !unpacking.bind(&mut package, &mut proposal)? {
            warning =
                self.choose_schema(&mut proposal, package.model(base_file, reading)?.header())?;
        }
        unpacking.attach(&mut package, &mut proposal)?;
        attach_named(self.state, &mut proposal, self.model, &self.options.extensions)?;
        let base = package.model(base_file, reading)?;
        let mut draft = self.add_base(base, warning, unpacking.highest_id(), &mut proposal)?;
        let mut proposal = unpacking.add_data(proposal)?;
        if !matches!(proposal.events.last(), Some(Event::InstancesImported(_))) {
            draft = self.store.shared.snapshots.seal(&mut proposal.view)?;
        }
        Ok((proposal, draft))
    }

    /// Binds the model to the schema that suits the file best, and gives the warning that is due.
    pub(crate) fn choose_schema(
        &self,
        proposal: &mut Proposal,
        header: &Header,
    ) -> Result<Option<String>> {
        match &self.options.schema {
            Some(schema) => self.state.bind(proposal, schema).map(|()| None),
            None => {
                bind_declared(self.state, proposal, self.model, header.schema_name().as_deref())
            }
        }
    }

    fn add_base(
        &self,
        reader: Reader<'_>,
        warning: Option<String>,
        reserved: InstanceId,
        proposal: &mut Proposal,
    ) -> Result<LayerDraft> {
        let dictionary = proposal.view.schema_blob().map(|_| proposal.view.dictionary().clone());
        let spill = Spill::in_folder(self.store.shared.folder.path());
        let contents = reader.read(dictionary.as_deref(), |block| {
            Frame::of_records(block).map(|frame| frame.spilled(&spill))
        })?;
        let warnings = warning.into_iter().chain(contents.warnings).collect();
        proposal.emit(HeaderWritten::of(&contents.header.records))?;
        proposal.emit(FileRead {
            file_name: excerpt(&self.options.file_name),
            warnings,
            instances: contents.instances,
        })?;

        let bulk = Bulk {
            blocks: contents.blocks,
            instances: contents.instances,
            highest_id: contents.highest_id.max(reserved),
            is_dry_run: self.options.dry_run,
        };
        self.store.add_bulk(proposal, bulk)
    }
}

/// Attaches those of `extensions` that are not attached yet.
pub(crate) fn attach_named(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    extensions: &[String],
) -> Result<()> {
    for extension in extensions {
        if proposal.view.dictionary().extension(extension).is_none() {
            attach_defined(state, proposal, model, extension)?;
        }
    }
    Ok(())
}

fn bind_declared(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    declared: Option<&str>,
) -> Result<Option<String>> {
    let declared: String =
        declared.unwrap_or("UNKNOWN").chars().take(MAX_SCHEMA_NAME_CHARS).collect();
    if state.dictionary(&declared)?.is_some() {
        return state.bind(proposal, &declared).map(|()| None);
    }
    if let Some(defined) = state.declared_schema(&declared) {
        let name = &defined.name;
        state.bind(proposal, name)?;
        return Ok(Some(format!(
            "the schema {declared} is taken to be {name}; the file still exports as {declared}"
        )));
    }
    if let Some(nearest) = builtin::nearest(&declared) {
        state.bind(proposal, nearest)?;
        return Ok(Some(format!(
            "the schema {declared} is not defined, so the file is read by the nearest built-in \
             dictionary, {nearest}; it still exports as {declared}"
        )));
    }
    proposal.emit(SchemaBound { schema: declared.clone(), dictionary: None })?;
    Ok(Some(format!(
        "the schema {declared} is not defined, so attributes go by position; to read them by \
         name, run `annex schema define FILE.exp`, and to write them by name, then `annex model \
         schema {model} {}`",
        plain_name(&declared)
    )))
}
