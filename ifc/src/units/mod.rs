//! Units: which one a number is in, and converting between them.
//!
//! A measure is in the unit that its property names, or else in the project's unit for its kind of
//! measure, or else in the SI unit.

mod change;
mod measures;
mod project;
mod symbols;

use std::sync::Arc;

use annex_schemas::Value;
pub(crate) use change::UnitChange;
pub(crate) use project::{UnitIndex, type_of};

/// The powers of length, mass, time, current, temperature, amount, luminous intensity and angle.
/// Angle counts as a dimension, so that degrees are not taken for a bare ratio.
type Dimensions = [i32; 8];

const LENGTH: Dimensions = [1, 0, 0, 0, 0, 0, 0, 0];

/// A unit of measure.
#[derive(Clone, Debug)]
pub struct Unit {
    symbol: String,
    /// `None` for one that converts to no other, such as a currency.
    dimensions: Option<Dimensions>,
    /// The size of one of these in SI units.
    factor: f64,
    /// Where its zero lies in SI units. Only temperatures have one.
    offset: f64,
}

impl PartialEq for Unit {
    fn eq(&self, other: &Self) -> bool {
        self.converts_to(other)
            && is_close(self.factor, other.factor)
            && is_close(self.offset, other.offset)
    }
}

impl Eq for Unit {}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-12 * a.abs().max(b.abs())
}

impl Unit {
    fn new(symbol: impl Into<String>, dimensions: Dimensions, factor: f64) -> Self {
        Self { symbol: symbol.into(), dimensions: Some(dimensions), factor, offset: 0.0 }
    }

    fn inconvertible(symbol: impl Into<String>) -> Self {
        Self { dimensions: None, ..Self::new(symbol, [0; 8], 1.0) }
    }

    /// The product of units, each raised to a power. Temperatures in it are differences.
    fn product(symbol: String, factors: &[(Self, i32)]) -> Self {
        let mut product = Self::new(symbol, [0; 8], 1.0);
        for (unit, power) in factors {
            product.factor *= unit.factor.powi(*power);
            product.dimensions = product.dimensions.zip(unit.dimensions).map(|(so_far, own)| {
                std::array::from_fn(|at| so_far[at].saturating_add(own[at].saturating_mul(*power)))
            });
        }
        product
    }

    /// Reads a unit as people write it, such as `mm`, `m²` or `W/(m2·K)`.
    pub fn parse(symbol: &str) -> Option<Self> {
        Quantity::parse(&format!("1 {symbol}")).map(|quantity| quantity.unit)
    }

    /// How it is written, as in `mm`, `ft2` or `W/(m2·K)`.
    pub fn symbol(&self) -> &str {
        &self.symbol
    }

    /// Whether both measure the same thing.
    pub fn converts_to(&self, other: &Self) -> bool {
        self.dimensions == other.dimensions
            && (self.dimensions.is_some() || self.symbol.eq_ignore_ascii_case(&other.symbol))
    }

    /// Whether it can be converted at all, as a currency cannot.
    pub fn is_convertible(&self) -> bool {
        self.dimensions.is_some()
    }

    /// Whether it is a unit of length.
    pub fn is_length(&self) -> bool {
        self.dimensions == Some(LENGTH)
    }

    /// A number of these in SI units.
    pub fn to_si(&self, number: f64) -> f64 {
        number * self.factor + self.offset
    }

    /// A number of these in another unit, if it converts to that. The result is rounded to 15
    /// digits, so that 0.81 m is 810 mm and not 810.0000000000001.
    pub fn convert(&self, number: f64, to: &Self) -> Option<f64> {
        if self == to {
            return Some(number);
        }
        let shift = (self.offset - to.offset) / to.factor;
        let converted = number * self.factor / to.factor + shift;
        // What is left when two nearly equal temperatures cancel is noise.
        let converted = if shift == 0.0 { converted } else { (converted * 1e10).round() / 1e10 };
        let rounded = format!("{converted:.14e}").parse().ok();
        rounded.filter(|rounded: &f64| self.converts_to(to) && rounded.is_finite())
    }
}

/// A number with a unit, as a person writes it.
#[derive(Clone, Debug)]
pub struct Quantity {
    /// The number.
    pub number: f64,
    /// Its unit. One that is not known converts only to one that is written the same.
    pub unit: Unit,
}

