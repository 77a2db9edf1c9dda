//! Schemas: defining, listing and deleting them, and looking names and values up in them.

mod bases;
mod bindings;
mod check;
mod context;
mod declarations;
mod declared;
mod ids;
mod library;
mod lookup;
mod programs;

use std::sync::Arc;

use annex_log::event::{SchemaDefined, SchemaDeleted, SchemaKind};
use annex_log::{Blob, Event};
use annex_schemas::{Compiled, Dictionary, Source, builtin, compile_for, print_schema};

pub(crate) use self::bases::serves;
pub use self::bindings::TypeBinding;
pub use self::check::Input;
pub(crate) use self::check::{Checker, Provenance, ValueTarget, is_code, is_rfc_3339};
pub(crate) use self::declarations::{
    find_attribute, find_entity, name_of_place, name_of_slot, name_of_value,
};
pub(crate) use self::declared::plain_name;
pub(crate) use self::ids::{is_ids, read_ids};
use self::programs::dialect_definition;
use crate::Result;
use crate::engine::{Proposal, ProposalSubject, Store, StoreState, WriteOptions, bases_of};
use crate::error::fail;

/// A schema that the store knows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SchemaInfo {
    /// Its name, as declared.
    pub name: String,
    /// Its language. An IDS counts as a rule schema with no base.
    pub kind: SchemaKind,
    /// How often it has been defined; 0 for a built-in dictionary.
    pub revision: u32,
    /// The schema that it is for, unless it is an EXPRESS schema. Of several, the first.
    pub base: Option<String>,
    /// All the schemas that it is for. Only an extension can have several.
    pub bases: Vec<String>,
    /// What defining it gave cause to warn of. Only [`Store::define_schemas`] fills this in.
    pub warnings: Vec<String>,
    /// How many entities it declares or extends.
    pub entities: u32,
}

#[doc(hidden)]
impl From<&SchemaDefined> for SchemaInfo {
    fn from(defined: &SchemaDefined) -> Self {
        let SchemaDefined { name, kind, revision, base, entities, .. } = defined.clone();
        let bases = bases_of(defined).cloned().collect();
        Self { name, kind, revision, base, bases, warnings: Vec::new(), entities }
    }
}

impl SchemaInfo {
    fn built_in(dictionary: &Dictionary) -> Self {
        let name = dictionary.name().to_owned();
        let entities = count(&dictionary.descriptor().entities);
        let (base, bases, warnings) = Default::default();
        Self { name, kind: SchemaKind::Express, revision: 0, base, bases, warnings, entities }
    }
}

fn count<T>(items: &[T]) -> u32 {
    items.len().try_into().unwrap_or(u32::MAX)
}

impl Store {
    /// Compiles a file of schemas of any kind and defines them, all or none. Defining the same
    /// text again changes nothing. `file_name` is used in error messages, and an IDS is named after it.
    pub fn define_schemas(
        &self,
        file_name: &str,
        content: &[u8],
        options: &WriteOptions,
    ) -> Result<Vec<SchemaInfo>> {
        self.check_writable(options)?;
        let (definitions, mut warnings) = self.state(None).definitions_in(file_name, content)?;
        let definitions = Arc::new(definitions);
        let to_define = definitions.clone();
        let outcome = self.write(None, options, move |state| {
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            for definition in to_define.iter() {
                definition.propose(state, &mut proposal)?;
            }
            Ok(proposal)
        })?;
        let catalog = self.state(None).catalog;
        let events = outcome.commit.iter().flat_map(|commit| &commit.events);
        let made = events.filter_map(|event| match event {
            Event::SchemaDefined(defined) => Some(defined),
            _ => None,
        });
        let info = |definition: &PendingSchema| {
            let name = &definition.event.name;
            let made = made.clone().find(|defined| defined.name == *name);
            let defined = made
                .or(catalog.schema(name).map(|defined| &**defined))
                .unwrap_or(&definition.event);
            // What concerns the whole file goes with its first schema.
            let mut warnings = std::mem::take(&mut warnings);
            warnings.extend(catalog.dropped_bases(defined));
            SchemaInfo { warnings, ..defined.into() }
        };
        Ok(definitions.iter().map(info).collect())
    }

    /// The schemas that are defined or built in, by name.
    pub fn schemas(&self) -> Vec<SchemaInfo> {
        let catalog = self.state(None).catalog;
        let built_in = builtin::NAMES.into_iter().filter(|name| catalog.schema(name).is_none());
        let built_in = built_in
            .filter_map(builtin::dictionary)
            .map(|dictionary| SchemaInfo::built_in(&dictionary));
        let mut all: Vec<_> =
            catalog.schemas().map(|defined| (&**defined).into()).chain(built_in).collect();
        all.sort_by_key(|it| it.name.to_ascii_uppercase());
        all
    }

