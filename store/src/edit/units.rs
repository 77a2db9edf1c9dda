//! Bringing the numbers that a caller gives into the unit that they are stored in.

use annex_ifc::Ifc;
use annex_ifc::units::{Quantity, Unit, Units};
use annex_schemas::{Attribute, InstanceId, Value};

use super::editor::Editor;
use super::request::Assignment;
use crate::Result;
use crate::error::fail;
use crate::schemas::Input;

fn quantity_in(input: &Input) -> Option<Quantity> {
    match input {
        Input::Literal(text) | Input::Value(Value::Text(text)) => Quantity::parse(text),
        _ => None,
    }
}

fn bare_number_in(input: &Input) -> Option<f64> {
    match input {
        Input::Literal(text) => text.trim().parse().ok(),
        Input::Value(value) => value.as_number(),
        _ => None,
    }
}

/// Whether any number in an input is written with a unit.
pub(super) fn has_a_unit(input: &Input) -> bool {
    fn within(input: &Input, depth: usize) -> bool {
        quantity_in(input).is_some()
            || depth < MAX_DEPTH
                && input
                    .parts()
                    .is_some_and(|parts| parts.iter().any(|part| within(part, depth + 1)))
    }
    within(input, 0)
}

/// No measure lies deeper than in the list of a list in a typed value.
const MAX_DEPTH: usize = 3;

/// An input with its numbers in the unit `to`. A number without a unit is in `bare`, or in `typed` if
/// it is in a value that names its type.
pub(super) fn converted(input: &Input, [bare, typed]: [&Unit; 2], to: &Unit) -> Result<Input> {
    fn within(input: &Input, [bare, typed]: [&Unit; 2], to: &Unit, depth: usize) -> Result<Input> {
        let quantity = quantity_in(input).or_else(|| {
            Some(Quantity {
                number: bare_number_in(input).filter(|_| bare != to)?,
                unit: bare.clone(),
            })
        });
        if let Some(Quantity { number, unit }) = quantity {
            let Some(number) = unit.convert(number, to) else {
                fail!(Invalid, "{input} cannot be converted to {}", to.symbol());
            };
            return Ok(Value::Real(number).into());
        }
        Ok(match (input.typed(), input.members()) {
            _ if depth == MAX_DEPTH => input.clone(),
            (Some((name, inner)), _) => Input::Typed(
                name.to_owned(),
                Box::new(within(&inner, [typed, typed], to, depth + 1)?),
            ),
            (_, Some(members)) => Input::Aggregate(
                members
                    .iter()
                    .map(|member| within(member, [bare, typed], to, depth + 1))
                    .collect::<Result<_>>()?,
            ),
            _ => input.clone(),
        })
    }
    if bare == to && !has_a_unit(input) {
        Ok(input.clone())
    } else {
        within(input, [bare, typed], to, 0)
    }
}

/// A note for a number that is given without a unit where two could be meant.
pub(super) fn conversion_note(
    input: &Input,
    [bare, typed]: [&Unit; 2],
    units: &Units,
) -> Option<String> {
    let (number, given_in) = match input.typed() {
        Some((_, inner)) => (bare_number_in(&inner)?, typed),
        None => (bare_number_in(input)?, bare),
    };
    let [own, usual] = [&units.stored, &units.project].map(|unit| unit.symbol());
    match given_in.convert(number, &units.stored)? {
        _ if units.stored == units.project => None,
        _ if *given_in == *units.stored => Some(format!(
            "{input} names its type, so it is stored as it is: in the property's own unit, {own}, and not in {usual}"
        )),
        stored => Some(format!(
            "{number} is taken in the project's unit, {usual}, and is stored in the property's own as {stored} {own}"
        )),
    }
}

impl Editor<'_> {
    /// An assignment with any numbers that are written with a unit in the attribute's unit. `None`
    /// if there is nothing to convert.
    pub(super) fn in_unit_of(
        &self,
        id: InstanceId,
        attribute: &Attribute,
        assignment: &Assignment,
    ) -> Result<Option<Assignment>> {
        let view = &self.proposal.view;
        let Some(ifc) = has_a_unit(&assignment.value).then(|| Ifc::of(view)).flatten() else {
            return Ok(None);
        };
        let instance = view.find(id)?;
        let named = assignment.value.typed().map(|(name, _)| Value::typed(name, Value::Unset));
        let like = named.map_or_else(
            || view.value(&instance, attribute).map(std::borrow::Cow::into_owned),
            Ok,
        )?;
        let Some(Units { stored, .. }) = ifc.units_of(&instance, attribute, &like)? else {
            return Ok(None);
        };
        Ok(Some(Assignment {
            value: converted(&assignment.value, [&stored, &stored], &stored)?,
            ..assignment.clone()
        }))
    }
}
