//! Derived attributes. Every read of one comes through here.

use std::sync::{Arc, LazyLock};

use annex_express::{Cancel, Program, RunError};
use annex_log::LogError;
use annex_schemas::{InstanceId, Layout, Value};
use annex_snapshot::{Instance, LayoutKey, SnapshotError};

use crate::{QueryContext, QueryError, Result};

/// Why the text of a schema cannot be run.
#[derive(Clone, Debug)]
pub enum ProgramError {
    /// It could not be read.
    Log(LogError),
    /// It no longer compiles, as a schema that it uses has changed.
    Outdated(String),
}

/// The schema's program, if it was defined from text.
type LoadedProgram = Result<Option<Arc<Program>>, ProgramError>;

/// Compiling a schema takes a while, and most questions do without it.
pub(crate) type Derivations = LazyLock<LoadedProgram, Box<dyn FnOnce() -> LoadedProgram + Send>>;

impl<'a> QueryContext<'a> {
    /// Makes derived attributes readable. `compile` is called when the first one is asked for.
    #[must_use]
    pub fn deriving(mut self, compile: impl FnOnce() -> LoadedProgram + Send + 'static) -> Self {
        self.derivations = LazyLock::new(Box::new(compile));
        self
    }

    /// Whether the schema has text to derive attributes by.
    pub fn can_derive(&self) -> Result<bool> {
        match &*self.derivations {
            Err(ProgramError::Outdated(cause)) => Err(QueryError::Invalid(cause.clone())),
            _ => Ok(self.program()?.is_some()),
        }
    }

    /// A schema that no longer compiles derives nothing, so that its other values can still be read.
    fn program(&self) -> Result<Option<&Program>> {
        match &*self.derivations {
            Ok(program) => Ok(program.as_deref()),
            Err(ProgramError::Log(error)) => Err(SnapshotError::Log(error.clone()).into()),
            Err(ProgramError::Outdated(_)) => Ok(None),
        }
    }

    /// The value of the attribute `Name` or `Entity.Name`, if the schema derives it for this instance.
    pub fn derived_value(&self, id: InstanceId, name: &str) -> Result<Option<Value>> {
        let Some(program) = self.program()? else { return Ok(None) };
        Ok(program.derive(self.view, id, name, &Cancel::default())?)
    }

    /// All of an instance's derived attributes that can be evaluated.
    pub fn derived_values(&self, of: &Instance<'a>) -> Result<Vec<(String, Value)>> {
        let Some(program) = self.program()? else { return Ok(Vec::new()) };
        let cancel = Cancel::default();
        let mut deriver = program.deriver(self.view, &cancel);
        let mut values = Vec::new();
        for name in self.derivable(&of.layout)?.iter() {
            match deriver.derive(of.id, name) {
                Ok(value) => values.extend(value.map(|value| (name.clone(), value))),
                Err(RunError::Snapshot(error)) => return Err(error.into()),
                Err(_) => {}
            }
        }
        Ok(values)
    }

    /// The declared name of the attribute `Name` or `Entity.Name`, if the schema can derive it.
    pub fn derived_name(&self, layout: &Arc<Layout>, name: &str) -> Result<Option<String>> {
        let name = match name.split_once('.') {
            Some((entity, name)) if layout.is_a(None, entity) => name,
            Some(_) => return Ok(None),
            None => name,
        };
        Ok(self.derivable(layout)?.iter().find(|known| known.eq_ignore_ascii_case(name)).cloned())
    }

    fn derivable(&self, layout: &Arc<Layout>) -> Result<Arc<[String]>> {
        self.derived_names.get_or(LayoutKey::of(layout), || {
            let program = self.program()?.filter(|_| layout.entity.extension.is_none());
            let derived = program.map(|program| program.derived_attributes(&layout.record_name()));
            Ok(derived.into_iter().flatten().map(|(name, _)| name).collect())
        })
    }

    /// For a selector or a column: the name and value of a derived attribute, if it is determinate.
    pub(crate) fn derive(&self, of: &Instance<'a>, name: &str) -> Result<Option<(String, Value)>> {
        let Some(declared) = self.derived_name(&of.layout, name)? else { return Ok(None) };
        let value = self.derived_value(of.id, name).map_err(blame_the_question)?;
        Ok(value.filter(|value| !value.is_unset()).map(|value| (declared, value)))
    }

    /// Whether this is an entity value that a derivation made: its attributes, under a name that
    /// is no defined type's.
    pub(crate) fn is_constructed(&self, value: &Value) -> bool {
        matches!(value, Value::Typed(typed) if matches!(typed.1, Value::Aggregate(_))
            && self.dictionary().base().defined_type(&typed.0).is_none())
    }

    /// An explicit or derived attribute of such a value, if it has one called `name`.
    pub(crate) fn constructed_attribute(&self, of: &Value, name: &str) -> Result<Option<Value>> {
        let Some(program) = self.program()? else { return Ok(None) };
        let value = program.deriver(self.view, &Cancel::default()).attribute_of(of, name);
        value.map_err(|error| blame_the_question(error.into()))
    }
}

/// A selector or a column that cannot be evaluated is an invalid one.
fn blame_the_question(error: QueryError) -> QueryError {
    match error {
        QueryError::Run(RunError::Snapshot(error)) => error.into(),
        QueryError::Run(error) => QueryError::Invalid(error.to_string()),
        other => other,
    }
}
