//! Plans that set an IFC property for one instance alone, whatever it shares with others.

mod create;
mod relink;
mod revise;

use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use revise::Change;

use crate::effective::{Held, Property, Sets, split_quoted, value_of, within};
use crate::error::refuse;
use crate::lens::mention;
use crate::plan::Plan;
use crate::scope::Scope;
use crate::{Lens, Planned, Result, Step};

/// What kind of value the user gave; for an aggregate, what kind its members are. It decides the
/// type of a property only where neither the instance nor its type has a value to go by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hint {
    /// No value: the instance's own property is to go, so that its type's shows again.
    Unset,
    /// Text of up to 255 characters: an `IfcLabel`.
    Text,
    /// Longer text: an `IfcText`.
    LongText,
    /// An `IfcBoolean`.
    Boolean,
    /// An `IfcInteger`.
    Integer,
    /// An `IfcReal`.
    Real,
    /// A value of the defined type with this name.
    Typed(String),
}

impl Hint {
    fn type_name(&self) -> &str {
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

impl Lens<'_> {
    /// Changes, creates or removes `Set.Property` for one occurrence, type or material. Whatever
    /// holds it and is shared with others is copied first.
    pub fn plan_set_property(&self, id: InstanceId, name: &str, hint: &Hint) -> Result<Vec<Step>> {
        let holder = self.find(id)?;
        let quoted = split_quoted(name);
        let Some((set, _)) = quoted.or_else(|| name.split_once('.')).filter(|_| self.is_ifc) else {
            self.check_attribute(&Scope::Layout(holder.layout.clone()), name)?;
            refuse!(
                "{} is not an attribute of {} but of a type; set it there",
                excerpt(name),
                mention(&holder)
            );
        };
        let name = &quoted.map_or_else(|| name.to_owned(), |(set, it)| format!("{set}.{it}"));
        let definition = self.definition(&holder)?;
        let sets = self.sets(&holder, definition.as_ref(), &|it| within(it, name).is_some())?;
        let mut editor =
            Editor { lens: self, holder, name, hint, sets: &sets, plan: Plan::default() };
        // A slip in the name of an attribute must not make a property set.
        let is_known_set = !sets.own.is_empty() || !sets.inherited.is_empty();
        if !is_known_set && quoted.is_none() && self.is_declared(set) && !self.is_set_name(set)? {
            editor.holder.layout.attribute(name)?;
            refuse!("{name} is an attribute, not a property");
        }
        editor.edit(set)?;
        Ok(editor.plan.steps)
    }
}

/// The setting of one property, under way.
struct Editor<'e, 'a> {
    lens: &'e Lens<'a>,
    holder: Instance<'a>,
    name: &'e str,
    hint: &'e Hint,
    /// The sets that the name may lie in.
    sets: &'e Sets,
    plan: Plan,
}

/// A property with the set that it lies in.
#[derive(Clone, Copy)]
struct Found<'e> {
    held: &'e Held,
    property: &'e Property,
}

impl Found<'_> {
    /// The instances that lead from the set to the one that holds the value.
    fn path(&self) -> Vec<InstanceId> {
        let own = Some(self.property.id).filter(|it| *it != self.held.set.id);
        self.property.inside.iter().copied().chain(own).collect()
    }
}

fn all_in(sets: &[Held]) -> impl DoubleEndedIterator<Item = Found<'_>> {
    sets.iter()
        .flat_map(|held| held.set.properties.iter().map(move |property| Found { held, property }))
}

impl<'e, 'a> Editor<'e, 'a> {
    fn edit(&mut self, set_name: &str) -> Result<()> {
        let own: Vec<_> =
            all_in(&self.sets.own).filter(|it| it.property.name == self.name).collect();
        if *self.hint == Hint::Unset {
            let places: Vec<_> = own.iter().map(|it| (it.held.set.id, it.path())).collect();
            return self.change(&places, &Change::Remove);
        }
        // The last of several takes precedence.
        let Some(found) = own.last() else { return self.create(set_name) };
        let (attribute, value) = self.assignment(*found)?;
        self.change(&[(found.held.set.id, found.path())], &Change::Assign(attribute, value))
    }

    /// The type's property of this name.
    fn model(&self) -> Option<Found<'e>> {
        let named = || all_in(&self.sets.inherited).filter(|it| it.property.name == self.name);
        named().rfind(|it| !it.property.value.is_unset()).or_else(|| named().next_back())
    }

    /// The attribute that holds a property's value, and how the user's goes into it.
    fn assignment(&self, found: Found<'_>) -> Result<(String, Planned)> {
        if found.property.id == found.held.set.id {
            let attribute = within(&found.held.set.name, self.name).unwrap_or_default();
            return Ok((attribute.to_owned(), given(type_of(&found.property.value), false)));
        }
        let property = self.lens.find(found.property.id)?;
        let Some(attribute) = value_of(&property.layout) else {
            let (name, what) = (excerpt(self.name), mention(&property));
            if found.property.is_complex {
                refuse!("{name} is a complex property; set one of its members, {name}.MEMBER");
            }
            refuse!("{name} has several parts; set them as attributes of {what}, or unset it");
        };
        let is_list = ["EnumerationValues", "ListValues"].contains(&attribute.name.as_str());
        if !is_list && attribute.name != "NominalValue" {
            return Ok((attribute.name.clone(), given(None, false)));
        }
        let choices = self.lens.target(&property, "EnumerationReference")?;
        let choices = choices.map(|it| self.lens.read(&it, "EnumerationValues")).transpose()?;
        let wrap_in = type_of(&found.property.value)
            .or_else(|| type_of(choices.as_deref()?))
            .or_else(|| type_of(&self.model()?.property.value))
            .unwrap_or(self.hint.type_name());
        Ok((attribute.name.clone(), given(Some(wrap_in), is_list)))
    }

    fn find(&self, id: InstanceId) -> Result<Instance<'a>> {
        self.lens.find(id)
    }
}

fn given(wrap_in: Option<&str>, is_list: bool) -> Planned {
    Planned::Given { wrap_in: wrap_in.map(str::to_owned), is_list }
}

/// The defined type of a value, or of an aggregate's first member.
fn type_of(value: &Value) -> Option<&str> {
    match value {
        Value::Typed(typed) => Some(&typed.0),
        Value::Aggregate(members) => type_of(members.first()?),
        _ => None,
    }
}
