//! How lately a block must have passed its hash for one piece of work to use it.
//!
//! A mapped block is read from the disk again whenever the system has dropped it, so it can go bad
//! at any time. Each call therefore checks the blocks that it uses, once, unless another has done
//! so since it began.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{LayerName, Result, SnapshotError};

/// Nanoseconds since some moment early in the process, from 1. Zero stands for never.
pub(crate) fn now() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    nanoseconds(START.elapsed()) + 1
}

fn nanoseconds(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX / 2)
}

/// The checks that one piece of work relies on, and what they found. Its clones are the same.
#[derive(Clone)]
pub struct BlockChecks {
    since: u64,
    damage: Arc<Mutex<Option<SnapshotError>>>,
}

/// Relies only on checks made from now on.
impl Default for BlockChecks {
    fn default() -> Self {
        Self::relying_on_the_last(Duration::ZERO)
    }
}

impl BlockChecks {
    /// Also relies on the checks of the recent past.
    pub fn relying_on_the_last(time: Duration) -> Self {
        Self { since: now().saturating_sub(nanoseconds(time)).max(1), damage: Arc::default() }
    }

    pub(crate) fn accepts(&self, checked_at: u64) -> bool {
        checked_at >= self.since
    }

    /// Notes that a layer is damaged, and gives the error for that.
    pub(crate) fn found(&self, layer: Option<LayerName>) -> SnapshotError {
        *self.damage.lock() = Some(SnapshotError::Damaged(layer));
        SnapshotError::Damaged(layer)
    }

    /// Fails if damage has been found since this was last asked, even if the read that found it
    /// took its failure for "no such instance".
    pub fn check(&self) -> Result<()> {
        self.damage.lock().take().map_or(Ok(()), Err)
    }
}
