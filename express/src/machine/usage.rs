//! Who refers to an instance: USEDIN, ROLESOF and inverse attributes.

use std::rc::Rc;

use annex_schemas::InstanceId;
use annex_schemas::descriptor::AggregateKind;

use super::Machine;
use crate::catalog::{AttributeKey, Type, Usage};
use crate::datum::{Aggregate, Datum};
use crate::error::{Evaluated, fail};
use crate::shape::Shape;

/// One instance that refers to another through one attribute.
pub(crate) struct Use {
    source: InstanceId,
    shape: Rc<Shape>,
    through: AttributeKey,
}

impl Use {
    fn is(&self, (entity, through): Usage) -> bool {
        self.through == through && self.shape.is_a(entity)
    }
}

fn refuse_link(value: &Datum) -> Evaluated<()> {
    if value.link().is_some() {
        fail!(
            "USEDIN and ROLESOF do not reach {value}, in another model; read an inverse attribute"
        );
    }
    Ok(())
}

impl Machine<'_> {
    /// In order of id. Data of extensions that the code does not declare is left out.
    pub(crate) fn uses(&mut self, value: &Datum) -> Evaluated<Vec<Use>> {
        refuse_link(value)?;
        let &Datum::Instance(id) = value else { return Ok(Vec::new()) };
        let mut uses = Vec::new();
        if let Some(census) = self.census {
            for (entry, slot) in census.referrers(id) {
                let shape = self.shape_of_entry(entry);
                uses.extend(shape.stored_in(None, &slot).map(|through| Use {
                    source: entry.id,
                    shape,
                    through,
                }));
            }
        } else {
            for referrer in self.view.referrers(id)? {
                self.spend(16)?;
                let source = referrer.instance.id;
                let record = referrer.instance.record;
                let extension = referrer.instance.layout.entity.extension.as_deref();
                if extension.is_none_or(|name| self.code.catalog.extension(name).is_some()) {
                    let shape = self.shapes.of_record(extension, record.entity());
                    let through = shape.stored_in(referrer.extension, &referrer.slot);
                    uses.extend(through.map(|through| Use { source, shape, through }));
                }
            }
        }
        self.spend(uses.len())?;
        Ok(uses)
    }

    /// USEDIN, in one role or in all.
    pub(super) fn used_in(&mut self, value: &Datum, usage: Option<Usage>) -> Evaluated<Datum> {
        refuse_link(value)?;
        let key = match value {
            Datum::Indeterminate => return Ok(Datum::Indeterminate),
            Datum::Instance(id) => (*id, usage),
            _ => return Ok(Aggregate::of_flat(Some(AggregateKind::Bag), Vec::new()).into()),
        };
        if let Some(known) = self.cache.usages.get(&key) {
            return Ok(known.clone());
        }
        let uses = self.uses(value)?;
        let users = uses.iter().filter(|it| usage.is_none_or(|usage| it.is(usage)));
        let users = users.map(|it| Datum::Instance(it.source)).collect();
        let users = Datum::from(Aggregate::of_flat(Some(AggregateKind::Bag), users));
        self.cache.charge.add(2 * (size_of_val(&key) + size_of::<Datum>()));
        self.cache.usages.insert(key, users.clone());
        Ok(users)
    }

    pub(super) fn roles_of(&mut self, value: &Datum) -> Evaluated<Datum> {
        let catalog = &self.code.catalog;
        let mut roles = Aggregate::of_flat(Some(AggregateKind::Set), Vec::new());
        for Use { through, .. } in self.uses(value)? {
            let owner = &catalog[through.0];
            let member = owner.members.iter().find(|member| member.key == through);
            if let Some((entity, member)) = owner.type_names.last().zip(member) {
                let role = format!("{entity}.{}", member.name.to_ascii_uppercase());
                self.add_member(&mut roles, Datum::text(role))?;
            }
        }
        Ok(roles.into())
    }

    pub(super) fn inverse(
        &mut self,
        this: &Datum,
        usages: &[Usage],
        domain: &Type,
    ) -> Evaluated<Datum> {
        let uses = self.uses(this)?;
        let members = self.inverse_members(this, &uses, usages, domain)?;
        let Type::Aggregate(declared) = domain else {
            return Ok(members.into_iter().next().unwrap_or_default());
        };
        let mut aggregate = Aggregate::of_flat(Some(declared.kind), members);
        aggregate.bounds = (declared.lower, declared.upper);
        Ok(aggregate.into())
    }

    /// The members of an inverse attribute. A bag has an instance once for each reference.
    pub(crate) fn inverse_members(
        &mut self,
        this: &Datum,
        uses: &[Use],
        usages: &[Usage],
        domain: &Type,
    ) -> Evaluated<Vec<Datum>> {
        let is_bag = matches!(domain, Type::Aggregate(it) if it.kind == AggregateKind::Bag);
        let mut members = Vec::new();
        for found in uses.iter().filter(|it| usages.iter().any(|usage| it.is(*usage))) {
            let source = Datum::Instance(found.source);
            let count = match (found.shape.field_of(found.through), this) {
                (Some(field), Datum::Instance(id)) if is_bag => {
                    occurrences(&self.field(&source, field)?, *id)
                }
                _ => usize::from(
                    !matches!(members.last(), Some(Datum::Instance(it)) if *it == found.source),
                ),
            };
            members.extend(std::iter::repeat_n(source, count));
        }
        Ok(members)
    }
}

fn occurrences(value: &Datum, id: InstanceId) -> usize {
    match value {
        Datum::Instance(it) => usize::from(*it == id),
        other => other.members().iter().map(|datum| occurrences(datum, id)).sum(),
    }
}
