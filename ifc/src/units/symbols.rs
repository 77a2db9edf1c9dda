//! The units that people write, and that IFC names.

use super::{Dimensions, Unit};

/// No unit that anyone means is longer.
const MAX_SYMBOL_BYTES: usize = 40;

struct SiUnit {
    symbol: &'static str,
    /// Its word in `IfcSIUnitName`.
    word: &'static str,
    dimensions: Dimensions,
}

const fn si(symbol: &'static str, word: &'static str, dimensions: Dimensions) -> SiUnit {
    SiUnit { symbol, word, dimensions }
}

const SI_UNITS: [SiUnit; 27] = [
    si("m", "METRE", [1, 0, 0, 0, 0, 0, 0, 0]),
    si("g", "GRAM", [0, 1, 0, 0, 0, 0, 0, 0]),
    si("s", "SECOND", [0, 0, 1, 0, 0, 0, 0, 0]),
    si("A", "AMPERE", [0, 0, 0, 1, 0, 0, 0, 0]),
    si("K", "KELVIN", [0, 0, 0, 0, 1, 0, 0, 0]),
    si("mol", "MOLE", [0, 0, 0, 0, 0, 1, 0, 0]),
    si("cd", "CANDELA", [0, 0, 0, 0, 0, 0, 1, 0]),
    si("rad", "RADIAN", [0, 0, 0, 0, 0, 0, 0, 1]),
    si("sr", "STERADIAN", [0, 0, 0, 0, 0, 0, 0, 2]),
    si("Hz", "HERTZ", [0, 0, -1, 0, 0, 0, 0, 0]),
    si("N", "NEWTON", [1, 1, -2, 0, 0, 0, 0, 0]),
    si("Pa", "PASCAL", [-1, 1, -2, 0, 0, 0, 0, 0]),
    si("J", "JOULE", [2, 1, -2, 0, 0, 0, 0, 0]),
    si("W", "WATT", [2, 1, -3, 0, 0, 0, 0, 0]),
    si("C", "COULOMB", [0, 0, 1, 1, 0, 0, 0, 0]),
    si("V", "VOLT", [2, 1, -3, -1, 0, 0, 0, 0]),
    si("F", "FARAD", [-2, -1, 4, 2, 0, 0, 0, 0]),
    si("Ω", "OHM", [2, 1, -3, -2, 0, 0, 0, 0]),
    si("S", "SIEMENS", [-2, -1, 3, 2, 0, 0, 0, 0]),
    si("Wb", "WEBER", [2, 1, -2, -1, 0, 0, 0, 0]),
    si("T", "TESLA", [0, 1, -2, -1, 0, 0, 0, 0]),
    si("H", "HENRY", [2, 1, -2, -2, 0, 0, 0, 0]),
    si("lm", "LUMEN", [0, 0, 0, 0, 0, 0, 1, 2]),
    si("lx", "LUX", [-2, 0, 0, 0, 0, 0, 1, 2]),
    si("Bq", "BECQUEREL", [0, 0, -1, 0, 0, 0, 0, 0]),
    si("Gy", "GRAY", [2, 0, -2, 0, 0, 0, 0, 0]),
    si("Sv", "SIEVERT", [2, 0, -2, 0, 0, 0, 0, 0]),
];

/// Each with its word in `IfcSIPrefix`.
#[rustfmt::skip]
const PREFIXES: [(&str, &str, f64); 16] = [
    ("E", "EXA", 1e18), ("P", "PETA", 1e15), ("T", "TERA", 1e12), ("G", "GIGA", 1e9),
    ("M", "MEGA", 1e6), ("k", "KILO", 1e3), ("h", "HECTO", 1e2), ("da", "DECA", 1e1),
    ("d", "DECI", 1e-1), ("c", "CENTI", 1e-2), ("m", "MILLI", 1e-3), ("µ", "MICRO", 1e-6),
    ("n", "NANO", 1e-9), ("p", "PICO", 1e-12), ("f", "FEMTO", 1e-15), ("a", "ATTO", 1e-18),
];

struct OtherUnit {
    symbol: &'static str,
    /// What else it is called, in small letters and parted by spaces.
    names: &'static str,
    size: f64,
    /// The SI unit that `size` is in.
    of: &'static str,
}

const fn other(
    symbol: &'static str,
    names: &'static str,
    size: f64,
    of: &'static str,
) -> OtherUnit {
    OtherUnit { symbol, names, size, of }
}

const OTHER_UNITS: [OtherUnit; 27] = [
    other("in", "inch inches", 0.0254, "m"),
    other("ft", "foot feet", 0.3048, "m"),
    other("yd", "yard yards", 0.9144, "m"),
    other("mi", "mile miles", 1609.344, "m"),
    other("ha", "hectare", 1e4, "m2"),
    other("acre", "acres", 4_046.856_422_4, "m2"),
    other("l", "litre liter", 1e-3, "m3"),
    other("L", "", 1e-3, "m3"),
    other("ml", "", 1e-6, "m3"),
    other("gal", "gallonus", 3.785_411_784e-3, "m3"),
    other("t", "tonne", 1e3, "kg"),
    other("lb", "pound", 0.453_592_37, "kg"),
    other("min", "minute", 60.0, "s"),
    other("h", "hour", 3600.0, "s"),
    other("d", "day", 86_400.0, "s"),
    other("°", "deg degree degrees", std::f64::consts::PI / 180.0, "rad"),
    other("bar", "", 1e5, "Pa"),
    other("psi", "", 6_894.757_293_168_361, "Pa"),
    other("lbf", "", 4.448_221_615_260_5, "N"),
    other("kip", "", 4_448.221_615_260_5, "N"),
    other("Wh", "", 3600.0, "J"),
    other("kWh", "", 3.6e6, "J"),
    other("Btu", "", 1_055.055_852_62, "J"),
    other("VA", "", 1.0, "W"),
    other("kVA", "", 1e3, "W"),
    other("ohm", "", 1.0, "Ω"),
    other("um", "", 1e-6, "m"),
];

