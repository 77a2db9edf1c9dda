//! The spellings of numbers.

use crate::limits::MAX_WORD_BYTES;

/// So many digits always fit an `i64`.
const SAFE_DIGITS: usize = 18;

/// The value and the length of the digits that `text` starts with, up to a safe number of them.
#[inline(always)]
#[expect(clippy::inline_always, reason = "it runs for every id and number")]
pub(super) fn leading_digits(text: &[u8]) -> (u64, usize) {
    text.first_chunk().and_then(|it| few_digits(*it)).unwrap_or_else(|| many_digits(text))
}

/// Reads one to seven digits with no loop, whose end the processor would often mispredict.
#[inline]
fn few_digits(bytes: [u8; 8]) -> Option<(u64, usize)> {
    let each = |byte| u64::from_le_bytes([byte; 8]);
    let digits = u64::from_le_bytes(bytes) ^ each(b'0');
    let above_nine = (digits.wrapping_add(each(0x80 - 10)) | digits) & each(0x80);
    let length = above_nine.trailing_zeros() as usize / 8;
    (1..8).contains(&length).then(|| {
        // Pads with leading zeros, and joins neighbours into twos, fours and then all eight.
        let ones = digits << (64 - 8 * length);
        let twos = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
        let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
        ((fours & 0xffff) * 10_000 + (fours >> 32), length)
    })
}

fn many_digits(text: &[u8]) -> (u64, usize) {
    let mut value = 0;
    let mut length = 0;
    for &byte in text.iter().take(SAFE_DIGITS).take_while(|byte| byte.is_ascii_digit()) {
        value = value * 10 + u64::from(byte - b'0');
        length += 1;
    }
    (value, length)
}

/// The value and the length of the real that `text` starts with, unless it needs a warning.
/// The caller has seen digits and a point.
#[inline]
pub(super) fn standard_real(text: &[u8]) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let spelling = &text[..length];
    let is_exact = value.is_normal() || !has_value(spelling);
    let is_standard = length <= MAX_WORD_BYTES && !has_small_letter(spelling);
    (is_exact && is_standard).then_some((value, length))
}

/// Of the bytes of a real, only `e` has both of the bits 0x40 and 0x20.
#[inline]
fn has_small_letter(spelling: &[u8]) -> bool {
    match spelling.last_chunk() {
        // Eight bytes are tested at once. They hold any exponent that is not padded absurdly.
        Some(&tail) => {
            let tail = u64::from_le_bytes(tail);
            tail & (tail << 1) & u64::from_le_bytes([0x40; 8]) != 0
        }
        None => spelling.iter().any(u8::is_ascii_lowercase),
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
    let digits = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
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
        && !unsigned[digits + 1..].iter().any(|byte| b".edD".contains(byte));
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
    let mut digits = spelling.iter().take_while(|byte| !byte.is_ascii_alphabetic());
    digits.any(|byte| matches!(byte, b'1'..=b'9'))
}

fn is_non_finite(unsigned: &[u8]) -> bool {
    const NAMES: [&[u8]; 7] = [b"NAN", b"NANQ", b"NANS", b"QNAN", b"SNAN", b"INF", b"INFINITY"];
    // Microsoft's older library prints 1.#INF and 1.#IND, padded or rounded as if they were digits.
    if let Some(rest) = unsigned.strip_prefix(b"1.#") {
        let is_part = |it: &u8| it.is_ascii_alphanumeric() || b"+-.".contains(it);
        return rest.first().is_some_and(u8::is_ascii_alphabetic) && rest.iter().all(is_part);
    }
    let letters = unsigned.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let (name, padding) = unsigned.split_at(letters);
    NAMES.iter().any(|it| it.eq_ignore_ascii_case(name))
        && matches!(padding, [] | [b'.'] | [b'.', b'0'])
}
