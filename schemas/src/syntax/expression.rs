//! Reads expressions.

use super::tree::{
    Element, Expression, ExpressionKind, Interval, Operator, Qualifier, Query, UnaryOperator,
};
use super::{Cursor, Parsed, TokenKind};
use crate::Logical;

/// The operators of each precedence, loosest first.
const PRECEDENCE: [&[(&str, Operator)]; 4] = [
    &[
        ("=", Operator::Equal),
        ("<>", Operator::NotEqual),
        ("<", Operator::Less),
        ("<=", Operator::LessOrEqual),
        (">", Operator::Greater),
        (">=", Operator::GreaterOrEqual),
        (":=:", Operator::SameInstance),
        (":<>:", Operator::OtherInstance),
        ("IN", Operator::In),
        ("LIKE", Operator::Like),
    ],
    &[
        ("+", Operator::Add),
        ("-", Operator::Subtract),
        ("OR", Operator::Or),
        ("XOR", Operator::Xor),
    ],
    &[
        ("*", Operator::Multiply),
        ("/", Operator::Divide),
        ("DIV", Operator::IntegerDivide),
        ("MOD", Operator::Modulo),
        ("AND", Operator::And),
        ("||", Operator::Combine),
    ],
    &[("**", Operator::Power)],
];

const UNARY: [(&str, UnaryOperator); 3] =
    [("+", UnaryOperator::Plus), ("-", UnaryOperator::Minus), ("NOT", UnaryOperator::Not)];

const LOGICALS: [(&str, Logical); 3] =
    [("TRUE", Logical::True), ("FALSE", Logical::False), ("UNKNOWN", Logical::Unknown)];

/// Reads an expression.
pub fn expression(cursor: &mut Cursor) -> Parsed<Expression> {
    cursor.nested(|cursor| chain(cursor, 0))
}

/// An expression with no comparison outside parentheses.
fn simple_expression(cursor: &mut Cursor) -> Parsed<Expression> {
    cursor.nested(|cursor| chain(cursor, 1))
}

fn chain(cursor: &mut Cursor, level: usize) -> Parsed<Expression> {
    let Some(operators) = PRECEDENCE.get(level) else { return unary(cursor) };
    let start = cursor.span();
    let first = chain(cursor, level + 1)?;
    let mut rest = Vec::new();
    while let Some(operator) = cursor.eat_one(operators) {
        rest.push((operator, chain(cursor, level + 1)?));
    }
    if rest.is_empty() {
        return Ok(first);
    }
    rest.shrink_to_fit();
    let kind = ExpressionKind::Chain(Box::new(first), rest);
    Ok(Expression { kind, span: cursor.span_from(start) })
}

fn unary(cursor: &mut Cursor) -> Parsed<Expression> {
    let start = cursor.span();
    let Some(operator) = cursor.eat_one(&UNARY) else { return qualified(cursor) };
    let kind = ExpressionKind::Unary(operator, Box::new(cursor.nested(unary)?));
    Ok(Expression { kind, span: cursor.span_from(start) })
}

/// A primary and its qualifiers.
pub(super) fn qualified(cursor: &mut Cursor) -> Parsed<Expression> {
    let start = cursor.span();
    let primary = Expression { kind: primary(cursor)?, span: cursor.span_from(start) };
    let mut qualifiers = Vec::new();
    while let Some(qualifier) = qualifier(cursor)? {
        qualifiers.push(qualifier);
    }
    if qualifiers.is_empty() {
        return Ok(primary);
    }
    qualifiers.shrink_to_fit();
    let kind = ExpressionKind::Qualified(Box::new(primary), qualifiers);
    Ok(Expression { kind, span: cursor.span_from(start) })
}

fn qualifier(cursor: &mut Cursor) -> Parsed<Option<Qualifier>> {
    if cursor.eat(".") {
        return Ok(Some(Qualifier::Attribute(cursor.word("an attribute's name")?)));
    }
    if cursor.eat("\\") {
        return Ok(Some(Qualifier::Group(cursor.word("an entity's name")?)));
    }
    cursor.after("[", |cursor| {
        let first = expression(cursor)?;
        let last = cursor.after(":", expression)?;
        cursor.expect("]")?;
        Ok(match last {
            Some(last) => Qualifier::Range(first, last),
            None => Qualifier::Index(first),
        })
    })
}

