//! The entries of ANCHOR and REFERENCE sections. They are kept as text, and only their ids are read.

use std::fmt::Write as _;

use annex_schemas::Value;
use encoding_rs::WINDOWS_1252;

use super::parser::Parser;
use super::scan::{self, is_line_end};
use crate::ReadError;
use crate::warning::Kind;

impl Parser<'_> {
    /// Reads an entry through its `;`. Gives its ids, and the text around them in ASCII, with no
    /// blanks or comments.
    pub(crate) fn link_entry(&mut self) -> Result<Vec<Value>, ReadError> {
        let mut pieces = Vec::new();
        let mut text = String::new();
        let mut form = EntryShape::default();
        let start = self.rest;
        let mut left = self.rest.len();
        while !self.eat(b';')? {
            let skipped = &start[start.len() - left..start.len() - self.rest.len()];
            if !form.admits(self.rest.first().copied().unwrap_or_default(), skipped.contains(&b' '))
            {
                text.push(' ');
            }
            let length = match self.rest.first() {
                None => return Err(self.unexpected("a semicolon")),
                Some(b'#') => {
                    let is_part = |it: &&u8| it.is_ascii_digit() || is_line_end(**it);
                    let length = 1 + self.rest[1..].iter().take_while(is_part).count();
                    self.word = without_line_ends(&self.rest[..length]);
                    if self.word.len() > 1 {
                        pieces.extend((!text.is_empty()).then(|| Value::Text(text.split_off(0))));
                        pieces.push(Value::Reference(self.word_as_id()?));
                    } else {
                        text.push('#');
                    }
                    length
                }
                Some(b'\'') => {
                    let length =
                        2 + self.bounded("string", scan::string_length(&self.rest[1..]))?;
                    let literal = self.decoded(without_line_ends(&self.rest[..length]));
                    push_string(&mut text, &literal);
                    length
                }
                Some(&first) => {
                    let end = || memchr::memchr(b'>', self.rest).map(|at| at + 1);
                    let length = if first == b'<' { self.bounded("<", end())? } else { 1 };
                    push_address(&mut text, &without_line_ends(&self.rest[..length]));
                    length
                }
            };
            self.advance_over_lines(length);
            left = self.rest.len();
        }
        if !form.is_whole() {
            self.findings.warnings.add(Kind::OddLink, self.place, String::new);
        }
        pieces.extend((!text.is_empty()).then_some(Value::Text(text)));
        Ok(pieces)
    }

    /// Only the third edition has these sections, and its text is UTF-8.
    fn decoded(&mut self, literal: Vec<u8>) -> String {
        String::from_utf8(literal).unwrap_or_else(|error| {
            self.findings.warnings.add(Kind::Undecodable, self.place, String::new);
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        })
    }
}

/// Follows whether an entry is items with punctuation between them, in brackets that close.
#[derive(Default)]
struct EntryShape {
    /// The first byte of the last token, or the last byte of a word.
    last: Option<u8>,
    depth: i64,
    is_broken: bool,
}

impl EntryShape {
    fn is_after_item(&self) -> bool {
        self.last.is_some_and(|byte| !b"=,:({}".contains(&byte))
    }

    /// Takes in the first byte of a token, or any byte of a word, and says whether it may come here.
    fn admits(&mut self, byte: u8, follows_blank: bool) -> bool {
        let starts_item = b"#'<(".contains(&byte) || follows_blank && !b"=,:){}".contains(&byte);
        let fits = !(starts_item && self.is_after_item());
        self.depth += i64::from(b"({".contains(&byte)) - i64::from(b")}".contains(&byte));
        self.is_broken |= !fits || self.depth < 0;
        self.last = Some(byte);
        fits
    }

    fn is_whole(&self) -> bool {
        !self.is_broken && self.depth == 0 && (self.is_after_item() || self.last == Some(b'}'))
    }
}

fn without_line_ends(text: &[u8]) -> Vec<u8> {
    text.iter().copied().filter(|byte| !is_line_end(*byte)).collect()
}

fn push_string(out: &mut String, literal: &str) {
    for character in literal.chars() {
        let _ = match character {
            ' '..='~' => out.write_char(character),
            _ => write!(out, r"\X4\{:08X}\X0\", u32::from(character)),
        };
    }
}

fn push_address(out: &mut String, address: &[u8]) {
    for &byte in address {
        let _ = match byte {
            b' '..=b'~' => out.write_char(byte.into()),
            _ => write!(out, "%{byte:02X}"),
        };
    }
}
