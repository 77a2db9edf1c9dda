//! The part that an instance plays in spelling the facts of a model.

use std::sync::Arc;

use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Layout, Slot};
use annex_snapshot::{Instance, LayoutKey, Referrer};

use crate::relationships::SPELLINGS;
use crate::{Ifc, Relationship, Result, entity};

/// What many elements share on purpose, so that a copy would be another thing.
const RESOURCES: [&str; 18] = [
    "IfcMaterial",
    "IfcExternalReference",
    "IfcExternalInformation",
    "IfcDocumentInformation",
    "IfcClassification",
    "IfcLibraryInformation",
    "IfcOwnerHistory",
    "IfcRepresentationContext",
    "IfcPerson",
    "IfcOrganization",
    "IfcPersonAndOrganization",
    "IfcApplication",
    "IfcApproval",
    "IfcConstraint",
    "IfcPropertyTemplateDefinition",
    "IfcPropertyEnumeration",
    "IfcGridAxis",
    "IfcClassificationItem",
];

/// The resources that people mean by their names.
const NAMED_RESOURCES: [&str; 4] =
    ["IfcMaterial", "IfcExternalReference", "IfcDocumentInformation", "IfcClassification"];

/// The attributes that may hold such a name, the most telling first.
const RESOURCE_NAMES: [&str; 5] =
    ["Identification", "ItemReference", "DocumentId", "ApplicationIdentifier", "Name"];

/// The entities that only say something about another instance, with the attribute that holds that.
const ABOUT: [(&str, &str); 9] = [
    ("IfcStyledItem", "Item"),
    ("IfcShapeAspect", "PartOfProductDefinitionShape"),
    ("IfcIndexedColourMap", "MappedTo"),
    ("IfcTextureCoordinate", "MappedTo"),
    ("IfcProfileProperties", "ProfileDefinition"),
    ("IfcMaterialProperties", "Material"),
    ("IfcMaterialDefinitionRepresentation", "RepresentedMaterial"),
    ("IfcMaterialClassificationRelationship", "ClassifiedMaterial"),
    ("IfcCoordinateOperation", "SourceCRS"),
];

/// Further relationships that an element may be in only once: the entity, its end, and the fact.
const ONCE: [(&str, &str, &str); 7] = [
    ("IfcRelProjectsElement", "RelatedFeatureElement", "host"),
    ("IfcRelConnectsPortToElement", "RelatingPort", "host"),
    ("IfcRelDeclares", "RelatedDefinitions", "context"),
    ("IfcRelCoversSpaces", "RelatedCoverings", "covered space"),
    ("IfcRelCoversBldgElements", "RelatedCoverings", "covered element"),
    ("IfcRelFlowControlElements", "RelatedControlElements", "controlled element"),
    ("IfcRelDefinesByObject", "RelatedObjects", "declaring object"),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum InstanceKind {
    /// An object, a type, a group or the project.
    Element,
    /// A material, a classification, a context or the like. It has an identity, as an element does.
    Resource,
    /// A relationship between two equals, such as two walls that meet. It has an identity too.
    Connection,
    /// It says the same of each of its members.
    Relationship(Listing),
    /// It belongs to the instance in this slot, as a style does to a solid.
    About(Slot),
    /// It is only a piece of the value of whatever uses it.
    Part,
}

/// How a relationship lists its members.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listing {
    pub(crate) members: Slot,
    /// Whether the slot holds an aggregate, and not just one.
    pub(crate) is_many: bool,
    /// Whether their order means something, as that of the segments of an alignment does.
    pub(crate) is_ordered: bool,
    pub(crate) says: Says,
}

/// What a relationship says of a member.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Says {
    /// That it has these property sets.
    Sets,
    /// The fact of this name, of which it can have only one.
    One(&'static str),
    /// One of any number of like things, such as a group that it is in.
    Among,
}

impl Says {
    pub(crate) const CONTAINER: &str = "container";
    pub(crate) const HOST: &str = "host";
    pub(crate) const OPENING: &str = "opening";
    pub(crate) const TYPE: &str = "type";
    pub(crate) const MATERIAL: &str = "material";

    fn of(relationship: Relationship, layout: &Layout) -> Self {
        match relationship {
            Relationship::PropertySet if layout.is_a(None, "IfcRelOverridesProperties") => {
                Self::Among
            }
            Relationship::PropertySet => Self::Sets,
            Relationship::Type => Self::One(Self::TYPE),
            Relationship::Container | Relationship::Whole | Relationship::Nest => {
                Self::One(Self::CONTAINER)
            }
            Relationship::FilledOpening => Self::One(Self::OPENING),
            Relationship::Host | Relationship::Surface => Self::One(Self::HOST),
            Relationship::Material => Self::One(Self::MATERIAL),
            Relationship::Classification | Relationship::Group => Self::Among,
        }
    }
}

impl Listing {
    fn of(layout: &Layout) -> Option<Self> {
        let is = |entity| layout.is_a(None, entity);
        let is_many = |domain: &Domain| matches!(domain, Domain::Aggregate(_));
        let in_table =
            SPELLINGS.iter().find(|spelling| spelling.object.is_some() && is(spelling.entity));
        let (name, says) = if let Some(spelling) = in_table {
            (spelling.subjects, Says::of(spelling.relationship, layout))
        } else if let Some((_, end, fact)) = ONCE.into_iter().find(|(entity, ..)| is(entity)) {
            (end, Says::One(fact))
        } else if is("IfcPresentationLayerAssignment") {
            ("AssignedItems", Says::Among)
        } else {
            let mut lists = layout
                .attributes
                .iter()
                .filter(|attribute| attribute.is_explicit() && is_many(&attribute.domain));
            let members = lists.find(|attribute| {
                attribute.name.starts_with("Related") && attribute.name != "RelatedPriorities"
            });
            let is_one = entity::is_relationship(layout) || is("IfcResourceLevelRelationship");
            (members.filter(|_| is_one)?.name.as_str(), Says::Among)
        };
        let attribute = layout.base_attribute(name)?;
        let is_ordered =
            matches!(&attribute.domain, Domain::Aggregate(of) if of.kind == AggregateKind::List);
        Some(Self {
            is_ordered,
            members: attribute.slot()?.clone(),
            is_many: is_many(&attribute.domain),
            says,
        })
    }
}

