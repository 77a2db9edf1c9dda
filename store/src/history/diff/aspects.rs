//! An IFC element's facts as the aspects of a diff.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::Relationship;
use annex_ifc::facts::{Digests, Fact, Topic};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;

use super::{Aspect, ValueChange};
use crate::Result;

/// An element's facts, by their aspects and the names that a diff gives them.
type Description = BTreeMap<(Aspect, String), Fact>;

/// The aspect that a relationship belongs to, and what a change of it is called.
pub(crate) fn aspect_of(relationship: Relationship) -> (Aspect, &'static str) {
    let whole = |aspect: Aspect| (aspect, aspect.name());
    match relationship {
        Relationship::Type => whole(Aspect::Type),
        Relationship::PropertySet => whole(Aspect::Properties),
        Relationship::Container | Relationship::Whole | Relationship::Nest => {
            whole(Aspect::Container)
        }
        Relationship::FilledOpening => (Aspect::Container, "opening"),
        Relationship::Host | Relationship::Surface => (Aspect::Container, "host"),
        Relationship::Material => whole(Aspect::Material),
        Relationship::Classification => whole(Aspect::Classification),
        Relationship::Group => whole(Aspect::Groups),
    }
}

/// Extension data is compared as it is stored, so an extension's instance has no description.
pub(super) fn describe<'a>(
    digests: &Digests<'_, 'a>,
    view: &'a View,
    id: InstanceId,
) -> Result<Description> {
    let mut description = Description::new();
    let Some(element) = view.instance(id)?.filter(|it| it.layout.entity.extension.is_none()) else {
        return Ok(description);
    };
    for (topic, fact) in digests.facts(&element)? {
        let key = match topic {
            Topic::Class => (Aspect::Attributes, "entity".to_owned()),
            Topic::Attribute(name) => (Aspect::Attributes, name),
            Topic::Placement(name) => (Aspect::Placement, name),
            Topic::Shape(name) => (Aspect::Geometry, name),
            Topic::Property(name) => (Aspect::Properties, name),
            Topic::Related(relationship) => {
                let (aspect, name) = aspect_of(relationship);
                (aspect, name.to_owned())
            }
        };
        // An element may be both contained in a storey and a part of a whole.
        let fact = match description.remove(&key) {
            Some(first) => Fact {
                digest: first.digest.rotate_left(1) ^ fact.digest,
                shown: Value::Aggregate(vec![first.shown, fact.shown]),
                own_unit: None,
            },
            None => fact,
        };
        description.insert(key, fact);
    }
    Ok(description)
}

pub(super) fn changed_facts([mut old, mut new]: [Description; 2]) -> Vec<ValueChange> {
    let keys: BTreeSet<_> = old.keys().chain(new.keys()).cloned().collect();
    let change = |key: (Aspect, String)| {
        let facts = [&mut old, &mut new].map(|side| side.remove(&key).unwrap_or_default());
        let has_other_unit =
            facts[0].own_unit != facts[1].own_unit && facts.iter().all(|it| !it.shown.is_unset());
        let is_changed = facts[0].digest != facts[1].digest;
        let [old, new] =
            facts.map(|fact| match (fact.shown.untyped().as_number(), fact.own_unit) {
                (Some(number), Some(unit)) if has_other_unit => {
                    Value::Text(format!("{number} {unit}"))
                }
                _ => fact.shown,
            });
        let (aspect, name) = key;
        is_changed.then_some(ValueChange { aspect, name, old, new })
    };
    keys.into_iter().filter_map(change).collect()
}
