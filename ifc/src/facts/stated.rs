//! The facts that an element states itself, each with the instances that spell it: what a merge decides.

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, Slot, Value};
use annex_snapshot::Instance;

use super::{Content, FactReader, Field, InstanceKind, Says, fields_of};
use crate::properties::{TYPE_SETS, is_set, members_of};
use crate::{Result, entity};

/// An instance that only gathers facts which have names of their own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Bundle {
    /// The representations of a shape: its body, its axis and so on.
    Shape,
    /// The project's units.
    Units,
    /// The properties in the sets of this name.
    Set(String),
}

/// What a stated fact is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Topic {
    Class,
    Attribute(String),
    /// What the element is placed relative to, and the transform.
    Placement,
    /// A bundle without its members. A predefined set has none, and so is all in this.
    Bundle(Bundle),
    Member(Bundle, String),
    /// A relationship that it can be in only once.
    One(&'static str),
    /// Another relationship that it is in, by the digest of what that says.
    Among(u64),
    /// The instances of one entity that are about it, such as a context's georeference.
    About(String),
}

impl Topic {
    pub(crate) const CONTAINER: Self = Self::One(Says::CONTAINER);
    pub(crate) const HOST: Self = Self::One(Says::HOST);

    /// What a conflict calls it.
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Class => "class".into(),
            Self::Placement => "placement".into(),
            Self::Attribute(name) | Self::About(name) | Self::Bundle(Bundle::Set(name)) => {
                name.clone()
            }
            Self::Bundle(Bundle::Shape) => "shape".into(),
            Self::Bundle(Bundle::Units) => "units".into(),
            Self::Member(bundle, name) => format!("{}.{name}", Self::Bundle(bundle.clone()).name()),
            Self::One(name) => name.replace(' ', "_"),
            Self::Among(_) => "relationship".into(),
        }
    }
}

/// How an element has a bundle.
#[derive(Clone)]
pub(crate) enum Via {
    /// In the attribute of this name.
    Attribute(&'static str),
    Relationship(InstanceId),
    /// The bundle names it, as a material's properties do.
    Itself,
}

/// One instance of a bundle. An element may have several sets of one name.
pub(crate) struct Holder<'a> {
    pub(crate) instance: Instance<'a>,
    pub(crate) via: Via,
    /// The slot that lists its members, if it has one.
    pub(crate) slot: Option<Slot>,
    pub(crate) members: Vec<(String, InstanceId)>,
}

/// What one version states of an element, a resource, a connection or a loose part.
pub(crate) struct Stated<'a> {
    pub(crate) instance: Instance<'a>,
    /// An attribute's value, or else references to the instances that spell the fact.
    pub(crate) facts: BTreeMap<Topic, Value>,
    pub(crate) slots: BTreeMap<String, Slot>,
    pub(crate) bundles: BTreeMap<Bundle, Vec<Holder<'a>>>,
}

impl Stated<'_> {
    /// The instances that spell a fact.
    pub(crate) fn ids(&self, topic: &Topic) -> Vec<InstanceId> {
        self.facts.get(topic).map(Value::referenced_ids).unwrap_or_default()
    }

    fn add(&mut self, topic: Topic, id: InstanceId) {
        if let Value::Aggregate(ids) =
            self.facts.entry(topic).or_insert(Value::Aggregate(Vec::new()))
        {
            ids.push(Value::Reference(id));
        }
    }
}

