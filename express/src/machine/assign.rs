//! Changes variables and their parts. A value that something else holds is copied first, so
//! that neither the model nor another variable ever changes.

use std::rc::Rc;

use annex_schemas::descriptor::AggregateKind;
use annex_schemas::syntax::tree::Operator;

use super::Machine;
use super::expression::characters;
use crate::catalog::Type;
use crate::code::{AttributeRef, Declared, Expr, Place, Step};
use crate::datum::{Aggregate, Constructed, Datum, Text};
use crate::error::{Evaluated, fail};
use crate::shape::FieldSource;

/// A step of a place, with its indexes evaluated.
enum PlaceStep {
    Attribute(AttributeRef),
    Index(i64),
    Range(i64, i64),
}

impl Machine<'_> {
    pub(super) fn assign(&mut self, place: &Place, value: Datum) -> Evaluated<()> {
        if place.steps.is_empty() {
            *self.variable(place.variable)? =
                self.coerce(value, &place.declared.domain, &place.declared.bounds)?;
            return Ok(());
        }
        let value = self.coerce(value, &place.part, &[])?;
        self.update(place, |_, _| Ok(value))
    }

    pub(super) fn append(&mut self, place: &Place, operands: &[Expr]) -> Evaluated<()> {
        let operands = self.evaluate_all(operands)?;
        let mut sum = std::mem::take(self.variable(place.variable)?);
        for operand in operands {
            sum = self.apply(Operator::Add, sum, operand)?;
        }
        self.assign(place, sum)
    }

    pub(super) fn insert(&mut self, list: &Place, member: &Expr, after: &Expr) -> Evaluated<()> {
        let member = self.evaluate(member)?;
        let after = self.evaluate(after)?;
        let position = after.integer()?.and_then(|it| usize::try_from(it).ok());
        self.update_list(list, |list| match position {
            Some(position) if position <= list.len() => list.insert(position, member),
            _ => fail!("INSERT cannot put a member after position {after} of {}", list.len()),
        })
    }

    pub(super) fn remove(&mut self, list: &Place, position: &Expr) -> Evaluated<()> {
        let index = self.evaluate(position)?;
        let position = index.integer()?.and_then(|it| usize::try_from(it).ok()?.checked_sub(1));
        self.update_list(list, |list| {
            let Some(position) = position.filter(|it| *it < list.len()) else {
                fail!("REMOVE cannot take member {index} of {}", list.len());
            };
            list.remove(position);
            Ok(())
        })
    }

    fn update_list(
        &mut self,
        place: &Place,
        change: impl FnOnce(&mut Aggregate) -> Evaluated<()>,
    ) -> Evaluated<()> {
        self.update(place, |machine, value| {
            let Datum::Aggregate(mut list, tag) = value else {
                fail!("a list is needed, not {value}")
            };
            machine.spend(list.len() / 16)?;
            change(machine.own(&mut list)?)?;
            Ok(Datum::Aggregate(list, tag))
        })
    }

    /// An aggregate that nothing else holds, and so can be changed.
    pub(super) fn own<'v>(
        &mut self,
        aggregate: &'v mut Rc<Aggregate>,
    ) -> Evaluated<&'v mut Aggregate> {
        if Rc::strong_count(aggregate) > 1 {
            self.afford_members(aggregate.len())?;
        }
        Ok(Rc::make_mut(aggregate))
    }

    fn update(
        &mut self,
        place: &Place,
        change: impl FnOnce(&mut Self, Datum) -> Evaluated<Datum>,
    ) -> Evaluated<()> {
        let keys = self.keys(&place.steps)?;
        let mut whole = std::mem::take(self.variable(place.variable)?);
        if !whole.exists() {
            whole = self.blank(&place.declared)?;
        }
        *self.variable(place.variable)? = self.update_part(whole, &keys, change)?;
        Ok(())
    }

    fn keys(&mut self, steps: &[Step]) -> Evaluated<Vec<PlaceStep>> {
        let mut index = |expr: &Expr| match self.evaluate(expr)?.integer()? {
            Some(index) => Ok(index),
            None => fail!("an index in the target of an assignment is ?"),
        };
        let mut keys = Vec::new();
        for step in steps {
            match step {
                Step::Attribute(attribute) => keys.push(PlaceStep::Attribute(*attribute)),
                Step::Group(_) => {}
                Step::Index(it) => keys.push(PlaceStep::Index(index(it)?)),
                Step::Range(it) => keys.push(PlaceStep::Range(index(&it[0])?, index(&it[1])?)),
            }
        }
        Ok(keys)
    }

    /// What a variable starts as if a part of it is assigned first, as published functions do.
    fn blank(&mut self, declared: &Declared) -> Evaluated<Datum> {
        let catalog = &self.code.catalog;
        if let Some(entity) = catalog.entity_of(&declared.domain) {
            return Ok(Constructed::new(self.shapes.of_entities(&[entity])).into());
        }
        if !matches!(catalog.unfold(&declared.domain).0, Type::Aggregate(_)) {
            return Ok(Datum::Indeterminate);
        }
        self.coerce(Aggregate::of_flat(None, Vec::new()).into(), &declared.domain, &declared.bounds)
    }

    fn update_part(
        &mut self,
        whole: Datum,
        keys: &[PlaceStep],
        change: impl FnOnce(&mut Self, Datum) -> Evaluated<Datum>,
    ) -> Evaluated<Datum> {
        let Some((key, rest)) = keys.split_first() else { return change(self, whole) };
        match (whole, key) {
            (whole, PlaceStep::Attribute(attribute)) => {
                let mut entity = self.detach(whole)?;
                let is_stored =
                    |it: &usize| matches!(entity.shape.fields[*it].origin, FieldSource::Stored);
                let Some(field) = entity.shape.find(*attribute).filter(is_stored) else {
                    fail!(
                        "{} has no such explicit attribute to assign to",
                        entity.shape.layout.entity.name
                    );
                };
                let mut part = entity.replace(field, Datum::Indeterminate)?;
                if !part.exists() && !rest.is_empty() {
                    part = self.blank(&entity.shape.fields[field].domain.clone().into())?;
                }
                entity.replace(field, self.update_part(part, rest, change)?)?;
                Ok(entity.into())
            }
            (Datum::Aggregate(mut shared, tag), &PlaceStep::Index(index)) => {
                let aggregate = self.own(&mut shared)?;
                let position = self.make_room(aggregate, index)?;
                let mut part = aggregate.replace(position, Datum::Indeterminate)?;
                if !part.exists() && matches!(rest.first(), Some(PlaceStep::Index(_))) {
                    part = Aggregate::of_flat(None, Vec::new()).into();
                }
                aggregate.replace(position, self.update_part(part, rest, change)?)?;
                Ok(Datum::Aggregate(shared, tag))
            }
            (whole, &(PlaceStep::Index(first @ last) | PlaceStep::Range(first, last)))
                if rest.is_empty() =>
            {
                let part = change(self, Datum::Indeterminate)?;
                self.splice(&whole, first, last, &part)
            }
            (whole, _) => fail!("{whole} has no such part to assign to"),
        }
    }

    /// The position for `index`, up to which the aggregate is filled with `?` if it is shorter.
    fn make_room(&mut self, aggregate: &mut Aggregate, index: i64) -> Evaluated<usize> {
        let is_beyond =
            aggregate.is(AggregateKind::Array) && aggregate.bounds.1.is_some_and(|it| index > it);
        let Some(position) = aggregate.position(index).filter(|_| !is_beyond) else {
            fail!("the index {index} lies outside the aggregate that is assigned to");
        };
        self.afford_members(position.saturating_sub(aggregate.len()))?;
        while aggregate.len() <= position {
            aggregate.push(Datum::Indeterminate)?;
        }
        Ok(position)
    }

    fn splice(&mut self, whole: &Datum, first: i64, last: i64, part: &Datum) -> Evaluated<Datum> {
        let ((Datum::Text(old, _), Datum::Text(new, _))
        | (Datum::Binary(old, _), Datum::Binary(new, _))) = (whole, part)
        else {
            fail!("{part} cannot replace a part of {whole}");
        };
        self.afford(4 * (old.text.len() + new.text.len()))?;
        let Some(range) = characters(&old.text, first, last) else {
            fail!("{whole} has no part from {first} to {last}");
        };
        let text =
            Text::new([&old.text[..range.start], &new.text, &old.text[range.end..]].concat());
        Ok(if let Datum::Text(..) = whole {
            Datum::Text(text, None)
        } else {
            Datum::Binary(text, None)
        })
    }
}
