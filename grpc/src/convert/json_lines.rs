//! Instances as JSON Lines, straight from a model.

use std::cell::OnceCell;
use std::io;

use annex_store::{EffectiveValues, Error, InstanceId, Model, Origin, Value};
use serde::ser::{self, Serialize, SerializeMap, Serializer};

use super::{Encoder, json};
use crate::v1;

/// Writes instances with no value omitted. Effective values are most of such a text, so they are
/// lent to the serializer and do not become messages first.
pub(crate) struct JsonLines<'a> {
    model: &'a Model,
    include: v1::Include,
    /// All that is wanted but the effective values.
    in_message: v1::Include,
    values: Option<EffectiveValues<'a>>,
}

impl<'a> JsonLines<'a> {
    pub(crate) fn new(model: &'a Model, include: &v1::Include) -> Result<Self, Error> {
        Ok(Self {
            model,
            include: include.clone(),
            in_message: v1::Include { effective: false, ..include.clone() },
            values: Encoder::for_state(model).effective_values(include)?,
        })
    }

    /// The notes on its columns that have not been given yet.
    pub(crate) fn take_notes(&self) -> Result<Vec<String>, Error> {
        self.values.as_ref().map_or(Ok(Vec::new()), EffectiveValues::take_notes)
    }

    /// Appends the line of an instance.
    pub(crate) fn write(&self, id: InstanceId, out: &mut Vec<u8>) -> Result<(), Error> {
        let message = Encoder::for_state(self.model).whole_instance(
            id,
            &self.in_message,
            self.values.as_ref(),
        )?;
        let effective = LentValues { lines: self, id, failure: OnceCell::new() };
        let written = json::Instance(&message, &self.include)
            .serialize_with(&effective, &mut serde_json::Serializer::new(&mut *out));
        effective.failure.into_inner().map_or(Ok(()), Err)?;
        written.map_err(io::Error::from)?;
        out.push(b'\n');
        Ok(())
    }
}

/// The effective values of one instance, read as they are written.
struct LentValues<'a> {
    lines: &'a JsonLines<'a>,
    id: InstanceId,
    /// What stopped the reading. A serializer's errors have no room for the store's.
    failure: OnceCell<Error>,
}

impl LentValues<'_> {
    fn fail<E: ser::Error>(&self, error: Error) -> E {
        E::custom(self.failure.get_or_init(|| error))
    }
}

impl Serialize for LentValues<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if let Some(values) = &self.lines.values {
            let read = values.for_each(self.id, |effective| {
                let value = LentValue { value: effective.value, among: self };
                let sourced = json::Sourced::new(
                    value,
                    effective.from == Origin::Type,
                    effective.source.0,
                    effective.unit.unwrap_or_default(),
                );
                let written = map.serialize_entry(effective.name, &sourced);
                written.map_err(|error| io::Error::other(error.to_string()).into())
            });
            read.map_err(|error| self.fail(error))?;
        }
        map.end()
    }
}

struct LentValue<'a> {
    value: &'a Value,
    among: &'a LentValues<'a>,
}

impl Serialize for LentValue<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let model = self.among.lines.model;
        match self.value {
            // These two would be copied on their way into a message.
            Value::Text(text) => text.serialize(serializer),
            Value::Typed(typed) => {
                let value = LentValue { value: &typed.1, among: self.among };
                json::Typed { r#type: model.type_name(&typed.0), value }.serialize(serializer)
            }
            other => {
                let message = Encoder::for_state(model).whole_value(other.clone());
                json::Value(Some(&message.map_err(|error| self.among.fail(error))?))
                    .serialize(serializer)
            }
        }
    }
}
