//! Checking that the layers on disk are what the log leads to.

use std::io::ErrorKind;

use annex_log::{ModelVersion, Version};

use crate::{LayerName, Lineage, Result, SnapshotError, Snapshots, View};

/// What is wrong with a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    /// It fails a checksum, or cannot be read.
    #[error("is damaged")]
    Damaged,
    /// A layer that it lies on is gone.
    #[error("lies on one that is missing")]
    Unfounded,
    /// Its checksums hold, but its content is wrong.
    #[error("differs from a replay of the log")]
    Different,
}

/// What checking layers found.
#[derive(Debug, Default)]
pub struct Audit {
    /// How many equal a replay.
    pub sound: u64,
    /// The others, whose files have been removed.
    pub flawed: Vec<(LayerName, Flaw)>,
}

impl Snapshots {
    /// Checks the layers of models up to the given versions. Each is compared with a replay from
    /// the one before it, so a model must come after the one that it was branched from.
    pub fn audit<'a>(
        &self,
        models: impl IntoIterator<Item = (&'a Lineage, ModelVersion)>,
    ) -> Result<Audit> {
        // What is mapped already was checked once, and may have changed on disk since.
        let fresh = self.afresh();
        let mut audit = Audit::default();
        for (lineage, head) in models {
            for version in fresh.folder.versions(head) {
                let at = ModelVersion { version, ..head };
                if lineage.owner(version) != at {
                    continue;
                }
                let name = LayerName { at, commit: self.log.read()?.outline_of(at)?.hash() };
                match fresh.flaw_of(name, lineage)? {
                    None => audit.sound += 1,
                    Some(flaw) => {
                        // The layers of a model that has just been deleted are rightly gone.
                        audit.flawed.extend(fresh.folder.holds(name).then_some((name, flaw)));
                        fresh.folder.remove(name);
                    }
                }
            }
        }
        Ok(audit)
    }

    fn flaw_of(&self, name: LayerName, lineage: &Lineage) -> Result<Option<Flaw>> {
        let stored = match self.open(name).and_then(|view| view.check().map(|()| view)) {
            Ok(view) => view,
            Err(SnapshotError::Io(error)) if error.kind() == ErrorKind::NotFound => {
                return Ok(Some(Flaw::Unfounded));
            }
            Err(SnapshotError::Io(_) | SnapshotError::Damaged(_)) => {
                return Ok(Some(Flaw::Damaged));
            }
            Err(error) => return Err(error),
        };
        let replayed = self.replay_without(name.at.version, lineage)?;
        if !stored.holds_the_same_as(&replayed)? {
            return Ok(Some(Flaw::Different));
        }
        let rebuilt = self.write(|folder| stored.rebuild_top_layer(folder))?;
        Ok((!stored.has_the_indexes_of(&rebuilt)?).then_some(Flaw::Different))
    }

    /// A version, all in layers, reached without the layer that ends at it. Nothing is kept.
    fn replay_without(&self, version: Version, lineage: &Lineage) -> Result<View> {
        let reader = self.log.read()?;
        let mut view = self.nearest(&reader, lineage, Version(version.0 - 1))?;
        let mut draft = None;
        while view.version() < version {
            let commit = reader.commit_of(lineage.owner(view.version().next()))?;
            draft = self.replay(&mut view, &commit, &reader)?;
        }
        if draft.is_none() {
            self.seal(&mut view)?;
        }
        Ok(view)
    }
}
