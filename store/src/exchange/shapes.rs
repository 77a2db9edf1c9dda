//! The shapes of a version, as a glTF file.

use std::collections::BTreeMap;
use std::io::Write;

use annex_express::Cancel;
use annex_geometry::{Past, Scene, Stamp};
use annex_log::{Event, Version};
use annex_schemas::InstanceId;
use annex_schemas::text::some_of;

use crate::Result;
use crate::error::fail;
use crate::read::Model;

/// How many elements a note names. The file lists them all.
const MOST_NAMED: usize = 20;

/// Beyond so many commits, reading them takes longer than reading every shape.
const MOST_COMMITS: u64 = 1000;

/// Meshes that have been worked out, and are ready to be written.
pub struct Meshes {
    scene: Scene,
    model: String,
    /// How many elements the selector chose, if there is one.
    pub selected: Option<u64>,
    /// How many elements have a mesh.
    pub meshed: u64,
    /// What could not be meshed, and what in the selector may not be meant.
    pub notes: Vec<String>,
}

impl Model {
    /// Meshes the elements that a selector means, with their parts, or else all.
    #[doc(hidden)]
    pub fn meshes(&self, selector: Option<&str>, cancel: &Cancel) -> Result<Meshes> {
        let ifc = self.as_ifc("shapes")?;
        let mut notes = Vec::new();
        let chosen =
            selector.map(|selector| self.chosen_elements(selector, &mut notes)).transpose()?;
        // Branches share the meshes of the model that they come from.
        let cache = self.state.shared.folder.meshes_of(self.history_entry()?.lineage.first());
        let scene =
            Scene::of(&self.view, &ifc, chosen.as_deref(), &cache, self, &|| cancel.is_cancelled());
        // An erasure that came meanwhile has missed the meshes that were made after it.
        let entry = self.history_entry()?;
        if self.state.shared.catalog().by_id(entry.id).is_some_and(|now| now.erasure.is_some()) {
            self.state.shared.folder.remove_meshes(entry.lineage.first())?;
            fail!(NotFound, "{} has been erased meanwhile", self.name);
        }
        let scene = scene?;

        let mut flawed = BTreeMap::<_, Vec<_>>::new();
        for flaw in scene.flaws() {
            flawed
                .entry((flaw.is_partial, flaw.reason))
                .or_default()
                .push(self.view.find(flaw.id)?.mention());
        }
        notes.extend(flawed.into_iter().map(|((is_partial, reason), elements)| {
            let how = if is_partial { "not shown exactly" } else { "not shown" };
            format!("{how}, because {reason}: {}", some_of(elements.into_iter(), MOST_NAMED))
        }));
        Ok(Meshes {
            model: self.name.clone(),
            selected: chosen.map(|chosen| chosen.len() as u64),
            meshed: scene.shown_count() as u64,
            scene,
            notes,
        })
    }
}

impl Past for Model {
    fn stamp(&self) -> Option<Stamp> {
        self.stamp_of(self.version())
    }

    fn changed_since(&self, other: Stamp) -> Option<Vec<InstanceId>> {
        let own = self.version().0;
        if own.abs_diff(other.version) > MOST_COMMITS
            || self.stamp_of(Version(other.version))? != other
        {
            return None;
        }
        let lineage = &self.history_entry().ok()?.lineage;
        let reader = self.state.shared.log.read().ok()?;
        let mut changed = Vec::new();
        for version in own.min(other.version) + 1..=own.max(other.version) {
            for event in &reader.commit_of(lineage.owner(Version(version))).ok()?.events {
                let (extension, id) = match event {
                    Event::InstanceCreated(created) => (&created.extension, created.id),
                    Event::InstanceDeleted(deleted) => (&deleted.extension, deleted.id),
                    Event::AttributeWritten(written) => (&written.extension, written.id),
                    Event::InstancesImported(_)
                    | Event::SchemaBound(_)
                    | Event::EventsStored(_) => return None,
                    _ => continue,
                };
                changed.extend(extension.is_none().then_some(id));
            }
        }
        Some(changed)
    }
}

impl Model {
    fn stamp_of(&self, version: Version) -> Option<Stamp> {
        let owner = self.history_entry().ok()?.lineage.owner(version);
        let commit = self.state.shared.log.read().ok()?.outline_of(owner).ok()?;
        Some(Stamp { version: version.0, commit: commit.hash().0 })
    }
}

impl Meshes {
    /// Writes them as binary glTF.
    pub fn write(&self, out: impl Write) -> Result<()> {
        Ok(self.scene.to_glb(&self.model)?.write(out)?)
    }
}
