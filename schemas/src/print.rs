//! Writes descriptors back as text that compiles to the same descriptors.

use std::fmt::{self, Formatter};

use crate::Dictionary;
use crate::descriptor::{
    AttributeDescriptor, AttributeKind, AttributeName, Declaration, DeclarationKind, Domain,
    EntityDescriptor, ExtensionDescriptor, InverseOf, SchemaDescriptor, Supertype, TypeDescriptor,
    TypeKind,
};

/// A list that is longer than this is written one item to a line.
const MAX_LIST_COLUMNS: usize = 60;

/// EXPRESS text for a schema. A descriptor holds no expressions, so each is written as `?`.
pub fn print_schema(schema: &SchemaDescriptor) -> String {
    SchemaText(Dictionary::new(schema.clone())).to_string()
}

/// The text of an extension schema, in the standard spelling.
pub fn print_extension(extension: &ExtensionDescriptor) -> String {
    print_extension_for(extension, std::slice::from_ref(&extension.base))
}

/// As [`print_extension`], for an extension that says the same for all of `bases`.
pub fn print_extension_for(extension: &ExtensionDescriptor, bases: &[String]) -> String {
    ExtensionText(extension, bases).to_string()
}

struct SchemaText(Dictionary);

impl fmt::Display for SchemaText {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let schema = self.0.descriptor();
        if has_expressions(schema) {
            writeln!(
                f,
                "(* Printed from a dictionary, which keeps no expressions: ? stands for each. *)"
            )?;
        }
        writeln!(f, "SCHEMA {};", schema.name)?;
        for defined in &schema.types {
            write_type(f, defined)?;
        }
        for entity in &schema.entities {
            self.write_entity(f, entity)?;
        }
        for rule in &schema.rules {
            writeln!(f, "\n  RULE {} FOR {};", rule.name, list(&rule.entities))?;
            write_where(f, &rule.where_rules)?;
            writeln!(f, "  END_RULE;")?;
        }
        writeln!(f, "\nEND_SCHEMA;")
    }
}

impl SchemaText {
    fn write_entity(&self, f: &mut Formatter<'_>, entity: &EntityDescriptor) -> fmt::Result {
        write!(f, "\n  ENTITY {}", entity.name)?;
        if entity.is_abstract {
            write!(f, " ABSTRACT SUPERTYPE")?;
        }
        if !entity.supertypes.is_empty() {
            write!(f, " SUBTYPE OF {}", list(&entity.supertypes))?;
        }
        writeln!(f, ";")?;
        write_attributes(f, &entity.attributes, |_, ways| {
            let names = ways
                .iter()
                .map(|inverse| self.reference(inverse.entity.name(), &inverse.attribute, ""));
            names.collect::<Vec<_>>().join(", ")
        })?;
        if !entity.unique_rules.is_empty() {
            writeln!(f, "  UNIQUE")?;
        }
        for rule in &entity.unique_rules {
            let names =
                rule.attributes.iter().map(|name| self.reference(&entity.name, name, "SELF\\"));
            writeln!(f, "    {}{};", labelled(&rule.label), names.collect::<Vec<_>>().join(", "))?;
        }
        write_where(f, &entity.where_rules)?;
        writeln!(f, "  END_ENTITY;")
    }

    /// An attribute of `entity`, with its declarer's name only if another has the same name.
    fn reference(&self, entity: &str, name: &AttributeName, qualifier: &str) -> String {
        let is_namesake = |declarer: &EntityDescriptor, it: &AttributeDescriptor| {
            let is_it =
                it.redeclares.as_ref().map_or(declarer.name == name.entity, |it| it == name);
            !is_it && it.name.eq_ignore_ascii_case(&name.attribute)
        };
        let lineage = self.0.lineage([entity]);
        if lineage.iter().any(|declarer| {
            declarer.attributes.iter().any(|attribute| is_namesake(declarer, attribute))
        }) {
            format!("{qualifier}{}.{}", name.entity, name.attribute)
        } else {
            name.attribute.clone()
        }
    }
}

fn has_expressions(schema: &SchemaDescriptor) -> bool {
    let mut attributes = schema.entities.iter().flat_map(|entity| &entity.attributes);
    attributes.any(|attribute| attribute.kind == AttributeKind::Derived)
        || schema.entities.iter().any(|entity| !entity.where_rules.is_empty())
        || schema.types.iter().any(|defined| !defined.where_rules.is_empty())
        || !schema.rules.is_empty()
}

