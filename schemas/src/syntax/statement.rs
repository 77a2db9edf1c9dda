//! Reads statements.

use super::dialect::selection;
use super::expression::qualified;
use super::tree::{Expression, ExpressionKind, Increment, Repeat, Statement, StatementKind};
use super::{Cursor, Parsed, TokenKind, expression};

/// Reads the rest of a statement, after its keyword and up to its `;`.
type StatementRule = fn(&mut Cursor) -> Parsed<StatementKind>;

const KEYWORDS: [(&str, StatementRule); 8] = [
    ("ALIAS", alias),
    ("BEGIN", |cursor| block(cursor, "END").map(StatementKind::Compound)),
    ("CASE", case),
    ("ESCAPE", |_| Ok(StatementKind::Escape)),
    ("IF", conditional),
    ("REPEAT", repeat),
    ("RETURN", |cursor| {
        Ok(StatementKind::Return((!cursor.at(";")).then(|| expression(cursor)).transpose()?))
    }),
    ("SKIP", |_| Ok(StatementKind::Skip)),
];

/// Reads statements up to a word that ends or divides a block.
pub fn statements(cursor: &mut Cursor) -> Parsed<Vec<Statement>> {
    let mut statements = Vec::new();
    while !cursor.at_boundary() {
        statements.push(statement(cursor)?);
    }
    Ok(statements)
}

/// Reads a statement.
pub fn statement(cursor: &mut Cursor) -> Parsed<Statement> {
    let start = cursor.span();
    let kind = if cursor.at(";") {
        StatementKind::Null
    } else if cursor.in_dialect && cursor.at("FROM") && cursor.sees(1, "(") {
        let from = cursor.nested(|cursor| Ok((selection(cursor)?, statement(cursor)?)))?;
        let kind = StatementKind::From(Box::new(from));
        return Ok(Statement { kind, span: cursor.span_from(start) });
    } else {
        let rule = cursor.eat_one(&KEYWORDS).unwrap_or(assignment_or_call);
        cursor.nested(rule)?
    };
    cursor.semicolon()?;
    Ok(Statement { kind, span: cursor.span_from(start) })
}

fn block(cursor: &mut Cursor, closer: &str) -> Parsed<Vec<Statement>> {
    let body = statements(cursor)?;
    cursor.expect(closer)?;
    Ok(body)
}

fn assignment_or_call(cursor: &mut Cursor) -> Parsed<StatementKind> {
    if cursor.token(0).kind != TokenKind::Word {
        return Err(cursor.expected("a statement"));
    }
    let target = qualified(cursor)?;
    match target.kind {
        ExpressionKind::Call(name, arguments) => Ok(StatementKind::Call(name, arguments)),
        ExpressionKind::Name(name) if cursor.at(";") => Ok(StatementKind::Call(name, Vec::new())),
        _ => {
            cursor.expect(":=")?;
            Ok(StatementKind::Assignment { target, value: expression(cursor)? })
        }
    }
}

fn alias(cursor: &mut Cursor) -> Parsed<StatementKind> {
    let name = cursor.name("a variable's name")?;
    cursor.expect("FOR")?;
    let target = qualified(cursor)?;
    cursor.semicolon()?;
    Ok(StatementKind::Alias { name, target, body: block(cursor, "END_ALIAS")? })
}

fn case(cursor: &mut Cursor) -> Parsed<StatementKind> {
    let selector = expression(cursor)?;
    cursor.expect("OF")?;
    let mut actions = Vec::new();
    while !cursor.at_boundary() {
        let labels = cursor.separated(",", expression)?;
        cursor.expect(":")?;
        actions.push((labels, statement(cursor)?));
    }
    let otherwise = cursor.after("OTHERWISE", |cursor| {
        cursor.expect(":")?;
        statement(cursor).map(Box::new)
    })?;
    cursor.expect("END_CASE")?;
    Ok(StatementKind::Case { selector, actions, otherwise })
}

fn conditional(cursor: &mut Cursor) -> Parsed<StatementKind> {
    let condition = expression(cursor)?;
    cursor.expect("THEN")?;
    let then = statements(cursor)?;
    let otherwise = cursor.after("ELSE", statements)?.unwrap_or_default();
    cursor.expect("END_IF")?;
    Ok(StatementKind::If { condition, then, otherwise })
}

fn repeat(cursor: &mut Cursor) -> Parsed<StatementKind> {
    let increment = cursor.sees(1, ":=").then(|| increment(cursor)).transpose()?;
    let while_condition = cursor.after("WHILE", expression)?;
    let until_condition = cursor.after("UNTIL", expression)?;
    cursor.semicolon()?;
    let body = block(cursor, "END_REPEAT")?;
    Ok(StatementKind::Repeat(Box::new(Repeat {
        increment,
        while_condition,
        until_condition,
        body,
    })))
}

fn increment(cursor: &mut Cursor) -> Parsed<Increment> {
    let after = |cursor: &mut Cursor, word| -> Parsed<Expression> {
        cursor.expect(word)?;
        expression(cursor)
    };
    Ok(Increment {
        variable: cursor.word("a variable's name")?,
        first: after(cursor, ":=")?,
        last: after(cursor, "TO")?,
        step: cursor.after("BY", expression)?,
    })
}
