//! Why a question has no answer.

use annex_schemas::NameError;
use annex_snapshot::SnapshotError;

/// Why a question has no answer.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// What derives attributes could not be loaded.
    #[error("{0}")]
    Program(std::sync::Arc<dyn std::error::Error + Send + Sync>),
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

/// Returns [`QueryError::Invalid`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::QueryError::Invalid(format!($($message)*)))
    };
}
pub(crate) use refuse;
