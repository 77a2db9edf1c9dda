//! Looking things up in compiled schemas: by name, and by what an instance is.

mod layout;
mod model;
mod reach;
mod schema;

pub use layout::{Attribute, CROSS_MODEL_INVERSE, EntityName, Layout, Role, Slot};
pub use model::ModelDictionary;
pub use reach::Reach;
pub use schema::{Dictionary, Named};

/// A name that stands for nothing, or for more than one thing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    /// Nothing has the name. The message suggests the nearest one.
    #[error("{0}")]
    Unknown(String),
    /// Several things have the name. The message lists their full names.
    #[error("{0}")]
    Ambiguous(String),
}
