//! The state of a model at one version: mapped layers, and a tail of recent events.
//!
//! Everything here is derived from the log and can be deleted. This crate applies events but
//! never decides or checks one. It is internal to Annex: its items are public for the other
//! crates of the workspace and may change in any release.

mod audit;
mod block_checks;
mod cache;
mod conflict;
mod error;
mod folder;
mod instance_writer;
mod layer;
mod lineage;
mod manifest;
mod replay;
#[cfg(feature = "simulation")]
pub mod simulation;
mod tail;
mod trace;
mod view;

pub use audit::{Audit, Flaw};
pub use block_checks::BlockChecks;
pub use cache::{Cache, LayoutKey};
pub use conflict::{Conflict, ConflictKind, Side};
pub use error::SnapshotError;
pub use instance_writer::InstanceWriter;
pub use layer::{LayerDraft, LayerName};
pub use lineage::Lineage;
pub use manifest::Attachment;
pub use replay::Snapshots;
pub use view::{Blobs, Instance, Referrer, Scan, Sought, Stored, View};

#[cfg(feature = "simulation")]
use simulation::before_change;

/// Where tests make a file operation fail.
#[cfg(not(feature = "simulation"))]
#[expect(clippy::unnecessary_wraps, reason = "it fails in tests")]
fn before_change(_path: &std::path::Path) -> std::io::Result<()> {
    Ok(())
}

type Result<T, E = SnapshotError> = std::result::Result<T, E>;
