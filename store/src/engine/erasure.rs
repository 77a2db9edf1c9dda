//! Removing from the disk what the log says is erased.
//!
//! The commit of an erasure comes first, and settles it. All else can be done again, so whoever opens
//! the store for writing after a crash finishes it.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use annex_log::{ModelId, Position};

use super::catalog::Erasure;
use super::shared::Shared;
use crate::Result;

impl fmt::Display for Erasure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = jiff::Timestamp::from_microsecond(self.time_micros).unwrap_or_default();
        let author =
            if self.author.is_empty() { String::new() } else { format!(" by {}", self.author) };
        write!(f, "erased{author} at {time:.0}, in commit {}", self.position)
    }
}

impl Shared {
    /// No blob may be staged for a commit that is still to come.
    pub(crate) fn finish_erasures(self: &Arc<Self>) -> Result<()> {
        let catalog = self.catalog();
        let mut unfinished = HashSet::<ModelId>::new();
        for model in catalog.all_models().filter(|model| model.erasure.is_some()) {
            self.snapshots.erase(model.id)?;
            // The log is the last to go, and goes at once. So its first commit speaks for all.
            if !self.log.read()?.outline(Position(model.id.0))?.is_stub() {
                self.folder.remove_meshes(model.lineage.first())?;
                unfinished.insert(model.id);
            }
        }
        if !unfinished.is_empty() {
            self.forget_views();
            self.log.purge(&unfinished)?;
        }
        Ok(())
    }
}
