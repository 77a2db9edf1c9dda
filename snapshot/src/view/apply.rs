//! Applying events. Nothing here reads a clock, parses text or judges a value.

use std::sync::Arc;

use annex_log::event::{
    AttributeWritten, ExtensionAttached, InstancesImported, Operation, SchemaBound,
};
use annex_log::{Blob, BlobRef, Event, LogError, LogReader};
use annex_schemas::descriptor::SchemaDescriptor;
use annex_schemas::{Dictionary, InstanceId, Record, Slot, Value, packed};
use foldhash::{HashMap, HashSet};

use super::View;
use super::layering::LAYER_WEIGHT;
use crate::layer::{ADDED_VALUES, GlobalIdSlot, Index, global_id_key};
use crate::manifest::{Manifest, Space};
use crate::trace::Trace;
use crate::{Attachment, Result, SnapshotError};

/// Replaying this many bytes of values takes about as long as one small event.
pub(super) const BYTES_PER_WEIGHT: usize = 1024;

/// Where the blobs that events refer to are found.
pub trait Blobs {
    /// The blob with this reference.
    fn blob(&self, reference: BlobRef) -> Result<Arc<Blob>, LogError>;

    /// The dictionary in the blob with this reference.
    fn dictionary(&self, reference: BlobRef) -> Result<Arc<Dictionary>, LogError> {
        Ok(Arc::new(Dictionary::new(self.blob(reference)?.value()?)))
    }
}

impl Blobs for LogReader {
    fn blob(&self, reference: BlobRef) -> Result<Arc<Blob>, LogError> {
        LogReader::blob(self, reference).map(Arc::new)
    }
}

impl View {
    /// Ends a commit: the events applied since the last make the next version.
    pub fn advance(&mut self) {
        self.version = self.version.next();
        self.tail.weight += 1;
    }

