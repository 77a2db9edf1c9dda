//! Reading a model's units, and finding the one that a value is in.

use std::sync::Arc;

use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::limits::MAX_ANCESTORS;
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::{Cache, Instance};

use super::{Unit, Units, measures, symbols};
use crate::{Ifc, Result};

/// How deep units may be defined by other units. Real files need three.
const MAX_UNIT_DEPTH: usize = 5;
const MAX_UNIT_FACTORS: usize = 8;

/// A unit that the project has for one kind of measure.
struct Assigned {
    kind: String,
    unit: Arc<Unit>,
}

/// What has been looked up so far. Each list has at most one member, but for the project's.
#[derive(Default)]
pub(crate) struct UnitIndex {
    assigned: Cache<(), [Assigned]>,
    by_type: Cache<String, [Units]>,
    by_instance: Cache<InstanceId, [Units]>,
}

/// The name of the first typed value in a value.
pub(crate) fn type_of(value: &Value) -> Option<&str> {
    match value {
        Value::Typed(typed) => Some(&typed.0),
        Value::Aggregate(members) => members.iter().find_map(type_of),
        _ => None,
    }
}

impl<'a> Ifc<'a> {
    /// The project's unit of length.
    pub fn length_units(&self) -> Result<Option<Units>> {
        self.units_of_kind(measures::LENGTH)
    }

    /// The project's unit, or else SI's, for what some other unit measures.
    pub fn project_unit_like(&self, other: &Unit) -> Result<Option<Arc<Unit>>> {
        let assigned = self.units.assigned.get_or((), || self.read_assigned())?;
        let own = assigned
            .iter()
            .find(|assigned| assigned.unit.converts_to(other))
            .map(|assigned| assigned.unit.clone());
        Ok(own.or_else(|| measures::si_unit_like(other).map(Arc::new)))
    }

    /// The units of a value of a defined type that names no unit of its own, if it is a measure.
    pub fn units_of_type(&self, name: &str) -> Result<Option<Units>> {
        // Most values are labels and truths, and should cost nothing.
        let ending = name.len().checked_sub("Measure".len()).and_then(|at| name.get(at..));
        if !ending.is_some_and(|ending| ending.eq_ignore_ascii_case("Measure")) {
            return Ok(None);
        }
        let find = || -> Result<_> {
            let kind = measures::kind_of_type(name);
            Ok(Vec::from_iter(kind.map(|kind| self.units_of_kind(&kind)).transpose()?.flatten()))
        };
        let known = self.units.by_type.get(name);
        Ok(known
            .map_or_else(|| self.units.by_type.get_or(name.to_owned(), find), Ok)?
            .first()
            .cloned())
    }

    /// The units of what an attribute holds, or of a value for it, if that is a measure.
    pub fn units_of(
        &self,
        holder: &Instance<'a>,
        attribute: &Attribute,
        value: &Value,
    ) -> Result<Option<Units>> {
        let type_name = type_of(value).or_else(|| self.measure_in(&attribute.domain));
        self.units_with(self.own_unit(holder, attribute)?, type_name)
    }

    /// The units of a value of some type, for which a property may name a unit.
    pub(crate) fn units_with(
        &self,
        own: Option<InstanceId>,
        type_name: Option<&str>,
    ) -> Result<Option<Units>> {
        let usual = type_name.map(|name| self.units_of_type(name)).transpose()?.flatten();
        let Some(own) = own else { return Ok(usual) };
        let read = || self.named_by_property(own).map(Vec::from_iter);
        let Some(own) = self.units.by_instance.get_or(own, read)?.first().cloned() else {
            return Ok(usual);
        };
        Ok(Some(match usual {
            Some(usual) if usual.project.converts_to(&own.stored) => {
                Units { project: usual.project, ..own }
            }
            _ => own,
        }))
    }

    /// The units of a map conversion's lengths, if its map names one.
    pub(crate) fn map_units(&self, conversion: &Instance<'a>) -> Result<Option<Units>> {
        let Some(system) = self.view.target(conversion, "TargetCRS")? else { return Ok(None) };
        self.units_with(self.view.base_value(&system, "MapUnit")?.referenced_ids().pop(), None)
    }

