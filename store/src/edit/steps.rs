//! Taking the steps of an edit that the crates below work out, such as setting a property.

use std::cell::Cell;

use annex_ifc::properties::{PropertyWriter, ValueForm, ValueKind};
use annex_log::event::Operation;
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::{InstanceWriter, View};

use super::editor::Editor;
use super::request::Assignment;
use crate::schemas::{Input, Provenance, is_code};
use crate::{Error, Result};

/// An editor as those crates write to it.
pub(super) struct Steps<'s, 'a> {
    editor: &'s mut Editor<'a>,
    /// The value that the caller gave, if the edit takes one.
    given: &'s Input,
    /// Whether that value was found not to suit its attribute.
    pub(super) has_refused_value: Cell<bool>,
}

impl InstanceWriter for Steps<'_, '_> {
    type Error = Error;

    fn view(&self) -> &View {
        &self.editor.proposal.view
    }

    fn create(&mut self, entity: &str, values: Vec<(String, Value)>) -> Result<InstanceId> {
        let assignments = values.into_iter().map(|(name, value)| Assignment::set(&name, value));
        self.editor.create(entity, &assignments.collect::<Vec<_>>(), Provenance::Model)
    }

    fn write(
        &mut self,
        id: InstanceId,
        attribute: &str,
        operation: Operation,
        value: Value,
    ) -> Result<()> {
        let assignment = Assignment { operation, ..Assignment::set(attribute, value) };
        self.editor.assign_attribute(id, &assignment, Provenance::Model)
    }

    fn delete(&mut self, id: InstanceId) -> Result<()> {
        self.editor.delete(id, false)
    }
}

impl PropertyWriter for Steps<'_, '_> {
    fn given_kind(&self) -> ValueKind {
        self.kind_of(self.given)
    }

    fn given(&self, attribute: &Attribute, held: &Value, form: ValueForm<'_>) -> Result<Value> {
        let checker = self.editor.checker();
        let wrap = |input: Input| match form.wrap_in {
            Some(name) if checker.named_type(&input).is_none() => {
                Input::Typed(name.to_owned(), Box::new(input))
            }
            _ => input,
        };
        let input = if form.is_list {
            let members = self.given.members().unwrap_or_else(|| vec![self.given.clone()]);
            Input::Aggregate(members.into_iter().map(wrap).collect())
        } else {
            wrap(self.given.clone())
        };
        match checker.attribute(attribute, &input, held) {
            // What a read gave may be written back, even where the file broke its schema.
            Err(error) if error.is_callers() && input.is(held) => Ok(held.clone()),
            checked => checked.inspect_err(|_| self.has_refused_value.set(true)),
        }
    }
}

impl<'s, 'a> Steps<'s, 'a> {
    pub(super) fn new(editor: &'s mut Editor<'a>, given: &'s Input) -> Self {
        Self { editor, given, has_refused_value: Cell::new(false) }
    }

    fn kind_of(&self, input: &Input) -> ValueKind {
        if let Some((defined, _)) = self.editor.checker().named_type(input) {
            return ValueKind::Typed(defined.name.clone());
        }
        match input {
            Input::Typed(name, _) => ValueKind::Typed(name.clone()),
            Input::Aggregate(members) => {
                members.first().map_or(ValueKind::Text, |first| self.kind_of(first))
            }
            Input::Value(Value::Unset) => ValueKind::Unset,
            Input::Value(Value::Logical(_)) => ValueKind::Boolean,
            Input::Value(Value::Integer(_)) => ValueKind::Integer,
            Input::Value(Value::Real(_)) => ValueKind::Real,
            Input::Value(Value::Text(text)) => ValueKind::of_text(text),
            Input::Literal(text) => match &*text.to_ascii_lowercase() {
                "$" => ValueKind::Unset,
                "true" | "false" | ".t." | ".f." => ValueKind::Boolean,
                _ if is_code(text) => ValueKind::Text,
                _ if text.parse::<i64>().is_ok() => ValueKind::Integer,
                _ if text.contains('.') && text.parse().is_ok_and(f64::is_finite) => {
                    ValueKind::Real
                }
                _ => ValueKind::of_text(text),
            },
            _ => ValueKind::Text,
        }
    }
}
