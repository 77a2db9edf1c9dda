//! Reads the tables of facts that `scripts/ifc_tables.py` writes, which describes their form.

use std::str::SplitAsciiWhitespace as Words;

use crate::descriptor::{
    Aggregate, AggregateKind, AttributeDescriptor, AttributeKind, AttributeName, Domain,
    EntityDescriptor, InverseOf, SchemaDescriptor, Supertype, TypeDescriptor, TypeKind,
};

/// The schema in `table`, or `None` if a line is malformed.
pub(super) fn read(name: &str, table: &str) -> Option<SchemaDescriptor> {
    let mut schema = SchemaDescriptor { name: name.to_owned(), ..SchemaDescriptor::default() };
    for line in table.lines().filter(|it| !it.starts_with('#')) {
        let mut words = line.split_ascii_whitespace();
        let fact = words.next()?;
        let name = words.next()?.to_owned();
        let kind = match fact {
            "type" => TypeKind::Defined(domain(&mut words)?),
            "enumeration" => TypeKind::Enumeration(words.map(str::to_owned).collect()),
            "select" => TypeKind::Select(words.map(str::to_owned).collect()),
            "entity" | "abstract" => {
                schema.entities.push(EntityDescriptor {
                    name,
                    is_abstract: fact == "abstract",
                    supertypes: words.map(str::to_owned).collect(),
                    ..EntityDescriptor::default()
                });
                continue;
            }
            _ => {
                schema.entities.last_mut()?.attributes.push(attribute(fact, name, &mut words)?);
                continue;
            }
        };
        schema.types.push(TypeDescriptor { name, kind, where_rules: Vec::new() });
    }
    Some(schema)
}

fn attribute(fact: &str, name: String, words: &mut Words) -> Option<AttributeDescriptor> {
    let domain = domain(words)?;
    let mut declared = |attribute: Option<&str>| {
        let entity = words.next()?.to_owned();
        let attribute = attribute.or_else(|| words.next())?.to_owned();
        Some(AttributeName { in_extension: false, entity, attribute })
    };
    let (kind, redeclares) = match (fact, domain.innermost()) {
        ("required" | "optional", _) => (AttributeKind::Explicit, None),
        ("derived", _) => (AttributeKind::Derived, Some(declared(Some(&name))?)),
        ("inverse", Domain::Named(referrer)) => {
            let entity = Supertype::Base(referrer.clone());
            (AttributeKind::Inverse(vec![InverseOf { entity, attribute: declared(None)? }]), None)
        }
        _ => return None,
    };
    Some(AttributeDescriptor { name, domain, optional: fact == "optional", kind, redeclares })
}

fn domain(words: &mut Words) -> Option<Domain> {
    let kind = match words.next()? {
        "array" => AggregateKind::Array,
        "bag" => AggregateKind::Bag,
        "list" => AggregateKind::List,
        "set" => AggregateKind::Set,
        "binary" => return Some(Domain::Binary(None)),
        "boolean" => return Some(Domain::Boolean),
        "integer" => return Some(Domain::Integer),
        "logical" => return Some(Domain::Logical),
        "number" => return Some(Domain::Number),
        "real" => return Some(Domain::Real),
        "string" => return Some(Domain::String(None)),
        name => return Some(Domain::Named(name.to_owned())),
    };
    let lower = words.next()?.parse().ok();
    let upper = words.next()?.parse().ok();
    let member = domain(words)?;
    let aggregate = Aggregate { kind, lower, upper, unique: false, optional: false, member };
    Some(Domain::Aggregate(Box::new(aggregate)))
}
