//! The stored form of values: a tag byte and a payload each. docs/storage.md has the table.
//!
//! References are kept relative to the instance that holds them, the owner, which makes most of
//! them one byte and lets blocks compress well. Equal values of one owner pack to equal bytes.

use super::{File, InstanceId, Link, Logical, Value};

/// How deep aggregates and typed values may nest within one attribute. Real data reaches four.
pub const MAX_DEPTH: usize = 32;

mod tag {
    pub(super) const UNSET: u8 = 0;
    pub(super) const DERIVED: u8 = 1;
    pub(super) const FALSE: u8 = 2;
    pub(super) const TRUE: u8 = 3;
    pub(super) const UNKNOWN: u8 = 4;
    pub(super) const INTEGER: u8 = 5;
    pub(super) const REAL: u8 = 6;
    pub(super) const WHOLE_REAL: u8 = 7;
    pub(super) const NUMERAL: u8 = 8;
    pub(super) const TEXT: u8 = 9;
    pub(super) const BINARY: u8 = 10;
    pub(super) const ENUMERATION: u8 = 11;
    pub(super) const REFERENCE: u8 = 12;
    pub(super) const LINK: u8 = 13;
    pub(super) const TYPED: u8 = 14;
    pub(super) const OPEN: u8 = 15;
    pub(super) const CLOSE: u8 = 16;
    pub(super) const FILE: u8 = 17;
}

/// Bytes that no release of Annex packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("packed values are malformed")]
pub struct Malformed;

