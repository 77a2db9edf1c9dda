//! An instance with names on its values.

use std::sync::Arc;

use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::{
    Attribute, InstanceId, Layout, Logical, ModelDictionary, Role, Slot, Value, complex,
};
use annex_snapshot::{Instance, View};

use super::Model;
use crate::Result;
use crate::error::error;
use crate::schemas::{find_attribute, find_entity, name_of_place, name_of_slot};

/// An attribute's name and value.
pub type NamedValue = (String, Value);

/// An instance as it is read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstanceData {
    /// Its id.
    pub id: InstanceId,
    /// Its entity, as declared. The parts of a complex instance are joined by `+`.
    pub entity: String,
    /// The extension that declares the entity, if it is a new one.
    pub extension: Option<String>,
    /// Its entity's explicit attributes, in order. A value that the dictionary has no name for
    /// goes by its position, from 1.
    pub attributes: Vec<NamedValue>,
    /// The added attributes that are set, under their full names.
    pub added: Vec<NamedValue>,
}

/// How an attribute gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AttributeRole {
    /// It is written.
    Explicit,
    /// It is computed.
    Derived,
    /// It holds the instances that refer to this one.
    Inverse,
}

/// An attribute that an entity has.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AttributeInfo {
    /// The shortest name that means it.
    pub name: String,
    /// The name that says where it is declared.
    pub full_name: String,
    /// What it may hold, in EXPRESS.
    pub domain: String,
    /// Whether a valid instance may leave it unset.
    pub optional: bool,
    /// How it gets its value.
    pub role: AttributeRole,
}

impl Model {
    pub(crate) fn find(&self, id: InstanceId) -> Result<Instance<'_>> {
        let model = &self.name;
        let version = self.version();
        let missing = || error!(NotFound, "{model} has no instance {id} at version {version}");
        self.view.instance(id)?.ok_or_else(missing)
    }

    /// An instance's explicit attributes.
    pub fn instance(&self, id: InstanceId) -> Result<InstanceData> {
        let instance = self.find(id)?;
        let dictionary = self.view.dictionary();
        let values = instance.record.values()?;
        let mut data =
            name_values(dictionary, &instance.layout, id, instance.record.entity(), &values);
        data.added.clear();
        for attribute in instance.layout.attributes.iter().filter(|attribute| attribute.is_added) {
            let value = self.view.value(&instance, attribute)?;
            if !value.is_unset() {
                data.added.push((attribute.key(), present(dictionary, attribute, &value)));
            }
        }
        Ok(data)
    }

    /// An instance's inverse attributes, each as an aggregate.
    pub fn inverses(&self, id: InstanceId) -> Result<Vec<NamedValue>> {
        let instance = self.find(id)?;
        let referrers = self.view.referrers(id)?;
        let mut inverses = Vec::new();
        for attribute in &instance.layout.attributes {
            let members = match attribute.role {
                Role::Inverse(_) => Value::references(View::inverse(attribute, &referrers)),
                Role::CrossModelInverse => self.cross_model_inverse(id)?,
                Role::Explicit(_) | Role::Derived(_) => continue,
            };
            inverses.push((attribute.key(), members));
        }
        Ok(inverses)
    }

    /// Everything in the model that refers to an instance, declared inverse or not, under
    /// `Entity.Attribute`.
    pub fn referrers(&self, id: InstanceId) -> Result<Vec<NamedValue>> {
        self.find(id)?;
        let mut by_name = std::collections::BTreeMap::<_, Vec<_>>::new();
        for referrer in self.view.referrers(id)? {
            let name = match referrer.attribute().filter(|attribute| attribute.is_added) {
                Some(added) => added.full_name(),
                None => {
                    format!("{}.{}", referrer.instance.layout.entity.name, name_of_place(&referrer))
                }
            };
            by_name.entry(name).or_default().push(referrer.instance.id);
        }
        Ok(by_name.into_iter().map(|(name, ids)| (name, Value::references(ids))).collect())
    }

    /// One explicit, added, derived or inverse attribute, by any of its names.
    pub fn attribute(&self, id: InstanceId, name: &str) -> Result<Value> {
        let instance = self.find(id)?;
        let attribute =
            match find_attribute(&self.state, &self.view, &self.name, &instance.layout, name) {
                Ok(attribute) => attribute,
                Err(error) => {
                    if let Some(value) = by_position(&instance, name)? {
                        return Ok(value);
                    }
                    // A built-in dictionary lacks most derived attributes, which its definition has.
                    return self
                        .derive(id, name, false)?
                        .ok_or_else(|| self.may_be_other(name, error));
                }
            };
        match attribute.role {
            Role::Explicit(_) => Ok(present(
                self.view.dictionary(),
                attribute,
                &*self.view.value(&instance, attribute)?,
            )),
            Role::Derived(_) => self.derive(id, &attribute.label, true)?.ok_or_else(|| {
                error!(
                    Refused,
                    "{} is derived only for the instances of base entities", attribute.label
                )
            }),
            Role::Inverse(_) => {
                Ok(Value::references(View::inverse(attribute, &self.view.referrers(id)?)))
            }
            Role::CrossModelInverse => self.cross_model_inverse(id),
        }
    }

    /// The name of an entity as declared, and the attributes that it has in this model.
    pub fn describe_entity(&self, name: &str) -> Result<(String, Vec<AttributeInfo>)> {
        let entity = find_entity(&self.state, &self.view, &self.name, name)?;
        Ok(describe(&self.view.dictionary().layout(entity.extension.as_deref(), &entity.name)))
    }

    /// The entity of an instance, and the attributes that it has in this model.
    pub fn describe_instance(&self, id: InstanceId) -> Result<(String, Vec<AttributeInfo>)> {
        Ok(describe(&self.find(id)?.layout))
    }

    /// The entity, its supertypes, and the entity extensions that apply to it.
    #[doc(hidden)]
    pub fn kinds_of_entity(&self, name: &str) -> Result<Vec<String>> {
        let entity = find_entity(&self.state, &self.view, &self.name, name)?;
        Ok(kinds(&self.view.dictionary().layout(entity.extension.as_deref(), &entity.name)))
    }

    /// The same for an instance, which may be of several entities at once.
    #[doc(hidden)]
    pub fn kinds_of_instance(&self, id: InstanceId) -> Result<Vec<String>> {
        Ok(kinds(&self.find(id)?.layout))
    }

    /// A defined type's name as declared, given that of a [`Value::Typed`].
    pub fn type_name<'a>(&'a self, stored: &'a str) -> &'a str {
        self.view.dictionary().base().defined_type(stored).map_or(stored, |defined| &defined.name)
    }
}

