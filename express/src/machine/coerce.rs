//! Gives a value the type that is declared where it goes. One that does not fit stays as it is,
//! since published functions are often declared more narrowly than they are used.

use std::rc::Rc;

use annex_schemas::descriptor::AggregateKind;

use super::Machine;
use crate::catalog::{AggregateType, Type};
use crate::code::Expr;
use crate::datum::{Aggregate, Datum, Text};
use crate::error::Evaluated;

impl Machine<'_> {
    /// `bounds` are those of [`Declared`](crate::code::Declared).
    #[inline]
    pub(super) fn coerce(
        &mut self,
        value: Datum,
        domain: &Type,
        bounds: &[(Expr, Expr)],
    ) -> Evaluated<Datum> {
        if matches!(domain, Type::Any) || matches!(value, Datum::Instance(_) | Datum::Indeterminate)
        {
            return Ok(value);
        }
        let (plain, declared_tag) = self.code.catalog.unfold(domain);
        let tag = value.tag().or(declared_tag);
        Ok(match (value, plain) {
            (Datum::Aggregate(it, _), Type::Aggregate(declared)) => {
                Datum::Aggregate(self.coerce_aggregate(it, declared, bounds)?, tag)
            }
            (value @ Datum::Integer(..), Type::Real) => {
                Datum::Real(value.number().unwrap_or_default(), tag)
            }
            (Datum::Text(it, _), Type::DateTime) if !it.is_time => {
                Datum::Text(Text::time(&it.text), tag)
            }
            (value, _) => value.tagged(tag),
        })
    }

    fn coerce_aggregate(
        &mut self,
        value: Rc<Aggregate>,
        declared: &AggregateType,
        bounds: &[(Expr, Expr)],
    ) -> Evaluated<Rc<Aggregate>> {
        if value.is(declared.kind) && declared.kind != AggregateKind::Array {
            return Ok(value);
        }
        let (lower, upper) = match bounds.first() {
            Some(written) => self.bounds(written)?,
            None => (declared.lower, declared.upper),
        };
        if value.is(declared.kind) && lower.is_none_or(|it| it == value.first_index()) {
            return Ok(value);
        }
        self.afford_members(value.len())?;
        let mut result = Aggregate::of_flat(Some(declared.kind), Vec::new());
        result.bounds = (lower, upper);
        result.holds_aggregates =
            matches!(self.code.catalog.unfold(&declared.member).0, Type::Aggregate(_));
        let inner = bounds.get(1..).unwrap_or_default();
        for member in value.members() {
            let member =
                self.deeper(|machine| machine.coerce(member.clone(), &declared.member, inner))?;
            self.add_member(&mut result, member)?;
        }
        Ok(Rc::new(result))
    }

    fn bounds(&mut self, (lower, upper): &(Expr, Expr)) -> Evaluated<(Option<i64>, Option<i64>)> {
        Ok((self.evaluate(lower)?.integer()?, self.evaluate(upper)?.integer()?))
    }

    pub(super) fn is_in_bounds(
        &mut self,
        value: &Datum,
        bounds: &[(Expr, Expr)],
    ) -> Evaluated<bool> {
        let (Datum::Aggregate(aggregate, _), Some((written, inner))) =
            (value, bounds.split_first())
        else {
            return Ok(true);
        };
        let (lower, upper) = self.bounds(written)?;
        let kind = aggregate.kind.unwrap_or(AggregateKind::List);
        if !kind.sizes(lower, upper).contains(&(aggregate.len() as i128)) {
            return Ok(false);
        }
        for member in aggregate.members() {
            if !self.deeper(|machine| machine.is_in_bounds(member, inner))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