fn primary(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    match cursor.token(0).kind {
        TokenKind::Word => named(cursor),
        TokenKind::Symbol if cursor.eat("?") => Ok(ExpressionKind::Indeterminate),
        TokenKind::Symbol if cursor.eat("[") => aggregate(cursor),
        TokenKind::Symbol if cursor.eat("{") => interval(cursor),
        TokenKind::Symbol if cursor.eat("(") => {
            let inner = expression(cursor)?;
            cursor.expect(")")?;
            Ok(inner.kind)
        }
        _ => literal(cursor),
    }
}

pub(super) fn literal(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    let text = cursor.text(0);
    let inside = || &text[1..text.len() - 1];
    let literal = match cursor.token(0).kind {
        TokenKind::Number => number(text).ok_or("this number is too large"),
        TokenKind::String => Ok(ExpressionKind::String(inside().replace("''", "'"))),
        TokenKind::EncodedString => decode(inside()).map(ExpressionKind::String).ok_or(
            "double quotes hold 8 hexadecimal digits for each character; write text as 'text'",
        ),
        TokenKind::Binary => Ok(ExpressionKind::Binary(text[1..].to_owned())),
        TokenKind::Word | TokenKind::Symbol | TokenKind::End => {
            return Err(cursor.expected("an expression"));
        }
    };
    let span = cursor.advance().span;
    literal.map_err(|message| cursor.report(span, message))
}

fn number(text: &str) -> Option<ExpressionKind> {
    let real = || text.parse().ok().filter(|it: &f64| it.is_finite()).map(ExpressionKind::Real);
    text.parse().ok().map(ExpressionKind::Integer).or_else(real)
}

fn decode(digits: &str) -> Option<String> {
    let character = |group: &[u8]| {
        let digit = |code: u32, it: &u8| Some(code << 4 | char::from(*it).to_digit(16)?);
        char::from_u32(group.iter().try_fold(0, digit).filter(|_| group.len() == 8)?)
    };
    digits.as_bytes().chunks(8).map(character).collect()
}

fn named(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    if let Some(logical) = cursor.eat_one(&LOGICALS) {
        return Ok(ExpressionKind::Logical(logical));
    }
    if cursor.eat("SELF") {
        return Ok(ExpressionKind::This);
    }
    let name = cursor.name("an expression")?;
    if !cursor.at("(") {
        Ok(ExpressionKind::Name(name))
    } else if name.is("QUERY") {
        query(cursor)
    } else {
        Ok(ExpressionKind::Call(name, arguments(cursor)?))
    }
}

fn arguments(cursor: &mut Cursor) -> Parsed<Vec<Expression>> {
    if cursor.sees(1, ")") {
        cursor.advance();
        cursor.advance();
        return Ok(Vec::new());
    }
    cursor.list(expression)
}

fn query(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    cursor.expect("(")?;
    let variable = cursor.word("a variable's name")?;
    cursor.expect("<*")?;
    let source = expression(cursor)?;
    cursor.expect("|")?;
    let condition = expression(cursor)?;
    cursor.expect(")")?;
    Ok(ExpressionKind::Query(Box::new(Query { variable, source, condition })))
}

fn aggregate(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    if cursor.eat("]") {
        return Ok(ExpressionKind::Aggregate(Vec::new()));
    }
    let elements = cursor.separated(",", |cursor| {
        Ok(Element { value: expression(cursor)?, repetitions: cursor.after(":", expression)? })
    })?;
    cursor.expect("]")?;
    Ok(ExpressionKind::Aggregate(elements))
}

fn interval(cursor: &mut Cursor) -> Parsed<ExpressionKind> {
    let includes = |cursor: &mut Cursor| {
        let found = cursor.eat_one(&[("<", false), ("<=", true)]);
        found.ok_or_else(|| cursor.expected("`<` or `<=`"))
    };
    let interval = Interval {
        low: simple_expression(cursor)?,
        includes_low: includes(cursor)?,
        item: simple_expression(cursor)?,
        includes_high: includes(cursor)?,
        high: simple_expression(cursor)?,
    };
    cursor.expect("}")?;
    Ok(ExpressionKind::Interval(Box::new(interval)))
}
