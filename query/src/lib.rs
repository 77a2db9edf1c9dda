//! Questions about one version of a model. This crate reads a view and never writes.
//!
//! It is internal to Annex: its items are public for the other crates of the workspace and may
//! change in any release.

mod selector;

use annex_schemas::NameError;
use annex_snapshot::SnapshotError;
pub use selector::Selector;

/// Why a question has no answer.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// The question is not well put.
    #[error("{0}")]
    Invalid(String),
    /// It uses a name that means nothing, or several things.
    #[error(transparent)]
    Name(#[from] NameError),
    /// The model could not be read.
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
}
