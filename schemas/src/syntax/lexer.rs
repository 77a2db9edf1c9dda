//! Cuts text into tokens, dropping white space and remarks.

use std::ops::Range;

use super::Problems;
use crate::limits::{MAX_NAME_BYTES, MAX_TOKENS};

/// A stretch of the source text, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// Where it starts.
    pub start: u32,
    /// Just past its end.
    pub end: u32,
}

impl Span {
    fn new(range: Range<usize>) -> Self {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Self { start: narrow(range.start), end: narrow(range.end) }
    }

    /// From the start of this to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self { start: self.start, end: last.end }
    }

    /// The range with which to slice the text.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What sort of token something is. Its text says the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A name or a keyword. Published schemas use keywords as names, so the parser decides.
    Word,
    /// An integer or a real, with no sign.
    Number,
    /// `'text'`.
    String,
    /// `"0000004A"`.
    EncodedString,
    /// `%0101`.
    Binary,
    /// An operator, a punctuation mark, or a character that has no place in EXPRESS.
    Symbol,
    /// The end of the text.
    End,
}

/// A word, literal or symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    /// What sort it is.
    pub kind: TokenKind,
    /// Where it is.
    pub span: Span,
}

/// Longest first, so that the first match is the right one.
const LONG_SYMBOLS: [&str; 10] = [":<>:", ":=:", ":=", "::", "<=", ">=", "<>", "<*", "**", "||"];

/// The tokens of `text`. The last is always [`TokenKind::End`].
pub fn tokenize(text: &str, problems: &mut Problems) -> Vec<Token> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut offset = 0;
    while let Some(first) = text[offset..].chars().next() {
        let rest = &text[offset..];
        let (kind, length) = match measure(first, rest) {
            Ok(measured) => measured,
            Err(message) => {
                // All the rest lies inside it, so this is where the text ends.
                let span = Span::new(offset..offset + if first == '(' { 2 } else { 1 });
                problems.report(span, message);
                tokens.push(Token { kind: TokenKind::End, span });
                return tokens;
            }
        };
        let span = Span::new(offset..offset + length);
        if tokens.len() == MAX_TOKENS && kind.is_some() {
            problems
                .report(span, format!("a file may have at most {MAX_TOKENS} words and symbols"));
            tokens.push(Token { kind: TokenKind::End, span });
            return tokens;
        }
        if kind == Some(TokenKind::Word) {
            check_word(&rest[..length], span, problems);
        }
        tokens.extend(kind.map(|kind| Token { kind, span }));
        offset += length;
    }
    let end = tokens.last().map_or(0, |token| token.span.end);
    tokens.push(Token { kind: TokenKind::End, span: Span { start: end, end } });
    tokens
}

/// The first token of `text`, or nothing if it has none.
pub(super) fn first_token(mut text: &str) -> &str {
    while let Some(Ok((kind, length))) = text.chars().next().map(|first| measure(first, text)) {
        if kind.is_some() {
            return &text[..length];
        }
        text = &text[length..];
    }
    ""
}

/// The kind and length of what `rest` starts with. White space and remarks have no kind.
fn measure(first: char, rest: &str) -> Result<(Option<TokenKind>, usize), &'static str> {
    let run = |from: usize, goes_on: fn(char) -> bool| {
        rest[from..]
            .find(|character| !goes_on(character))
            .map_or(rest.len(), |length| from + length)
    };
    Ok(match first {
        _ if is_space(first) => (None, run(0, is_space)),
        '-' if rest.starts_with("--") => {
            (None, run(0, |character| !matches!(character, '\n' | '\r')))
        }
        '(' if rest.starts_with("(*") => {
            let unclosed = "this remark is never closed; each (* needs its own *)";
            (None, remark_length(rest.as_bytes()).ok_or(unclosed)?)
        }
        '\'' => {
            let length = string_length(rest).ok_or("this string is never closed with '")?;
            (Some(TokenKind::String), length)
        }
        '"' => {
            let length = rest[1..].find('"').ok_or("this string is never closed with \"")?;
            (Some(TokenKind::EncodedString), length + 2)
        }
        '%' if rest[1..].starts_with(['0', '1']) => {
            (Some(TokenKind::Binary), run(1, |character| matches!(character, '0' | '1')))
        }
        '0'..='9' => (Some(TokenKind::Number), number_length(rest.as_bytes())),
        _ if is_word(first) => (Some(TokenKind::Word), run(0, is_word)),
        _ => {
            let long = LONG_SYMBOLS.iter().find(|it| rest.starts_with(**it));
            (Some(TokenKind::Symbol), long.map_or(first.len_utf8(), |it| it.len()))
        }
    })
}

/// Joined files have byte-order marks and Ctrl-Z inside, and pasted text has zero-width spaces.
fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn check_word(word: &str, span: Span, problems: &mut Problems) {
    if word.len() > MAX_NAME_BYTES {
        problems.report(span, format!("a name may have at most {MAX_NAME_BYTES} characters"));
    } else if let Some(letter) = word.chars().find(|character| !character.is_ascii()) {
        let rule = "names are made of the letters A to Z, digits and _";
        problems.report(span, format!("{word} has the letter {letter}, but {rule}"));
    }
}

fn remark_length(text: &[u8]) -> Option<usize> {
    let mut depth = 0_usize;
    let mut offset = 0;
    loop {
        match text.get(offset..offset + 2)? {
            b"(*" => (depth, offset) = (depth + 1, offset + 2),
            b"*)" if depth == 1 => return Some(offset + 2),
            b"*)" => (depth, offset) = (depth - 1, offset + 2),
            _ => offset += 1,
        }
    }
}

/// The standard ends a string with its line, but long forms break theirs across lines.
fn string_length(text: &str) -> Option<usize> {
    let mut length = 0;
    while text[length..].starts_with('\'') {
        length += text[length + 1..].find('\'')? + 2;
    }
    Some(length)
}

fn number_length(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut length = digits(0);
    if text.get(length) == Some(&b'.') {
        length = digits(length + 1);
    }
    match text[length..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(length + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(length + 2),
        _ => length,
    }
}