impl InstanceKind {
    pub(crate) fn of(layout: &Layout) -> Self {
        let about = ABOUT
            .into_iter()
            .filter(|(entity, _)| layout.is_a(None, entity))
            .find_map(|(_, name)| layout.base_attribute(name)?.slot());
        if entity::is_element(layout) {
            Self::Element
        } else if let Some(slot) = about {
            Self::About(slot.clone())
        } else if let Some(listing) = Listing::of(layout) {
            Self::Relationship(listing)
        } else if entity::is_relationship(layout) {
            Self::Connection
        } else if entity::is_any(layout, &RESOURCES) {
            Self::Resource
        } else {
            Self::Part
        }
    }

    pub(crate) fn has_identity(&self) -> bool {
        matches!(self, Self::Element | Self::Resource | Self::Connection)
    }

    /// The slot whose references say whom the instance is about, and so do not keep them in use.
    pub(crate) fn subject_slot(&self) -> Option<&Slot> {
        match self {
            Self::About(slot) | Self::Relationship(Listing { members: slot, .. }) => Some(slot),
            _ => None,
        }
    }
}

/// What refers to an instance in the base data.
#[derive(Default)]
pub(crate) struct Surroundings<'a> {
    /// The instances that are about it.
    pub(crate) abouts: Vec<Instance<'a>>,
    /// The relationships that it is a member of.
    pub(crate) relationships: Vec<Instance<'a>>,
    /// All others, each once.
    pub(crate) users: Vec<Instance<'a>>,
}

impl<'a> Ifc<'a> {
    pub(crate) fn kind_of_layout(&self, layout: &Arc<Layout>) -> Arc<InstanceKind> {
        let key = LayoutKey::of(layout);
        self.kinds.get(&key).unwrap_or_else(|| {
            let kind = Arc::new(InstanceKind::of(layout));
            self.kinds.keep(key, kind.clone(), size_of::<InstanceKind>());
            kind
        })
    }

    /// A style that is about nothing, as a material's is, is a plain part.
    pub(crate) fn kind(&self, instance: &Instance<'a>) -> Result<Arc<InstanceKind>> {
        let kind = self.kind_of_layout(&instance.layout);
        let is_about_nothing = matches!(&*kind, InstanceKind::About(slot) if instance.record.references(slot)?.is_empty());
        Ok(if is_about_nothing { Arc::new(InstanceKind::Part) } else { kind })
    }

    pub(crate) fn surroundings(&self, id: InstanceId) -> Result<Surroundings<'a>> {
        let mut around = Surroundings::default();
        for Referrer { instance, slot, .. } in
            self.view.referrers(id)?.into_iter().filter(|referrer| referrer.extension.is_none())
        {
            let kind = self.kind_of_layout(&instance.layout);
            let list = match &*kind {
                _ if kind.subject_slot() != Some(&slot) => &mut around.users,
                InstanceKind::About(_) => &mut around.abouts,
                _ => &mut around.relationships,
            };
            if list.last().is_none_or(|last| last.id != instance.id) {
                list.push(instance);
            }
        }
        Ok(around)
    }

    /// Whether an instance is a part that nothing uses, and so is kept for its own sake.
    pub(crate) fn is_loose(&self, instance: &Instance<'a>) -> Result<bool> {
        Ok(*self.kind(instance)? == InstanceKind::Part
            && self.surroundings(instance.id)?.users.is_empty())
    }

    /// The attribute by which people mean a material or the like, if it is such and has one.
    pub(crate) fn naming_attribute(&self, resource: &Instance<'a>) -> Result<Option<&'static str>> {
        if !entity::is_any(&resource.layout, &NAMED_RESOURCES) {
            return Ok(None);
        }
        Ok(self.resource_name(resource)?.map(|(attribute, _)| attribute))
    }

    fn resource_name(&self, resource: &Instance<'a>) -> Result<Option<(&'static str, String)>> {
        for attribute in RESOURCE_NAMES {
            if let Some(name) =
                self.view.base_text(resource, attribute)?.filter(|name| !name.is_empty())
            {
                return Ok(Some((attribute, name)));
            }
        }
        Ok(None)
    }

    /// What makes an element or a resource the same in two models, whatever its id: its GlobalId, or
    /// its entity and name.
    pub fn identity(&self, instance: &Instance<'a>) -> Result<Option<String>> {
        let entity = &instance.layout.entity.name;
        Ok(match *self.kind_of_layout(&instance.layout) {
            InstanceKind::Element => self.view.base_text(instance, "GlobalId")?,
            InstanceKind::Resource if instance.layout.is_a(None, "IfcRepresentationContext") => {
                let words = ["ContextType", "ContextIdentifier", "TargetView"]
                    .map(|name| self.word(instance, name));
                Some(format!("{entity} {:?}", words.into_iter().collect::<Result<Vec<_>>>()?))
            }
            InstanceKind::Resource => {
                let system = self.view.existing(self.classification_system(instance)?)?.pop();
                let system = system
                    .map(|system| self.view.base_text(&system, "Name"))
                    .transpose()?
                    .flatten();
                self.resource_name(instance)?.map(|(_, name)| format!("{entity} {system:?} {name}"))
            }
            _ => None,
        })
    }
}
