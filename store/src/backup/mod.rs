//! Looking after the only copy: verifying a store, backing it up, restoring it, and erasing from it.

mod erase;
mod restore;
mod save;
#[cfg(test)]
mod tests;
mod verify;

use annex_log::{Hash, Position};
use annex_schemas::text::excerpt;

pub use self::erase::Erased;
use crate::Result;
use crate::error::error;

/// What [`Store::verify`](crate::Store::verify) found in a store whose log is sound.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verified {
    /// The number of commits.
    pub commits: u64,
    /// The hash of the last, in hexadecimal, which covers all before it.
    pub head: String,
    /// The number of snapshots that equal a replay of the log.
    pub snapshots: u64,
    /// The snapshots that did not, and were discarded.
    pub notes: Vec<String>,
}

/// What a backup holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BackedUp {
    /// The number of commits in the backup.
    pub commits: u64,
    /// The hash of the store's last commit, in hexadecimal. The next backup can start from it.
    pub head: String,
}

/// What [`Store::rescue`](crate::Store::rescue) has saved.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rescued {
    /// The backup that it wrote.
    pub backup: BackedUp,
    /// The damaged commit before which that ends, unless it reaches the newest.
    pub damaged: Option<Position>,
    /// Whether the log could still say how many commits it has. If not, the newest may be missing.
    pub is_counted: bool,
}

fn parse_hash(text: &str) -> Result<Hash> {
    let mut hash = Hash::default();
    hex::decode_to_slice(text.trim(), &mut hash.0).map_err(|_| {
        error!(Invalid, "{} is no commit's hash, which has 64 hexadecimal digits", excerpt(text))
    })?;
    Ok(hash)
}
