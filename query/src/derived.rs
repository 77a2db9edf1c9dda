//! Derived attributes, for selectors and columns.

use std::sync::{Arc, LazyLock};

use annex_schemas::{InstanceId, Layout, Value};
use annex_snapshot::Instance;

use crate::lens::LayoutKey;
use crate::{Lens, QueryError, Result};
use annex_express::{Cancel, Program, RunError};

/// The schema's program if it has one, or why that could not be loaded.
type Compiled = Result<Option<Arc<Program>>, Arc<dyn std::error::Error + Send + Sync>>;

/// Compiling a schema takes a while, and most questions do without it.
pub(crate) type LazyProgram = LazyLock<Compiled, Box<dyn FnOnce() -> Compiled + Send>>;

impl<'a> Lens<'a> {
    /// Makes derived attributes readable. `compile` is called when the first one is asked for.
    #[must_use]
    pub fn deriving(mut self, compile: impl FnOnce() -> Compiled + Send + 'static) -> Self {
        self.program = LazyLock::new(Box::new(compile));
        self
    }

    fn program(&self) -> Result<Option<&Program>> {
        self.program.as_ref().map(Option::as_deref).map_err(|it| QueryError::Program(it.clone()))
    }

    /// The declared name of the attribute `Name` or `Entity.Name`, if the schema can derive it.
    pub(crate) fn derived_name(&self, layout: &Arc<Layout>, name: &str) -> Result<Option<String>> {
        let name = match name.split_once('.') {
            Some((entity, name)) if layout.is_a(None, entity) => name,
            Some(_) => return Ok(None),
            None => name,
        };
        let names = self.derived.get_or(LayoutKey::of(layout), || {
            let program = self.program()?.filter(|_| layout.entity.extension.is_none());
            let derived = program.map(|it| it.derived_attributes(&layout.record_name()));
            Ok(derived.into_iter().flatten().map(|it| it.0).collect())
        })?;
        Ok(names.iter().find(|it| it.eq_ignore_ascii_case(name)).cloned())
    }

    /// The name and value of a derived attribute, if the instance has it and it is determinate.
    pub(crate) fn derive(&self, of: &Instance<'a>, name: &str) -> Result<Option<(String, Value)>> {
        let Some(declared) = self.derived_name(&of.layout, name)? else { return Ok(None) };
        Ok(self.evaluate(of.id, name)?.filter(|it| *it != Value::Unset).map(|it| (declared, it)))
    }

    fn evaluate(&self, id: InstanceId, name: &str) -> Result<Option<Value>> {
        let Some(program) = self.program()? else { return Ok(None) };
        program.derive(self.view, id, name, &Cancel::default()).map_err(refusal)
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
        program.deriver(self.view, &Cancel::default()).attribute_of(of, name).map_err(refusal)
    }
}

fn refusal(error: RunError) -> QueryError {
    match error {
        RunError::Snapshot(error) => error.into(),
        other => QueryError::Invalid(other.to_string()),
    }
}
