//! Reading a value of a simple domain or an enumeration.

use annex_schemas::descriptor::{Domain, Width};
use annex_schemas::{Logical, Value};

use super::input::Input;
use super::literal;

/// The value that `input` is in a simple domain, if it is one.
pub(super) fn read(domain: &Domain, input: &Input) -> Option<Value> {
    let text = || input.text();
    match domain {
        Domain::Integer => integer(input).map(Value::Integer),
        Domain::Real => real(input).map(Value::Real),
        Domain::Number => match input {
            Input::Value(Value::Integer(it)) => Some(Value::Integer(*it)),
            Input::Literal(text) if let Ok(whole) = text.trim().parse() => {
                Some(Value::Integer(whole))
            }
            _ => real(input).map(Value::Real),
        },
        Domain::Boolean => {
            logical(input).filter(|logical| *logical != Logical::Unknown).map(Value::Logical)
        }
        Domain::Logical => logical(input).map(Value::Logical),
        Domain::String(width) => {
            text().filter(|it| fits(*width, it.chars().count())).map(Value::Text)
        }
        Domain::DateTime => text().filter(|it| is_rfc_3339(it)).map(Value::Text),
        Domain::Binary(width) => binary(input, *width).map(Value::Binary),
        Domain::File => match input {
            Input::Value(file @ Value::File(_)) => Some(file.clone()),
            _ => None,
        },
        _ => None,
    }
}

/// What a simple domain wants, in words.
pub(super) fn expected(domain: &Domain) -> String {
    let sized = |what: &str, unit: &str, width: &Option<Width>| match width {
        Some(Width { length, fixed: true }) => format!("{what} of exactly {length} {unit}"),
        Some(Width { length, fixed: false }) => format!("{what} of at most {length} {unit}"),
        None => what.to_owned(),
    };
    match domain {
        Domain::Integer => "an INTEGER".into(),
        Domain::Real => "a REAL, such as 2.5".into(),
        Domain::Boolean => "a BOOLEAN: true or false".into(),
        Domain::Logical => "a LOGICAL: true, false or unknown".into(),
        Domain::String(width) => sized("a STRING", "characters", width),
        Domain::Binary(width) => sized("a BINARY", "bits", width) + ", such as \"0FF\"",
        Domain::DateTime => "a _DATETIME in RFC 3339 form, such as 2026-03-01T09:00:00Z".into(),
        Domain::File => "a _FILE".into(),
        other => format!("a {other}"),
    }
}

fn fits(width: Option<Width>, size: usize) -> bool {
    let size = size as u64;
    width.is_none_or(|width| size == width.length || size < width.length && !width.fixed)
}

fn integer(input: &Input) -> Option<i64> {
    match input {
        Input::Value(Value::Integer(it)) => Some(*it),
        // Some languages have only one kind of number. Past 2^53 it may not be the one meant.
        #[expect(clippy::cast_possible_truncation, reason = "the real is whole and in range")]
        Input::Value(Value::Real(it)) if it.fract() == 0.0 && it.abs() <= 2_f64.powi(53) => {
            Some(*it as i64)
        }
        Input::Literal(text) => text.trim().parse().ok(),
        _ => None,
    }
}

fn real(input: &Input) -> Option<f64> {
    let real = match input {
        Input::Value(Value::Real(it)) => *it,
        #[expect(clippy::cast_precision_loss, reason = "every integer in the range is a real")]
        Input::Value(Value::Integer(it)) if it.unsigned_abs() <= 1 << 53 => *it as f64,
        Input::Literal(text) => text.trim().parse().ok()?,
        _ => return None,
    };
    real.is_finite().then_some(real)
}

fn logical(input: &Input) -> Option<Logical> {
    let word = match input {
        Input::Value(Value::Logical(it)) => return Some(*it),
        Input::Literal(text) | Input::Value(Value::Enumeration(text)) => literal::word(text),
        _ => return None,
    };
    match &*word.to_ascii_uppercase() {
        "TRUE" | "T" => Some(Logical::True),
        "FALSE" | "F" => Some(Logical::False),
        "UNKNOWN" | "U" => Some(Logical::Unknown),
        _ => None,
    }
}

fn binary(input: &Input, width: Option<Width>) -> Option<String> {
    let digits = match input {
        Input::Literal(text) => text.trim().trim_matches('"'),
        Input::Value(Value::Binary(digits)) => digits,
        _ => return None,
    };
    // The first digit says how many of the leading bits are padding.
    let padding = digits.chars().next()?.to_digit(4)? as usize;
    let bits = (4 * (digits.len() - 1)).checked_sub(padding)?;
    let is_sound = digits.bytes().all(|byte| byte.is_ascii_hexdigit()) && fits(width, bits);
    is_sound.then(|| digits.to_ascii_uppercase())
}

pub(crate) fn is_rfc_3339(text: &str) -> bool {
    // jiff reads more than RFC 3339, such as times without seconds, so pin the shape first.
    let fits = |text: &[u8], shape: &[u8]| {
        text.len() == shape.len()
            && text.iter().zip(shape).all(|(byte, shape)| match shape {
                b'9' => byte.is_ascii_digit(),
                b'+' => b"+-".contains(byte),
                _ => byte.eq_ignore_ascii_case(shape),
            })
    };
    let Some((time, rest)) = text.as_bytes().split_at_checked(19) else { return false };
    let fraction =
        rest.strip_prefix(b".").map(|it| it.iter().take_while(|byte| byte.is_ascii_digit()));
    let offset = &rest[fraction.map_or(0, |digits| digits.count() + 1)..];
    fits(time, b"9999-99-99T99:99:99")
        && (fits(offset, b"Z") || fits(offset, b"+99:99"))
        && text.parse::<jiff::Timestamp>().is_ok()
}

/// The word that `input` gives, whether or not the enumeration has it.
pub(super) fn word(input: &Input) -> Option<&str> {
    match input {
        Input::Literal(text) | Input::Value(Value::Enumeration(text) | Value::Text(text)) => {
            Some(literal::word(text))
        }
        Input::Value(Value::Logical(Logical::True)) => Some("T"),
        Input::Value(Value::Logical(Logical::False)) => Some("F"),
        Input::Value(Value::Logical(Logical::Unknown)) => Some("U"),
        _ => None,
    }
}

/// An enumeration word as a STEP reader would keep it, which cannot tell `.T.` from true.
pub(super) fn enumeration(word: &str) -> Value {
    match &*word.to_ascii_uppercase() {
        "T" => Value::Logical(Logical::True),
        "F" => Value::Logical(Logical::False),
        "U" => Value::Logical(Logical::Unknown),
        other => Value::Enumeration(other.to_owned()),
    }
}
