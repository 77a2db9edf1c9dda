//! What an edit must not break, whether or not the store has the schema's official rules.

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;

use crate::{Ifc, Relationship, Result, entity, global_id};

/// The predefined sets that only a type may have.
pub(crate) const SETS_OF_TYPES: [&str; 5] = [
    "IfcDoorLiningProperties",
    "IfcDoorPanelProperties",
    "IfcWindowLiningProperties",
    "IfcWindowPanelProperties",
    "IfcPermeableCoveringProperties",
];

/// Pairs of attributes of a door's or a window's lining, of which the first needs the second.
const LINING_NEEDS: [(&str, &str); 8] = [
    ("LiningDepth", "LiningThickness"),
    ("ThresholdDepth", "ThresholdThickness"),
    ("TransomOffset", "TransomThickness"),
    ("TransomThickness", "TransomOffset"),
    ("CasingDepth", "CasingThickness"),
    ("CasingThickness", "CasingDepth"),
    ("SecondTransomOffset", "FirstTransomOffset"),
    ("SecondMullionOffset", "FirstMullionOffset"),
];

/// A rule that an instance breaks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    /// The instance.
    pub id: InstanceId,
    /// The rule, as `Entity.Attribute:check`.
    pub rule: &'static str,
    /// What is wrong.
    pub message: String,
}

/// What the values of a defined type must be, if `value` is not that. The built-in dictionaries
/// know only the simple type beneath each.
pub fn unmet_by(type_name: &str, value: &Value) -> Option<&'static str> {
    let number = value.as_number();
    let within =
        |least: f64, most: f64| number.is_none_or(|number| (least..=most).contains(&number));
    let (is_met, requirement) = match type_name.strip_prefix("Ifc")? {
        name if name.starts_with("Positive") || name == "HeatingValueMeasure" => {
            (number.is_none_or(|number| number > 0.0), "more than 0")
        }
        name if name.starts_with("NonNegative") => (within(0.0, f64::MAX), "0 or more"),
        "NormalisedRatioMeasure" | "SpecularRoughness" => {
            (within(0.0, 1.0), "a number from 0 to 1")
        }
        "PHMeasure" => (within(0.0, 14.0), "a number from 0 to 14"),
        "DayInWeekNumber" => (within(1.0, 7.0), "a number from 1 to 7"),
        "DayInMonthNumber" => (within(1.0, 31.0), "a number from 1 to 31"),
        "MonthInYearNumber" => (within(1.0, 12.0), "a number from 1 to 12"),
        "Label" | "Identifier" => (
            value.as_text().is_none_or(|text| text.chars().count() <= 255),
            "at most 255 characters",
        ),
        _ => return None,
    };
    (!is_met).then_some(requirement)
}

/// How a defined type holds a date or a time in its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeFormat {
    /// `2026-03-01`
    Date,
    /// `2026-03-01T09:00:00`, perhaps with an offset.
    DateTime,
    /// `09:00:00`, perhaps with an offset.
    Time,
    /// `P1Y2M`, `PT30M`
    Duration,
}

impl TimeFormat {
    /// The defined type that has this format, since IFC4.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Date => "IfcDate",
            Self::DateTime => "IfcDateTime",
            Self::Time => "IfcTime",
            Self::Duration => "IfcDuration",
        }
    }

    /// That of the defined type with this name, if it has one.
    pub fn of(type_name: &str) -> Option<Self> {
        let all = [Self::Date, Self::DateTime, Self::Time, Self::Duration];
        all.into_iter().find(|format| format.type_name().eq_ignore_ascii_case(type_name))
    }
}

impl<'a> Ifc<'a> {
    /// What the standard forbids in words alone, so that its official rules do not find it:
    /// malformed GlobalIds, and placements that go round in a circle.
    pub fn unwritten_breaches(&self) -> Result<Vec<Breach>> {
        let mut breaches = Vec::new();
        for id in self
            .view
            .all_of(&|layout| entity::is_any(layout, &["IfcRoot", "IfcObjectPlacement"]))?
        {
            let instance = self.view.find(id)?;
            if instance.layout.global_id().is_none() {
                breaches.extend(self.placement_cycle(&instance)?);
            } else if let Some(text) = self
                .view
                .base_text(&instance, "GlobalId")?
                .filter(|text| !global_id::is_in_range(text))
            {
                let text = annex_schemas::text::excerpt(&text);
                let message = format!(
                    "'{text}' is no GlobalId, which has 22 letters, digits, _ or $, and starts with 0 to 3"
                );
                breaches.push(Breach { id, rule: "IfcRoot.GlobalId:format", message });
            }
        }
        Ok(breaches)
    }

