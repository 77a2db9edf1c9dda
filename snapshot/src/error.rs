//! What can go wrong while reading or building a view.

use std::io;

use annex_log::LogError;
use annex_schemas::InstanceId;
use annex_schemas::packed::Malformed;

use crate::LayerName;

/// A failure to read or build the state of a model.
#[derive(Debug, thiserror::Error)]
pub enum SnapshotError {
    /// A layer fails its checks. Discarding it and trying again rebuilds it from the log.
    #[error("a snapshot is damaged")]
    Damaged(Option<LayerName>),
    /// The log failed.
    #[error(transparent)]
    Log(#[from] LogError),
    /// An event does not fit the state before it, though its hash is right.
    #[error("the log holds an event that cannot be applied: {0}")]
    Inapplicable(String),
    /// An instance that was asked for by its id is not in this version.
    #[error("there is no instance {0}")]
    NoInstance(InstanceId),
    /// A layer could not be written.
    #[error("cannot write a snapshot: {0}")]
    Io(#[from] io::Error),
}

impl From<Malformed> for SnapshotError {
    fn from(error: Malformed) -> Self {
        Self::Inapplicable(error.to_string())
    }
}
