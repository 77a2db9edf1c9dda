//! Replies, from what the store gives.

use annex_store::{
    Change, CommitInfo, EffectiveValue, EffectiveValues, Error, InstanceData, InstanceId, Link,
    LinkState, Logical, Model, ModelInfo, NamedValue, Operation, Origin, Receipt, SchemaInfo,
    SchemaKind, Value,
};
use prost::Message;

use crate::v1;
use crate::v1::value::Kind;

/// One instance or event may take this much. With a chunk before it, it still fits in 4 MiB.
const ITEM_BYTES: usize = 2 << 20;

/// Writes the values of one version of a model as messages.
#[derive(Clone, Copy)]
pub(crate) struct Encoder<'a> {
    model: &'a Model,
    /// Values are omitted from an instance or event until it is no larger than this.
    room_bytes: usize,
    /// An event says what was written then; whether a link holds is a matter of now.
    judges_links: bool,
}

impl<'a> Encoder<'a> {
    pub(crate) fn for_state(model: &'a Model) -> Self {
        Self { model, room_bytes: ITEM_BYTES, judges_links: true }
    }

    pub(crate) fn for_events(model: &'a Model) -> Self {
        Self { model, room_bytes: ITEM_BYTES, judges_links: false }
    }

    /// For messages that hold many values, none of which should be large.
    pub(crate) fn for_summaries(model: &'a Model) -> Self {
        Self::for_events(model).with_room(16 << 10)
    }

    pub(crate) fn with_room(self, room_bytes: usize) -> Self {
        Self { room_bytes, ..self }
    }

    /// A value, however large.
    pub(crate) fn whole_value(self, value: Value) -> Result<v1::Value, Error> {
        let kind = match value {
            Value::Unset => return Ok(v1::Value::default()),
            Value::Derived => Kind::Derived(true),
            Value::Logical(Logical::Unknown) => Kind::Enumeration("UNKNOWN".into()),
            Value::Logical(it) => Kind::Boolean(it == Logical::True),
            Value::Integer(it) => Kind::Integer(it),
            Value::Real(it) => Kind::Real(it),
            Value::Numeral(it) => Kind::Numeral(it),
            Value::Text(it) => Kind::Text(it),
            Value::Binary(it) => Kind::Binary(it),
            Value::Enumeration(it) => Kind::Enumeration(it),
            Value::Reference(id) => Kind::Reference(local_reference(id)),
            Value::Link(link) => {
                let state = if self.judges_links {
                    self.model.link_state(&link)?
                } else {
                    LinkState::Whole
                };
                Kind::Reference(reference(*link, state))
            }
            Value::Typed(typed) => Kind::Typed(Box::new(v1::Typed {
                r#type: self.model.type_name(&typed.0).to_owned(),
                value: Some(Box::new(self.whole_value(typed.1)?)),
            })),
            Value::Aggregate(members) => Kind::Aggregate(v1::Aggregate {
                members: members
                    .into_iter()
                    .map(|value| self.whole_value(value))
                    .collect::<Result<_, _>>()?,
            }),
            Value::File(file) => Kind::File(v1::File { name: file.name, content: file.content }),
        };
        Ok(v1::Value { kind: Some(kind) })
    }

    /// A value, or its size if it is too large.
    pub(crate) fn value(self, value: Value) -> Result<v1::Value, Error> {
        let value = self.whole_value(value)?;
        let size = value.encoded_len();
        Ok(if size > self.room_bytes { omitted(size) } else { value })
    }

    fn attributes(self, values: Vec<NamedValue>) -> Result<Vec<v1::Attribute>, Error> {
        let attribute =
            |(name, value)| Ok(v1::Attribute { name, value: Some(self.whole_value(value)?) });
        values.into_iter().map(attribute).collect()
    }

