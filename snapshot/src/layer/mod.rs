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
use std::sync::{Arc, OnceLock};

use annex_log::archive::Loadable;
use annex_log::{Hash, ModelVersion};
use annex_schemas::descriptor::SchemaDescriptor;
use annex_schemas::{Dictionary, InstanceId};
pub(crate) use build::{Contents, build};
pub use file::LayerDraft;
use file::{Bytes, Directory, Section, SpaceDirectory};
pub(crate) use index::{GlobalIdSlot, Index, global_id_key, positions};
pub(crate) use merge::{IdRange, Run, merge_records, split};
pub(crate) use table::Table;

use crate::manifest::{Manifest, Space};
use crate::{Result, SnapshotError};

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
    /// Whether each section has passed its checksum.
    checked: Box<[OnceLock<bool>]>,
    dictionary: OnceLock<Arc<Dictionary>>,
}

impl Layer {
    fn new(bytes: Bytes, directory: Directory) -> Self {
        let checked = directory.sections.iter().map(|_| OnceLock::new()).collect();
        Self { name: OnceLock::new(), bytes, directory, checked, dictionary: OnceLock::new() }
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

    fn damaged(&self) -> SnapshotError {
        SnapshotError::Damaged(self.name())
    }

    /// One section of the file, checked the first time that it is asked for.
    fn section(&self, number: u32) -> Result<&[u8]> {
        let read = || {
            let Section { offset, length, hash } = self.directory.sections.get(number as usize)?;
            let bytes =
                self.bytes.get(usize::try_from(*offset).ok()?..)?.get(..*length as usize)?;
            self.checked[number as usize].get_or_init(|| Hash::of(bytes) == *hash).then_some(bytes)
        };
        read().ok_or_else(|| self.damaged())
    }

    /// Checks every section now.
    pub(crate) fn check(&self) -> Result<()> {
        (0..).take(self.checked.len()).try_for_each(|number| self.section(number).map(drop))
    }

    /// The model's dictionary, which the bottom layer holds.
    pub(crate) fn dictionary(&self) -> Result<Arc<Dictionary>> {
        if let Some(dictionary) = self.dictionary.get() {
            return Ok(dictionary.clone());
        }
        let section = self.section(self.directory.dictionary.ok_or_else(|| self.damaged())?)?;
        let descriptor = SchemaDescriptor::from_archive(section).ok_or_else(|| self.damaged())?;
        Ok(self.dictionary.get_or_init(|| Arc::new(Dictionary::new(descriptor))).clone())
    }

    fn space(&self, space: Space) -> Option<&SpaceDirectory> {
        self.directory.spaces.iter().find(|it| it.space == space)
    }

    /// The entity names that the records of a space use, by number.
    pub(crate) fn entities(&self, space: Space) -> &[String] {
        self.space(space).map_or(&[], |it| &it.entities)
    }

    pub(crate) fn records(&self, space: Space) -> Table<'_> {
        Table::new(self, self.space(space).map_or(&[], |it| &it.records))
    }

    pub(crate) fn index(&self, space: Space, index: Index) -> Table<'_> {
        Table::new(self, self.space(space).map_or(&[], |it| &it.indexes[index as usize]))
    }

    /// The entity name and packed values of a record, which may be a tombstone.
    pub(crate) fn record(&self, space: Space, id: InstanceId) -> Result<Option<(&str, &[u8])>> {
        let Some(((_, entity), values)) = self.records(space).first_with_major(id.0)? else {
            return Ok(None);
        };
        let entity = usize::try_from(entity).ok().and_then(|at| self.entities(space).get(at));
        Ok(Some((entity.ok_or_else(|| self.damaged())?, values)))
    }
}
