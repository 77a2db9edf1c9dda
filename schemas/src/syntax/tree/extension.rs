//! Extension schemas. All the spellings of a form give the same tree.

use super::{EntityBody, Name};

/// An extension schema.
#[derive(Clone, Debug, PartialEq)]
pub struct Extension {
    /// Its name.
    pub name: Name,
    /// The schemas that it extends, of which there is at least one.
    pub bases: Vec<Name>,
    /// Its declarations.
    pub declarations: Vec<ExtensionDeclaration>,
    /// Names whose declarations were refused, so that their uses need no further errors.
    pub unreadable: Vec<Name>,
}

/// An entity extension or a new entity.
#[derive(Clone, Debug, PartialEq)]
pub struct ExtensionDeclaration {
    /// Its name.
    pub name: Name,
    /// Which it is.
    pub head: ExtensionHead,
    /// Its attributes, and any clauses that an extension may not have.
    pub body: EntityBody,
}

/// What follows the name of an extension's declaration.
#[derive(Clone, Debug, PartialEq)]
pub enum ExtensionHead {
    /// `FOR e` or `FOR SUBTYPES e`.
    For {
        /// The base entity.
        entity: Name,
        /// Whether its subtypes are meant too.
        subtypes: bool,
    },
    /// A new entity, with its supertypes.
    New(Vec<ExtensionSupertype>),
}

/// A supertype of a new entity.
#[derive(Clone, Debug, PartialEq)]
pub struct ExtensionSupertype {
    /// Its name.
    pub name: Name,
    /// Whether `FOR` marks it as a base entity.
    pub in_base: bool,
}
