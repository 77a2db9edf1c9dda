//! Reads entities and subtype constraints.

use std::sync::Arc;

use super::tree::{
    Attribute, AttributeKind, AttributeReference, DomainRule, Entity, EntityBody, Name,
    SubtypeConstraint, SupertypeExpression, UniqueRule,
};
use super::{Cursor, Parsed, TokenKind, data_type, expression};

/// Reads one line of a clause into the body.
type Line = fn(&mut Cursor, &mut EntityBody) -> Parsed<()>;

const CLAUSES: [(&str, Line); 4] = [
    ("DERIVE", |cursor, body| attributes(cursor, body, derivation)),
    ("INVERSE", |cursor, body| attributes(cursor, body, inverse_sources)),
    ("UNIQUE", |cursor, body| unique_rule(cursor).map(|rule| body.unique_rules.push(rule))),
    ("WHERE", |cursor, body| domain_rule(cursor).map(|rule| body.where_rules.push(rule))),
];

pub(super) fn entity_name(cursor: &mut Cursor) -> Parsed<Name> {
    cursor.name("an entity's name")
}

/// Reads what follows an entity's name, up to `END_ENTITY`.
pub(super) fn entity(cursor: &mut Cursor) -> Parsed<Entity> {
    let mut is_abstract = false;
    let mut subtypes = None;
    let mut supertypes = Vec::new();
    // The standard fixes the order of these, but nothing depends on it.
    loop {
        if cursor.eat("ABSTRACT") {
            is_abstract = true;
        } else if subtypes.is_none() && cursor.eat("SUPERTYPE") {
            subtypes = cursor.after("OF", supertype_term)?;
        } else if supertypes.is_empty() && cursor.eat("SUBTYPE") {
            cursor.expect("OF")?;
            supertypes = cursor.list(entity_name)?;
        } else {
            cursor.semicolon()?;
            return Ok(Entity { is_abstract, subtypes, supertypes, body: entity_body(cursor) });
        }
    }
}

/// Reads attributes and the clauses after them, skipping each line that has an error.
pub fn entity_body(cursor: &mut Cursor) -> EntityBody {
    let mut body = EntityBody::default();
    let mut clause: Option<Line> =
        Some(|cursor, body| attributes(cursor, body, |_| Ok(AttributeKind::Explicit)));
    while let Some(line) = clause {
        let is_whole = cursor.each_line(|cursor| line(cursor, &mut body));
        body.has_gaps |= !is_whole;
        clause = cursor.eat_one(&CLAUSES);
    }
    body
}

/// Reads a line of attributes, of which `rest` reads what follows the type.
fn attributes(
    cursor: &mut Cursor,
    body: &mut EntityBody,
    rest: fn(&mut Cursor) -> Parsed<AttributeKind>,
) -> Parsed<()> {
    let names = cursor.separated(",", |cursor| {
        let declared = own_attribute(cursor)?;
        let may_rename = declared.entity.is_some() && cursor.eat("RENAMED");
        Ok((declared, may_rename.then(|| cursor.word("the attribute's new name")).transpose()?))
    })?;
    cursor.expect(":")?;
    let optional = cursor.eat("OPTIONAL");
    let data_type = Arc::new(data_type(cursor)?);
    let kind = rest(cursor)?;
    if let (Some((second, _)), false) = (names.get(1), kind == AttributeKind::Explicit) {
        let message = "only explicit attributes can share a line; give this one its own";
        return Err(cursor.report(second.attribute.span, message));
    }
    cursor.semicolon()?;
    body.attributes.extend(names.into_iter().map(|(declared, renamed)| Attribute {
        declared,
        renamed,
        optional,
        data_type: data_type.clone(),
        kind: kind.clone(),
    }));
    Ok(())
}

/// `name` or `SELF\entity.name`.
fn own_attribute(cursor: &mut Cursor) -> Parsed<AttributeReference> {
    let entity = cursor.after("SELF", |cursor| {
        cursor.expect("\\")?;
        let entity = entity_name(cursor)?;
        cursor.expect(".")?;
        Ok(entity)
    })?;
    Ok(AttributeReference { entity, attribute: cursor.word("an attribute's name")? })
}

