//! Taking the steps of an edit that the crates below work out, such as setting a property.

use std::cell::{Cell, RefCell};

use annex_ifc::properties::{PropertyWriter, ValueForm, ValueKind};
use annex_ifc::units::Quantity;
use annex_log::event::Operation;
use annex_schemas::{Attribute, InstanceId, Record, Value};
use annex_snapshot::{InstanceWriter, View};

use super::editor::Editor;
use super::request::Assignment;
use super::units::{conversion_note, converted};
use crate::schemas::{Input, Provenance, is_code};
use crate::{Error, Result};

/// An editor as those crates write to it.
pub(crate) struct Steps<'s, 'a> {
    editor: &'s mut Editor<'a>,
    /// The value that the caller gave, if the edit takes one.
    given: &'s Input,
    /// Whether that value was found not to suit its attribute.
    pub(super) has_refused_value: Cell<bool>,
    /// What the caller should know about how it was read.
    pub(super) note: RefCell<Option<String>>,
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
        self.editor.delete_instance(id)
    }

    fn unlink(&mut self, id: InstanceId) -> Result<()> {
        self.editor.unlink(id)
    }

    fn recreate(&mut self, id: InstanceId, record: Record) -> Result<()> {
        self.editor.reconcile(None, id, Some(record))
    }
}

impl PropertyWriter for Steps<'_, '_> {
    fn given_kind(&self) -> ValueKind {
        self.kind_of(self.given)
    }

    fn given_members(&self, part: &[usize]) -> Option<usize> {
        Some(self.part(part)?.members()?.len())
    }

    fn given(&self, attribute: &Attribute, held: &Value, form: ValueForm<'_>) -> Result<Value> {
        let mut given = self.part(form.part).unwrap_or(Value::Unset.into());
        if let Some(units) = form.units {
            // A typed value is how a file has it, and how a read gives it.
            let given_in = [
                &*units.project,
                if self.editor.is_in_project_units { &units.project } else { &units.stored },
            ];
            self.note.replace(conversion_note(&given, given_in, units));
            given = converted(&given, given_in, &units.stored)?;
        }
        let checked = self.check(&given, attribute, held, form).or_else(|error| {
            // A program cannot know the type that a new property will get: its 60 may be a label.
            let spelled = match &given {
                Input::Value(Value::Integer(whole)) if held.is_unset() => whole.to_string(),
                Input::Value(Value::Real(real)) if held.is_unset() => real.to_string(),
                _ => return Err(error),
            };
            self.check(&Input::Literal(spelled), attribute, held, form).map_err(|_| error)
        });
        checked.inspect_err(|_| self.has_refused_value.set(true))
    }
}

impl<'s, 'a> Steps<'s, 'a> {
    pub(super) fn new(editor: &'s mut Editor<'a>, given: &'s Input) -> Self {
        Self { editor, given, has_refused_value: Cell::new(false), note: RefCell::default() }
    }

    /// For an edit that takes no value.
    pub(super) fn plain(editor: &'s mut Editor<'a>) -> Self {
        const NOTHING: &Input = &Input::Value(Value::Unset);
        Self::new(editor, NOTHING)
    }

    fn part(&self, path: &[usize]) -> Option<Input> {
        path.iter()
            .try_fold(self.given.clone(), |whole, place| whole.members()?.into_iter().nth(*place))
    }

    fn check(
        &self,
        given: &Input,
        attribute: &Attribute,
        held: &Value,
        form: ValueForm<'_>,
    ) -> Result<Value> {
        let checker = self.editor.checker();
        let wrap = |input: Input| match form.wrap_in {
            Some(name) if !input.is_unset() && checker.named_type(&input).is_none() => {
                Input::Typed(name.to_owned(), Box::new(input))
            }
            _ => input,
        };
        let input = if form.is_list {
            let members = given.members().unwrap_or_else(|| vec![given.clone()]);
            Input::Aggregate(members.into_iter().map(wrap).collect())
        } else {
            wrap(given.clone())
        };
        match checker.attribute(attribute, &input, held) {
            // What a read gave may be written back, even where the file broke its schema.
            Err(error) if error.is_callers() && input.is(held) => Ok(held.clone()),
            checked => checked,
        }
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
                _ => Quantity::parse(text)
                    .and_then(|it| it.plain_measure())
                    .map_or(ValueKind::of_text(text), ValueKind::Measure),
            },
            _ => ValueKind::Text,
        }
    }
}
