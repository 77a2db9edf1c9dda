//! The one error type of the store: a kind for programs and a sentence for people.

use std::io;

use annex_log::LogError;
use annex_query::QueryError;
use annex_schemas::NameError;
use annex_schemas::packed::Malformed;
use annex_snapshot::{LayerName, SnapshotError};

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is wrong whatever the store holds.
    Invalid,
    /// A model, version, instance or schema does not exist.
    NotFound,
    /// The name is taken.
    AlreadyExists,
    /// The store's state forbids the request, and must be changed first.
    Refused,
    /// An expected version or value no longer holds. Read again, then retry.
    Conflict,
    /// A stated limit was passed, or the disk is full.
    Exhausted,
    /// The store has as much to do as it takes on at once. Try again shortly.
    Busy,
    /// The call needs a token, and has none that is valid.
    Unauthenticated,
    /// The token lacks a right.
    Denied,
    /// The store cannot be used just now.
    Unavailable,
    /// The log is damaged.
    Damaged,
    /// The disk failed, or Annex has a fault.
    Internal,
}

/// One fault in a request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Where it is, such as `writes[2]` or `line 14`.
    pub place: String,
    /// What is wrong there.
    pub message: String,
}

/// A failed call. Nothing was changed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    violations: Vec<Violation>,
    log_cause: Option<Box<LogError>>,
    /// The snapshot to discard before trying again.
    pub(crate) damaged_layer: Option<Box<LayerName>>,
}

/// Makes an [`Error`] of some kind from a format string.
macro_rules! error {
    ($kind:ident, $($message:tt)*) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($message)*))
    };
}

/// Returns an [`Error`] of some kind, made from a format string.
macro_rules! fail {
    ($($error:tt)*) => {
        return Err($crate::error::error!($($error)*))
    };
}

pub(crate) use {error, fail};

impl Error {
    /// An error with a message for people.
    pub fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message, violations: Vec::new(), log_cause: None, damaged_layer: None }
    }

    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The faults one by one, where the request has parts.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// Notes which part of the request the error is about.
    #[doc(hidden)]
    pub fn at(self, place: String) -> Self {
        let message = self.message.clone();
        self.with_violation(place, message)
    }

    pub(crate) fn log_cause(&self) -> Option<&LogError> {
        self.log_cause.as_deref()
    }

    /// Whether the request was at fault, rather than the store.
    pub(crate) fn is_callers(&self) -> bool {
        !matches!(
            self.kind,
            ErrorKind::Busy | ErrorKind::Unavailable | ErrorKind::Damaged | ErrorKind::Internal
        )
    }

    pub(crate) fn with_violation(mut self, place: String, message: String) -> Self {
        self.violations.push(Violation { place, message });
        self
    }

    /// Says what was being done, if the request was at fault.
    pub(crate) fn context(mut self, context: impl std::fmt::Display) -> Self {
        if self.is_callers() {
            self.message = format!("{context}: {}", self.message);
        }
        self
    }
}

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
        Self::new(io_kind(&error), error.to_string())
    }
}

#[doc(hidden)]
impl From<LogError> for Error {
    fn from(error: LogError) -> Self {
        let kind = match &error {
            LogError::Locked | LogError::NeedsRepair => ErrorKind::Unavailable,
            LogError::ReadOnly => ErrorKind::Refused,
            LogError::TooLarge => ErrorKind::Exhausted,
            LogError::Io(error) => io_kind(error),
            _ => ErrorKind::Damaged,
        };
        Self { log_cause: Some(Box::new(error.clone())), ..Self::new(kind, error.to_string()) }
    }
}

#[doc(hidden)]
impl From<SnapshotError> for Error {
    fn from(error: SnapshotError) -> Self {
        let message = error.to_string();
        match error {
            SnapshotError::Log(error) => error.into(),
            SnapshotError::Io(error) => Self::new(io_kind(&error), message),
            SnapshotError::NoInstance(_) => Self::new(ErrorKind::Invalid, message),
            SnapshotError::Inapplicable(_) => Self::new(ErrorKind::Damaged, message),
            SnapshotError::Damaged(layer) => Self {
                damaged_layer: layer.map(Box::new),
                ..Self::new(ErrorKind::Internal, message)
            },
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
        error!(Invalid, "{error}")
    }
}

#[doc(hidden)]
impl From<annex_ifc::IfcError> for Error {
    fn from(error: annex_ifc::IfcError) -> Self {
        QueryError::from(error).into()
    }
}

#[doc(hidden)]
impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Snapshot(error) => error.into(),
            QueryError::Run(error) => error.into(),
            other => error!(Invalid, "{other}"),
        }
    }
}
