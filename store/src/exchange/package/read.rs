//! What a package says about itself.

use annex_log::event::{TypeLink, TypesBound};
use annex_schemas::{InstanceId, Logical, Value};
use annex_step::package::{ROOT, Root};

use super::{BINDING, EXTENSION, FORMAT, MANIFEST, TABLE};
use crate::error::{error, fail};
use crate::{Error, Result};

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    error!(Invalid, "the package is damaged: {cause}")
}

pub(crate) struct PackageManifest {
    pub(super) model_name: String,
    pub(crate) base_file: String,
    pub(super) base_schema: String,
    pub(super) schema_file: Option<String>,
    pub(super) highest_id: InstanceId,
    pub(super) extensions: Vec<PackedExtension>,
    pub(super) bindings: Vec<TypesBound>,
}

pub(super) struct PackedExtension {
    pub(super) name: String,
    pub(super) schema_file: Option<String>,
    /// `None` if the package was written without data.
    pub(super) tables: Option<Vec<PackedTable>>,
}

pub(super) struct PackedTable {
    /// In capitals, as records name it.
    pub(super) entity: String,
    pub(super) declaration: String,
    pub(super) adds_attributes: bool,
    pub(super) attributes: Vec<String>,
}

/// The values of the instance that `reference` names, if it is of `entity`.
pub(super) fn values_of<'a>(
    root: &'a Root,
    reference: &Value,
    entity: &str,
) -> Option<&'a [Value]> {
    let Value::Reference(id) = reference else { return None };
    let (_, record) = &root.records[root.records.binary_search_by_key(id, |it| it.0).ok()?];
    (record.entity == entity).then_some(&record.values)
}

fn text(value: &Value) -> Option<String> {
    value.as_text().map(str::to_owned)
}

fn list<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    let Value::Aggregate(members) = value else { return None };
    members.iter().map(read).collect()
}

impl PackageManifest {
    pub(crate) fn of(root: &Root) -> Result<Self> {
        let manifests: Vec<_> =
            root.records.iter().filter(|(_, record)| record.entity == MANIFEST).collect();
        let [(_, manifest)] = manifests[..] else {
            return Err(damaged(format!("{ROOT} must hold exactly one {MANIFEST}")));
        };
        if let Some(Value::Integer(format)) =
            manifest.values.first().filter(|value| **value != Value::Integer(FORMAT))
        {
            fail!(
                Refused,
                "the package has format {format}, and this Annex reads format {FORMAT}; use a newer release"
            );
        }
        let read = || {
            let [_, name, _, base_file, base_schema, schema_file, highest_id, extensions, bindings] =
                &manifest.values[..]
            else {
                return None;
            };
            Some(Self {
                model_name: text(name)?,
                base_file: text(base_file)?,
                base_schema: text(base_schema)?,
                schema_file: text(schema_file),
                highest_id: InstanceId(highest_id.as_text()?.parse().ok()?),
                extensions: list(extensions, |value| extension(root, value))?,
                bindings: list(bindings, |value| binding(root, value))?,
            })
        };
        read().ok_or_else(|| {
            damaged(format!("the {MANIFEST} in {ROOT}, or what it lists, is malformed"))
        })
    }
}

fn extension(root: &Root, reference: &Value) -> Option<PackedExtension> {
    let [name, schema_file, tables] = values_of(root, reference, EXTENSION)? else { return None };
    let tables =
        if tables.is_unset() { None } else { Some(list(tables, |value| table(root, value))?) };
    Some(PackedExtension { name: text(name)?, schema_file: text(schema_file), tables })
}

fn table(root: &Root, reference: &Value) -> Option<PackedTable> {
    let [entity, declaration, Value::Logical(adds), attributes] =
        values_of(root, reference, TABLE)?
    else {
        return None;
    };
    Some(PackedTable {
        entity: entity.as_text()?.to_ascii_uppercase(),
        declaration: text(declaration)?,
        adds_attributes: *adds == Logical::True,
        attributes: list(attributes, text)?,
    })
}

fn binding(root: &Root, reference: &Value) -> Option<TypesBound> {
    let [schema, entity, definition, occurrences, code] = values_of(root, reference, BINDING)?
    else {
        return None;
    };
    let link = match text(occurrences) {
        Some(occurrences) => TypeLink::Relationship { occurrences, definition: text(definition)? },
        None => TypeLink::Attribute(text(definition)?),
    };
    Some(TypesBound {
        schema: text(schema)?,
        entity: text(entity)?,
        link: Some(link),
        code: text(code),
    })
}
