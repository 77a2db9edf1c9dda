//! Runs EXPRESS (ISO 10303-11) on a view: derived attributes, validation, and rule, query and map
//! schemas. docs/express.md is the manual.
//!
//! `lower` turns syntax trees into `code`, with every name resolved against a `catalog`, and one
//! `machine` evaluates that for all five uses. Compiled code knows no model, and reads instances
//! by its own dictionary, whatever the model's is.
//!
//! This crate knows no schema by name and never writes. It is internal to Annex: its items are
//! public for the other crates of the workspace and may change in any release.

mod catalog;
mod census;
mod check;
mod code;
mod datum;
mod dialect;
mod error;
pub mod limits;
mod lower;
mod machine;
mod program;
mod shape;
#[cfg(test)]
mod tests;
mod validate;

pub use dialect::{
    Definitions, Dialect, DialectKind, MapSchema, Mapped, QueryFunction, QuerySchema, Rows,
    RuleSchema, dialect_of,
};
pub use error::{Cancel, RunError};
pub use machine::OtherModels;
pub use program::{Deriver, Program};
pub use validate::{Finding, Outcome};
