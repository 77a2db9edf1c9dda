//! The parser's state, and the steps that all parts of the grammar share.

use annex_schemas::InstanceId;
use annex_schemas::packed::{Token, put_token};

use super::encoding::Evidence;
use super::scan::{self, is_blank, is_line_end};
use crate::ReadError;
use crate::error::{Place, quotation};
use crate::limits::{MAX_STRING_BYTES, MAX_WORD_BYTES};
use crate::warning::{Kind, Warnings};

/// What parsing notices besides values.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) warnings: Warnings,
    pub(crate) evidence: Evidence,
}

impl Findings {
    /// Takes in the findings of the text that comes next in the file.
    pub(crate) fn append(&mut self, next: Self) {
        self.warnings.merge(next.warnings);
        self.evidence.append(&next.evidence);
    }
}

/// Reads whole statements from a piece of text.
pub(crate) struct Parser<'t> {
    pub(super) rest: &'t [u8],
    pub(super) line: u64,
    /// The start of the current statement.
    pub(super) place: Place,
    /// The token that the general path last gathered.
    pub(super) word: Vec<u8>,
    /// Whether a line end in a string is part of it, as in a typed value but not in a file.
    pub(super) keeps_line_ends: bool,
    /// The values of all statements so far, end to end.
    pub(crate) packed: Vec<u8>,
    /// The packed parameters of the last DATA keyword.
    pub(crate) section_parameters: Vec<u8>,
    pub(crate) findings: Findings,
}

impl<'t> Parser<'t> {
    pub(crate) fn new(text: &'t [u8], line: u64) -> Self {
        Self {
            rest: text,
            line,
            place: Place::line(line),
            word: Vec::new(),
            keeps_line_ends: false,
            packed: Vec::new(),
            section_parameters: Vec::new(),
            findings: Findings::default(),
        }
    }

    /// The text that has not been read, and the line on which it starts.
    pub(crate) fn remainder(&self) -> (&'t [u8], u64) {
        (self.rest, self.line)
    }

    /// Where the current statement starts.
    pub(crate) fn place(&self) -> Place {
        self.place
    }

    #[inline(always)]
    #[expect(clippy::inline_always, reason = "callers name the variant, so the match folds away")]
    pub(super) fn put(&mut self, token: Token<'_>) {
        let owner = self.owner();
        put_token(&mut self.packed, owner, token);
    }

    /// Appends the token that `make` makes of the gathered word.
    pub(super) fn put_word(&mut self, make: impl FnOnce(&[u8]) -> Token<'_>) {
        let owner = self.owner();
        put_token(&mut self.packed, owner, make(&self.word));
    }

    #[inline]
    fn owner(&self) -> InstanceId {
        self.place.instance.unwrap_or_default()
    }

    /// Passes over bytes that hold no line end.
    #[inline]
    pub(super) fn advance(&mut self, length: usize) {
        self.rest = &self.rest[length..];
    }

    /// Passes over any bytes.
    pub(super) fn advance_over_lines(&mut self, length: usize) {
        self.line += scan::count_lines(&self.rest[..length]);
        self.advance(length);
    }

    /// The first byte of the next token, past blanks and comments.
    #[inline]
    pub(super) fn peek(&mut self) -> Result<Option<u8>, ReadError> {
        match self.rest.first() {
            Some(&byte) if byte > b' ' && byte != b'/' && byte != b'\\' => Ok(Some(byte)),
            _ => self.skip_blanks().map(|()| self.rest.first().copied()),
        }
    }

    #[inline(never)]
    fn skip_blanks(&mut self) -> Result<(), ReadError> {
        loop {
            match *self.rest {
                [b'\r', b'\n', ..] => self.advance(1),
                [byte, ..] if is_blank(byte) => {
                    self.line += u64::from(is_line_end(byte));
                    self.advance(1);
                }
                [b'/', ..] if scan::starts_comment(self.rest) == Some(true) => self.comment()?,
                [b'/', b'/', ..] => {
                    let place = Place::line(self.line);
                    self.findings.warnings.add(Kind::LineComment, place, String::new);
                    self.advance(scan::line_length(self.rest).unwrap_or(self.rest.len()));
                }
                [b'\\', ..] if let Some(length @ 1..) = scan::print_directive_length(self.rest) => {
                    self.advance_over_lines(length);
                }
                _ => return Ok(()),
            }
        }
    }

    #[cold]
    fn comment(&mut self) -> Result<(), ReadError> {
        let length = self.bounded("comment", scan::comment_length(self.rest))?;
        self.advance_over_lines(length);
        Ok(())
    }

    /// Checks the length of a string, binary or comment, which has none if it is never closed.
    #[inline]
    pub(super) fn bounded(&self, what: &str, length: Option<usize>) -> Result<usize, ReadError> {
        match length {
            Some(length) if length <= MAX_STRING_BYTES => Ok(length),
            None if self.rest.len() <= MAX_STRING_BYTES => Err(self.invalid(format!(
                "a {what} starts here and is never closed, so no END-ISO-10303-21 follows; \
                 the file may be truncated"
            ))),
            _ => Err(self.token_too_long(what)),
        }
    }

