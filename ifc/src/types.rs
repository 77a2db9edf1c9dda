//! IFC's types: which go with which occurrences, and the predefined type that both may state.

use std::sync::Arc;

use annex_schemas::descriptor::EntityDescriptor;
use annex_schemas::{Dictionary, Layout, ModelDictionary, Value};
use annex_snapshot::Instance;

use crate::{Ifc, Result, entity};

/// The entities that are named as the types of an entity: `IfcDoorType` and `IfcDoorStyle` for
/// `IfcDoor`, and `IfcTypeProduct` for `IfcProduct`.
fn types_named_after<'d>(schema: &'d Dictionary, entity: &str) -> Vec<&'d EntityDescriptor> {
    let stem = entity.get(3..).unwrap_or_default();
    let names = [format!("{entity}Type"), format!("{entity}Style"), format!("IfcType{stem}")];
    names.iter().filter_map(|name| schema.entity(name)).collect()
}

/// The entity that a type entity is named after.
fn namesake<'d>(schema: &'d Dictionary, definition: &str) -> Option<&'d EntityDescriptor> {
    match definition.strip_prefix("IfcType") {
        Some(stem) => schema.entity(&format!("Ifc{stem}")),
        None => {
            schema.entity(definition.strip_suffix("Type").or(definition.strip_suffix("Style"))?)
        }
    }
}

/// The names of an instance's base entities, the most particular first.
fn lineage(layout: &Layout) -> impl Iterator<Item = &str> {
    layout
        .kinds
        .iter()
        .rev()
        .filter(|entity| entity.extension.is_none())
        .map(|entity| entity.name.as_str())
}

/// The entity of the types that are meant for the occurrences with this layout.
pub(crate) fn type_entity_for(
    dictionary: &ModelDictionary,
    occurrence: &Layout,
) -> Option<Arc<Layout>> {
    let schema = dictionary.base();
    let named = lineage(occurrence).flat_map(|entity| types_named_after(schema, entity));
    let mut layouts =
        named.filter(|it| !it.is_abstract).map(|it| dictionary.layout(None, &it.name));
    layouts.find(|layout| type_applies(schema, occurrence, layout))
}

/// Whether occurrences with one layout may have types with another. The schemas say so only by the
/// names of their entities, and in rules.
pub fn type_applies(schema: &Dictionary, occurrence: &Layout, definition: &Layout) -> bool {
    // In IFC2X3 there is no IfcPump, so an IfcPumpType is meant for an IfcFlowMovingDevice.
    let meant_for = lineage(definition).find_map(|name| namesake(schema, name));
    let (Some(meant_for), Some(entity)) = (meant_for, lineage(occurrence).next()) else {
        return false;
    };
    if schema.lineage([meant_for.name.as_str()]).iter().any(|it| it.name == entity) {
        return true;
    }
    // An IfcWallStandardCase takes what an IfcWall does. An entity with no types of its own, such
    // as IFC2X3's IfcRoof, makes do with a general one.
    let mut named = lineage(occurrence).map(|name| (name, types_named_after(schema, name)));
    let Some((nearest, types)) = named.find(|(_, types)| !types.is_empty()) else { return false };
    let has_none = nearest != entity && types.iter().all(|entity| entity.is_abstract);
    occurrence.is_a(None, &meant_for.name) && (meant_for.name == nearest || has_none)
}

impl<'a> Ifc<'a> {
    /// The effective predefined type where the occurrence states one. Otherwise it is the type's
    /// and then the occurrence's, with the user's own word in place of `USERDEFINED`.
    pub fn predefined_type(
        &self,
        instance: &Instance<'a>,
        its_type: Option<&Instance<'a>>,
    ) -> Result<Value> {
        let is_word = |value: &Value, word| matches!(value, Value::Enumeration(it) if it == word);
        let is_vague = |value: &Value| value.is_unset() || is_word(value, "USERDEFINED");
        let own = self.view.base_value(instance, "PredefinedType")?.into_owned();
        if !is_vague(&own) && !is_word(&own, "NOTDEFINED") {
            return Ok(own);
        }
        if let Some(definition) =
            if entity::is_type(&instance.layout) { Some(instance) } else { its_type }
        {
            let mut inherited = self.view.base_value(definition, "PredefinedType")?;
            if is_vague(&inherited) {
                let names = ["ElementType", "ProcessType", "ResourceType"].into_iter();
                let mut names =
                    names.filter(|name| definition.layout.base_attribute(name).is_some());
                inherited = self.view.base_value(definition, names.next().unwrap_or_default())?;
            }
            let is_blank = inherited.is_unset() || inherited.as_text() == Some("");
            if !is_blank && !is_word(&inherited, "NOTDEFINED") {
                return Ok(inherited.into_owned());
            }
        }
        Ok(if is_vague(&own) {
            self.view.base_value(instance, "ObjectType")?.into_owned()
        } else {
            own
        })
    }
}
