//! IFC's relationships: the one table of how each is spelled, and finding those of an instance.

use std::sync::Arc;

use annex_schemas::{InstanceId, Layout};
use annex_snapshot::{Cache, Instance, LayoutKey};

use crate::{Ifc, Result};

/// A relationship of fewer bytes than this is quicker to read again than to remember.
const SHORT_RELATIONSHIP_BYTES: usize = 128;

/// What a relationship says of its subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relationship {
    /// It has this type.
    Type,
    /// It has this property set.
    PropertySet,
    /// It is contained in this storey, space or other spatial element.
    Container,
    /// It is a part of this whole.
    Whole,
    /// It is nested in this, as a port is.
    Nest,
    /// It fills this opening.
    FilledOpening,
    /// It is an opening in this element.
    Host,
    /// It is a feature on the surface of this element.
    Surface,
    /// It is made of this.
    Material,
    /// It is filed under this classification reference.
    Classification,
    /// It is a member of this group.
    Group,
}

/// One way in which a file states a [`Relationship`].
#[derive(Debug)]
pub struct Spelling {
    /// What is stated.
    pub relationship: Relationship,
    /// The entity whose instances state it.
    pub entity: &'static str,
    /// The attribute that holds what it is said of.
    pub subjects: &'static str,
    /// The attribute that holds what they are related to. With none, that is the instance itself.
    pub object: Option<&'static str>,
}

/// The usual spelling of each relationship comes before its others.
#[rustfmt::skip]
pub(crate) static SPELLINGS: [Spelling; 14] = {
    use Relationship::{
        Classification, Container, FilledOpening, Group, Host, Material, Nest, PropertySet, Surface,
        Type, Whole,
    };
    const fn row(
        relationship: Relationship, entity: &'static str, subjects: &'static str, object: &'static str,
    ) -> Spelling {
        Spelling { relationship, entity, subjects, object: if object.is_empty() { None } else { Some(object) } }
    }
    [
        row(Type,           "IfcRelDefinesByType",               "RelatedObjects",         "RelatingType"),
        row(PropertySet,    "IfcRelDefinesByProperties",         "RelatedObjects",         "RelatingPropertyDefinition"),
        row(PropertySet,    "IfcMaterialProperties",             "Material",               ""),
        row(PropertySet,    "IfcProfileProperties",              "ProfileDefinition",      ""),
        row(Container,      "IfcRelContainedInSpatialStructure", "RelatedElements",        "RelatingStructure"),
        row(Whole,          "IfcRelAggregates",                  "RelatedObjects",         "RelatingObject"),
        row(Nest,           "IfcRelNests",                       "RelatedObjects",         "RelatingObject"),
        row(FilledOpening,  "IfcRelFillsElement",                "RelatedBuildingElement", "RelatingOpeningElement"),
        row(Host,           "IfcRelVoidsElement",                "RelatedOpeningElement",  "RelatingBuildingElement"),
        row(Surface,        "IfcRelAdheresToElement",            "RelatedSurfaceFeatures", "RelatingElement"),
        row(Material,       "IfcRelAssociatesMaterial",          "RelatedObjects",         "RelatingMaterial"),
        row(Classification, "IfcRelAssociatesClassification",    "RelatedObjects",         "RelatingClassification"),
        row(Classification, "IfcExternalReferenceRelationship",  "RelatedResourceObjects", "RelatingReference"),
        row(Group,          "IfcRelAssignsToGroup",              "RelatedObjects",         "RelatingGroup"),
    ]
};

impl Relationship {
    /// How it is stated of an element.
    pub fn spelling(self) -> &'static Spelling {
        self.spellings().next().unwrap_or(&SPELLINGS[0])
    }

    pub(crate) fn spellings(self) -> impl Iterator<Item = &'static Spelling> {
        SPELLINGS.iter().filter(move |spelling| spelling.relationship == self)
    }

    /// Whether the instances with this layout state it.
    pub fn is_stated_by(self, layout: &Layout) -> bool {
        self.spellings().any(|spelling| layout.is_a(None, spelling.entity))
    }
}

/// One thing that a relationship says of an instance.
#[derive(Clone, Copy, Debug)]
pub struct Related {
    /// What it says, and how.
    pub spelling: &'static Spelling,
    /// The instance that says it.
    pub by: InstanceId,
    /// What the instance is related to. The model may lack it, or the attribute may be unset.
    pub to: Option<InstanceId>,
}

/// A spelling with its attributes found among those of one layout.
struct Ends {
    spelling: &'static Spelling,
    subjects: usize,
    object: Option<usize>,
}

