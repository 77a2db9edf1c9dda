//! Instances and values as JSON. Lists are long, so these are written with no tree in between.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::v1;
use crate::v1::value::Kind;

/// Writes an object with these fields, each perhaps on a condition.
macro_rules! object {
    ($serializer:expr, {$($name:literal $(if $condition:expr)? => $value:expr),* $(,)?}) => {{
        let mut map = $serializer.serialize_map(None)?;
        $(if true $(&& $condition)? {
            map.serialize_entry($name, &$value)?;
        })*
        map.end()
    }};
}

/// An instance, with the parts that were asked for.
pub struct Instance<'a>(pub &'a v1::Instance, pub &'a v1::Include);

impl Serialize for Instance<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.serialize_with(&EffectiveMessages(&self.0.effective), serializer)
    }
}

impl Instance<'_> {
    /// Writes the instance with effective values that come from elsewhere than its message.
    pub(super) fn serialize_with<S: Serializer>(
        &self,
        effective: &impl Serialize,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let Self(instance, include) = self;
        object!(serializer, {
            "id" => instance.id,
            "entity" => instance.entity,
            "extension" if !instance.extension.is_empty() => instance.extension,
            "attributes" => Attributes(&instance.attributes),
            "extensions" => Attributes(&instance.extensions),
            "inverse" if include.inverses => Attributes(&instance.inverses),
            "derived" if include.derived => Attributes(&instance.derived),
            "referrers" if include.referrers => Attributes(&instance.referrers),
            "columns" if !include.columns.is_empty() => Attributes(&instance.columns),
            "effective" if include.effective => effective,
        })
    }
}

struct Attributes<'a>(&'a [v1::Attribute]);

impl Serialize for Attributes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(
            self.0.iter().map(|attribute| (&attribute.name, Value(attribute.value.as_ref()))),
        )
    }
}

struct EffectiveMessages<'a>(&'a [v1::EffectiveValue]);

impl Serialize for EffectiveMessages<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|value| {
            (
                &value.name,
                Sourced::new(
                    Value(value.value.as_ref()),
                    value.from_type,
                    value.source,
                    &value.unit,
                ),
            )
        }))
    }
}

/// An effective value, with where it comes from.
#[derive(serde::Serialize)]
pub(super) struct Sourced<'a, V> {
    value: V,
    from: &'static str,
    source: u64,
    #[serde(skip_serializing_if = "str::is_empty")]
    unit: &'a str,
}

impl<'a, V> Sourced<'a, V> {
    pub(super) fn new(value: V, is_from_type: bool, source: u64, unit: &'a str) -> Self {
        Self { value, from: if is_from_type { "type" } else { "occurrence" }, source, unit }
    }
}

/// A value with the name of its defined type.
#[derive(serde::Serialize)]
pub(super) struct Typed<'a, V> {
    pub(super) r#type: &'a str,
    pub(super) value: V,
}

/// A value, or one that is unset.
pub struct Value<'a>(pub Option<&'a v1::Value>);

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some(kind) = self.0.and_then(|value| value.kind.as_ref()) else {
            return serializer.serialize_none();
        };
        match kind {
            Kind::Boolean(it) => it.serialize(serializer),
            Kind::Integer(it) => it.serialize(serializer),
            Kind::Real(it) => it.serialize(serializer),
            Kind::Text(it) | Kind::Literal(it) => it.serialize(serializer),
            Kind::Enumeration(it) => object!(serializer, {"enum" => it}),
            Kind::Binary(it) => object!(serializer, {"binary" => it}),
            Kind::Numeral(it) => object!(serializer, {"number" => it}),
            Kind::Reference(it) => Reference(it).serialize(serializer),
            Kind::Typed(it) => Typed { r#type: &it.r#type, value: Value(it.value.as_deref()) }
                .serialize(serializer),
            Kind::Aggregate(it) => {
                serializer.collect_seq(it.members.iter().map(|value| Value(Some(value))))
            }
            Kind::File(it) => {
                object!(serializer, {"file" => it.name, "base64" => STANDARD.encode(&it.content)})
            }
            Kind::Derived(_) => object!(serializer, {"derived" => true}),
            Kind::OmittedBytes(size) => object!(serializer, {"omitted_bytes" => size}),
        }
    }
}

/// A reference or a link.
pub struct Reference<'a>(pub &'a v1::Reference);

impl Serialize for Reference<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let v1::Reference { model, broken, .. } = self.0;
        object!(serializer, {
            "ref" => self.0.id(),
            "model" if !model.is_empty() => model,
            "broken" if broken.is_some() => true,
            "last_version" if broken.is_some() => broken.map(|it| it.last_version).filter(|it| *it > 0),
        })
    }
}
