//! The instances that describe domains.

use super::{Population, flag, text};
use crate::Value;
use crate::descriptor::{Aggregate, AggregateKind, Domain, TypeKind, Width};

impl Population {
    pub(super) fn underlying(&mut self, kind: &TypeKind) -> Value {
        match kind {
            TypeKind::Defined(domain) => self.domain(domain),
            TypeKind::Enumeration(words) => {
                let words = words.iter().map(|it| text(it)).collect();
                self.add("ENUMERATION_TYPE", vec![Value::Aggregate(words)])
            }
            TypeKind::Select(members) => self.add("SELECT_TYPE", vec![self.all_named(members)]),
        }
    }

    pub(super) fn domain(&mut self, domain: &Domain) -> Value {
        let (entity, values) = match domain {
            Domain::Named(name) => return self.named(name),
            Domain::Aggregate(aggregate) => self.aggregate(aggregate),
            Domain::String(width) => ("STRING_TYPE", self.width(*width)),
            Domain::Binary(width) => ("BINARY_TYPE", self.width(*width)),
            Domain::Integer => ("INTEGER_TYPE", Vec::new()),
            Domain::Real => ("REAL_TYPE", Vec::new()),
            Domain::Number => ("NUMBER_TYPE", Vec::new()),
            Domain::Boolean => ("BOOLEAN_TYPE", Vec::new()),
            Domain::Logical => ("LOGICAL_TYPE", Vec::new()),
            Domain::DateTime => ("DATETIME_TYPE", Vec::new()),
            Domain::File => ("FILE_TYPE", Vec::new()),
            Domain::GenericEntity => ("GENERIC_ENTITY_TYPE", Vec::new()),
            Domain::Generic => ("GENERIC_TYPE", Vec::new()),
        };
        self.share(entity, values)
    }

    fn width(&mut self, width: Option<Width>) -> Vec<Value> {
        let length = width.and_then(|width| width.length.try_into().ok());
        vec![self.optional_bound(length), flag(width.is_some_and(|it| it.fixed))]
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> (&'static str, Vec<Value>) {
        let Aggregate { kind, lower, upper, unique, optional, ref member } = *aggregate;
        let member = self.domain(member);
        let lower = self.bound(lower);
        match kind {
            AggregateKind::Array => {
                ("ARRAY_TYPE", vec![member, lower, self.bound(upper), flag(unique), flag(optional)])
            }
            AggregateKind::Bag => ("BAG_TYPE", vec![member, lower, self.optional_bound(upper)]),
            AggregateKind::Set => ("SET_TYPE", vec![member, lower, self.optional_bound(upper)]),
            AggregateKind::List => {
                ("LIST_TYPE", vec![member, lower, self.optional_bound(upper), flag(unique)])
            }
        }
    }

    /// A bound that must be there. Without a constant, it depends on the instance.
    pub(super) fn bound(&mut self, constant: Option<i64>) -> Value {
        match constant {
            Some(value) => self.share("INTEGER_BOUND", vec![Value::Integer(value)]),
            None => self.share("POPULATION_DEPENDENT_BOUND", Vec::new()),
        }
    }

    pub(super) fn optional_bound(&mut self, constant: Option<i64>) -> Value {
        if constant.is_some() { self.bound(constant) } else { Value::Unset }
    }
}
