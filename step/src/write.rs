//! Writes packed values as STEP text.

use std::io::Write as _;

use annex_schemas::packed::{self, MAX_DEPTH, Malformed, Token, Tokens};
use annex_schemas::{InstanceId, Logical, Value, complex};

use crate::Header;
use crate::outline::is_outline;
use crate::syntax::is_plain;
use annex_schemas::text::is_unprintable;

/// What follows the last instance of a file.
pub const FOOTER: &str = "ENDSEC;\nEND-ISO-10303-21;\n";

/// Appends the start of a file, from `ISO-10303-21;` through the line that opens its first
/// DATA section.
///
/// A value that no file can hold (a link, a file, or one nested too deep) is written as `$`.
pub fn write_header(out: &mut Vec<u8>, header: &Header) {
    out.extend_from_slice(b"ISO-10303-21;\nHEADER;\n");
    for record in header.records.iter().filter(|record| !is_outline(&record.entity)) {
        out.extend_from_slice(record.entity.as_bytes());
        write_values(out, &record.values);
        out.extend_from_slice(b";\n");
    }
    header.write_links(out);
    header.data_sections().write_start(out, 0);
}

/// Appends values in brackets.
pub(crate) fn write_values(out: &mut Vec<u8>, values: &[Value]) {
    out.push(b'(');
    for (position, value) in values.iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        let start = out.len();
        if write_unpacked::<false>(out, value).is_err() {
            out.truncate(start);
            out.push(b'$');
        }
    }
    out.push(b')');
}

/// Appends one instance as one line of ASCII, from its packed `values`.
///
/// Links and files have no form in a plain file, and count as malformed. On an error nothing is
/// appended.
pub fn write_record(
    out: &mut Vec<u8>,
    id: InstanceId,
    entity: &str,
    values: &[u8],
) -> Result<(), Malformed> {
    let start = out.len();
    let mut writer = ValueWriter::<false> { out, tokens: Tokens::new(id, values) };
    writer.record(id, entity).inspect_err(|_| out.truncate(start))
}

/// A value in STEP syntax for people to read: only unprintable characters are escaped.
pub fn format_value(value: &Value) -> String {
    let mut out = Vec::new();
    if write_unpacked::<true>(&mut out, value).is_err() {
        out.extend_from_slice(b"...");
    }
    String::from_utf8_lossy(&out).into_owned()
}

fn write_unpacked<const READABLE: bool>(out: &mut Vec<u8>, value: &Value) -> Result<(), Malformed> {
    let owner = InstanceId::default();
    let bytes = packed::pack(owner, std::slice::from_ref(value));
    let mut writer = ValueWriter::<READABLE> { out, tokens: Tokens::new(owner, &bytes) };
    writer.value(MAX_DEPTH).map(drop)
}

/// Writes for a file, or for people if `READABLE`.
struct ValueWriter<'a, const READABLE: bool> {
    out: &'a mut Vec<u8>,
    tokens: Tokens<'a>,
}

/// What a step through the tokens met.
#[derive(PartialEq)]
enum Met {
    Value,
    Close,
}

