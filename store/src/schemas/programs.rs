//! Compiling stored schema text when it is first run. Only text is stored, so that the log never
//! depends on how a release evaluates it.
//!
//! Records hold values by position, so a model is always run with the revisions that it has.

use std::sync::Arc;

use annex_express::{Definitions, Dialect, DialectKind, Program};
use annex_log::event::{SchemaDefined, SchemaKind};
use annex_log::{Blob, BlobRef};

use annex_schemas::Source;
use annex_schemas::descriptor::ExtensionDescriptor;
use annex_snapshot::View;

use super::PendingSchema;
use super::library::StoreLibrary;
use crate::engine::StoreState;
use crate::error::fail;
use crate::{Reason, Result};

impl StoreState {
    pub(crate) fn source(&self, defined: &SchemaDefined) -> Result<Source> {
        Ok(Source { file_name: defined.name.clone(), text: self.load(defined.source)? })
    }

    /// An EXPRESS schema, ready to run: in the last revision with this descriptor, or else the
    /// newest. So the official text of a built-in schema serves the models that exist already.
    pub(crate) fn program(
        &self,
        schema: &str,
        descriptor: Option<BlobRef>,
    ) -> Result<Option<Arc<Program>>> {
        let own = self.catalog.revision_with(schema, descriptor);
        let defined = own.or(self.catalog.schema(schema));
        let key = (schema.to_ascii_uppercase(), defined.map(|defined| defined.source.hash));
        let cache = &self.shared.compilations.programs;
        if defined.is_some_and(|defined| defined.kind != SchemaKind::Express) {
            return Ok(None);
        }
        if let Some(program) = cache.lock().get(&key) {
            return Ok(Some(program.clone()));
        }
        let dictionary = match own {
            Some(own) => Some(self.load_dictionary(own.descriptor)?),
            None => self.dictionary(schema)?,
        };
        let Some(dictionary) = dictionary else { return Ok(None) };
        let program = Arc::new(match defined {
            Some(defined) => self.compiling(|library| {
                let used = |name: &str| library.found(self.source(self.catalog.schema(name)?));
                Ok(Program::compile_with(&self.source(defined)?, &dictionary, &used)?)
            })?,
            None => Program::structure_only(&dictionary),
        });
        cache.lock().put(key, program.clone());
        Ok(Some(program))
    }

    pub(crate) fn program_for(&self, name: &str, view: &View) -> Result<Arc<Program>> {
        let schema = view.schema();
        let own = view.dictionary().base();
        match self.program(schema, view.schema_blob())? {
            Some(program) => Ok(program),
            None if !own.descriptor().entities.is_empty() => {
                Ok(Arc::new(Program::structure_only(own)))
            }
            None => fail!(
                (Refused, Reason::NoSuchSchema),
                "{schema}, the schema of {name}, is not defined"
            ),
        }
    }

    /// The rule, query or map schema of this name, compiled for a version of a model.
    pub(crate) fn dialect(&self, name: &str, model: &str, view: &View) -> Result<Arc<Dialect>> {
        let cache = &self.shared.compilations.dialects;
        let descriptors = view
            .schema_blob()
            .into_iter()
            .chain(view.all_attachments().map(|attachment| attachment.blob));
        let key = (
            name.to_ascii_uppercase(),
            self.catalog.last_schema_change,
            descriptors.map(|blob| blob.hash).collect(),
        );
        let defined = self.catalog.schema(name);
        if let Some(dialect) = defined.and_then(|_| cache.lock().get(&key).cloned()) {
            return Ok(dialect);
        }
        if defined.is_none() && self.dictionary(name)?.is_none() {
            return Err(self.no_schema(name));
        }
        let Some(defined) = defined
            .filter(|defined| !matches!(defined.kind, SchemaKind::Express | SchemaKind::Extension))
        else {
            fail!((Invalid, Reason::WrongSchemaKind), "{name} is no rule, query or map schema");
        };
        if super::is_ids(defined) {
            fail!(
                (Invalid, Reason::SchemaIsIds),
                "{name} is an IDS, and no rule, query or map schema"
            );
        }
        let compiled = self.compile_dialect(&self.source(defined)?, view);
        let dialect = Arc::new(compiled.map_err(|error| {
            let reason = error.is_callers().then_some(Reason::RevisionsOutdated);
            error.because(reason).context(format!(
                "{name} does not fit the revisions of the schemas that {model} has"
            ))
        })?);
        cache.lock().put(key, dialect.clone());
        Ok(dialect)
    }

    fn compile_dialect(&self, source: &Source, view: &View) -> Result<Dialect> {
        self.compiling(|library| {
            let newest = Revisions { library, view: &View::default(), newest: None };
            Ok(Dialect::compile(source, &Revisions { library, view, newest: Some(&newest) })?)
        })
    }
}

/// The schemas in the revisions that a view has, and all others in their newest.
struct Revisions<'a> {
    library: &'a StoreLibrary<'a>,
    view: &'a View,
    /// The same with no view, unless this is that.
    newest: Option<&'a Self>,
}

impl Definitions for Revisions<'_> {
    fn program(&self, schema: &str) -> Option<Arc<Program>> {
        self.library.found(self.library.state.program(schema, self.view.schema_blob()))?
    }

    fn extension(&self, name: &str, base: &str) -> Option<Arc<ExtensionDescriptor>> {
        let state = self.library.state;
        let attached =
            self.view.last_attachment(name).map(|attachment| attachment.descriptor.clone());
        attached
            .filter(|extension| base.is_empty() || extension.base.eq_ignore_ascii_case(base))
            .or_else(|| {
                let defined = self.library.found(state.extension(name))?.0;
                self.library.found(state.descriptor_for(defined, base))
            })
    }

    fn newest(&self) -> &dyn Definitions {
        self.newest.unwrap_or(self)
    }
}

/// Compiles a rule, query or map schema for the log.
pub(crate) fn dialect_definition(state: &StoreState, source: &Source) -> Result<PendingSchema> {
    let dialect = state.compile_dialect(source, &View::default())?;
    let kind = match dialect.kind() {
        DialectKind::Rules => SchemaKind::Rules,
        DialectKind::Query => SchemaKind::Query,
        DialectKind::Map => SchemaKind::Map,
    };
    let text = Arc::new(Blob::of(&source.text)?);
    let mut definition = PendingSchema::new(
        dialect.name(),
        kind,
        Some(dialect.base()),
        dialect.declarations(),
        [text.clone(), text],
    );
    definition.event.uses = dialect.uses().to_vec();
    Ok(definition)
}