impl SiUnit {
    fn with_prefix(&self, prefix: &str, scale: f64) -> Unit {
        // The kilogram is the SI unit, though the gram takes the prefixes.
        let factor = if self.symbol == "g" { scale / 1000.0 } else { scale };
        Unit::new([prefix, self.symbol].concat(), self.dimensions, factor)
    }
}

fn temperature(symbol: &str) -> Option<Unit> {
    let kelvin = [0, 0, 0, 0, 1, 0, 0, 0];
    match &*symbol.to_lowercase() {
        "°c" | "degc" | "celsius" => {
            Some(Unit { offset: 273.15, ..Unit::new("°C", kelvin, 1.0) })
        }
        "°f" | "degf" | "fahrenheit" => {
            Some(Unit { offset: 459.67 / 1.8, ..Unit::new("°F", kelvin, 1.0 / 1.8) })
        }
        _ => None,
    }
}

/// The unit of an `IfcSIUnit` with these words.
pub(super) fn si_unit(prefix: Option<&str>, name: &str) -> Option<Unit> {
    let (prefix, scale) = match prefix {
        Some(word) => PREFIXES
            .iter()
            .find(|(_, own, _)| *own == word)
            .map(|(symbol, _, scale)| (*symbol, *scale))?,
        None => ("", 1.0),
    };
    match name {
        "DEGREE_CELSIUS" => temperature("°C"),
        "SQUARE_METRE" => parse(&format!("{prefix}m2")),
        "CUBIC_METRE" => parse(&format!("{prefix}m3")),
        _ => Some(SI_UNITS.iter().find(|unit| unit.word == name)?.with_prefix(prefix, scale)),
    }
}

/// The unit that a file means by a name such as `FOOT` or `square inch`, if that is a known one.
pub(super) fn named(name: &str) -> Option<Unit> {
    let name = name.to_lowercase().replace([' ', '_', '-'], "");
    for (word, power) in [("square", 2), ("cubic", 3)] {
        if let Some(base) = name.strip_prefix(word).and_then(simple) {
            return Some(Unit::product(format!("{}{power}", base.symbol), &[(base, power)]));
        }
    }
    simple(name.strip_prefix("degree").filter(|rest| rest.len() > 1).unwrap_or(&name))
}

/// A unit with no power, product or quotient.
fn simple(symbol: &str) -> Option<Unit> {
    let is_it = |unit: &&OtherUnit| {
        unit.symbol == symbol || unit.names.split_whitespace().any(|name| name == symbol)
    };
    if let Some(unit) = OTHER_UNITS.iter().find(is_it) {
        let of = parse(unit.of)?;
        return Some(Unit { symbol: unit.symbol.to_owned(), factor: unit.size * of.factor, ..of });
    }
    let prefixes = PREFIXES.iter().map(|(prefix, _, scale)| (*prefix, *scale));
    let prefixed = std::iter::once(("", 1.0)).chain(prefixes).find_map(|(prefix, scale)| {
        let rest = symbol.strip_prefix(prefix)?;
        Some(SI_UNITS.iter().find(|unit| unit.symbol == rest)?.with_prefix(prefix, scale))
    });
    prefixed.or_else(|| temperature(symbol))
}

/// Reads a unit such as `mm`, `m³/h` or `W/(m2·K)`. All that follows a slash divides.
pub(super) fn parse(symbol: &str) -> Option<Unit> {
    if symbol.len() > MAX_SYMBOL_BYTES {
        return None;
    }
    if let Some(unit) = simple(symbol) {
        return Some(unit);
    }
    let plain = symbol.replace('²', "2").replace('³', "3").replace(['(', ')', '^'], "");
    let mut factors = Vec::new();
    for (place, side) in plain.split('/').enumerate() {
        let sign = if place == 0 { 1 } else { -1 };
        if place == 0 && side == "1" && plain.contains('/') {
            continue;
        }
        for term in side.split(['·', '*', '.']) {
            // A power ends a factor, as in `m2K`.
            let mut any = false;
            for factor in term.split_inclusive(|character: char| character.is_ascii_digit()) {
                let name = factor.trim_end_matches(|character: char| character.is_ascii_digit());
                let power = factor[name.len()..].parse().unwrap_or(1);
                factors.push((simple(name)?, sign * power));
                any = true;
            }
            any.then_some(())?;
        }
    }
    Some(Unit::product(symbol.to_owned(), &factors))
}

/// How to write a product of units.
pub(super) fn of_product(factors: &[(Unit, i32)]) -> String {
    let side = |sign: i32| -> Vec<String> {
        let own = factors.iter().filter(|(_, power)| power.signum() == sign);
        own.map(|(unit, power)| match power.unsigned_abs() {
            1 => unit.symbol.clone(),
            power if unit.symbol.ends_with(char::is_numeric) => format!("({}){power}", unit.symbol),
            power => format!("{}{power}", unit.symbol),
        })
        .collect()
    };
    let above = Some(side(1).join("·")).filter(|above| !above.is_empty()).unwrap_or("1".into());
    match &side(-1)[..] {
        [] => above,
        [only] => format!("{above}/{only}"),
        several => format!("{above}/({})", several.join("·")),
    }
}
