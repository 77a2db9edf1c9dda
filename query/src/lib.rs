//! Questions about one version of a model: types, effective values and selectors.
//!
//! It works for any schema, and asks `annex_ifc` what is particular to IFC. It reads a view, and
//! edits only through an [`InstanceWriter`](annex_snapshot::InstanceWriter). It is internal to
//! Annex: its items are public for the other crates of the workspace and may change in any release.

mod context;
mod date;
mod derived;
mod effective;
mod error;
pub mod limits;
mod notes;
mod path;
mod reading;
mod scanner;
mod scope;
mod selector;
#[cfg(test)]
mod tests;
mod types;

pub use context::{LinkedModels, QueryContext};
pub use date::WrittenDate;
pub use derived::ProgramError;
pub use effective::{Effective, EffectiveValue, Origin, Override};
pub use error::{Lack, QueryError};
pub use path::Column;
pub use reading::Reading;
pub use selector::Selector;
pub use types::{Occurrence, TypeInfo, built_in_bindings, check_binding};

type Result<T, E = QueryError> = std::result::Result<T, E>;
