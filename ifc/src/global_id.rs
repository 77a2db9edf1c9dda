//! IFC's GlobalId: 128 bits in 22 digits of its own base 64.

use annex_schemas::Attribute;
use annex_schemas::descriptor::Domain;

const DIGITS: &[u8; 64] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_$";

/// A random (version 4) UUID as a GlobalId.
pub fn generate() -> Result<String, getrandom::Error> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)?;
    Ok(of_version(4, bytes))
}

/// A GlobalId that is always the same for the same hash: a version 8 UUID.
pub fn from_hash(hash: [u8; 16]) -> String {
    of_version(8, hash)
}

fn of_version(version: u8, mut bytes: [u8; 16]) -> String {
    bytes[6] = bytes[6] & 0x0f | version << 4;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    encode(u128::from_be_bytes(bytes))
}

fn encode(uuid: u128) -> String {
    (0..22).rev().map(|digit| char::from(DIGITS[(uuid >> (6 * digit)) as usize & 63])).collect()
}

/// Whether an attribute is IFC's GlobalId, and not another schema's of that name.
pub fn is_held_by(attribute: &Attribute) -> bool {
    attribute.name == "GlobalId"
        && attribute.owner.extension.is_none()
        && matches!(&attribute.domain, Domain::Named(name) if name == "IfcGloballyUniqueId")
}

/// Whether a text is [well formed](is_well_formed) and stands for no more than 128 bits.
pub fn is_in_range(text: &str) -> bool {
    is_well_formed(text) && text.starts_with(['0', '1', '2', '3'])
}

/// Whether a text has the length and the digits of a GlobalId.
pub fn is_well_formed(text: &str) -> bool {
    text.len() == 22 && text.bytes().all(|byte| DIGITS.contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_digit_holds_the_top_two_bits() {
        assert_eq!(encode(u128::MAX), format!("3{}", "$".repeat(21)));
        assert_eq!(encode(65), format!("{}11", "0".repeat(20)));
        assert!(is_well_formed(&generate().unwrap()));
    }
}
