//! Why an IFC model cannot be read or edited as asked.

use annex_schemas::NameError;
use annex_snapshot::SnapshotError;

/// Why an IFC model cannot be read or edited as asked.
#[derive(Debug, thiserror::Error)]
pub enum IfcError {
    /// What was asked makes no sense in IFC, or passes a limit.
    #[error("{0}")]
    Invalid(String),
    /// A name means nothing, or several things.
    #[error(transparent)]
    Name(#[from] NameError),
    /// The model could not be read.
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
}

/// Returns [`IfcError::Invalid`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::IfcError::Invalid(format!($($message)*)).into())
    };
}
pub(crate) use refuse;
