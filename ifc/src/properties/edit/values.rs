//! The user's value as the attributes of a property of some kind.

use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{Attribute, Layout, Value, did_you_mean};
use annex_snapshot::Instance;

use super::{Found, PropertyEdit, PropertyWriter, ValueForm, ValueKind};
use crate::Result;
use crate::error::refuse;
use crate::properties::read::value_of;
use crate::properties::{Holding, Template, within};
use crate::units::Units;

const BOUNDS: [&str; 3] = ["LowerBoundValue", "UpperBoundValue", "SetPointValue"];

/// Attributes with their new values.
pub(super) type Values = Vec<(String, Value)>;

/// Says that a value is not one of an enumerated property's.
pub(crate) fn not_among(value: &Value, choices: &[Value]) -> String {
    let spelled = |value: &Value| match value.untyped() {
        Value::Text(text) => excerpt(text),
        other => other.as_number().map_or("that".into(), |number| number.to_string()),
    };
    let given = spelled(value);
    let choices: Vec<_> = choices.iter().map(spelled).collect();
    let near = did_you_mean(&given, choices.iter().map(String::as_str).filter(|it| *it != given));
    format!("{given} is not in the property's enumeration ({}){near}", some_of(&choices, 20))
}

impl<'a, W: PropertyWriter> PropertyEdit<'_, 'a, W> {
    /// The values that give a property which exists the user's value.
    pub(super) fn values_for(&self, found: Found<'_>) -> Result<Values, W::Error> {
        let property = self.view.find(found.property.id)?;
        if found.property.id == found.held.set.id {
            let name = within(&found.held.set.name, self.name).unwrap_or_default();
            return self.predefined_value(&property.layout, name, &found.property.value);
        }
        if found.property.is_complex {
            let name = excerpt(self.name);
            refuse!("{name} is a complex property; set one of its members, {name}.MEMBER");
        }
        let mut template = self.ifc.template_of(&property)?;
        // A property with no value has no type either.
        if template.first.type_name.is_none() {
            let inherited =
                self.inherited().map(|found| self.view.find(found.property.id)).transpose()?;
            let inherited = inherited.map(|it| self.ifc.template_of(&it)).transpose()?;
            let others = inherited.iter().chain(self.template);
            if let Some(other) = others.into_iter().find(|other| other.first.type_name.is_some()) {
                template.first.type_name.clone_from(&other.first.type_name);
                template.second.type_name.clone_from(&other.second.type_name);
            }
        }
        self.values_by(&template, &property.layout, Some(&property))
    }

    /// The user's value for one attribute of a predefined set.
    pub(super) fn predefined_value(
        &self,
        layout: &Layout,
        name: &str,
        held: &Value,
    ) -> Result<Values, W::Error> {
        let attribute = layout.attribute(name)?;
        let wrap_in = crate::units::type_of(held);
        let units = self
            .ifc
            .units_with(None, wrap_in.or_else(|| self.ifc.measure_in(&attribute.domain)))?;
        let form = ValueForm { wrap_in, units: units.as_ref(), ..ValueForm::default() };
        Ok(vec![(name.to_owned(), self.writer.given(attribute, held, form)?)])
    }

    /// The values of a property like `template`, which is new unless it is `existing`.
    pub(super) fn values_by(
        &self,
        template: &Template,
        layout: &Layout,
        existing: Option<&Instance<'a>>,
    ) -> Result<Values, W::Error> {
        let mut template = template.clone();
        let mut values = Values::new();
        // A value of another measure cannot stay in the old one's unit.
        if let (ValueKind::Typed(name), Some(unit), true) =
            (&self.kind, template.first.unit, template.is_single())
        {
            let own = self.ifc.units_with(Some(unit), None)?;
            let named = self.ifc.units_of_type(name)?;
            let was =
                template.first.type_name.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name));
            if !was
                && !own.zip(named).is_some_and(|(own, named)| own.stored.converts_to(&named.stored))
            {
                template.first.unit = None;
                values.push(("Unit".to_owned(), Value::Unset));
            }
        }
        let given = |attribute: &Attribute, holding: &Holding, is_list, part: &[usize]| {
            let held =
                existing.map(|it| self.view.value(it, attribute)).transpose()?.unwrap_or_default();
            let measure = self.ifc.measure_in(&attribute.domain);
            let is_select = measure.is_none()
                && attribute.name != "PropertyReference"
                && !template.is_quantity();
            let type_name = holding.type_name.as_deref().unwrap_or(self.kind.type_name());
            let named = if let ValueKind::Typed(name) = &self.kind { name } else { type_name };
            let units = self.ifc.units_with(holding.unit, measure.or(Some(named)))?;
            // The columns of a table are shown as they are stored, and are written as they are shown.
            let units =
                units.map(|units| if part.len() == 2 { Units::only(units.stored) } else { units });
            let form = ValueForm {
                wrap_in: is_select.then_some(type_name),
                is_list,
                part,
                units: units.as_ref(),
            };
            self.writer.given(attribute, &held, form)
        };

        if let Some(attribute) = value_of(layout) {
            let is_list = ["EnumerationValues", "ListValues"].contains(&attribute.name.as_str());
            let value = given(attribute, &template.first, is_list, &[])?;
            values.push((attribute.name.clone(), self.as_enumerated(value, &template)?));
        } else if layout.is_a(None, "IfcPropertyBoundedValue") {
            let bounds: Vec<_> =
                BOUNDS.iter().filter_map(|name| layout.base_attribute(name)).collect();
            let Some(count) =
                self.writer.given_members(&[]).filter(|count| (2..=bounds.len()).contains(count))
            else {
                let third =
                    if bounds.len() > 2 { ", and perhaps a set point after them" } else { "" };
                refuse!("it is a bounded value; give (LOWER,UPPER), with $ for no bound{third}");
            };
            for (place, attribute) in bounds.into_iter().enumerate() {
                let value = if place < count {
                    given(attribute, &template.first, false, &[place])?
                } else {
                    existing
                        .map(|property| self.view.value(property, attribute))
                        .transpose()?
                        .unwrap_or_default()
                        .into_owned()
                };
                values.push((attribute.name.clone(), value));
            }
            let types: Vec<_> =
                values.iter().filter_map(|(_, value)| crate::units::type_of(value)).collect();
            if types.is_empty() || types.iter().any(|name| *name != types[0]) {
                refuse!("a bounded value needs at least one bound, and all of one type");
            }
        } else if layout.is_a(None, "IfcPropertyTableValue") {
            let is_table = |rows: &usize| {
                *rows > 0 && (0..*rows).all(|row| self.writer.given_members(&[row]) == Some(2))
            };
            let Some(rows) = self.writer.given_members(&[]).filter(is_table) else {
                refuse!("it is a table; give its rows as ((DEFINING,DEFINED),(DEFINING,DEFINED))");
            };
            for (column, (name, holding)) in
                [("DefiningValues", &template.first), ("DefinedValues", &template.second)]
                    .into_iter()
                    .enumerate()
            {
                let mut cells = Vec::new();
                for row in 0..rows {
                    if let Value::Aggregate(cell) =
                        given(layout.attribute(name)?, holding, true, &[row, column])?
                    {
                        cells.extend(cell);
                    }
                }
                values.push((name.to_owned(), Value::Aggregate(cells)));
            }
        } else {
            refuse!("{} is an {}, which holds no value", excerpt(self.name), layout.entity);
        }
        if existing.is_none() {
            values.extend(references_of(&template, layout));
            values.retain(|(_, value)| !value.is_unset());
        }
        Ok(values)
    }

    /// An enumerated property's values in the letter case of its enumeration.
    fn as_enumerated(&self, mut value: Value, template: &Template) -> Result<Value, W::Error> {
        let (Some(enumeration), Value::Aggregate(members)) =
            (self.view.existing(template.enumeration)?.pop(), &mut value)
        else {
            return Ok(value);
        };
        if let Value::Aggregate(choices) =
            &*self.view.base_value(&enumeration, "EnumerationValues")?
        {
            for member in members.iter_mut().filter(|member| !choices.contains(member)) {
                let is_meant = |choice: &&Value| {
                    choice
                        .as_text()
                        .zip(member.as_text())
                        .is_some_and(|(a, b)| a.eq_ignore_ascii_case(b))
                };
                if let Some(choice) = choices.iter().find(is_meant) {
                    *member = choice.clone();
                }
            }
        }
        Ok(value)
    }
}

/// The units and the enumeration that a new property shares with its template.
fn references_of(template: &Template, layout: &Layout) -> Values {
    let shared = [
        ("Unit", template.first.unit),
        ("DefiningUnit", template.first.unit),
        ("DefinedUnit", template.second.unit),
        ("EnumerationReference", template.enumeration),
    ];
    let with_a_place = shared.into_iter().filter(|(name, _)| layout.base_attribute(name).is_some());
    with_a_place.filter_map(|(name, id)| Some((name.to_owned(), Value::Reference(id?)))).collect()
}
