//! What a definition stands for, and the other definitions that it names.

use crate::descriptor::{
    AttributeKind, Domain, EntityDescriptor, Supertype, TypeDescriptor, TypeKind,
};

/// About what a name costs besides its letters, with its share of what holds it.
pub(super) const NAME_BYTES: usize = 80;

/// What a definition stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Body {
    Entity(EntityDescriptor),
    Type(TypeDescriptor),
    /// A constant, function or procedure, as named here. No descriptor holds these.
    Other(&'static str),
    Unreadable,
}

impl Body {
    /// What it is, for a message.
    pub(super) fn sort(&self) -> &'static str {
        match self {
            Self::Entity(_) => "an entity",
            Self::Type(_) => "a type",
            Self::Other(sort) => sort,
            Self::Unreadable => "a declaration",
        }
    }

    pub(super) fn is_entity(&self) -> bool {
        matches!(self, Self::Entity(_))
    }

    pub(super) fn is_domain(&self) -> bool {
        matches!(self, Self::Entity(_) | Self::Type(_))
    }

    /// The words of an enumeration or the members of a select.
    pub(super) fn items(&self) -> Option<&[String]> {
        match self {
            Self::Type(TypeDescriptor {
                kind: TypeKind::Enumeration(items) | TypeKind::Select(items),
                ..
            }) => Some(items),
            _ => None,
        }
    }

    /// Whether both are enumerations, or both selects.
    pub(super) fn is_listed_like(&self, other: &Self) -> bool {
        let (Self::Type(own), Self::Type(other)) = (self, other) else { return false };
        matches!(
            (&own.kind, &other.kind),
            (TypeKind::Enumeration(_), TypeKind::Enumeration(_))
                | (TypeKind::Select(_), TypeKind::Select(_))
        )
    }

    /// Calls `visit` on each name of an entity or type in it, other than its own.
    pub(super) fn visit_names(&mut self, visit: &mut impl FnMut(&mut String)) {
        match self {
            Self::Entity(entity) => visit_entity(entity, visit),
            Self::Type(defined) => match &mut defined.kind {
                TypeKind::Defined(domain) => visit_domain(domain, visit),
                TypeKind::Select(members) => members.iter_mut().for_each(visit),
                TypeKind::Enumeration(_) => {}
            },
            Self::Other(_) | Self::Unreadable => {}
        }
    }

    /// Roughly the memory that a copy takes.
    pub(super) fn size_bytes(&self) -> usize {
        let own = match self {
            Self::Entity(entity) => {
                let attributes = entity.attributes.iter();
                let unique = entity.unique_rules.iter().map(|rule| 1 + rule.attributes.len());
                names_bytes(&entity.supertypes)
                    + names_bytes(&entity.where_rules)
                    + attributes
                        .map(|attribute| 2 * NAME_BYTES + domain_bytes(&attribute.domain))
                        .sum::<usize>()
                    + unique.sum::<usize>() * 2 * NAME_BYTES
            }
            Self::Type(TypeDescriptor { kind, where_rules, .. }) => {
                names_bytes(where_rules)
                    + match kind {
                        TypeKind::Defined(domain) => domain_bytes(domain),
                        TypeKind::Enumeration(items) | TypeKind::Select(items) => {
                            names_bytes(items)
                        }
                    }
            }
            Self::Other(_) | Self::Unreadable => 0,
        };
        own + 2 * NAME_BYTES
    }
}

pub(super) fn names_bytes(names: &[String]) -> usize {
    names.iter().map(|name| NAME_BYTES + name.len()).sum()
}

fn domain_bytes(domain: &Domain) -> usize {
    let letters = if let Domain::Named(name) = domain.innermost() { name.len() } else { 0 };
    domain.levels().count() * NAME_BYTES + letters
}

fn visit_entity(entity: &mut EntityDescriptor, visit: &mut impl FnMut(&mut String)) {
    entity.supertypes.iter_mut().for_each(&mut *visit);
    for attribute in &mut entity.attributes {
        visit_domain(&mut attribute.domain, visit);
        if let Some(original) = &mut attribute.redeclares {
            visit(&mut original.entity);
        }
        if let AttributeKind::Inverse(ways) = &mut attribute.kind {
            for way in ways {
                let (Supertype::Base(referrer) | Supertype::Extension(referrer)) = &mut way.entity;
                visit(referrer);
                visit(&mut way.attribute.entity);
            }
        }
    }
    for attribute in entity.unique_rules.iter_mut().flat_map(|rule| &mut rule.attributes) {
        visit(&mut attribute.entity);
    }
}

fn visit_domain(domain: &mut Domain, visit: &mut impl FnMut(&mut String)) {
    match domain {
        Domain::Named(name) => visit(name),
        Domain::Aggregate(aggregate) => visit_domain(&mut aggregate.member, visit),
        _ => {}
    }
}
