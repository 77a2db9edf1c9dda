//! TYPEOF.

use annex_schemas::Logical;
use annex_schemas::descriptor::AggregateKind;

use super::Machine;
use crate::catalog::{Kind, Kinds};
use crate::datum::{Aggregate, Datum};
use crate::error::Evaluated;

impl Machine<'_> {
    /// Whether TYPEOF has the name of `kind`.
    pub(super) fn is_a(&mut self, value: &Datum, kind: Kind) -> Evaluated<bool> {
        if let Some(link) = value.link() {
            return self.links_to_a(link, kind);
        }
        Ok(match value.tag() {
            Some(tag) => self.code.catalog.kinds(tag).contains(kind),
            None => self.shape_of(value)?.is_some_and(|shape| shape.is_a(kind)),
        })
    }

    pub(super) fn type_of(&mut self, value: &Datum) -> Evaluated<Datum> {
        if let Some(shape) = self.shape_of(value)? {
            return Ok(shape.type_names.get_or_init(|| self.type_names(&shape.kinds, &[])).clone());
        }
        if let Some(link) = value.link() {
            let names = self.linked_type_names(link)?.into_iter().map(Datum::text).collect();
            return Ok(Aggregate::of_flat(Some(AggregateKind::Set), names).into());
        }
        let key = (value.tag(), simple_types(value));
        if let Some(names) = self.cache.type_names.get(&key) {
            return Ok(names.clone());
        }
        let none = Kinds::default();
        let names =
            self.type_names(key.0.map_or(&none, |kind| self.code.catalog.kinds(kind)), key.1);
        self.cache.type_names.insert(key, names.clone());
        Ok(names)
    }

    fn type_names(&self, kinds: &Kinds, simple: &[&str]) -> Datum {
        let declared = kinds.iter().flat_map(|kind| &self.code.catalog[kind].type_names);
        let names = declared.map(String::as_str).chain(simple.iter().copied());
        Aggregate::of_flat(Some(AggregateKind::Set), names.map(Datum::text).collect()).into()
    }
}

fn simple_types(value: &Datum) -> &'static [&'static str] {
    match value {
        Datum::Logical(Logical::Unknown, _) => &["LOGICAL"],
        Datum::Logical(..) => &["BOOLEAN", "LOGICAL"],
        Datum::Integer(..) => &["INTEGER", "REAL", "NUMBER"],
        Datum::Text(..) => &["STRING"],
        Datum::Binary(..) => &["BINARY"],
        Datum::Aggregate(aggregate, _) => match aggregate.kind {
            Some(AggregateKind::Array) => &["ARRAY"],
            Some(AggregateKind::Bag) => &["BAG"],
            Some(AggregateKind::Set) => &["SET", "BAG"],
            Some(AggregateKind::List) | None => &["LIST"],
        },
        _ if value.number().is_some() => &["REAL", "NUMBER"],
        _ => &[],
    }
}
