//! Meshes for any version of an IFC model, and glTF files of them.
//!
//! The kernel runs only in worker processes, so no shape can crash or exhaust the process that asks. This
//! crate knows nothing of stores or history: it reads one view, and keeps meshes in a folder that it is
//! given. It is internal to Annex, and its items may change in any release.

mod cache;
mod glb;
mod hashes;
mod job;
#[cfg(feature = "kernel")]
mod kernel;
mod mesh;
mod scene;
mod source;
mod workers;

pub use glb::Glb;
pub use hashes::{Past, Stamp};
#[cfg(feature = "kernel")]
pub use kernel::work;
pub use scene::{Flaw, Scene};
pub use workers::start_workers_with;

/// Why a model has no scene. A shape that cannot be meshed is a [`Flaw`], and no error.
#[derive(Debug, thiserror::Error)]
pub enum GeometryError {
    /// The model could not be read.
    #[error(transparent)]
    Model(#[from] annex_ifc::IfcError),
    /// The program has no kernel.
    #[error("this Annex was built without geometry, so it cannot mesh shapes")]
    NoKernel,
    /// A worker process could not be started.
    #[error("cannot start the process that meshes shapes: {0}")]
    Worker(std::io::Error),
    /// The meshes do not fit in a file.
    #[error("the meshes take more than the 4 GiB that a .glb file can hold; select fewer elements")]
    TooLarge,
    /// Whoever asked has gone.
    #[error("the meshes are no longer wanted")]
    Cancelled,
}

impl From<annex_snapshot::SnapshotError> for GeometryError {
    fn from(error: annex_snapshot::SnapshotError) -> Self {
        Self::Model(error.into())
    }
}

impl From<annex_schemas::packed::Malformed> for GeometryError {
    fn from(error: annex_schemas::packed::Malformed) -> Self {
        annex_snapshot::SnapshotError::from(error).into()
    }
}

type Result<T, E = GeometryError> = std::result::Result<T, E>;
