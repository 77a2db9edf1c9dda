//! Reaching any version: from the nearest layer, through the commits after it.

use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;

use annex_log::event::InstancesImported;
use annex_log::{Commit, Event, Frame, Log, LogError, LogReader, ModelId, ModelVersion, Version};
use annex_schemas::block::RecordBlock;
use annex_spill::Spill;
use foldhash::HashMap;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::folder::LayerFolder;
use crate::{BlockChecks, LayerDraft, LayerName, Lineage, Result, SnapshotError, View};

/// How many damaged layers one replay may come upon before it gives up.
const MAX_REPAIRS: usize = 64;

/// The layers of all models of a store, and the log that they are made from.
pub struct Snapshots {
    pub(crate) log: Arc<Log>,
    pub(crate) folder: LayerFolder,
    /// Held while a model's layers are written, so that no work is done twice.
    building: Mutex<HashMap<ModelId, Arc<Mutex<()>>>>,
}

impl Snapshots {
    /// Uses the layers in `folder`, which need not exist.
    pub fn new(log: Arc<Log>, folder: PathBuf) -> Self {
        Self { log, folder: LayerFolder::new(folder), building: Mutex::default() }
    }

    /// The same layers, with none of them mapped yet.
    pub(crate) fn afresh(&self) -> Self {
        Self::new(self.log.clone(), self.folder.path.clone())
    }

    /// A version of a model. This writes nothing, unless the layer of an import is missing.
    pub fn view(&self, lineage: &Lineage, version: Version) -> Result<View> {
        self.view_from(None, lineage, version)
    }

    /// The same, going on from an earlier version of the model if no layer is nearer.
    pub fn view_from(
        &self,
        earlier: Option<View>,
        lineage: &Lineage,
        version: Version,
    ) -> Result<View> {
        let is_near = |view: &View| {
            !view.is_due_a_layer() && view.version() >= self.layer_before(lineage, version.next())
        };
        let earlier = Cell::new(earlier.filter(is_near));
        let replayed = self.repairing(|| {
            let reader = self.log.read()?;
            let mut view = match earlier.take() {
                Some(view) => view.under(&BlockChecks::default()),
                None => self.nearest(&reader, lineage, version)?,
            };
            while view.version() < version {
                let commit = reader.commit_of(lineage.owner(view.version().next()))?;
                if commit.events.iter().any(|event| matches!(event, Event::InstancesImported(_))) {
                    return Ok(None);
                }
                commit.events.iter().try_for_each(|event| view.apply(event, &reader))?;
                view.advance();
            }
            Ok(Some(view))
        })?;
        replayed.map_or_else(|| self.catch_up(lineage, version), Ok)
    }

