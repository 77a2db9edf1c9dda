//! What a cell asks for, given how its table writes numbers and dates.

use annex_ifc::properties::names_its_type;
use annex_ifc::rules::TimeFormat;
use annex_schemas::Value;
use foldhash::HashMap;

use super::cells::{Cell, Said};
use super::date::DateFormat;
use super::number::{NumberFormat, is_number};
use super::sheet::{Form, Sheet, number_in};
use crate::Result;
use crate::edit::Editor;
use crate::error::fail;
use crate::exchange::sheets::TableOptions;
use crate::exchange::sheets::cell::{self, CellKind, LIST_SEPARATOR, WallTime};
use crate::schemas::{Input, is_code};

/// The digits that a spreadsheet keeps of a number.
const KEPT_DIGITS: usize = 15;

/// Decides, for a column as a whole, how to read the cells of properties that do not exist yet:
/// like the ones that do, or else as numbers, dates or truths only if every cell is one.
pub(super) fn choose_kinds(cells: &mut [&mut Cell<'_>]) {
    let mut kinds: HashMap<String, (bool, CellKind)> = HashMap::default();
    let mut spellings = HashMap::default();
    for cell in cells.iter().filter(|cell| cell.said.text != "$" && !names_its_type(cell.said.text))
    {
        let looks = match cell.said.text {
            _ if cell.kind != CellKind::Unknown => cell.kind,
            text if cell.said.form == Form::Date => {
                if text.contains('T') {
                    CellKind::LocalDateTime
                } else {
                    CellKind::Day
                }
            }
            text if ["true", "false"].contains(&&*text.to_lowercase()) => CellKind::Truth,
            _ if cell.is_plainly_a_measure() => CellKind::Real,
            text if cell.said.form == Form::Text || is_code(text) || !is_number(text) => {
                CellKind::Text
            }
            text if text.parse::<i64>().is_ok() => CellKind::Integer,
            // A serial number too long for an integer, or codes such as 1.1 and 1.10.
            text if text.bytes().all(|byte| byte.is_ascii_digit()) => CellKind::Text,
            text if *spellings
                .entry((&cell.name, text.parse().map(f64::to_bits).ok()))
                .or_insert(text)
                != text
                && text.parse::<f64>().is_ok() =>
            {
                CellKind::Text
            }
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
            (CellKind::Day | CellKind::LocalDateTime, CellKind::Day | CellKind::LocalDateTime) => {
                (false, CellKind::LocalDateTime)
            }
            _ => (false, CellKind::Text),
        };
    }
    for cell in cells
        .iter_mut()
        .filter(|cell| cell.kind == CellKind::Unknown && !names_its_type(cell.said.text))
    {
        cell.kind = kinds.get(&cell.name).map_or(CellKind::Text, |(_, kind)| *kind);
    }
}

pub(super) struct CellReader<'o> {
    numbers: NumberFormat,
    dates: DateFormat,
    utc_offset: Option<&'o str>,
    pub(super) has_assumed_offset: bool,
}