    /// A schema, and text that compiles to it. An extension is printed in the standard spelling,
    /// unless `as_written`.
    pub fn schema(&self, name: &str, as_written: bool) -> Result<(SchemaInfo, String)> {
        let state = self.state(None);
        let Some(defined) = state.catalog.schema(name) else {
            let dictionary = builtin::dictionary(name).ok_or_else(|| state.no_schema(name))?;
            return Ok((SchemaInfo::built_in(&dictionary), print_schema(dictionary.descriptor())));
        };
        let text = match defined.kind {
            SchemaKind::Extension if !as_written => state.extension_text(defined)?,
            _ => state.load(defined.source)?,
        };
        Ok(((&**defined).into(), text))
    }

    /// Deletes a schema that nothing uses. Past versions of models keep their own copies.
    pub fn delete_schema(&self, name: &str, options: &WriteOptions) -> Result<()> {
        let name = name.to_owned();
        let decide = move |state: &StoreState| {
            let Some(defined) = state.catalog.schema(&name) else {
                if builtin::dictionary(&name).is_some() {
                    fail!(Refused, "{name} is built in, and cannot be deleted");
                }
                return Err(state.no_schema(&name));
            };
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            proposal.emit(SchemaDeleted { name: defined.name.clone() })?;
            Ok(proposal)
        };
        self.write(None, options, decide).map(drop)
    }
}

impl StoreState {
    /// The schemas of a file, and its warnings.
    fn definitions_in(
        &self,
        file_name: &str,
        content: &[u8],
    ) -> Result<(Vec<PendingSchema>, Vec<String>)> {
        if annex_ids::is_xml(content) {
            return ids::definition(file_name, content)
                .map(|(definition, warnings)| (vec![definition], warnings));
        }
        let (source, stray) = Source::decode_with_warning(file_name, content)?;
        let mut warnings = Vec::from_iter(stray);
        if annex_express::dialect_of(&source).is_some() {
            return Ok((vec![dialect_definition(self, &source)?], warnings));
        }
        let compiled = self.compiling(|library| Ok(compile_for(&source, library, &|_| true)?))?;
        warnings.extend(compiled.warnings);
        Ok((PendingSchema::of_all(&compiled.schemas, &source.text)?, warnings))
    }
}

/// A compiled schema on its way into the log.
pub(crate) struct PendingSchema {
    /// Its revision is settled when it is proposed.
    pub(crate) event: SchemaDefined,
    blobs: [Arc<Blob>; 2],
}

impl PendingSchema {
    /// `blobs` are its source and its descriptor.
    pub(crate) fn new(
        name: &str,
        kind: SchemaKind,
        base: Option<&str>,
        entities: u32,
        blobs: [Arc<Blob>; 2],
    ) -> Self {
        let [source, descriptor] = blobs.each_ref().map(|blob| blob.reference());
        let base = base.map(str::to_owned);
        Self {
            event: SchemaDefined {
                name: name.to_owned(),
                kind,
                revision: 0,
                base,
                entities,
                source,
                descriptor,
                uses: Vec::new(),
            },
            blobs,
        }
    }

    pub(crate) fn of_all(compiled: &[Compiled], text: &String) -> Result<Vec<Self>> {
        let source = Arc::new(Blob::of(text)?);
        // An extension comes once for each of its bases.
        let define = |same: &[Compiled]| {
            let (name, kind, base, entities, descriptor) = match &same[0] {
                Compiled::Schema(it) => {
                    (&it.name, SchemaKind::Express, None, count(&it.entities), Blob::of(it)?)
                }
                Compiled::Extension(it) => {
                    let base = Some(it.base.as_str());
                    (&it.name, SchemaKind::Extension, base, count(&it.declarations), Blob::of(it)?)
                }
            };
            let blobs = [source.clone(), Arc::new(descriptor)];
            let mut definition = Self::new(name, kind, base, entities, blobs);
            for further in &same[1..] {
                if let Compiled::Extension(it) = further {
                    definition.event.uses.push(it.base.clone());
                    definition.event.entities =
                        definition.event.entities.max(count(&it.declarations));
                }
            }
            Ok(definition)
        };
        compiled.chunk_by(|a, b| a.name() == b.name()).map(define).collect()
    }

    /// Adds the definition to a proposal, unless the store has it. Gives it with its revision.
    pub(crate) fn propose(
        &self,
        state: &StoreState,
        proposal: &mut Proposal,
    ) -> Result<SchemaDefined> {
        let name = &self.event.name;
        let current = state.catalog.schema(name);
        state.catalog.check_kind(name, self.event.kind)?;
        if current.is_some_and(|current| is_ids(current) != is_ids(&self.event)) {
            fail!(AlreadyExists, "{name} is the name of a schema of another kind; choose another");
        }
        let is_same = |defined: &&Arc<SchemaDefined>| {
            (defined.source, defined.descriptor, &defined.uses)
                == (self.event.source, self.event.descriptor, &self.event.uses)
        };
        if let Some(current) = current.filter(is_same) {
            return Ok((**current).clone());
        }
        let revision = count(state.catalog.revisions(name)) + 1;
        let event = SchemaDefined { revision, ..self.event.clone() };
        proposal.blobs.extend(self.blobs.clone());
        proposal.emit(event.clone())?;
        Ok(event)
    }
}
