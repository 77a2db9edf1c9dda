//! Finding the sets of a handover in a file that has come back, and taking them out of it.
//!
//! This works on the file's records, before they are compared with the model. So a file that differs
//! from the model by nothing else makes no version.

use std::borrow::Cow;

use annex_schemas::block::RecordBlock;
use annex_schemas::packed::{self, Malformed};
use annex_schemas::{InstanceId, ModelDictionary, Value};
use foldhash::{HashMap, HashSet};

use crate::entity;
use crate::properties::{TYPE_SETS, value_of};

/// An instance as a file has it: its id, its entity and its packed values.
type FileRecord<'a> = (InstanceId, &'a str, Cow<'a, [u8]>);

type Result<T> = std::result::Result<T, Malformed>;

/// A property set of a file.
#[derive(Debug)]
pub struct ReturnedSet {
    /// Its id in the file.
    pub id: InstanceId,
    /// Its name.
    pub name: String,
    /// Its description, or nothing.
    pub description: String,
    /// The GlobalIds of the elements and types that have it.
    pub holders: Vec<String>,
    /// Its members.
    pub properties: Vec<ReturnedProperty>,
}

/// A member of a [`ReturnedSet`].
#[derive(Debug)]
pub struct ReturnedProperty {
    /// Its id in the file.
    pub id: InstanceId,
    /// Its name.
    pub name: String,
    /// Its value or values.
    pub value: Value,
}

/// The records of an IFC file, without its geometry, which has nothing to do with property sets.
pub struct ReturnedFile<'a> {
    dictionary: &'a ModelDictionary,
    /// In the order of the file.
    records: Vec<FileRecord<'a>>,
    /// The records that have been taken out.
    gone: HashSet<InstanceId>,
}

/// What taking sets out of a file does to it: by id, the new packed values, or none for a record that goes.
#[derive(Default)]
pub struct FileChanges(HashMap<InstanceId, Option<Vec<u8>>>);

impl FileChanges {
    /// Makes the changes in a block of the file.
    pub fn apply(&self, block: &mut Cow<'_, RecordBlock>) {
        if self.0.is_empty() || !block.iter().any(|(id, ..)| self.0.contains_key(&id)) {
            return;
        }
        let changed = block.iter().filter_map(|(id, entity, values)| {
            Some((id, entity, self.0.get(&id).map_or(Some(values), Option::as_deref)?))
        });
        *block = Cow::Owned(RecordBlock::of_packed(changed));
    }
}

