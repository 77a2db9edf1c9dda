//! Replication of a store's log on openraft. The only crate that knows Raft.
//!
//! Raft carries what the leader has decided: sealed rows and their blobs, byte for byte. So every node
//! has the same hash chain, and builds its own snapshots. This crate decides no write, and knows no
//! network: a [`Transport`] carries its messages. It is internal to Annex, and may change in any release.

mod contact;
mod founding;
mod identity;
mod machine;
mod members;
mod messages;
mod network;
mod node;
mod raft_log;
mod replicator;
mod standalone;
#[cfg(test)]
mod tests;
mod transfer;
mod types;
mod upkeep;

pub use contact::Leader;
pub use members::{NodeStatus, Role};
pub use messages::{Exchange, Transport};
pub use node::{Node, Settings};
pub use standalone::make_standalone;

type Result<T, E = annex_store::Error> = std::result::Result<T, E>;

/// An error of the store's type, of the given kind and with a formatted message.
macro_rules! error {
    ($kind:ident, $($message:tt)*) => {
        annex_store::Error::new(annex_store::ErrorKind::$kind, format!($($message)*))
    };
}
use error;

/// Runs work that waits for the disk.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|cause| error!(Internal, "the node has failed: {cause}"))?
}
