//! Why a command failed.

use std::fmt::{self, Display};
use std::io;

use annex_grpc::{Code, ConnectError, ServeError, Status, StoreError};

use crate::hints::{self, with_hints};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// A call was refused, or its connection failed.
    Call(Box<Status>),
    /// A local store could not be opened, rescued or restored.
    Store(StoreError),
    Connect(ConnectError),
    Serve(ServeError),
    Io(io::Error),
    /// The command did its work and found something wrong, which it has printed: exit status 3.
    Findings(String),
    /// The command itself refuses.
    Refused(String),
    /// What was being done, and what went wrong in it.
    During(String, Box<Failure>),
}

impl Failure {
    /// Whether a write was refused for the findings or the conflicts that this lists.
    pub(crate) fn lists_findings(&self) -> bool {
        let Self::Call(status) = self.root() else { return false };
        status.code() == Code::Aborted
            && annex_grpc::violations(status).iter().any(|(place, _)| place.starts_with("row "))
            || annex_grpc::reasons(status).contains(&annex_grpc::Reason::RequirementNotMet)
    }

    /// This without what was being done.
    pub(crate) fn root(&self) -> &Self {
        if let Self::During(_, cause) = self { cause.root() } else { self }
    }
}

/// The message with its hints.
impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self {
            Self::Call(status) => describe(status),
            Self::Store(error) => {
                with_hints(&error.to_string(), error.reason().and_then(hints::for_reason))
            }
            Self::Connect(error) => {
                with_hints(&error.to_string(), hints::for_connecting(error).map(str::to_owned))
            }
            Self::Serve(error) => with_hints(&error.to_string(), hints::for_serving(error)),
            Self::Io(error) => error.to_string(),
            Self::Findings(message) | Self::Refused(message) => message.clone(),
            Self::During(work, cause) => format!("{work}: {cause}"),
        })
    }
}

/// Annex's own statuses carry details; any other comes from the transport.
fn describe(status: &Status) -> String {
    let message = status.message();
    match status.code() {
        _ if !status.details().is_empty() => {
            with_hints(message, annex_grpc::reasons(status).iter().filter_map(hints::for_reason))
        }
        Code::Unimplemented => "the server does not offer this call; is it an older Annex?".into(),
        Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal => format!(
            "the connection to the server failed ({message}); `annex log` shows whether a write got \
             through. If the server uses TLS, its address begins with https://"
        ),
        _ => message.to_owned(),
    }
}

macro_rules! failure_from {
    ($($error:ty => $variant:expr),* $(,)?) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                $variant(error.into())
            }
        }
    )*};
}

failure_from! {
    Status => Self::Call,
    StoreError => Self::Store,
    ConnectError => Self::Connect,
    ServeError => Self::Serve,
    io::Error => Self::Io,
}

/// Says what was being done when something failed.
pub(crate) trait Context<T>: Sized {
    fn with_context<D: Display>(self, work: impl FnOnce() -> D) -> Result<T>;

    fn context(self, work: impl Display) -> Result<T> {
        self.with_context(|| work)
    }
}

impl<T, E: Into<Failure>> Context<T> for Result<T, E> {
    fn with_context<D: Display>(self, work: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|cause| Failure::During(work().to_string(), Box::new(cause.into())))
    }
}

/// Where a value is missing, the words are the whole message.
impl<T> Context<T> for Option<T> {
    fn with_context<D: Display>(self, message: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Failure::Refused(message().to_string()))
    }
}

/// Returns [`Failure::Refused`] with a formatted message.
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure::Refused(format!($($message)*)))
    };
}
pub(crate) use bail;
