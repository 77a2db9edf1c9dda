//! String literals.

use annex_schemas::packed::Token;

use super::encoding::UNDECODED;
use super::escape::{is_plain, unescape};
use super::parser::Parser;
use super::scan::{self, is_line_end};
use crate::ReadError;
use crate::error::quotation;
use crate::warning::Kind;

impl Parser<'_> {
    pub(super) fn string(&mut self) -> Result<(), ReadError> {
        let body = &self.rest[1..];
        let literal = &body[..self.bounded("string", scan::string_length(body))?];
        let line = self.line;
        if is_plain(literal) {
            self.put(Token::Text(literal));
            self.advance(literal.len() + 2);
        } else {
            self.special_string(literal);
            self.advance_over_lines(literal.len() + 2);
        }
        if matches!(self.peek()?, Some(b',' | b')' | b';') | None) {
            return Ok(());
        }
        self.line = line;
        Err(self.invalid(format!(
            "cannot tell where the string '{} ends; close it with an apostrophe and a comma, \
             and double any apostrophe within it",
            quotation(literal)
        )))
    }

    fn special_string(&mut self, literal: &[u8]) {
        let keeps_line_ends = self.keeps_line_ends;
        self.word.clear();
        self.word.push(UNDECODED);
        self.word.extend(literal.iter().filter(|&&it| keeps_line_ends || !is_line_end(it)));
        let joined = &self.word[1..];
        if joined.is_ascii() {
            let text = unescape(joined, self.place, &mut self.findings.warnings);
            self.put(Token::Text(&text));
        } else {
            self.findings.evidence.add(joined);
            self.findings.warnings.add(Kind::RawText, self.place, String::new);
            self.put_word(|it| Token::Text(it));
        }
    }
}
