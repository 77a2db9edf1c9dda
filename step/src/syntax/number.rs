//! The spellings of numbers.

use annex_schemas::packed::Token;

use crate::limits::MAX_WORD_BYTES;

/// So many digits always fit an `i64`.
const SAFE_DIGITS: usize = 18;

/// The value and the length of the digits that `text` starts with, up to a safe number of them.
#[inline]
pub(super) fn leading_digits(text: &[u8]) -> (u64, usize) {
    let (mut value, mut length) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length).filter(|_| length < SAFE_DIGITS) {
        value = value * 10 + u64::from(digit - b'0');
        length += 1;
    }
    (value, length)
}

/// The number in standard spelling that `text` starts with, and its length. The caller must
/// see to it that nothing but a delimiter follows.
#[inline]
pub(super) fn standard(text: &[u8]) -> Option<(Token<'static>, usize)> {
    let sign = usize::from(text.first() == Some(&b'-'));
    let (whole, digits) = leading_digits(&text[sign..]);
    match text[sign + digits..] {
        _ if digits == 0 => None,
        [b'.', ..] => {
            let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
            let spelling = &text[..length];
            let is_exact = value.is_normal() || !has_value(spelling);
            let mut exponent = spelling.iter().rev().take(b"e-308".len());
            let is_standard = length <= MAX_WORD_BYTES && exponent.all(|&it| it != b'e');
            (is_exact && is_standard).then_some((Token::Real(value), length))
        }
        _ => {
            let whole = whole.cast_signed();
            Some((Token::Integer(if sign == 1 { -whole } else { whole }), sign + digits))
        }
    }
}

/// A number in any spelling.
#[derive(Debug, PartialEq)]
pub(super) enum Number {
    Integer(i64),
    Real(f64),
    /// A real that the standard would spell otherwise.
    LooseReal(f64),
    /// Not a number, infinite, or out of range.
    Numeral,
}

pub(super) fn classify(word: &[u8]) -> Option<Number> {
    let unsigned = without_sign(word);
    if is_non_finite(unsigned) {
        return Some(Number::Numeral);
    }
    let digits = unsigned.iter().take_while(|it| it.is_ascii_digit()).count();
    if digits > 0 && digits == unsigned.len() {
        return Some(str::from_utf8(word).ok()?.parse().map_or(Number::Numeral, Number::Integer));
    }
    // Some exporters append a point to whatever their library printed; Fortran writes D for E.
    let bare = word.strip_suffix(b".").unwrap_or(word);
    let tidy = |&it: &u8| if matches!(it, b'e' | b'd' | b'D') { b'E' } else { it };
    let tidied: Vec<u8> = bare.iter().map(tidy).collect();
    let value = fast_float2::parse::<f64, _>(&tidied).ok()?;
    let is_standard = digits > 0
        && unsigned.get(digits) == Some(&b'.')
        && !unsigned[digits + 1..].iter().any(|it| b".edD".contains(it));
    Some(match value {
        _ if !value.is_finite() || (value == 0.0 && has_value(&tidied)) => Number::Numeral,
        _ if is_standard => Number::Real(value),
        _ => Number::LooseReal(value),
    })
}

/// Whether this is a NaN that a payload in brackets may follow, as in `-nan(ind)`.
pub(super) fn is_bare_nan(word: &[u8]) -> bool {
    without_sign(word).eq_ignore_ascii_case(b"NAN")
}

fn without_sign(word: &[u8]) -> &[u8] {
    word.strip_prefix(b"-").or_else(|| word.strip_prefix(b"+")).unwrap_or(word)
}

/// Whether any digit before the exponent is not zero.
fn has_value(spelling: &[u8]) -> bool {
    let mut digits = spelling.iter().take_while(|it| !it.is_ascii_alphabetic());
    digits.any(|it| matches!(it, b'1'..=b'9'))
}

fn is_non_finite(unsigned: &[u8]) -> bool {
    const NAMES: [&[u8]; 7] = [b"NAN", b"NANQ", b"NANS", b"QNAN", b"SNAN", b"INF", b"INFINITY"];
    // Microsoft's older library prints 1.#INF and 1.#IND, padded or rounded as if they were digits.
    if let Some(rest) = unsigned.strip_prefix(b"1.#") {
        let is_part = |it: &u8| it.is_ascii_alphanumeric() || b"+-.".contains(it);
        return rest.first().is_some_and(u8::is_ascii_alphabetic) && rest.iter().all(is_part);
    }
    let letters = unsigned.iter().take_while(|it| it.is_ascii_alphabetic()).count();
    let (name, padding) = unsigned.split_at(letters);
    NAMES.iter().any(|it| it.eq_ignore_ascii_case(name))
        && matches!(padding, [] | [b'.'] | [b'.', b'0'])
}
