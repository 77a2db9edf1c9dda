//! Equality and order.

use std::cmp::Ordering;
use std::rc::Rc;

use annex_schemas::Logical;
use annex_schemas::syntax::tree::Operator;

use super::Machine;
use super::arithmetic::order_of_numbers;
use crate::datum::{Aggregate, Datum, Equality};
use crate::error::{Evaluated, fail};

impl Machine<'_> {
    #[inline]
    pub(crate) fn equal(
        &mut self,
        left: &Datum,
        right: &Datum,
        equality: Equality,
    ) -> Evaluated<Logical> {
        match (left, right) {
            (Datum::Instance(a), Datum::Instance(b))
                if a == b || equality == Equality::Instance =>
            {
                Ok((a == b).into())
            }
            _ => self.equal_in_general(left, right, equality),
        }
    }

    fn equal_in_general(
        &mut self,
        left: &Datum,
        right: &Datum,
        equality: Equality,
    ) -> Evaluated<Logical> {
        self.spend(left.weight() - 1)?;
        let is_equal = match (left, right) {
            (Datum::Indeterminate, _) | (_, Datum::Indeterminate) => return Ok(Logical::Unknown),
            (Datum::Text(a, _), Datum::Text(b, _)) if a.is_time || b.is_time => a.order(b).is_eq(),
            (Datum::Text(a, _), Datum::Text(b, _))
            | (Datum::Binary(a, _), Datum::Binary(b, _))
            | (Datum::Item(a, _), Datum::Item(b, _)) => a.text == b.text,
            (Datum::Logical(a, _), Datum::Logical(b, _)) => a == b,
            (Datum::Made(a), Datum::Made(b)) => a == b,
            (Datum::Opaque(a, _), Datum::Opaque(b, _)) => a == b,
            (Datum::Aggregate(a, _), Datum::Aggregate(b, _)) => {
                return self.deeper(|machine| machine.equal_aggregates(a, b, equality));
            }
            (Datum::Constructed(a), Datum::Constructed(b)) if Rc::ptr_eq(a, b) => true,
            (
                Datum::Instance(_) | Datum::Constructed(_),
                Datum::Instance(_) | Datum::Constructed(_),
            ) if equality == Equality::Value => {
                return self.deeper(|machine| machine.equal_entities(left, right));
            }
            _ => order_of_numbers(left, right) == Some(Ordering::Equal),
        };
        Ok(is_equal.into())
    }

    fn equal_aggregates(
        &mut self,
        left: &Aggregate,
        right: &Aggregate,
        equality: Equality,
    ) -> Evaluated<Logical> {
        if left.len() != right.len() {
            return Ok(Logical::False);
        }
        self.spend(left.len())?;
        if !(left.is_ordered() && right.is_ordered()) {
            if !left.members().iter().chain(right.members()).all(Datum::exists) {
                return Ok(Logical::Unknown);
            }
            return Ok((!self
                .pair_off(left.members(), right.members(), equality)?
                .contains(&false))
            .into());
        }
        let mut outcome = Logical::True;
        for (a, b) in left.members().iter().zip(right.members()) {
            outcome = outcome.min(self.equal(a, b, equality)?);
            if outcome == Logical::False {
                break;
            }
        }
        Ok(outcome)
    }

    /// A pair that is met again while it is compared counts as equal, which ends circles.
    fn equal_entities(&mut self, left: &Datum, right: &Datum) -> Evaluated<Logical> {
        let (&Datum::Instance(a), &Datum::Instance(b)) = (left, right) else {
            return self.equal_attributes(left, right);
        };
        if !self.comparing.insert((a, b)) {
            return Ok(Logical::True);
        }
        let outcome = self.equal_attributes(left, right);
        self.comparing.remove(&(a, b));
        outcome
    }

    fn equal_attributes(&mut self, left: &Datum, right: &Datum) -> Evaluated<Logical> {
        let (Some(shape), Some(other)) = (self.shape_of(left)?, self.shape_of(right)?) else {
            return Ok(Logical::Unknown);
        };
        let is_alike = shape.entities.len() == other.entities.len()
            && shape.entities.iter().all(|kind| other.is_a(*kind));
        if !is_alike {
            return Ok(Logical::False);
        }
        self.spend(shape.fields.len())?;
        let mut outcome = if shape.layout.is_known { Logical::True } else { Logical::Unknown };
        for (at, field) in shape.own_fields() {
            let Some(there) = other.field_of(field.key) else { continue };
            let a = self.field(left, at)?;
            let b = self.field(right, there)?;
            outcome = outcome.min(self.equal(&a, &b, Equality::Value)?);
            if outcome == Logical::False {
                break;
            }
        }
        Ok(outcome)
    }

    /// Applies `<`, `<=`, `>` or `>=`.
    pub(super) fn compare(
        &mut self,
        operator: Operator,
        left: &Datum,
        right: &Datum,
    ) -> Evaluated<Logical> {
        let order = match (left, right, operator) {
            (Datum::Indeterminate, ..) | (_, Datum::Indeterminate, _) => {
                return Ok(Logical::Unknown);
            }
            (Datum::Aggregate(part, _), Datum::Aggregate(whole, _), Operator::LessOrEqual)
            | (Datum::Aggregate(whole, _), Datum::Aggregate(part, _), Operator::GreaterOrEqual) => {
                let paired = self.pair_off(part.members(), whole.members(), Equality::Instance)?;
                return Ok((!paired.contains(&false)).into());
            }
            _ => self.order(left, right),
        };
        self.spend(left.weight())?;
        let Some(order) = order else { fail!("{left} and {right} have no order") };
        Ok(Logical::from(match operator {
            Operator::Less => order.is_lt(),
            Operator::LessOrEqual => order.is_le(),
            Operator::Greater => order.is_gt(),
            _ => order.is_ge(),
        }))
    }

    fn order(&self, left: &Datum, right: &Datum) -> Option<Ordering> {
        match (left, right) {
            (Datum::Text(a, _), Datum::Text(b, _))
                if (a.is_time || b.is_time) && !(a.is_like_a_time() && b.is_like_a_time()) =>
            {
                None
            }
            (Datum::Text(a, _), Datum::Text(b, _)) | (Datum::Binary(a, _), Datum::Binary(b, _)) => {
                Some(a.order(b))
            }
            (Datum::Logical(a, _), Datum::Logical(b, _)) => Some(a.cmp(b)),
            (Datum::Item(a, own), Datum::Item(b, other)) => {
                [own, other].into_iter().find_map(|tag| {
                    let items = self.code.catalog.items((*tag)?)?;
                    let position = |word: &String| items.iter().position(|it| it == word);
                    Some(position(&a.text)?.cmp(&position(&b.text)?))
                })
            }
            _ => order_of_numbers(left, right),
        }
    }
}
