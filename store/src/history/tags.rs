//! Tags: names for versions.

use annex_log::Version;
use annex_log::event::Tagged;
use annex_schemas::text::excerpt;

use crate::engine::{Proposal, ProposalSubject, Receipt, Store, WriteOptions};
use crate::error::fail;
use crate::names::{At, ModelRef, check_tag_name, writable};
use crate::read::Model;
use crate::{Reason, Result};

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
        self.tag_at(&ModelRef::parse(model)?, tag, replace, options)
    }

    /// As [`Store::tag`], with the version given as a type.
    #[doc(hidden)]
    pub fn tag_at(
        &self,
        model: &ModelRef,
        tag: &str,
        replace: bool,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        check_tag_name(tag)?;
        let ModelRef { name, at } = model;
        // Finding the version of a time reads the log, which the writer should not wait for.
        let dated = matches!(at, At::Time(_))
            .then(|| self.state(None).version(model).map(|(entry, version)| (entry.id, version)));
        let meant = model.clone();
        let tag = tag.to_owned();
        let outcome = self.write(Some(name), options, move |state| {
            let (entry, version) = match dated.clone().transpose()? {
                None => state.version(&meant)?,
                Some((id, version)) => match state.model(&meant.name)? {
                    entry if entry.id == id => (entry, version),
                    entry => fail!(Conflict, "{} has been made anew; try again", entry.name),
                },
            };
            let mut proposal =
                Proposal::new(state, ProposalSubject::Named(entry.name.clone(), version));
            match entry.tags.get(&tag) {
                Some(tagged) if *tagged == version => {}
                Some(tagged) if !replace => {
                    fail!(
                        (AlreadyExists, Reason::TagExists),
                        "{}@{tag} is version {tagged} already",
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
        let name = writable(model)?.to_owned();
        let tag = tag.to_owned();
        let outcome = self.write(Some(model), options, move |state| {
            let entry = state.model(&name)?;
            if !entry.tags.contains_key(&tag) {
                fail!(
                    (NotFound, Reason::NoSuchTag { model: name.clone() }),
                    "{name} has no tag {}",
                    excerpt(&tag)
                );
            }
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            proposal.emit(Tagged { model: entry.id, name: tag.clone(), version: None })?;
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
            .flat_map(|model| &model.tags)
            .map(|(name, version)| (name.clone(), *version))
            .collect()
    }
}
