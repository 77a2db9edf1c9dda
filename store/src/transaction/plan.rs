//! Writes that take bookkeeping: properties and types. The query crate plans the steps, and
//! each is then checked like any other write.

use annex_log::event::Operation;
use annex_query::{Hint, Planned, Step};
use annex_schemas::{InstanceId, Value};

use super::{Assignment, Editor, Input, literal};
use crate::error::fail;
use crate::{InstanceRef, Result};

impl Editor<'_> {
    /// Changes, creates or removes `Set.Property` for one instance alone.
    pub(super) fn set_property(&mut self, id: InstanceId, assignment: &Assignment) -> Result<()> {
        if assignment.operation != Operation::Set {
            fail!(Invalid, "a property is set as a whole, with =");
        }
        let hint = self.hint(&assignment.value);
        let steps = self.world.lens(&self.proposal.view).plan_set_property(
            id,
            &assignment.attribute,
            &hint,
        )?;
        self.carry_out(&steps, &assignment.value)
    }

    /// Gives occurrences the type with a code, id or GlobalId, or takes their types away.
    pub(super) fn assign_type(
        &mut self,
        instances: &[InstanceRef],
        definition: Option<&str>,
    ) -> Result<()> {
        let ids: Vec<_> =
            instances.iter().map(|it| self.checker().resolve(it)).collect::<Result<_>>()?;
        let lens = self.world.lens(&self.proposal.view);
        let steps = match definition.map(|text| (text, InstanceRef::parse(text))) {
            None => lens.plan_unassign(&ids)?,
            Some((_, label @ InstanceRef::Label(_)))
                if let Ok(id) = self.checker().resolve(&label) =>
            {
                lens.plan_assign(&ids, id)?
            }
            Some((text, _)) => {
                lens.plan_assign(&ids, lens.find_type(text, ids.first().copied())?)?
            }
        };
        drop(lens);
        self.carry_out(&steps, &Input::Value(Value::Unset))
    }

    fn carry_out(&mut self, steps: &[Step], given: &Input) -> Result<()> {
        // A plan copies stored values, which may refer to what the file never held.
        self.is_lenient = true;
        let mut created = Vec::new();
        let outcome = steps.iter().try_for_each(|step| {
            created.push(self.step(step, given, &created)?);
            Ok(())
        });
        self.is_lenient = false;
        outcome
    }

    /// Carries out one step, and gives the instance that it is about.
    fn step(&mut self, step: &Step, given: &Input, earlier: &[InstanceId]) -> Result<InstanceId> {
        match step {
            Step::Create { entity, values } => {
                let assignments = values
                    .iter()
                    .map(|(name, it)| Assignment::set(name, self.input(it, given, earlier)));
                self.create(entity, &assignments.collect::<Vec<_>>())
            }
            Step::Write { id, attribute, operation, value } => {
                let value = self.input(value, given, earlier);
                self.assign(
                    *id,
                    &Assignment { attribute: attribute.clone(), operation: *operation, value },
                )?;
                Ok(*id)
            }
            Step::Delete { id } => self.delete(*id, false).map(|()| *id),
        }
    }

    fn input(&self, planned: &Planned, given: &Input, earlier: &[InstanceId]) -> Input {
        match planned {
            Planned::Value(value) => value.clone().into(),
            Planned::Created(step) => {
                earlier.get(*step).map_or(Value::Unset, |it| Value::Reference(*it)).into()
            }
            Planned::Aggregate(members) => {
                Input::Aggregate(members.iter().map(|it| self.input(it, given, earlier)).collect())
            }
            Planned::Typed(name, inner) => {
                Input::Typed(name.clone(), Box::new(self.input(inner, given, earlier)))
            }
            Planned::Given { wrap_in, is_list } => {
                let wrap = |input: Input| match wrap_in {
                    Some(name) if self.checker().named_type(&input).is_none() => {
                        Input::Typed(name.clone(), Box::new(input))
                    }
                    _ => input,
                };
                if !is_list {
                    return wrap(given.clone());
                }
                Input::Aggregate(
                    members(given)
                        .unwrap_or_else(|| vec![given.clone()])
                        .into_iter()
                        .map(wrap)
                        .collect(),
                )
            }
        }
    }

    /// What a value looks like, for a property that has no type to go by.
    fn hint(&self, input: &Input) -> Hint {
        let text =
            |text: &str| if text.chars().count() > 255 { Hint::LongText } else { Hint::Text };
        if let Some((defined, _)) = self.checker().named_type(input) {
            return Hint::Typed(defined.name.clone());
        }
        match input {
            Input::Typed(name, _) => Hint::Typed(name.clone()),
            Input::Aggregate(members) => members.first().map_or(Hint::Text, |it| self.hint(it)),
            Input::Value(Value::Unset) => Hint::Unset,
            Input::Value(Value::Logical(_)) => Hint::Boolean,
            Input::Value(Value::Integer(_)) => Hint::Integer,
            Input::Value(Value::Real(_)) => Hint::Real,
            Input::Value(Value::Text(it)) => text(it),
            Input::Literal(it) => match &*it.to_ascii_lowercase() {
                "$" => Hint::Unset,
                "true" | "false" | ".t." | ".f." => Hint::Boolean,
                // Leading zeros mark a code, not a number.
                _ if matches!(it.as_bytes(), [b'0', b'0'..=b'9', ..]) => Hint::Text,
                _ if it.parse::<i64>().is_ok() => Hint::Integer,
                _ if it.contains('.') && it.parse().is_ok_and(f64::is_finite) => Hint::Real,
                _ => text(it),
            },
            _ => Hint::Text,
        }
    }
}

fn members(input: &Input) -> Option<Vec<Input>> {
    match input {
        Input::Aggregate(members) => Some(members.clone()),
        Input::Literal(text) => literal::aggregate(text),
        _ => None,
    }
}