    /// The unit that a property, a quantity or a measure names for the value in one attribute.
    pub(crate) fn own_unit(
        &self,
        holder: &Instance<'a>,
        attribute: &Attribute,
    ) -> Result<Option<InstanceId>> {
        let name = match &*attribute.name {
            _ if attribute.home.is_some() => return Ok(None),
            "DefiningValues" => "DefiningUnit",
            "DefinedValues" => "DefinedUnit",
            "ValueComponent" => "UnitComponent",
            "EnumerationValues"
                if let Some(choices) = self.view.target(holder, "EnumerationReference")? =>
            {
                return Ok(self.view.base_value(&choices, "Unit")?.referenced_ids().pop());
            }
            name if name.ends_with("Value") || name.ends_with("Values") => "Unit",
            _ => return Ok(None),
        };
        Ok(self.view.base_value(holder, name)?.referenced_ids().pop())
    }

    /// The name of the measure type that a domain holds, through any aggregates and other names.
    pub(crate) fn measure_in<'d>(&'d self, domain: &'d Domain) -> Option<&'d str> {
        let mut domain = domain;
        for _ in 0..MAX_ANCESTORS {
            let Domain::Named(name) = domain.innermost() else { return None };
            if name.ends_with("Measure") {
                return Some(name);
            }
            let TypeKind::Defined(inner) = &self.view.dictionary().base().defined_type(name)?.kind
            else {
                return None;
            };
            domain = inner;
        }
        None
    }

    /// The kinds of measure for which the project names a unit.
    pub(crate) fn assigned_kinds(&self) -> Result<Vec<String>> {
        let assigned = self.units.assigned.get_or((), || self.read_assigned())?;
        Ok(assigned.iter().map(|assigned| assigned.kind.clone()).collect())
    }

