//! Importing a STEP file as one commit. All the work is done outside the writer.

use std::io::Read;
use std::sync::Arc;

use annex_log::event::{FileRead, HeaderWritten, InstancesImported, SchemaBound};
use annex_log::{Blob, Commit, Event, Frame};
use annex_schemas::{InstanceId, builtin};
use annex_snapshot::LayerDraft;
use annex_step::package::{self, Opened};
use annex_step::{Header, ReadError, ReadOptions, Reader};

use crate::attach::attach_defined;
use crate::error::{error, excerpt, fail};
use crate::models::{check_name_is_free, new_model};
use crate::names::{model_name_for, writable};
use crate::package::{PackageParts, Unpacking};
use crate::proposal::Proposal;
use crate::world::World;
use crate::writer::Outcome;
use crate::{Error, Receipt, Result, Store, WriteOptions};

/// Up to this much goes into the log with its commit; more is written ahead, blob by blob.
const MAX_UNSTAGED_BYTES: u64 = 8 << 20;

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
}

impl From<Outcome> for Imported {
    fn from(outcome: Outcome) -> Self {
        let mut imported = Self { receipt: outcome.receipt, ..Self::default() };
        for event in outcome.commit.iter().flat_map(|commit: &Arc<Commit>| &commit.events) {
            match event {
                Event::FileRead(file) => imported.warnings.clone_from(&file.warnings),
                Event::InstancesImported(it) => imported.instances = it.instances,
                _ => {}
            }
        }
        imported
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        match () {
            () if error.is_io() => error!(Unavailable, "{error}"),
            () if error.is_limit() => error!(Exhausted, "{error}"),
            () => error!(Invalid, "{error}"),
        }
    }
}

impl Store {
    /// Makes a new model, at version 1, of a package or of a STEP file, which may be zipped or
    /// gzipped.
    pub fn import(
        &self,
        input: impl Read + Send,
        import: &ImportOptions,
        options: &WriteOptions,
    ) -> Result<Imported> {
        self.check_writable(options)?;
        let world = self.shared.world(None);
        if let Some(outcome) = Outcome::repeated(&world, options, None)? {
            return Ok(outcome.into());
        }
        let name = match &import.model {
            Some(name) => writable(name)?.to_owned(),
            None => model_name_for(&import.file_name)?,
        };
        let proposal = new_model(&world, &name)?;
        let file = if import.file_name.is_empty() { "the file" } else { &import.file_name };
        let importer = Importer { store: self, world: &world, model: &name, options: import };
        let (proposal, draft) = importer
            .prepare(input, proposal)
            .map_err(|it| it.context(format!("cannot import {file}")))?;

        let outcome = std::thread::scope(|scope| {
            // The snapshot and the log go to the disk side by side. Keeping it syncs it again.
            scope.spawn(|| draft.sync());
            self.commit_import(&name, proposal, options)
        })?;
        if let Some(commit) = outcome.commit.as_ref().filter(|_| !outcome.is_repeat) {
            self.shared.snapshots.keep(draft, commit);
        }
        Ok(outcome.into())
    }

    /// Writes a proposal's blobs ahead of it if they would hold up the writer.
    pub(crate) fn stage(&self, proposal: &mut Proposal) -> Result<()> {
        if proposal.blobs.iter().map(|it| it.reference().size_bytes).sum::<u64>()
            <= MAX_UNSTAGED_BYTES
        {
            return Ok(());
        }
        proposal.blobs.drain(..).try_for_each(|blob| Ok(self.shared.log.stage(&blob)?))
    }

    fn commit_import(
        &self,
        name: &str,
        mut proposal: Proposal,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        self.stage(&mut proposal)?;
        let model = name.to_owned();
        self.write(Some(name), options, move |world| {
            check_name_is_free(world, &model)?;
            check_schemas_stand(world, &proposal)?;
            Ok(proposal.clone())
        })
    }
}

/// Checks that the schemas which an import defines or attaches have not changed under it.
fn check_schemas_stand(world: &World, proposal: &Proposal) -> Result<()> {
    let mut defined = Vec::new();
    for event in &proposal.events {
        let (name, stands) = match event {
            Event::SchemaDefined(it) => {
                defined.push(&it.name);
                (&it.name, world.catalog.revisions(&it.name).len() + 1 == it.revision as usize)
            }
            Event::ExtensionAttached(it) => {
                (&it.name, defined.contains(&&it.name) || world.catalog.schema(&it.name).is_some())
            }
            _ => continue,
        };
        if !stands {
            fail!(Conflict, "the schema {name} was changed during the import; try again");
        }
    }
    Ok(())
}

/// One import under way.
struct Importer<'a> {
    store: &'a Store,
    world: &'a World,
    model: &'a str,
    options: &'a ImportOptions,
}

