//! Strings that hold bytes beyond ASCII.
//!
//! Their encoding is chosen once, from the whole file. Until then they are packed as they came,
//! escapes and all, because in Shift JIS and its kin half of a character may look like a backslash.

use std::borrow::Cow;

use annex_schemas::packed::{Token, Tokens, put_token};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::escape::unescape;
use crate::ReadError;
use crate::error::{Place, quotation};
use crate::warning::{Kind, Warnings};

/// The first byte of a packed string that is not decoded yet. UTF-8 never holds it.
pub(super) const UNDECODED: u8 = 0xff;

const SAMPLE_BYTES: usize = 64 << 10;

/// The encoding that a user names.
pub fn by_label(label: &str) -> Result<&'static Encoding, ReadError> {
    let tidy = label.trim().to_ascii_lowercase().replace('_', "-");
    let alias = match tidy.as_str() {
        "cp932" | "windows-932" => "shift-jis",
        "cp936" | "windows-936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" | "windows-950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        "macroman" | "mac-roman" => "macintosh",
        "utf16" => "utf-16",
        "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        "utf-8-sig" => "utf-8",
        other => other,
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(label).or_else(|| find(alias)).ok_or_else(|| {
        ReadError::invalid(format!(
            "{} is no known encoding; try utf-8, windows-1252, windows-1251, shift_jis, gbk, \
             big5, euc-kr or iso-8859-2",
            quotation(label)
        ))
    })
}

/// What the undecoded strings say about their encoding.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    utf8_strings: u64,
    other_strings: u64,
    /// The first of the strings that are not UTF-8.
    sample: Vec<u8>,
}

impl Evidence {
    pub(super) fn add(&mut self, literal: &[u8]) {
        if is_mostly_utf8(literal) {
            self.utf8_strings += 1;
        } else {
            self.other_strings += 1;
            self.extend_sample(literal);
            self.extend_sample(b" ");
        }
    }

    pub(super) fn append(&mut self, next: &Self) {
        self.utf8_strings += next.utf8_strings;
        self.other_strings += next.other_strings;
        self.extend_sample(&next.sample);
    }

    fn extend_sample(&mut self, bytes: &[u8]) {
        self.sample.extend_from_slice(&bytes[..bytes.len().min(SAMPLE_BYTES - self.sample.len())]);
    }

    /// Whether every string was ASCII.
    pub(crate) fn is_empty(&self) -> bool {
        self.utf8_strings + self.other_strings == 0
    }

    pub(crate) fn choose(&self, given: Option<&'static Encoding>) -> Decoding {
        if let Some(encoding) = given {
            return Decoding::Given(encoding);
        }
        if self.other_strings == 0 {
            return Decoding::Guessed(UTF_8);
        }
        let guess = guess(&self.sample);
        // Text in a double-byte encoding is now and then valid UTF-8 by chance; other text is not.
        let by_chance = !guess.is_single_byte() && self.utf8_strings < self.other_strings;
        if self.utf8_strings == 0 || by_chance {
            Decoding::Guessed(guess)
        } else {
            Decoding::Mixed(guess)
        }
    }
}

/// Whether this is UTF-8, but for a stray byte or a character that a field's width cut in two.
pub fn is_mostly_utf8(literal: &[u8]) -> bool {
    let mut characters = 0;
    let mut faults = 0;
    for chunk in literal.utf8_chunks() {
        characters += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    characters >= 2 * faults
}

/// Reads what is UTF-8 as that, and the rest in a page that has a character for every byte.
fn salvage(literal: &[u8]) -> String {
    let mut text = String::new();
    for chunk in literal.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// The likeliest encoding of text that is not UTF-8.
pub fn guess(sample: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let words = sample.split_inclusive(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    for word in words.filter(|it| !is_unit_or_sign(it)) {
        detector.feed(word, false);
    }
    detector.guess(None, Utf8Detection::Deny)
}

/// Whether this is like `m³` or `Ø12` in windows-1252. Models are full of these, and the detector,
/// which knows only prose, would take them for Polish or Czech.
fn is_unit_or_sign(word: &[u8]) -> bool {
    const SIGNS: &[u8] = b"\xa3\xa7\xa9\xae\xb0\xb1\xb2\xb3\xb5\xb7\xbc\xbd\xbe\xd7\xd8\xf8";
    let mut beyond_ascii = word.iter().filter(|byte| !byte.is_ascii());
    word.iter().filter(|byte| byte.is_ascii_alphabetic()).count() <= 2
        && beyond_ascii.next().is_some_and(|byte| SIGNS.contains(byte))
        && beyond_ascii.next().is_none()
}

/// How the undecoded strings of a file are read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Decoding {
    /// In the encoding that the user or a byte-order mark names.
    Given(&'static Encoding),
    Guessed(&'static Encoding),
    /// As UTF-8 where they are that, and else in this encoding.
    Mixed(&'static Encoding),
}

impl Decoding {
    /// What to tell the user of this choice, in a file that may or may not hold raw UTF-8.
    pub(crate) fn advice(self, allows_utf8: bool) -> Option<String> {
        let name = match self {
            Self::Given(_) => return None,
            Self::Guessed(encoding) if encoding == UTF_8 && allows_utf8 => return None,
            Self::Guessed(encoding) => encoding.name().to_owned(),
            Self::Mixed(encoding) => format!("UTF-8 where valid and else {}", encoding.name()),
        };
        Some(format!("the encoding assumed is {name}, and --encoding names another"))
    }

    /// Appends the packed `values` of the statement at `place`, with all strings decoded.
    pub(crate) fn repack(
        self,
        values: &[u8],
        place: Place,
        out: &mut Vec<u8>,
        warnings: &mut Warnings,
    ) -> Result<(), ReadError> {
        if !values.contains(&UNDECODED) {
            out.extend_from_slice(values);
            return Ok(());
        }
        let owner = place.instance.unwrap_or_default();
        let mut tokens = Tokens::new(owner, values);
        while let Ok(token) = tokens.token() {
            if let Token::Text([UNDECODED, literal @ ..]) = token {
                let literal = self.decode(literal, place, warnings)?;
                put_token(out, owner, Token::Text(&unescape(literal.as_bytes(), place, warnings)));
            } else {
                put_token(out, owner, token);
            }
        }
        Ok(())
    }

    fn decode<'a>(
        self,
        literal: &'a [u8],
        place: Place,
        warnings: &mut Warnings,
    ) -> Result<Cow<'a, str>, ReadError> {
        let read =
            |it: &'static Encoding| it.decode_without_bom_handling_and_without_replacement(literal);
        let decoded = match self {
            Self::Given(encoding) | Self::Guessed(encoding) => read(encoding),
            Self::Mixed(encoding) => read(if is_mostly_utf8(literal) { UTF_8 } else { encoding }),
        };
        match (decoded, self) {
            (Some(text), _) => Ok(text),
            (None, Self::Given(encoding)) => Err(ReadError::encoding(format!(
                "the string '{}' is not valid {}",
                quotation(literal),
                encoding.name()
            ))
            .at(place)),
            (None, _) => {
                warnings.add(Kind::Undecodable, place, String::new);
                Ok(salvage(literal).into())
            }
        }
    }
}
