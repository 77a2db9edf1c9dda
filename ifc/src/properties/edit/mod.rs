//! Setting a property for one instance alone, whatever it shares with others.
//!
//! Exporters share a property among many sets, a set among many elements, and a relationship among
//! many of both. So an edit goes down from the element to the property and asks at each step
//! whether anything else uses what it has reached. Up to the first shared instance it changes
//! things in place; from there on it copies them, and takes the element out of the old ones.
//!
//! An edit reads the model as it was when the edit began, and sees none of its own writes.

mod create;
mod relink;
mod revise;

use annex_schemas::text::excerpt;
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::{Instance, InstanceWriter, View};
use revise::{PropertyPlace, Revision};

use super::read::value_of;
use super::{HeldSet, Property, PropertySets, within};
use crate::error::refuse;
use crate::{Ifc, IfcError, Result};

/// What kind of value the user gave; for an aggregate, what kind its members are. It decides the
/// type of a property only where neither the instance nor its type has a value to go by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ValueKind {
    /// No value: the instance's own property is to go, so that its type's shows again.
    Unset,
    /// Text of up to 255 characters.
    Text,
    /// Longer text.
    LongText,
    /// True or false.
    Boolean,
    /// A whole number.
    Integer,
    /// Any other number.
    Real,
    /// A value of the defined type with this name.
    Typed(String),
}

impl ValueKind {
    /// The kind of a text.
    pub fn of_text(text: &str) -> Self {
        if text.chars().count() > 255 { Self::LongText } else { Self::Text }
    }

    /// The defined type that a new property of this kind gets.
    pub fn type_name(&self) -> &str {
        match self {
            Self::Unset | Self::Text => "IfcLabel",
            Self::LongText => "IfcText",
            Self::Boolean => "IfcBoolean",
            Self::Integer => "IfcInteger",
            Self::Real => "IfcReal",
            Self::Typed(name) => name,
        }
    }
}

/// How the user's value goes into an attribute.
#[derive(Clone, Copy, Debug, Default)]
pub struct ValueForm<'f> {
    /// The defined type to wrap it in, unless it names one. With none, the attribute's domain says
    /// how it is read.
    pub wrap_in: Option<&'f str>,
    /// Whether the attribute is a list. Each member is then wrapped, and a value that is no
    /// aggregate is the only member.
    pub is_list: bool,
}

/// A writer that also holds the value which a user gave for a property. What that value means is
/// known only when the edit has found the attribute for it.
pub trait PropertyWriter: InstanceWriter<Error: From<IfcError>> {
    /// What the value looks like.
    fn given_kind(&self) -> ValueKind;

    /// The value, read and checked for an attribute that holds `held` now.
    fn given(
        &self,
        attribute: &Attribute,
        held: &Value,
        form: ValueForm<'_>,
    ) -> Result<Value, Self::Error>;
}

/// The property to set.
pub struct Target<'t, 'a> {
    /// The occurrence, type or material that is to have it.
    pub holder: &'t Instance<'a>,
    /// `Set.Property`.
    pub name: &'t str,
    /// What to call a new set, if neither the holder nor its type has one that fits.
    pub set_name: &'t str,
    /// The sets of the holder and of its type that the name may lie in.
    pub sets: &'t PropertySets,
}

impl<'a> Ifc<'a> {
    /// Changes, creates or removes a property.
    pub fn set_property<W: PropertyWriter>(
        &self,
        target: &Target<'_, 'a>,
        writer: &mut W,
    ) -> Result<(), W::Error> {
        let Target { holder, name, set_name, sets } = *target;
        let kind = writer.given_kind();
        PropertyEdit { ifc: self, view: self.view, holder, name, kind, sets, writer }.run(set_name)
    }
}

