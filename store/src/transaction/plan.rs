//! Writes that take bookkeeping: properties and types. The query crate plans the steps, and
//! each is then checked like any other write.

use annex_log::event::Operation;
use annex_query::{Column, Hint, Lens, Planned, Step};
use annex_schemas::{InstanceId, Value, did_you_mean};

use super::{Assignment, Editor, Input, literal};
use crate::error::{error, fail};
use crate::{ErrorKind, InstanceRef, Result};

const MAX_NOTES: usize = 20;

impl Editor<'_> {
    /// Changes, creates or removes `Set.Property` for one instance alone.
    pub(super) fn set_property(&mut self, id: InstanceId, assignment: &Assignment) -> Result<()> {
        if assignment.operation != Operation::Set {
            fail!(Invalid, "a property is set as a whole, with =");
        }
        let hint = self.hint(&assignment.value);
        let lens = self.world.lens(&self.proposal.view);
        let mut known = lens.effective(id)?;
        known.retain(|it| it.property.is_some());
        let given = assignment.attribute.as_str();
        let names = || known.iter().map(|it| it.name.as_str());
        let existing = names()
            .find(|it| *it == given)
            .or_else(|| names().find(|it| it.eq_ignore_ascii_case(given)));
        let name =
            existing.map_or_else(|| new_name(&lens, given, names()), |it| Ok(it.to_owned()))?;
        let steps = lens.plan_set_property(id, &name, &hint)?;
        drop(lens);
        self.carry_out(&steps, &assignment.value).map_err(|error| {
            match (existing, error.kind()) {
                (Some(_), ErrorKind::Invalid) => error!(
                    Invalid,
                    "{error}; to change the property's type, name one, as in IFCREAL(0.5)"
                ),
                _ => error,
            }
        })?;
        let is_noted =
            |notes: &[String]| notes.iter().any(|it| it.starts_with(&format!("{name} is a new")));
        if existing.is_none()
            && hint != Hint::Unset
            && self.proposal.notes.len() < MAX_NOTES
            && !is_noted(&self.proposal.notes)
        {
            let stored = self
                .world
                .lens(&self.proposal.view)
                .effective_value(id, &name)?
                .map(|it| it.value)
                .unwrap_or_default();
            let (stored, near) = (Input::Value(stored), did_you_mean(&name, names()));
            self.proposal.notes.push(format!(
                "{name} is a new property of {id}, written into the IFC data as {stored}{near}"
            ));
        }
        Ok(())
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
                _ if literal::is_code(it) => Hint::Text,
                _ if it.parse::<i64>().is_ok() => Hint::Integer,
                _ if it.contains('.') && it.parse().is_ok_and(f64::is_finite) => Hint::Real,
                _ => text(it),
            },
            _ => Hint::Text,
        }
    }
}

/// The name of a property to create, in the spelling of its set if the instance has that.
fn new_name<'a>(
    lens: &Lens<'_>,
    given: &str,
    known: impl Iterator<Item = &'a str>,
) -> Result<String> {
    let (set, property) = given.split_once('.').unwrap_or_default();
    let mut sets: Vec<_> = known
        .filter_map(|it| Some(it.split_once('.')?.0))
        .filter(|it| it.eq_ignore_ascii_case(set))
        .collect();
    sets.sort_by_key(|it| *it != set);
    if let Some(set) = sets.first() {
        return Ok(format!("{set}.{property}"));
    }
    let is_path = Column::parse(given, lens).is_ok_and(|it| it.name().is_none());
    if is_path || set.trim().is_empty() || property.starts_with(' ') || property.is_empty() {
        fail!(
            Invalid,
            "that is no attribute; if a new property set is meant, put its name in double quotes"
        );
    }
    Ok(given.to_owned())
}

fn members(input: &Input) -> Option<Vec<Input>> {
    match input {
        Input::Aggregate(members) => Some(members.clone()),
        Input::Literal(text) => literal::aggregate(text),
        _ => None,
    }
}
