//! An EXPRESS schema, compiled for evaluation.

use std::sync::Arc;

use annex_schemas::descriptor::Domain;
use annex_schemas::limits::MAX_SCHEMAS;
use annex_schemas::syntax::tree::Unit;
use annex_schemas::syntax::{Problems, parse};
use annex_schemas::{CompileError, Dictionary, InstanceId, Source, Value};
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use crate::catalog::Type;
use crate::code::Code;
use crate::datum::{Charge, Datum};
use crate::error::Evaluated;
use crate::lower::{Scope, Text, lower_schemas};
use crate::machine::{Machine, SameModel, Task};
use crate::shape::{FieldSource, Shapes};
use crate::validate::{Finding, validate};
use crate::{Cancel, RuleSchema, RunError};

/// The derived attributes, rules and functions of a schema. It depends on no model.
#[derive(Debug)]
pub struct Program {
    pub(crate) code: Code,
    pub(crate) scopes: Vec<Scope>,
    unresolved: Vec<String>,
    has_text: bool,
}

/// A file's text and its schemas.
struct SchemaFile {
    text: String,
    units: Vec<Unit>,
}

impl SchemaFile {
    fn read(source: &Source) -> Result<Self, CompileError> {
        let mut problems = Problems::default();
        let units = parse(&source.text, &mut problems);
        problems.finish(source).map(|()| Self { text: source.text.clone(), units })
    }
}

impl Program {
    /// Compiles the schema in `source` that `dictionary` was made from.
    pub fn compile(source: &Source, dictionary: &Arc<Dictionary>) -> Result<Self, CompileError> {
        Self::compile_with(source, dictionary, &|_| None)
    }

    /// As [`Program::compile`]. `library` gives the source of a schema that is interfaced but is
    /// not in the same file; the rules of one that it lacks are reported as not evaluated.
    pub fn compile_with(
        source: &Source,
        dictionary: &Arc<Dictionary>,
        library: &dyn Fn(&str) -> Option<Source>,
    ) -> Result<Self, CompileError> {
        let mut files = vec![SchemaFile::read(source)?];
        let places = gather(&mut files, dictionary.name(), library);
        if places.is_empty() {
            let message = format!("this file has no schema {}", dictionary.name());
            return Err(CompileError::of_file(&source.file_name, &message));
        }
        let text = |&(file, unit): &(usize, usize)| match &files[file].units[unit] {
            Unit::Schema(schema) => Some(Text { schema, file: &files[file].text }),
            Unit::Extension(_) => None,
        };
        Ok(Self::of(dictionary, &places.iter().filter_map(text).collect::<Vec<_>>()))
    }

    /// The text of the schema `name` in `source`, and of all that it interfaces, as one file that
    /// holds nothing else.
    pub fn whole_text(
        source: &Source,
        name: &str,
        library: &dyn Fn(&str) -> Option<Source>,
    ) -> Result<String, CompileError> {
        let mut files = vec![SchemaFile::read(source)?];
        let places = gather(&mut files, name, library);
        if let [only] = &files[..]
            && only.units.len() == places.len()
        {
            return Ok(only.text.clone());
        }
        let text = |(file, unit): (usize, usize)| match &files[file].units[unit] {
            Unit::Schema(schema) => files[file].text.get(schema.span.range()),
            Unit::Extension(_) => None,
        };
        Ok(places.into_iter().filter_map(text).collect::<Vec<_>>().join("\n\n") + "\n")
    }

    /// What a dictionary tells by itself, for a schema that has no text.
    pub fn structure_only(dictionary: &Arc<Dictionary>) -> Self {
        Self::of(dictionary, &[])
    }

    fn of(dictionary: &Arc<Dictionary>, texts: &[Text<'_>]) -> Self {
        let lowering = lower_schemas(dictionary, texts);
        let unresolved = lowering
            .unresolved
            .iter()
            .map(|unresolved| format!("{}: {}", unresolved.within, unresolved.message))
            .collect();
        Self {
            code: lowering.code,
            scopes: lowering.scopes.all,
            unresolved,
            has_text: !texts.is_empty(),
        }
    }

    /// The dictionary by which it reads instances.
    pub fn dictionary(&self) -> &Arc<Dictionary> {
        &self.code.catalog.base
    }

    /// Whether it was compiled from text, and so has whatever rules the schema has.
    pub fn has_rules(&self) -> bool {
        self.has_text
    }

    /// The first 1,000 mistakes in the schema's code. An evaluation that reaches one fails.
    pub fn unresolved(&self) -> &[String] {
        &self.unresolved
    }

    /// The attributes that can be derived for the instances of `entity`, as a record names it.
    pub fn derived_attributes(&self, entity: &str) -> Vec<(String, Domain)> {
        let shape = Shapes::new(&self.code).of_record(None, entity);
        let derived = shape
            .fields
            .iter()
            .filter(|field| matches!(field.origin, FieldSource::Derived(Some(_))));
        derived
            .map(|field| shape.attribute(field))
            .map(|attribute| (attribute.label.clone(), attribute.domain.clone()))
            .collect()
    }

    /// One derived attribute of one instance: see [`Deriver::derive`].
    pub fn derive(
        &self,
        view: &View,
        id: InstanceId,
        name: &str,
        cancel: &Cancel,
    ) -> Result<Option<Value>, RunError> {
        self.deriver(view, cancel).derive(id, name)
    }

    /// Prepares to derive many attributes of one model.
    pub fn deriver<'a>(&'a self, view: &'a View, cancel: &'a Cancel) -> Deriver<'a> {
        Deriver(Machine::new(&self.code, view, cancel))
    }

    /// Checks a model against the schema, and against the further `rules`.
    ///
    /// The findings come in order of id, and then those of the model as a whole.
    pub fn validate(
        &self,
        view: &View,
        rules: Option<&RuleSchema>,
        cancel: &Cancel,
    ) -> Result<Vec<Finding>, RunError> {
        let code = match rules {
            Some(rules) => rules.code_for(self.dictionary().name())?,
            None => &self.code,
        };
        validate(code, view, cancel)
    }
}

