//! One value as the text of a cell, and back.

use annex_ifc::properties::ValueKind;
use annex_schemas::descriptor::Domain;
use annex_schemas::{Logical, Value};

use annex_ifc::rules::TimeFormat;
use annex_query::WrittenDate;
use jiff::civil::DateTime;

use super::DecimalMark;

/// What a spreadsheet takes for the start of a formula, in plain and in full width.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// What parts the values of a property that has several.
pub(super) const LIST_SEPARATOR: char = '|';

/// The most UTF-16 units that a cell of a workbook holds.
const MAX_WORKBOOK_TEXT: usize = 32_767;

/// What TRUE and FALSE are called in the commonest editions of Excel, and what people type.
const TRUE_WORDS: [&str; 12] = [
    "true",
    "yes",
    "y",
    "1",
    "wahr",
    "vrai",
    "verdadero",
    "verdadeiro",
    "vero",
    "waar",
    "sant",
    "ja",
];
const FALSE_WORDS: [&str; 11] =
    ["false", "no", "n", "0", "falsch", "faux", "falso", "onwaar", "falskt", "usann", "nein"];

/// How a cell is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellKind {
    Text,
    Integer,
    Real,
    Truth,
    /// An extension's `_DATETIME`, which always has an offset.
    DateTime,
    /// IFC's date.
    Day,
    /// IFC's date and time, which needs no offset.
    LocalDateTime,
    /// Nothing is declared and there is no value to go by, so the cell's look decides.
    Unknown,
    /// As on the command line: enumerations, references, aggregates.
    Literal,
}

impl CellKind {
    /// `domain` has no defined types left around it.
    pub(super) fn of_domain(domain: &Domain) -> Self {
        match domain {
            Domain::String(_) => Self::Text,
            Domain::Integer => Self::Integer,
            Domain::Real | Domain::Number => Self::Real,
            Domain::Boolean | Domain::Logical => Self::Truth,
            Domain::DateTime => Self::DateTime,
            _ => Self::Literal,
        }
    }

    /// The kind for a defined type, if it is one of IFC's dates.
    pub(super) fn of_date_type(name: &str) -> Option<Self> {
        match TimeFormat::of(name)? {
            TimeFormat::Date => Some(Self::Day),
            TimeFormat::DateTime => Some(Self::LocalDateTime),
            TimeFormat::Time | TimeFormat::Duration => None,
        }
    }

    pub(super) fn of_value(value: &Value) -> Self {
        match value.untyped() {
            _ if let Value::Typed(typed) = value
                && let Some(kind) = Self::of_date_type(&typed.0) =>
            {
                kind
            }
            Value::Unset => Self::Unknown,
            Value::Text(_) => Self::Text,
            Value::Integer(_) if matches!(value, Value::Typed(it) if it.0.eq_ignore_ascii_case(ValueKind::Integer.type_name())) => {
                Self::Integer
            }
            Value::Integer(_) | Value::Real(_) => Self::Real,
            Value::Logical(_) => Self::Truth,
            _ => Self::Literal,
        }
    }
}

pub(super) fn truth(cell: &str) -> Option<bool> {
    let word = cell.to_lowercase();
    TRUE_WORDS.contains(&&*word).then_some(true).or(FALSE_WORDS.contains(&&*word).then_some(false))
}

fn starts_a_formula(text: &str) -> bool {
    text.trim_start_matches(|character: char| {
        character.is_whitespace() || "'\"".contains(character)
    })
    .starts_with(FORMULA_STARTS)
}

fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text == "$"
        || text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(FORMULA_STARTS)
}

/// Puts an apostrophe before text that would be taken for a formula, or for `$`.
pub(super) fn guard(text: &str) -> String {
    format!("{}{text}", if needs_guard(text) { "'" } else { "" })
}

/// As [`guard`], and also wherever a cell would start for an Excel that expects the other delimiter.
/// That one does not see the quotation marks, so for it a line break ends a row too.
pub(super) fn guard_throughout(text: &str, mark: DecimalMark) -> String {
    let other_delimiter = if mark == DecimalMark::Point { ';' } else { ',' };
    let mut guarded = String::with_capacity(text.len());
    let pieces = text.split_inclusive([other_delimiter, '\r', '\n']);
    for (number, piece) in pieces.enumerate() {
        if if number == 0 { needs_guard(text) } else { starts_a_formula(piece) } {
            guarded.push('\'');
        }
        guarded.push_str(piece);
    }
    guarded
}

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text) || is_damaged(text)).unwrap_or(cell)
}

pub(super) fn unguard_throughout(cell: &str) -> String {
    let mut pieces = unguard(cell).split_inclusive([';', ',', '\r', '\n']);
    let first = pieces.next();
    let rest = pieces.map(|piece| {
        piece.strip_prefix('\'').filter(|text| starts_a_formula(text)).unwrap_or(piece)
    });
    first.into_iter().chain(rest).collect()
}

/// Whether a cell is what a spreadsheet leaves of a failed formula or of a long number, in any of its
/// languages: `#N/A`, `#WERT!`, `####` or `1.23457E+11`.
pub(super) fn is_damaged(cell: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match (cell.strip_prefix('#'), cell.split_once("E+")) {
        _ if cell.strip_prefix("Err:").is_some_and(is_digits) => true,
        (Some(word), _) => {
            ["N/A", "NV", "N/D", "N/B", "Н/Д"].contains(&word)
                || word.ends_with(['!', '?']) && !word.contains(char::is_lowercase)
                || word.starts_with("##")
        }
        (_, Some((digits, power))) => {
            power.len() >= 2
                && is_digits(power)
                && digits.split(['.', ',']).all(is_digits)
                && digits.find(['.', ',']).unwrap_or(digits.len()) == 1
        }
        _ => false,
    }
}

