//! From stored values to those of the evaluator.

use std::rc::Rc;

use annex_schemas::descriptor::AggregateKind;
use annex_schemas::{Logical, Value};

use super::{Aggregate, Datum, Text};
use crate::catalog::{Type, TypeCatalog};
use crate::error::Evaluated;

/// A value that is stored where `domain` is declared. One that does not fit is taken as it is.
pub(crate) fn import(catalog: &TypeCatalog, value: &Value, domain: &Type) -> Evaluated<Datum> {
    let (plain, tag) = catalog.unfold(domain);
    Ok(match value {
        Value::Unset | Value::Derived => Datum::Indeterminate,
        Value::Logical(it) if tag.is_some_and(|kind| catalog.items(kind).is_some()) => {
            Datum::Item(Text::new(letter(*it)), tag)
        }
        Value::Logical(it) => Datum::Logical(*it, tag),
        Value::Integer(it) => Datum::Integer(*it, tag),
        Value::Real(it) => Datum::Real(*it, tag),
        Value::Text(it) if matches!(plain, Type::DateTime) => Datum::Text(Text::time(it), tag),
        Value::Text(it) => Datum::Text(Text::new(it), tag),
        Value::Binary(it) => Datum::Binary(Text::new(bits(it)), tag),
        Value::Enumeration(it) => Datum::Item(Text::new(it), tag),
        Value::Reference(id) => Datum::Instance(*id),
        Value::Numeral(_) | Value::Link(_) | Value::File(_) => {
            Datum::Opaque(Rc::new(value.clone()), tag)
        }
        Value::Typed(typed) => {
            import(catalog, &typed.1, &catalog.named(&typed.0).map_or(Type::Any, Type::Named))?
        }
        Value::Aggregate(values) => {
            let member = catalog.member_type(plain);
            let mut members = Vec::with_capacity(values.len());
            for value in values {
                members.push(import(catalog, value, member)?);
            }
            let mut aggregate = Aggregate::new(Some(AggregateKind::List), members)?;
            if let Type::Aggregate(declared) = plain {
                aggregate.kind = Some(declared.kind);
                aggregate.bounds = (declared.lower, declared.upper);
            }
            Datum::Aggregate(Rc::new(aggregate), tag)
        }
    })
}

/// The enumeration item that is stored as this truth value, as a STEP file writes them alike.
pub(crate) fn letter(value: Logical) -> &'static str {
    match value {
        Logical::True => "T",
        Logical::False => "F",
        Logical::Unknown => "U",
    }
}

/// The bits that a STEP file's hexadecimal digits stand for. The first counts the unused ones.
pub(crate) fn bits(hexadecimal: &str) -> String {
    let mut digits = hexadecimal.chars().filter_map(|character| character.to_digit(16));
    let unused = digits.next().unwrap_or(0) as usize;
    let bits =
        digits.flat_map(|digit| [8, 4, 2, 1].map(|bit| if digit & bit == 0 { '0' } else { '1' }));
    bits.skip(unused).collect()
}

/// The reverse of [`bits`].
pub(crate) fn hexadecimal(bits: &str) -> String {
    let unused = (4 - bits.len() % 4) % 4;
    let padded = [&b"000"[..unused], bits.as_bytes()].concat();
    let digit =
        |group: &[u8]| group.iter().fold(0, |digit, bit| digit << 1 | u32::from(*bit == b'1'));
    let digits: String =
        padded.chunks(4).filter_map(|it| char::from_digit(digit(it), 16)).collect();
    format!("{unused}{}", digits.to_ascii_uppercase())
}
