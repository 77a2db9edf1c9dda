//! buildingSMART's Information Delivery Specification (IDS) 1.0: reading one, checking a model against
//! it, and reporting what was found.
//!
//! It reads one view, and asks `annex_ifc` what the model states. It knows nothing of stores, history or
//! extensions, and it never opens a file or an address. It is internal to Annex: its items are public
//! for the other crates of the workspace and may change in any release.

mod bcf;
mod check;
mod constraint;
mod document;
mod html;
mod markup;
mod read;
mod report;
mod wording;

pub use check::check;
pub use constraint::Constraint;
pub use document::{
    Cardinality, Document, EntityFacet, Facet, PropertyFacet, Requirement, Specification,
};
pub use read::{IdsError, decode, is_xml};
pub use report::{Finding, Provenance, Report, Tally};
