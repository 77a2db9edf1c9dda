//! Extension data as ordinary property sets, for those who have only an IFC viewer.

mod returned;

use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::{Attribute, InstanceId, Layout, Logical, Named, Value};
use annex_snapshot::Instance;

pub use self::returned::{FileChanges, ReturnedFile, ReturnedProperty, ReturnedSet};
use crate::properties::TYPE_SETS;
use crate::{Ifc, Relationship, Result, entity};

/// The longest text that a label may hold.
const MAX_LABEL_CHARACTERS: usize = 255;

/// How many names for one type are followed.
const MAX_ALIASES: usize = 32;

/// The property set that stands for the attributes of one declaration.
#[derive(Clone, Debug)]
pub struct HandoverSet {
    /// `Extension_Declaration`.
    pub name: String,
    /// What its description is to say.
    pub description: String,
    /// Each name with what [`Ifc::handover_value`] gave.
    pub properties: Vec<(String, Value)>,
}

/// The name of the set in which an attribute is handed over, if an extension adds and stores it.
pub fn set_name(attribute: &Attribute) -> Option<String> {
    let extension = attribute
        .owner
        .extension
        .as_ref()
        .filter(|_| attribute.is_added && attribute.is_explicit())?;
    Some(format!("{extension}_{}", attribute.owner.name))
}

/// Whether instances with this layout can be given a property set.
pub fn can_have_sets(layout: &Layout) -> bool {
    layout.entity.extension.is_none() && entity::is_element(layout)
}

impl<'a> Ifc<'a> {
    /// A value of an attribute as a property holds it: typed, or a list of such. `None` for what no
    /// property can hold, such as a reference or a file.
    pub fn handover_value(&self, attribute: &Attribute, value: &Value) -> Option<Value> {
        let (Domain::Aggregate(of), Value::Aggregate(members)) = (&attribute.domain, value) else {
            return self.as_ifc_value(&attribute.domain, value);
        };
        let members: Vec<_> = members
            .iter()
            .map(|member| self.as_ifc_value(&of.member, member))
            .collect::<Option<_>>()?;
        let types: Vec<_> = members.iter().filter_map(crate::units::type_of).collect();
        // All values of a list must have one type, so one long text makes texts of all.
        let as_text = |member: &Value| Value::typed("IfcText", member.untyped().clone());
        match types[..] {
            [first, ..] if types.iter().all(|other| *other == first) => {
                Some(Value::Aggregate(members))
            }
            [_, ..] if matches!(of.member, Domain::String(_)) => {
                Some(Value::Aggregate(members.iter().map(as_text).collect()))
            }
            _ => None,
        }
    }

    fn as_ifc_value(&self, domain: &Domain, value: &Value) -> Option<Value> {
        let schema = self.view.dictionary().base();
        let mut domain = domain;
        for _ in 0..MAX_ALIASES {
            let Domain::Named(name) = domain else { break };
            match &schema.defined_type(name)?.kind {
                _ if self.is_ifc_value(name) => {
                    return Some(Value::typed(name, value.untyped().clone()));
                }
                TypeKind::Defined(inner) => domain = inner,
                _ => break,
            }
        }
        let type_name = match value {
            Value::Typed(typed) if self.is_ifc_value(&typed.0) => return Some(value.clone()),
            Value::Typed(typed) => return self.as_ifc_value(&Domain::Generic, &typed.1),
            Value::Enumeration(word) => {
                return Some(Value::typed("IfcLabel", Value::Text(word.clone())));
            }
            Value::Integer(_) => "IfcInteger",
            Value::Real(_) => "IfcReal",
            Value::Logical(truth) if *domain == Domain::Logical || *truth == Logical::Unknown => {
                "IfcLogical"
            }
            Value::Logical(_) => "IfcBoolean",
            Value::Text(_) if *domain == Domain::DateTime && self.is_ifc_value("IfcDateTime") => {
                "IfcDateTime"
            }
            Value::Text(text) if text.chars().count() > MAX_LABEL_CHARACTERS => "IfcText",
            Value::Text(_) => "IfcLabel",
            _ => return None,
        };
        Some(Value::typed(type_name, value.clone()))
    }

    /// Whether a property can hold a value of this defined type.
    fn is_ifc_value(&self, name: &str) -> bool {
        let select = ["IfcValue".to_owned()];
        let choices = self.view.dictionary().base().choices(&select);
        choices.iter().any(|choice| matches!(choice, Named::Type(defined) if defined.name.eq_ignore_ascii_case(name)))
    }

    /// The sets of one name that an element or a type has itself.
    pub fn own_sets_called(&self, holder: InstanceId, name: &str) -> Result<Vec<Instance<'a>>> {
        let mut sets = Vec::new();
        for set in [
            self.view.targets(&self.view.find(holder)?, TYPE_SETS)?,
            self.related(holder, Relationship::PropertySet)?,
        ]
        .concat()
        {
            if self.view.base_text(&set, "Name")?.as_deref() == Some(name) {
                sets.push(set);
            }
        }
        Ok(sets)
    }
}
