//! Checking everything that a store holds.

use std::collections::BTreeMap;

use annex_log::{Commit, Hash, ModelId, ModelVersion, Position};
use annex_schemas::text::some_of;
use annex_snapshot::{LayerName, SnapshotError};

use super::{Verified, parse_hash};
use crate::engine::{Catalog, Store};
use crate::error::fail;
use crate::{Reason, Result};

impl Store {
    /// Checks the hash chain, the log's indexes and blobs, the rules that hold of the store as a
    /// whole, and that snapshots equal a replay. Others may write meanwhile. Damage in the log is
    /// an error that names the first bad commit.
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
        let catalog = self.shared.state(None).catalog;
        let mut history = History::default();
        let mut found_at = Position::default();
        // By model, the last of its stubs that the head follows.
        let mut stubs = BTreeMap::new();
        let head = self.shared.log.verify(catalog.position, |commit| {
            if sought.is_some() && commit.is_stub() {
                stubs.extend(commit.model().map(|model| (model, commit.position())));
            }
            if sought.take_if(|hash| *hash == commit.hash()).is_some() {
                found_at = commit.position();
            }
            history.replay(commit);
        })?;
        if let Some(sought) = sought {
            fail!(
                Damaged,
                "no commit has the hash {sought}: history was rewritten or cut short, or the hash \
                 is another store's"
            );
        }
        let audit = self.shared.snapshots.audit(
            catalog.all_models().filter(|model| model.erasure.is_none()).map(|it| {
                (&it.lineage, ModelVersion { model: it.id, version: catalog.head(it.id) })
            }),
        )?;
        let mut notes = history.compare_with(&catalog)?;
        // An erasure that the head covers is as sound as any commit. A later one is only its own word.
        let is_later = |model: &ModelId| {
            catalog
                .by_id(*model)
                .and_then(|model| model.erasure.as_ref())
                .is_some_and(|erasure| erasure.position > found_at)
        };
        if let Some(position) =
            stubs.iter().filter(|(model, _)| is_later(model)).map(|(_, position)| position).max()
        {
            notes.push(format!(
                "that head was noted before an erasure, so for the commits up to {position} the proof rests on that erasure; note the new head"
            ));
        }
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
        if !folder.holds_a_store() && self.shared.state(None).catalog.position.0 == 0 {
            fail!((NotFound, Reason::NoStore), "there is no store at {}", folder.path().display());
        }
        Ok(())
    }

    /// Drops a layer and the views that stand on it, just as if a read had found it damaged.
    fn stop_serving(&self, layer: LayerName) -> Result<()> {
        let mut found = Some(SnapshotError::Damaged(Some(layer)));
        self.shared.repairing(|| found.take().map_or(Ok(()), |error| Err(error.into())))
    }
}

/// The catalog as every commit in turn makes it, with the rules that any of them broke. History
/// cannot be changed, so a broken rule is a note and no reason to refuse a store or its backup.
#[derive(Default)]
struct History {
    catalog: Catalog,
    notes: Vec<String>,
}

impl History {
    fn replay(&mut self, commit: &Commit) {
        let broken = self.catalog.check_next(commit).err();
        let broken = broken.map(|error| (error, self.catalog.clone()));
        self.catalog.apply(commit);
        if let Some((error, before)) = broken {
            let position = commit.position();
            self.notes.push(match self.displaced_since(&before) {
                Some(note) => format!("commit {position} {note}"),
                None => format!("commit {position} should have been refused: {error}"),
            });
        }
    }

    fn displaced_since(&self, before: &Catalog) -> Option<String> {
        let was_renamed = |id, name: &str| before.by_id(id).is_some_and(|model| model.name != name);
        let model = self.catalog.models().find(|model| was_renamed(model.id, &model.name))?;
        let old = before.by_id(model.id)?;
        let linking =
            before.models().filter(|model| model.has_linked_to(&old.name, old.generation));
        let links = match some_of(linking.map(|model| &model.name), 10) {
            none if none.is_empty() => none,
            names => format!("; the links that {names} had to it lead to the new model"),
        };
        Some(format!("took the name of the model {}, which is now {}{links}", old.name, model.name))
    }

    /// A store opens by reading only some commits and an index. That must come to the same.
    fn compare_with(self, served: &Catalog) -> Result<Vec<String>> {
        let [replayed, served] = [&self.catalog, served].map(|catalog| {
            let models = catalog
                .all_models()
                .map(|model| (model.id, &model.name, model.deleted, catalog.head(model.id)));
            models.collect::<Vec<_>>()
        });
        if replayed != served {
            fail!(Damaged, "the store's models are not those that its log leads to; open it again");
        }
        Ok(self.notes)
    }
}
