//! Finding entities and attributes by name, with errors that say how to get a missing one.

use annex_schemas::text::excerpt;
use annex_schemas::{Attribute, EntityName, Layout, ModelDictionary, NameError, Slot};
use annex_snapshot::{Referrer, View};

use super::declared::plain_name;
use crate::engine::StoreState;
use crate::error::error;
use crate::{Error, ErrorKind, Reason, Result};

/// The name of the attribute through which an instance refers, or else its position from 1.
pub(crate) fn name_of_place(referrer: &Referrer<'_>) -> String {
    referrer.attribute().map_or_else(
        || name_of_slot(referrer.instance.record.entity(), &referrer.slot),
        Attribute::key,
    )
}

/// The name of the attribute that the base or an extension keeps in a slot, or else the slot's.
pub(crate) fn name_of_value(
    view: &View,
    extension: Option<&str>,
    id: annex_schemas::InstanceId,
    slot: &Slot,
) -> Result<String> {
    let Some(instance) = view.instance(id)? else { return Ok(name_of_slot("", slot)) };
    let is_there = |attribute: &&Attribute| {
        attribute.slot() == Some(slot)
            && attribute
                .home
                .as_deref()
                .unwrap_or_default()
                .eq_ignore_ascii_case(extension.unwrap_or_default())
    };
    Ok(instance
        .layout
        .attributes
        .iter()
        .find(is_there)
        .map_or_else(|| name_of_slot(instance.record.entity(), slot), Attribute::key))
}

/// What a value is called when the dictionary has no attribute for it: `3`, or `PART.3`.
pub(crate) fn name_of_slot(entity: &str, slot: &Slot) -> String {
    match slot {
        Slot::Position(position) => (position + 1).to_string(),
        Slot::Part(part, position) => {
            let part =
                annex_schemas::complex::parts(entity).and_then(|mut it| it.nth(*part as usize));
            format!("{}.{}", part.unwrap_or_default(), position + 1)
        }
        Slot::Named(name) => name.clone(),
    }
}

pub(crate) fn find_entity(
    state: &StoreState,
    view: &View,
    model: &str,
    name: &str,
) -> Result<EntityName> {
    view.dictionary().entity(name).map_err(|error| {
        explain(state, view, model, name, error, |dictionary| dictionary.entity(name).is_ok())
    })
}

pub(crate) fn find_attribute<'a>(
    state: &StoreState,
    view: &View,
    model: &str,
    layout: &'a Layout,
    name: &str,
) -> Result<&'a Attribute> {
    layout.attribute(name).map_err(|error| {
        let entity = &layout.entity;
        if !layout.is_known && view.schema_blob().is_some() {
            let schema = view.schema();
            return error!(
                Invalid,
                "{schema} has no entity {entity}, so its attributes have no names"
            );
        }
        explain(state, view, model, name, error, |dictionary| {
            dictionary.layout(entity.extension.as_deref(), &entity.name).attribute(name).is_ok()
        })
    })
}

/// Looks for the reason why a name is unknown: a schema not defined, or an extension not attached.
fn explain(
    state: &StoreState,
    view: &View,
    model: &str,
    name: &str,
    error: NameError,
    is_found_in: impl Fn(&ModelDictionary) -> bool,
) -> Error {
    let schema = view.schema();
    let name = excerpt(name);
    if matches!(error, NameError::Ambiguous(_)) || state.catalog.model(model).is_none() {
        return error.into();
    }
    if view.schema_blob().is_none() {
        if let Some(defined) = state.declared_schema(schema) {
            let reason =
                Reason::SchemaOutdated { model: model.into(), schema: defined.name.clone() };
            return error!(
                (Refused, reason),
                "{model} was made before its schema was defined, and must be moved to it to be changed by names such as {name}"
            );
        }
        let reason =
            Reason::SchemaNotDefined { model: model.into(), schema: plain_name(schema).into() };
        return error!(
            (Refused, reason),
            "{name} means nothing in {model}, whose schema was not defined"
        );
    }
    for defined in state.extensions_of(schema) {
        let Ok(descriptor) = state.descriptor_for(defined, schema) else { continue };
        let mut extensions = view.dictionary().extensions().to_vec();
        extensions.retain(|extension| !extension.name.eq_ignore_ascii_case(&defined.name));
        extensions.push(descriptor);
        if is_found_in(&ModelDictionary::new(view.dictionary().base().clone(), extensions)) {
            let last = view.last_attachment(&defined.name);
            let standing = match last {
                Some(last) if last.is_attached => "has in an older revision",
                Some(_) => "has detached",
                None => "does not have attached",
            };
            let message = format!(
                "{name} belongs to the extension {}, which {model} {standing} at version {}",
                defined.name,
                view.version()
            );
            let model = model.to_owned();
            let extension = defined.name.clone();
            return Error::new(ErrorKind::Refused, message).because(match last {
                Some(last) if !last.is_attached => Reason::Detached { model, extension },
                _ => Reason::NotAttached { model, extension },
            });
        }
    }
    error.into()
}
