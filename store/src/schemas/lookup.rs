//! Finding the schema that a name means.

use std::sync::Arc;

use annex_log::BlobRef;
use annex_log::event::{SchemaBound, SchemaDefined, SchemaKind};
use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::text::excerpt;
use annex_schemas::{Dictionary, builtin, nearest};

use super::bases::serves;
use crate::engine::{Proposal, StoreState};
use crate::error::fail;
use crate::{Error, Reason, Result};

impl StoreState {
    pub(crate) fn load<T: annex_log::archive::Loadable>(&self, blob: BlobRef) -> Result<T> {
        Ok(self.shared.log.read()?.blob(blob)?.value()?)
    }

    /// The EXPRESS schema of this name: as defined, or else as built in.
    pub(crate) fn dictionary(&self, name: &str) -> Result<Option<Arc<Dictionary>>> {
        let Some(defined) = self.catalog.schema(name) else { return Ok(builtin::dictionary(name)) };
        if defined.kind != SchemaKind::Express {
            return Ok(None);
        }
        self.load_dictionary(defined.descriptor).map(Some)
    }

    pub(crate) fn load_dictionary(
        &self,
        descriptor: annex_log::BlobRef,
    ) -> Result<Arc<Dictionary>> {
        if let Some(dictionary) = self.shared.dictionaries.lock().get(&descriptor.hash) {
            return Ok(dictionary.clone());
        }
        let dictionary = Arc::new(Dictionary::new(self.load(descriptor)?));
        self.shared.dictionaries.lock().put(descriptor.hash, dictionary.clone());
        Ok(dictionary)
    }

    /// Proposes that a model be read by the EXPRESS schema of this name.
    pub(crate) fn bind(&self, proposal: &mut Proposal, name: &str) -> Result<()> {
        let (schema, blob) = match (self.catalog.schema(name), builtin::dictionary(name)) {
            (Some(it), _) if it.kind == SchemaKind::Express => (it.name.clone(), it.descriptor),
            (Some(it), _) => {
                let name = &it.name;
                let base = it.base.as_deref().unwrap_or_default();
                fail!(
                    (
                        Invalid,
                        Reason::ExtensionAsSchema { base: base.into(), extension: name.clone() }
                    ),
                    "{name} is no EXPRESS schema"
                );
            }
            // The log gets its own copy, so that replay never depends on a release's tables.
            (None, Some(it)) => return proposal.bind_built_in(it),
            (None, None) => return Err(self.no_schema(name)),
        };
        proposal.emit(SchemaBound { schema, dictionary: Some(blob) })
    }

    /// The current definition of an extension schema, with its descriptor for its first base.
    pub(crate) fn extension(&self, name: &str) -> Result<(&SchemaDefined, ExtensionDescriptor)> {
        match self.catalog.schema(name) {
            Some(it) if it.kind == SchemaKind::Extension => Ok((it, self.load(it.descriptor)?)),
            None if builtin::dictionary(name).is_none() => Err(self.no_schema(name)),
            _ => fail!((Invalid, Reason::WrongSchemaKind), "{name} is not an extension schema"),
        }
    }

    /// In capitals, the names of the extensions that a model could have or has had, and of their
    /// declarations.
    pub(crate) fn extension_names(
        &self,
        view: &annex_snapshot::View,
    ) -> Result<foldhash::HashSet<String>> {
        let mut extensions: Vec<_> =
            view.all_attachments().map(|attachment| attachment.descriptor.clone()).collect();
        for defined in self.extensions_of(view.schema()) {
            match self.descriptor_for(defined, view.schema()) {
                // One that no longer fits this base cannot be attached.
                Err(error) if error.is_callers() => {}
                descriptor => extensions.push(descriptor?),
            }
        }
        let declared = extensions
            .iter()
            .flat_map(|extension| &extension.declarations)
            .map(|declaration| &declaration.name);
        Ok(extensions
            .iter()
            .map(|extension| &extension.name)
            .chain(declared)
            .map(|it| it.to_ascii_uppercase())
            .collect())
    }

    /// The extension schemas that are defined for a schema.
    pub(crate) fn extensions_of(&self, schema: &str) -> impl Iterator<Item = &Arc<SchemaDefined>> {
        self.catalog.schemas().filter(move |defined| serves(defined, schema))
    }

    pub(crate) fn no_schema(&self, name: &str) -> Error {
        let names =
            self.catalog.schemas().map(|defined| defined.name.as_str()).chain(builtin::NAMES);
        let missing = format!("there is no schema {}", excerpt(name));
        Error::not_found(missing, nearest(name, names), Reason::NoSuchSchema)
    }
}
