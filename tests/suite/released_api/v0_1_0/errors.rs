//! Errors.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::io;

use annex_store::{Error, ErrorKind, Violation};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

implements!(Error: AutoTraits + Clone + Debug + StdError + Display + From<io::Error>);
const _: fn(ErrorKind, String) -> Error = Error::new;
const _: fn(&Error) -> ErrorKind = Error::kind;
const _: fn(&Error) -> &[Violation] = Error::violations;

variants! {
    #[non_exhaustive]
    ErrorKind {
        Invalid,
        NotFound,
        AlreadyExists,
        Refused,
        Conflict,
        Exhausted,
        Busy,
        Unauthenticated,
        Denied,
        Unavailable,
        Damaged,
        Internal,
    }
}
implements!(ErrorKind: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    Violation { place: String, message: String }
}
implements!(Violation: AutoTraits + Clone + Debug + Eq);
