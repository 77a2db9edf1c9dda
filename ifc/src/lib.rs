//! All that Annex knows of IFC: its relationships, property sets, units, placements, materials and
//! GlobalIds, the facts of an element, the edits that keep a model valid, and merging by facts.
//!
//! No other crate names an IFC entity. This one knows nothing of selectors, stores or history: it
//! reads one view, and edits through an [`InstanceWriter`](annex_snapshot::InstanceWriter). It is
//! internal to Annex: its items are public for the other crates of the workspace and may change in
//! any release.
//!
//! A user may bind types of their own to an IFC model. So a call that falls back on an element's
//! type is given that type, and does not look for it.

mod associations;
mod edit;
pub mod entity;
mod error;
mod extract;
pub mod facts;
pub mod global_id;
pub mod handover;
pub mod identity;
mod limits;
pub mod merge;
mod model;
mod placement;
pub mod properties;
mod relationships;
pub mod rules;
pub mod shapes;
pub mod statements;
mod stations;
mod structure;
mod types;
pub mod units;

pub use associations::{CLASSIFICATION_NAMES, Grouping, MATERIAL_NAMES, name_attribute};
pub use edit::{ElementEditor, IfcWriter, Named};
pub use error::IfcError;
pub use extract::Extract;
pub use model::{Ifc, is_ifc};
pub use relationships::{Related, Relationship, Spelling};
pub use structure::Spatial;
pub use types::type_applies;

type Result<T, E = IfcError> = std::result::Result<T, E>;
