//! What a cell asks for, given how its table writes numbers and dates.

use annex_schemas::{InstanceId, Value};

use super::DecimalMark;
use super::cell::{self, Kind};
use super::date::Dates;
use super::number::Numbers;
use crate::error::error;
use crate::{Input, Result};

/// A cell that has something in it.
pub(super) struct Cell<'a> {
    pub(super) row: u64,
    pub(super) id: InstanceId,
    /// The attribute or `Set.Property`.
    pub(super) name: String,
    pub(super) text: &'a str,
    pub(super) kind: Kind,
    /// The value in effect before the table.
    pub(super) before: Value,
}

impl Cell<'_> {
    fn shows_no_change(&self) -> bool {
        let shown =
            [DecimalMark::Point, DecimalMark::Comma].map(|mark| cell::show(&self.before, mark));
        // Whether 1.234 is the real that it spells is for the table's decimal mark to say.
        !matches!(self.before.untyped(), Value::Real(_))
            && shown
                .iter()
                .any(|it| it.replace("\r\n", "\n").replace('\r', "\n").trim() == self.text)
    }
}

pub(super) struct CellReader {
    pub(super) numbers: Numbers,
    pub(super) dates: Dates,
    pub(super) has_assumed_offset: bool,
}

impl CellReader {
    /// What a cell asks for, unless it asks for no change.
    pub(super) fn input(&mut self, cell: &Cell<'_>) -> Result<Option<Input>> {
        let (text, before) = (cell.text, cell.before.untyped());
        let fault =
            |fault: String| error!(Invalid, "cannot write {} of {}: {fault}", cell.name, cell.id);
        let as_text = || Input::Value(Value::Text(cell::unguard(text).to_owned()));
        let as_literal = || Input::Literal(text.to_owned());
        Ok(Some(match cell.kind {
            _ if cell.shows_no_change() => return Ok(None),
            _ if text == "$" => Input::Value(Value::Unset),
            Kind::Text => as_text(),
            Kind::Literal => as_literal(),
            Kind::Truth => match cell::truth(text).map(|it| Value::Logical(it.into())) {
                Some(value) if value == *before => return Ok(None),
                value => value.map_or_else(as_literal, Input::Value),
            },
            Kind::DateTime => {
                let (time, has_offset) = self.dates.read(text).map_err(fault)?;
                self.has_assumed_offset |= !has_offset;
                Input::Value(Value::Text(time))
            }
            Kind::Unknown if ["true", "false"].contains(&&*text.to_lowercase()) => as_literal(),
            // Leading zeros mark a code, not a number.
            Kind::Unknown if matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) => as_text(),
            Kind::Integer | Kind::Real | Kind::Unknown => {
                match self.numbers.read(text).map_err(fault)? {
                    Some(plain) if plain.parse().is_ok_and(|it| Value::Real(it) == *before) => {
                        return Ok(None);
                    }
                    Some(plain) => {
                        let whole = plain
                            .trim_end_matches('0')
                            .strip_suffix('.')
                            .filter(|_| cell.kind == Kind::Integer);
                        Input::Literal(whole.unwrap_or(&plain).to_owned())
                    }
                    None if cell.kind == Kind::Unknown
                        && !(text.to_uppercase().starts_with("IFC") && text.ends_with(')')) =>
                    {
                        as_text()
                    }
                    None => as_literal(),
                }
            }
        }))
    }
}
