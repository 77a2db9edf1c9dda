//! IFC's kinds of measure. A kind goes by its word in `IfcUnitEnum` or `IfcDerivedUnitEnum`, less
//! the `UNIT` that those end in.

use super::{Unit, symbols};

pub(super) const LENGTH: &str = "LENGTH";
pub(super) const MONEY: &str = "MONETARY";

/// The SI unit of each kind.
const SI_UNITS: [(&str, &str); 77] = [
    ("ABSORBEDDOSE", "Gy"),
    ("ACCELERATION", "m/s2"),
    ("AMOUNTOFSUBSTANCE", "mol"),
    ("ANGULARVELOCITY", "rad/s"),
    ("AREA", "m2"),
    ("AREADENSITY", "kg/m2"),
    ("CURVATURE", "rad/m"),
    ("DOSEEQUIVALENT", "Sv"),
    ("DYNAMICVISCOSITY", "Pa·s"),
    ("ELECTRICCAPACITANCE", "F"),
    ("ELECTRICCHARGE", "C"),
    ("ELECTRICCONDUCTANCE", "S"),
    ("ELECTRICCURRENT", "A"),
    ("ELECTRICRESISTANCE", "Ω"),
    ("ELECTRICVOLTAGE", "V"),
    ("ENERGY", "J"),
    ("FORCE", "N"),
    ("FREQUENCY", "Hz"),
    ("HEATFLUXDENSITY", "W/m2"),
    ("HEATINGVALUE", "J/kg"),
    ("ILLUMINANCE", "lx"),
    ("INDUCTANCE", "H"),
    ("INTEGERCOUNTRATE", "1/s"),
    ("IONCONCENTRATION", "kg/m3"),
    ("ISOTHERMALMOISTURECAPACITY", "m3/kg"),
    ("KINEMATICVISCOSITY", "m2/s"),
    ("LENGTH", "m"),
    ("LINEARFORCE", "N/m"),
    ("LINEARMOMENT", "N·m/m"),
    ("LINEARSTIFFNESS", "N/m"),
    ("LINEARVELOCITY", "m/s"),
    ("LUMINOUSFLUX", "lm"),
    ("LUMINOUSINTENSITY", "cd"),
    ("LUMINOUSINTENSITYDISTRIBUTION", "cd/lm"),
    ("MAGNETICFLUX", "Wb"),
    ("MAGNETICFLUXDENSITY", "T"),
    ("MASS", "kg"),
    ("MASSDENSITY", "kg/m3"),
    ("MASSFLOWRATE", "kg/s"),
    ("MASSPERLENGTH", "kg/m"),
    ("MODULUSOFELASTICITY", "Pa"),
    ("MODULUSOFLINEARSUBGRADEREACTION", "N/m2"),
    ("MODULUSOFROTATIONALSUBGRADEREACTION", "N·m/(m·rad)"),
    ("MODULUSOFSUBGRADEREACTION", "N/m3"),
    ("MOISTUREDIFFUSIVITY", "m3/s"),
    ("MOLECULARWEIGHT", "kg/mol"),
    ("MOMENTOFINERTIA", "m4"),
    ("PLANARFORCE", "Pa"),
    ("PLANEANGLE", "rad"),
    ("POWER", "W"),
    ("PRESSURE", "Pa"),
    ("RADIOACTIVITY", "Bq"),
    ("ROTATIONALFREQUENCY", "1/s"),
    ("ROTATIONALMASS", "kg·m2"),
    ("ROTATIONALSTIFFNESS", "N·m/rad"),
    ("SECTIONAREAINTEGRAL", "m5"),
    ("SECTIONMODULUS", "m3"),
    ("SHEARMODULUS", "Pa"),
    ("SOLIDANGLE", "sr"),
    ("SOUNDPOWER", "W"),
    ("SOUNDPRESSURE", "Pa"),
    ("SPECIFICHEATCAPACITY", "J/(kg·K)"),
    ("TEMPERATUREGRADIENT", "K/m"),
    ("TEMPERATURERATEOFCHANGE", "K/s"),
    ("THERMALADMITTANCE", "W/(m2·K)"),
    ("THERMALCONDUCTANCE", "W/(m·K)"),
    ("THERMALEXPANSIONCOEFFICIENT", "1/K"),
    ("THERMALRESISTANCE", "m2·K/W"),
    ("THERMALTRANSMITTANCE", "W/(m2·K)"),
    ("THERMODYNAMICTEMPERATURE", "K"),
    ("TIME", "s"),
    ("TORQUE", "N·m"),
    ("VAPORPERMEABILITY", "kg/(s·m·Pa)"),
    ("VOLUME", "m3"),
    ("VOLUMETRICFLOWRATE", "m3/s"),
    ("WARPINGCONSTANT", "m6"),
    ("WARPINGMOMENT", "N·m2"),
];

/// The kind of measure that a defined type is, by its name. A ratio or a count is of a kind that has
/// no unit.
pub(super) fn kind_of_type(name: &str) -> Option<String> {
    let name = name.to_ascii_uppercase();
    let stem = name.strip_prefix("IFC")?.strip_suffix("MEASURE")?;
    let unsigned = ["POSITIVE", "NONNEGATIVE"].iter().find_map(|sign| stem.strip_prefix(sign));
    Some(
        match unsigned.unwrap_or(stem) {
            "THERMALCONDUCTIVITY" => "THERMALCONDUCTANCE",
            "SECTIONALAREAINTEGRAL" => "SECTIONAREAINTEGRAL",
            regular => regular,
        }
        .to_owned(),
    )
}

pub(super) fn si_unit_like(other: &Unit) -> Option<Unit> {
    SI_UNITS
        .iter()
        .filter_map(|(_, symbol)| symbols::parse(symbol))
        .find(|unit| unit.converts_to(other))
}

pub(super) fn si_unit(kind: &str) -> Option<Unit> {
    symbols::parse(SI_UNITS.iter().find(|(own, _)| *own == kind)?.1)
}

#[cfg(test)]
mod tests {
    use annex_schemas::builtin;
    use annex_schemas::descriptor::TypeKind;

    use super::*;

    #[test]
    fn every_kind_of_unit_in_the_schemas_has_its_si_unit_and_its_measure() {
        let without = [
            "USERDEFINED",
            "PHUNIT",
            "COMPOUNDPLANEANGLEUNIT",
            "SOUNDPOWERLEVELUNIT",
            "SOUNDPRESSURELEVELUNIT",
        ];
        for schema in builtin::NAMES.map(|name| builtin::dictionary(name).unwrap()) {
            let measured: Vec<_> =
                schema.descriptor().types.iter().filter_map(|it| kind_of_type(&it.name)).collect();
            for enumeration in ["IfcUnitEnum", "IfcDerivedUnitEnum"] {
                let TypeKind::Enumeration(words) = &schema.defined_type(enumeration).unwrap().kind
                else {
                    panic!()
                };
                for word in words.iter().filter(|word| !without.contains(&word.as_str())) {
                    let kind = word.strip_suffix("UNIT").unwrap();
                    assert!(
                        si_unit(kind).is_some_and(|unit| (unit.factor - 1.0).abs() < 1e-12),
                        "{kind}"
                    );
                    assert!(measured.iter().any(|own| own == kind), "{kind}");
                }
            }
        }
    }
}
