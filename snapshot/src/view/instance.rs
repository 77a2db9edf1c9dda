//! Reading one instance and its stored values.

use std::borrow::Cow;
use std::sync::Arc;

use annex_schemas::packed::{self, Tokens};
use annex_schemas::{Attribute, InstanceId, Layout, Record, Slot, Value};

use super::View;
use crate::Result;
use crate::layer::{ADDED_VALUES, TOMBSTONE};
use crate::manifest::Space;

/// A record where it lies: packed in a mapped layer, or unpacked in the tail.
#[derive(Clone, Copy, Debug)]
pub struct Stored<'a> {
    id: InstanceId,
    entity: &'a str,
    values: Values<'a>,
}

#[derive(Clone, Copy, Debug)]
enum Values<'a> {
    Packed(&'a [u8]),
    Unpacked(&'a [Value]),
}

impl<'a> Stored<'a> {
    /// The entity's name, as in [`Record::entity`].
    pub fn entity(&self) -> &'a str {
        self.entity
    }

    /// All its values.
    pub fn values(&self) -> Result<Cow<'a, [Value]>> {
        Ok(match self.values {
            Values::Packed(bytes) => packed::unpack(self.id, bytes)?.into(),
            Values::Unpacked(values) => values.into(),
        })
    }

    /// All its values, packed.
    pub fn packed(&self) -> Cow<'a, [u8]> {
        match self.values {
            Values::Packed(bytes) => bytes.into(),
            Values::Unpacked(values) => packed::pack(self.id, values).into(),
        }
    }

    /// Whether it lies packed in fewer bytes than this.
    pub fn is_shorter_than(&self, bytes: usize) -> bool {
        matches!(self.values, Values::Packed(packed) if packed.len() < bytes)
    }

    /// The value in one slot.
    pub fn value(&self, slot: &Slot) -> Result<Cow<'a, Value>> {
        Ok(match (self.values, slot) {
            (Values::Unpacked(values), _) => Cow::Borrowed(slot.read(values)),
            (Values::Packed(bytes), Slot::Position(position)) => {
                let tokens = tokens_at(Tokens::new(self.id, bytes), *position)?;
                Cow::Owned(tokens.map(|mut it| it.value()).transpose()?.unwrap_or_default())
            }
            (Values::Packed(_), _) => Cow::Owned(slot.read(&self.values()?).clone()),
        })
    }

    /// The instances that the value in one slot refers to.
    pub fn references(&self, slot: &Slot) -> Result<Vec<InstanceId>> {
        let mut ids = Vec::with_capacity(16);
        if let (Values::Packed(bytes), Slot::Position(position)) = (self.values, slot) {
            let tokens = tokens_at(Tokens::new(self.id, bytes), *position)?;
            tokens.map_or(Ok(()), |mut it| it.walk_value(|id| ids.push(id)))?;
        } else {
            self.value(slot)?.for_each_reference(&mut |id| ids.push(id));
        }
        Ok(ids)
    }

    /// The same record, read from what [`Self::values`] gave: quicker when most slots are wanted.
    pub fn unpacked(self, values: &'a [Value]) -> Self {
        Self { values: Values::Unpacked(values), ..self }
    }

    /// A copy that can be changed.
    pub fn to_record(&self) -> Result<Record> {
        Ok(Record { entity: self.entity.to_owned(), values: self.values()?.into_owned() })
    }
}

/// The tokens from the value at `position` on, if there is one.
fn tokens_at(mut tokens: Tokens<'_>, position: u32) -> Result<Option<Tokens<'_>>> {
    for _ in 0..position {
        if !tokens.is_at_end() {
            tokens.skip_value()?;
        }
    }
    Ok(Some(tokens).filter(|tokens| !tokens.is_at_end()))
}

/// An instance of a base entity or of a new entity.
#[derive(Clone, Debug)]
pub struct Instance<'a> {
    /// Its id.
    pub id: InstanceId,
    /// What it has.
    pub layout: Arc<Layout>,
    /// Its own record. Added attributes are kept apart, with their extensions.
    pub record: Stored<'a>,
}

impl View {
    pub(super) fn stored(&self, space: Space, id: InstanceId) -> Result<Option<Stored<'_>>> {
        if let Some(record) = self.tail.records.get(&(space, id)) {
            let record = record.as_deref();
            return Ok(record.map(|record| Stored {
                id,
                entity: &record.entity,
                values: Values::Unpacked(&record.values),
            }));
        }
        for layer in self.layers.iter().rev() {
            if let Some((entity, values)) = layer.record(space, id, &self.block_checks)? {
                let stored = Stored { id, entity, values: Values::Packed(values) };
                return Ok((entity != TOMBSTONE).then_some(stored));
            }
        }
        Ok(None)
    }

    /// Whether reading an instance is little work, in blocks that have been read before.
    pub fn has_at_hand(&self, id: InstanceId) -> bool {
        let is_at_hand = |space| {
            self.layers
                .iter()
                .all(|layer| layer.records(space, &self.block_checks).has_at_hand(id.0))
        };
        !self.is_overdue_a_layer() && self.spaces().all(|(space, _)| is_at_hand(space))
    }

    /// What the base, or an attached extension, keeps under an id.
    pub fn record(&self, extension: Option<&str>, id: InstanceId) -> Result<Option<Stored<'_>>> {
        self.space(extension).map_or(Ok(None), |space| self.stored(space, id))
    }

    /// The instance with this id, if the version holds one.
    pub fn instance(&self, id: InstanceId) -> Result<Option<Instance<'_>>> {
        for (space, extension) in self.spaces() {
            if let Some(record) =
                self.stored(space, id)?.filter(|stored| stored.entity != ADDED_VALUES)
            {
                let layout = self.dictionary.layout(extension, record.entity);
                return Ok(Some(Instance { id, layout, record }));
            }
        }
        Ok(None)
    }

    /// The string in the attribute of this name, if the instance has one.
    pub fn text(&self, instance: &Instance<'_>, name: &str) -> Result<Option<String>> {
        let attribute = instance
            .layout
            .attributes
            .iter()
            .find(|attribute| attribute.label.eq_ignore_ascii_case(name));
        let value = attribute.map(|attribute| self.value(instance, attribute)).transpose()?;
        Ok(value.and_then(|value| value.as_text().map(str::to_owned)))
    }

    /// What is stored for an attribute: unset for one that has no slot.
    pub fn value<'a>(
        &'a self,
        instance: &Instance<'a>,
        attribute: &Attribute,
    ) -> Result<Cow<'a, Value>> {
        self.place(instance, attribute)?
            .map_or(Ok(Cow::Owned(Value::Unset)), |(it, slot)| it.value(slot))
    }

    /// The instances that an attribute refers to.
    pub fn references(
        &self,
        instance: &Instance<'_>,
        attribute: &Attribute,
    ) -> Result<Vec<InstanceId>> {
        self.place(instance, attribute)?.map_or(Ok(Vec::new()), |(it, slot)| it.references(slot))
    }

    /// The record and the slot in which an attribute's value lies.
    fn place<'a, 's>(
        &'a self,
        instance: &Instance<'a>,
        attribute: &'s Attribute,
    ) -> Result<Option<(Stored<'a>, &'s Slot)>> {
        let record = if attribute.home == instance.layout.entity.extension {
            Some(instance.record)
        } else {
            self.record(attribute.home.as_deref(), instance.id)?
        };
        Ok(record.zip(attribute.slot()))
    }
}
