//! Domains whose names are resolved.

use std::sync::Arc;

use annex_schemas::descriptor::{Aggregate, AggregateKind, Domain, Width};

use super::{Kind, TypeCatalog};

/// What an attribute or a variable may hold; see [`Domain`] for each.
#[derive(Clone, Debug, Default)]
pub(crate) enum Type {
    #[default]
    Any,
    Integer,
    Real,
    Number,
    Boolean,
    Logical,
    String(Option<Width>),
    Binary(Option<Width>),
    DateTime,
    AnyEntity,
    Named(Kind),
    Aggregate(Arc<AggregateType>),
}

/// As [`Aggregate`].
#[derive(Debug)]
pub(crate) struct AggregateType {
    pub(crate) kind: AggregateKind,
    pub(crate) lower: Option<i64>,
    pub(crate) upper: Option<i64>,
    pub(crate) unique: bool,
    pub(crate) optional: bool,
    pub(crate) member: Type,
}

impl Type {
    /// Whether its values may be, or hold, instances of other models.
    pub(crate) fn may_link(&self) -> bool {
        match self {
            Self::Aggregate(aggregate) => aggregate.member.may_link(),
            other => matches!(other, Self::AnyEntity),
        }
    }

    /// The type of an entity's extent.
    pub(crate) fn set_of(entity: Kind) -> Self {
        let kind = AggregateKind::Set;
        let member = Self::Named(entity);
        let (lower, upper, unique, optional) = Default::default();
        Self::Aggregate(Arc::new(AggregateType { kind, lower, upper, unique, optional, member }))
    }
}

impl TypeCatalog {
    /// The type for a domain that `extension` declares, or the base if there is none.
    pub(crate) fn resolve(&self, extension: Option<&str>, domain: &Domain) -> Type {
        match domain {
            Domain::Integer => Type::Integer,
            Domain::Real => Type::Real,
            Domain::Number => Type::Number,
            Domain::Boolean => Type::Boolean,
            Domain::Logical => Type::Logical,
            Domain::String(width) => Type::String(*width),
            Domain::Binary(width) => Type::Binary(*width),
            Domain::DateTime => Type::DateTime,
            Domain::GenericEntity => Type::AnyEntity,
            Domain::File | Domain::Generic => Type::Any,
            Domain::Named(name) => {
                let own = || self.declared(Some(extension?), name);
                self.named(name).or_else(own).map_or(Type::Any, Type::Named)
            }
            Domain::Aggregate(aggregate) => {
                let Aggregate { kind, lower, upper, unique, optional, .. } = **aggregate;
                let member = self.resolve(extension, &aggregate.member);
                Type::Aggregate(Arc::new(AggregateType {
                    kind,
                    lower,
                    upper,
                    unique,
                    optional,
                    member,
                }))
            }
        }
    }

    /// The domain that `domain` stands for, to be shown or to read values by.
    pub(crate) fn domain(&self, domain: &Type) -> Domain {
        match domain {
            Type::Any => Domain::Generic,
            Type::Integer => Domain::Integer,
            Type::Real => Domain::Real,
            Type::Number => Domain::Number,
            Type::Boolean => Domain::Boolean,
            Type::Logical => Domain::Logical,
            Type::String(width) => Domain::String(*width),
            Type::Binary(width) => Domain::Binary(*width),
            // A parameter or a column may also hold a date alone, or any other string.
            Type::DateTime => Domain::String(None),
            Type::AnyEntity => Domain::GenericEntity,
            Type::Named(kind) => Domain::Named(self[*kind].name.to_string()),
            Type::Aggregate(aggregate) => {
                let AggregateType { kind, lower, upper, unique, optional, .. } = **aggregate;
                let member = self.domain(&aggregate.member);
                Domain::Aggregate(Box::new(Aggregate {
                    kind,
                    lower,
                    upper,
                    unique,
                    optional,
                    member,
                }))
            }
        }
    }

    /// The type of the members, if `domain` is an aggregate under any name.
    pub(crate) fn member_type<'a>(&'a self, domain: &'a Type) -> &'a Type {
        match self.unfold(domain).0 {
            Type::Aggregate(aggregate) => &aggregate.member,
            // Nothing is known of an attribute of another model, but that it may lead there too.
            Type::AnyEntity => &Type::AnyEntity,
            _ => &Type::Any,
        }
    }

    /// The entity that `domain` is, if it is one.
    pub(crate) fn entity_of(&self, domain: &Type) -> Option<Kind> {
        match domain {
            Type::Named(kind) if self[*kind].is_entity() => Some(*kind),
            _ => None,
        }
    }
}