fn write_type(f: &mut Formatter<'_>, defined: &TypeDescriptor) -> fmt::Result {
    let underlying = match &defined.kind {
        TypeKind::Defined(domain) => domain.to_string(),
        TypeKind::Enumeration(words) if words.is_empty() => "EXTENSIBLE ENUMERATION".to_owned(),
        TypeKind::Enumeration(words) => format!("ENUMERATION OF {}", list(words)),
        TypeKind::Select(members) if members.is_empty() => "EXTENSIBLE SELECT".to_owned(),
        TypeKind::Select(members) => format!("SELECT {}", list(members)),
    };
    writeln!(f, "\n  TYPE {} = {underlying};", defined.name)?;
    write_where(f, &defined.where_rules)?;
    writeln!(f, "  END_TYPE;")
}

fn write_where(f: &mut Formatter<'_>, labels: &[String]) -> fmt::Result {
    if !labels.is_empty() {
        writeln!(f, "  WHERE")?;
    }
    labels.iter().try_for_each(|label| writeln!(f, "    {}?;", labelled(label)))
}

fn labelled(label: &str) -> String {
    if label.is_empty() { String::new() } else { format!("{label} : ") }
}

fn list(items: &[String]) -> String {
    match items.join(", ") {
        line if line.len() <= MAX_LIST_COLUMNS => format!("({line})"),
        _ => format!("(\n    {})", items.join(",\n    ")),
    }
}

/// `sources` gives what follows the `FOR` of an inverse with this domain.
fn write_attributes(
    f: &mut Formatter<'_>,
    attributes: &[AttributeDescriptor],
    sources: impl Fn(&Domain, &[InverseOf]) -> String,
) -> fmt::Result {
    let mut current = "";
    for attribute in attributes {
        let AttributeDescriptor { name, domain, .. } = attribute;
        let (clause, ending) = match &attribute.kind {
            AttributeKind::Explicit => ("", String::new()),
            AttributeKind::Derived => ("DERIVE", " := ?".to_owned()),
            AttributeKind::Inverse(ways) => ("INVERSE", format!(" FOR {}", sources(domain, ways))),
            AttributeKind::CrossModelInverse => ("INVERSE", String::new()),
        };
        if std::mem::replace(&mut current, clause) != clause {
            writeln!(f, "  {clause}")?;
        }
        let declared = match &attribute.redeclares {
            None => name.clone(),
            Some(it) if it.attribute == *name => format!("SELF\\{}.{name}", it.entity),
            Some(it) => format!("SELF\\{}.{} RENAMED {name}", it.entity, it.attribute),
        };
        let optional = if attribute.optional { "OPTIONAL " } else { "" };
        writeln!(f, "    {declared} : {optional}{domain}{ending};")?;
    }
    Ok(())
}

struct ExtensionText<'a>(&'a ExtensionDescriptor, &'a [String]);

impl fmt::Display for ExtensionText<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "EXTENSION_SCHEMA {} FOR {};", self.0.name, self.1.join(", "))?;
        for Declaration { name, kind, attributes } in &self.0.declarations {
            writeln!(f, "\n  ENTITY_EXTENSION {name}{};", head(kind))?;
            write_attributes(f, attributes, extension_sources)?;
            writeln!(f, "  END_ENTITY_EXTENSION;")?;
        }
        writeln!(f, "\nEND_EXTENSION_SCHEMA;")
    }
}

fn head(kind: &DeclarationKind) -> String {
    match kind {
        DeclarationKind::For(entity) => format!(" FOR {entity}"),
        DeclarationKind::ForSubtypes(entity) => format!(" FOR SUBTYPES {entity}"),
        DeclarationKind::NewEntity(supertypes) if supertypes.is_empty() => String::new(),
        DeclarationKind::NewEntity(supertypes) => {
            let names = supertypes.iter().map(|supertype| match supertype {
                Supertype::Base(name) => format!("FOR {name}"),
                Supertype::Extension(name) => name.clone(),
            });
            format!(" SUBTYPE OF {}", list(&names.collect::<Vec<_>>()))
        }
    }
}

fn extension_sources(domain: &Domain, ways: &[InverseOf]) -> String {
    match (domain.innermost(), ways) {
        // The plain form can say whose attribute is meant, apart from which entity must refer.
        (Domain::Named(held), [way]) if held == way.entity.name() => {
            let AttributeName { entity, attribute, .. } = &way.attribute;
            if entity == held { attribute.clone() } else { format!("{entity}.{attribute}") }
        }
        _ => {
            let names = ways.iter().map(|inverse| {
                format!("{}.{}", inverse.entity.name(), inverse.attribute.attribute)
            });
            format!("({})", names.collect::<Vec<_>>().join(", "))
        }
    }
}