fn derivation(cursor: &mut Cursor) -> Parsed<AttributeKind> {
    cursor.expect(":=")?;
    expression(cursor).map(AttributeKind::Derived)
}

fn inverse_sources(cursor: &mut Cursor) -> Parsed<AttributeKind> {
    let source = |cursor: &mut Cursor| {
        let first = cursor.word("an attribute's name")?;
        Ok(match cursor.after(".", |cursor| cursor.word("an attribute's name"))? {
            Some(attribute) => AttributeReference { entity: Some(first), attribute },
            None => AttributeReference { entity: None, attribute: first },
        })
    };
    let is_list = cursor.sees(1, "(");
    let sources = cursor.after("FOR", |cursor| {
        if is_list { cursor.list(source) } else { Ok(vec![source(cursor)?]) }
    })?;
    Ok(AttributeKind::Inverse { sources: sources.unwrap_or_default(), is_list })
}

fn label(cursor: &mut Cursor) -> Option<Name> {
    if cursor.token(0).kind != TokenKind::Word || !cursor.sees(1, ":") {
        return None;
    }
    let label = cursor.word("a label").ok();
    cursor.advance();
    label
}

fn unique_rule(cursor: &mut Cursor) -> Parsed<UniqueRule> {
    let rule =
        UniqueRule { label: label(cursor), attributes: cursor.separated(",", own_attribute)? };
    cursor.semicolon()?;
    Ok(rule)
}

fn domain_rule(cursor: &mut Cursor) -> Parsed<DomainRule> {
    let rule = DomainRule { label: label(cursor), condition: expression(cursor)? };
    cursor.semicolon()?;
    Ok(rule)
}

/// Reads a WHERE clause if one stands here, skipping each rule that has an error.
pub fn where_clause(cursor: &mut Cursor) -> Vec<DomainRule> {
    let mut rules = Vec::new();
    if cursor.eat("WHERE") {
        cursor.each_line(|cursor| domain_rule(cursor).map(|rule| rules.push(rule)));
    }
    rules
}

fn supertype_expression(cursor: &mut Cursor) -> Parsed<SupertypeExpression> {
    fn joined(
        mut parts: Vec<SupertypeExpression>,
        join: fn(Vec<SupertypeExpression>) -> SupertypeExpression,
    ) -> SupertypeExpression {
        if parts.len() == 1 { parts.remove(0) } else { join(parts) }
    }
    let factor = |cursor: &mut Cursor| {
        Ok(joined(cursor.separated("AND", supertype_term)?, SupertypeExpression::And))
    };
    let factors = cursor.nested(|cursor| cursor.separated("ANDOR", factor))?;
    Ok(joined(factors, SupertypeExpression::AndOr))
}

fn supertype_term(cursor: &mut Cursor) -> Parsed<SupertypeExpression> {
    if cursor.eat("ONEOF") {
        cursor.list(supertype_expression).map(SupertypeExpression::OneOf)
    } else if cursor.eat("(") {
        let inner = supertype_expression(cursor)?;
        cursor.expect(")")?;
        Ok(inner)
    } else {
        entity_name(cursor).map(SupertypeExpression::Entity)
    }
}

/// Reads what follows a subtype constraint's name, up to `END_SUBTYPE_CONSTRAINT`.
pub(super) fn subtype_constraint(cursor: &mut Cursor) -> Parsed<SubtypeConstraint> {
    cursor.expect("FOR")?;
    let entity = entity_name(cursor)?;
    cursor.semicolon()?;
    let mut constraint =
        SubtypeConstraint { entity, is_abstract: false, total_over: Vec::new(), subtypes: None };
    while !cursor.at_boundary() && constraint.subtypes.is_none() {
        if cursor.eat("ABSTRACT") {
            cursor.eat("SUPERTYPE");
            constraint.is_abstract = true;
        } else if cursor.eat("TOTAL_OVER") {
            constraint.total_over.extend(cursor.list(entity_name)?);
        } else {
            constraint.subtypes = Some(supertype_expression(cursor)?);
        }
        cursor.semicolon()?;
    }
    Ok(constraint)
}
