//! What a cell asks for, given how its table writes numbers and dates.

use std::sync::Arc;

use annex_ifc::properties::names_its_type;
use annex_ifc::units::{Quantity, Unit};
use annex_schemas::{InstanceId, Value};
use foldhash::HashMap;

use super::cell;
use super::cell::CellKind;
use super::date::DateFormat;
use super::number::{NumberFormat, is_number};
use crate::error::error;
use crate::schemas::{Input, is_code};
use crate::{Error, Result};

/// A cell that has something in it.
pub(super) struct Cell<'a> {
    pub(super) row: u64,
    pub(super) id: InstanceId,
    /// The attribute or `Set.Property`.
    pub(super) name: String,
    pub(super) text: &'a str,
    pub(super) kind: CellKind,
    /// The value in effect before the table.
    pub(super) before: Value,
    /// Whether it is for a number with a unit.
    pub(super) is_measure: bool,
    /// The unit of `before`.
    pub(super) unit: Option<Arc<Unit>>,
    /// The value in the unit that it is stored in, which is how release 0.1.0 wrote schedules.
    pub(super) stored: Option<Value>,
}

impl<'a> Cell<'a> {
    /// The cell without any unit at its end, and that unit.
    pub(super) fn number_and_unit(&self) -> (&'a str, Option<&'a str>) {
        let is_a_unit = |at: &usize| {
            *at > 0
                && is_number(self.text[..*at].trim_end())
                && Quantity::parse(&format!("1 {}", &self.text[*at..])).is_some()
        };
        let starts = self
            .text
            .char_indices()
            .filter(|(_, first)| first.is_alphabetic() || *first == '°')
            .map(|(at, _)| at);
        match starts.take(2).find(is_a_unit).filter(|_| self.is_measure) {
            Some(at) => (self.text[..at].trim_end(), Some(&self.text[at..])),
            None => (self.text, None),
        }
    }

    fn is_plainly_a_measure(&self) -> bool {
        let quantity =
            self.number_and_unit().1.and_then(|unit| Quantity::parse(&format!("1 {unit}")));
        quantity.is_some_and(|quantity| quantity.plain_measure().is_some())
    }

    pub(super) fn repeats_the_stored_value(&self) -> bool {
        let is_it = |stored: &Value| {
            let number = self.text.replace(',', ".").parse::<f64>().ok();
            number.is_some_and(|number| cell::is_same_number(number, stored.untyped()))
                || cell::shows(self.text, stored)
        };
        self.stored.as_ref().is_some_and(|stored| *stored != self.before && is_it(stored))
    }

    fn shows_no_change(&self) -> bool {
        // Whether 1.234 is the real that it spells is for the table's decimal mark to say.
        !matches!(self.before.untyped(), Value::Real(_)) && cell::shows(self.text, &self.before)
    }
}