/// The one member of a list, where that is a number or a word. A spreadsheet would take `(0.24)` for
/// a negative number.
pub(super) fn sole_member(value: &Value) -> Option<&Value> {
    let Value::Aggregate(members) = value.untyped() else { return None };
    let is_plain = |member: &&Value| {
        matches!(
            member.untyped(),
            Value::Integer(_) | Value::Real(_) | Value::Text(_) | Value::Enumeration(_)
        )
    };
    members.first().filter(|_| members.len() == 1).filter(is_plain)
}

/// Several texts, or the values of a property that has several, where they can stand side by side: `NEW | TEMPORARY`.
pub(super) fn listed_members(value: &Value) -> Option<&[Value]> {
    let Value::Aggregate(members) = value else { return None };
    let is_plain = |member: &Value| match (member, member.untyped()) {
        (_, Value::Text(text)) => {
            !(text.is_empty()
                || text == "$"
                || text.trim() != text
                || text.starts_with('(')
                || text.contains(LIST_SEPARATOR))
        }
        (Value::Typed(_), Value::Integer(_) | Value::Real(_) | Value::Logical(_))
        | (Value::Unset, _) => true,
        _ => false,
    };
    (members.len() > 1 && members.iter().all(is_plain) && !members.iter().all(Value::is_unset))
        .then_some(members)
}

/// Lists of numbers and words without the names of their types. `None` where the names may matter.
fn without_types(value: &Value) -> Option<Value> {
    match (value, value.untyped()) {
        (Value::Aggregate(members), _) => {
            members.iter().map(without_types).collect::<Option<_>>().map(Value::Aggregate)
        }
        (_, Value::Aggregate(_) | Value::Reference(_) | Value::Link(_)) => None,
        (_, plain) => Some(plain.clone()),
    }
}

/// A value in plain words and numbers.
pub(super) fn plain(value: &Value, mark: DecimalMark) -> String {
    match sole_member(value).unwrap_or(value).untyped() {
        Value::Unset => String::new(),
        Value::Aggregate(members) if !members.is_empty() && members.iter().all(Value::is_unset) => {
            String::new()
        }
        Value::Integer(it) => it.to_string(),
        Value::Real(it) if mark == DecimalMark::Comma => format!("{it:?}").replace('.', ","),
        Value::Real(it) => format!("{it:?}"),
        Value::Logical(Logical::True) => "TRUE".into(),
        Value::Logical(Logical::False) => "FALSE".into(),
        Value::Logical(Logical::Unknown) => "UNKNOWN".into(),
        Value::Text(text) | Value::Enumeration(text) => text.clone(),
        list if let Some(members) = listed_members(list) => {
            let member = |member: &Value| {
                if member.is_unset() { "$".to_owned() } else { plain(member, mark) }
            };
            members.iter().map(member).collect::<Vec<_>>().join(&format!(" {LIST_SEPARATOR} "))
        }
        other => annex_step::format_value(without_types(other).as_ref().unwrap_or(other)),
    }
}

/// The cell of a CSV file that shows a value.
pub(super) fn show(value: &Value, mark: DecimalMark) -> String {
    let mut has_text = false;
    value.for_each_leaf(&mut |leaf| has_text |= matches!(leaf, Value::Text(_) | Value::File(_)));
    let text = plain(value, mark);
    match sole_member(value).unwrap_or(value).untyped() {
        Value::Integer(_) | Value::Real(_) => text,
        _ if has_text => guard_throughout(&text, mark),
        _ => guard(&text),
    }
}

/// As much of a text as a cell of a workbook holds.
pub(super) fn fitted(text: &str) -> &str {
    let mut units = 0;
    let end = text.char_indices().find(|(_, character)| {
        units += character.len_utf16();
        units > MAX_WORKBOOK_TEXT
    });
    end.map_or(text, |(at, _)| &text[..at])
}

/// Whether a cell shows a value, in any way in which some release writes it and a spreadsheet saves it.
pub(super) fn shows(cell: &str, value: &Value) -> bool {
    let saved = |text: &str| {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        text.replace(|character: char| character.is_control() && character != '\n', "")
            .trim()
            .to_owned()
    };
    let cell = saved(cell);
    let is_it = |shown: &str| saved(shown) == cell;
    let text = plain(value, DecimalMark::Point);
    is_it(fitted(&text))
        || is_it(&guard(&text))
        || is_it(&show(value, DecimalMark::Point))
        || is_it(&show(value, DecimalMark::Comma))
        || matches!(value.untyped(), Value::Aggregate(_))
            && is_it(&guard(&annex_step::format_value(value.untyped())))
}

/// Whether two numbers are the same to the 15 digits that a spreadsheet keeps.
pub(super) fn is_same_number(cell: f64, value: &Value) -> bool {
    matches!(value, Value::Real(stored) if (cell - stored).abs() <= 1e-14 * stored.abs())
}

/// A stored date as the clock showed it where it was written.
pub(super) struct WallTime<'v> {
    pub(super) at: DateTime,
    pub(super) has_time: bool,
    pub(super) offset: Option<&'v str>,
}

impl<'v> WallTime<'v> {
    pub(super) fn of(text: &'v str) -> Option<Self> {
        let written = WrittenDate::parse(text).filter(|_| text.get(4..5) == Some("-"))?;
        let at = written.only_day()?.to_datetime(written.time.unwrap_or_default());
        Some(Self { at, has_time: written.time.is_some(), offset: written.offset })
    }
}