    /// A reader of instances, each with all that `include` asks for.
    pub(crate) fn instances(self, include: &v1::Include) -> Result<InstanceReader<'a>, Error> {
        Ok(InstanceReader {
            encoder: self,
            values: self.effective_values(include)?,
            include: include.clone(),
        })
    }

    /// The reader of effective values that `include` needs, if it needs one.
    pub(super) fn effective_values(
        self,
        include: &v1::Include,
    ) -> Result<Option<EffectiveValues<'a>>, Error> {
        let is_needed = include.effective || !include.columns.is_empty();
        is_needed.then(|| self.model.effective_values(&include.columns)).transpose()
    }

    /// An instance, however large.
    pub(super) fn whole_instance(
        self,
        id: InstanceId,
        include: &v1::Include,
        values: Option<&EffectiveValues<'_>>,
    ) -> Result<v1::Instance, Error> {
        let mut instance = self.instance(self.model.instance(id)?)?;
        if include.inverses {
            instance.inverses = self.attributes(self.model.inverses(id)?)?;
        }
        if include.derived {
            instance.derived = self.attributes(self.model.derived(id)?)?;
        }
        if include.referrers {
            instance.referrers = self.attributes(self.model.referrers(id)?)?;
        }
        let Some(values) = values else { return Ok(instance) };
        instance.columns = self.attributes(values.columns(id)?)?;
        if include.effective {
            values.for_each(id, |value| {
                self.effective(value).map(|it| instance.effective.push(it))
            })?;
        }
        Ok(instance)
    }

    fn effective(self, effective: EffectiveValue<'_>) -> Result<v1::EffectiveValue, Error> {
        Ok(v1::EffectiveValue {
            name: effective.name.to_owned(),
            set: effective.set.unwrap_or_default().to_owned(),
            value: Some(self.whole_value(effective.value.clone())?),
            from_type: effective.from == Origin::Type,
            source: effective.source.0,
            unit: effective.unit.unwrap_or_default().to_owned(),
            property: effective.property.map(|id| id.0),
        })
    }

    /// An instance that has been read, without the values that are too large.
    pub(crate) fn fitted(self, data: InstanceData) -> Result<v1::Instance, Error> {
        Ok(self.fit(self.instance(data)?))
    }

    fn instance(self, data: InstanceData) -> Result<v1::Instance, Error> {
        Ok(v1::Instance {
            id: data.id.0,
            entity: data.entity,
            extension: data.extension.unwrap_or_default(),
            attributes: self.attributes(data.attributes)?,
            extensions: self.attributes(data.added)?,
            ..Default::default()
        })
    }

    /// Omits the largest values of an instance until it fits.
    fn fit(self, mut instance: v1::Instance) -> v1::Instance {
        let mut excess = instance.encoded_len().saturating_sub(self.room_bytes);
        if excess > 0 {
            let mut sized: Vec<_> =
                instance.values_mut().map(|(.., it)| (it.encoded_len(), it)).collect();
            sized.sort_by_key(|(size, _)| *size);
            while let Some((size, largest)) =
                sized.pop().filter(|(size, _)| excess > 0 && *size > 64)
            {
                *largest = omitted(size);
                excess = excess.saturating_sub(size - largest.encoded_len());
            }
        }
        instance
    }

    pub(crate) fn event(self, change: Change) -> Result<v1::Event, Error> {
        use v1::event::Kind;
        let kind = match change {
            Change::ModelCreated { name, origin } => Kind::ModelCreated(v1::ModelCreated {
                name,
                origin_model: origin.unwrap_or_default().0,
            }),
            Change::ModelDeleted => Kind::ModelDeleted(v1::ModelDeleted {}),
            Change::VersionMerged { model, version } => {
                Kind::VersionMerged(v1::VersionMerged { model, version: version.0 })
            }
            Change::SchemaBound { schema } => Kind::SchemaBound(v1::SchemaBound { schema }),
            Change::HeaderWritten { mut text } => {
                text.truncate(text.floor_char_boundary(self.room_bytes));
                Kind::HeaderWritten(v1::HeaderWritten { text })
            }
            Change::FileRead { file_name, warnings } => {
                Kind::FileRead(v1::FileRead { file_name, warnings })
            }
            Change::ExtensionAttached { name, revision, keeps_data } => {
                Kind::ExtensionAttached(v1::ExtensionAttached { name, revision, keeps_data })
            }
            Change::ExtensionDetached { name } => {
                Kind::ExtensionDetached(v1::ExtensionDetached { name })
            }
            Change::InstancesImported { instances } => {
                Kind::InstancesImported(v1::InstancesImported { instances })
            }
            Change::InstanceCreated(data) => Kind::InstanceCreated(self.fitted(data)?),
            Change::InstanceDeleted { id } => {
                Kind::InstanceDeleted(v1::InstanceDeleted { id: id.0 })
            }
            Change::AttributeWritten { id, attribute, operation, value } => {
                let operation = match operation {
                    Operation::Set => v1::Operation::Set,
                    Operation::Add => v1::Operation::Add,
                    Operation::Remove => v1::Operation::Remove,
                };
                let id = id.0;
                let operation = operation.into();
                let value = Some(self.value(value)?);
                Kind::AttributeWritten(v1::AttributeWritten { id, attribute, operation, value })
            }
            _ => return Ok(v1::Event::default()),
        };
        Ok(v1::Event { kind: Some(kind) })
    }
}

