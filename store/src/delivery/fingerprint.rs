//! What a set held when it was handed over, in a few digits for each property.
//!
//! When the file comes back with another value than the model's, either the recipient has edited it, or
//! the model has moved on. The set's description says which. Unlike a version number, it stays the same
//! from one export to the next for as long as the values do.

use annex_schemas::Value;

const PREFIX: &str = "Annex handover:";

pub(super) struct Fingerprints<'a>(&'a str);

impl<'a> Fingerprints<'a> {
    /// The description of a set with these properties.
    pub(super) fn describe(properties: &[(String, Value)]) -> String {
        let each = properties.iter().map(|(name, value)| of(name, value));
        std::iter::once(PREFIX.to_owned()).chain(each).collect::<Vec<_>>().join(" ")
    }

    /// Those in a set's description, if Annex wrote that.
    pub(super) fn in_description(description: &'a str) -> Option<Self> {
        description.strip_prefix(PREFIX).map(Self)
    }

    /// Whether a property had this value when it was handed over.
    pub(super) fn had(&self, name: &str, value: &Value) -> bool {
        let fingerprint = of(name, value);
        self.0.split(' ').any(|known| known == fingerprint)
    }
}

/// A value's numbers and words, whatever types a program has given them.
pub(super) fn plain(value: &Value) -> String {
    let mut leaves = Vec::new();
    value.for_each_leaf(&mut |leaf| {
        leaves.push(match leaf {
            Value::Real(real) => format!("{real:.12e}"),
            other => annex_step::format_value(other),
        });
    });
    leaves.join(",")
}

fn of(name: &str, value: &Value) -> String {
    blake3::hash(format!("{name} {}", plain(value)).as_bytes()).to_hex()[..8].to_owned()
}
