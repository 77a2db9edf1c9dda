//! Instances as JSON Lines, straight from a model.

use std::io;

use annex_store::{EffectiveValue, EffectiveValues, Error, InstanceId, Model, Origin, Value};

use super::Writer;
use crate::{json, v1};

/// Writes what [`json::Instance`] would, with no value omitted. Effective values are most of such
/// a text, so they go into it without becoming messages first.
pub(crate) struct JsonLines<'a> {
    model: &'a Model,
    /// All that is wanted but the effective values.
    include: v1::Include,
    wants_effective: bool,
    values: Option<EffectiveValues<'a>>,
}

impl<'a> JsonLines<'a> {
    pub(crate) fn new(model: &'a Model, include: &v1::Include) -> Result<Self, Error> {
        Ok(Self {
            model,
            include: v1::Include { effective: false, ..include.clone() },
            wants_effective: include.effective,
            values: Writer::for_state(model).effective_values(include)?,
        })
    }

    /// Appends the line of an instance.
    pub(crate) fn write(&self, id: InstanceId, out: &mut Vec<u8>) -> Result<(), Error> {
        let (writer, values) = (Writer::for_state(self.model), self.values.as_ref());
        let instance = writer.whole_instance(id, &self.include, values)?;
        write_json(out, &json::Instance(&instance, &self.include))?;
        if let Some(values) = values.filter(|_| self.wants_effective) {
            out.pop();
            out.extend_from_slice(br#","effective":{"#);
            values.for_each(id, |it| self.write_effective(&it, out))?;
            out.pop_if(|last| *last == b',');
            out.extend_from_slice(b"}}");
        }
        out.push(b'\n');
        Ok(())
    }

    fn write_effective(
        &self,
        effective: &EffectiveValue<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        write_text(out, effective.name)?;
        out.extend_from_slice(br#":{"value":"#);
        self.write_value(effective.value, out)?;
        out.extend_from_slice(match effective.from {
            Origin::Type => br#","from":"type","source":"#,
            Origin::Occurrence => br#","from":"occurrence","source":"#,
        });
        write_json(out, &effective.source.0)?;
        out.extend_from_slice(b"},");
        Ok(())
    }

    fn write_value(&self, value: &Value, out: &mut Vec<u8>) -> Result<(), Error> {
        match value {
            Value::Text(text) => write_text(out, text)?,
            Value::Typed(typed) => {
                out.extend_from_slice(br#"{"type":"#);
                write_text(out, self.model.type_name(&typed.0))?;
                out.extend_from_slice(br#","value":"#);
                self.write_value(&typed.1, out)?;
                out.push(b'}');
            }
            other => {
                let value = Writer::for_state(self.model).whole_value(other.clone())?;
                write_json(out, &json::Value(Some(&value)))?;
            }
        }
        Ok(())
    }
}

fn write_text(out: &mut Vec<u8>, text: &str) -> io::Result<()> {
    // With no early exit, this looks at many bytes at once.
    let needs_escape = |byte| u8::from(matches!(byte, ..b' ' | b'"' | b'\\'));
    if text.bytes().map(needs_escape).fold(0, u8::max) > 0 {
        return write_json(out, &text);
    }
    out.push(b'"');
    out.extend_from_slice(text.as_bytes());
    out.push(b'"');
    Ok(())
}

fn write_json(out: &mut Vec<u8>, value: &impl serde::Serialize) -> io::Result<()> {
    Ok(serde_json::to_writer(out, value)?)
}
