//! Tags and branches: names for versions, and models that go on from one.

use annex_log::event::{ExtensionAttached, ModelCreated, SchemaBound, Tagged};
use annex_log::{ModelVersion, Version};
use annex_schemas::text::excerpt;

use crate::error::fail;
use crate::names::{At, check_tag_name, split_version, writable};
use crate::proposal::{Proposal, Subject};
use crate::{Model, Receipt, Result, Store, WriteOptions};

impl Store {
    /// Names a version, so that `name@tag` reads it. Tagging makes no version. A tag that names
    /// another version is moved only if `replace`.
    pub fn tag(
        &self,
        model: &str,
        tag: &str,
        replace: bool,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        check_tag_name(tag)?;
        let (name, at) = split_version(model)?;
        // Finding the version of a time reads the log, which the writer should not wait for.
        let dated = matches!(at, At::Time(_))
            .then(|| self.world(None).version(model).map(|(entry, version)| (entry.id, version)));
        let (meant, tag) = (model.to_owned(), tag.to_owned());
        let outcome = self.write(Some(name), options, move |world| {
            let (entry, version) = match dated.clone().transpose()? {
                None => world.version(&meant)?,
                Some((id, version)) => match world.model(split_version(&meant)?.0)? {
                    entry if entry.id == id => (entry, version),
                    entry => fail!(Conflict, "{} has been made anew; try again", entry.name),
                },
            };
            let mut proposal = Proposal::new(world, Subject::Named(entry.name.clone(), version));
            match entry.tags.get(&tag) {
                Some(tagged) if *tagged == version => {}
                Some(tagged) if !replace => {
                    fail!(
                        AlreadyExists,
                        "{}@{tag} is version {tagged} already; --force moves the tag",
                        entry.name
                    )
                }
                _ => proposal.emit(Tagged {
                    model: entry.id,
                    name: tag.clone(),
                    version: Some(version),
                })?,
            }
            Ok(proposal)
        })?;
        Ok(outcome.receipt)
    }

    /// Removes a tag. The version stays.
    pub fn untag(&self, model: &str, tag: &str, options: &WriteOptions) -> Result<Receipt> {
        let (name, tag) = (writable(model)?.to_owned(), tag.to_owned());
        let outcome = self.write(Some(model), options, move |world| {
            let entry = world.model(&name)?;
            if !entry.tags.contains_key(&tag) {
                fail!(
                    NotFound,
                    "{name} has no tag {}; `annex tag {name}` lists them",
                    excerpt(&tag)
                );
            }
            let mut proposal = Proposal::new(world, Subject::Store);
            proposal.emit(Tagged { model: entry.id, name: tag.clone(), version: None })?;
            Ok(proposal)
        })?;
        Ok(outcome.receipt)
    }

    /// Makes a model that shares the history of another up to a version, and goes on from there.
    /// Nothing is copied, and the branch starts at the same version number.
    pub fn branch(&self, model: &str, branch: &str, options: &WriteOptions) -> Result<Receipt> {
        let (source, branch) = (model.to_owned(), branch.to_owned());
        let outcome = self.write_slow(split_version(model)?.0, options, move |world| {
            world.catalog.check_name_is_free(&branch)?;
            let (entry, version) = world.version(&source)?;
            let (view, origin) =
                (world.whole_view(entry, version)?, ModelVersion { model: entry.id, version });
            let mut proposal = Proposal::new(world, Subject::Named(branch.clone(), version));
            proposal.emit(ModelCreated { name: branch.clone(), origin: Some(origin) })?;
            proposal.carries_extensions = true;
            // For the catalogue, which must know what the branch uses without opening it.
            proposal.emit(SchemaBound {
                schema: view.schema().to_owned(),
                dictionary: view.schema_blob(),
            })?;
            for it in view.attachments() {
                let (name, revision) = (it.descriptor.name.clone(), it.revision);
                proposal.emit(ExtensionAttached {
                    name,
                    revision,
                    descriptor: it.blob,
                    keeps_data: true,
                })?;
            }
            Ok(proposal)
        })?;
        Ok(outcome.receipt)
    }
}

impl Model {
    /// The model's tags with their versions, in order of name.
    pub fn tags(&self) -> Vec<(String, Version)> {
        self.entry
            .iter()
            .flat_map(|it| &it.tags)
            .map(|(name, version)| (name.clone(), *version))
            .collect()
    }
}
