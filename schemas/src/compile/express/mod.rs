//! Compiles the EXPRESS schemas of one file together, since they may use each other.
//!
//! Every declaration in reach, from the file or the library, becomes a [`Definition`] of one
//! [`Universe`], in which definitions name each other by key: `schema.name`. Each schema is then
//! cut out as a long form, with the names that it knows them by.

mod attributes;
mod body;
mod interface;
mod library;
mod long_form;
mod lower;
mod scope;

use foldhash::HashMap;

use super::Known;
use super::hierarchy::Hierarchy;
use crate::descriptor::{EntityDescriptor, SchemaDescriptor};
use crate::limits::MAX_COMPILED_BYTES;
use crate::syntax::tree::{Declaration, Unit};
use crate::syntax::{Problems, Span};
use body::Body;
use scope::Scope;

/// A definition's place in the universe.
type Id = usize;

/// A named declaration of some schema.
#[derive(Debug)]
struct Definition<'a> {
    /// The name that it is declared with.
    name: String,
    key: String,
    /// The scope that declares it.
    home: usize,
    /// Its text, unless it comes from the library.
    written: Option<&'a Declaration>,
    body: Body,
    /// Whether an error may hide some of its attributes or supertypes.
    has_gaps: bool,
    based_on: Option<Id>,
    /// Its value, if it is an integer constant.
    value: Option<i64>,
}

#[derive(Debug, Default)]
struct Universe<'a> {
    definitions: Vec<Definition<'a>>,
    by_key: HashMap<String, Id>,
    /// The schemas of the file in order, then those of the library.
    scopes: Vec<Scope<'a>>,
    hierarchy: Hierarchy,
    /// Roughly the memory taken so far.
    spent_bytes: usize,
}

/// Says that a limit was passed and reported, so that compiling must stop.
#[derive(Debug)]
struct TooLarge;

/// The descriptors of the file's EXPRESS schemas, as far as any errors let them be made out.
pub(super) fn compile(known: &Known, problems: &mut Problems) -> Vec<SchemaDescriptor> {
    let mut universe = Universe::default();
    for unit in known.units {
        if let Unit::Schema(schema) = unit {
            universe.declare(schema, problems);
        }
    }
    universe.resolve(known, problems).unwrap_or_default()
}

impl<'a> Universe<'a> {
    fn resolve(
        &mut self,
        known: &Known,
        problems: &mut Problems,
    ) -> Result<Vec<SchemaDescriptor>, TooLarge> {
        let written = self.scopes.len();
        self.interface(known, problems)?;
        self.lower(problems)?;
        self.resolve_attributes(problems);
        (0..written).map(|scope| self.long_form(scope, problems)).collect()
    }

    fn define(
        &mut self,
        home: usize,
        name: &str,
        body: Body,
        written: Option<&'a Declaration>,
    ) -> Id {
        let id = self.definitions.len();
        let key = format!("{}.{name}", self.scopes[home].name);
        self.by_key.insert(key.clone(), id);
        let name = name.to_owned();
        let has_gaps = matches!(body, Body::Unreadable);
        let based_on = None;
        let value = None;
        self.definitions.push(Definition {
            name,
            key,
            home,
            written,
            body,
            has_gaps,
            based_on,
            value,
        });
        id
    }

    fn entity(&self, id: Id) -> Option<&EntityDescriptor> {
        match &self.definitions[id].body {
            Body::Entity(entity) => Some(entity),
            _ => None,
        }
    }

    fn spend(&mut self, bytes: usize, span: Span, problems: &mut Problems) -> Result<(), TooLarge> {
        self.spent_bytes += bytes;
        if self.spent_bytes <= MAX_COMPILED_BYTES {
            return Ok(());
        }
        let limit = MAX_COMPILED_BYTES >> 20;
        problems.report(span, format!("this file compiles to more than {limit} MiB; split it up"));
        Err(TooLarge)
    }
}