impl Quantity {
    /// Reads `810mm`, `20 m2`, `0.3W/(m2·K)` or `120EUR`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let is_numeric =
            |character: char| character.is_ascii_digit() || "+-.eE".contains(character);
        let longest = text.find(|character| !is_numeric(character)).unwrap_or(text.len()).min(64);
        // The `E` of a currency looks like the start of an exponent.
        let (number, symbol) = (1..=longest)
            .rev()
            .find_map(|end| Some((text[..end].parse().ok()?, text[end..].trim_start())))?;
        let is_currency = symbol.len() == 3 && symbol.bytes().all(|byte| byte.is_ascii_uppercase());
        let unit =
            symbols::parse(symbol).or_else(|| is_currency.then(|| Unit::inconvertible(symbol)))?;
        f64::is_finite(number).then_some(Self { number, unit })
    }

    /// The defined type that such a quantity plainly is. Only lengths, areas and volumes count, as
    /// `2A` or `3h` may as well be a label.
    pub fn plain_measure(&self) -> Option<&'static str> {
        match self.unit.dimensions? {
            LENGTH => Some("IfcLengthMeasure"),
            [2, 0, 0, 0, 0, 0, 0, 0] => Some("IfcAreaMeasure"),
            [3, 0, 0, 0, 0, 0, 0, 0] if self.unit.symbol.ends_with(['3', '³']) => {
                Some("IfcVolumeMeasure")
            }
            _ => None,
        }
    }
}

/// The units of one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Units {
    /// The one that it is stored in.
    pub stored: Arc<Unit>,
    /// The project's for that kind of measure, in which a bare number is meant.
    pub project: Arc<Unit>,
}

impl Units {
    /// The units of a value that is never converted to the project's.
    pub fn only(unit: Arc<Unit>) -> Self {
        Self { stored: unit.clone(), project: unit }
    }

    /// A stored value with its numbers in the project's unit.
    pub fn in_project_unit(&self, mut value: Value) -> Value {
        convert_numbers(&mut value, &self.stored, &self.project);
        value
    }
}

pub(crate) fn has_si_unit(type_name: &str) -> bool {
    measures::kind_of_type(type_name).and_then(|kind| measures::si_unit(&kind)).is_some()
}

/// Converts every number in a value.
pub fn convert_numbers(value: &mut Value, from: &Unit, to: &Unit) {
    match value {
        _ if from == to => {}
        Value::Aggregate(members) => {
            for member in members {
                convert_numbers(member, from, to);
            }
        }
        Value::Typed(typed) => convert_numbers(&mut typed.1, from, to),
        leaf => {
            if let Some(converted) = leaf.as_number().and_then(|number| from.convert(number, to)) {
                *leaf = Value::Real(converted);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_convert_to_their_published_values() {
        for (given, symbol, expected) in [
            ("810mm", "m", Some(0.81)),
            ("0.81 m", "mm", Some(810.0)),
            ("8in", "mm", Some(203.2)),
            ("1ft2", "m²", Some(0.092_903_04)),
            ("2m3", "l", Some(2000.0)),
            ("1.5t", "kg", Some(1500.0)),
            ("212°F", "degC", Some(100.0)),
            ("32degF", "°C", Some(0.0)),
            ("0°C", "K", Some(273.15)),
            ("90deg", "°", Some(90.0)),
            ("1rad", "deg", Some(57.295_779_513_082_3)),
            ("36m3/h", "l/s", Some(10.0)),
            ("1kW/(m2·K)", "W/m2K", Some(1000.0)),
            ("1N/mm2", "MPa", Some(1.0)),
            ("1kWh", "MJ", Some(3.6)),
            ("1e3mm", "m", Some(1.0)),
            ("5kg", "m", None),
            ("5m", "m2", None),
            ("1e308km", "mm", None),
        ] {
            let Quantity { number, unit } = Quantity::parse(given).unwrap();
            assert_eq!(unit.convert(number, &symbols::parse(symbol).unwrap()), expected, "{given}");
        }
    }

    #[test]
    fn what_has_no_number_or_no_known_unit_is_no_quantity() {
        for text in
            ["", "12", "mm", "EI60", "3B", "12 apples", "1.2.3m", "5m/", "5m99999999999", "1e999m"]
        {
            assert!(Quantity::parse(text).is_none(), "{text}");
        }
        assert_eq!(Quantity::parse("120EUR").unwrap().unit.symbol(), "EUR");
    }
}