/// Reads the instances of one listing.
pub(crate) struct InstanceReader<'a> {
    encoder: Encoder<'a>,
    include: v1::Include,
    values: Option<EffectiveValues<'a>>,
}

impl InstanceReader<'_> {
    pub(crate) fn read(&self, id: InstanceId) -> Result<v1::Instance, Error> {
        Ok(self.encoder.fit(self.encoder.whole_instance(
            id,
            &self.include,
            self.values.as_ref(),
        )?))
    }

    /// The notes on its columns that have not been given yet.
    pub(crate) fn take_notes(&self) -> Result<Vec<String>, Error> {
        self.values.as_ref().map_or(Ok(Vec::new()), EffectiveValues::take_notes)
    }
}

impl v1::Reference {
    /// The id of the instance, which every reference in a reply has.
    pub fn id(&self) -> u64 {
        if let Some(v1::reference::Key::Id(id)) = self.key { id } else { 0 }
    }
}

impl v1::Instance {
    /// Every value, with its name and the kind of that.
    pub(crate) fn values_mut(
        &mut self,
    ) -> impl Iterator<Item = (v1::NameKind, &str, &mut v1::Value)> {
        use v1::NameKind::{Column, Effective, Referrer, Unspecified};
        let lists = [
            (Unspecified, &mut self.attributes),
            (Unspecified, &mut self.extensions),
            (Unspecified, &mut self.inverses),
            (Unspecified, &mut self.derived),
            (Referrer, &mut self.referrers),
            (Column, &mut self.columns),
        ];
        let named = lists.into_iter().flat_map(|(kind, list)| {
            list.iter_mut().map(move |attribute| (kind, &attribute.name, &mut attribute.value))
        });
        let effective =
            self.effective.iter_mut().map(|value| (Effective, &value.name, &mut value.value));
        named
            .chain(effective)
            .filter_map(|(kind, name, value)| Some((kind, name.as_str(), value.as_mut()?)))
    }
}

fn omitted(size_bytes: usize) -> v1::Value {
    v1::Value { kind: Some(Kind::OmittedBytes(size_bytes as u64)) }
}

fn local_reference(id: InstanceId) -> v1::Reference {
    v1::Reference { key: Some(v1::reference::Key::Id(id.0)), ..Default::default() }
}

pub(crate) fn reference(link: Link, state: LinkState) -> v1::Reference {
    let broken = match state {
        LinkState::Broken { last_version } => {
            Some(v1::Broken { last_version: last_version.unwrap_or_default().0 })
        }
        _ => None,
    };
    v1::Reference { model: link.model, broken, ..local_reference(link.id) }
}