impl Importer<'_> {
    /// Reads the input into the model's first commit, and the layer that goes with it.
    fn prepare(
        &self,
        input: impl Read + Send,
        mut proposal: Proposal,
    ) -> Result<(Proposal, LayerDraft)> {
        let spool_folder = self.store.shared.folder.path().to_owned();
        let reading = ReadOptions { encoding: self.options.encoding.clone(), spool_folder };
        let mut package = match package::open(input, &reading)? {
            Opened::Package(package) => package,
            Opened::Model(_) if self.options.parts != PackageParts::Both => {
                fail!(Invalid, "it is no package, so --only does not apply")
            }
            Opened::Model(reader) => {
                let warning = self.choose_schema(&mut proposal, reader.header())?;
                self.attach(&mut proposal)?;
                let draft = self.add_base(*reader, warning, InstanceId(0), &mut proposal)?;
                return Ok((proposal, draft));
            }
        };
        let unpacking = Unpacking::new(self.world, self.model, self.options, package.root()?)?;
        let base_file = &unpacking.manifest.base_file;
        let mut warning = None;
        if self.options.schema.is_some() || !unpacking.bind(&mut package, &mut proposal)? {
            warning =
                self.choose_schema(&mut proposal, package.model(base_file, &reading)?.header())?;
        }
        unpacking.attach(&mut package, &mut proposal)?;
        self.attach(&mut proposal)?;
        let base = package.model(base_file, &reading)?;
        let mut draft = self.add_base(base, warning, unpacking.highest_id(), &mut proposal)?;
        let mut proposal = unpacking.add_data(proposal)?;
        if !matches!(proposal.events.last(), Some(Event::InstancesImported(_))) {
            draft = self.store.shared.snapshots.seal(&mut proposal.view)?;
        }
        Ok((proposal, draft))
    }

    /// Binds the model to the schema that suits the file best, and gives the warning that is due.
    fn choose_schema(&self, proposal: &mut Proposal, header: &Header) -> Result<Option<String>> {
        match &self.options.schema {
            Some(schema) => self.world.bind(proposal, schema).map(|()| None),
            None => bind_declared(self.world, proposal, self.model, header.schema_name()),
        }
    }

    fn attach(&self, proposal: &mut Proposal) -> Result<()> {
        for extension in &self.options.extensions {
            if proposal.view.dictionary().extension(extension).is_none() {
                attach_defined(self.world, proposal, self.model, extension)?;
            }
        }
        Ok(())
    }

    fn add_base(
        &self,
        reader: Reader<'_>,
        warning: Option<String>,
        reserved: InstanceId,
        proposal: &mut Proposal,
    ) -> Result<LayerDraft> {
        let dictionary = proposal.view.schema_blob().map(|_| proposal.view.dictionary().clone());
        let contents = reader.read(dictionary.as_deref(), Frame::of_records)?;
        let warnings = warning.into_iter().chain(contents.warnings).collect();
        proposal.emit(HeaderWritten::of(&contents.header.records))?;
        proposal.emit(FileRead { file_name: excerpt(&self.options.file_name), warnings })?;

        let (blocks, frames): (Vec<_>, Vec<_>) = contents.blocks.into_iter().unzip();
        let blobs = Blob::gather(frames.into_iter().collect::<Result<Vec<_>, _>>()?);
        let imported = InstancesImported {
            blobs: blobs.iter().map(Blob::reference).collect(),
            instances: contents.instances,
            highest_id: contents.highest_id.max(reserved),
        };
        proposal.blobs.extend(blobs.into_iter().map(Arc::new));
        let draft = self.store.shared.snapshots.import(&mut proposal.view, &imported, &blocks)?;
        proposal.events.push(imported.into());
        Ok(draft)
    }
}

fn bind_declared(
    world: &World,
    proposal: &mut Proposal,
    model: &str,
    declared: Option<String>,
) -> Result<Option<String>> {
    let declared = excerpt(&declared.unwrap_or_else(|| "UNKNOWN".to_owned()));
    if world.dictionary(&declared)?.is_some() {
        return world.bind(proposal, &declared).map(|()| None);
    }
    if let Some(nearest) = builtin::nearest(&declared) {
        world.bind(proposal, nearest)?;
        return Ok(Some(format!(
            "the schema {declared} is not defined, so the file is read by the nearest built-in \
             dictionary, {nearest}; it still exports as {declared}"
        )));
    }
    proposal.emit(SchemaBound { schema: declared.clone(), dictionary: None })?;
    Ok(Some(format!(
        "the schema {declared} is not defined, so attributes go by position; for names, run \
         `annex schema define FILE.exp`, then `annex model schema {model} {declared}`"
    )))
}