impl<const READABLE: bool> ValueWriter<'_, READABLE> {
    fn record(&mut self, id: InstanceId, entity: &str) -> Result<(), Malformed> {
        self.reference(id);
        self.out.push(b'=');
        if let Some(parts) = complex::parts(entity) {
            self.parts(parts)?;
        } else {
            self.out.extend_from_slice(entity.as_bytes());
            self.out.push(b'(');
            while !self.tokens.is_at_end() {
                self.required_value(MAX_DEPTH)?;
                self.out.push(b',');
            }
            self.close();
        }
        self.out.extend_from_slice(b";\n");
        Ok(())
    }

    fn parts<'n>(&mut self, parts: impl Iterator<Item = &'n str>) -> Result<(), Malformed> {
        self.out.push(b'(');
        for part in parts {
            self.out.extend_from_slice(part.as_bytes());
            // A record that was made one attribute at a time may lack the parts that have none.
            match if self.tokens.is_at_end() { Token::Unset } else { self.tokens.token()? } {
                Token::Open => self.members(MAX_DEPTH)?,
                Token::Unset => self.out.extend_from_slice(b"()"),
                _ => return Err(Malformed),
            }
        }
        self.out.push(b')');
        if self.tokens.is_at_end() { Ok(()) } else { Err(Malformed) }
    }

    fn members(&mut self, depth: usize) -> Result<(), Malformed> {
        self.out.push(b'(');
        while self.value(depth)? == Met::Value {
            self.out.push(b',');
        }
        self.close();
        Ok(())
    }

    /// Ends a list whose members were each followed by a comma.
    fn close(&mut self) {
        match self.out.last_mut() {
            Some(last @ b',') => *last = b')',
            _ => self.out.push(b')'),
        }
    }

    fn required_value(&mut self, depth: usize) -> Result<(), Malformed> {
        if self.value(depth)? == Met::Value { Ok(()) } else { Err(Malformed) }
    }

    #[inline]
    fn value(&mut self, depth: usize) -> Result<Met, Malformed> {
        let deeper = depth.checked_sub(1).ok_or(Malformed);
        match self.tokens.token()? {
            Token::Unset => self.out.push(b'$'),
            Token::Derived => self.out.push(b'*'),
            Token::Logical(Logical::True) => self.out.extend_from_slice(b".T."),
            Token::Logical(Logical::False) => self.out.extend_from_slice(b".F."),
            Token::Logical(Logical::Unknown) => self.out.extend_from_slice(b".U."),
            Token::Integer(value) => self.integer(value),
            Token::Real(value) => self.real(value),
            Token::Numeral(spelling) => self.out.extend_from_slice(spelling),
            Token::Text(text) => self.string(text)?,
            Token::Binary(digits) => self.enclosed(b'"', digits),
            Token::Enumeration(word) => self.enclosed(b'.', word),
            Token::Reference(id) => self.reference(id),
            Token::Typed(name) => self.typed(name, deeper?)?,
            Token::Open => self.members(deeper?)?,
            Token::Close => return Ok(Met::Close),
            Token::Link { model, id, .. } if READABLE => {
                self.escaped(model)?;
                self.reference(id);
            }
            Token::File { name, content } if READABLE => {
                self.escaped(name)?;
                let unit = if content.len() == 1 { "byte" } else { "bytes" };
                write!(self.out, " ({} {unit})", content.len()).map_err(|_| Malformed)?;
            }
            Token::Link { .. } | Token::File { .. } => return Err(Malformed),
        }
        Ok(Met::Value)
    }

    fn typed(&mut self, name: &[u8], depth: usize) -> Result<(), Malformed> {
        self.out.extend_from_slice(name);
        self.out.push(b'(');
        self.required_value(depth)?;
        self.out.push(b')');
        Ok(())
    }

    fn enclosed(&mut self, mark: u8, text: &[u8]) {
        self.out.push(mark);
        self.out.extend_from_slice(text);
        self.out.push(mark);
    }

    #[inline]
    fn reference(&mut self, id: InstanceId) {
        self.out.push(b'#');
        self.integer(id.0);
    }

    #[inline]
    fn integer(&mut self, value: impl itoa::Integer) {
        self.out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
    }

    /// The shortest digits that read back exactly, with the point that the standard demands.
    fn real(&mut self, value: f64) {
        /// `e-308`
        const LONGEST_EXPONENT: usize = 5;
        let mut buffer = zmij::Buffer::new();
        let text = buffer.format(value).as_bytes();
        let mut tail = text.iter().rev().take(LONGEST_EXPONENT);
        let Some(exponent_length) = tail.position(|&it| it == b'e') else {
            let is_whole = text.ends_with(b".0");
            return self.out.extend_from_slice(&text[..text.len() - usize::from(is_whole)]);
        };
        let (digits, exponent) = text.split_at(text.len() - exponent_length - 1);
        self.out.extend_from_slice(digits);
        self.out.extend_from_slice(if digits.contains(&b'.') { b"E" } else { b".E" });
        self.out.extend(exponent[1..].iter().filter(|&&it| it != b'+'));
    }

    fn string(&mut self, text: &[u8]) -> Result<(), Malformed> {
        self.out.push(b'\'');
        if is_plain(text) {
            self.out.extend_from_slice(text);
        } else {
            self.escaped(text)?;
        }
        self.out.push(b'\'');
        Ok(())
    }

    fn escaped(&mut self, text: &[u8]) -> Result<(), Malformed> {
        let mut run = EscapeRun::None;
        for character in str::from_utf8(text).map_err(|_| Malformed)?.chars() {
            let is_literal = (READABLE || character.is_ascii()) && !is_unprintable(character);
            let needed = match character {
                _ if is_literal || character.is_ascii() => EscapeRun::None,
                ..='\u{ffff}' => EscapeRun::TwoBytes,
                _ => EscapeRun::FourBytes,
            };
            run.switch(needed, self.out);
            match (needed, character) {
                (EscapeRun::TwoBytes, _) => self.hex(character, 4),
                (EscapeRun::FourBytes, _) => self.hex(character, 8),
                (EscapeRun::None, '\'') => self.out.extend_from_slice(b"''"),
                (EscapeRun::None, '\\') => self.out.extend_from_slice(br"\\"),
                (EscapeRun::None, _) if is_literal => {
                    self.out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                }
                (EscapeRun::None, _) => {
                    self.out.extend_from_slice(br"\X\");
                    self.hex(character, 2);
                }
            }
        }
        run.switch(EscapeRun::None, self.out);
        Ok(())
    }

    fn hex(&mut self, character: char, digits: usize) {
        let digit = |place| b"0123456789ABCDEF"[(character as usize >> (4 * place)) & 0xf];
        self.out.extend((0..digits).rev().map(digit));
    }
}

/// The run of hexadecimal escapes that is open in a string.
#[derive(Clone, Copy, PartialEq)]
enum EscapeRun {
    None,
    TwoBytes,
    FourBytes,
}

impl EscapeRun {
    fn switch(&mut self, next: Self, out: &mut Vec<u8>) {
        if *self == next {
            return;
        }
        if *self != Self::None {
            out.extend_from_slice(br"\X0\");
        }
        match next {
            Self::None => {}
            Self::TwoBytes => out.extend_from_slice(br"\X2\"),
            Self::FourBytes => out.extend_from_slice(br"\X4\"),
        }
        *self = next;
    }
}
