//! The errors of the crates below, as the store's.

use std::io;
use std::sync::Arc;

use annex_express::RunError;
use annex_geometry::GeometryError;
use annex_ifc::IfcError;
use annex_log::{BackupError, LogError};
use annex_query::{Lack, QueryError};
use annex_schemas::packed::Malformed;
use annex_schemas::{CompileError, NameError};
use annex_snapshot::SnapshotError;
use annex_step::ReadError;

use super::Cause;
use crate::{Error, ErrorKind, Reason, Violation};

fn io_kind(error: &io::Error) -> ErrorKind {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            ErrorKind::Exhausted
        }
        _ => ErrorKind::Internal,
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::new(io_kind(&error), error.to_string()).caused_by(Some(Cause::Io(Arc::new(error))))
    }
}

#[doc(hidden)]
impl From<LogError> for Error {
    fn from(error: LogError) -> Self {
        let kind = match &error {
            LogError::Locked
            | LogError::NeedsRepair
            | LogError::Replaced
            | LogError::Cluster(_) => ErrorKind::Unavailable,
            LogError::Erased(_) => ErrorKind::NotFound,
            LogError::ReadOnly => ErrorKind::Refused,
            LogError::TooLarge => ErrorKind::Exhausted,
            LogError::Io(error) => io_kind(error),
            _ => ErrorKind::Damaged,
        };
        let reason = (kind == ErrorKind::Damaged).then_some(Reason::LogDamaged);
        Self::new(kind, error.to_string()).because(reason).caused_by(Some(Cause::Log(error)))
    }
}

#[doc(hidden)]
impl From<BackupError> for Error {
    fn from(error: BackupError) -> Self {
        match error {
            BackupError::Log(error) => error.into(),
            BackupError::Io(ref cause) => io::Error::new(cause.kind(), error.to_string()).into(),
            _ => Self::new(ErrorKind::Invalid, error.to_string()),
        }
    }
}

#[doc(hidden)]
impl From<SnapshotError> for Error {
    fn from(error: SnapshotError) -> Self {
        let message = error.to_string();
        match error {
            SnapshotError::Log(error) => error.into(),
            SnapshotError::Io(cause) => {
                Self::new(io_kind(&cause), message).caused_by(Some(Cause::Io(Arc::new(cause))))
            }
            SnapshotError::NoInstance(_) => Self::new(ErrorKind::Invalid, message),
            SnapshotError::Inapplicable(_) => Self::new(ErrorKind::Damaged, message),
            SnapshotError::Damaged(layer) => {
                Self::new(ErrorKind::Internal, message).caused_by(layer.map(Cause::DamagedLayer))
            }
        }
    }
}

#[doc(hidden)]
impl From<Malformed> for Error {
    fn from(error: Malformed) -> Self {
        SnapshotError::from(error).into()
    }
}

#[doc(hidden)]
impl From<NameError> for Error {
    fn from(error: NameError) -> Self {
        let invalid = Self::new(ErrorKind::Invalid, error.to_string());
        match error {
            NameError::Unknown { nearest: Some(nearest), .. } => {
                invalid.because(Reason::Misspelt { nearest })
            }
            _ => invalid,
        }
    }
}

#[doc(hidden)]
impl From<CompileError> for Error {
    fn from(error: CompileError) -> Self {
        let violations = error.diagnostics().iter().map(|fault| Violation {
            place: format!("line {}, column {}", fault.line, fault.column),
            message: fault.message.clone(),
            reason: None,
        });
        violations.fold(Self::new(ErrorKind::Invalid, error.to_string()), Self::with_violation)
    }
}

#[doc(hidden)]
impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let (kind, reason) = match () {
            () if error.is_io() => (ErrorKind::Unavailable, None),
            () if error.is_limit() => (ErrorKind::Exhausted, None),
            () if error.is_schema() => (ErrorKind::Invalid, Some(Reason::FileIsSchema)),
            () => (ErrorKind::Invalid, error.is_encoding().then_some(Reason::WrongEncoding)),
        };
        Self::new(kind, error.to_string()).because(reason)
    }
}

#[doc(hidden)]
impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        let message = error.to_string();
        match error {
            RunError::Invalid(_) | RunError::NotAttached { .. } => {
                Self::new(ErrorKind::Invalid, message)
            }
            RunError::Failed(_) => Self::new(ErrorKind::Refused, message),
            RunError::Limit(_) => Self::new(ErrorKind::Exhausted, message),
            RunError::Cancelled => Self::new(ErrorKind::Unavailable, message),
            RunError::Snapshot(error) => error.into(),
        }
    }
}

#[doc(hidden)]
impl From<IfcError> for Error {
    fn from(error: IfcError) -> Self {
        QueryError::from(error).into()
    }
}

#[doc(hidden)]
impl From<GeometryError> for Error {
    fn from(error: GeometryError) -> Self {
        let kind = match error {
            GeometryError::Model(error) => return error.into(),
            GeometryError::NoKernel | GeometryError::Cancelled => ErrorKind::Refused,
            GeometryError::Worker(_) => ErrorKind::Unavailable,
            GeometryError::TooLarge => ErrorKind::Exhausted,
        };
        Self::new(kind, error.to_string())
    }
}

#[doc(hidden)]
impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Snapshot(error) => error.into(),
            QueryError::Run(error) => error.into(),
            QueryError::Name(error) => error.into(),
            QueryError::Invalid(message) => Self::new(ErrorKind::Invalid, message),
            QueryError::Lacking(lack, message) => {
                Self::new(ErrorKind::Invalid, message).because(match lack {
                    Lack::SchemaText => Reason::SchemaTextMissing,
                    Lack::Type => Reason::NoSuchType,
                    Lack::TypeFor(entity) => Reason::TypeDoesNotApply { entity },
                    Lack::Binding => Reason::NoTypeBinding,
                    Lack::TypeCode => Reason::TypeCodeNeeded,
                })
            }
        }
    }
}
