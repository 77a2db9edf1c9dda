//! The escapes within strings.

use encoding_rs::Encoding;

use super::scan::starts_with_drive;
use crate::error::{Place, quotation};
use crate::warning::{Kind, Warnings};

/// Whether a string is the same with and without escapes.
#[inline]
#[expect(
    clippy::needless_bitwise_bool,
    reason = "a loop with no branch can use vector instructions"
)]
pub(crate) fn is_plain(text: &[u8]) -> bool {
    let is_plain = |it: u8| (b' '..=b'~').contains(&it) & (it != b'\\') & (it != b'\'');
    text.iter().fold(true, |all, &it| all & is_plain(it))
}

/// The UTF-8 text that a literal in UTF-8 stands for. What is no valid escape stays as it is.
pub(super) fn unescape(literal: &[u8], place: Place, warnings: &mut Warnings) -> Vec<u8> {
    let mut decoded = Decoder::run(literal, false);
    let is_doubtful = decoded.flaws.contains(&Kind::LooseEscape) && starts_with_drive(literal)
        || decoded.has_print_directive && resembles_path(literal);
    if is_doubtful || decoded.flaws.contains(&Kind::LoneBackslash) {
        decoded = Decoder::run(literal, true);
    }
    for kind in decoded.flaws {
        warnings.add(kind, place, || format!("'{}'", quotation(literal)));
    }
    decoded.text
}

/// Whether a `\N\` or `\F\` in this is more likely a folder: it starts as a Windows path does, or
/// ends in the name of a file.
fn resembles_path(literal: &[u8]) -> bool {
    let last = literal.rsplit(|byte| *byte == b'\\').next().unwrap_or_default();
    let ending = last.iter().rposition(|byte| *byte == b'.').map(|dot| &last[dot + 1..]);
    let is_part = |it: &u8| it.is_ascii_alphanumeric() || *it == b'_';
    // A sentence may end in a number with a point.
    let is_ending = |it: &[u8]| {
        let name = if last.contains(&b' ') { it } else { last };
        (1..=12).contains(&it.len())
            && it.iter().all(is_part)
            && name.iter().any(u8::is_ascii_alphabetic)
    };
    starts_with_drive(literal)
        || matches!(literal, [b'\\', b'\\', first, ..] if first.is_ascii_alphanumeric())
        || literal.starts_with(br".\")
        || literal.starts_with(br"..\")
        || ending.is_some_and(is_ending)
}

struct Decoder {
    /// Whether the writer is known not to double backslashes, so that what merely resembles an
    /// escape is more likely a short folder name.
    is_path: bool,
    /// The part of ISO 8859 for `\S\`.
    page: &'static Encoding,
    has_print_directive: bool,
    text: Vec<u8>,
    flaws: Vec<Kind>,
}

impl Decoder {
    fn run(literal: &[u8], is_path: bool) -> Self {
        let text = Vec::with_capacity(literal.len());
        let mut decoder =
            Self { is_path, page: PAGES[0], has_print_directive: false, text, flaws: Vec::new() };
        let mut rest = literal;
        if is_path && let Some(share) = literal.strip_prefix(br"\\") {
            decoder.text.extend_from_slice(br"\\");
            rest = share;
        }
        while !rest.is_empty() {
            rest = decoder.step(rest);
        }
        decoder
    }

    /// Decodes one byte or escape, and gives what follows it.
    fn step<'a>(&mut self, text: &'a [u8]) -> &'a [u8] {
        match text {
            [b'\'', b'\'', rest @ ..] => {
                self.text.push(b'\'');
                return rest;
            }
            [b'\\', b'\\', rest @ ..] if !(self.is_path && resembles_escape(&text[1..])) => {
                self.text.push(b'\\');
                return rest;
            }
            [b'\\', ..] => match self.escape(text) {
                Some(rest) => return rest,
                None => self.note(Kind::LoneBackslash),
            },
            [b'\'', ..] => self.note(Kind::LoneApostrophe),
            [byte, ..] if byte.is_ascii_control() => self.note(Kind::ControlCharacter),
            _ => {}
        }
        self.text.push(text[0]);
        &text[1..]
    }

    fn escape<'a>(&mut self, text: &'a [u8]) -> Option<&'a [u8]> {
        let letter = *text.get(1)?;
        if letter.is_ascii_lowercase() && self.is_path {
            return None;
        }
        let rest = match (letter.to_ascii_uppercase(), &text[2..]) {
            (b'X', [b'\\', rest @ ..]) => {
                let (digits, rest) = rest.split_at_checked(2)?;
                self.push(char::from_u32(hex(digits)?)?);
                self.note_case(digits);
                rest
            }
            (b'X', [b'2' | b'4', b'\\', ..]) => self.hex_runs(text)?,
            (b'N' | b'F', [b'\\', rest @ ..]) if !self.is_path && letter.is_ascii_uppercase() => {
                self.has_print_directive = true;
                rest
            }
            (b'S', [b'\\', base @ b' '..=b'~', rest @ ..]) => self.upper_half(*base, rest)?,
            (b'P', [part, b'\\', rest @ ..]) if !self.is_path || rest.starts_with(br"\S\") => {
                let part = part.to_ascii_uppercase().checked_sub(b'A')?;
                self.page = PAGES.get(usize::from(part))?;
                rest
            }
            _ => return None,
        };
        self.note_case(&[letter]);
        Some(rest)
    }

    /// Decodes `\S\` and the `base` character after it.
    fn upper_half<'a>(&mut self, base: u8, rest: &'a [u8]) -> Option<&'a [u8]> {
        let byte = [base + 0x80];
        let decoded = self.page.decode_without_bom_handling_and_without_replacement(&byte)?;
        self.text.extend_from_slice(decoded.as_bytes());
        // The standard does not double an apostrophe here, but many writers do.
        let is_doubled =
            base == b'\'' && rest.iter().take_while(|&&it| it == base).count() % 2 == 1;
        Some(&rest[usize::from(is_doubled)..])
    }

    /// Decodes a `\X2\` or `\X4\` run, and the next one too if a surrogate pair spans both.
    fn hex_runs<'a>(&mut self, text: &'a [u8]) -> Option<&'a [u8]> {
        let mut units = Vec::new();
        let mut rest = hex_run(text, &mut units)?;
        if units.last().is_some_and(|it| (0xd800..0xdc00).contains(it)) {
            rest = hex_run(rest, &mut units)?;
        }
        self.text.extend_from_slice(String::from_utf16(&units).ok()?.as_bytes());
        self.note_case(&text[..text.len() - rest.len()]);
        if units.is_empty() {
            self.note(Kind::LooseEscape);
        }
        Some(rest)
    }

    fn push(&mut self, character: char) {
        self.text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
    }

    fn note_case(&mut self, escape: &[u8]) {
        if escape.iter().any(u8::is_ascii_lowercase) {
            self.note(Kind::LooseEscape);
        }
    }

    fn note(&mut self, flaw: Kind) {
        if !self.flaws.contains(&flaw) {
            self.flaws.push(flaw);
        }
    }
}