    /// The rules that one instance breaks, of those that a change of a few values can break.
    pub fn breaches(&self, instance: &Instance<'a>) -> Result<Vec<Breach>> {
        let is = |entity| instance.layout.is_a(None, entity);
        let breach = |rule, message| Breach { id: instance.id, rule, message };
        let mut breaches = Vec::new();
        if is("IfcObjectPlacement") {
            breaches.extend(self.placement_cycle(instance)?);
        } else if is("IfcPropertyEnumeratedValue") {
            breaches.extend(
                self.outside_enumeration(instance)?
                    .map(|message| breach("IfcPropertyEnumeratedValue:choice", message)),
            );
        } else if is("IfcPropertyEnumeration") {
            for user in self.surroundings(instance.id)?.users {
                breaches.extend(self.outside_enumeration(&user)?.map(|message| {
                    breach(
                        "IfcPropertyEnumeratedValue:choice",
                        format!("{} still has a value for which {message}", user.mention()),
                    )
                }));
            }
        } else if is("IfcPropertyBoundedValue") {
            let bound = |name| {
                self.view.base_value(instance, name).map(|value| value.untyped().as_number())
            };
            if let (Some(lower), Some(upper)) =
                (bound("LowerBoundValue")?, bound("UpperBoundValue")?)
                && lower > upper
            {
                breaches.push(breach(
                    "IfcPropertyBoundedValue:order",
                    format!("the lower bound, {lower}, is above the upper one, {upper}"),
                ));
            }
        } else if is("IfcPhysicalSimpleQuantity") {
            let value = crate::properties::value_of(&instance.layout)
                .map(|it| self.view.value(instance, it))
                .transpose()?;
            if let Some(number) = value
                .and_then(|value| value.as_number())
                .filter(|number| *number < 0.0 && !is("IfcQuantityNumber"))
            {
                breaches.push(breach(
                    "IfcPhysicalSimpleQuantity:sign",
                    format!("a quantity is 0 or more, not {number}"),
                ));
            }
        } else if is("IfcDoorLiningProperties") || is("IfcWindowLiningProperties") {
            breaches.extend(
                self.incomplete_lining(instance)?
                    .into_iter()
                    .map(|message| breach("IfcPreDefinedPropertySet:pair", message)),
            );
        } else if instance.layout.is_a(None, Relationship::PropertySet.spelling().entity) {
            for set in self.view.targets(instance, "RelatingPropertyDefinition")? {
                if entity::is_any(&set.layout, &SETS_OF_TYPES)
                    && !self.is_listed_by_a_type(set.id)?
                {
                    let message = format!(
                        "{} may belong only to a type; set the value on the occurrence's type",
                        set.layout.entity.name
                    );
                    breaches.push(breach("IfcPreDefinedPropertySet:type", message));
                }
            }
        }
        Ok(breaches)
    }

    /// What an element still needs to be valid, where people often give that in a second step.
    pub fn unfinished(&self, element: &Instance<'a>) -> Result<Option<String>> {
        let word = ["ElementType", "ObjectType"]
            .into_iter()
            .find(|name| element.layout.base_attribute(name).is_some());
        if let Some(word) = word
            && self.word(element, "PredefinedType")?.as_deref() == Some("USERDEFINED")
            && self.view.base_value(element, word)?.is_unset()
        {
            return Ok(Some(format!(
                "{} is USERDEFINED, and is not valid until its {word} says what it is",
                element.mention()
            )));
        }
        match crate::edit::required_usage(&element.layout) {
            Some(usage) if self.first_related(element.id, Relationship::Material)?.is_none() => {
                Ok(Some(format!(
                    "{} is not valid until it has an {} as its material",
                    element.mention(),
                    usage.set
                )))
            }
            _ => Ok(None),
        }
    }

    fn placement_cycle(&self, placement: &Instance<'a>) -> Result<Option<Breach>> {
        Ok(self.is_in_cycle(placement)?.then(|| Breach {
            id: placement.id,
            rule: "IfcObjectPlacement.PlacementRelTo:cycle",
            message: "this placement is relative to itself, so what it places has no position"
                .into(),
        }))
    }

    fn outside_enumeration(&self, property: &Instance<'a>) -> Result<Option<String>> {
        let choices = self.choices(property)?;
        let Value::Aggregate(values) = &*self.view.base_value(property, "EnumerationValues")?
        else {
            return Ok(None);
        };
        let stray = values.iter().find(|value| !choices.is_empty() && !choices.contains(value));
        Ok(stray.map(|stray| crate::properties::not_among(stray, &choices)))
    }

    /// The values that an enumerated property may have; none if it does not say.
    pub(crate) fn choices(&self, property: &Instance<'a>) -> Result<Vec<Value>> {
        let Some(enumeration) = self.view.target(property, "EnumerationReference")? else {
            return Ok(Vec::new());
        };
        Ok(match self.view.base_value(&enumeration, "EnumerationValues")?.into_owned() {
            Value::Aggregate(choices) => choices,
            _ => Vec::new(),
        })
    }

    fn incomplete_lining(&self, lining: &Instance<'a>) -> Result<Vec<String>> {
        let is_set = |name| self.view.base_value(lining, name).map(|value| !value.is_unset());
        let mut faults = Vec::new();
        for (first, second) in LINING_NEEDS {
            // IFC2X3 has the first two rules the other way round. It is told by its lack of offsets.
            let is_reversed = lining.layout.base_attribute("LiningToPanelOffsetX").is_none()
                && ["LiningDepth", "ThresholdDepth"].contains(&first);
            let (given, needed) = if is_reversed { (second, first) } else { (first, second) };
            if lining.layout.base_attribute(needed).is_some() && is_set(given)? && !is_set(needed)?
            {
                faults.push(format!(
                    "a lining with a {given} needs a {needed}; set the two together"
                ));
            }
        }
        Ok(faults)
    }

    fn is_listed_by_a_type(&self, set: InstanceId) -> Result<bool> {
        Ok(self
            .view
            .referrers(set)?
            .iter()
            .any(|referrer| entity::is_type(&referrer.instance.layout)))
    }
}
