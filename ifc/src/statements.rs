//! What a model states of an instance, in the terms in which a client writes requirements: its class,
//! its values in SI units, its classifications and materials, and what it is part of.

use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::{Attribute, InstanceId, Layout, Logical, Value};
use annex_snapshot::Instance;
use foldhash::HashSet;

use crate::limits::MAX_CHAIN;
use crate::model::chain;
use crate::properties::{Property, may_have_sets, value_of, within};
use crate::{Ifc, Relationship, Result, entity};

/// The occurrences of IFC2X3 that only their types make pumps, lamps and so on.
const GENERAL_OCCURRENCES: [&str; 11] = [
    "IfcFurnishingElement",
    "IfcDistributionControlElement",
    "IfcEnergyConversionDevice",
    "IfcFlowController",
    "IfcFlowFitting",
    "IfcFlowMovingDevice",
    "IfcFlowSegment",
    "IfcFlowStorageDevice",
    "IfcFlowTerminal",
    "IfcFlowTreatmentDevice",
    "IfcEquipmentElement",
];

/// One value.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// A string, or the word of an enumeration.
    Text(String),
    /// A value of a type that holds only whole numbers.
    Integer(i64),
    /// Any other number, in SI units if it is a measure.
    Real(f64),
    /// True or false.
    Truth(bool),
    /// Something that no value can equal: an instance, an aggregate, or a choice of several types.
    Opaque,
    /// What is there and says nothing: an empty string or aggregate, or UNKNOWN.
    Blank,
}

/// One value of a property, with the name of its defined type in capitals.
#[derive(Clone, Debug)]
pub struct TypedDatum {
    /// Such as `IFCLABEL`.
    pub type_name: String,
    /// The value.
    pub datum: Datum,
}

/// What a property holds.
#[derive(Clone, Debug)]
pub enum Held {
    /// Its one value, or those of a list, an enumeration or a table. None if it is unset.
    Values(Vec<TypedDatum>),
    /// A range.
    Bounded {
        /// Its least value.
        lower: Option<TypedDatum>,
        /// Its greatest value.
        upper: Option<TypedDatum>,
        /// The value to aim for.
        set_point: Option<TypedDatum>,
    },
    /// Other properties, or a reference.
    Unsupported,
}

/// The properties that an instance or its type has in the sets of one name.
#[derive(Debug)]
pub struct StatedSet {
    /// The name of the sets.
    pub name: String,
    /// Each by its own name.
    pub properties: Vec<(String, Held)>,
}

/// Where an instance is filed in one classification.
#[derive(Debug)]
pub struct Filing {
    /// The name of the system.
    pub system: Option<String>,
    /// The code of its reference, and then those of the references above that.
    pub codes: Vec<String>,
}

/// Whether instances with this layout can have properties, materials, classifications or a whole.
pub fn can_be_described(layout: &Layout) -> bool {
    layout.is_known && may_have_sets(layout)
}

/// Whether instances with this layout may go by the name of their type's class too.
pub fn is_named_by_its_type(layout: &Layout) -> bool {
    // Since IFC4, each of these has subtypes and a relationship of its own to its type.
    GENERAL_OCCURRENCES.contains(&layout.entity.name.as_str())
        && layout.attribute("IsTypedBy").is_err()
}

/// Whether the values of a defined type are in a unit that may have to be converted.
pub fn has_a_unit(type_name: &str) -> bool {
    crate::units::has_si_unit(type_name)
}

/// An entity as people say it: `Door`, or `Building Storey`.
pub fn class_in_words(layout: &Layout) -> String {
    let name = layout.entity.name.strip_prefix("Ifc").unwrap_or(&layout.entity.name);
    let mut words = String::new();
    for letter in name.strip_suffix("StandardCase").unwrap_or(name).chars() {
        if letter.is_uppercase() && words.ends_with(char::is_lowercase) {
            words.push(' ');
        }
        words.push(letter);
    }
    words
}

impl<'a> Ifc<'a> {
    /// The type of an occurrence.
    pub fn stated_type(&self, of: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        if entity::is_element(&of.layout) {
            self.first_related(of.id, Relationship::Type)
        } else {
            Ok(None)
        }
    }