/// ISO 8859 parts 1 to 9. The Windows pages agree with parts 1 and 9 wherever `\S\` reaches.
static PAGES: [&Encoding; 9] = [
    &encoding_rs::WINDOWS_1252_INIT,
    &encoding_rs::ISO_8859_2_INIT,
    &encoding_rs::ISO_8859_3_INIT,
    &encoding_rs::ISO_8859_4_INIT,
    &encoding_rs::ISO_8859_5_INIT,
    &encoding_rs::ISO_8859_6_INIT,
    &encoding_rs::ISO_8859_7_INIT,
    &encoding_rs::ISO_8859_8_INIT,
    &encoding_rs::WINDOWS_1254_INIT,
];

fn resembles_escape(text: &[u8]) -> bool {
    match text {
        [b'\\', b'S', b'\\', base, ..] => *base != b'\\',
        [b'\\', b'X', b'\\', high, low, ..] => hex(&[*high, *low]).is_some(),
        _ => hex_run(text, &mut Vec::new()).is_some(),
    }
}

/// Adds the UTF-16 code units of the run that `text` starts with, and gives what follows it.
fn hex_run<'a>(text: &'a [u8], units: &mut Vec<u16>) -> Option<&'a [u8]> {
    let [b'\\', b'X' | b'x', width @ (b'2' | b'4'), b'\\', body @ ..] = text else { return None };
    let width = if *width == b'2' { 4 } else { 8 };
    let (digits, end) =
        body.split_at(body.iter().take_while(|byte| byte.is_ascii_hexdigit()).count());
    let [b'\\', b'X' | b'x', b'0', b'\\', rest @ ..] = end else { return None };
    for digits in digits.chunks(width) {
        let code = hex(digits).filter(|_| digits.len() == width)?;
        match u16::try_from(code) {
            Ok(unit) => units.push(unit),
            Err(_) => units.extend_from_slice(char::from_u32(code)?.encode_utf16(&mut [0; 2])),
        }
    }
    Some(rest)
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |code, &it| Some(code << 4 | char::from(it).to_digit(16)?))
}
