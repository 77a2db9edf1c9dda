//! Reads data types, and what a TYPE declaration may be.

use super::tree::{
    AggregateType, Constructed, DataType, DataTypeKind, Expression, ExpressionKind, Name,
    UnderlyingType, Width,
};
use super::{Cursor, Parsed, expression};
use crate::descriptor::AggregateKind;

/// Reads the rest of a data type, after its keyword.
type DataTypeRule = fn(&mut Cursor) -> Parsed<DataTypeKind>;

const KEYWORDS: [(&str, DataTypeRule); 14] = [
    ("INTEGER", |_| Ok(DataTypeKind::Integer)),
    ("NUMBER", |_| Ok(DataTypeKind::Number)),
    ("BOOLEAN", |_| Ok(DataTypeKind::Boolean)),
    ("LOGICAL", |_| Ok(DataTypeKind::Logical)),
    ("REAL", |cursor| length(cursor).map(DataTypeKind::Real)),
    ("STRING", |cursor| width(cursor).map(DataTypeKind::String)),
    ("BINARY", |cursor| width(cursor).map(DataTypeKind::Binary)),
    ("GENERIC", |cursor| label(cursor).map(DataTypeKind::Generic)),
    ("GENERIC_ENTITY", |cursor| label(cursor).map(DataTypeKind::GenericEntity)),
    ("AGGREGATE", generic_aggregate),
    ("ARRAY", |cursor| aggregate(cursor, AggregateKind::Array)),
    ("BAG", |cursor| aggregate(cursor, AggregateKind::Bag)),
    ("LIST", |cursor| aggregate(cursor, AggregateKind::List)),
    ("SET", |cursor| aggregate(cursor, AggregateKind::Set)),
];

/// Reads a data type, the generalized ones included.
pub fn data_type(cursor: &mut Cursor) -> Parsed<DataType> {
    let start = cursor.span();
    let kind = match cursor.eat_one(&KEYWORDS) {
        Some(rule) => cursor.nested(rule)?,
        None => DataTypeKind::Named(cursor.name("a type")?),
    };
    Ok(DataType { kind, span: cursor.span_from(start) })
}

fn length(cursor: &mut Cursor) -> Parsed<Option<Expression>> {
    cursor.after("(", |cursor| {
        let length = expression(cursor)?;
        cursor.expect(")")?;
        Ok(length)
    })
}

fn width(cursor: &mut Cursor) -> Parsed<Option<Width>> {
    Ok(length(cursor)?.map(|length| Width { length, fixed: cursor.eat("FIXED") }))
}

fn label(cursor: &mut Cursor) -> Parsed<Option<Name>> {
    cursor.after(":", |cursor| cursor.word("a type label"))
}

fn generic_aggregate(cursor: &mut Cursor) -> Parsed<DataTypeKind> {
    let label = label(cursor)?;
    cursor.expect("OF")?;
    Ok(DataTypeKind::GenericAggregate(label, Box::new(data_type(cursor)?)))
}

fn aggregate(cursor: &mut Cursor, kind: AggregateKind) -> Parsed<DataTypeKind> {
    let bounds = cursor.after("[", bounds)?;
    cursor.expect("OF")?;
    let optional = cursor.eat("OPTIONAL");
    let unique = cursor.eat("UNIQUE");
    let member = data_type(cursor)?;
    Ok(DataTypeKind::Aggregate(Box::new(AggregateType { kind, bounds, optional, unique, member })))
}

fn bounds(cursor: &mut Cursor) -> Parsed<(Expression, Expression)> {
    let lower = expression(cursor)?;
    cursor.expect(":")?;
    let upper = if cursor.at("*") {
        Expression { kind: ExpressionKind::Indeterminate, span: cursor.advance().span }
    } else {
        expression(cursor)?
    };
    cursor.expect("]")?;
    Ok((lower, upper))
}

pub(super) fn underlying_type(cursor: &mut Cursor) -> Parsed<UnderlyingType> {
    // The first edition does not reserve these two words.
    let mut modifier = |word| !cursor.sees(1, ";") && cursor.eat(word);
    let is_extensible = modifier("EXTENSIBLE");
    let only_entities = modifier("GENERIC_ENTITY");
    let is_select = match cursor.eat_one(&[("SELECT", true), ("ENUMERATION", false)]) {
        Some(is_select) => is_select,
        None if is_extensible || only_entities => {
            return Err(cursor.expected("SELECT or ENUMERATION"));
        }
        None => return data_type(cursor).map(UnderlyingType::Defined),
    };
    let based_on = cursor.after("BASED_ON", |cursor| cursor.name("a type's name"))?;
    let has_items = match based_on {
        Some(_) => cursor.eat("WITH"),
        None if is_extensible && cursor.at(";") => false,
        None if is_select => true,
        None => cursor.expect("OF").map(|()| true)?,
    };
    let items = if has_items { items(cursor)? } else { Vec::new() };
    let constructed = Constructed { is_extensible, only_entities, based_on, items };
    Ok(if is_select {
        UnderlyingType::Select(constructed)
    } else {
        UnderlyingType::Enumeration(constructed)
    })
}

/// Pruning a long form can leave a select with no items.
fn items(cursor: &mut Cursor) -> Parsed<Vec<Name>> {
    if cursor.sees(1, ")") {
        cursor.expect("(")?;
        cursor.advance();
        return Ok(Vec::new());
    }
    cursor.list(|cursor| cursor.word("a name"))
}
