//! The entries of ANCHOR and REFERENCE sections. They are kept as text, and only their ids are read.

use std::fmt::Write as _;

use annex_schemas::Value;

use super::parser::Parser;
use super::scan::{self, is_line_end};
use crate::ReadError;

impl Parser<'_> {
    /// Reads an entry through its `;`. Gives its ids, and the text around them in ASCII, with no
    /// blanks or comments.
    pub(crate) fn link_entry(&mut self) -> Result<Vec<Value>, ReadError> {
        let (mut pieces, mut text) = (Vec::new(), String::new());
        while !self.eat(b';')? {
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
                    push_string(&mut text, &without_line_ends(&self.rest[..length]));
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
        }
        pieces.extend((!text.is_empty()).then_some(Value::Text(text)));
        Ok(pieces)
    }
}

fn without_line_ends(text: &[u8]) -> Vec<u8> {
    text.iter().copied().filter(|byte| !is_line_end(*byte)).collect()
}

/// Only the third edition has these sections, and its text is UTF-8.
fn push_string(out: &mut String, literal: &[u8]) {
    for character in String::from_utf8_lossy(literal).chars() {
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