    #[cold]
    pub(crate) fn token_too_long(&self, what: &str) -> ReadError {
        let limit = MAX_STRING_BYTES >> 20;
        self.over_limit(format!(
            "a {what} is longer than the limit of {limit} MiB, or is never closed"
        ))
    }

    /// Takes `mark` if it comes next.
    #[inline]
    pub(super) fn eat(&mut self, mark: u8) -> Result<bool, ReadError> {
        let is_next = self.peek()? == Some(mark);
        if is_next {
            self.advance(1);
        }
        Ok(is_next)
    }

    #[inline]
    pub(super) fn expect(&mut self, mark: u8, expected: &str) -> Result<(), ReadError> {
        if self.eat(mark)? { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    /// Gathers a name, number or the like into `word`, leaving out the line ends within it.
    pub(super) fn gather_word(&mut self) -> Result<(), ReadError> {
        self.word.clear();
        let mut length = 0;
        for (at, &byte) in self.rest.iter().enumerate() {
            match byte {
                b'\n' | b'\r' => continue,
                ..=b' ' | b'(' | b')' | b',' | b';' | b'=' | b'\'' | b'"' | b'/' | b'<' => break,
                b'\\' if scan::print_directive_length(&self.rest[at..]) > Some(0) => break,
                _ if self.word.len() == MAX_WORD_BYTES => return Err(self.word_too_long()),
                _ => self.word.push(byte),
            }
            length = at + 1;
        }
        self.advance_over_lines(length);
        Ok(())
    }

    pub(super) fn word_too_long(&self) -> ReadError {
        let start = quotation(&self.word);
        self.over_limit(format!("{start} is longer than the limit of {MAX_WORD_BYTES} characters"))
    }

    /// Puts the gathered word into capitals.
    pub(super) fn capitalise_word(&mut self) {
        if self.word.iter().any(u8::is_ascii_lowercase) {
            self.warn_of_word(Kind::LowerCase);
            self.word.make_ascii_uppercase();
        }
    }

    pub(super) fn warn_of_word(&mut self, kind: Kind) {
        self.findings.warnings.add(kind, self.place, || quotation(&self.word));
    }

    pub(super) fn warn_of_punctuation(&mut self, detail: &str) {
        self.findings.warnings.add(Kind::Punctuation, self.place, || detail.to_owned());
    }

    /// The error for text that comes next in place of what is `expected`.
    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> ReadError {
        self.mismatch(expected, self.rest)
    }

    /// The error for a gathered word that is not what is `expected`.
    #[cold]
    pub(super) fn unexpected_word(&self, expected: &str) -> ReadError {
        self.mismatch(expected, if self.word.is_empty() { self.rest } else { &self.word })
    }

    fn mismatch(&self, expected: &str, found: &[u8]) -> ReadError {
        if self.rest.len() <= MAX_WORD_BYTES && !self.rest.contains(&b';') {
            return self.invalid(
                "the file is truncated: it stops in mid-statement, before END-ISO-10303-21; \
                 copy or export it again",
            );
        }
        // Chunks end with a statement, so what is shown must not reach beyond one.
        let mut lines =
            found.trim_ascii_start().split_inclusive(|&it| it == b';' || is_line_end(it));
        let found = quotation(lines.next().unwrap_or_default().trim_ascii());
        self.invalid(format!("expected {expected}, found {found}"))
    }

    #[cold]
    pub(super) fn invalid(&self, cause: impl Into<String>) -> ReadError {
        ReadError::invalid(cause).at(Place { line: self.line, ..self.place })
    }

    #[cold]
    pub(super) fn over_limit(&self, cause: String) -> ReadError {
        ReadError::limit(cause).at(Place { line: self.line, ..self.place })
    }
}

/// Whether this may name an entity or a type. User-defined ones start with `!`.
pub(super) fn is_name(word: &[u8]) -> bool {
    let word = word.strip_prefix(b"!").unwrap_or(word);
    word.first().is_some_and(|&it| it.is_ascii_alphabetic() || it == b'_')
        && word.iter().all(|&it| it.is_ascii_alphanumeric() || matches!(it, b'_' | b'-'))
}

/// The length of the name in capitals that `text` starts with, which may be zero.
#[inline]
pub(super) fn standard_name_length(text: &[u8]) -> usize {
    if !text.first().is_some_and(u8::is_ascii_uppercase) {
        return 0;
    }
    let is_part = |it: &&u8| matches!(it, b'A'..=b'Z' | b'0'..=b'9' | b'_');
    text.iter().take(MAX_WORD_BYTES).take_while(is_part).count()
}