impl From<annex_store::InstanceRef> for v1::InstanceKey {
    fn from(instance: annex_store::InstanceRef) -> Self {
        use annex_store::InstanceRef;
        use v1::instance_key::Key;
        let key = match instance {
            InstanceRef::Id(id) => Some(Key::Id(id.0)),
            InstanceRef::GlobalId(global_id) => Some(Key::GlobalId(global_id)),
            InstanceRef::Label(label) => Some(Key::Label(label)),
            _ => None,
        };
        Self { key }
    }
}

impl From<Receipt> for v1::Receipt {
    fn from(receipt: Receipt) -> Self {
        let Receipt { model, version, position, notes, note_reasons, tally, .. } = receipt;
        let tally = tally.map(|tally| v1::Tally {
            added: tally.added,
            changed: tally.changed,
            removed: tally.removed,
        });
        Self {
            model,
            version: version.0,
            position: position.unwrap_or_default().0,
            notes,
            note_reasons: super::note_reasons(&note_reasons),
            tally,
        }
    }
}

impl From<SchemaInfo> for v1::Schema {
    fn from(schema: SchemaInfo) -> Self {
        let SchemaInfo { name, kind, revision, base, bases, warnings, entities, .. } = schema;
        let kind = match kind {
            SchemaKind::Express => v1::SchemaKind::Express,
            SchemaKind::Extension => v1::SchemaKind::Extension,
            SchemaKind::Rules if base.is_none() => v1::SchemaKind::Ids,
            SchemaKind::Rules => v1::SchemaKind::Rule,
            SchemaKind::Query => v1::SchemaKind::Query,
            SchemaKind::Map => v1::SchemaKind::Map,
        };
        Self {
            name,
            kind: kind.into(),
            revision,
            base: base.unwrap_or_default(),
            entities,
            bases,
            warnings,
        }
    }
}

impl From<ModelInfo> for v1::Model {
    fn from(model: ModelInfo) -> Self {
        let attachment = |annex_store::AttachmentInfo { name, revision, instances, .. }| {
            v1::Attachment { name, revision, instances }
        };
        let (origin_model, origin_version) = model.origin.unwrap_or_default();
        Self {
            origin_model,
            origin_version: origin_version.0,
            name: model.name,
            version: model.version.0,
            newest_version: model.newest_version.0,
            schema: model.schema,
            has_dictionary: model.has_dictionary,
            extensions: model.extensions.into_iter().map(attachment).collect(),
            instances: model.instances,
            file_name: model.file_name.unwrap_or_default(),
            warnings: model.warnings,
        }
    }
}

impl From<CommitInfo> for v1::Commit {
    fn from(commit: CommitInfo) -> Self {
        let micros = i32::try_from(commit.time_micros.rem_euclid(1_000_000)).unwrap_or_default();
        let seconds = commit.time_micros.div_euclid(1_000_000);
        Self {
            version: commit.version.0,
            position: commit.position.0,
            time: Some(prost_types::Timestamp { seconds, nanos: micros * 1000 }),
            author: commit.author,
            message: commit.message,
            request_id: commit.request_id.unwrap_or_default(),
            hash: commit.hash,
        }
    }
}

impl From<annex_store::Orphan> for v1::Orphan {
    fn from(orphan: annex_store::Orphan) -> Self {
        let suggestions = orphan.suggestions.into_iter();
        let suggestions = suggestions.map(|suggestion| v1::Suggestion {
            id: suggestion.id.0,
            same: suggestion.same.into_iter().map(str::to_owned).collect(),
        });
        Self {
            id: orphan.id.0,
            successor: orphan.successor.map(|id| id.0),
            last_version: orphan.last_version.0,
            entity: orphan.entity,
            global_id: orphan.global_id,
            name: orphan.name,
            attributes: orphan.attributes,
            referrers: orphan.referrers.into_iter().map(|id| id.0).collect(),
            suggestions: suggestions.collect(),
        }
    }
}
