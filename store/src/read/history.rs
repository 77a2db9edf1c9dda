//! The commits of a model, and their events with names and values put back.

use std::ops::RangeInclusive;
use std::sync::Arc;

use annex_log::event::{InstancesImported, Operation};
use annex_log::{Commit, Event, LogError, Position, Version};
use annex_schemas::{InstanceId, ModelDictionary, Value, packed};

use super::Model;
use super::instance::{InstanceData, name_values};
use crate::Result;
use crate::engine::ModelEntry;

/// Who made a version, when and why.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CommitInfo {
    /// The version made.
    pub version: Version,
    /// The commit's place in the store.
    pub position: Position,
    /// When it was made, in microseconds since 1970.
    pub time_micros: i64,
    /// Who made it.
    pub author: String,
    /// Why.
    pub message: String,
    /// The id of the request that it answered.
    pub request_id: Option<String>,
    /// Its BLAKE3 hash, in hexadecimal, which covers all the commits before it.
    pub hash: String,
}

impl CommitInfo {
    pub(crate) fn of(commit: &Commit, version: Version) -> Self {
        Self {
            version,
            position: commit.position(),
            time_micros: commit.time_micros(),
            author: commit.author.clone(),
            message: commit.message.clone(),
            request_id: commit.request.as_ref().map(|request| request.id.clone()),
            hash: commit.hash().to_string(),
        }
    }
}

/// An event of a model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields' names say all")]
pub enum Change {
    /// The model came to be; as a branch, if it has an origin.
    ModelCreated { name: String, origin: Option<(String, Version)> },
    /// The model was deleted.
    ModelDeleted,
    /// The commit merges this version of another model.
    VersionMerged { model: String, version: Version },
    /// The model is read by this schema from now on.
    SchemaBound { schema: String },
    /// The header of its exports was set, as ISO 10303-21 text.
    HeaderWritten { text: String },
    /// The commit's content came from a file.
    FileRead { file_name: String, warnings: Vec<String> },
    /// An extension was attached: afresh, or with the data that it had before.
    ExtensionAttached { name: String, revision: u32, keeps_data: bool },
    /// An extension was detached.
    ExtensionDetached { name: String },
    /// Instances arrived in bulk.
    InstancesImported { instances: u64 },
    /// An instance was created.
    InstanceCreated(InstanceData),
    /// An instance was deleted.
    InstanceDeleted { id: InstanceId },
    /// An attribute was set, or an aggregate of members was added to it or removed from it.
    AttributeWritten { id: InstanceId, attribute: String, operation: Operation, value: Value },
}

/// One step through a history.
#[derive(Clone, Debug)]
pub enum Entry {
    /// A commit begins.
    Commit(CommitInfo),
    /// One of its events.
    Change(Change),
}

impl Change {
    /// The instance that this is about, if it is about one.
    pub fn instance(&self) -> Option<InstanceId> {
        match self {
            Self::InstanceCreated(InstanceData { id, .. })
            | Self::InstanceDeleted { id }
            | Self::AttributeWritten { id, .. } => Some(*id),
            _ => None,
        }
    }
}

type Visit<'a> = &'a mut dyn FnMut(Entry) -> Result<bool>;

impl Model {
    /// Goes through the commits that made `versions`, oldest first, while `visit` returns true.
    /// With `expand_imports`, each instance of an import follows it as a creation.
    pub fn history(
        &self,
        versions: RangeInclusive<Version>,
        expand_imports: bool,
        mut visit: impl FnMut(Entry) -> Result<bool>,
    ) -> Result<()> {
        let model = self.history_entry()?;
        let mut dictionary = None;
        for version in
            (versions.start().0.max(1)..=versions.end().0.min(self.version().0)).map(Version)
        {
            // `visit` may wait on a slow client, so no reader is held across it.
            let commit = self.state.shared.log.read()?.commit_of(model.lineage.owner(version))?;
            if commit.events.iter().any(Event::is_catalogued) {
                dictionary = None;
            }
            let mut reading =
                CommitReader { source: self, model, version, dictionary: &mut dictionary };
            if !reading.commit(&commit, expand_imports, &mut visit)? {
                break;
            }
        }
        Ok(())
    }

    /// Whether the commit of a version left an instance's base data as it was, whatever its events did
    /// on the way.
    #[doc(hidden)]
    pub fn left_as_it_was(&self, id: InstanceId, version: Version) -> Result<bool> {
        let model = self.history_entry()?;
        let [before, after] =
            [Version(version.0.saturating_sub(1).max(1)), version].map(|version| -> Result<_> {
                Ok(self
                    .state
                    .view(model, version)?
                    .record(None, id)?
                    .map(|stored| stored.to_record())
                    .transpose()?)
            });
        Ok(before? == after?)
    }

