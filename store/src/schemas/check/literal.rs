//! The shapes of typed-in values. Which shape is looked for depends on the attribute's domain.

use annex_schemas::Value;

use super::input::Input;
use crate::names::InstanceRef;

/// The members of `(a, b)`.
pub(super) fn aggregate(text: &str) -> Option<Vec<Input>> {
    members(text.trim().strip_prefix('(')?.strip_suffix(')')?)
}

/// The members of `a, b`, if its quotes and brackets are balanced.
pub(super) fn members(text: &str) -> Option<Vec<Input>> {
    let mut members = Vec::new();
    let mut start = 0;
    let mut depth = 0_usize;
    let mut is_quoted = false;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'\'' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'(' => depth += 1,
            b')' => depth = depth.checked_sub(1)?,
            b',' if depth == 0 => members.push(&text[std::mem::replace(&mut start, at + 1)..at]),
            _ => {}
        }
    }
    if !text.trim().is_empty() {
        members.push(&text[start..]);
    }
    let members = members.into_iter().map(|it| Input::Literal(it.trim().to_owned()));
    (depth == 0 && !is_quoted).then(|| members.collect())
}

/// The name and the inner value of `NAME(value)`.
pub(super) fn typed(text: &str) -> Option<(&str, Input)> {
    let (name, inner) = text.trim().strip_suffix(')')?.split_once('(')?;
    let is_name = name.starts_with(|it: char| it.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name.then(|| (name, Input::Literal(inner.trim().to_owned())))
}

/// The string that `text` stands for: as in a STEP file if it is quoted, and else itself.
pub(super) fn string(text: &str) -> String {
    let is_quoted = text.len() >= 2 && text.starts_with('\'') && text.ends_with('\'');
    match is_quoted.then(|| annex_step::parse_value(text)) {
        Some(Ok(Value::Text(decoded))) => decoded,
        _ => text.to_owned(),
    }
}

/// The model and the instance in `#12`, `12`, `@label`, a GlobalId, or `model#` and one of these.
pub(super) fn reference(text: &str) -> (Option<&str>, InstanceRef) {
    match text.trim().split_once('#') {
        Some((model, instance)) if !model.is_empty() => (Some(model), InstanceRef::parse(instance)),
        _ => (None, InstanceRef::parse(text)),
    }
}

/// An enumeration word, without the dots that a STEP file puts around it.
pub(super) fn word(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('.').and_then(|it| it.strip_suffix('.')).unwrap_or(text)
}

/// Whether digits are a code rather than a number: `007`, or a telephone's `+49`.
pub(crate) fn is_code(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..])
}