    /// A version of a model, after writing every layer that is due up to it.
    ///
    /// That takes rayon's global pool, so no task in that pool may ask for a version.
    pub fn catch_up(&self, lineage: &Lineage, version: Version) -> Result<View> {
        // A thread of a pool takes on other tasks while it waits, and one may want this very lock.
        if rayon::current_thread_index().is_some() {
            return std::thread::scope(|scope| {
                scope.spawn(|| self.catch_up(lineage, version)).join()
            })
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        let lock = self.building.lock().entry(lineage.owner(version).model).or_default().clone();
        let _building = lock.lock();
        self.repairing(|| {
            let mut view = self.nearest(&self.log.read()?, lineage, version)?;
            while view.version() < version {
                self.replay_one_layer(&mut view, lineage, version)?;
            }
            Ok(view)
        })
    }

    /// The newest version before `version` at which there is a layer, or 0.
    pub fn layer_before(&self, lineage: &Lineage, version: Version) -> Version {
        let mut stretches = lineage.stretches(Version(version.0.saturating_sub(1)));
        stretches.find_map(|stretch| self.folder.newest(stretch)).unwrap_or_default()
    }

    /// Whether a layer has been written since those that `view` stands on.
    pub fn has_newer_layer(&self, lineage: &Lineage, view: &View) -> bool {
        self.folder.newest(lineage.owner(view.version())) > view.newest_layer()
    }

    fn replay_one_layer(&self, view: &mut View, lineage: &Lineage, last: Version) -> Result<()> {
        let reader = self.log.read()?;
        // Events copy the records that they change, and those end up in the layer.
        *view = std::mem::take(view).under(&BlockChecks::default());
        while view.version() < last {
            let commit = reader.commit_of(lineage.owner(view.version().next()))?;
            for event in &commit.events {
                // A node of a cluster gets every import of the others this way.
                if let Event::InstancesImported(InstancesImported { instances, .. }) = event
                    && self.log.replicator().is_none()
                {
                    tracing::warn!("rebuilding a snapshot of {instances} instances from the log");
                }
            }
            let mut draft = self.replay(view, &commit, &reader)?;
            if view.is_due_a_layer() {
                draft = Some(self.seal(view)?);
            }
            if let Some(draft) = draft {
                self.keep(draft, &commit);
                break;
            }
        }
        Ok(())
    }

    /// Applies a commit. One that imports ends in a layer, which this gives.
    pub(crate) fn replay(
        &self,
        view: &mut View,
        commit: &Commit,
        reader: &LogReader,
    ) -> Result<Option<LayerDraft>> {
        let mut draft = None;
        let mut is_stale = false;
        for event in &commit.events {
            if let Event::InstancesImported(imported) = event {
                (draft, is_stale) = (Some(self.rebuild(view, imported, reader)?), false);
            } else {
                view.apply(event, reader)?;
                is_stale = draft.is_some();
            }
        }
        view.advance();
        if is_stale { self.seal(view).map(Some) } else { Ok(draft) }
    }

    fn rebuild(
        &self,
        view: &mut View,
        imported: &InstancesImported,
        reader: &LogReader,
    ) -> Result<LayerDraft> {
        let spill = Spill::in_folder(self.folder.for_writing().unwrap_or(&self.folder.path));
        let decode = |frame: &Frame| {
            let mut block = frame.records()?;
            block.records.move_entries(|entries| spill.keep(entries));
            Some(block)
        };
        let mut blocks = Vec::new();
        for blob in &imported.blobs {
            let frames = reader.blob(*blob)?.frames()?;
            let read: Option<Vec<_>> = frames.par_iter().map(decode).collect();
            blocks.extend(read.ok_or(LogError::DamagedBlob(blob.hash))?);
        }
        self.import(view, imported, &blocks)
    }

    /// Applies an import whose blocks are at hand. If that ends the commit, give the draft to
    /// [`Snapshots::keep`] once the commit is in the log.
    pub fn import(
        &self,
        view: &mut View,
        imported: &InstancesImported,
        blocks: &[RecordBlock],
    ) -> Result<LayerDraft> {
        view.count_import(imported);
        self.write(|folder| view.add_layer(blocks, folder))
    }

    /// Makes a layer of all in `view` that no kept layer holds, for [`Snapshots::keep`].
    pub fn seal(&self, view: &mut View) -> Result<LayerDraft> {
        self.write(|folder| view.add_layer(&[], folder))
    }

    /// Builds a layer on disk, or in memory if the disk is full or read-only.
    pub(crate) fn write(
        &self,
        mut build: impl FnMut(Option<&std::path::Path>) -> Result<LayerDraft>,
    ) -> Result<LayerDraft> {
        match self.folder.for_writing().map_err(Into::into).and_then(|path| build(Some(path))) {
            Err(SnapshotError::Io(error)) => {
                tracing::warn!("cannot write a snapshot, so it is held in memory: {error}");
                build(None)
            }
            outcome => outcome,
        }
    }

    /// Files a layer as the state after `commit`. Failing to loses nothing, so it only warns.
    pub fn keep(&self, draft: LayerDraft, commit: &Commit) {
        let Some(at) = commit.subject else { return };
        if let Err(error) = self.folder.keep(draft, LayerName { at, commit: commit.hash() }) {
            tracing::warn!("{error}");
        }
    }

    /// Removes a layer that a read found damaged, so that the next read rebuilds it.
    pub fn discard(&self, name: LayerName) {
        tracing::warn!("snapshot {name} is damaged; it will be rebuilt from the log");
        self.folder.remove(name);
    }

    /// Removes the layers of the models that are not wanted.
    pub fn retain(&self, is_wanted: impl Fn(ModelId) -> bool) {
        self.folder.retain(&is_wanted);
        self.building.lock().retain(|model, _| is_wanted(*model));
    }

    /// Removes a model's layers for good: none is kept from now on, even one that is on its way.
    pub fn erase(&self, model: ModelId) -> Result<()> {
        Ok(self.folder.erase(model)?)
    }

    /// Removes what a crash left half written. No layer may be on its way.
    pub fn remove_temporary_files(&self) {
        self.folder.remove_temporary_files();
    }

    fn repairing<T>(&self, attempt: impl Fn() -> Result<T>) -> Result<T> {
        for _ in 0..MAX_REPAIRS {
            match attempt() {
                Err(SnapshotError::Damaged(Some(name))) => self.discard(name),
                outcome => return outcome,
            }
        }
        attempt()
    }

    /// The newest version up to `version` whose layers are all there; else the empty version 0.
    pub(crate) fn nearest(
        &self,
        reader: &LogReader,
        lineage: &Lineage,
        version: Version,
    ) -> Result<View> {
        for stretch in lineage.stretches(version) {
            while let Some(version) = self.folder.newest(stretch) {
                let at = ModelVersion { version, ..stretch };
                if lineage.owner(version) != at {
                    break;
                }
                // A layer that opens under a hash vouches for it, so the commit need not be read.
                let stated = reader.stated_hash(at).map(|commit| LayerName { at, commit });
                if let Some(Ok(view)) = stated.map(|name| self.open(name)) {
                    return Ok(view);
                }
                let name = LayerName { at, commit: reader.outline_of(at)?.hash() };
                match self.open(name) {
                    Err(SnapshotError::Damaged(Some(damaged))) => self.discard(damaged),
                    Err(SnapshotError::Io(error)) => {
                        tracing::warn!(
                            "snapshot {name} will be rebuilt from the log, as it or one below it cannot be read: {error}"
                        );
                    }
                    outcome => return outcome,
                }
                self.folder.forget(name);
            }
        }
        Ok(View::default())
    }

    pub(crate) fn open(&self, top: LayerName) -> Result<View> {
        let mut layers = vec![self.folder.open(top)?];
        while let Some(parent) = layers.last().and_then(|layer| layer.parent()) {
            layers.push(self.folder.open(parent)?);
        }
        layers.reverse();
        View::on_layers(top.at.version, layers)
    }
}
