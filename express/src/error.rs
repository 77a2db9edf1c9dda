//! Why an evaluation gives no value.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use annex_schemas::packed::Malformed;
use annex_snapshot::SnapshotError;

/// A flag that stops every evaluation which was given it, or a clone of it.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Sets the flag, for good.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether the flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Why a derivation, validation, query or map has no result.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The request does not fit the schema or the model.
    #[error("{0}")]
    Invalid(String),
    /// The code reads an extension that the model does not have.
    #[error("{reader} the extension {extension}, which is not attached to this model")]
    NotAttached {
        /// The start of the message: what needs it.
        reader: String,
        /// The extension.
        extension: String,
    },
    /// The schema's code cannot be evaluated on this model.
    #[error("{0}")]
    Failed(String),
    /// The evaluation passed one of the [limits](super::limits).
    #[error("{0}")]
    Limit(String),
    /// Its [`Cancel`] was set.
    #[error("the call was cancelled")]
    Cancelled,
    /// The model could not be read.
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
}

impl RunError {
    /// Puts what was being done before the message.
    pub(crate) fn during(self, work: impl fmt::Display) -> Self {
        match self {
            Self::Failed(message) => Self::Failed(format!("{work}: {message}")),
            Self::Limit(message) => Self::Limit(format!("{work}: {message}")),
            other => other,
        }
    }
}

/// A [`RunError`] on its way out of the evaluator: boxed, so that results fit in registers.
#[derive(Debug)]
pub(crate) struct Fault(Box<(RunError, bool)>);

pub(crate) type Evaluated<T> = Result<T, Fault>;

impl Fault {
    #[cold]
    pub(crate) fn failed(message: impl Into<String>) -> Self {
        RunError::Failed(message.into()).into()
    }

    #[cold]
    pub(crate) fn limit(message: impl Into<String>) -> Self {
        RunError::Limit(message.into()).into()
    }

    /// Whether the code or the data is at fault, so that other expressions can still be tried.
    pub(crate) fn is_local(&self) -> bool {
        matches!(self.0.0, RunError::Failed(_))
    }

    /// Names the function or derived attribute in which this arose, unless one is named already.
    #[cold]
    pub(crate) fn within(self, name: &str) -> Self {
        let (error, is_placed) = *self.0;
        let error = if is_placed { error } else { error.during(format_args!("in {name}")) };
        Self(Box::new((error, true)))
    }
}

impl From<RunError> for Fault {
    fn from(error: RunError) -> Self {
        Self(Box::new((error, false)))
    }
}

impl From<SnapshotError> for Fault {
    fn from(error: SnapshotError) -> Self {
        RunError::from(error).into()
    }
}

impl From<Malformed> for Fault {
    fn from(error: Malformed) -> Self {
        SnapshotError::from(error).into()
    }
}

impl From<Fault> for RunError {
    fn from(fault: Fault) -> Self {
        fault.0.0
    }
}

/// Returns [`Fault::failed`] with a formatted message.
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::error::Fault::failed(format!($($message)*)))
    };
}
pub(crate) use fail;
