//! Importing a STEP file as one commit. All the work is done outside the writer.

use std::io::Read;
use std::sync::Arc;

use annex_log::event::{FileRead, HeaderWritten, InstancesImported, SchemaBound};
use annex_log::{Blob, Commit, Event, Frame};
use annex_schemas::builtin;
use annex_step::{ReadError, ReadOptions, Reader};

use crate::attach::attach_defined;
use crate::error::{error, excerpt, fail};
use crate::models::{check_name_is_free, new_model};
use crate::names::{model_name_for, writable};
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
    /// Extensions to attach.
    pub extensions: Vec<String>,
    /// The encoding of text that is neither ASCII nor escaped; by default, detected.
    pub encoding: Option<String>,
    /// The schema to read the file by; by default, the one that its header names.
    pub schema: Option<String>,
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
    /// Makes a new model, at version 1, of a STEP file, which may be zipped or gzipped.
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
        let mut proposal = new_model(&world, &name)?;
        let file = if import.file_name.is_empty() { "the file" } else { &import.file_name };
        let in_file =
            |error: ReadError| Error::from(error).context(format!("cannot import {file}"));

        let mut reading = ReadOptions::default();
        reading.encoding.clone_from(&import.encoding);
        self.shared.folder.path().clone_into(&mut reading.spool_folder);
        let reader = Reader::open(input, &reading).map_err(in_file)?;
        let declared = reader.header().schema_name();
        let mut warnings =
            Vec::from_iter(choose_schema(&world, &mut proposal, &name, import, declared)?);
        for extension in &import.extensions {
            attach_defined(&world, &mut proposal, &name, extension)?;
        }

        let dictionary = proposal.view.schema_blob().map(|_| proposal.view.dictionary().clone());
        let contents = reader.read(dictionary.as_deref(), Frame::of_records).map_err(in_file)?;
        warnings.extend(contents.warnings);
        proposal.emit(HeaderWritten::of(&contents.header.records))?;
        proposal.emit(FileRead { file_name: excerpt(&import.file_name), warnings })?;

        let (blocks, frames): (Vec<_>, Vec<_>) = contents.blocks.into_iter().unzip();
        let blobs = Blob::gather(frames.into_iter().collect::<Result<Vec<_>, _>>()?);
        let imported = InstancesImported {
            blobs: blobs.iter().map(Blob::reference).collect(),
            instances: contents.instances,
            highest_id: contents.highest_id,
        };
        self.stage(blobs, &mut proposal)?;
        let draft = self.shared.snapshots.import(&mut proposal.view, &imported, &blocks)?;
        proposal.events.push(imported.into());
        drop(blocks);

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

    fn stage(&self, blobs: Vec<Blob>, proposal: &mut Proposal) -> Result<()> {
        if blobs.iter().map(|it| it.reference().size_bytes).sum::<u64>() <= MAX_UNSTAGED_BYTES {
            proposal.blobs.extend(blobs.into_iter().map(Arc::new));
            return Ok(());
        }
        blobs.into_iter().try_for_each(|blob| Ok(self.shared.log.stage(&blob)?))
    }

    fn commit_import(
        &self,
        name: &str,
        proposal: Proposal,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        let model = name.to_owned();
        self.write(Some(name), options, move |world| {
            check_name_is_free(world, &model)?;
            let mut attached = proposal.view.attachments().map(|it| &it.descriptor.name);
            if let Some(gone) = attached.find(|it| world.catalog.schema(it).is_none()) {
                fail!(Conflict, "the extension {gone} was deleted during the import");
            }
            Ok(proposal.clone())
        })
    }
}

/// Binds the model to the schema that suits the file best, and gives the warning that is due.
fn choose_schema(
    world: &World,
    proposal: &mut Proposal,
    model: &str,
    import: &ImportOptions,
    declared: Option<String>,
) -> Result<Option<String>> {
    if let Some(schema) = &import.schema {
        return world.bind(proposal, schema).map(|()| None);
    }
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
