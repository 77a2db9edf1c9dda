//! The log: events, commits, the hash chain and group commit. The only crate that knows redb.
//!
//! It does not know what an event means, and changes a commit only to erase a model. It is
//! internal to Annex: its items are public for the other crates of the workspace and may change.

mod append;
pub mod archive;
mod backup;
mod batch;
mod blob;
mod commit;
mod database;
mod erase;
mod error;
pub mod event;
mod file;
mod ids;
mod journal;
mod open;
mod queue;
mod read;
mod recent;
mod replica;
mod rescue;
#[cfg(any(test, feature = "simulation"))]
pub mod simulation;
mod stored_events;
mod tables;
#[cfg(test)]
mod tests;
mod trust;
mod verify;

pub use backup::{BackupError, backup_head};
pub use batch::Batch;
pub use blob::{Blob, BlobRef, Frame};
pub use commit::{Commit, Draft, Request};
pub use error::LogError;
pub use event::Event;
pub use ids::{Hash, ModelId, ModelVersion, Position, Version};
pub use open::{Access, Log};
pub use queue::{QueueError, Sequencer, WriterQueue};
pub use read::LogReader;
pub use replica::{Moment, Pieces, Replicator};
pub use rescue::{Rescued, rescue};
pub use trust::Panic;