impl<'o> CellReader<'o> {
    /// A reader that goes by what these cells show of their table.
    pub(super) fn of<'c>(
        cells: &(impl Iterator<Item = &'c Cell<'c>> + Clone),
        sheet: &Sheet,
        options: &'o TableOptions,
    ) -> Self {
        let written = |kinds: &'static [CellKind]| {
            let is_wanted = |cell: &&Cell<'_>| {
                kinds.contains(&cell.kind) && matches!(cell.said.form, Form::Printed | Form::Text)
            };
            cells.clone().filter(is_wanted).map(|cell| cell.number_and_unit().0)
        };
        let numbers = written(&[CellKind::Integer, CellKind::Real])
            .flat_map(|text| text.split(LIST_SEPARATOR).map(str::trim));
        Self {
            numbers: NumberFormat::of(
                numbers,
                sheet.delimiter.unwrap_or_default(),
                options.decimal_mark,
            ),
            dates: DateFormat::of(
                written(&[CellKind::DateTime, CellKind::Day, CellKind::LocalDateTime]),
                options.date_order,
            ),
            utc_offset: options.utc_offset.as_deref(),
            has_assumed_offset: false,
        }
    }

    /// What a cell asks for, unless that is the value in effect.
    pub(super) fn change(&mut self, cell: &Cell<'_>, editor: &Editor<'_>) -> Result<Option<Input>> {
        let read = if cell.is_list && cell.said.text != "$" {
            self.list(cell, editor)
        } else {
            self.value(cell, editor)
        };
        let Some(input) = read
            .map_err(|fault| fault.context(format!("cannot write {} of {}", cell.name, cell.id)))?
        else {
            return Ok(None);
        };
        let input = match cell.new_type {
            Some(name) if !matches!(input, Input::Typed(..)) => {
                Input::Typed(name.to_owned(), Box::new(input))
            }
            _ => input,
        };
        // Writing the value that a type gives would cut the occurrence off from it.
        let layout = editor.layout_of(cell.id)?;
        let checked = layout
            .attribute(&cell.name)
            .ok()
            .map(|attribute| editor.checker().attribute(attribute, &input, &cell.before));
        Ok(Some(input).filter(|_| !matches!(checked, Some(Ok(value)) if value == cell.before)))
    }

    fn list(&mut self, cell: &Cell<'_>, editor: &Editor<'_>) -> Result<Option<Input>> {
        if cell.shows_no_change() || cell.repeats_the_stored_value() {
            return Ok(None);
        }
        let held =
            if let Value::Aggregate(members) = cell.before.untyped() { &members[..] } else { &[] };
        let is_split = cell.said.text.contains(LIST_SEPARATOR)
            && !held
                .iter()
                .any(|member| member.as_text().is_some_and(|text| text.contains(LIST_SEPARATOR)));
        let parts: Vec<_> = if is_split {
            cell::unguard(cell.said.text).split(LIST_SEPARATOR).map(str::trim).collect()
        } else {
            vec![cell.said.text]
        };
        let mut is_changed = parts.len() != held.len();
        let mut members = Vec::new();
        for (place, text) in parts.into_iter().enumerate() {
            let before = held.get(place).cloned().unwrap_or_default();
            if text.is_empty() {
                fail!(Invalid, "a value is missing beside a {LIST_SEPARATOR}; write $ for none");
            }
            let member = Cell {
                said: Said { text, ..cell.said },
                before: before.clone(),
                stored: None,
                ..cell.clone()
            };
            let input =
                if text == "$" && before.is_unset() { None } else { self.value(&member, editor)? };
            is_changed |= input.is_some();
            members.push(input.unwrap_or_else(|| before.into()));
        }
        Ok(is_changed.then_some(Input::Aggregate(members)))
    }

    fn value(&mut self, cell: &Cell<'_>, editor: &Editor<'_>) -> Result<Option<Input>> {
        let Said { text, form, .. } = cell.said;
        let as_literal = || Input::Literal(text.to_owned());
        Ok(Some(match cell.kind {
            _ if cell.shows_no_change() || cell.repeats_the_stored_value() => return Ok(None),
            _ if form == Form::Failed => fail!(Invalid, "its formula has failed with {text}"),
            _ if form == Form::Uncomputed => fail!(
                Invalid,
                "its formula has no value yet; open the workbook in a spreadsheet, and save it"
            ),
            _ if text == "$" => Input::Value(Value::Unset),
            CellKind::Integer | CellKind::Real => return self.number(cell),
            CellKind::Text => text_of(cell)?,
            CellKind::Literal | CellKind::Unknown => match cell.foreign_unit() {
                Some(unit) if !text.ends_with(char::is_alphabetic) => fail!(
                    Invalid,
                    "a list in parentheses is in the project's unit, and its heading says {unit}"
                ),
                _ => as_literal(),
            },
            CellKind::Truth => match cell::truth(text).map(|truth| Value::Logical(truth.into())) {
                Some(value) if value == *cell.before.untyped() => return Ok(None),
                value => value.map_or_else(as_literal, Input::Value),
            },
            CellKind::DateTime => {
                let (time, offset) = self.dates.read(text)?;
                let offset = offset.or(self.utc_offset).or(offset_before(cell));
                self.has_assumed_offset |= offset.is_none();
                Input::Value(Value::Text(format!("{time}{}", offset.unwrap_or("Z"))))
            }
            CellKind::Day | CellKind::LocalDateTime => return self.ifc_date(cell, editor),
        }))
    }

    fn number(&self, cell: &Cell<'_>) -> Result<Option<Input>> {
        let (number, own_unit) = cell.number_and_unit();
        let unit = own_unit.or(cell.foreign_unit());
        let is_whole = cell.kind == CellKind::Integer && unit.is_none();
        let plain = if cell.said.form == Form::Number {
            number_in(number).map(|size| size.to_string())
        } else {
            self.numbers.read(number, is_whole)?
        };
        let Some(plain) = plain else { return Ok(Some(Input::Literal(cell.said.text.to_owned()))) };
        let converts = unit.is_none_or(|given| {
            cell.unit
                .as_ref()
                .zip(annex_ifc::units::Unit::parse(given))
                .is_some_and(|(own, given)| own.converts_to(&given))
        });
        let before = cell.before_in(unit);
        let before = before
            .untyped()
            .as_number()
            .map(Value::Real)
            .filter(|_| converts && !is_whole)
            .unwrap_or_default();
        if plain.parse().is_ok_and(|number| cell::is_same_number(number, &before)) {
            return Ok(None);
        }
        Ok(Some(Input::Literal(match unit {
            Some(unit) => format!("{plain} {unit}"),
            None if is_whole => {
                plain.trim_end_matches('0').strip_suffix('.').unwrap_or(&plain).to_owned()
            }
            // So that every new property of one column gets the same type.
            None if cell.before.is_unset() && !plain.contains(['.', 'e', 'E']) => {
                format!("{plain}.")
            }
            None => plain,
        })))
    }

    fn ifc_date(&self, cell: &Cell<'_>, editor: &Editor<'_>) -> Result<Option<Input>> {
        let Said { text, form, .. } = cell.said;
        let format =
            if cell.kind == CellKind::Day { TimeFormat::Date } else { TimeFormat::DateTime };
        let written = match annex_query::WrittenDate::parse(text) {
            // What is no date is refused by IFC's own rule, in its own words.
            None => text.to_owned(),
            Some(_)
                if form != Form::Date
                    && WallTime::of(text).is_some_and(|time| {
                        time.has_time == (format == TimeFormat::DateTime) && !text.contains(' ')
                    }) =>
            {
                text.to_owned()
            }
            Some(_) => match self.dates.read(text)? {
                (time, None)
                    if format == TimeFormat::Date
                        && time.time() == jiff::civil::Time::midnight() =>
                {
                    time.date().to_string()
                }
                (time, offset) => {
                    format!("{time}{}", offset.or(offset_before(cell)).unwrap_or_default())
                }
            },
        };
        if cell.before.as_text() == Some(&written) {
            return Ok(None);
        }
        let value = Input::Value(Value::Text(written));
        let is_new_property =
            cell.before.is_unset() && editor.layout_of(cell.id)?.attribute(&cell.name).is_err();
        let has_dates =
            editor.proposal.view.dictionary().base().defined_type(format.type_name()).is_some();
        Ok(Some(if is_new_property && has_dates {
            Input::Typed(format.type_name().to_owned(), Box::new(value))
        } else {
            value
        }))
    }
}

