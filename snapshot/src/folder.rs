//! The snapshot folder: which layers exist, and those that are mapped.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annex_log::{ModelId, ModelVersion, Version};
use foldhash::HashMap;
use lru::LruCache;
use parking_lot::{Mutex, RwLock};

use crate::layer::{Layer, LayerDraft, LayerName};
use crate::{Result, before_change};

/// Layers kept mapped for the next read, besides those that views hold.
const MAPPED_LAYERS: usize = 1024;

pub(crate) struct LayerFolder {
    pub(crate) path: PathBuf,
    /// The versions at which each model has a layer, listed on first use.
    versions: Mutex<HashMap<ModelId, BTreeSet<Version>>>,
    mapped: Mutex<LruCache<LayerName, Arc<Layer>>>,
    /// The models of which no layer may be kept. Keeping one holds this for reading.
    erased: RwLock<BTreeSet<ModelId>>,
}

impl LayerFolder {
    pub(crate) fn new(path: PathBuf) -> Self {
        let mapped = Mutex::new(LruCache::unbounded());
        Self { path, versions: Mutex::default(), mapped, erased: RwLock::default() }
    }

    /// The folder for temporary files, which someone may have deleted since it was last used.
    pub(crate) fn for_writing(&self) -> io::Result<&Path> {
        fs::create_dir_all(&self.path).map(|()| self.path.as_path())
    }

    fn model_path(&self, model: ModelId) -> PathBuf {
        self.path.join(model.to_string())
    }

    fn with_versions<T>(&self, model: ModelId, act: impl FnOnce(&mut BTreeSet<Version>) -> T) -> T {
        let list = || {
            let names = file_names(&self.model_path(model));
            names
                .filter_map(|name| name.strip_suffix(".layer")?.parse().ok().map(Version))
                .collect()
        };
        act(self.versions.lock().entry(model).or_insert_with(list))
    }

    /// The newest layer of a model at or before a version.
    pub(crate) fn newest(&self, ModelVersion { model, version }: ModelVersion) -> Option<Version> {
        self.with_versions(model, |versions| versions.range(..=version).next_back().copied())
    }

    /// The versions up to `last` at which its model has a layer, in order.
    pub(crate) fn versions(&self, last: ModelVersion) -> Vec<Version> {
        let made = |version: &Version| (Version(1)..=last.version).contains(version);
        self.with_versions(last.model, |versions| versions.iter().copied().filter(made).collect())
    }

    pub(crate) fn holds(&self, name: LayerName) -> bool {
        self.path.join(name.to_string()).exists()
    }

    pub(crate) fn open(&self, name: LayerName) -> Result<Arc<Layer>> {
        if let Some(layer) = self.mapped.lock().get(&name) {
            return Ok(layer.clone());
        }
        let layer = Arc::new(Layer::open(&self.path.join(name.to_string()), name)?);
        self.remember(name, layer.clone());
        Ok(layer)
    }

    fn remember(&self, name: LayerName, layer: Arc<Layer>) {
        let mut mapped = self.mapped.lock();
        mapped.put(name, layer);
        if mapped.len() > MAPPED_LAYERS {
            mapped.pop_lru();
        }
    }

    pub(crate) fn keep(&self, draft: LayerDraft, name: LayerName) -> Result<()> {
        let erased = self.erased.read();
        if erased.contains(&name.at.model) {
            return Ok(());
        }
        let layer = draft.layer.clone();
        let folder = self.model_path(name.at.model);
        fs::create_dir_all(&folder)?;
        if draft.persist(&self.path.join(name.to_string()), name)? {
            before_change(&folder)?;
            if cfg!(unix) {
                File::open(folder)?.sync_all()?;
            }
            self.remember(name, layer);
            self.with_versions(name.at.model, |versions| versions.insert(name.at.version));
        }
        Ok(())
    }

    /// Stops offering a layer, and leaves its file.
    pub(crate) fn forget(&self, name: LayerName) {
        self.mapped.lock().pop(&name);
        self.with_versions(name.at.model, |versions| versions.remove(&name.at.version));
    }

    pub(crate) fn remove(&self, name: LayerName) {
        self.forget(name);
        // A file that cannot be removed fails its checks again next time, which is harmless.
        let _ = fs::remove_file(self.path.join(name.to_string()));
    }

    /// Removes the layers of the models that are not wanted.
    pub(crate) fn retain(&self, is_wanted: impl Fn(ModelId) -> bool) {
        let models = file_names(&self.path).filter_map(|name| name.parse().ok().map(ModelId));
        for model in models.filter(|model| !is_wanted(*model)) {
            let _ = fs::remove_dir_all(self.model_path(model));
            self.versions.lock().remove(&model);
            let mut mapped = self.mapped.lock();
            let names: Vec<_> = mapped.iter().map(|(name, _)| *name).collect();
            for name in names.iter().filter(|name| name.at.model == model) {
                mapped.pop(name);
            }
        }
    }

    pub(crate) fn erase(&self, model: ModelId) -> io::Result<()> {
        self.erased.write().insert(model);
        if self.model_path(model).exists() {
            self.retain(|other| other != model);
        }
        // What is still there now says why.
        match fs::remove_dir_all(self.model_path(model)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    pub(crate) fn remove_temporary_files(&self) {
        let paths = file_names(&self.path).map(|name| self.path.join(name));
        for path in paths.filter(|path| path.extension().is_some_and(|it| it == "tmp")) {
            let _ = fs::remove_file(path);
        }
    }
}

/// The names in a folder. One that cannot be read counts as empty: the log has everything.
fn file_names(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}
