//! Why a question has no answer.

use annex_express::RunError;
use annex_ifc::IfcError;
use annex_schemas::NameError;
use annex_snapshot::SnapshotError;

/// Why a question has no answer.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// A derived attribute cannot be evaluated.
    #[error(transparent)]
    Run(#[from] RunError),
    /// The question is not well put.
    #[error("{0}")]
    Invalid(String),
    /// It needs something that the model or its schema lacks.
    #[error("{1}")]
    Lacking(Lack, String),
    /// It uses a name that means nothing, or several things.
    #[error(transparent)]
    Name(#[from] NameError),
    /// The model could not be read.
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
}

/// What a question or an edit needs and does not have.
#[derive(Debug)]
pub enum Lack {
    /// The schema's text, to derive an attribute by.
    SchemaText,
    /// A type by that code or id.
    Type,
    /// A type that applies to this entity.
    TypeFor(String),
    /// A binding by which the instances reach their types.
    Binding,
    /// The attribute that marks a type, in a binding that could lead to any instance.
    TypeCode,
}

impl From<IfcError> for QueryError {
    fn from(error: IfcError) -> Self {
        match error {
            IfcError::Invalid(message) => Self::Invalid(message),
            IfcError::Name(error) => Self::Name(error),
            IfcError::Snapshot(error) => Self::Snapshot(error),
        }
    }
}

/// Returns [`QueryError::Invalid`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::QueryError::Invalid(format!($($message)*)).into())
    };
}
pub(crate) use refuse;