/// A workbook's dates have no offset, so one that is edited keeps the offset that it had.
fn offset_before<'c>(cell: &'c Cell<'_>) -> Option<&'c str> {
    WallTime::of(cell.before.as_text().filter(|_| cell.said.form == Form::Date)?)?.offset
}

fn text_of(cell: &Cell<'_>) -> Result<Input> {
    let Said { text, form, .. } = cell.said;
    if cell::is_damaged(text) && !cell.before.is_unset() {
        let was = Input::Value(cell.before.untyped().clone());
        fail!(
            Invalid,
            "{text} looks like a spreadsheet's mishap, and would replace {was}; if it is meant, put an apostrophe before it"
        );
    }
    if form == Form::Number
        && text
            .trim_start_matches('-')
            .split('.')
            .next()
            .is_some_and(|whole| whole.len() > KEPT_DIGITS)
    {
        fail!(
            Invalid,
            "{text} is a number in the workbook, which has kept only {KEPT_DIGITS} of its digits; format the cell as text, and type it again"
        );
    }
    let is_escaped = |rest: &&str| *rest == "$" || cell::is_damaged(rest);
    Ok(Input::Value(Value::Text(match form {
        Form::Printed => cell::unguard_throughout(text),
        _ => text.strip_prefix('\'').filter(is_escaped).unwrap_or(text).to_owned(),
    })))
}
