//! An element as a map of facts: what is true of it, however a file spells that.
//!
//! Points, placements, properties, sets and relationships have no identity that means anything,
//! since exporters share, copy and renumber them at will. So a fact is compared by a digest of what
//! it says: measures in SI units, lengths to the model's precision, and defaults filled in. Only
//! another element counts by who it is.

mod digest;

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
pub use digest::Digests;

use crate::identity::Describes;
use crate::{Relationship, Result};

/// What a fact is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    /// The element's entity.
    Class,
    /// One of its base attributes.
    Attribute(String),
    /// Where it lies in the project, and how it is turned.
    Placement(String),
    /// The attribute that holds its shape.
    Shape(String),
    /// `Set.Property`, its own or its type's.
    Property(String),
    /// All that it is related to in one way. Its material and classification may be its type's.
    Related(Relationship),
}

/// One thing that is true of an element.
#[derive(Clone, Debug, Default)]
pub struct Fact {
    /// Equal for two facts that say the same.
    pub digest: u64,
    /// What to show people: a value, a position, or the names of what it is related to.
    pub shown: Value,
    /// The unit of the numbers shown, where that is not the project's.
    pub own_unit: Option<String>,
}

/// The relationships that are facts of their subjects. Sets count by their properties.
const RELATED: [Relationship; 10] = {
    use Relationship::{
        Classification, Container, FilledOpening, Group, Host, Material, Nest, Surface, Type, Whole,
    };
    [Type, Container, Whole, Nest, FilledOpening, Host, Surface, Material, Classification, Group]
};

impl<'a> Digests<'_, 'a> {
    /// The facts of an element. It has none about what is unset.
    pub fn facts(&self, element: &Instance<'a>) -> Result<BTreeMap<Topic, Fact>> {
        let ifc = self.ifc;
        let its_type = ifc.first_related(element.id, Relationship::Type)?;
        let fact = |digest, shown| Fact { digest, shown, own_unit: None };
        let class = Value::Text(element.layout.entity.name.clone());
        let mut facts = BTreeMap::from([(Topic::Class, fact(self.of_value(&class, None)?, class))]);

        for attribute in
            element.layout.attributes.iter().filter(|it| it.home.is_none() && it.is_explicit())
        {
            let value = ifc.view.value(element, attribute)?;
            let name = attribute.label.clone();
            let topic = match Describes::of(&element.layout, attribute) {
                _ if value.is_unset() => continue,
                Describes::Nothing => continue,
                Describes::Placement if let Some(transform) = ifc.placed(element)? => {
                    let origin = Value::Aggregate(transform.origin.map(Value::Real).to_vec());
                    facts.insert(
                        Topic::Placement(name),
                        fact(self.of_transform(&transform)?, origin),
                    );
                    continue;
                }
                Describes::Placement => Topic::Placement(name),
                Describes::Shape => Topic::Shape(name),
                Describes::Itself => Topic::Attribute(name),
            };
            facts.insert(
                topic,
                fact(self.of_attribute(element, attribute, &value, 0)?, value.into_owned()),
            );
        }

        let sets = ifc.property_sets(element, its_type.as_ref(), &|_| true)?;
        for found in sets.in_effect(|property| !property.value.is_unset() && !property.is_complex) {
            let property = found.property;
            let units = property.units.as_ref();
            facts.insert(
                Topic::Property(property.name.clone()),
                Fact {
                    digest: self.of_value(&property.value, units)?,
                    shown: property.value.clone(),
                    own_unit: units
                        .filter(|it| it.stored != it.project)
                        .map(|it| it.stored.symbol().to_owned()),
                },
            );
        }

        for kind in RELATED {
            let its_type = its_type.as_ref().map(|it| it.id);
            let objects = match (kind, ifc.related(element.id, kind)?, its_type) {
                (Relationship::Classification, ..) => ifc.classifications(element.id, its_type)?,
                (Relationship::Material, own, Some(its_type)) if own.is_empty() => {
                    ifc.related(its_type, kind)?
                }
                (_, own, _) => own,
            };
            if !objects.is_empty() {
                let digest = self.of_all(objects.iter().map(|object| object.id))?;
                let named = if kind == Relationship::Material {
                    ifc.materials(element.id, its_type)?
                } else {
                    Vec::new()
                };
                facts.insert(
                    Topic::Related(kind),
                    fact(digest, self.names(if named.is_empty() { &objects } else { &named })?),
                );
            }
        }
        Ok(facts)
    }

    /// One name, or an aggregate of several. An instance with none stays a reference.
    fn names(&self, instances: &[Instance<'a>]) -> Result<Value> {
        let name = |instance: &Instance<'a>| -> Result<Value> {
            let name = self
                .ifc
                .view
                .base_text(instance, "Name")?
                .or(self.ifc.classification_code(instance)?);
            Ok(name.map_or(Value::Reference(instance.id), Value::Text))
        };
        let mut names: Vec<_> = instances.iter().map(name).collect::<Result<_>>()?;
        Ok(if names.len() == 1 { names.remove(0) } else { Value::Aggregate(names) })
    }

    fn of_all(&self, ids: impl Iterator<Item = InstanceId>) -> Result<u64> {
        let mut digests: Vec<_> = ids.map(|id| self.of_instance(id)).collect::<Result<_>>()?;
        digests.sort_unstable();
        digests.dedup();
        Ok(digest::hash(digests))
    }
}
