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
mod values;

use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::{Instance, InstanceWriter, View};
use revise::{PropertyPlace, Revision};

pub(crate) use self::values::not_among;
use super::{HeldSet, Property, PropertySets, Template};
use crate::units::Units;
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
    /// A number with a unit, which makes it this measure.
    Measure(&'static str),
    /// A value that names this defined type.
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
            Self::Measure(name) => name,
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
    /// Which member of the value is meant, and which member of that; with none, all of it.
    pub part: &'f [usize],
    /// The units of the attribute's numbers, if it has any.
    pub units: Option<&'f Units>,
}

/// A writer that also holds the value which a user gave for a property. What that value means is
/// known only when the edit has found the attribute for it.
pub trait PropertyWriter: InstanceWriter<Error: From<IfcError>> {
    /// What the value looks like.
    fn given_kind(&self) -> ValueKind;

    /// How many members a part of the value has, if it is an aggregate.
    fn given_members(&self, part: &[usize]) -> Option<usize>;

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
    /// What the property is to be like, if neither has it.
    pub template: Option<&'t Template>,
}

impl<'a> Ifc<'a> {
    /// Changes, creates or removes a property.
    pub fn set_property<W: PropertyWriter>(
        &self,
        target: &Target<'_, 'a>,
        writer: &mut W,
    ) -> Result<(), W::Error> {
        let Target { holder, name, set_name, sets, template } = *target;
        let kind = writer.given_kind();
        PropertyEdit { ifc: self, view: self.view, holder, name, kind, sets, template, writer }
            .run(set_name)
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
    template: Option<&'e Template>,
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
        let values = self.values_for(*found)?;
        self.change(&[found.place()], &Revision::Assign(values))
    }

    /// The type's property of this name.
    fn inherited(&self) -> Option<Found<'e>> {
        let named =
            || all_in(&self.sets.inherited).filter(|found| found.property.name == self.name);
        named().rfind(|found| !found.property.value.is_unset()).or_else(|| named().next_back())
    }
}
