//! Values, schema compilers and dictionaries: the words in which every other crate speaks.
//!
//! This crate knows nothing of files, stores or versions. It is internal to Annex: its items
//! are public for the other crates of the workspace and may change in any release.

pub mod descriptor;
mod dictionary;
mod spelling;
mod value;

pub use dictionary::{
    Attribute, CROSS_MODEL_INVERSE, Dictionary, EntityName, Layout, ModelDictionary, NameError,
    Named, Role, Slot,
};
pub use spelling::{did_you_mean, nearest};
pub use value::{File, InstanceId, Link, Logical, Record, Value, block, complex, packed};
