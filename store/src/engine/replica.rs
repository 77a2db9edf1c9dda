//! A store as one node of a cluster sees it: commits come in as rows, whichever node decided them.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annex_log::{Commit, Event, Hash, Log, Position, Replicator};

use super::catalog::Catalog;
use super::folder::{FORMAT_OF_A_MEMBER, StoreFolder};
use super::store::{OpenMode, Role, Store};
use crate::error::fail;
use crate::{At, ModelRef, Reason, Result};

/// A follower asks for a model's next snapshot after this many small commits.
const COMMITS_PER_CHECKPOINT: u64 = 256;

/// The side of a store that only its cluster uses.
#[derive(Clone)]
pub struct Replica(Store);

impl Replica {
    /// Opens a store, whether or not it is a member of a cluster yet. Nothing may write to it until
    /// [`Replica::become_member`].
    pub fn open(folder: &Path) -> Result<Self> {
        let folder = StoreFolder::new(folder);
        let log = folder.open_log(OpenMode::Exclusive)?;
        Store::from_parts_as(folder, log, OpenMode::Exclusive, Role::Member).map(Self)
    }

    /// The store, with its owner's rights.
    pub fn store(&self) -> &Store {
        &self.0
    }

    /// Its log.
    pub fn log(&self) -> &Arc<Log> {
        &self.0.shared.log
    }

    /// The file whose presence makes the store a member. The cluster writes it, and what lies beside it.
    pub fn membership_file(&self) -> PathBuf {
        self.0.shared.folder.membership()
    }

    /// Has writes go through `replicator`, and releases that know no cluster refuse the store.
    pub fn become_member(&self, replicator: Arc<dyn Replicator>) -> Result<()> {
        self.0.shared.folder.allow_format(FORMAT_OF_A_MEMBER)?;
        self.log().replicate_through(replicator);
        Ok(())
    }

    /// The hash of the commit at a position, if the store has one there.
    pub fn hash_at(&self, position: Position) -> Result<Option<Hash>> {
        Ok(match position {
            Position(0) => Some(Hash::default()),
            _ if position > self.0.position() => None,
            _ => Some(self.log().read()?.outline(position)?.hash()),
        })
    }

    /// Appends and shows those of some consecutive rows that follow the last commit, and gives their commits.
    pub fn apply(
        &self,
        first: Position,
        rows: Vec<Vec<u8>>,
        note: Vec<u8>,
    ) -> Result<Vec<Arc<Commit>>> {
        let shared = &self.0.shared;
        let mut decided = shared.decided.lock();
        let commits = shared.log.apply_rows(first, rows, note)?;
        let Some(last) = commits.last() else { return Ok(commits) };
        if let Some((_, state)) = decided.take_if(|(head, _)| *head == last.hash()) {
            shared.publish(state);
            return Ok(commits);
        }
        let mut state = shared.state(None);
        for commit in &commits {
            Arc::make_mut(&mut state.catalog).apply(commit);
        }
        for commit in &commits {
            let is_small =
                commit.events.len() < 16 && !commit.events.iter().any(Event::is_catalogued);
            if let Some(at) = commit
                .subject
                .filter(|at| !is_small || at.version.0.is_multiple_of(COMMITS_PER_CHECKPOINT))
            {
                shared.checkpoints.catch_up(&state.catalog, at.model, at.version);
            }
        }
        shared.publish(state);
        if commits
            .iter()
            .flat_map(|commit| &commit.events)
            .any(|event| matches!(event, Event::ModelDeleted(_)))
        {
            shared.remove_unused_snapshots();
        }
        Ok(commits)
    }

    /// Appends and shows what a backup of another node has beyond the last commit.
    pub fn catch_up_with(&self, backup: impl Read) -> Result<()> {
        let shared = &self.0.shared;
        let _no_deciding = shared.decided.lock();
        shared.log.catch_up_with(backup)?;
        shared.refresh()?;
        shared.remove_unused_snapshots();
        Ok(())
    }

    /// Has the snapshots of every model brought up to date, in the background.
    pub fn prepare_models(&self) {
        let catalog = self.0.shared.catalog();
        catalog.models().for_each(|model| {
            self.0.shared.checkpoints.catch_up(&catalog, model.id, catalog.head(model.id))
        });
    }

    /// Removes from the disk what the log says is erased, and gives the position of the last erasure.
    pub fn finish_erasures(&self) -> Result<Option<Position>> {
        self.0.shared.finish_erasures()?;
        Ok(self
            .0
            .shared
            .catalog()
            .all_models()
            .filter_map(|model| Some(model.erasure.as_ref()?.position))
            .max())
    }
}

impl Store {
    /// In a cluster, waits until this node has every commit that has been acknowledged anywhere.
    #[doc(hidden)]
    pub fn catch_up(&self) -> Result<()> {
        Ok(self.shared.log.replicator().map_or(Ok(()), Replicator::catch_up)?)
    }

    /// The store for a node that cannot tell whether it is up to date. It reads only versions that it
    /// has and that are named by their numbers.
    #[doc(hidden)]
    pub fn for_past_versions_only(mut self) -> Self {
        self.is_cut_off = true;
        self
    }

    pub(crate) fn check_may_read(&self, model: &ModelRef) -> Result<()> {
        let catalog = self.is_cut_off.then(|| self.shared.catalog());
        let has_it = |catalog: Arc<Catalog>| {
            let newest = catalog.model(&model.name).map(|entry| catalog.head(entry.id));
            matches!(model.at, At::Version(version) if Some(version) <= newest)
        };
        if !catalog.is_none_or(has_it) {
            fail!(
                (Unavailable, Reason::NoMajority),
                "this node cannot reach a majority of its cluster, so it reads only past versions, by their numbers"
            );
        }
        Ok(())
    }
}
