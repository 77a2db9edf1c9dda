//! Bringing the instances of a model into other project units.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_schemas::{Record, Value};
use annex_snapshot::Instance;

use super::{Unit, convert_numbers, measures};
use crate::{Ifc, Result};

/// The unit that a kind of measure has, and the one that it is to have.
#[derive(Clone)]
pub(crate) struct Conversion {
    from: Arc<Unit>,
    to: Arc<Unit>,
}

/// The kinds of measure in which two projects count differently.
#[derive(Clone, Default)]
pub(crate) struct UnitChange {
    pub(crate) by_kind: BTreeMap<String, Conversion>,
}

impl Conversion {
    pub(crate) fn is_possible(&self) -> bool {
        self.from.converts_to(&self.to)
    }
}

impl UnitChange {
    pub(crate) fn between(from: &Ifc<'_>, to: &Ifc<'_>) -> Result<Self> {
        let mut by_kind = BTreeMap::new();
        for kind in [from.assigned_kinds()?, to.assigned_kinds()?].concat() {
            if let (Some(from), Some(to)) = (from.units_of_kind(&kind)?, to.units_of_kind(&kind)?)
                && from != to
            {
                by_kind.insert(kind, Conversion { from: from.project, to: to.project });
            }
        }
        Ok(Self { by_kind })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.by_kind.is_empty()
    }

    /// Converts the measures in the record of an instance, except those that name their own unit.
    pub(crate) fn apply<'a>(
        &self,
        ifc: &Ifc<'a>,
        instance: &Instance<'a>,
        record: &mut Record,
    ) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let is_conic = |curve: Instance<'_>| curve.layout.is_a(None, "IfcConic");
        let is_trimmed_by_angles = ifc.view.target(instance, "BasisCurve")?.is_some_and(is_conic);
        let has_map_unit = ifc.map_units(instance)?.is_some();

        for attribute in instance
            .layout
            .attributes
            .iter()
            .filter(|attribute| attribute.home.is_none() && attribute.is_explicit())
        {
            let (Some(slot), None) = (attribute.slot(), ifc.own_unit(instance, attribute)?) else {
                continue;
            };
            if slot.read(&record.values).is_unset() && !has_map_unit {
                continue;
            }
            slot.update(&mut record.values, |value| match &*attribute.name {
                // The scale of a map takes the project's unit to the map's.
                "Scale"
                    if has_map_unit
                        && let Some(Conversion { from, to }) =
                            self.by_kind.get(measures::LENGTH) =>
                {
                    *value = Value::Real(value.as_number().unwrap_or(1.0));
                    convert_numbers(value, to, from);
                }
                _ if has_map_unit => {}
                "Precision" => self.convert(value, Some("IfcLengthMeasure")),
                "Trim1" | "Trim2" if is_trimmed_by_angles => {
                    self.convert(value, Some("IfcPlaneAngleMeasure"))
                }
                _ => self.convert(value, ifc.measure_in(&attribute.domain)),
            });
        }
        Ok(())
    }

    pub(crate) fn convert(&self, value: &mut Value, type_name: Option<&str>) {
        match (type_name, value) {
            (Some(name), value) => {
                if let Some(Conversion { from, to }) =
                    measures::kind_of_type(name).and_then(|kind| self.by_kind.get(&kind))
                {
                    convert_numbers(value, from, to);
                }
            }
            (None, Value::Typed(typed)) => self.convert(&mut typed.1, Some(&typed.0)),
            (None, Value::Aggregate(members)) => {
                for member in members {
                    self.convert(member, None);
                }
            }
            _ => {}
        }
    }
}
