//! Compiling stored schema text when it is first run. Only text is stored, so that the log never
//! depends on how a release evaluates it.

use std::num::NonZeroUsize;
use std::sync::Arc;

use annex_log::event::{SchemaDefined, SchemaKind};
use annex_log::{Blob, Hash, Position};
use annex_query::express::{Definitions, Dialect, DialectKind, Program};
use annex_schemas::Source;
use annex_schemas::descriptor::ExtensionDescriptor;
use lru::LruCache;
use parking_lot::Mutex;

use crate::error::fail;
use crate::schemas::Definition;
use crate::world::World;
use crate::{Model, Result};

const CACHED: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// A schema's name in capitals, and the hash of its text unless it is built in.
type ProgramKey = (String, Option<Hash>);

pub(crate) struct Compilations {
    programs: Mutex<LruCache<ProgramKey, Arc<Program>>>,
    /// A dialect depends on other schemas, so it is kept only until any schema changes.
    dialects: Mutex<LruCache<(String, Position), Arc<Dialect>>>,
}

impl Compilations {
    pub(crate) fn new() -> Self {
        Self {
            programs: Mutex::new(LruCache::new(CACHED)),
            dialects: Mutex::new(LruCache::new(CACHED)),
        }
    }
}

impl World {
    fn source(&self, defined: &SchemaDefined) -> Result<Source> {
        Ok(Source { file_name: defined.name.clone(), text: self.load(defined.source)? })
    }

    /// The EXPRESS schema that the store has under this name now, ready to run.
    fn compiled_program(&self, schema: &str) -> Result<Option<Arc<Program>>> {
        let (cache, defined) = (&self.shared.compilations.programs, self.catalog.schema(schema));
        let key = (schema.to_ascii_uppercase(), defined.map(|it| it.source.hash));
        if let Some(program) = cache.lock().get(&key) {
            return Ok(Some(program.clone()));
        }
        let Some(dictionary) = self.dictionary(schema)? else { return Ok(None) };
        let program = Arc::new(match defined {
            Some(defined) => Program::compile_with(&self.source(defined)?, &dictionary, &|name| {
                self.source(self.catalog.schema(name)?).ok()
            })?,
            None => Program::structure_only(&dictionary),
        });
        cache.lock().put(key, program.clone());
        Ok(Some(program))
    }

    pub(super) fn program_for(&self, model: &Model) -> Result<Arc<Program>> {
        let (name, schema, own) =
            (model.name(), model.view.schema(), model.view.dictionary().base());
        match self.compiled_program(schema)? {
            Some(program) => Ok(program),
            None if !own.descriptor().entities.is_empty() => {
                Ok(Arc::new(Program::structure_only(own)))
            }
            None => fail!(
                Refused,
                "{schema}, the schema of {name}, is not defined; run `annex schema define FILE.exp`"
            ),
        }
    }

    /// The rule, query or map schema of this name.
    pub(super) fn dialect(&self, name: &str) -> Result<Arc<Dialect>> {
        let (cache, key) = (
            &self.shared.compilations.dialects,
            (name.to_ascii_uppercase(), self.catalog.last_catalogued),
        );
        if let Some(dialect) = cache.lock().get(&key) {
            return Ok(dialect.clone());
        }
        let defined = self.catalog.schema(name);
        if defined.is_none() && self.dictionary(name)?.is_none() {
            return Err(self.no_schema(name));
        }
        let Some(defined) =
            defined.filter(|it| !matches!(it.kind, SchemaKind::Express | SchemaKind::Extension))
        else {
            fail!(Invalid, "{name} is no rule, query or map schema");
        };
        let compiled = Dialect::compile(&self.source(defined)?, self).map_err(crate::Error::from);
        let dialect =
            Arc::new(compiled.map_err(|it| {
                it.context(format!("{name} no longer fits the schemas that it uses"))
            })?);
        cache.lock().put(key, dialect.clone());
        Ok(dialect)
    }
}

impl Definitions for World {
    fn program(&self, schema: &str) -> Option<Arc<Program>> {
        self.compiled_program(schema).inspect_err(|error| tracing::error!("{error}")).ok()?
    }

    fn extension(&self, name: &str) -> Option<Arc<ExtensionDescriptor>> {
        World::extension(self, name).ok().map(|it| Arc::new(it.1))
    }
}

/// Compiles a rule, query or map schema for the log. Its descriptor is the names that it uses.
pub(crate) fn dialect_definition(world: &World, source: &Source) -> Result<Definition> {
    let dialect = Dialect::compile(source, world)?;
    let kind = match dialect.kind() {
        DialectKind::Rules => SchemaKind::Rules,
        DialectKind::Query => SchemaKind::Query,
        DialectKind::Map => SchemaKind::Map,
    };
    let blobs = [Arc::new(Blob::of(&source.text)?), Arc::new(Blob::of(&dialect.uses().to_vec())?)];
    Ok(Definition::new(dialect.name(), kind, Some(dialect.base()), dialect.declarations(), blobs))
}
