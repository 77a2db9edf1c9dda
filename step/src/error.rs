//! Why a file was refused, and where.

use std::{fmt, io};

use annex_schemas::InstanceId;
use annex_schemas::text::{cut, is_unprintable};

/// Why a file or a value could not be read.
#[derive(Debug)]
pub struct ReadError(Box<Details>);

#[derive(Debug)]
struct Details {
    class: Class,
    cause: String,
    line: Option<u64>,
    instance: Option<InstanceId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Class {
    Invalid,
    Schema,
    Encoding,
    Limit,
    Io,
}

impl ReadError {
    /// Whether the input stream or the disk failed, so that the file itself may be sound.
    pub fn is_io(&self) -> bool {
        self.0.class == Class::Io
    }

    /// Whether the file goes past one of the [`limits`](crate::limits).
    pub fn is_limit(&self) -> bool {
        self.0.class == Class::Limit
    }

    /// Whether the file holds a schema, where a model was expected.
    pub fn is_schema(&self) -> bool {
        self.0.class == Class::Schema
    }

    /// Whether the file is not in the encoding that was given for it.
    pub fn is_encoding(&self) -> bool {
        self.0.class == Class::Encoding
    }

    /// The line of the fault, from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The instance that holds the fault.
    pub fn instance(&self) -> Option<InstanceId> {
        self.0.instance
    }

    /// What is wrong, without the place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::new(Class::Invalid, cause.into())
    }

    pub(crate) fn schema(file: &str) -> Self {
        Self::new(Class::Schema, format!("{file} is a schema, not a model"))
    }

    pub(crate) fn encoding(cause: String) -> Self {
        Self::new(Class::Encoding, cause)
    }

    pub(crate) fn limit(cause: impl Into<String>) -> Self {
        Self::new(Class::Limit, cause.into())
    }

    pub(crate) fn io(attempt: &str, error: &io::Error) -> Self {
        Self::new(Class::Io, format!("could not {attempt}: {error}"))
    }

    fn new(class: Class, cause: String) -> Self {
        Self(Box::new(Details { class, cause, line: None, instance: None }))
    }

    pub(crate) fn at(mut self, place: Place) -> Self {
        (self.0.line, self.0.instance) = (Some(place.line), place.instance);
        self
    }

    pub(crate) fn without_place(self) -> Self {
        Self::new(self.0.class, self.0.cause)
    }

    /// Wraps this to travel through the layers of readers between the input and the parser.
    pub(crate) fn into_io(self) -> io::Error {
        io::Error::other(self)
    }

    /// Undoes [`Self::into_io`]. Any other error was raised by a decompressor.
    pub(crate) fn from_io(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::damaged(&error))
    }

    pub(crate) fn damaged(cause: &dyn fmt::Display) -> Self {
        Self::invalid(format!(
            "the compressed file is damaged or truncated ({cause}); copy or pack it again"
        ))
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.0.line {
            write!(f, "{}: ", Place { line, instance: self.0.instance })?;
        }
        f.write_str(&self.0.cause)
    }
}

impl std::error::Error for ReadError {}

/// Where in a file something is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) line: u64,
    pub(crate) instance: Option<InstanceId>,
}

impl Place {
    pub(crate) fn line(line: u64) -> Self {
        Self { line, instance: None }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        self.instance.map_or(Ok(()), |id| write!(f, ", {id}"))
    }
}

/// Bytes from a file, made short and safe to print.
pub(crate) fn quotation(text: impl AsRef<[u8]>) -> String {
    const MAX_CHARACTERS: usize = 60;
    let text = text.as_ref();
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * MAX_CHARACTERS + 1)]);
    cut(&start, MAX_CHARACTERS, "...").replace(is_unprintable, "?")
}
