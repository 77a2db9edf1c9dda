//! Reads files, schemas and the declarations in them.

use super::algorithm::{function, procedure, rule};
use super::data_type::underlying_type;
use super::dialect::DIALECTS;
use super::entity::{entity, subtype_constraint};
use super::expression::literal;
use super::extension::extension;
use super::tree::{Declaration, DeclarationKind, ExpressionKind, Interface, Schema, Unit};
use super::{Cursor, Parsed, Problems, Span, TokenKind, data_type, expression, where_clause};
use crate::limits::MAX_SCHEMAS;

/// Reads a declaration from after its name up to its last word.
type DeclarationRule = fn(&mut Cursor) -> Parsed<DeclarationKind>;

const DECLARATIONS: [(&str, DeclarationRule); 6] = [
    ("ENTITY", |cursor| entity(cursor).map(DeclarationKind::Entity)),
    ("TYPE", defined_type),
    ("FUNCTION", function),
    ("PROCEDURE", procedure),
    ("RULE", rule),
    ("SUBTYPE_CONSTRAINT", |cursor| {
        subtype_constraint(cursor).map(DeclarationKind::SubtypeConstraint)
    }),
];

/// Reads all the schemas of a file. What cannot be read is left out and added to `problems`.
pub fn parse(text: &str, problems: &mut Problems) -> Vec<Unit> {
    let mut cursor = Cursor::new(text, problems);
    let mut units = Vec::new();
    loop {
        let start = cursor.span();
        if units.len() == MAX_SCHEMAS {
            cursor.report(start, format!("a file may hold at most {MAX_SCHEMAS} schemas"));
            return units;
        }
        if let Ok(unit) = unit(&mut cursor) {
            units.push(unit);
        } else {
            while !(cursor.is_done() || cursor.at_schema_end() && cursor.at_opener()) {
                cursor.advance();
            }
        }
        if cursor.is_done() {
            return units;
        }
    }
}

fn unit(cursor: &mut Cursor) -> Parsed<Unit> {
    let start = cursor.span();
    if cursor.eat("SCHEMA") {
        schema(cursor, start).map(Unit::Schema)
    } else if cursor.eat("EXTENSION_SCHEMA") || cursor.eat("EXPRESS_EXTENSION_SCHEMA") {
        extension(cursor).map(Unit::Extension)
    } else if let Some(kind) = cursor.eat_one(&DIALECTS) {
        let message = format!("a {kind} needs a file of its own");
        while !cursor.is_done() {
            cursor.advance();
        }
        Err(cursor.report(start, message))
    } else {
        let keywords = ["SCHEMA", "EXTENSION_SCHEMA", "RULE_SCHEMA", "QUERY_SCHEMA", "SCHEMA_MAP"];
        Err(cursor.expected_one("SCHEMA or EXTENSION_SCHEMA", &keywords))
    }
}

fn schema(cursor: &mut Cursor, start: Span) -> Parsed<Schema> {
    let name = cursor.name("the schema's name")?;
    let version = match cursor.token(0).kind {
        TokenKind::String | TokenKind::EncodedString => match literal(cursor)? {
            ExpressionKind::String(version) => Some(version),
            _ => None,
        },
        _ => None,
    };
    cursor.semicolon()?;
    let mut schema =
        Schema { span: start, name, version, interfaces: Vec::new(), declarations: Vec::new() };
    loop {
        schema.declarations.extend(declarations(cursor));
        if cursor.at_schema_end() {
            end_schema(cursor, &["END_SCHEMA"]);
            schema.span = cursor.span_from(start);
            return Ok(schema);
        }
        let Some(is_use) = cursor.eat_one(&[("USE", true), ("REFERENCE", false)]) else {
            skip_stray(cursor, &DECLARATIONS.map(|it| it.0), "END_SCHEMA");
            continue;
        };
        match interface(cursor, is_use) {
            Ok(interface) => schema.interfaces.push(interface),
            Err(_) => cursor.recover(),
        }
    }
}

