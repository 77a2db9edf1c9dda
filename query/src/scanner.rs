//! The words of selectors and columns, and errors that point at one.

use regex::{Regex, RegexBuilder};

use crate::error::refuse;
use crate::limits::{MAX_KEYS, MAX_PATTERN_BYTES, MAX_PATTERNS, MAX_TEXT_BYTES};
use crate::{QueryError, Result};

/// How many characters on each side of a mistake an error shows.
const CONTEXT_CHARS: usize = 40;

/// A name or a value, as it was written.
#[derive(Clone, Debug)]
pub(crate) enum Word {
    Bare(String),
    Quoted(String),
    Pattern(Regex),
}

impl Word {
    pub(crate) fn text(&self) -> Option<&str> {
        match self {
            Self::Bare(text) | Self::Quoted(text) => Some(text),
            Self::Pattern(_) => None,
        }
    }

    /// A pattern need match only the start of the text.
    pub(crate) fn matches(&self, text: &str) -> bool {
        match self {
            Self::Bare(own) | Self::Quoted(own) => own == text,
            Self::Pattern(pattern) => pattern.find(text).is_some_and(|it| it.start() == 0),
        }
    }

    /// Names joined by dots, unless one is a pattern.
    pub(crate) fn join(words: &[Self]) -> Option<String> {
        Some(words.iter().map(Self::text).collect::<Option<Vec<_>>>()?.join("."))
    }
}

pub(crate) struct Scanner<'t> {
    text: &'t str,
    pub(crate) at: usize,
    pub(crate) patterns: usize,
}

impl<'t> Scanner<'t> {
    pub(crate) fn new(text: &'t str) -> Result<Self> {
        if text.len() > MAX_TEXT_BYTES {
            refuse!("a selector or a column has at most {} MiB", MAX_TEXT_BYTES >> 20);
        }
        Ok(Self { text, at: 0, patterns: 0 })
    }

    /// What is left, once blanks and comments have been passed over.
    pub(crate) fn rest(&mut self) -> Result<&'t str> {
        loop {
            let rest = self.text[self.at..].trim_start();
            self.at = self.text.len() - rest.len();
            let Some(comment) = rest.strip_prefix("/*") else { return Ok(rest) };
            let end =
                comment.find("*/").ok_or_else(|| self.error("this comment has no closing */"))?;
            self.at += end + "/**/".len();
        }
    }

    /// Passes over `symbol` if it comes next.
    pub(crate) fn take(&mut self, symbol: &str) -> Result<bool> {
        let is_next = self.rest()?.starts_with(symbol);
        self.at += if is_next { symbol.len() } else { 0 };
        Ok(is_next)
    }

    /// A quoted string, a pattern, or else the text up to a character that `ends` it.
    pub(crate) fn word(&mut self, expected: &str, ends: impl Fn(char) -> bool) -> Result<Word> {
        let rest = self.rest()?;
        if rest.starts_with('"') {
            return Ok(Word::Quoted(self.delimited('"')?.replace("\\\"", "\"")));
        }
        if rest.starts_with('/') {
            return self.pattern().map(Word::Pattern);
        }
        let is_end = |&(at, it): &(usize, char)| ends(it) || rest[at..].starts_with("/*");
        let length = rest.char_indices().find(is_end).map_or(rest.len(), |it| it.0);
        if length == 0 {
            return Err(self.error(&format!("expected {expected}")));
        }
        self.at += length;
        Ok(Word::Bare(rest[..length].trim_end().to_owned()))
    }

    /// Words with dots between them.
    pub(crate) fn keys(
        &mut self,
        expected: &str,
        ends: impl Fn(char) -> bool,
    ) -> Result<Vec<Word>> {
        let ends = |character| character == '.' || ends(character);
        let mut keys = vec![self.word(expected, ends)?];
        while self.take(".")? {
            if keys.len() == MAX_KEYS {
                return Err(self.error(&format!("a name has at most {MAX_KEYS} parts")));
            }
            keys.push(self.word("a name after the dot", ends)?);
        }
        Ok(keys)
    }

    /// What lies between the next character and its like. A backslash protects what follows it.
    fn delimited(&mut self, mark: char) -> Result<&'t str> {
        let inside = &self.text[self.at + 1..];
        let mut characters = inside.char_indices();
        while let Some((at, character)) = characters.next() {
            if character == mark {
                self.at += at + 2;
                return Ok(&inside[..at]);
            } else if character == '\\' {
                characters.next();
            }
        }
        Err(self.error(&format!("this {mark} is never closed")))
    }

    fn pattern(&mut self) -> Result<Regex> {
        self.patterns += 1;
        if self.patterns > MAX_PATTERNS {
            return Err(self.error(&format!("there may be at most {MAX_PATTERNS} patterns")));
        }
        let start = self.at;
        let built = RegexBuilder::new(self.delimited('/')?).size_limit(MAX_PATTERN_BYTES).build();
        built.map_err(|error| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            self.error_at(start, &format!("this regular expression cannot be used: {cause}"))
        })
    }

    pub(crate) fn error(&self, message: &str) -> QueryError {
        self.error_at(self.at, message)
    }

    /// The message, the text around a place, and a mark under the place.
    pub(crate) fn error_at(&self, at: usize, message: &str) -> QueryError {
        let (before, after) = self.text.split_at(at);
        let plain = |it: char| if it.is_control() { ' ' } else { it };
        let passed = before.chars().count();
        let skipped = before.chars().count().saturating_sub(CONTEXT_CHARS);
        let shown = before.chars().skip(skipped).chain(after.chars().take(CONTEXT_CHARS));
        let shown: String = shown.map(plain).collect();
        let indent = " ".repeat(passed - skipped);
        QueryError::Invalid(format!(
            "{message}, at character {}:\n  {shown}\n  {indent}^",
            passed + 1
        ))
    }
}
