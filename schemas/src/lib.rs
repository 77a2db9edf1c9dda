//! Values, schema compilers and dictionaries: the words in which every other crate speaks.
//!
//! This crate knows nothing of files, stores or versions. It is internal to Annex: its items
//! are public for the other crates of the workspace and may change in any release.

pub mod builtin;
mod compile;
pub mod descriptor;
mod diagnostic;
mod dictionary;
pub mod limits;
mod print;
mod sdai;
mod source;
mod spelling;
pub mod syntax;
pub mod text;
mod value;

pub use compile::{Compilation, Compiled, Library, compile, compile_for};
pub use diagnostic::{CompileError, Diagnostic};
pub use dictionary::{
    Attribute, CROSS_MODEL_INVERSE, Dictionary, EntityName, Layout, ModelDictionary, NameError,
    Named, Reach, Role, Slot,
};
pub use print::{print_extension, print_extension_for, print_schema};
pub use sdai::dictionary_model;
pub use source::Source;
pub use spelling::{did_you_mean, nearest};
pub use value::{File, InstanceId, Link, Logical, Record, Value, block, complex, packed};

#[cfg(test)]
mod tests;
