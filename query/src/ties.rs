//! What an instance is tied to by relationships, found in one pass over its referrers.

use std::sync::Arc;

use annex_schemas::{Attribute, InstanceId, Layout};
use annex_snapshot::{Instance, Referrer};

use crate::lens::LayoutKey;
use crate::{Lens, Result};

const SHORT_RELATIONSHIP_BYTES: usize = 128;

/// What a relationship says of the instance at its near end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    /// It has a type, by the binding with this number.
    Typed(usize),
    /// It has a property set.
    Defined,
    Contained,
    Aggregated,
    Nested,
    Fills,
    Voids,
    Adheres,
    /// It is the parent of something.
    Heads,
    MadeOf,
    Classified,
    Grouped,
}

/// An entity, the attribute at its near end, and that at its far end. With no far end, the
/// referring instance is itself what is tied.
const IFC_WAYS: [(Relation, &str, &str, &str); 19] = {
    use Relation::{
        Adheres, Aggregated, Classified, Contained, Defined, Fills, Grouped, Heads, MadeOf, Nested,
        Voids,
    };
    const CONTAINS: &str = "IfcRelContainedInSpatialStructure";
    const REFERS: &str = "IfcExternalReferenceRelationship";
    [
        (Defined, "IfcRelDefinesByProperties", "RelatedObjects", "RelatingPropertyDefinition"),
        (Defined, "IfcMaterialProperties", "Material", ""),
        (Defined, "IfcProfileProperties", "ProfileDefinition", ""),
        (Contained, CONTAINS, "RelatedElements", "RelatingStructure"),
        (Aggregated, "IfcRelAggregates", "RelatedObjects", "RelatingObject"),
        (Nested, "IfcRelNests", "RelatedObjects", "RelatingObject"),
        (Fills, "IfcRelFillsElement", "RelatedBuildingElement", "RelatingOpeningElement"),
        (Voids, "IfcRelVoidsElement", "RelatedOpeningElement", "RelatingBuildingElement"),
        (Adheres, "IfcRelAdheresToElement", "RelatedSurfaceFeatures", "RelatingElement"),
        (Heads, CONTAINS, "RelatingStructure", ""),
        (Heads, "IfcRelAggregates", "RelatingObject", ""),
        (Heads, "IfcRelNests", "RelatingObject", ""),
        (Heads, "IfcRelFillsElement", "RelatingOpeningElement", ""),
        (Heads, "IfcRelVoidsElement", "RelatingBuildingElement", ""),
        (Heads, "IfcRelAdheresToElement", "RelatingElement", ""),
        (MadeOf, "IfcRelAssociatesMaterial", "RelatedObjects", "RelatingMaterial"),
        (Classified, "IfcRelAssociatesClassification", "RelatedObjects", "RelatingClassification"),
        (Classified, REFERS, "RelatedResourceObjects", "RelatingReference"),
        (Grouped, "IfcRelAssignsToGroup", "RelatedObjects", "RelatingGroup"),
    ]
};

/// A relation as the instances of one layout state it, with its ends as places among the
/// layout's attributes.
pub(crate) struct Way {
    relation: Relation,
    near: usize,
    far: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub(crate) relation: Relation,
    /// The instance that states it.
    pub(crate) by: InstanceId,
    /// What is at the far end. The model may lack it, or the end may be unset.
    pub(crate) to: Option<InstanceId>,
}

pub(crate) fn is_through(referrer: &Referrer<'_>, attribute: &Attribute) -> bool {
    attribute.home.as_deref() == referrer.extension && attribute.slot() == Some(&referrer.slot)
}

impl<'a> Lens<'a> {
    /// In the order of the relationships' ids.
    pub(crate) fn ties(&self, id: InstanceId) -> Result<Arc<[Tie]>> {
        self.ties.get_or(id, || {
            let referrers = self.view.referrers(id)?;
            let mut ties = Vec::with_capacity(referrers.len());
            for referrer in referrers {
                let Instance { id: by, ref layout, .. } = referrer.instance;
                let ways = self.ways.get_or(LayoutKey::of(layout), || Ok(self.ways_of(layout)))?;
                for way in
                    ways.iter().filter(|it| is_through(&referrer, &layout.attributes[it.near]))
                {
                    let tie = |to| Tie { relation: way.relation, by, to };
                    match way.far.map(|far| self.end(&referrer.instance, far)).transpose()? {
                        None => ties.push(tie(Some(by))),
                        Some(end) if end.is_empty() => ties.push(tie(None)),
                        Some(end) => ties.extend(end.iter().map(|to| tie(Some(*to)))),
                    }
                }
            }
            Ok(ties)
        })
    }

    /// The instances that one is tied to by a relation.
    pub(crate) fn tied(&self, id: InstanceId, relation: Relation) -> Result<Vec<Instance<'a>>> {
        let ties = self.ties(id)?;
        self.existing(ties.iter().filter(|it| it.relation == relation).filter_map(|it| it.to))
    }

    fn end(&self, relationship: &Instance<'a>, place: usize) -> Result<Arc<[InstanceId]>> {
        let attribute = &relationship.layout.attributes[place];
        let read = || Ok(self.view.references(relationship, attribute)?);
        // Most relationships tie one element to one set, and are never read again.
        if relationship.record.is_shorter_than(SHORT_RELATIONSHIP_BYTES) {
            return read().map(Into::into);
        }
        self.ends.get_or((relationship.id, place), read)
    }

    fn ways_of(&self, layout: &Layout) -> Vec<Way> {
        let bound = self.bindings.iter().enumerate().filter_map(|(number, binding)| {
            let (near, far) = binding.ends_in(layout)?;
            Some(Way { relation: Relation::Typed(number), near: near?, far: Some(far) })
        });
        let place = |name: &str| {
            layout.attributes.iter().position(|it| it.original_name.eq_ignore_ascii_case(name))
        };
        let rows = IFC_WAYS.iter().filter(|it| self.is_ifc && layout.is_a(None, it.1));
        let built_in = rows.filter_map(|&(relation, _, near, far)| {
            Some(Way { relation, near: place(near)?, far: place(far) })
        });
        bound.chain(built_in).collect()
    }
}
