//! One value as the text of a cell, and back.

use annex_ifc::properties::ValueKind;
use annex_schemas::descriptor::Domain;
use annex_schemas::{Logical, Value};

use super::number::DecimalMark;

/// What a spreadsheet takes for the start of a formula, in plain and in full width.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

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
    DateTime,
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

    pub(super) fn of_value(value: &Value) -> Self {
        match value.untyped() {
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

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text) || is_damaged(text)).unwrap_or(cell)
}

/// Whether a cell is what a spreadsheet leaves of a failed formula or of a long number, in any of its
/// languages: `#N/A`, `#WERT!`, `####` or `1.23457E+11`.
pub(super) fn is_damaged(cell: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match (cell.strip_prefix('#'), cell.split_once("E+")) {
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

/// Whether a cell shows a value, in any way in which some release writes it.
pub(super) fn shows(cell: &str, value: &Value) -> bool {
    let as_a_list = sole_member(value).map(|_| guard(&annex_step::format_value(value.untyped())));
    let mut ways = [DecimalMark::Point, DecimalMark::Comma]
        .map(|mark| show(value, mark))
        .into_iter()
        .chain(as_a_list);
    ways.any(|shown| shown.replace("\r\n", "\n").replace('\r', "\n").trim() == cell)
}

/// Whether two numbers are the same to the 15 digits that a spreadsheet keeps.
pub(super) fn is_same_number(cell: f64, value: &Value) -> bool {
    matches!(value, Value::Real(stored) if (cell - stored).abs() <= 1e-14 * stored.abs())
}

/// The cell that shows a value.
pub(super) fn show(value: &Value, mark: DecimalMark) -> String {
    match sole_member(value).unwrap_or(value).untyped() {
        Value::Unset => String::new(),
        Value::Integer(it) => it.to_string(),
        Value::Real(it) if mark == DecimalMark::Comma => format!("{it:?}").replace('.', ","),
        Value::Real(it) => format!("{it:?}"),
        Value::Logical(Logical::True) => "TRUE".into(),
        Value::Logical(Logical::False) => "FALSE".into(),
        Value::Logical(Logical::Unknown) => "UNKNOWN".into(),
        Value::Text(text) | Value::Enumeration(text) => guard(text),
        other => guard(&annex_step::format_value(other)),
    }
}
