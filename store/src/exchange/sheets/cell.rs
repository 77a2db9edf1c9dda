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
    cell.strip_prefix('\'').filter(|it| needs_guard(it)).unwrap_or(cell)
}

/// The cell that shows a value.
pub(super) fn show(value: &Value, mark: DecimalMark) -> String {
    match value.untyped() {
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
