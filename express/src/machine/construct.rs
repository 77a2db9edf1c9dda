//! Entity constructors and `||`.

use std::rc::Rc;

use annex_schemas::descriptor::AggregateKind;
use annex_schemas::{Role, Value};

use super::Machine;
use crate::catalog::{AttributeKey, Kind, Type};
use crate::code::Expr;
use crate::datum::{Aggregate, Constructed, Datum, import};
use crate::error::{Evaluated, fail};
use crate::shape::{FieldSource, Shape};

impl Machine<'_> {
    pub(crate) fn construct(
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

    /// Reads back what was exported to the same model, with its entity values constructed anew.
    pub(crate) fn reconstruct(&mut self, value: &Value, domain: &Type) -> Evaluated<Datum> {
        let catalog = &self.code.catalog;
        match value {
            Value::Typed(typed)
                if let Value::Aggregate(values) = &typed.1
                    && catalog.base.defined_type(&typed.0).is_none() =>
            {
                let shape = self.shapes.of_record(None, &typed.0);
                let mut constructed = Constructed::new(shape.clone());
                let in_file_order = shape.fields.iter().enumerate().filter(|(_, it)| {
                    matches!(shape.attribute(it).role, Role::Explicit(_) | Role::Derived(Some(_)))
                });
                for ((at, field), value) in in_file_order.zip(values) {
                    constructed.replace(at, self.reconstruct(value, &field.domain)?)?;
                }
                Ok(constructed.into())
            }
            Value::Aggregate(values) => {
                let member = catalog.member_type(domain);
                let members = values.iter().map(|value| self.reconstruct(value, member));
                let members = members.collect::<Evaluated<_>>()?;
                self.coerce(Aggregate::new(Some(AggregateKind::List), members)?.into(), domain, &[])
            }
            _ => import(catalog, value, domain),
        }
    }

    /// `left || right`.
    pub(super) fn combine(&mut self, left: &Datum, right: &Datum) -> Evaluated<Datum> {
        if !left.exists() || !right.exists() {
            return Ok(Datum::Indeterminate);
        }
        let (Some(first), Some(second)) = (self.shape_of(left)?, self.shape_of(right)?) else {
            fail!("|| joins entity values, not {left} and {right}");
        };
        let shape = if first.entities.iter().all(|kind| second.is_a(*kind)) {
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
        let Some(shape) = self.shape_of(whole)?.filter(|shape| shape.is_a(entity)) else {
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
        for (at, field) in shape
            .fields
            .iter()
            .enumerate()
            .filter(|(_, it)| matches!(it.origin, FieldSource::Stored))
        {
            let value = self.field(from, at)?;
            if let Some(there) = into.shape.field_of(field.key).filter(|_| value.exists()) {
                into.replace(there, value)?;
            }
        }
        Ok(())
    }
}