/// The value that a position names. It keeps its meaning when a schema gives it a name.
fn by_position(instance: &Instance<'_>, name: &str) -> Result<Option<Value>> {
    if !name.ends_with(char::is_numeric) {
        return Ok(None);
    }
    let entity = instance.record.entity();
    let values = instance.record.values()?;
    let nameless = ModelDictionary::new(Arc::default(), Vec::new());
    let data = name_values(&nameless, &nameless.layout(None, entity), instance.id, entity, &values);
    let found = data.attributes.into_iter().find(|(place, _)| place.eq_ignore_ascii_case(name));
    Ok(found.map(|(_, value)| value))
}

fn kinds(layout: &Layout) -> Vec<String> {
    layout.kinds.iter().map(ToString::to_string).collect()
}

fn describe(layout: &Layout) -> (String, Vec<AttributeInfo>) {
    let attributes = layout.attributes.iter().map(|attribute| AttributeInfo {
        name: attribute.label.clone(),
        full_name: attribute.full_name(),
        domain: attribute.domain.to_string(),
        optional: attribute.optional || attribute.is_added,
        role: match attribute.role {
            Role::Explicit(_) => AttributeRole::Explicit,
            Role::Derived(_) => AttributeRole::Derived,
            Role::Inverse(_) | Role::CrossModelInverse => AttributeRole::Inverse,
        },
    });
    (layout.entity.name.clone(), attributes.collect())
}

/// Puts names on the values of an instance's own record.
pub(super) fn name_values(
    dictionary: &ModelDictionary,
    layout: &Layout,
    id: InstanceId,
    entity: &str,
    values: &[Value],
) -> InstanceData {
    let extension = layout.entity.extension.clone();
    let mut data =
        InstanceData { id, entity: layout.entity.name.clone(), extension, ..Default::default() };
    for attribute in layout.attributes.iter().filter(|attribute| attribute.home == data.extension) {
        let Some(slot) = attribute.slot() else { continue };
        let value = present(dictionary, attribute, slot.read(values));
        if !attribute.is_added {
            data.attributes.push((attribute.key(), value));
        } else if !value.is_unset() {
            data.added.push((attribute.key(), value));
        }
    }
    if data.extension.is_some() {
        return data;
    }
    let slots: Vec<Slot> = if complex::parts(entity).is_some() {
        let size =
            |part: &Value| if let Value::Aggregate(values) = part { values.len() } else { 0 };
        let parts = (0..).zip(values);
        parts
            .flat_map(|(part, it)| (0..).take(size(it)).map(move |at| Slot::Part(part, at)))
            .collect()
    } else {
        (0..).take(values.len()).skip(data.attributes.len()).map(Slot::Position).collect()
    };
    let unnamed = slots
        .iter()
        .filter(|slot| layout.attributes.iter().all(|attribute| attribute.slot() != Some(slot)));
    data.attributes
        .extend(unnamed.map(|slot| (name_of_slot(entity, slot), slot.read(values).clone())));
    data
}

/// A stored value as its domain means it: `.T.` in an enumeration is a word, not true.
fn present(dictionary: &ModelDictionary, attribute: &Attribute, value: &Value) -> Value {
    let is_enumeration = |name: &str| {
        dictionary
            .base()
            .defined_type(name)
            .is_some_and(|defined| matches!(defined.kind, TypeKind::Enumeration(_)))
    };
    match (value, &attribute.domain) {
        (Value::Logical(logical), Domain::Named(name)) if is_enumeration(name) => {
            let word = match logical {
                Logical::True => "T",
                Logical::False => "F",
                Logical::Unknown => "U",
            };
            Value::Enumeration(word.to_owned())
        }
        _ => value.clone(),
    }
}