impl<'a> FactReader<'a> {
    pub(crate) fn stated(&self, instance: &Instance<'a>) -> Result<Stated<'a>> {
        let fields = fields_of(instance)?;
        // After a change of schema, one side may have given it the new number of values.
        let count = Value::Integer(fields.len().try_into().unwrap_or_default());
        let class = Value::Aggregate(vec![Value::Text(instance.layout.entity.name.clone()), count]);
        let facts = BTreeMap::from([(Topic::Class, class)]);
        let mut stated = Stated {
            instance: instance.clone(),
            facts,
            slots: BTreeMap::new(),
            bundles: BTreeMap::new(),
        };
        let is_element = entity::is_element(&instance.layout);
        for field in fields {
            stated.slots.insert(field.name(), field.slot.clone());
            let targets = || self.view.existing(field.value.referenced_ids());
            let gathering = ["Representation", "UnitsInContext", TYPE_SETS]
                .into_iter()
                .find(|name| is_element && field.is(name));
            if let Some(name) = gathering {
                for holder in targets()? {
                    self.add_bundle(&mut stated, holder, Via::Attribute(name))?;
                }
            } else if is_element && field.is("ObjectPlacement") {
                for placement in targets()? {
                    stated.add(Topic::Placement, placement.id);
                }
            } else if !matches!(field.value, Value::Unset | Value::Derived) {
                stated.facts.insert(Topic::Attribute(field.name()), field.value);
            }
        }

        let around = self.ifc.surroundings(instance.id)?;
        for about in around.abouts {
            if is_set(&about.layout) {
                self.add_bundle(&mut stated, about, Via::Itself)?;
            } else {
                stated.add(Topic::About(about.layout.entity.name.clone()), about.id);
            }
        }
        for relationship in around.relationships {
            let InstanceKind::Relationship(listing) = &*self.ifc.kind(&relationship)? else {
                continue;
            };
            match listing.says {
                Says::Sets => {
                    for set in self.view.targets(&relationship, "RelatingPropertyDefinition")? {
                        self.add_bundle(&mut stated, set, Via::Relationship(relationship.id))?;
                    }
                }
                Says::One(name) => stated.add(Topic::One(name), relationship.id),
                Says::Among => {
                    stated.add(Topic::Among(self.digest_of(relationship.id)?), relationship.id)
                }
            }
        }
        Ok(stated)
    }

    fn add_bundle(&self, stated: &mut Stated<'a>, instance: Instance<'a>, via: Via) -> Result<()> {
        let layout = &instance.layout;
        let (bundle, attribute) = match via {
            Via::Attribute("Representation") => {
                (Bundle::Shape, layout.base_attribute("Representations"))
            }
            Via::Attribute("UnitsInContext") => (Bundle::Units, layout.base_attribute("Units")),
            _ => (Bundle::Set(self.ifc.set_name(&instance)?), members_of(layout)),
        };
        let ids =
            attribute.map(|attribute| self.view.references(&instance, attribute)).transpose()?;
        let mut members = Vec::new();
        for member in self.view.existing(ids.unwrap_or_default())? {
            let name = match bundle {
                Bundle::Shape => self.view.base_text(&member, "RepresentationIdentifier")?,
                Bundle::Units => self.ifc.kind_of_unit(&member)?,
                Bundle::Set(_) => self.view.base_text(&member, "Name")?,
            };
            let name = name.unwrap_or_default();
            stated.add(Topic::Member(bundle.clone(), name.clone()), member.id);
            members.push((name, member.id));
        }
        stated.add(Topic::Bundle(bundle.clone()), instance.id);
        let slot = attribute.and_then(|attribute| attribute.slot()).cloned();
        stated.bundles.entry(bundle).or_default().push(Holder { instance, via, slot, members });
        Ok(())
    }

    /// The elements that a relationship relates its members to, by their common ids.
    pub(crate) fn objects_of(&self, relationship: &Instance<'a>) -> Result<Vec<InstanceId>> {
        if let Some(known) = self.objects.borrow().get(&relationship.id) {
            return Ok(known.clone());
        }
        let mut ids = Vec::new();
        for id in self.statement(relationship)?.iter().flat_map(Value::referenced_ids) {
            ids.extend(
                self.instance(id)?
                    .filter(|instance| entity::is_element(&instance.layout))
                    .map(|_| id),
            );
        }
        self.objects.borrow_mut().insert(relationship.id, ids.clone());
        Ok(ids)
    }

    /// The classification references that an element states, each with the topic that it is.
    pub(crate) fn classified(&self, stated: &Stated<'a>) -> Result<Vec<(Topic, Instance<'a>)>> {
        let mut references = Vec::new();
        for topic in stated.facts.keys().filter(|topic| matches!(topic, Topic::Among(_))) {
            for relationship in self.view.existing(stated.ids(topic))? {
                references.extend(
                    self.view
                        .target(&relationship, "RelatingClassification")?
                        .map(|reference| (topic.clone(), reference)),
                );
            }
        }
        Ok(references)
    }

    /// What a stated fact says.
    pub(crate) fn content(&self, stated: &Stated<'a>, topic: &Topic) -> Result<Content> {
        let Some(value) = stated.facts.get(topic) else { return Ok(Content::Nothing) };
        Ok(match topic {
            Topic::Class => Content::exact(value),
            Topic::Attribute(name) if name == "OwnerHistory" => {
                Content::exact(self.in_common(value.clone()))
            }
            Topic::Attribute(name) => {
                let attribute = stated
                    .instance
                    .layout
                    .attributes
                    .iter()
                    .find(|attribute| attribute.home.is_none() && attribute.label == *name);
                self.field(
                    &stated.instance,
                    &Field { slot: stated.slots[name].clone(), attribute, value: value.clone() },
                )?
            }
            Topic::Placement => {
                let placement = self.view.find(stated.ids(topic)[0])?;
                let anchored = self.anchored(&placement, &|_| true)?;
                match anchored.transform {
                    Some(transform) => Content::List(vec![
                        Content::exact(anchored.element),
                        self.transform(&transform)?,
                    ]),
                    None => Content::Part(placement.id),
                }
            }
            Topic::Bundle(bundle) => {
                let holders = stated.bundles[bundle].iter();
                Content::Set(
                    holders
                        .map(|holder| self.part_without(&holder.instance, holder.slot.as_ref()))
                        .collect::<Result<_>>()?,
                )
            }
            Topic::Among(digest) => Content::Exact(*digest),
            Topic::Member(..) | Topic::One(_) | Topic::About(_) => Content::Set(
                stated
                    .ids(topic)
                    .into_iter()
                    .map(|id| self.reference(id))
                    .collect::<Result<_>>()?,
            ),
        })
    }
}
