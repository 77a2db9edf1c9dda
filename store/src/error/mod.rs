//! The one error type of the store: a kind and a reason for programs, and a sentence for people.

mod convert;
mod reason;

use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::{fmt, io};

use annex_log::LogError;
use annex_query::QueryError;
use annex_schemas::NameError;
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
    /// Why, if something particular can be done about it.
    pub reason: Option<Reason>,
}

/// A failed call. Nothing was changed.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    reason: Option<Reason>,
    violations: Vec<Violation>,
    cause: Option<Cause>,
}

/// The failure beneath an error that is not the caller's.
#[derive(Clone, Debug)]
enum Cause {
    Io(Arc<io::Error>),
    Log(LogError),
    /// The snapshot to discard before trying again.
    DamagedLayer(LayerName),
}

// An error is never changed through a shared reference, whatever its cause holds.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    /// The failure of the disk beneath this, if there was one.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self.0.cause.as_ref()? {
            Cause::Io(cause) | Cause::Log(LogError::Io(cause)) => Some(&**cause),
            Cause::Log(_) | Cause::DamagedLayer(_) => None,
        }
    }
}

/// Makes an [`Error`] of some kind, or of a kind and a reason, from a format string.
macro_rules! error {
    (($kind:ident, $reason:expr), $($message:tt)*) => {
        $crate::error::error!($kind, $($message)*).because($reason)
    };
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

pub use self::reason::Reason;

impl Error {
    /// An error with a message for people.
    pub fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Details { kind, message, reason: None, violations: Vec::new(), cause: None }))
    }

    /// The error for a name that nothing has. It suggests a `near` one, or else gives `reason`.
    pub(crate) fn not_found(message: String, near: Option<&str>, reason: Reason) -> Self {
        let error = Self::from(NameError::unknown(message, near)).of_kind(ErrorKind::NotFound);
        error.because(near.is_none().then_some(reason))
    }

    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Why it arose, if something particular can be done about it.
    pub fn reason(&self) -> Option<&Reason> {
        self.0.reason.as_ref()
    }

    /// The faults one by one, where the request has parts.
    pub fn violations(&self) -> &[Violation] {
        &self.0.violations
    }

    /// Notes which part of the request the error is about.
    #[doc(hidden)]
    pub fn at(self, place: String) -> Self {
        let message = self.to_string();
        self.with_violation(Violation { place, message, reason: None })
    }

    /// Whether the request was at fault, rather than the store.
    pub(crate) fn is_callers(&self) -> bool {
        !matches!(
            self.kind(),
            ErrorKind::Busy | ErrorKind::Unavailable | ErrorKind::Damaged | ErrorKind::Internal
        )
    }

    /// This as the crates below can pass it on, with the damage that it is about.
    pub(crate) fn into_query_error(self) -> QueryError {
        match self.0.cause {
            Some(Cause::Log(cause)) => SnapshotError::Log(cause).into(),
            Some(Cause::DamagedLayer(layer)) => SnapshotError::Damaged(Some(layer)).into(),
            Some(Cause::Io(cause)) => SnapshotError::Log(LogError::Io(cause)).into(),
            None => QueryError::Invalid(self.0.message),
        }
    }

    pub(crate) fn log_cause(&self) -> Option<&LogError> {
        if let Some(Cause::Log(cause)) = &self.0.cause { Some(cause) } else { None }
    }

    pub(crate) fn damaged_layer(&self) -> Option<LayerName> {
        if let Some(Cause::DamagedLayer(layer)) = self.0.cause { Some(layer) } else { None }
    }

    /// Gives the error a reason.
    #[doc(hidden)]
    pub fn because(mut self, reason: impl Into<Option<Reason>>) -> Self {
        self.0.reason = reason.into().or(self.0.reason);
        self
    }

    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_violation(mut self, violation: Violation) -> Self {
        self.0.violations.push(violation);
        self
    }

    fn caused_by(mut self, cause: Option<Cause>) -> Self {
        self.0.cause = cause;
        self
    }

    /// Says what was being done, if the request was at fault.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        if self.is_callers() {
            self.0.message = format!("{context}: {}", self.0.message);
        }
        self
    }
}

/// What the caller should know, though nothing went wrong.
#[derive(Clone, Debug)]
pub(crate) struct Note {
    text: String,
    reason: Option<Reason>,
}

impl Note {
    pub(crate) fn because(reason: Reason, text: String) -> Self {
        Self { text, reason: Some(reason) }
    }

    /// The texts, and the reasons of those that have one by their places among them.
    pub(crate) fn unzip(
        notes: impl IntoIterator<Item = Self>,
    ) -> (Vec<String>, BTreeMap<usize, Reason>) {
        let mut texts = Vec::new();
        let mut reasons = BTreeMap::new();
        for Self { text, reason } in notes {
            reasons.extend(reason.map(|reason| (texts.len(), reason)));
            texts.push(text);
        }
        (texts, reasons)
    }
}

impl From<String> for Note {
    fn from(text: String) -> Self {
        Self { text, reason: None }
    }
}
