//! From the evaluator's values to stored ones, in the form that their domain asks for.

use std::rc::Rc;

use annex_schemas::packed::MAX_DEPTH;
use annex_schemas::{InstanceId, Named, Role, Value};

use super::Machine;
use crate::catalog::{Kind, Type, TypeCatalog};
use crate::datum::{Constructed, Datum, hexadecimal};
use crate::error::{Evaluated, Fault, fail};

/// Where values go.
pub(crate) trait Destination<'a> {
    /// The catalog whose types the domains are.
    fn catalog(&self) -> &'a TypeCatalog;

    fn instance(&mut self, id: InstanceId, domain: &Type) -> Evaluated<Value>;

    fn constructed(
        &mut self,
        machine: &mut Machine<'a>,
        value: &Rc<Constructed>,
        depth: usize,
    ) -> Evaluated<Value>;
}

/// The results of derivations and queries, which speak of the model that they come from.
pub(crate) struct SameModel<'a>(pub(crate) &'a TypeCatalog);

impl<'a> Destination<'a> for SameModel<'a> {
    fn catalog(&self) -> &'a TypeCatalog {
        self.0
    }

    fn instance(&mut self, id: InstanceId, _: &Type) -> Evaluated<Value> {
        Ok(Value::Reference(id))
    }

    fn constructed(
        &mut self,
        machine: &mut Machine<'a>,
        value: &Rc<Constructed>,
        depth: usize,
    ) -> Evaluated<Value> {
        let mut values = Vec::new();
        for (at, field) in value.shape.fields.iter().enumerate() {
            let attribute = value.shape.attribute(field);
            match attribute.role {
                Role::Explicit(_) if !attribute.is_added => {
                    values.push(machine.export(value.get(at), &field.domain, self, depth + 2)?);
                }
                Role::Derived(Some(_)) => values.push(Value::Derived),
                _ => {}
            }
        }
        Ok(Value::typed(&value.shape.name, Value::Aggregate(values)))
    }
}

impl<'a> Machine<'a> {
    /// `depth` is the number of aggregates and typed values that the result will lie in.
    pub(crate) fn export(
        &mut self,
        value: &Datum,
        domain: &Type,
        destination: &mut dyn Destination<'a>,
        depth: usize,
    ) -> Evaluated<Value> {
        if depth > MAX_DEPTH {
            return Err(Fault::limit(format!("a result is nested more than {MAX_DEPTH} deep")));
        }
        let bytes = 2 * size_of::<Value>() + 128 * (value.weight() - 1);
        self.afford(bytes)?;
        self.exported.add(bytes);
        let catalog = destination.catalog();
        let plain = catalog.unfold(domain).0;
        let named = if let Type::Named(kind) = plain { Some(*kind) } else { None };
        if let Some(select) = named.filter(|kind| catalog.is_select(*kind))
            && let Some(choice) = self.choice(value, catalog, select)?
        {
            let inner = self.export(value, &Type::Named(choice), destination, depth + 1)?;
            return Ok(Value::typed(&catalog[choice].name.name, inner));
        }
        let is_enumeration = named.is_some_and(|kind| catalog.items(kind).is_some());
        Ok(match (value, plain) {
            (Datum::Indeterminate, _) => Value::Unset,
            (Datum::Logical(it, _), _) => Value::Logical(*it),
            (Datum::Integer(..), Type::Real) => Value::Real(value.number().unwrap_or_default()),
            (Datum::Integer(it, _), _) => Value::Integer(*it),
            (Datum::Real(it, _), _) => Value::Real(*it),
            (Datum::Text(it, _), _) if is_enumeration => {
                Value::Enumeration(it.text.to_ascii_uppercase())
            }
            (Datum::Text(it, _), _) | (Datum::Item(it, _), Type::String(_)) => {
                Value::Text(it.text.clone())
            }
            (Datum::Item(it, _), _) => Value::Enumeration(it.text.clone()),
            (Datum::Binary(it, _), _) => Value::Binary(hexadecimal(&it.text)),
            (Datum::Opaque(it, _), _) => (**it).clone(),
            (Datum::Made(id), _) => Value::Reference(*id),
            (Datum::Instance(id), _) => destination.instance(*id, domain)?,
            (Datum::Constructed(it), _) => {
                self.deeper(|machine| destination.constructed(machine, it, depth))?
            }
            (Datum::Aggregate(it, _), _) => {
                let member = catalog.member_type(plain);
                let members = it
                    .members()
                    .iter()
                    .map(|datum| self.export(datum, member, destination, depth + 1));
                Value::Aggregate(members.collect::<Evaluated<_>>()?)
            }
        })
    }

    /// The type under whose name a value goes into a select: its own, or the only one that fits.
    fn choice(
        &mut self,
        value: &Datum,
        catalog: &TypeCatalog,
        select: Kind,
    ) -> Evaluated<Option<Kind>> {
        if let Datum::Indeterminate | Datum::Instance(_) | Datum::Constructed(_) | Datum::Made(_) =
            value
        {
            return Ok(None);
        }
        let own = value.tag().and_then(|kind| catalog.named(&self.code.catalog[kind].name.name));
        let lineage = own.map(|kind| catalog.lineage(kind)).unwrap_or_default();
        if let Some(&own) = lineage.iter().find(|kind| catalog.is_choice(**kind, select)) {
            return Ok(Some(own));
        }
        let choices = catalog.base.choices(std::slice::from_ref(&catalog[select].name.name));
        self.spend(8 * choices.len())?;
        let types = choices.into_iter().filter_map(|named| match named {
            Named::Type(defined) => catalog.named(&defined.name),
            Named::Entity(_) => None,
        });
        let fitting: Vec<_> = types.filter(|kind| is_of_sort(value, catalog, *kind)).collect();
        match fitting[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [first, ..] => fail!(
                "{value} could be of several types of {}; name one, as in {}(...)",
                catalog[select].name.name,
                catalog[first].name.name
            ),
        }
    }
}

fn is_of_sort(value: &Datum, catalog: &TypeCatalog, kind: Kind) -> bool {
    match (value, catalog.unfold(&Type::Named(kind)).0) {
        (Datum::Item(word, _), _) => catalog.items(kind).is_some_and(|it| it.contains(&word.text)),
        (Datum::Integer(..), Type::Integer)
        | (Datum::Logical(..), Type::Boolean | Type::Logical)
        | (Datum::Text(..), Type::String(_))
        | (Datum::Binary(..), Type::Binary(_))
        | (Datum::Aggregate(..), Type::Aggregate(_)) => true,
        (_, Type::Real | Type::Number) => value.number().is_some(),
        _ => false,
    }
}