impl<'a> ReturnedFile<'a> {
    /// `dictionary` is the schema that the file is read by.
    pub fn new(dictionary: &'a ModelDictionary, blocks: &'a [Cow<'a, RecordBlock>]) -> Self {
        let mut is_geometry = HashMap::default();
        let records = blocks.iter().flat_map(|block| block.iter()).filter(|(_, entity, _)| {
            !*is_geometry.entry(*entity).or_insert_with(|| {
                dictionary.layout(None, entity).is_a(None, "IfcRepresentationItem")
            })
        });
        let records = records.map(|(id, entity, values)| (id, entity, values.into())).collect();
        Self { dictionary, records, gone: HashSet::default() }
    }

    /// What [`ReturnedFile::remove`] has done.
    pub fn into_changes(self) -> FileChanges {
        let changed = self.records.into_iter().filter_map(|(id, _, values)| match values {
            Cow::Owned(values) => Some((id, Some(values))),
            Cow::Borrowed(_) => None,
        });
        FileChanges(changed.chain(self.gone.into_iter().map(|id| (id, None))).collect())
    }

    fn value(&self, (id, entity, values): &FileRecord<'_>, attribute: &str) -> Result<Value> {
        let layout = self.dictionary.layout(None, entity);
        let Some(slot) = layout.base_attribute(attribute).and_then(|attribute| attribute.slot())
        else {
            return Ok(Value::Unset);
        };
        Ok(slot.read(&packed::unpack(*id, values)?).clone())
    }

    fn text(&self, record: &FileRecord<'_>, attribute: &str) -> Result<String> {
        Ok(self.value(record, attribute)?.as_text().unwrap_or_default().to_owned())
    }

    /// The property sets with one of these names.
    pub fn sets_called(&self, names: &HashSet<String>) -> Result<Vec<ReturnedSet>> {
        let mut found = Vec::new();
        for record in self.records.iter().filter(|(_, entity, _)| *entity == "IFCPROPERTYSET") {
            if names.contains(&self.text(record, "Name")?) {
                found.push(record);
            }
        }
        if found.is_empty() {
            return Ok(Vec::new());
        }
        let by_id: HashMap<_, _> = self.records.iter().map(|record| (record.0, record)).collect();
        let mut holders = self.holders()?;
        let existing =
            |ids: Vec<InstanceId>| ids.into_iter().filter_map(|id| by_id.get(&id).copied());
        let property = |record: &FileRecord<'_>| {
            let layout = self.dictionary.layout(None, record.1);
            let value = value_of(&layout)
                .map(|attribute| self.value(record, &attribute.name))
                .transpose()?;
            Ok(ReturnedProperty {
                id: record.0,
                name: self.text(record, "Name")?,
                value: value.unwrap_or_default(),
            })
        };
        let set = |record: &FileRecord<'_>| {
            Ok(ReturnedSet {
                id: record.0,
                name: self.text(record, "Name")?,
                description: self.text(record, "Description")?,
                holders: existing(holders.remove(&record.0).unwrap_or_default())
                    .map(|holder| self.text(holder, "GlobalId"))
                    .collect::<Result<_>>()?,
                properties: existing(self.value(record, "HasProperties")?.referenced_ids())
                    .map(property)
                    .collect::<Result<_>>()?,
            })
        };
        found.into_iter().map(set).collect()
    }

    /// By set, the elements and types that have it.
    fn holders(&self) -> Result<HashMap<InstanceId, Vec<InstanceId>>> {
        let mut is_type = HashMap::default();
        let mut holders: HashMap<_, Vec<_>> = HashMap::default();
        for record @ (id, entity, _) in &self.records {
            let (sets, owners) = if *entity == "IFCRELDEFINESBYPROPERTIES" {
                (
                    self.value(record, "RelatingPropertyDefinition")?,
                    self.value(record, "RelatedObjects")?.referenced_ids(),
                )
            } else if *is_type
                .entry(*entity)
                .or_insert_with(|| entity::is_type(&self.dictionary.layout(None, entity)))
            {
                (self.value(record, TYPE_SETS)?, vec![*id])
            } else {
                continue;
            };
            sets.for_each_reference(&mut |set| holders.entry(set).or_default().extend(&owners));
        }
        Ok(holders)
    }

    /// Takes properties out of their sets, given by set. A set that is left empty goes with its
    /// relationships, and a property goes unless something else refers to it.
    pub fn remove(&mut self, leaving: &HashMap<InstanceId, HashSet<InstanceId>>) -> Result<()> {
        let mut gone = HashSet::default();
        for record in self.records.iter_mut().filter(|record| leaving.contains_key(&record.0)) {
            if take_out(record, &leaving[&record.0])? == Left::NothingOfAnAttribute {
                gone.insert(record.0);
            }
        }
        let mut unused: HashSet<_> = leaving.values().flatten().copied().collect();
        let mut pointless = Vec::new();
        for record in self.records.iter_mut().filter(|record| !gone.contains(&record.0)) {
            let mut refers_to_a_gone_set = false;
            for value in packed::unpack(record.0, &record.2)? {
                value.for_each_reference(&mut |id| {
                    unused.remove(&id);
                    refers_to_a_gone_set |= gone.contains(&id);
                });
            }
            if refers_to_a_gone_set
                && take_out(record, &gone)? == Left::NothingOfAnAttribute
                && entity::is_relationship(&self.dictionary.layout(None, record.1))
            {
                pointless.push(record.0);
            }
        }
        gone.extend(unused.into_iter().chain(pointless));
        self.records.retain(|record| !gone.contains(&record.0));
        self.gone.extend(gone);
        Ok(())
    }
}

#[derive(PartialEq)]
enum Left {
    Something,
    NothingOfAnAttribute,
}

/// Removes a record's references to these ids, and unsets an attribute that held no others.
fn take_out(record: &mut FileRecord<'_>, ids: &HashSet<InstanceId>) -> Result<Left> {
    let mut values = packed::unpack(record.0, &record.2)?;
    let mut left = Left::Something;
    for value in values.iter_mut().filter(|value| !value.referenced_ids().is_empty()) {
        value.renumber(&mut |id| Some(id).filter(|id| !ids.contains(id)));
        if value.referenced_ids().is_empty() {
            *value = Value::Unset;
            left = Left::NothingOfAnAttribute;
        }
    }
    record.2 = packed::pack(record.0, &values).into();
    Ok(left)
}
