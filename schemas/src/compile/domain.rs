//! Turns a written data type into a domain, working out the bounds that are constants.

use crate::descriptor::{Aggregate, AggregateKind, Domain, Width};
use crate::syntax::Problems;
use crate::syntax::tree::{
    self, AggregateType, DataType, DataTypeKind, Expression, ExpressionKind, Name, Operator,
    UnaryOperator,
};

/// What a misspelt type may have meant, besides the declared ones.
pub(super) const SIMPLE_TYPES: [&str; 8] =
    ["BINARY", "BOOLEAN", "GENERIC_ENTITY", "INTEGER", "LOGICAL", "NUMBER", "REAL", "STRING"];

/// What the names in a data type mean, where it stands.
pub(super) trait Context {
    /// The domain that `name` stands for. An unknown one is reported, and gives any domain.
    fn named(&self, name: &Name, problems: &mut Problems) -> Domain;

    /// The value of a bound or width, unless it is `?` or no constant.
    fn bound(&self, bound: &Expression, problems: &mut Problems) -> Option<i64>;
}

pub(super) fn domain(
    written: &DataType,
    context: &impl Context,
    problems: &mut Problems,
) -> Domain {
    match &written.kind {
        DataTypeKind::Integer => Domain::Integer,
        DataTypeKind::Real(_) => Domain::Real,
        DataTypeKind::Number => Domain::Number,
        DataTypeKind::Boolean => Domain::Boolean,
        DataTypeKind::Logical => Domain::Logical,
        DataTypeKind::String(it) => Domain::String(width(it.as_ref(), context, problems)),
        DataTypeKind::Binary(it) => Domain::Binary(width(it.as_ref(), context, problems)),
        DataTypeKind::Generic(_) | DataTypeKind::GenericAggregate(..) => Domain::Generic,
        DataTypeKind::GenericEntity(_) => Domain::GenericEntity,
        DataTypeKind::Aggregate(it) => {
            Domain::Aggregate(Box::new(aggregate(it, context, problems)))
        }
        DataTypeKind::Named(name) => context.named(name, problems),
    }
}

fn width(
    written: Option<&tree::Width>,
    context: &impl Context,
    problems: &mut Problems,
) -> Option<Width> {
    let tree::Width { length, fixed } = written?;
    let Ok(length) = u64::try_from(context.bound(length, problems)?) else {
        problems.report(length.span, "a width cannot be negative");
        return None;
    };
    Some(Width { length, fixed: *fixed })
}

fn aggregate(
    written: &AggregateType,
    context: &impl Context,
    problems: &mut Problems,
) -> Aggregate {
    let AggregateType { kind, optional, unique, .. } = *written;
    let mut lower = Some(0);
    let mut upper = None;
    if let Some((first, last)) = &written.bounds {
        (lower, upper) = (context.bound(first, problems), context.bound(last, problems));
        let span = first.span.to(last.span);
        if lower.zip(upper).is_some_and(|(lower, upper)| lower > upper) {
            problems.report(span, "the lower bound is above the upper bound");
        } else if kind != AggregateKind::Array && lower.is_some_and(|it| it < 0) {
            problems.report(span, "only an ARRAY can have a negative bound");
        }
    }
    let member = domain(&written.member, context, problems);
    Aggregate { kind, lower, upper, unique, optional, member }
}

/// What each instance in an inverse of this domain is: only a SET or BAG is opened.
pub(super) fn inverse_member(domain: &Domain) -> &Domain {
    match domain {
        Domain::Aggregate(it) if matches!(it.kind, AggregateKind::Set | AggregateKind::Bag) => {
            &it.member
        }
        other => other,
    }
}

/// The value of integer arithmetic on literals and on the names that `constant` knows.
pub(super) fn fold(
    expression: &Expression,
    constant: &impl Fn(&Name) -> Option<i64>,
) -> Option<i64> {
    match &expression.kind {
        ExpressionKind::Integer(value) => Some(*value),
        ExpressionKind::Name(name) => constant(name),
        ExpressionKind::Unary(UnaryOperator::Plus, it) => fold(it, constant),
        ExpressionKind::Unary(UnaryOperator::Minus, it) => fold(it, constant)?.checked_neg(),
        ExpressionKind::Chain(first, rest) => {
            rest.iter().try_fold(fold(first, constant)?, |left, (operator, right)| {
                let right = fold(right, constant)?;
                match operator {
                    Operator::Add => left.checked_add(right),
                    Operator::Subtract => left.checked_sub(right),
                    Operator::Multiply => left.checked_mul(right),
                    Operator::IntegerDivide if left >= 0 && right > 0 => Some(left / right),
                    Operator::Modulo if left >= 0 && right > 0 => Some(left % right),
                    Operator::Power => left.checked_pow(right.try_into().ok()?),
                    _ => None,
                }
            })
        }
        _ => None,
    }
}
