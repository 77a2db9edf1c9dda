//! Checking everything that a store holds.

use annex_log::{Hash, ModelVersion};
use annex_snapshot::{LayerName, SnapshotError};

use super::{Verified, parse_hash};
use crate::error::fail;
use crate::{Result, Store};

impl Store {
    /// Checks the hash chain, the log's indexes and blobs, and that snapshots equal a replay.
    /// Others may write meanwhile. Damage in the log is an error that names the first bad commit.
    ///
    /// With a `head` noted earlier, this also proves that history up to it was not rewritten.
    pub fn verify(&self, head: Option<&str>) -> Result<Verified> {
        self.check_admin("verify it")?;
        self.check_exists()?;
        let mut sought = head.map(parse_hash).transpose()?;
        if sought == Some(Hash::default()) {
            fail!(
                Invalid,
                "that is the head of an empty store, which proves nothing; give a later one"
            );
        }
        let catalog = self.shared.world(None).catalog;
        let head = self.shared.log.verify(catalog.position, |commit| {
            sought.take_if(|it| *it == commit.hash());
        })?;
        if let Some(sought) = sought {
            fail!(
                Damaged,
                "no commit has the hash {sought}: history was rewritten or cut short, or the hash \
                 is another store's"
            );
        }
        let audit = self.shared.snapshots.audit(catalog.all_models().map(|it| {
            (&it.lineage, ModelVersion { model: it.id, version: catalog.head(it.id) })
        }))?;
        let mut notes = Vec::new();
        for (layer, flaw) in audit.flawed {
            self.stop_serving(layer)?;
            notes.push(format!("snapshot {layer} {flaw}; it will be rebuilt from the log"));
        }
        let commits = catalog.position.0;
        Ok(Verified { commits, head: head.to_string(), snapshots: audit.sound, notes })
    }

    /// A mistyped folder reads as an empty store, which must not pass for sound or backed up.
    pub(super) fn check_exists(&self) -> Result<()> {
        let folder = &self.shared.folder;
        if !folder.holds_a_store() && self.shared.world(None).catalog.position.0 == 0 {
            fail!(NotFound, "there is no store at {}; check --data", folder.path().display());
        }
        Ok(())
    }

    /// Drops a layer and the views that stand on it, just as if a read had found it damaged.
    fn stop_serving(&self, layer: LayerName) -> Result<()> {
        let mut found = Some(SnapshotError::Damaged(Some(layer)));
        self.shared.repairing(|| found.take().map_or(Ok(()), |it| Err(it.into())))
    }
}
