//! Text that other people wrote: reading it from a file, and quoting it in a message.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const EXCERPT_CHARACTERS: usize = 80;

/// The text of a file.
pub struct Decoded {
    /// The text, with U+FFFD for whatever is not valid in the encoding.
    pub text: String,
    /// The encoding that it was read by.
    pub encoding: &'static Encoding,
    /// The first line that is not valid in that encoding, from 1.
    pub first_bad_line: Option<usize>,
}

/// Reads a whole file. A byte-order mark overrules `given`. With neither, the file is UTF-16 if it
/// starts as such, UTF-8 if it is valid as that, and else Windows-1252.
pub fn decode(bytes: &[u8], given: Option<&'static Encoding>) -> Decoded {
    let guess = || {
        utf_16_of(bytes).unwrap_or(if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 })
    };
    let (text, encoding, has_errors) = given.unwrap_or_else(guess).decode(bytes);
    let first_bad_line = has_errors.then(|| {
        let sound = text.split('\u{fffd}').next().unwrap_or_default();
        1 + sound.matches('\n').count()
    });
    Decoded { text: text.into_owned(), encoding, first_bad_line }
}

/// As [`decode`], for a format that allows only Unicode.
pub fn decode_unicode(bytes: &[u8]) -> Decoded {
    decode(bytes, Some(utf_16_of(bytes).unwrap_or(UTF_8)))
}

/// Our formats all start with an ASCII character, so a zero byte beside it gives UTF-16 away.
fn utf_16_of(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0, 1..=u8::MAX, ..] => Some(UTF_16BE),
        [1..=u8::MAX, 0, ..] => Some(UTF_16LE),
        _ => None,
    }
}

/// The start of a text, short enough for a message.
pub fn excerpt(text: &str) -> String {
    cut(text, EXCERPT_CHARACTERS, "…")
}

/// At most so many characters of a text, and then `mark` if there were more.
pub fn cut(text: &str, max_characters: usize, mark: &str) -> String {
    match text.char_indices().nth(max_characters) {
        Some((end, _)) => [&text[..end], mark].concat(),
        None => text.to_owned(),
    }
}

/// The first few of `items`, joined for a message that must stay short.
pub fn some_of(items: impl IntoIterator<Item = impl ToString>, shown: usize) -> String {
    let mut items = items.into_iter();
    let first: Vec<_> = items.by_ref().take(shown).map(|item| item.to_string()).collect();
    match items.count() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

/// Whether a character would steer a terminal, break a line or reorder the text around it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
