//! Reads and writes ISO 10303-21 exchange files. docs/step.md says what is tolerated.
//!
//! This crate turns text into blocks of packed records and back. It knows nothing of stores or
//! versions, and a dictionary only ever adds warnings: it never changes what is read.

mod error;
mod header;
mod input;
pub mod limits;
mod outline;
pub mod package;
mod read;
mod syntax;
#[cfg(test)]
mod tests;
mod warning;
mod write;

pub use error::ReadError;
pub use header::Header;
pub use outline::DataSections;
pub use read::{Contents, ReadOptions, Reader, parse_value};
pub use write::{FOOTER, format_value, write_header, write_record};

/// Telling how text is encoded. Tables are read by the same means as STEP files.
pub mod encoding {
    pub use crate::syntax::encoding::{by_label, guess, is_mostly_utf8};
}