    /// Applies an event. An import is applied by [`Snapshots::import`](crate::Snapshots::import).
    pub fn apply(&mut self, event: &Event, blobs: &dyn Blobs) -> Result<()> {
        if let Some(id) = event.instance() {
            self.trace(Trace::Written, id);
        } else if matches!(
            event,
            Event::SchemaBound(_) | Event::ExtensionAttached(_) | Event::ExtensionDetached(_)
        ) {
            self.trace(Trace::Written, Trace::EVERYTHING);
        }
        match event {
            Event::SchemaBound(bound) => self.bind(bound, blobs)?,
            Event::HeaderWritten(header) => {
                self.edit().header = Arc::new(header.clone());
                self.reserve_id(header.highest_external_id()?);
            }
            Event::FileRead(file) => self.edit().file = Some(Arc::new(file.clone())),
            Event::ExtensionAttached(attached) => self.attach(attached, blobs)?,
            Event::ExtensionDetached(detached) => {
                let place = self.place_of(&detached.name)?;
                self.edit().attachments[place].is_attached = false;
                self.rebuild_dictionary(self.dictionary.base().clone());
            }
            Event::InstanceCreated(created) => {
                self.weigh(&created.values);
                let values = packed::unpack(created.id, &created.values)?;
                let record = Record { entity: created.entity.clone(), values };
                self.replace(created.extension.as_deref(), created.id, Some(record))?;
            }
            Event::InstanceDeleted(deleted) => {
                self.weigh(&[]);
                self.replace(deleted.extension.as_deref(), deleted.id, None)?;
            }
            Event::VersionMerged(merged) => {
                self.reserve_id(InstanceId(merged.adopted.last().map_or(0, |range| range.last)))
            }
            Event::AttributeWritten(written) => self.write(written)?,
            Event::InstancesImported(_) => {
                return Err(SnapshotError::Inapplicable("an import without its blocks".into()));
            }
            Event::EventsStored(_) => {
                return Err(SnapshotError::Inapplicable("events without their blobs".into()));
            }
            // The rest concern the store's catalogue, and no model's content.
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn count_import(&mut self, imported: &InstancesImported) {
        self.trace(Trace::Written, Trace::EVERYTHING);
        self.edit().instances = imported.instances;
        self.reserve_id(imported.highest_id);
    }

    fn edit(&mut self) -> &mut Manifest {
        Arc::make_mut(&mut self.manifest)
    }

    fn weigh(&mut self, values: &[u8]) {
        self.tail.weight += 1 + (values.len() / BYTES_PER_WEIGHT) as u64;
    }

    fn reserve_id(&mut self, id: InstanceId) {
        if id > self.manifest.highest_id {
            self.edit().highest_id = id;
        }
    }

    fn place_of(&self, extension: &str) -> Result<usize> {
        let unknown = || SnapshotError::Inapplicable(format!("{extension} was never attached"));
        self.manifest.place_of(extension).ok_or_else(unknown)
    }

    fn space_of(&self, extension: Option<&str>) -> Result<Space> {
        let place = extension.map(|name| self.place_of(name)).transpose()?;
        Ok(place.map_or(Space::BASE, |at| self.manifest.attachments[at].space))
    }

    /// This version as another dictionary reads it. The result is for reading only.
    pub fn read_by(mut self, blob: BlobRef, dictionary: Arc<Dictionary>) -> Result<Self> {
        let mut attributes =
            dictionary.descriptor().entities.iter().flat_map(|entity| &entity.attributes);
        let has_global_ids =
            attributes.any(|attribute| attribute.name.eq_ignore_ascii_case("GlobalId"));
        let manifest = self.edit();
        (manifest.schema, manifest.dictionary) = (dictionary.name().to_owned(), Some(blob));
        self.rebuild_dictionary(dictionary);
        if has_global_ids {
            self.index_global_ids()?;
        }
        Ok(self)
    }

    fn bind(&mut self, bound: &SchemaBound, blobs: &dyn Blobs) -> Result<()> {
        let empty = || SchemaDescriptor { name: bound.schema.clone(), ..Default::default() };
        let dictionary = match bound.dictionary {
            Some(blob) => blobs.dictionary(blob)?,
            None => Arc::new(Dictionary::new(empty())),
        };
        let manifest = self.edit();
        (manifest.schema, manifest.dictionary) = (bound.schema.clone(), bound.dictionary);
        self.rebuild_dictionary(dictionary);
        self.index_global_ids()
    }

    /// Indexes every record again, since the dictionary says where GlobalIds are.
    fn index_global_ids(&mut self) -> Result<()> {
        if !self.layers.is_empty() {
            self.add_layer(&[], None)?;
            self.tail.weight = LAYER_WEIGHT;
        } else if !self.tail.records.is_empty() {
            let records = self.tail.records.clone();
            for ((space, id), record) in &records {
                if let Some(record) = record {
                    self.post_global_id(*space, *id, record);
                }
            }
        }
        Ok(())
    }

    fn attach(&mut self, attached: &ExtensionAttached, blobs: &dyn Blobs) -> Result<()> {
        let descriptor = Arc::new(blobs.blob(attached.descriptor)?.value()?);
        let manifest = self.edit();
        let place = manifest.place_of(&attached.name);
        let kept = place.map(|at| &manifest.attachments[at]).filter(|_| attached.keeps_data);
        let fresh = (Space(manifest.last_space.0 + 1), 0);
        let (space, instances) =
            kept.map_or(fresh, |attachment| (attachment.space, attachment.instances));
        manifest.last_space = manifest.last_space.max(space);
        let blob = attached.descriptor;
        let revision = attached.revision;
        let attachment =
            Attachment { descriptor, blob, revision, is_attached: true, instances, space };
        match place {
            Some(at) => manifest.attachments[at] = attachment,
            None => manifest.attachments.push(attachment),
        }
        self.rebuild_dictionary(self.dictionary.base().clone());
        Ok(())
    }

    /// Creates, replaces or deletes a whole record.
    fn replace(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        new: Option<Record>,
    ) -> Result<()> {
        let space = self.space_of(extension)?;
        let old = self.stored(space, id)?.map(|stored| stored.to_record()).transpose()?;
        for (record, holds) in [(&old, false), (&new, true)] {
            for (position, value) in (0..).zip(record.iter().flat_map(|record| &record.values)) {
                self.post(space, id, position, value, holds);
            }
        }
        if let Some(old) = old.as_ref().filter(|_| space == Space::BASE)
            && let Some(key) = self.global_id_slot(space, old).read(&old.values).map(global_id_key)
        {
            self.trace(Trace::GlobalIdLost, InstanceId(key));
        }
        let count = |it: &Option<Record>| {
            u64::from(it.as_ref().is_some_and(|record| record.entity != ADDED_VALUES))
        };
        if count(&old) != count(&new) {
            let place = extension.map(|name| self.place_of(name)).transpose()?;
            let manifest = self.edit();
            let instances = match place {
                Some(at) => &mut manifest.attachments[at].instances,
                None => &mut manifest.instances,
            };
            *instances = (*instances + count(&new)).saturating_sub(count(&old));
        }
        if let Some(record) = &new {
            self.post_global_id(space, id, record);
        }
        self.reserve_id(id);
        self.tail.records.insert_mut((space, id), new.map(Arc::new));
        Ok(())
    }

    fn write(&mut self, written: &AttributeWritten) -> Result<()> {
        let AttributeWritten { id, ref slot, operation, .. } = *written;
        let space = self.space_of(written.extension.as_deref())?;
        let values = packed::unpack(id, &written.values)?;
        let position = match slot {
            Slot::Position(position) | Slot::Part(position, _) => *position,
            Slot::Named(_) => 0,
        };
        self.weigh(&written.values);

        let mut record = self.take_record(space, id)?;
        let Record { values: all, .. } = Arc::make_mut(&mut record);
        let gone = slot.update(all, |value| change(value, operation, &values));
        let remaining = match slot {
            Slot::Named(_) => &all[..],
            _ => &all[position as usize..=position as usize],
        };
        for target in no_longer_referred_to(&gone, remaining) {
            self.post(space, id, position, &Value::Reference(target), false);
        }
        if operation != Operation::Remove {
            for value in &values {
                self.post(space, id, position, value, true);
            }
        }
        if self.global_id_slot(space, &record).is(slot) {
            self.post_global_id(space, id, &record);
        }
        let is_empty = record.entity == ADDED_VALUES && record.values.is_empty();
        self.tail.records.insert_mut((space, id), (!is_empty).then_some(record));
        Ok(())
    }

    /// Takes a record out for changing. A run of writes to one large record copies it only once.
    fn take_record(&mut self, space: Space, id: InstanceId) -> Result<Arc<Record>> {
        if let Some(record) = self.tail.records.get_mut(&(space, id)).and_then(Option::take) {
            return Ok(record);
        }
        match self.stored(space, id)? {
            Some(stored) => Ok(Arc::new(stored.to_record()?)),
            None if space == Space::BASE => {
                Err(SnapshotError::Inapplicable(format!("a write to {id}, which does not exist")))
            }
            None => Ok(Arc::new(Record { entity: ADDED_VALUES.into(), values: Vec::new() })),
        }
    }

    /// Notes that the references and links in `value` now hold, or no longer do.
    fn post(&mut self, space: Space, id: InstanceId, position: u32, value: &Value, holds: bool) {
        let position = if space == Space::BASE { position } else { 0 };
        value.for_each_leaf(&mut |leaf| match leaf {
            Value::Reference(target) => {
                self.tail.post(space, Index::Referrers, ((target.0, id.0), position), holds);
                self.reserve_id(*target);
                if !holds && space == Space::BASE {
                    self.trace(Trace::Released, *target);
                }
            }
            Value::Link(link) if holds => {
                self.tail.post(space, Index::Links, ((link.id.0, id.0), 0), true);
            }
            _ => {}
        });
    }

    fn global_id_slot(&self, space: Space, record: &Record) -> GlobalIdSlot {
        let attachment =
            self.manifest.attachments.iter().find(|attachment| attachment.space == space);
        let extension = attachment.map(|attachment| attachment.descriptor.name.as_str());
        GlobalIdSlot::of(&self.dictionary, extension, &record.entity)
    }

    fn post_global_id(&mut self, space: Space, id: InstanceId, record: &Record) {
        if let Some(key) =
            self.global_id_slot(space, record).read(&record.values).map(global_id_key)
        {
            self.tail.post(space, Index::GlobalIds, ((key, id.0), 0), true);
        }
    }
}

/// Carries out an operation on `value`, and gives what it took away.
fn change(value: &mut Value, operation: Operation, operands: &[Value]) -> Vec<Value> {
    match (operation, value) {
        (Operation::Set, value) => {
            vec![std::mem::replace(value, operands.first().cloned().unwrap_or_default())]
        }
        (_, Value::Typed(typed)) => change(&mut typed.1, operation, operands),
        (Operation::Add, Value::Aggregate(members)) => {
            members.extend_from_slice(operands);
            Vec::new()
        }
        (Operation::Add, value) => {
            vec![std::mem::replace(value, Value::Aggregate(operands.to_vec()))]
        }
        (Operation::Remove, Value::Aggregate(members)) => {
            let mut wanted: HashMap<&Value, usize> = HashMap::default();
            for operand in operands {
                *wanted.entry(operand).or_default() += 1;
            }
            let is_wanted = |member: &mut Value| {
                wanted.get_mut(&*member).filter(|left| **left > 0).map(|left| *left -= 1).is_some()
            };
            members.extract_if(.., is_wanted).collect()
        }
        (Operation::Remove, _) => Vec::new(),
    }
}

fn no_longer_referred_to(gone: &[Value], remaining: &[Value]) -> HashSet<InstanceId> {
    let mut targets = HashSet::default();
    for value in gone {
        value.for_each_reference(&mut |target| _ = targets.insert(target));
    }
    if !targets.is_empty() {
        for value in remaining {
            value.for_each_reference(&mut |target| _ = targets.remove(&target));
        }
    }
    targets
}