/// One step through packed values; see [`Value`] for each kind. Byte strings are UTF-8.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "the variants mirror those of Value")]
pub enum Token<'a> {
    Unset,
    Derived,
    Logical(Logical),
    Integer(i64),
    Real(f64),
    Numeral(&'a [u8]),
    Text(&'a [u8]),
    Binary(&'a [u8]),
    Enumeration(&'a [u8]),
    Reference(InstanceId),
    Link {
        model: &'a [u8],
        generation: u32,
        id: InstanceId,
    },
    File {
        name: &'a [u8],
        content: &'a [u8],
    },
    /// A type name; exactly one value follows.
    Typed(&'a [u8]),
    /// The start of an aggregate.
    Open,
    /// The end of an aggregate.
    Close,
}

/// Appends `value` as LEB128.
#[inline]
#[expect(clippy::cast_possible_truncation, reason = "seven bits are taken at a time")]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends a few numbers as LEB128. Most often they are a byte each.
#[inline(always)]
#[expect(clippy::inline_always, reason = "callers often know some of the numbers")]
#[expect(clippy::cast_possible_truncation, reason = "they have been seen to fit")]
pub(super) fn put_varints<const N: usize>(out: &mut Vec<u8>, values: [u64; N]) {
    if values.iter().fold(0, |all, it| all | it) < 0x80 {
        return out.extend_from_slice(&values.map(|it| it as u8));
    }
    for value in values {
        put_varint(out, value);
    }
}

/// Takes a LEB128 number off the front of `bytes`.
#[inline(always)]
#[expect(
    clippy::inline_always,
    reason = "most numbers are one byte, which is less work than a call"
)]
pub fn take_varint(bytes: &mut &[u8]) -> Result<u64, Malformed> {
    if let [byte @ ..0x80, rest @ ..] = *bytes {
        *bytes = rest;
        return Ok(u64::from(*byte));
    }
    if let [low, high @ ..0x80, rest @ ..] = *bytes {
        *bytes = rest;
        return Ok(u64::from(low & 0x7f) | u64::from(*high) << 7);
    }
    take_long_varint(bytes)
}

/// Takes three numbers, which are most often a byte each.
#[inline(always)]
#[expect(clippy::inline_always, reason = "it runs for every entry of every block")]
pub(super) fn take_varints(bytes: &mut &[u8]) -> Result<[u64; 3], Malformed> {
    if let Some((&[a, b, c], rest)) = bytes.split_first_chunk()
        && a | b | c < 0x80
    {
        *bytes = rest;
        return Ok([a, b, c].map(u64::from));
    }
    Ok([take_varint(bytes)?, take_varint(bytes)?, take_varint(bytes)?])
}

#[inline]
fn take_long_varint(bytes: &mut &[u8]) -> Result<u64, Malformed> {
    let mut value = 0;
    let mut shift = 0;
    while let Some((&byte, rest)) = bytes.split_first() {
        *bytes = rest;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
        shift += 7;
        if shift > 63 {
            break;
        }
    }
    Err(Malformed)
}

/// Maps a wrapping difference to a number that is small when the difference is, of either sign.
#[inline]
pub(super) fn zigzag(difference: u64) -> u64 {
    (difference << 1) ^ (difference.cast_signed() >> 63).cast_unsigned()
}

#[inline]
pub(super) fn unzigzag(value: u64) -> u64 {
    (value >> 1) ^ (value & 1).wrapping_neg()
}

#[inline]
fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

#[inline]
fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Malformed> {
    let length = usize::try_from(take_varint(bytes)?).map_err(|_| Malformed)?;
    bytes.split_off(..length).ok_or(Malformed)
}

/// Appends one token of a value that `owner` holds.
#[inline(always)]
#[expect(clippy::inline_always, reason = "callers name the variant, so the match folds away")]
pub fn put_token(out: &mut Vec<u8>, owner: InstanceId, token: Token<'_>) {
    let number = |out: &mut Vec<u8>, tag: u8, value| put_varints(out, [tag.into(), zigzag(value)]);
    let string = |out: &mut Vec<u8>, tag, bytes| {
        out.push(tag);
        put_bytes(out, bytes);
    };
    match token {
        Token::Unset => out.push(tag::UNSET),
        Token::Derived => out.push(tag::DERIVED),
        Token::Logical(Logical::False) => out.push(tag::FALSE),
        Token::Logical(Logical::True) => out.push(tag::TRUE),
        Token::Logical(Logical::Unknown) => out.push(tag::UNKNOWN),
        Token::Integer(value) => number(out, tag::INTEGER, value.cast_unsigned()),
        Token::Real(value) => {
            #[expect(clippy::cast_possible_truncation, reason = "checked by converting back")]
            let whole = value as i32;
            if f64::from(whole).to_bits() == value.to_bits() {
                number(out, tag::WHOLE_REAL, i64::from(whole).cast_unsigned());
            } else {
                out.push(tag::REAL);
                out.extend_from_slice(&value.to_le_bytes());
            }
        }
        Token::Numeral(bytes) => string(out, tag::NUMERAL, bytes),
        Token::Text(bytes) => string(out, tag::TEXT, bytes),
        Token::Binary(bytes) => string(out, tag::BINARY, bytes),
        Token::Enumeration(bytes) => string(out, tag::ENUMERATION, bytes),
        Token::Reference(id) => number(out, tag::REFERENCE, id.0.wrapping_sub(owner.0)),
        Token::Link { model, generation, id } => {
            string(out, tag::LINK, model);
            put_varint(out, generation.into());
            put_varint(out, id.0);
        }
        Token::File { name, content } => {
            string(out, tag::FILE, name);
            put_bytes(out, content);
        }
        Token::Typed(name) => string(out, tag::TYPED, name),
        Token::Open => out.push(tag::OPEN),
        Token::Close => out.push(tag::CLOSE),
    }
}

/// Appends a value that `owner` holds.
pub fn put_value(out: &mut Vec<u8>, owner: InstanceId, value: &Value) {
    let token = match value {
        Value::Unset => Token::Unset,
        Value::Derived => Token::Derived,
        Value::Logical(it) => Token::Logical(*it),
        Value::Integer(it) => Token::Integer(*it),
        Value::Real(it) => Token::Real(*it),
        Value::Numeral(it) => Token::Numeral(it.as_bytes()),
        Value::Text(it) => Token::Text(it.as_bytes()),
        Value::Binary(it) => Token::Binary(it.as_bytes()),
        Value::Enumeration(it) => Token::Enumeration(it.as_bytes()),
        Value::Reference(it) => Token::Reference(*it),
        Value::Link(it) => {
            Token::Link { model: it.model.as_bytes(), generation: it.generation, id: it.id }
        }
        Value::File(it) => Token::File { name: it.name.as_bytes(), content: &it.content },
        Value::Typed(typed) => {
            put_token(out, owner, Token::Typed(typed.0.as_bytes()));
            return put_value(out, owner, &typed.1);
        }
        Value::Aggregate(members) => {
            out.push(tag::OPEN);
            for member in members {
                put_value(out, owner, member);
            }
            Token::Close
        }
    };
    put_token(out, owner, token);
}

/// Packs the values that `owner` holds.
pub fn pack(owner: InstanceId, values: &[Value]) -> Vec<u8> {
    let mut out = Vec::new();
    for value in values {
        put_value(&mut out, owner, value);
    }
    out
}

/// Unpacks the values that `owner` holds.
pub fn unpack(owner: InstanceId, bytes: &[u8]) -> Result<Vec<Value>, Malformed> {
    let mut tokens = Tokens::new(owner, bytes);
    let mut values = Vec::with_capacity((bytes.len() / 4).min(12));
    while !tokens.is_at_end() {
        values.push(tokens.value()?);
    }
    Ok(values)
}

/// Whether two records hold the same values, whatever their references lead to.
pub fn differ_only_in_references(ours: &[u8], theirs: &[u8]) -> Result<bool, Malformed> {
    let [mut ours, mut theirs] = [ours, theirs].map(|bytes| Tokens::new(InstanceId(0), bytes));
    while !ours.is_at_end() {
        let before = ours.rest;
        let is_same = if matches!(ours.token()?, Token::Reference(_)) {
            !theirs.is_at_end() && matches!(theirs.token()?, Token::Reference(_))
        } else {
            let spelling = &before[..before.len() - ours.rest.len()];
            // Tokens are short, so this is quicker than a call to compare them.
            theirs.rest.split_off(..spelling.len()).is_some_and(|other| other.iter().eq(spelling))
        };
        if !is_same {
            return Ok(false);
        }
    }
    Ok(theirs.is_at_end())
}

/// Reads packed values without allocating.
#[derive(Clone, Debug)]
pub struct Tokens<'a> {
    owner: InstanceId,
    rest: &'a [u8],
}

impl<'a> Tokens<'a> {
    /// Starts at the first of the values that `owner` holds.
    pub fn new(owner: InstanceId, bytes: &'a [u8]) -> Self {
        Self { owner, rest: bytes }
    }

    /// Whether every token has been read.
    #[inline]
    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next token. Reading past the end is an error.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "fuses with the caller's match in the hot loops")]
    pub fn token(&mut self) -> Result<Token<'a>, Malformed> {
        let rest = &mut self.rest;
        Ok(match *rest.split_off_first().ok_or(Malformed)? {
            tag::UNSET => Token::Unset,
            tag::DERIVED => Token::Derived,
            tag::FALSE => Token::Logical(Logical::False),
            tag::TRUE => Token::Logical(Logical::True),
            tag::UNKNOWN => Token::Logical(Logical::Unknown),
            tag::INTEGER => Token::Integer(unzigzag(take_varint(rest)?).cast_signed()),
            tag::REAL => {
                let (bytes, after) = rest.split_first_chunk().ok_or(Malformed)?;
                *rest = after;
                Token::Real(f64::from_le_bytes(*bytes))
            }
            tag::WHOLE_REAL => {
                let whole = i32::try_from(unzigzag(take_varint(rest)?).cast_signed());
                Token::Real(whole.map_err(|_| Malformed)?.into())
            }
            tag::NUMERAL => Token::Numeral(take_bytes(rest)?),
            tag::TEXT => Token::Text(take_bytes(rest)?),
            tag::BINARY => Token::Binary(take_bytes(rest)?),
            tag::ENUMERATION => Token::Enumeration(take_bytes(rest)?),
            tag::REFERENCE => {
                let difference = unzigzag(take_varint(rest)?);
                Token::Reference(InstanceId(self.owner.0.wrapping_add(difference)))
            }
            tag::LINK => Token::Link {
                model: take_bytes(rest)?,
                generation: take_varint(rest)?.try_into().map_err(|_| Malformed)?,
                id: InstanceId(take_varint(rest)?),
            },
            tag::FILE => Token::File { name: take_bytes(rest)?, content: take_bytes(rest)? },
            tag::TYPED => Token::Typed(take_bytes(rest)?),
            tag::OPEN => Token::Open,
            tag::CLOSE => Token::Close,
            _ => return Err(Malformed),
        })
    }

    /// Passes over one whole value.
    pub fn skip_value(&mut self) -> Result<(), Malformed> {
        self.walk_value(|_| ())
    }

    /// Passes over one whole value, and shows `visit` the references in it.
    #[inline]
    pub fn walk_value(&mut self, mut visit: impl FnMut(InstanceId)) -> Result<(), Malformed> {
        let mut depth = 0_usize;
        loop {
            match self.token()? {
                Token::Typed(_) => continue,
                Token::Reference(id) => visit(id),
                Token::Open => depth += 1,
                Token::Close => depth = depth.checked_sub(1).ok_or(Malformed)?,
                _ => {}
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    /// Unpacks one whole value.
    pub fn value(&mut self) -> Result<Value, Malformed> {
        // The part of a complex instance, or the name of an extension attribute, adds a level.
        self.value_within(MAX_DEPTH + 1)
    }

    fn value_within(&mut self, depth: usize) -> Result<Value, Malformed> {
        let string = |bytes| str::from_utf8(bytes).map(str::to_owned).map_err(|_| Malformed);
        let deeper = depth.checked_sub(1).ok_or(Malformed);
        Ok(match self.token()? {
            Token::Unset => Value::Unset,
            Token::Derived => Value::Derived,
            Token::Logical(it) => Value::Logical(it),
            Token::Integer(it) => Value::Integer(it),
            Token::Real(it) => Value::Real(it),
            Token::Numeral(it) => Value::Numeral(string(it)?),
            Token::Text(it) => Value::Text(string(it)?),
            Token::Binary(it) => Value::Binary(string(it)?),
            Token::Enumeration(it) => Value::Enumeration(string(it)?),
            Token::Reference(it) => Value::Reference(it),
            Token::Link { model, generation, id } => {
                Value::Link(Box::new(Link { model: string(model)?, generation, id }))
            }
            Token::File { name, content } => {
                Value::File(Box::new(File { name: string(name)?, content: content.to_vec() }))
            }
            Token::Typed(name) => {
                Value::Typed(Box::new((string(name)?, self.value_within(deeper?)?)))
            }
            Token::Open => {
                let mut members = Vec::new();
                while self.rest.first() != Some(&tag::CLOSE) {
                    members.push(self.value_within(deeper?)?);
                }
                self.token()?;
                Value::Aggregate(members)
            }
            Token::Close => return Err(Malformed),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn values() -> impl Strategy<Value = Value> {
        let leaf = prop_oneof![
            Just(Value::Unset),
            Just(Value::Real(-0.0)),
            any::<bool>().prop_map(|it| Value::Logical(it.into())),
            any::<i64>().prop_map(Value::Integer),
            any::<f64>().prop_map(Value::Real),
            any::<i32>().prop_map(|it| Value::Real(it.into())),
            any::<String>().prop_map(Value::Text),
            any::<u64>().prop_map(|it| Value::Reference(InstanceId(it))),
            any::<(String, u32, u64)>().prop_map(|(model, generation, id)| {
                Value::Link(Box::new(Link { model, generation, id: InstanceId(id) }))
            }),
            any::<(String, Vec<u8>)>()
                .prop_map(|(name, content)| Value::File(Box::new(File { name, content }))),
        ];
        leaf.prop_recursive(4, 32, 6, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..6).prop_map(Value::Aggregate),
                inner.prop_map(|it| Value::typed("T", it)),
            ]
        })
    }

    proptest! {
        #[test]
        fn unpacking_undoes_packing(owner: u64, values in prop::collection::vec(values(), 0..5)) {
            let bytes = pack(InstanceId(owner), &values);
            let mut tokens = Tokens::new(InstanceId(owner), &bytes);
            for _ in &values {
                tokens.skip_value().unwrap();
            }
            prop_assert!(tokens.is_at_end());
            prop_assert_eq!(unpack(InstanceId(owner), &bytes), Ok(values));
        }
    }

    #[test]
    fn endless_nesting_and_cut_values_are_malformed() {
        assert_eq!(unpack(InstanceId(1), &vec![tag::OPEN; 100_000]), Err(Malformed));
        assert_eq!(unpack(InstanceId(1), &[tag::TEXT, 5, b'a']), Err(Malformed));
    }
}
