//! What makes an instance the same in two files, and which of its values say something about it.

use annex_schemas::{Attribute, Layout};

use crate::entity;

/// What a GlobalId says about an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Identity {
    /// It has none.
    Anonymous,
    /// Another GlobalId means another instance.
    Lasting,
    /// Exporters make a new one each time, as for relationships, property sets and types.
    Regenerated,
    /// It is an owner history: it has none, and says nothing about what refers to it.
    OwnerHistory,
}

impl Identity {
    /// That of the instances with this layout. Outside IFC, any GlobalId is lasting.
    pub fn of(layout: &Layout) -> Self {
        const REGENERATED: [&str; 3] =
            ["IfcRelationship", "IfcPropertyDefinition", "IfcTypeObject"];
        match layout.global_id() {
            Some(_) if entity::is_any(layout, &REGENERATED) => Self::Regenerated,
            Some(_) => Self::Lasting,
            None if entity::is_owner_history(layout) => Self::OwnerHistory,
            None => Self::Anonymous,
        }
    }
}

/// Whether a base attribute only says who saved a file and when, or is made anew with each export.
pub fn is_bookkeeping(layout: &Layout, attribute: &Attribute) -> bool {
    match &*attribute.name {
        "OwnerHistory" => true,
        "GlobalId" => Identity::of(layout) == Identity::Regenerated,
        _ => entity::is_owner_history(layout),
    }
}

/// What a base attribute of an element describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Describes {
    /// The element itself, as its name does.
    Itself,
    /// Where it is.
    Placement,
    /// What it looks like.
    Shape,
    /// Nothing to compare: it is bookkeeping, or it lists contexts, units or property sets, which
    /// are facts of their own.
    Nothing,
}

impl Describes {
    /// What `attribute` describes of the elements with this layout.
    pub fn of(layout: &Layout, attribute: &Attribute) -> Self {
        match &*attribute.name {
            "HasPropertySets" | "RepresentationContexts" | "UnitsInContext" => Self::Nothing,
            _ if is_bookkeeping(layout, attribute) => Self::Nothing,
            "ObjectPlacement" => Self::Placement,
            "Representation" | "RepresentationMaps" => Self::Shape,
            _ => Self::Itself,
        }
    }
}
