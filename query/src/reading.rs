//! A value as selectors and columns see it: in the project's unit, and knowing what it is.

use std::sync::Arc;

use annex_ifc::units::Unit;
use annex_schemas::Value;

use crate::Effective;

/// What a column or a selector reads of an instance.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The value, which may be unset.
    pub value: Value,
    /// The unit of its numbers, if they are measures.
    pub unit: Option<Arc<Unit>>,
    /// Whether its text is declared to be a date.
    pub is_date: bool,
}

impl From<Value> for Reading {
    fn from(value: Value) -> Self {
        Self { value, ..Self::default() }
    }
}

impl From<Effective> for Reading {
    fn from(Effective { value, units, is_date, .. }: Effective) -> Self {
        match units {
            Some(units) => {
                Self { value: units.in_project_unit(value), unit: Some(units.project), is_date }
            }
            None => Self { value, unit: None, is_date },
        }
    }
}
