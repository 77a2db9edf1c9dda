//! The operators, and what they do with numbers, strings and truth values.

use std::cmp::Ordering;

use annex_schemas::Logical;
use annex_schemas::syntax::tree::{Operator, UnaryOperator};

use super::Machine;
use crate::datum::{Datum, Equality, Text};
use crate::error::{Evaluated, fail};

pub(super) fn not(value: Logical) -> Logical {
    match value {
        Logical::False => Logical::True,
        Logical::Unknown => Logical::Unknown,
        Logical::True => Logical::False,
    }
}

pub(super) fn unary(operator: UnaryOperator, operand: &Datum) -> Evaluated<Datum> {
    match operator {
        UnaryOperator::Not => Ok(not(operand.logical()?).into()),
        UnaryOperator::Plus => arithmetic(Operator::Add, &Datum::Integer(0, None), operand),
        UnaryOperator::Minus => arithmetic(Operator::Subtract, &Datum::Integer(0, None), operand),
    }
}

impl Machine<'_> {
    pub(super) fn apply(
        &mut self,
        operator: Operator,
        left: Datum,
        right: Datum,
    ) -> Evaluated<Datum> {
        let truth = match operator {
            Operator::Equal => self.equal(&left, &right, Equality::Value)?,
            Operator::NotEqual => not(self.equal(&left, &right, Equality::Value)?),
            Operator::SameInstance => self.equal(&left, &right, Equality::Instance)?,
            Operator::OtherInstance => not(self.equal(&left, &right, Equality::Instance)?),
            Operator::Less
            | Operator::LessOrEqual
            | Operator::Greater
            | Operator::GreaterOrEqual => self.compare(operator, &left, &right)?,
            Operator::In => self.is_in(&left, &right, Equality::Instance)?,
            Operator::Like => self.like(&left, &right)?,
            Operator::And => left.logical()?.min(right.logical()?),
            Operator::Or => left.logical()?.max(right.logical()?),
            Operator::Xor => match (left.logical()?, right.logical()?) {
                (Logical::Unknown, _) | (_, Logical::Unknown) => Logical::Unknown,
                (left, right) => (left != right).into(),
            },
            Operator::Combine => return self.combine(&left, &right),
            _ => return self.calculate(operator, left, right),
        };
        Ok(truth.into())
    }

    fn calculate(&mut self, operator: Operator, left: Datum, right: Datum) -> Evaluated<Datum> {
        match (operator, left, right) {
            (_, Datum::Indeterminate, _) | (_, _, Datum::Indeterminate) => Ok(Datum::Indeterminate),
            (Operator::Add, Datum::Aggregate(left, _), right) => self.union(left, &right),
            (Operator::Add, left, Datum::Aggregate(right, _)) => self.prepend(left, right),
            (Operator::Subtract, Datum::Aggregate(left, _), right) => {
                self.difference(&left, &right)
            }
            (Operator::Multiply, Datum::Aggregate(left, _), Datum::Aggregate(right, _)) => {
                self.intersection(&left, &right)
            }
            (Operator::Add, Datum::Text(left, _), Datum::Text(right, _)) => {
                self.afford(left.text.len() + right.text.len())?;
                Ok(Datum::text([&*left.text, &right.text].concat()))
            }
            (Operator::Add, Datum::Binary(left, _), Datum::Binary(right, _)) => {
                self.afford(left.text.len() + right.text.len())?;
                Ok(Datum::Binary(Text::new([&*left.text, &right.text].concat()), None))
            }
            (_, left, right) => arithmetic(operator, &left, &right),
        }
    }
}

pub(super) fn order_of_numbers(left: &Datum, right: &Datum) -> Option<Ordering> {
    match (left, right) {
        (Datum::Integer(left, _), Datum::Integer(right, _)) => Some(left.cmp(right)),
        _ => left.number()?.partial_cmp(&right.number()?),
    }
}

pub(super) fn arithmetic(operator: Operator, left: &Datum, right: &Datum) -> Evaluated<Datum> {
    let (Some(x), Some(y)) = (left.number(), right.number()) else {
        if !left.exists() || !right.exists() {
            return Ok(Datum::Indeterminate);
        }
        fail!("{} cannot be applied to {left} and {right}", symbol(operator));
    };
    let integer = |it: Option<i64>| it.map(|it| Datum::Integer(it, None));
    let real = |it: f64| it.is_finite().then_some(Datum::Real(it, None));
    let result = match (operator, left, right) {
        (Operator::Add, Datum::Integer(a, _), Datum::Integer(b, _)) => integer(a.checked_add(*b)),
        (Operator::Subtract, Datum::Integer(a, _), Datum::Integer(b, _)) => {
            integer(a.checked_sub(*b))
        }
        (Operator::Multiply, Datum::Integer(a, _), Datum::Integer(b, _)) => {
            integer(a.checked_mul(*b))
        }
        (Operator::Power, Datum::Integer(a, _), Datum::Integer(b @ 0.., _)) => {
            integer(u32::try_from(*b).ok().and_then(|b| a.checked_pow(b)))
        }
        (Operator::IntegerDivide | Operator::Modulo, ..) => {
            let division = left.integer()?.zip(right.integer()?).and_then(|(a, b)| divide(a, b));
            integer(division.map(|it| if operator == Operator::Modulo { it.1 } else { it.0 }))
        }
        (Operator::Add, ..) => real(x + y),
        (Operator::Subtract, ..) => real(x - y),
        (Operator::Multiply, ..) => real(x * y),
        (Operator::Divide, ..) => real(x / y),
        _ => real(x.powf(y)),
    };
    match result {
        Some(result) => Ok(result),
        None => fail!("{left} {} {right} is undefined or too large", symbol(operator)),
    }
}

/// The quotient and the remainder, which has the sign of the divisor.
fn divide(dividend: i64, divisor: i64) -> Option<(i64, i64)> {
    let quotient = dividend.checked_div(divisor)?;
    let remainder = dividend.checked_rem(divisor)?;
    let is_rounded_up = remainder != 0 && (remainder < 0) != (divisor < 0);
    Some(if is_rounded_up { (quotient - 1, remainder + divisor) } else { (quotient, remainder) })
}

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::IntegerDivide => "DIV",
        Operator::Modulo => "MOD",
        _ => "**",
    }
}
