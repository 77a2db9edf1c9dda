//! An IFC element's facts as the aspects of a diff.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::Relationship;
use annex_ifc::facts::{Content, Fact, FactReader, Heading};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;

use super::{Aspect, ValueChange};
use crate::Result;

/// An element's facts, by their aspects and the names that a diff gives them.
pub(crate) type Description = BTreeMap<(Aspect, String), Fact>;

impl Aspect {
    /// Its name in lower case, as the command line prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Attributes => "attributes",
            Self::Extensions => "extensions",
            Self::Placement => "placement",
            Self::Geometry => "geometry",
            Self::Properties => "properties",
            Self::Material => "material",
            Self::Type => "type",
            Self::Container => "container",
            Self::Classification => "classification",
            Self::Groups => "groups",
            Self::Units => "units",
            Self::Georeference => "georeference",
        }
    }
}

/// The aspect that a fact belongs to, and what a change of it is called.
fn key_of(heading: Heading) -> (Aspect, String) {
    let whole = |aspect: Aspect| (aspect, aspect.name().to_owned());
    match heading {
        Heading::Class => (Aspect::Attributes, "entity".into()),
        Heading::Attribute(name) => (Aspect::Attributes, name),
        Heading::Placement(name) => (Aspect::Placement, name),
        Heading::Shape(name) => (Aspect::Geometry, name),
        Heading::Property(name) => (Aspect::Properties, name),
        Heading::Unit(name) => (Aspect::Units, name),
        Heading::Georeference(name) => (Aspect::Georeference, name),
        Heading::Contexts => (Aspect::Geometry, "contexts".into()),
        Heading::Related(Relationship::Type) => whole(Aspect::Type),
        Heading::Related(Relationship::PropertySet) => whole(Aspect::Properties),
        Heading::Related(Relationship::Container | Relationship::Whole | Relationship::Nest) => {
            whole(Aspect::Container)
        }
        Heading::Related(Relationship::FilledOpening) => (Aspect::Container, "opening".into()),
        Heading::Related(Relationship::Host | Relationship::Surface) => {
            (Aspect::Container, "host".into())
        }
        Heading::Related(Relationship::Material) => whole(Aspect::Material),
        Heading::Related(Relationship::Classification) => whole(Aspect::Classification),
        Heading::Related(Relationship::Group) => whole(Aspect::Groups),
    }
}

/// It is empty for what is no element, material or the like, and so for an extension's instance.
pub(crate) fn describe<'a>(
    reader: &FactReader<'a>,
    view: &'a View,
    id: InstanceId,
) -> Result<Description> {
    let mut description = Description::new();
    let Some(element) = view.instance(id)? else { return Ok(description) };
    if element.layout.entity.extension.is_some() || !reader.has_facts(&element)? {
        return Ok(description);
    }
    for (heading, fact) in reader.facts(&element)? {
        let key = key_of(heading);
        // An element may be both contained in a storey and a part of a whole.
        let fact = match description.remove(&key) {
            Some(first) => Fact {
                content: Content::List(vec![first.content, fact.content]),
                shown: Value::Aggregate(vec![first.shown, fact.shown]),
                unit: None,
            },
            None => fact,
        };
        description.insert(key, fact);
    }
    Ok(description)
}

pub(crate) fn changed_facts(
    readers: [&FactReader<'_>; 2],
    [mut old, mut new]: [Description; 2],
) -> Result<Vec<ValueChange>> {
    let keys: BTreeSet<_> = old.keys().chain(new.keys()).cloned().collect();
    let mut changes = Vec::new();
    for key in keys {
        let facts = [&mut old, &mut new].map(|side| side.remove(&key).unwrap_or_default());
        if readers[0].says_the_same(&facts[0].content, readers[1], &facts[1].content)? {
            continue;
        }
        let has_other_unit =
            facts[0].unit != facts[1].unit && facts.iter().all(|fact| fact.unit.is_some());
        let unit = facts.iter().find_map(|fact| fact.unit.clone()).filter(|_| !has_other_unit);
        // From 240 to 240 would tell nobody anything.
        let [old, new] = facts.map(|fact| match (fact.shown.untyped().as_number(), fact.unit) {
            (Some(number), Some(unit)) if has_other_unit => Value::Text(format!("{number} {unit}")),
            _ => fact.shown,
        });
        let (aspect, name) = key;
        changes.push(ValueChange { aspect, name, old, new, unit });
    }
    Ok(changes)
}
