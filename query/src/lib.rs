//! Questions about one version of a model: types, effective values and selectors.
//!
//! This crate reads a view and never writes: for a change it gives a plan, which the store checks
//! and commits. It is internal to Annex: its items are public for the other crates of the
//! workspace and may change in any release.

mod cache;
mod derived;
mod domain;
mod edit;
mod effective;
mod error;

mod ifc;
mod lens;
pub mod limits;
mod path;
mod plan;
mod scanner;
mod scope;
mod selector;
#[cfg(test)]
mod tests;
mod ties;
mod types;

pub use edit::Hint;
pub use effective::{Effective, EffectiveValue, Origin, Override};
pub use error::QueryError;
pub use lens::Lens;
pub use path::Column;
pub use plan::{Planned, Step};
pub use selector::Selector;
pub use types::{Occurrence, TypeInfo, built_in_bindings, check_binding};

type Result<T, E = QueryError> = std::result::Result<T, E>;
