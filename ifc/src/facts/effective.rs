//! The facts in effect for an element: what diff, log and blame show.

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;

use super::{Content, FactReader, fields_of};
use crate::identity::Describes;
use crate::{Relationship, Result};

/// What a fact in effect is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heading {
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
    /// The project's unit for one kind of measure.
    Unit(String),
    /// One of the values that say where on earth the project lies.
    Georeference(String),
    /// The kinds of view that the project's shapes are made for.
    Contexts,
}

/// One thing that is true of an element.
#[derive(Clone, Debug, Default)]
pub struct Fact {
    /// What it says.
    pub content: Content,
    /// What to show people: a value, a position, or the names of what it is related to.
    pub shown: Value,
    /// The unit of the numbers shown, if they are measures.
    pub unit: Option<String>,
}

impl Fact {
    pub(super) fn new(content: Content, shown: Value) -> Self {
        Self { content, shown, unit: None }
    }
}

/// The relationships that are facts of their subjects. Sets count by their properties.
const RELATED: [Relationship; 10] = {
    use Relationship::{
        Classification, Container, FilledOpening, Group, Host, Material, Nest, Surface, Type, Whole,
    };
    [Type, Container, Whole, Nest, FilledOpening, Host, Surface, Material, Classification, Group]
};

impl<'a> FactReader<'a> {
    /// The facts in effect for an element or a resource. It has none about what is unset.
    pub fn facts(&self, element: &Instance<'a>) -> Result<BTreeMap<Heading, Fact>> {
        let class = &element.layout.entity.name;
        let mut facts = BTreeMap::from([(
            Heading::Class,
            Fact::new(Content::exact(class), Value::Text(class.clone())),
        )]);
        self.add_attributes(element, &mut facts)?;

        let its_type = self.ifc.first_related(element.id, Relationship::Type)?;
        let sets = self.ifc.property_sets(element, its_type.as_ref(), &|_| true)?;
        for found in sets.in_effect(|property| !property.value.is_unset() && !property.is_complex) {
            let property = found.property;
            let units = property.units.as_ref();
            facts.insert(
                Heading::Property(property.name.clone()),
                Fact {
                    content: self.value(&property.value, units, false)?,
                    shown: property.value.clone(),
                    unit: units.map(|units| units.stored.symbol().to_owned()),
                },
            );
        }
        for kind in RELATED {
            facts.extend(
                self.related(element.id, kind, its_type.as_ref().map(|its_type| its_type.id))?
                    .map(|fact| (Heading::Related(kind), fact)),
            );
        }
        if self.ifc.project()?.is_some_and(|project| project.id == element.id) {
            self.add_project_facts(&mut facts)?;
        }
        Ok(facts)
    }

    fn add_attributes(
        &self,
        element: &Instance<'a>,
        facts: &mut BTreeMap<Heading, Fact>,
    ) -> Result<()> {
        for field in fields_of(element)?.into_iter().filter(|field| !field.value.is_unset()) {
            let name = field.name();
            let heading = match field
                .attribute
                .map_or(Describes::Itself, |attribute| Describes::of(&element.layout, attribute))
            {
                Describes::Nothing => continue,
                Describes::Placement => {
                    let origin = self
                        .ifc
                        .origin(element)?
                        .map(|origin| Value::Aggregate(origin.map(Value::Real).to_vec()));
                    let unit = self
                        .ifc
                        .length_units()?
                        .filter(|_| origin.is_some())
                        .map(|units| units.stored.symbol().to_owned());
                    facts.insert(
                        Heading::Placement(name),
                        Fact {
                            content: self.position(element)?,
                            shown: origin.unwrap_or(field.value),
                            unit,
                        },
                    );
                    continue;
                }
                Describes::Shape => Heading::Shape(name),
                Describes::Itself => Heading::Attribute(name),
            };
            let units = field
                .attribute
                .map(|attribute| self.ifc.units_of(element, attribute, &field.value))
                .transpose()?
                .flatten();
            let unit = units.map(|units| units.stored.symbol().to_owned());
            facts.insert(
                heading,
                Fact { content: self.field(element, &field)?, shown: field.value, unit },
            );
        }
        Ok(())
    }

    fn related(
        &self,
        id: InstanceId,
        kind: Relationship,
        its_type: Option<InstanceId>,
    ) -> Result<Option<Fact>> {
        let objects = match (kind, self.ifc.related(id, kind)?, its_type) {
            (Relationship::Classification, ..) => self.ifc.classifications(id, its_type)?,
            (Relationship::Material, own, Some(its_type)) if own.is_empty() => {
                self.ifc.related(its_type, kind)?
            }
            (_, own, _) => own,
        };
        if objects.is_empty() {
            return Ok(None);
        }
        let mut ids: Vec<_> = objects.iter().map(|object| object.id).collect();
        ids.sort_unstable();
        ids.dedup();
        let content =
            Content::Set(ids.into_iter().map(|id| self.reference(id)).collect::<Result<_>>()?);
        let materials = if kind == Relationship::Material {
            self.ifc.materials(id, its_type)?
        } else {
            Vec::new()
        };
        Ok(Some(Fact::new(
            content,
            self.names(if materials.is_empty() { &objects } else { &materials })?,
        )))
    }

    /// Where an element lies in the project, and how it is turned.
    pub(crate) fn position(&self, element: &Instance<'a>) -> Result<Content> {
        if let Some(transform) = self.ifc.placed(element)? {
            return self.transform(&transform);
        }
        let chain = self.ifc.outward_from(self.view.target(element, "ObjectPlacement")?)?;
        Ok(Content::List(chain.iter().map(|link| Content::Part(link.id)).collect()))
    }

    /// One name, or an aggregate of several. An instance with none stays a reference.
    pub(crate) fn names(&self, instances: &[Instance<'a>]) -> Result<Value> {
        let name = |instance: &Instance<'a>| -> Result<Value> {
            let name = self
                .view
                .base_text(instance, "Name")?
                .or(self.ifc.classification_code(instance)?);
            Ok(name.map_or(Value::Reference(instance.id), Value::Text))
        };
        let mut names: Vec<_> = instances.iter().map(name).collect::<Result<_>>()?;
        Ok(if names.len() == 1 { names.remove(0) } else { Value::Aggregate(names) })
    }

    /// Whether an instance has facts to show: it is an element, or a material or the like with a name.
    pub fn has_facts(&self, instance: &Instance<'a>) -> Result<bool> {
        Ok(crate::entity::is_element(&instance.layout)
            || self.ifc.naming_attribute(instance)?.is_some())
    }
}
