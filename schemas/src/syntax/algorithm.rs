//! Reads functions, procedures and rules, from after their names up to their last words.

use super::entity::entity_name;
use super::tree::{Algorithm, DataType, DeclarationKind, Local, Name, Parameter};
use super::{Cursor, Parsed, data_type, declarations, expression, statements, where_clause};

pub(super) fn function(cursor: &mut Cursor) -> Parsed<DeclarationKind> {
    let parameters = parameters(cursor)?;
    cursor.expect(":")?;
    let result = data_type(cursor)?;
    Ok(DeclarationKind::Function(parameters, result, algorithm_body(cursor)?))
}

pub(super) fn procedure(cursor: &mut Cursor) -> Parsed<DeclarationKind> {
    Ok(DeclarationKind::Procedure(parameters(cursor)?, algorithm_body(cursor)?))
}

pub(super) fn rule(cursor: &mut Cursor) -> Parsed<DeclarationKind> {
    cursor.expect("FOR")?;
    let entities = cursor.list(entity_name)?;
    Ok(DeclarationKind::Rule(entities, algorithm_body(cursor)?, where_clause(cursor)))
}

/// Reads formal parameters, if any stand here.
pub fn parameters(cursor: &mut Cursor) -> Parsed<Vec<Parameter>> {
    if !cursor.eat("(") || cursor.eat(")") {
        return Ok(Vec::new());
    }
    let parameters = cursor.separated(";", |cursor| {
        let by_reference = !cursor.sees(1, ":") && !cursor.sees(1, ",") && cursor.eat("VAR");
        let (names, data_type) = typed_names(cursor)?;
        Ok(Parameter { names, by_reference, data_type })
    })?;
    cursor.expect(")")?;
    Ok(parameters)
}

/// Reads the `;` that ends an algorithm's head, then its declarations, variables and statements.
pub fn algorithm_body(cursor: &mut Cursor) -> Parsed<Algorithm> {
    cursor.semicolon()?;
    let declarations = cursor.nested(|cursor| Ok(declarations(cursor)))?;
    Ok(Algorithm { declarations, locals: locals(cursor)?, statements: statements(cursor)? })
}

/// Reads any `LOCAL` blocks that stand here.
pub(super) fn locals(cursor: &mut Cursor) -> Parsed<Vec<Local>> {
    let mut locals = Vec::new();
    while cursor.eat("LOCAL") {
        while !cursor.at_boundary() {
            let (names, data_type) = typed_names(cursor)?;
            locals.push(Local { names, data_type, initial: cursor.after(":=", expression)? });
            cursor.semicolon()?;
        }
        cursor.close("END_LOCAL")?;
    }
    Ok(locals)
}

fn typed_names(cursor: &mut Cursor) -> Parsed<(Vec<Name>, DataType)> {
    let names = cursor.separated(",", |cursor| cursor.name("a variable's name"))?;
    cursor.expect(":")?;
    Ok((names, data_type(cursor)?))
}