/// Decides, for a column as a whole, how to read the cells of properties that do not exist yet:
/// like the ones that do, or else as numbers or truths only if every cell is one.
pub(super) fn choose_kinds(cells: &mut [Cell<'_>]) {
    let mut kinds: HashMap<String, (bool, CellKind)> = HashMap::default();
    for cell in cells.iter().filter(|cell| cell.text != "$" && !names_its_type(cell.text)) {
        let looks = match cell.text {
            _ if cell.kind != CellKind::Unknown => cell.kind,
            text if ["true", "false"].contains(&&*text.to_lowercase()) => CellKind::Truth,
            _ if cell.is_plainly_a_measure() => CellKind::Real,
            text if is_code(text) || !is_number(text) => CellKind::Text,
            text if text.parse::<i64>().is_ok() => CellKind::Integer,
            _ => CellKind::Real,
        };
        let is_known = cell.kind != CellKind::Unknown;
        let (was_known, kind) = kinds.entry(cell.name.clone()).or_insert((is_known, looks));
        (*was_known, *kind) = match (*kind, looks) {
            _ if *was_known => continue,
            (before, _) if is_known || before == looks => (is_known, looks),
            (CellKind::Integer | CellKind::Real, CellKind::Integer | CellKind::Real) => {
                (false, CellKind::Real)
            }
            _ => (false, CellKind::Text),
        };
    }
    for cell in
        cells.iter_mut().filter(|cell| cell.kind == CellKind::Unknown && !names_its_type(cell.text))
    {
        cell.kind = kinds.get(&cell.name).map_or(CellKind::Text, |(_, kind)| *kind);
    }
}

pub(super) struct CellReader {
    pub(super) numbers: NumberFormat,
    pub(super) dates: DateFormat,
    pub(super) has_assumed_offset: bool,
}

impl CellReader {
    /// What a cell asks for, unless it asks for no change.
    pub(super) fn input(&mut self, cell: &Cell<'_>) -> Result<Option<Input>> {
        match cell::sole_member(&cell.before).filter(|_| cell.kind != CellKind::Literal) {
            Some(member) if cell.text != "$" => {
                Ok(self.value(cell, member)?.map(|member| Input::Aggregate(vec![member])))
            }
            _ => self.value(cell, &cell.before),
        }
    }

    fn value(&mut self, cell: &Cell<'_>, before: &Value) -> Result<Option<Input>> {
        let text = cell.text;
        let before = before.untyped();
        let fault =
            |fault: Error| fault.context(format!("cannot write {} of {}", cell.name, cell.id));
        let as_text = || Input::Value(Value::Text(cell::unguard(text).to_owned()));
        let as_literal = || Input::Literal(text.to_owned());
        Ok(Some(match cell.kind {
            _ if cell.shows_no_change() || cell.repeats_the_stored_value() => return Ok(None),
            CellKind::Integer | CellKind::Real
                if let (number, Some(unit)) = cell.number_and_unit() =>
            {
                let written = self
                    .numbers
                    .read(number, false)
                    .map_err(fault)?
                    .map_or(text.to_owned(), |plain| format!("{plain} {unit}"));
                let converted = Quantity::parse(&written)
                    .zip(cell.unit.as_ref())
                    .and_then(|(given, unit)| given.unit.convert(given.number, unit));
                if converted.is_some() && converted == before.as_number() {
                    return Ok(None);
                }
                Input::Literal(written)
            }
            _ if text == "$" => Input::Value(Value::Unset),
            CellKind::Text if cell::is_damaged(text) && !before.is_unset() => {
                let was = Input::Value(before.clone());
                return Err(fault(error!(
                    Invalid,
                    "{text} looks like a spreadsheet's mishap, and would replace {was}; if it is meant, put an apostrophe before it"
                )));
            }
            CellKind::Text => as_text(),
            CellKind::Literal | CellKind::Unknown => as_literal(),
            CellKind::Truth => match cell::truth(text).map(|it| Value::Logical(it.into())) {
                Some(value) if value == *before => return Ok(None),
                value => value.map_or_else(as_literal, Input::Value),
            },
            CellKind::DateTime => {
                let (time, has_offset) = self.dates.read(text).map_err(fault)?;
                self.has_assumed_offset |= !has_offset;
                Input::Value(Value::Text(time))
            }

            CellKind::Integer | CellKind::Real => {
                match self.numbers.read(text, cell.kind == CellKind::Integer).map_err(fault)? {
                    Some(plain)
                        if plain
                            .parse()
                            .is_ok_and(|number| cell::is_same_number(number, before)) =>
                    {
                        return Ok(None);
                    }
                    Some(plain) => {
                        let whole = plain
                            .trim_end_matches('0')
                            .strip_suffix('.')
                            .filter(|_| cell.kind == CellKind::Integer);
                        // So that every new property of one column gets the same type.
                        let point = if cell.kind == CellKind::Real
                            && cell.before.is_unset()
                            && !plain.contains(['.', 'e', 'E'])
                        {
                            "."
                        } else {
                            ""
                        };
                        Input::Literal(format!("{}{point}", whole.unwrap_or(&plain)))
                    }
                    None => as_literal(),
                }
            }
        }))
    }
}
