//! Values and lists of them, parsed straight into packed tokens.

use annex_schemas::packed::{MAX_DEPTH, Token};
use annex_schemas::{InstanceId, Logical};
use memchr::memchr;

use super::number::{self, Number};
use super::parser::{Parser, is_name, standard_name_length};
use super::scan::{is_line_end, print_directive_length};
use crate::ReadError;
use crate::error::quotation;
use crate::limits::MAX_WORD_BYTES;
use crate::warning::Kind;

impl Parser<'_> {
    /// Reads a text that a person typed: one value, and the `;` that the caller put after it.
    pub(crate) fn lone_value(&mut self) -> Result<(), ReadError> {
        self.keeps_line_ends = true;
        self.value(0)?;
        self.peek()?;
        if self.rest == b";" { Ok(()) } else { Err(self.unexpected("the end of the value")) }
    }

    /// Reads the values after a `(`, through its `)`. Attributes are at depth zero.
    pub(super) fn list(&mut self, depth: usize) -> Result<(), ReadError> {
        if self.eat(b')')? {
            return Ok(());
        }
        loop {
            self.value(depth)?;
            if !self.eat(b',')? {
                return self.expect(b')', "a comma or a closing bracket");
            }
        }
    }

    #[inline(always)]
    #[expect(clippy::inline_always, reason = "spares the loop over a list a call for each value")]
    fn value(&mut self, depth: usize) -> Result<(), ReadError> {
        let is_standard = match self.peek()? {
            Some(b'#') => {
                let (id, digits) = number::leading_digits(&self.rest[1..]);
                digits > 0 && self.take(Token::Reference(InstanceId(id)), 1 + digits)
            }
            Some(b'0'..=b'9' | b'-') => self.standard_number(),
            Some(b'$') => self.take(Token::Unset, 1),
            Some(b'*') => self.take(Token::Derived, 1),
            Some(b'.') => self.standard_enumeration(),
            Some(b'\'') => return self.string(),
            Some(b'"') => return self.binary(),
            Some(b'(') => return self.aggregate(depth),
            Some(mark @ (b',' | b')')) => {
                self.empty_value(mark, depth);
                return Ok(());
            }
            _ => return self.typed_or_word(depth),
        };
        if is_standard { Ok(()) } else { self.word_value(depth) }
    }

    /// Takes the next `length` bytes as `token`, provided that the word ends there.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "callers name the variant, so the match folds away")]
    fn take(&mut self, token: Token<'_>, length: usize) -> bool {
        let is_whole = matches!(self.rest.get(length), Some(b',' | b')' | b' '));
        if is_whole {
            self.put(token);
            self.advance(length);
        }
        is_whole
    }

    #[inline]
    fn standard_number(&mut self) -> bool {
        let sign = usize::from(self.rest.starts_with(b"-"));
        let (whole, digits) = number::leading_digits(&self.rest[sign..]);
        match self.rest[sign + digits..] {
            _ if digits == 0 => false,
            [b'.', ..] => number::standard_real(self.rest)
                .is_some_and(|(value, length)| self.take(Token::Real(value), length)),
            _ => {
                let whole = whole.cast_signed();
                self.take(Token::Integer(if sign == 1 { -whole } else { whole }), sign + digits)
            }
        }
    }

    #[inline]
    fn standard_enumeration(&mut self) -> bool {
        let (word, after) = self.rest[1..].split_at(standard_name_length(&self.rest[1..]));
        (1..=MAX_WORD_BYTES - 2).contains(&word.len())
            && after.starts_with(b".")
            && self.take(enumeration_token(word), word.len() + 2)
    }

    #[cold]
    fn empty_value(&mut self, mark: u8, depth: usize) {
        if mark == b')' && depth > 0 {
            return self.warn_of_punctuation("a comma ends a list");
        }
        self.warn_of_punctuation("an empty value, read as $");
        self.put(Token::Unset);
    }

    fn deeper(&self, depth: usize) -> Result<usize, ReadError> {
        if depth < MAX_DEPTH {
            return Ok(depth + 1);
        }
        Err(self.over_limit(format!("values are nested deeper than the limit of {MAX_DEPTH}")))
    }

    fn aggregate(&mut self, depth: usize) -> Result<(), ReadError> {
        self.advance(1);
        self.put(Token::Open);
        self.list(self.deeper(depth)?)?;
        self.put(Token::Close);
        Ok(())
    }

    fn typed_or_word(&mut self, depth: usize) -> Result<(), ReadError> {
        let (name, after) = self.rest.split_at(standard_name_length(self.rest));
        if name.is_empty() || after.first() != Some(&b'(') || number::is_bare_nan(name) {
            return self.word_value(depth);
        }
        self.put(Token::Typed(name));
        self.advance(name.len() + 1);
        self.typed_content(self.deeper(depth)?)
    }

    /// Reads what follows the `(` of a typed value.
    fn typed_content(&mut self, depth: usize) -> Result<(), ReadError> {
        let start = self.packed.len();
        let first = self.peek()?;
        if first == Some(b')') {
            self.empty_value(b')', 0);
        } else {
            self.value(depth)?;
        }
        let is_leaf = first.is_some_and(|byte| b"#'\"+-.0123456789".contains(&byte));
        if self.eat(b')')? {
            Ok(())
        } else if is_leaf && self.eat(b',')? {
            // As in IFCLINEINDEX(1,2), which lacks the brackets of its aggregate.
            self.warn_of_punctuation("a typed value holds several values, read as a list");
            self.put(Token::Open);
            self.packed[start..].rotate_right(1);
            self.list(self.deeper(depth)?)?;
            self.put(Token::Close);
            Ok(())
        } else {
            Err(self.unexpected("the closing bracket of a typed value"))
        }
    }

    fn binary(&mut self) -> Result<(), ReadError> {
        self.advance(1);
        self.word.clear();
        loop {
            let is_part = |it: &&u8| it.is_ascii_alphanumeric() || is_line_end(**it);
            let length = self.rest.iter().take_while(is_part).count();
            self.bounded("binary", Some(self.word.len() + length))?;
            self.word.extend(self.rest[..length].iter().filter(|&&it| !is_line_end(it)));
            let directive = print_directive_length(&self.rest[length..]).unwrap_or(0);
            self.advance_over_lines(length + directive);
            if directive == 0 {
                break;
            }
        }
        if self.rest.first() != Some(&b'"') {
            return Err(self.unexpected("a hexadecimal binary (strings go between apostrophes)"));
        }
        self.advance(1);
        self.capitalise_word();
        if !matches!(&self.word[..], [b'0'..=b'3', rest @ ..] if rest.iter().all(u8::is_ascii_hexdigit))
        {
            self.warn_of_word(Kind::OddWord);
        }
        self.put_word(|it| Token::Binary(it));
        Ok(())
    }

    /// The general path for every value that is not a string, a binary or an aggregate.
    #[cold]
    fn word_value(&mut self, depth: usize) -> Result<(), ReadError> {
        self.gather_word()?;
        match &self.word[..] {
            b"$" => self.put(Token::Unset),
            b"*" => self.put(Token::Derived),
            [b'#', ..] => self.put(Token::Reference(self.word_as_id()?)),
            [b'.', inner @ .., b'.'] if inner.iter().all(u8::is_ascii_graphic) => {
                self.enumeration();
            }
            word => match number::classify(word) {
                Some(number) => self.number(&number)?,
                None if is_name(word) && self.eat(b'(')? => {
                    self.capitalise_word();
                    self.put_word(|it| Token::Typed(it));
                    self.typed_content(self.deeper(depth)?)?;
                }
                None => return Err(self.unexpected_word("a value")),
            },
        }
        Ok(())
    }

    /// The gathered word as `#` and a number.
    pub(super) fn word_as_id(&self) -> Result<InstanceId, ReadError> {
        let digits = &self.word[1..];
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(self.unexpected_word("# and the number of an instance"));
        }
        String::from_utf8_lossy(digits).parse().map(InstanceId).map_err(|_| {
            let id = quotation(&self.word);
            self.over_limit(format!("the id {id} is above the limit of {}", u64::MAX))
        })
    }

    fn enumeration(&mut self) {
        self.capitalise_word();
        let inner = &self.word[1..self.word.len() - 1];
        if inner.is_empty() || standard_name_length(inner) < inner.len() {
            self.warn_of_word(Kind::OddWord);
        }
        self.put_word(|it| enumeration_token(&it[1..it.len() - 1]));
    }

    fn number(&mut self, number: &Number) -> Result<(), ReadError> {
        match *number {
            Number::Integer(value) => self.put(Token::Integer(value)),
            Number::Real(value) => self.put(Token::Real(value)),
            Number::LooseReal(value) => {
                self.warn_of_word(Kind::LooseReal);
                self.put(Token::Real(value));
            }
            Number::Numeral => {
                if number::is_bare_nan(&self.word) && self.peek()? == Some(b'(') {
                    self.gather_nan_payload()?;
                }
                self.warn_of_word(Kind::Numeral);
                self.put_word(|it| Token::Numeral(it));
            }
        }
        Ok(())
    }

    /// Adds the `(ind).` of `-nan(ind).` to the gathered word.
    fn gather_nan_payload(&mut self) -> Result<(), ReadError> {
        let is_part = |it: &u8| it.is_ascii_alphanumeric() || *it == b'_' || is_line_end(*it);
        let close = memchr(b')', self.rest).filter(|&at| self.rest[1..at].iter().all(is_part));
        let length = 1 + close.ok_or_else(|| self.unexpected("the payload of a NaN"))?;
        self.word.extend(self.rest[..length].iter().filter(|&&it| !is_line_end(it)));
        self.advance_over_lines(length);
        if self.eat(b'.')? {
            self.word.push(b'.');
        }
        if self.word.len() > MAX_WORD_BYTES { Err(self.word_too_long()) } else { Ok(()) }
    }
}

#[inline]
fn enumeration_token(word: &[u8]) -> Token<'_> {
    match word {
        b"T" => Token::Logical(Logical::True),
        b"F" => Token::Logical(Logical::False),
        b"U" => Token::Logical(Logical::Unknown),
        _ => Token::Enumeration(word),
    }
}