    /// The class that an IFC2X3 occurrence would have in IFC4, in capitals: `IFCPUMP` for a flow moving
    /// device with a pump type.
    pub fn class_by_type(&self, of: &Instance<'a>, its_type: &Instance<'a>) -> Option<String> {
        let is_its_kind = its_type.layout.is_a(None, &format!("{}Type", of.layout.entity.name))
            || of.layout.is_a(None, "IfcEquipmentElement")
                && its_type.layout.is_a(None, "IfcVibrationIsolatorType");
        let class = its_type.layout.entity.name.strip_suffix("Type")?;
        (is_named_by_its_type(&of.layout) && is_its_kind).then(|| class.to_ascii_uppercase())
    }

    /// The words for an instance's predefined type: its type's if that states one, and else its own. One
    /// that is `USERDEFINED` has the user's word first.
    pub fn predefined_words(
        &self,
        of: &Instance<'a>,
        its_type: Option<&Instance<'a>>,
    ) -> Result<Vec<String>> {
        let words_of = |holder: &Instance<'a>| -> Result<Vec<String>> {
            let word = self.word(holder, "PredefinedType")?;
            let mut words = Vec::new();
            if word.as_deref().is_none_or(|word| word == "USERDEFINED") {
                for name in ["ObjectType", "ElementType", "ProcessType", "ResourceType"] {
                    words.extend(self.view.base_text(holder, name)?.filter(|own| !own.is_empty()));
                }
            }
            Ok(words.into_iter().chain(word).collect())
        };
        let inherited = its_type.map(words_of).transpose()?.unwrap_or_default();
        let own = words_of(of)?;
        let says_nothing = |words: &[String]| words.iter().all(|word| word == "NOTDEFINED");
        Ok(if says_nothing(&inherited) && !own.is_empty() { own } else { inherited })
    }

    /// What an explicit attribute holds, unless it is unset.
    pub fn stated_attribute(
        &self,
        of: &Instance<'a>,
        attribute: &Attribute,
    ) -> Result<Option<Datum>> {
        Ok(match &*self.view.value(of, attribute)? {
            Value::Unset | Value::Derived => None,
            Value::Typed(_) => Some(Datum::Opaque),
            Value::Aggregate(members) => {
                Some(if members.is_empty() { Datum::Blank } else { Datum::Opaque })
            }
            value => Some(self.typed_datum(of, attribute, value)?.datum),
        })
    }

    fn typed_datum(
        &self,
        holder: &Instance<'a>,
        attribute: &Attribute,
        value: &Value,
    ) -> Result<TypedDatum> {
        let type_name = match (value, attribute.domain.innermost()) {
            (Value::Typed(typed), _) => typed.0.as_str(),
            (_, Domain::Named(name)) => name,
            _ => "",
        };
        let datum = match value.untyped() {
            Value::Text(text) if text.is_empty() => Datum::Blank,
            Value::Text(text) | Value::Enumeration(text) => Datum::Text(text.clone()),
            Value::Logical(Logical::Unknown) => Datum::Blank,
            Value::Logical(truth) => Datum::Truth(*truth == Logical::True),
            Value::Integer(whole) if !self.holds_reals(type_name, attribute) => {
                Datum::Integer(*whole)
            }
            other => match (other.as_number(), self.units_of(holder, attribute, value)?) {
                // Rounded, so that 810 mm is not just over or under a bound of 0.81.
                (Some(number), Some(units))
                    if units.stored.to_si(number).to_bits() != number.to_bits() =>
                {
                    Datum::Real(
                        format!("{:.14e}", units.stored.to_si(number)).parse().unwrap_or(number),
                    )
                }
                (number, _) => number.map_or(Datum::Opaque, Datum::Real),
            },
        };
        Ok(TypedDatum { type_name: type_name.to_ascii_uppercase(), datum })
    }

    /// Whether a type holds reals, though a file may spell one as a whole number.
    fn holds_reals(&self, type_name: &str, attribute: &Attribute) -> bool {
        let schema = self.view.dictionary().base();
        let underlying = |name: &str| match &schema.defined_type(name)?.kind {
            TypeKind::Defined(domain) => Some(domain),
            _ => None,
        };
        let domains = std::iter::successors(underlying(type_name), |domain| {
            if let Domain::Named(next) = domain { underlying(next) } else { None }
        });
        matches!(
            domains.take(MAX_CHAIN).last().unwrap_or(&attribute.domain),
            Domain::Real | Domain::Number
        )
    }

    /// The sets of an instance and of its type, where the instance's properties take the place of the type's.
    pub fn stated_sets(
        &self,
        of: &Instance<'a>,
        its_type: Option<&Instance<'a>>,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<StatedSet>> {
        let held = self.property_sets(of, its_type, is_wanted)?;
        let mut sets: Vec<StatedSet> = Vec::new();
        for name in held.names() {
            if sets.iter().all(|set| set.name != name) {
                sets.push(StatedSet { name: name.to_owned(), properties: Vec::new() });
            }
        }
        for found in held.in_effect(|property| property.inside.is_empty()) {
            let set_name = &found.held.set.name;
            if let Some(name) = within(set_name, &found.property.name)
                && let Some(set) = sets.iter_mut().find(|set| set.name == *set_name)
            {
                set.properties
                    .push((name.to_owned(), self.held_by_property(found.property, name)?));
            }
        }
        Ok(sets)
    }

    fn held_by_property(&self, property: &Property, own_name: &str) -> Result<Held> {
        let holder = self.view.find(property.id)?;
        let layout = &holder.layout;
        let values = |attribute: Option<&Attribute>| -> Result<Vec<TypedDatum>> {
            let Some(attribute) = attribute else { return Ok(Vec::new()) };
            let value = self.view.value(&holder, attribute)?;
            let members = if let Value::Aggregate(members) = &*value {
                &members[..]
            } else {
                std::slice::from_ref(&*value)
            };
            members
                .iter()
                .filter(|member| !member.untyped().is_unset())
                .map(|member| self.typed_datum(&holder, attribute, member))
                .collect()
        };
        let named = |name| values(layout.base_attribute(name));
        Ok(if property.is_complex || layout.is_a(None, "IfcPropertyReferenceValue") {
            Held::Unsupported
        } else if layout.is_a(None, "IfcPropertyBoundedValue") {
            Held::Bounded {
                lower: named("LowerBoundValue")?.pop(),
                upper: named("UpperBoundValue")?.pop(),
                set_point: named("SetPointValue")?.pop(),
            }
        } else if layout.is_a(None, "IfcPropertyTableValue") {
            Held::Values([named("DefiningValues")?, named("DefinedValues")?].concat())
        } else {
            Held::Values(values(value_of(layout).or_else(|| layout.base_attribute(own_name)))?)
        })
    }

    /// The classifications of an instance, and its type's in the systems for which it has none.
    pub fn filings(&self, of: InstanceId, its_type: Option<InstanceId>) -> Result<Vec<Filing>> {
        let mut filings = Vec::new();
        for reference in self.classifications(of, its_type)? {
            if !entity::is_any(
                &reference.layout,
                &["IfcClassificationReference", "IfcClassification"],
            ) {
                continue;
            }
            let mut filing = Filing { system: None, codes: Vec::new() };
            for link in
                chain(Some(reference), |link| Ok(self.view.target(link, "ReferencedSource")?))?
            {
                if link.layout.is_a(None, "IfcClassification") {
                    filing.system = self.view.base_text(&link, "Name")?;
                } else {
                    filing.codes.extend(self.classification_code(&link)?);
                }
            }
            filings.push(filing);
        }
        Ok(filings)
    }

    /// The names and categories of an instance's materials, and of their set and its layers, profiles or
    /// constituents. `None` if it has no material.
    pub fn material_words(
        &self,
        of: InstanceId,
        its_type: Option<InstanceId>,
    ) -> Result<Option<Vec<String>>> {
        let Some(whole) = self.material(of, its_type)? else { return Ok(None) };
        let mut words = Vec::new();
        for part in self
            .materials(of, its_type)?
            .into_iter()
            .chain(self.material_items(&whole)?.unwrap_or_default())
            .chain([whole])
        {
            for name in ["Name", "LayerSetName", "Category"] {
                words.extend(
                    self.view
                        .base_text(&part, name)?
                        .filter(|word| !word.is_empty() && !words.contains(word)),
                );
            }
        }
        Ok(Some(words))
    }

    /// All that an instance is related to in these ways, directly or through others, the nearest first.
    pub fn wholes_of(&self, part: InstanceId, ways: &[Relationship]) -> Result<Vec<Instance<'a>>> {
        let mut found = vec![part];
        let mut seen: HashSet<_> = found.iter().copied().collect();
        let mut next = 0;
        while let Some(id) = found.get(next) {
            let stated = self.relationships(*id)?;
            let wholes = stated
                .iter()
                .filter(|related| ways.contains(&related.spelling.relationship))
                .filter_map(|related| related.to);
            found.extend(wholes.filter(|whole| seen.insert(*whole)));
            next += 1;
        }
        Ok(self.view.existing(found.into_iter().skip(1))?)
    }
}
