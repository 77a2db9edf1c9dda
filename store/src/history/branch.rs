//! Branches: models that go on from a version of another.

use annex_log::ModelVersion;
use annex_log::event::{ExtensionAttached, ModelCreated, SchemaBound};

use crate::Result;
use crate::engine::{Proposal, ProposalSubject, Receipt, Store, WriteOptions};
use crate::names::ModelRef;

impl Store {
    /// Makes a model that shares the history of another up to a version, and goes on from there.
    /// Nothing is copied, and the branch starts at the same version number.
    pub fn branch(&self, model: &str, branch: &str, options: &WriteOptions) -> Result<Receipt> {
        self.branch_at(&ModelRef::parse(model)?, branch, options)
    }

    /// As [`Store::branch`], with the version given as a type.
    #[doc(hidden)]
    pub fn branch_at(
        &self,
        model: &ModelRef,
        branch: &str,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let source = model.clone();
        let branch = branch.to_owned();
        let outcome = self.write_slow(&model.name, options, move |state| {
            state.catalog.check_name_is_free(&branch)?;
            let (entry, version) = state.version(&source)?;
            let view = state.whole_view(entry, version)?;
            let origin = ModelVersion { model: entry.id, version };
            let mut proposal =
                Proposal::new(state, ProposalSubject::Named(branch.clone(), version));
            proposal.emit(ModelCreated { name: branch.clone(), origin: Some(origin) })?;
            proposal.carries_extensions = true;
            // For the catalogue, which must know what the branch uses without opening it.
            proposal.emit(SchemaBound {
                schema: view.schema().to_owned(),
                dictionary: view.schema_blob(),
            })?;
            for it in view.attachments() {
                let name = it.descriptor.name.clone();
                let revision = it.revision;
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