    /// Whether an earlier or this version of the model holds an instance.
    pub fn held(&self, id: InstanceId, version: Version) -> Result<bool> {
        let model =
            self.entry.as_ref().filter(|_| (Version(1)..=self.version()).contains(&version));
        let Some(model) = model else { return Ok(false) };
        Ok(self.state.view(model, version)?.instance(id)?.is_some())
    }
}

/// The reading of one commit.
struct CommitReader<'a> {
    source: &'a Model,
    model: &'a ModelEntry,
    version: Version,
    /// The model's dictionary after the commit, loaded when an event first needs it.
    dictionary: &'a mut Option<Arc<ModelDictionary>>,
}

impl CommitReader<'_> {
    fn commit(&mut self, commit: &Commit, expand_imports: bool, visit: Visit<'_>) -> Result<bool> {
        let catalog = &self.source.state.catalog;
        let mut info = CommitInfo::of(commit, self.version);
        let is_shown =
            |event: &&Event| event.extension().is_none_or(|name| catalog.shows_extension(name));
        // The version cannot be left out, but its message may well tell of the hidden data.
        if commit.events.iter().filter(is_shown).all(|event| matches!(event, Event::LinksOpened(_)))
        {
            (info.author, info.message, info.request_id) = Default::default();
        }
        let mut goes_on = visit(Entry::Commit(info))?;
        for event in commit.events.iter().filter(is_shown) {
            if goes_on && let Some(change) = self.change(event)? {
                goes_on = visit(Entry::Change(change))?;
            }
            if let (true, Event::InstancesImported(imported)) = (goes_on && expand_imports, event) {
                goes_on = self.expand(imported, visit)?;
            }
        }
        Ok(goes_on)
    }

    fn change(&mut self, event: &Event) -> Result<Option<Change>> {
        Ok(Some(match event.clone() {
            Event::ModelCreated(it) => Change::ModelCreated { name: it.name, origin: None },
            Event::ModelDeleted(_) => Change::ModelDeleted,
            Event::VersionMerged(it) => {
                Change::VersionMerged { model: it.name, version: it.version }
            }
            Event::SchemaBound(it) => Change::SchemaBound { schema: it.schema },
            Event::HeaderWritten(it) => {
                let mut text = Vec::new();
                annex_step::write_header(&mut text, &annex_step::Header { records: it.unpack()? });
                Change::HeaderWritten { text: String::from_utf8_lossy(&text).into_owned() }
            }
            Event::FileRead(it) => {
                Change::FileRead { file_name: it.file_name, warnings: it.warnings }
            }
            Event::ExtensionAttached(it) => Change::ExtensionAttached {
                name: it.name,
                revision: it.revision,
                keeps_data: it.keeps_data,
            },
            Event::ExtensionDetached(it) => Change::ExtensionDetached { name: it.name },
            Event::InstancesImported(it) => Change::InstancesImported { instances: it.instances },
            Event::InstanceCreated(it) => {
                self.created(it.extension.as_deref(), it.id, &it.entity, &it.values)?
            }
            Event::InstanceDeleted(it) => Change::InstanceDeleted { id: it.id },
            Event::AttributeWritten(it) => {
                let mut values = packed::unpack(it.id, &it.values)?;
                let value = match it.operation {
                    Operation::Set => values.pop().unwrap_or_default(),
                    Operation::Add | Operation::Remove => Value::Aggregate(values),
                };
                Change::AttributeWritten {
                    id: it.id,
                    attribute: it.attribute,
                    operation: it.operation,
                    value,
                }
            }
            _ => return Ok(None),
        }))
    }

    fn created(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        entity: &str,
        values: &[u8],
    ) -> Result<Change> {
        let dictionary = match &mut *self.dictionary {
            Some(dictionary) => dictionary,
            empty => {
                // A read that has begun to answer cannot start again, so it repairs on the spot.
                let state = &self.source.state;
                let view = state.shared.repairing(|| state.view(self.model, self.version))?;
                empty.insert(view.dictionary().clone())
            }
        };
        let layout = dictionary.layout(extension, entity);
        let values = packed::unpack(id, values)?;
        Ok(Change::InstanceCreated(name_values(dictionary, &layout, id, entity, &values)))
    }

    fn expand(&mut self, imported: &InstancesImported, visit: Visit<'_>) -> Result<bool> {
        for blob in &imported.blobs {
            let frames = self.source.state.shared.log.read()?.blob(*blob)?.frames()?;
            for frame in frames {
                let block = frame.records().ok_or(LogError::DamagedBlob(blob.hash))?;
                for (id, entity, values) in block.iter() {
                    if !visit(Entry::Change(self.created(None, id, entity, values)?))? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }
}
