//! What kind of thing an instance is. In a schema other than IFC, it is none of these.

use annex_schemas::Layout;
use annex_schemas::descriptor::Domain;

/// The entity of all physical things: what most questions are about.
pub const ELEMENT: &str = "IfcElement";
/// The entities of what can have a place and a shape, and of its types.
pub const PRODUCTS_AND_TYPES: [&str; 2] = ["IfcProduct", "IfcTypeProduct"];

pub(crate) fn is_any(layout: &Layout, entities: &[&str]) -> bool {
    entities.iter().any(|entity| layout.is_a(None, entity))
}

/// Whether it is a thing in its own right, rather than part of one's description: an object, a
/// type, a group or the project.
pub fn is_element(layout: &Layout) -> bool {
    // Releases before IFC2X3 have no supertype for objects and types.
    is_any(layout, &["IfcObjectDefinition", "IfcObject", "IfcTypeObject"])
}

/// Whether it is a type, which holds what its occurrences share.
pub fn is_type(layout: &Layout) -> bool {
    layout.is_a(None, "IfcTypeObject")
}

/// Whether it is a site, a building, a storey, a space or the like, which can contain elements.
pub fn is_spatial(layout: &Layout) -> bool {
    is_any(layout, &["IfcSpatialStructureElement", "IfcSpatialElement"])
}

/// Whether it is a physical thing, such as a wall, a door or a pump.
pub fn is_physical(layout: &Layout) -> bool {
    layout.is_a(None, ELEMENT) && !is_feature(layout)
}

/// Whether it is an opening or the like, which only shapes another element.
pub fn is_feature(layout: &Layout) -> bool {
    layout.is_a(None, "IfcFeatureElement")
}

/// Whether it is a group that may not be empty, as none may in IFC2X3.
pub(crate) fn needs_members(layout: &Layout) -> bool {
    layout.is_a(None, "IfcGroup")
        && layout
            .attribute("IsGroupedBy")
            .is_ok_and(|members| !matches!(members.domain, Domain::Aggregate(_)))
}

/// Whether it only says how other instances are related.
pub fn is_relationship(layout: &Layout) -> bool {
    layout.is_a(None, "IfcRelationship")
}

/// Whether it says who saved something, and when.
pub fn is_owner_history(layout: &Layout) -> bool {
    layout.is_a(None, "IfcOwnerHistory")
}

/// Whether nearly all elements share it, while it says nothing about any of them.
pub fn is_shared_context(layout: &Layout) -> bool {
    is_owner_history(layout) || layout.is_a(None, "IfcRepresentationContext")
}

/// Whether it could never be what a person meant when they gave extension data to an element.
pub fn is_mere_description(layout: &Layout) -> bool {
    is_relationship(layout) || layout.is_a(None, "IfcPropertyAbstraction")
}