    /// The project, or the library that stands in for one.
    pub(crate) fn project(&self) -> Result<Option<Instance<'a>>> {
        let project = match self.view.first_of(&|layout| layout.is_a(None, "IfcProject"))? {
            None => self.view.first_of(&|layout| layout.is_a(None, "IfcContext"))?,
            project => project,
        };
        Ok(self.view.existing(project)?.pop())
    }

    pub(crate) fn units_of_kind(&self, kind: &str) -> Result<Option<Units>> {
        let assigned = self.units.assigned.get_or((), || self.read_assigned())?;
        let own = assigned
            .iter()
            .find(|assigned| assigned.kind == kind)
            .map(|assigned| assigned.unit.clone());
        Ok(own.or_else(|| measures::si_unit(kind).map(Arc::new)).map(Units::only))
    }

    fn read_assigned(&self) -> Result<Vec<Assigned>> {
        let Some(project) = self.project()? else { return Ok(Vec::new()) };
        let Some(assignment) = self.view.target(&project, "UnitsInContext")? else {
            return Ok(Vec::new());
        };
        let mut assigned = Vec::new();
        for instance in self.view.targets(&assignment, "Units")? {
            if let (Some(kind), Some(unit)) =
                (self.kind_of_unit(&instance)?, self.read_unit(&instance, 0)?)
            {
                assigned.push(Assigned { kind, unit: Arc::new(unit) });
            }
        }
        Ok(assigned)
    }

    fn named_by_property(&self, id: InstanceId) -> Result<Option<Units>> {
        let Some(instance) = self.view.instance(id)? else { return Ok(None) };
        let Some(unit) = self.read_unit(&instance, 0)?.map(Arc::new) else { return Ok(None) };
        let usual = self
            .kind_of_unit(&instance)?
            .map(|kind| self.units_of_kind(&kind))
            .transpose()?
            .flatten();
        Ok(Some(match usual {
            Some(usual) if usual.project.converts_to(&unit) => Units { stored: unit, ..usual },
            _ => Units::only(unit),
        }))
    }

    pub(crate) fn kind_of_unit(&self, unit: &Instance<'a>) -> Result<Option<String>> {
        if unit.layout.is_a(None, "IfcMonetaryUnit") {
            return Ok(Some(measures::MONEY.to_owned()));
        }
        Ok(self
            .word(unit, "UnitType")?
            .and_then(|word| word.strip_suffix("UNIT").map(str::to_owned)))
    }

    /// The enumeration word or the text in an attribute.
    pub(crate) fn word(&self, of: &Instance<'a>, attribute: &str) -> Result<Option<String>> {
        Ok(match self.view.base_value(of, attribute)?.into_owned() {
            Value::Enumeration(word) | Value::Text(word) => Some(word),
            _ => None,
        })
    }

    fn read_unit(&self, unit: &Instance<'a>, depth: usize) -> Result<Option<Unit>> {
        let is = |entity| unit.layout.is_a(None, entity);
        if depth > MAX_UNIT_DEPTH {
            Ok(None)
        } else if is("IfcSIUnit") {
            let prefix = self.word(unit, "Prefix")?;
            Ok(self.word(unit, "Name")?.and_then(|name| symbols::si_unit(prefix.as_deref(), &name)))
        } else if is("IfcConversionBasedUnit") {
            self.read_converted(unit, depth).map(Some)
        } else if is("IfcDerivedUnit") {
            self.read_derived(unit, depth)
        } else {
            let name = if is("IfcMonetaryUnit") { "Currency" } else { "Name" };
            Ok(self.word(unit, name)?.map(Unit::inconvertible))
        }
    }

    /// Exporters round the size of a foot or a degree, and write Fahrenheit's offset in several
    /// ways. So a known name counts, unless the file plainly means something else by it.
    fn read_converted(&self, unit: &Instance<'a>, depth: usize) -> Result<Unit> {
        let name = self.word(unit, "Name")?.unwrap_or_default();
        let mut stated = None;
        if let Some(factor) = self.view.target(unit, "ConversionFactor")?
            && let Some(size) =
                self.view.base_value(&factor, "ValueComponent")?.untyped().as_number()
            && let Some(of) = self.view.target(&factor, "UnitComponent")?
            && let Some(of) = self.read_unit(&of, depth + 1)?
            && (size * of.factor).is_normal()
        {
            let shift =
                self.view.base_value(unit, "ConversionOffset")?.as_number().unwrap_or_default();
            let factor = size * of.factor;
            stated = Some(Unit {
                symbol: name.clone(),
                factor,
                offset: of.offset - shift * factor,
                ..of
            });
        }
        Ok(match (symbols::named(&name), stated) {
            (Some(known), Some(stated))
                if known.offset == 0.0
                    && known.converts_to(&stated)
                    && (stated.factor / known.factor - 1.0).abs() > 1e-3 =>
            {
                stated
            }
            (Some(known), Some(stated)) if !known.converts_to(&stated) && name.len() < 4 => stated,
            (Some(known), _) => known,
            (None, stated) => stated.unwrap_or_else(|| Unit::inconvertible(name)),
        })
    }

    fn read_derived(&self, unit: &Instance<'a>, depth: usize) -> Result<Option<Unit>> {
        let mut factors = Vec::new();
        for element in self.view.targets(unit, "Elements")?.iter().take(MAX_UNIT_FACTORS) {
            let base = self.view.target(element, "Unit")?;
            let base = base.map(|base| self.read_unit(&base, depth + 1)).transpose()?.flatten();
            let (Some(base), Value::Integer(power)) =
                (base, &*self.view.base_value(element, "Exponent")?)
            else {
                return Ok(None);
            };
            factors.push((base, i32::try_from(*power).unwrap_or_default()));
        }
        let product = Unit::product(symbols::of_product(&factors), &factors);
        // Nobody would know a U-value by kg/(K·s3).
        let usual = self.kind_of_unit(unit)?.and_then(|kind| measures::si_unit(&kind));
        Ok(Some(usual.filter(|usual| *usual == product).unwrap_or(product))
            .filter(|unit| unit.factor.is_normal()))
    }
}