/// Derives attributes on one thread, and remembers what it works out on the way.
pub struct Deriver<'a>(Machine<'a>);

impl Deriver<'_> {
    /// An attribute of an entity value that [`Deriver::derive`] gave, if it has one called `name`.
    pub fn attribute_of(&mut self, value: &Value, name: &str) -> Result<Option<Value>, RunError> {
        self.read_constructed(value, name)
            .map_err(|fault| RunError::from(fault).during(format_args!("cannot derive {name}")))
    }

    fn read_constructed(&mut self, value: &Value, name: &str) -> Evaluated<Option<Value>> {
        let machine = &mut self.0;
        machine.begin(Task::Instance);
        let value = machine.reconstruct(value, &Type::Any)?;
        let Some(shape) = machine.shape_of(&value)? else { return Ok(None) };
        let Some(at) = shape.field_named(name) else { return Ok(None) };
        let part = machine.field(&value, at)?;
        let domain = &shape.fields[at].domain;
        machine.export(&part, domain, &mut SameModel(&machine.code.catalog), 0).map(Some)
    }

    /// `None` if there is no such base instance, or it has no derived attribute `name`, which may
    /// be `Entity.Name`. A constructed entity value is its attributes under its entity's name.
    pub fn derive(&mut self, id: InstanceId, name: &str) -> Result<Option<Value>, RunError> {
        let machine = &mut self.0;
        machine.trim_cache();
        machine.begin(Task::Instance);
        machine.exported = Charge::default();
        let Some(shape) = machine.shape_of_instance(id)? else { return Ok(None) };
        let found = shape.field_named(name).map(|at| (at, &shape.fields[at]));
        let found = found.filter(|it| matches!(it.1.origin, FieldSource::Derived(_)));
        let Some((at, field)) = found else { return Ok(None) };
        let value = machine.field(&Datum::Instance(id), at);
        let value = value.and_then(|datum| {
            machine.export(&datum, &field.domain, &mut SameModel(&machine.code.catalog), 0)
        });
        let during =
            |fault| RunError::from(fault).during(format_args!("cannot derive {name} of {id}"));
        value.map(Some).map_err(during)
    }
}

/// The file and place of the schema `name`, and of all that it interfaces. Adds their files.
fn gather(
    files: &mut Vec<SchemaFile>,
    name: &str,
    library: &dyn Fn(&str) -> Option<Source>,
) -> Vec<(usize, usize)> {
    let index = |file: &SchemaFile| -> HashMap<String, usize> {
        file.units.iter().enumerate().map(|(at, it)| (it.name().key(), at)).collect()
    };
    let mut indexes = vec![index(&files[0])];
    let mut pending = vec![(0, name.to_ascii_uppercase())];
    let mut seen: HashSet<_> = [name.to_ascii_uppercase()].into_iter().collect();
    let mut places = Vec::new();
    while let Some((mut file, name)) = pending.pop().filter(|_| places.len() < MAX_SCHEMAS) {
        if !indexes[file].contains_key(&name) && !places.is_empty() {
            let Some(other) = library(&name).and_then(|source| SchemaFile::read(&source).ok())
            else {
                continue;
            };
            file = files.iter().position(|file| file.text == other.text).unwrap_or_else(|| {
                indexes.push(index(&other));
                files.push(other);
                files.len() - 1
            });
        }
        if let Some(&unit) = indexes[file].get(&name)
            && let Unit::Schema(schema) = &files[file].units[unit]
        {
            places.push((file, unit));
            let names = schema.interfaces.iter().rev().map(|interface| interface.schema.key());
            pending.extend(names.filter(|name| seen.insert(name.clone())).map(|name| (file, name)));
        }
    }
    places
}
