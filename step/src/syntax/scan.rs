//! Where strings, comments, statements and lines end.
//!
//! The parser and the cutting of chunks both ask here, so they cannot disagree. No answer looks
//! past the end of a statement, and a line end may fall between any two bytes.

use memchr::{memchr, memchr_iter, memchr2, memchr3, memrchr};

pub(crate) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

pub(crate) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// The number of line ends in `text`, which must not stop between a CR and its LF.
#[expect(
    clippy::needless_bitwise_bool,
    reason = "a loop with no branch can use vector instructions"
)]
pub(crate) fn count_lines(text: &[u8]) -> u64 {
    /// Few enough for a byte to count them.
    const STRIDE: usize = 224;
    let Some((&last, all_but_last)) = text.split_last() else { return 0 };
    let count = |(bytes, following): (&[u8], &[u8])| {
        let ends = |(&byte, &next)| u8::from((byte == b'\n') | ((byte == b'\r') & (next != b'\n')));
        u64::from(bytes.iter().zip(following).map(ends).fold(0, u8::wrapping_add))
    };
    let strides = all_but_last.chunks(STRIDE).zip(text[1..].chunks(STRIDE));
    strides.map(count).sum::<u64>() + u64::from(is_line_end(last))
}

/// How far a search for the end of a statement came.
pub(crate) struct Progress {
    /// The offset just past the last `;` that ends a statement.
    pub(crate) boundary: Option<usize>,
    /// The offset of a string or comment that is still open, or else the length of the text.
    pub(crate) resume: usize,
}

/// Looks for the last end of a statement from `from` on, which is in no string or comment.
pub(crate) fn last_boundary(text: &[u8], mut from: usize) -> Progress {
    let mut boundary = None;
    loop {
        let next = memchr3(b'\'', b'/', b'<', &text[from..]).map_or(text.len(), |at| from + at);
        boundary = memrchr(b';', &text[from..next]).map(|at| from + at + 1).or(boundary);
        match token_length(&text[next..]) {
            Some(length) => from = next + length,
            None => return Progress { boundary, resume: next },
        }
    }
}

/// The length of the statement that `text` starts with, through its `;`.
pub(crate) fn statement_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    while *text.get(at)? != b';' {
        at += token_length(&text[at..])?;
    }
    Some(at + 1)
}

/// The length of the string, comment or `<resource>` that `text` starts with, or else 1.
/// `None` means that the text ends too soon to tell.
fn token_length(text: &[u8]) -> Option<usize> {
    match text.split_first()? {
        (b'\'', body) => Some(string_length(body)? + 2),
        (b'<', body) => Some(memchr(b'>', body)? + 2),
        (b'/', [b'/', ..]) => line_length(text),
        (b'/', _) if starts_comment(text)? => comment_length(text),
        _ => Some(1),
    }
}

/// The length of the line that `text` starts with, if it ends.
pub(crate) fn line_length(text: &[u8]) -> Option<usize> {
    memchr2(b'\n', b'\r', text)
}

/// The length of the `\N\` or `\F\` that `text` starts with, or else 0. These only tell a printer
/// to start a new line or page. `None` means that the text ends too soon to tell.
pub(crate) fn print_directive_length(text: &[u8]) -> Option<usize> {
    let mut bytes = text.iter().enumerate().filter(|(_, it)| !is_line_end(**it));
    let mut end = 0;
    for expected in [&b"\\"[..], b"NF", b"\\"] {
        let (at, byte) = bytes.next()?;
        if !expected.contains(byte) {
            return Some(0);
        }
        end = at + 1;
    }
    Some(end)
}

/// The text from its next token or comment on, if it has one.
fn past_blanks(mut text: &[u8]) -> Option<&[u8]> {
    loop {
        text = &text[text.iter().position(|&it| !is_blank(it))?..];
        match print_directive_length(text)? {
            0 => return Some(text),
            length => text = &text[length..],
        }
    }
}

/// Whether the `{` that `text` starts with opens the tag of an anchor, as in `{name:`.
fn starts_tag(text: &[u8]) -> Option<bool> {
    let is_part = |it: &u8| it.is_ascii_alphanumeric() || *it == b'_' || is_blank(*it);
    let length = text[1..].iter().position(|byte| !is_part(byte))?;
    Some(length > 0 && text[1 + length] == b':')
}

/// Whether the `/` that `text` starts with opens a comment.
pub(crate) fn starts_comment(text: &[u8]) -> Option<bool> {
    Some(*text[1..].iter().find(|&&it| !is_line_end(it))? == b'*')
}

/// The length of the comment that `text` starts with.
pub(crate) fn comment_length(text: &[u8]) -> Option<usize> {
    let start = memchr(b'*', text)? + 1;
    let body = &text[start..];
    let end = memchr_iter(b'/', body).find(|&at| ends_with(&body[..at], b"*"))?;
    Some(start + end + 1)
}

/// The offset of the apostrophe that closes a string, in the text after the one that opens it.
#[inline]
pub(crate) fn string_length(body: &[u8]) -> Option<usize> {
    let first = memchr(b'\'', body)?;
    let may_be_escaped = matches!(body[..first].last(), Some(b'\\' | b'\n' | b'\r'));
    if matches!(body.get(first + 1), Some(b',' | b')')) && !may_be_escaped {
        return Some(first);
    }
    let mut from = first;
    loop {
        let start = from + memchr(b'\'', &body[from..])?;
        let length = body[start..].iter().position(|&it| it != b'\'' && !is_line_end(it))?;
        from = start + length;
        let run = &body[start..from];
        if closes(&body[..start], memchr_iter(b'\'', run).count(), &body[from..])? {
            return Some(start + memrchr(b'\'', run)?);
        }
    }
}

/// Whether the last of a run of apostrophes closes a string, given the text on both sides.
fn closes(before: &[u8], apostrophes: usize, after: &[u8]) -> Option<bool> {
    let after = past_blanks(after)?;
    let ends_value = match after[0] {
        b',' | b')' | b';' => true,
        b'/' => starts_comment(after)?,
        b'{' => starts_tag(after)?,
        b'}' => matches!(past_blanks(&after[1..])?[0], b';' | b'{'),
        _ => false,
    };
    if ends_with(before, br"\S\") {
        // The first apostrophe belongs to the escape, unless this is a folder called S.
        return Some(ends_value && (apostrophes > 1 || starts_with_drive(before)));
    }
    // An undoubled apostrophe is kept as text. But one that looks like the start of the next
    // string shows that this one was never closed: stop there, and let the parser refuse it.
    let last = before.iter().rev().find(|&&it| !is_blank(it));
    let opens_another = matches!(last, Some(b',' | b'(' | b'/')) || after[0] == b'\'';
    Some(apostrophes % 2 == 1 && (ends_value || opens_another))
}

/// Whether a string starts like a Windows path whose backslashes were not doubled.
pub(super) fn starts_with_drive(body: &[u8]) -> bool {
    let mut bytes = body.iter().take(16).filter(|&&it| !is_line_end(it));
    bytes.next().is_some_and(u8::is_ascii_alphabetic)
        && bytes.by_ref().take(2).eq(br":\")
        && bytes.next() != Some(&b'\\')
}

fn ends_with(text: &[u8], ending: &[u8]) -> bool {
    let backwards = text.iter().rev().filter(|&&it| !is_line_end(it));
    backwards.take(ending.len()).eq(ending.iter().rev())
}