/// Reports and skips what stands where a declaration should.
pub(super) fn skip_stray(cursor: &mut Cursor, openers: &[&str], closer: &str) {
    // A doubled `;` does no harm.
    if !cursor.eat(";") {
        let keywords = [openers, &[closer]].concat();
        cursor.expected_one(&format!("a declaration or {closer}"), &keywords);
        let closes = cursor.at_closer();
        cursor.advance();
        if !closes {
            cursor.recover();
        }
    }
}

/// Takes the last word of a schema, which is any of `closers`.
pub(super) fn end_schema(cursor: &mut Cursor, closers: &[&str]) {
    if !closers.iter().any(|it| cursor.at(it)) {
        cursor.expected(closers[0]);
    }
    if cursor.at_closer() {
        cursor.advance();
        // Nothing can be mistaken if the very last `;` is left out.
        cursor.eat(";");
    }
}

fn interface(cursor: &mut Cursor, is_use: bool) -> Parsed<Interface> {
    let item = |cursor: &mut Cursor| {
        Ok((cursor.name("a name")?, cursor.after("AS", |cursor| cursor.name("a name"))?))
    };
    cursor.expect("FROM")?;
    let schema = cursor.name("a schema's name")?;
    let items = if cursor.at("(") { cursor.list(item)? } else { Vec::new() };
    cursor.semicolon()?;
    Ok(Interface { is_use, schema, items })
}

/// Reads declarations for as long as one starts, going on to the next after an error.
pub fn declarations(cursor: &mut Cursor) -> Vec<Declaration> {
    let mut declarations = Vec::new();
    while next_declaration(cursor, &mut declarations) {}
    declarations
}

/// Reads one declaration or block of constants. Gives whether one started here.
pub(super) fn next_declaration(cursor: &mut Cursor, declarations: &mut Vec<Declaration>) -> bool {
    // A statement may assign to a variable that is named like one of the keywords.
    if cursor.is_done() || cursor.sees(1, ":=") {
        return false;
    }
    let read = if cursor.eat("CONSTANT") {
        cursor.each_line(|cursor| declaration(cursor, declarations, constant));
        cursor.close("END_CONSTANT")
    } else if let Some((keyword, rule)) = DECLARATIONS.iter().find(|it| cursor.eat(it.0)) {
        declaration(cursor, declarations, |cursor| {
            let kind = rule(cursor)?;
            cursor.close(&format!("END_{keyword}"))?;
            Ok(kind)
        })
    } else {
        return false;
    };
    if read.is_err() {
        cursor.recover();
    }
    true
}

/// Reads a name and, with `rule`, what it stands for. The name is kept even if that fails.
pub(super) fn declaration(
    cursor: &mut Cursor,
    declarations: &mut Vec<Declaration>,
    rule: impl FnOnce(&mut Cursor) -> Parsed<DeclarationKind>,
) -> Parsed<()> {
    let name = cursor.name("a name")?;
    let (kind, outcome) = match rule(cursor) {
        Ok(kind) => (kind, Ok(())),
        Err(reported) => (DeclarationKind::Unreadable, Err(reported)),
    };
    declarations.push(Declaration { span: cursor.span_from(name.span), name, kind });
    outcome
}

fn constant(cursor: &mut Cursor) -> Parsed<DeclarationKind> {
    cursor.expect(":")?;
    let data_type = data_type(cursor)?;
    cursor.expect(":=")?;
    let value = expression(cursor)?;
    cursor.semicolon()?;
    Ok(DeclarationKind::Constant(data_type, value))
}

fn defined_type(cursor: &mut Cursor) -> Parsed<DeclarationKind> {
    cursor.expect("=")?;
    let underlying = underlying_type(cursor)?;
    cursor.semicolon()?;
    Ok(DeclarationKind::Type(underlying, where_clause(cursor)))
}