/// The setting of one property, under way.
struct PropertyEdit<'e, 'a, W> {
    ifc: &'e Ifc<'a>,
    view: &'a View,
    holder: &'e Instance<'a>,
    name: &'e str,
    kind: ValueKind,
    sets: &'e PropertySets,
    writer: &'e mut W,
}

/// A property with the set that it lies in.
#[derive(Clone, Copy)]
struct Found<'e> {
    held: &'e HeldSet,
    property: &'e Property,
}

impl Found<'_> {
    /// The instances that lead from the set to the one that holds the value.
    fn path(&self) -> Vec<InstanceId> {
        let own = Some(self.property.id).filter(|id| *id != self.held.set.id);
        self.property.inside.iter().copied().chain(own).collect()
    }

    fn place(&self) -> PropertyPlace {
        PropertyPlace { set: self.held.set.id, path: self.path() }
    }
}

fn all_in(sets: &[HeldSet]) -> impl DoubleEndedIterator<Item = Found<'_>> {
    sets.iter()
        .flat_map(|held| held.set.properties.iter().map(move |property| Found { held, property }))
}

impl<'e, W: PropertyWriter> PropertyEdit<'e, '_, W> {
    fn run(&mut self, set_name: &str) -> Result<(), W::Error> {
        let own: Vec<_> =
            all_in(&self.sets.own).filter(|found| found.property.name == self.name).collect();
        if self.kind == ValueKind::Unset {
            let places: Vec<_> = own.iter().map(Found::place).collect();
            return self.change(&places, &Revision::Remove);
        }
        // The last of several takes precedence.
        let Some(found) = own.last() else { return self.create(set_name) };
        let (attribute, value) = self.assignment(*found)?;
        self.change(&[found.place()], &Revision::Assign(attribute, value))
    }

    /// The type's property of this name.
    fn inherited(&self) -> Option<Found<'e>> {
        let named =
            || all_in(&self.sets.inherited).filter(|found| found.property.name == self.name);
        named().rfind(|found| !found.property.value.is_unset()).or_else(|| named().next_back())
    }

    /// The attribute that holds a property's value, and the user's value for it.
    fn assignment(&self, found: Found<'_>) -> Result<(String, Value), W::Error> {
        let property = self.view.find(found.property.id)?;
        let given = |attribute: &Attribute, form| {
            let value =
                self.writer.given(attribute, &*self.view.value(&property, attribute)?, form)?;
            Ok((attribute.name.clone(), value))
        };
        if found.property.id == found.held.set.id {
            let name = within(&found.held.set.name, self.name).unwrap_or_default();
            let wrap_in = type_of(&found.property.value);
            return given(property.layout.attribute(name)?, ValueForm { wrap_in, is_list: false });
        }
        let Some(attribute) = value_of(&property.layout) else {
            let name = excerpt(self.name);
            if found.property.is_complex {
                refuse!("{name} is a complex property; set one of its members, {name}.MEMBER");
            }
            refuse!(
                "{name} has several parts; set them as attributes of {}, or unset it",
                property.mention()
            );
        };
        let is_list = ["EnumerationValues", "ListValues"].contains(&attribute.name.as_str());
        if !is_list && attribute.name != "NominalValue" {
            return given(attribute, ValueForm::default());
        }
        let choices = self.view.target(&property, "EnumerationReference")?;
        let choices = choices
            .map(|instance| self.view.base_value(&instance, "EnumerationValues"))
            .transpose()?;
        let wrap_in = type_of(&found.property.value)
            .or_else(|| type_of(choices.as_deref()?))
            .or_else(|| type_of(&self.inherited()?.property.value))
            .unwrap_or(self.kind.type_name());
        given(attribute, ValueForm { wrap_in: Some(wrap_in), is_list })
    }
}

/// The defined type of a value, or of an aggregate's first member.
fn type_of(value: &Value) -> Option<&str> {
    match value {
        Value::Typed(typed) => Some(&typed.0),
        Value::Aggregate(members) => type_of(members.first()?),
        _ => None,
    }
}
