//! Looking things up in compiled schemas: by name, and by what an instance is.

mod layout;
mod model;
mod reach;
mod schema;

use crate::spelling::suggestion;

pub use layout::{Attribute, CROSS_MODEL_INVERSE, EntityName, Layout, Role, Slot};
pub use model::ModelDictionary;
pub use reach::Reach;
pub use schema::{Dictionary, Named};

/// A name that stands for nothing, or for more than one thing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    /// Nothing has the name.
    #[error("{message}{}", suggestion(nearest.as_deref()))]
    Unknown {
        /// What lacks what.
        message: String,
        /// A name that is close to it, if there is one.
        nearest: Option<String>,
    },
    /// Several things have the name. The message lists their full names.
    #[error("{0}")]
    Ambiguous(String),
}

impl NameError {
    /// The error for a name that means nothing, with the one that may have been meant.
    pub fn unknown(message: String, nearest: Option<&str>) -> Self {
        Self::Unknown { message, nearest: nearest.map(str::to_owned) }
    }
}
