//! A layer: immutable records with their indexes, which hide those of the layers below.
//!
//! A layer's indexes describe its own records and nothing else. An entry therefore counts
//! exactly when no higher layer holds the same record, and indexes need no tombstones.

mod build;
mod file;
mod index;
mod merge;
mod table;

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use annex_log::archive::Loadable;
use annex_log::{Hash, ModelVersion};
use annex_schemas::descriptor::SchemaDescriptor;
use annex_schemas::{Dictionary, InstanceId};
pub(crate) use build::{Contents, build};
pub use file::LayerDraft;
use file::{Bytes, Directory, SpaceDirectory, Span};
pub(crate) use index::{GlobalIdSlot, Index, global_id_key, positions};
pub(crate) use merge::{IdRange, SortedRun, merge_records, split};
pub(crate) use table::Table;

use crate::manifest::{Manifest, Space};
use crate::{BlockChecks, Result, SnapshotError, block_checks};

/// The entity name of a record that says that an instance is gone. No entity can be so named.
pub(crate) const TOMBSTONE: &str = "-";

/// The entity name of a record that holds only added attributes of an instance kept elsewhere.
pub(crate) const ADDED_VALUES: &str = "";

/// What a layer is called: the version that it ends at, and the commit that made that version.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct LayerName {
    pub(crate) at: ModelVersion,
    pub(crate) commit: Hash,
}

impl fmt::Display for LayerName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}.layer", self.at.model, self.at.version)
    }
}

pub(crate) struct Layer {
    /// Set once the layer is in the snapshot folder.
    name: OnceLock<LayerName>,
    bytes: Bytes,
    directory: Directory,
    /// When each section last passed its checksum, by [`block_checks::now`].
    checked_at: Box<[AtomicU64]>,
    largest_section_bytes: u32,
    dictionary: OnceLock<Arc<Dictionary>>,
}

impl Layer {
    fn new(bytes: Bytes, directory: Directory) -> Self {
        let sections = &directory.sections;
        Self {
            name: OnceLock::new(),
            checked_at: sections.iter().map(|_| AtomicU64::new(0)).collect(),
            largest_section_bytes: sections.iter().map(|span| span.length).max().unwrap_or(0),
            bytes,
            directory,
            dictionary: OnceLock::new(),
        }
    }

    pub(crate) fn name(&self) -> Option<LayerName> {
        self.name.get().copied()
    }

    /// The layer below this one.
    pub(crate) fn parent(&self) -> Option<LayerName> {
        self.directory.parent
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.directory.manifest
    }

    pub(crate) fn size_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// No record in it is larger than this.
    pub(crate) fn largest_section_bytes(&self) -> u64 {
        self.largest_section_bytes.into()
    }

    fn damaged(&self) -> SnapshotError {
        SnapshotError::Damaged(self.name())
    }

    /// One section of the file, checked unless that was done lately enough.
    fn section(&self, number: u32, block_checks: &BlockChecks) -> Result<&[u8]> {
        let read = || {
            let Span { offset, length, hash } = self.directory.sections.get(number as usize)?;
            let bytes =
                self.bytes.get(usize::try_from(*offset).ok()?..)?.get(..*length as usize)?;
            let checked_at = &self.checked_at[number as usize];
            if !block_checks.accepts(checked_at.load(Ordering::Relaxed)) {
                let now = block_checks::now();
                let is_sound = Hash::of(bytes) == *hash;
                checked_at.store(if is_sound { now } else { 0 }, Ordering::Relaxed);
                is_sound.then_some(())?;
            }
            Some(bytes)
        };
        read().ok_or_else(|| block_checks.found(self.name()))
    }

    /// Checks every section now.
    pub(crate) fn check(&self, block_checks: &BlockChecks) -> Result<()> {
        let mut numbers = (0..).take(self.checked_at.len());
        numbers.try_for_each(|number| self.section(number, block_checks).map(drop))
    }

    /// The model's dictionary, which the bottom layer holds.
    pub(crate) fn dictionary(&self) -> Result<Arc<Dictionary>> {
        if let Some(dictionary) = self.dictionary.get() {
            return Ok(dictionary.clone());
        }
        let number = self.directory.dictionary.ok_or_else(|| self.damaged())?;
        let section = self.section(number, &BlockChecks::default())?;
        let descriptor = SchemaDescriptor::from_archive(section).ok_or_else(|| self.damaged())?;
        Ok(self.dictionary.get_or_init(|| Arc::new(Dictionary::new(descriptor))).clone())
    }

    fn space(&self, space: Space) -> Option<&SpaceDirectory> {
        self.directory.spaces.iter().find(|directory| directory.space == space)
    }

    /// Whether it has a space at all, even an empty one.
    pub(crate) fn has(&self, space: Space) -> bool {
        self.space(space).is_some()
    }

    /// The entity names that the records of a space use, by number.
    pub(crate) fn entities(&self, space: Space) -> &[String] {
        self.space(space).map_or(&[], |directory| &directory.entities)
    }

    pub(crate) fn records<'a>(&'a self, space: Space, block_checks: &'a BlockChecks) -> Table<'a> {
        Table::new(
            self,
            self.space(space).map_or(&[], |directory| &directory.records),
            block_checks,
        )
    }

    pub(crate) fn index<'a>(
        &'a self,
        space: Space,
        index: Index,
        block_checks: &'a BlockChecks,
    ) -> Table<'a> {
        Table::new(
            self,
            self.space(space).map_or(&[], |directory| &directory.indexes[index as usize]),
            block_checks,
        )
    }

    /// The entity name and packed values of a record, which may be a tombstone.
    pub(crate) fn record<'a>(
        &'a self,
        space: Space,
        id: InstanceId,
        block_checks: &'a BlockChecks,
    ) -> Result<Option<(&'a str, &'a [u8])>> {
        let Some(((_, entity), values)) =
            self.records(space, block_checks).first_with_major(id.0)?
        else {
            return Ok(None);
        };
        let entity = usize::try_from(entity).ok().and_then(|at| self.entities(space).get(at));
        Ok(Some((entity.ok_or_else(|| self.damaged())?, values)))
    }
}
