//! Entity constructors and `||`.

use std::rc::Rc;

use super::Machine;
use crate::express::catalog::{AttributeKey, Kind};
use crate::express::code::Expr;
use crate::express::datum::{Constructed, Datum};
use crate::express::error::{Evaluated, fail};
use crate::express::shape::{Origin, Shape};

impl Machine<'_> {
    pub(in crate::express) fn construct(
        &mut self,
        entity: Kind,
        arguments: &[(AttributeKey, Expr)],
    ) -> Evaluated<Datum> {
        let shape = self.shapes.of_entities(&[entity]);
        self.afford_members(shape.fields.len())?;
        let mut constructed = Constructed::new(shape.clone());
        for (key, argument) in arguments {
            let value = self.evaluate(argument)?;
            if let Some(field) = shape.field_of(*key) {
                constructed
                    .replace(field, self.coerce(value, &shape.fields[field].domain, &[])?)?;
            }
        }
        Ok(constructed.into())
    }

    /// `left || right`.
    pub(super) fn combine(&mut self, left: &Datum, right: &Datum) -> Evaluated<Datum> {
        if !left.exists() || !right.exists() {
            return Ok(Datum::Indeterminate);
        }
        let (Some(first), Some(second)) = (self.shape_of(left)?, self.shape_of(right)?) else {
            fail!("|| joins entity values, not {left} and {right}");
        };
        let shape = if first.entities.iter().all(|it| second.is_a(*it)) {
            second.clone()
        } else {
            self.shapes.of_entities(&[&first.entities[..], &second.entities].concat())
        };
        let mut combined = Constructed::new(shape);
        self.copy_attributes(left, &first, &mut combined)?;
        self.copy_attributes(right, &second, &mut combined)?;
        Ok(combined.into())
    }

    /// `whole\entity`, as a value of its own.
    pub(super) fn part(&mut self, entity: Kind, whole: &Datum) -> Evaluated<Datum> {
        let Some(shape) = self.shape_of(whole)?.filter(|it| it.is_a(entity)) else {
            return Ok(Datum::Indeterminate);
        };
        let mut part = Constructed::new(self.shapes.of_entities(&[entity]));
        self.copy_attributes(whole, &shape, &mut part)?;
        Ok(part.into())
    }

    /// An entity value that can be changed: itself if nothing else holds it, or else a copy.
    pub(super) fn detach(&mut self, value: Datum) -> Evaluated<Constructed> {
        let Some(shape) = self.shape_of(&value)? else {
            fail!("{value} has no attributes to assign to")
        };
        if let Datum::Constructed(shared) = value {
            self.afford_members(shape.fields.len())?;
            return Ok(Rc::unwrap_or_clone(shared));
        }
        let mut copy = Constructed::new(shape.clone());
        self.copy_attributes(&value, &shape, &mut copy)?;
        Ok(copy)
    }

    fn copy_attributes(
        &mut self,
        from: &Datum,
        shape: &Shape,
        into: &mut Constructed,
    ) -> Evaluated<()> {
        self.spend(shape.fields.len() + into.shape.fields.len())?;
        for (at, field) in
            shape.fields.iter().enumerate().filter(|(_, it)| matches!(it.origin, Origin::Stored))
        {
            let value = self.field(from, at)?;
            if let Some(there) = into.shape.field_of(field.key).filter(|_| value.exists()) {
                into.replace(there, value)?;
            }
        }
        Ok(())
    }
}