impl Ends {
    fn all_in(layout: &Layout) -> Vec<Self> {
        let place = |name: &str| {
            layout
                .attributes
                .iter()
                .position(|attribute| attribute.original_name.eq_ignore_ascii_case(name))
        };
        let ends = |spelling: &'static Spelling| {
            Some(Self {
                spelling,
                subjects: place(spelling.subjects)?,
                object: spelling.object.and_then(place),
            })
        };
        SPELLINGS
            .iter()
            .filter(|spelling| layout.is_a(None, spelling.entity))
            .filter_map(ends)
            .collect()
    }
}

/// What has been looked up so far.
#[derive(Default)]
pub(crate) struct RelationshipIndex {
    ends: Cache<LayoutKey, [Ends]>,
    related: Cache<InstanceId, [Related]>,
    /// By relationship and attribute. Reading the object means skipping the subjects, of which
    /// there may be thousands.
    objects: Cache<(InstanceId, usize), [InstanceId]>,
}

impl<'a> Ifc<'a> {
    /// All that relationships say of an instance, in the order of their ids. One pass over its
    /// referrers finds them all, so asking for a second kind costs nothing more.
    pub fn relationships(&self, id: InstanceId) -> Result<Arc<[Related]>> {
        self.index.related.get_or(id, || {
            let referrers = self.view.referrers(id)?;
            let mut all = Vec::with_capacity(referrers.len());
            for referrer in referrers {
                let stating = &referrer.instance;
                for ends in self.ends_in(&stating.layout)?.iter() {
                    if !referrer.is_through(&stating.layout.attributes[ends.subjects]) {
                        continue;
                    }
                    let related = |to| Related { spelling: ends.spelling, by: stating.id, to };
                    match ends.object.map(|place| self.objects(stating, place)).transpose()? {
                        None => all.push(related(Some(stating.id))),
                        Some(objects) if objects.is_empty() => all.push(related(None)),
                        Some(objects) => all.extend(objects.iter().map(|to| related(Some(*to)))),
                    }
                }
            }
            Ok(all)
        })
    }

    /// What the relationships of one kind say of an instance.
    pub fn stated(&self, id: InstanceId, relationship: Relationship) -> Result<Vec<Related>> {
        let all = self.relationships(id)?;
        Ok(all
            .iter()
            .filter(|related| related.spelling.relationship == relationship)
            .copied()
            .collect())
    }

    /// The instances that one is related to in one way.
    pub fn related(&self, id: InstanceId, relationship: Relationship) -> Result<Vec<Instance<'a>>> {
        let stated = self.stated(id, relationship)?;
        Ok(self.view.existing(stated.iter().filter_map(|related| related.to))?)
    }

    /// The first of [`Ifc::related`]. A valid file has no more than one of most kinds.
    pub fn first_related(
        &self,
        id: InstanceId,
        relationship: Relationship,
    ) -> Result<Option<Instance<'a>>> {
        Ok(self.related(id, relationship)?.into_iter().next())
    }

    /// Whether an instance's relationships have been read, for tests of what a question costs.
    #[doc(hidden)]
    pub fn has_looked_up(&self, id: InstanceId) -> bool {
        self.index.related.get(&id).is_some()
    }

    /// The instances that are related to one in some way, such as what a storey contains.
    pub fn subjects(&self, object: InstanceId, kind: Relationship) -> Result<Vec<Instance<'a>>> {
        let mut subjects = Vec::new();
        for referrer in self.view.referrers(object)? {
            let attributes = &referrer.instance.layout.attributes;
            for ends in self.ends_in(&referrer.instance.layout)?.iter() {
                if ends.spelling.relationship == kind
                    && ends.object.is_some_and(|place| referrer.is_through(&attributes[place]))
                {
                    subjects.extend(
                        self.view.references(&referrer.instance, &attributes[ends.subjects])?,
                    );
                }
            }
        }
        Ok(self.view.existing(subjects)?)
    }

    /// Whether an instance is the object of any relationship of these kinds.
    pub(crate) fn is_object_of(&self, id: InstanceId, kinds: &[Relationship]) -> Result<bool> {
        for referrer in self.view.referrers(id)? {
            let layout = &referrer.instance.layout;
            let holds_it = |ends: &Ends| {
                kinds.contains(&ends.spelling.relationship)
                    && ends
                        .object
                        .is_some_and(|place| referrer.is_through(&layout.attributes[place]))
            };
            if self.ends_in(layout)?.iter().any(holds_it) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn ends_in(&self, layout: &Arc<Layout>) -> Result<Arc<[Ends]>> {
        self.index.ends.get_or(LayoutKey::of(layout), || Ok(Ends::all_in(layout)))
    }

    fn objects(&self, relationship: &Instance<'a>, place: usize) -> Result<Arc<[InstanceId]>> {
        let attribute = &relationship.layout.attributes[place];
        let read = || Ok(self.view.references(relationship, attribute)?);
        if relationship.record.is_shorter_than(SHORT_RELATIONSHIP_BYTES) {
            return read().map(Into::into);
        }
        self.index.objects.get_or((relationship.id, place), read)
    }
}
