//! Bringing the numbers of a column into one unit.

use std::sync::Arc;

use annex_ifc::units::{Unit, convert_numbers};
use annex_query::Reading;
use annex_schemas::Value;

use super::{Schedule, ScheduleColumn};
use crate::Result;
use crate::error::fail;
use crate::exchange::sheets::{DecimalMark, cell};

/// The units of a schedule's lengths, areas, volumes and masses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnitSystem {
    /// Those of the first model that has a value in the column.
    #[default]
    Project,
    /// m, m2, m3 and kg.
    Metric,
    /// ft, ft2, ft3 and lb.
    Imperial,
}

impl UnitSystem {
    /// The unit in which to show what a model measures in `own`.
    pub(super) fn for_unit(self, own: &Arc<Unit>) -> Arc<Unit> {
        let symbols: &[&str] = match self {
            Self::Project => &[],
            Self::Metric => &["m", "m2", "m3", "kg"],
            Self::Imperial => &["ft", "ft2", "ft3", "lb"],
        };
        let other = symbols
            .iter()
            .filter_map(|symbol| Unit::parse(symbol))
            .find(|unit| unit.converts_to(own));
        other.map_or_else(|| own.clone(), Arc::new)
    }
}

impl Schedule<'_> {
    /// Adds a column, with a reading for each row.
    pub(super) fn add_column(
        &mut self,
        name: &str,
        readings: Vec<Reading>,
        is_summed: bool,
    ) -> Result<()> {
        let unit = readings
            .iter()
            .find_map(|reading| reading.unit.as_ref())
            .map(|own| self.units.for_unit(own));
        let holds_dates = readings.iter().any(|reading| reading.is_date);
        let mut bare_numbers = 0;
        for (row, Reading { mut value, unit: own, .. }) in self.rows.iter_mut().zip(readings) {
            match (own, &unit) {
                // A model's own foot may differ from ours in the last digits, and is still what `ft` means there.
                (Some(own), Some(unit)) if own.symbol() == unit.symbol() => {}
                (Some(own), Some(unit)) if own.converts_to(unit) => {
                    convert_numbers(&mut value, &own, unit);
                    self.is_converted = true;
                }
                (Some(own), Some(unit)) if is_summed => {
                    fail!(
                        Invalid,
                        "{name} cannot be summed, as it has values in both {} and {}",
                        unit.symbol(),
                        own.symbol()
                    );
                }
                (Some(own), _) => {
                    value = Value::Text(format!(
                        "{} {}",
                        cell::plain(&value, DecimalMark::Point),
                        own.symbol()
                    ))
                }
                (None, Some(_)) => {
                    bare_numbers += usize::from(value.untyped().as_number().is_some())
                }
                (None, None) => {}
            }
            row.values.push(value);
        }
        let has_numbers = || {
            self.rows
                .iter()
                .any(|row| matches!(row.values.last().map(Value::untyped), Some(Value::Real(_))))
        };
        match &unit {
Some(unit) if bare_numbers > 0 => self.notes.push(format!(
"{name} is in {}, but {bare_numbers} of its numbers have no unit in the model, and are taken as they are", unit.symbol())),
None if self.units != UnitSystem::Project && has_numbers() => self.notes.push(format!("{name} has no unit in the model, so it is not converted")),
_ => {}
}
        self.columns.push(ScheduleColumn { unit, holds_dates, ..ScheduleColumn::plain(name) });
        Ok(())
    }
}
