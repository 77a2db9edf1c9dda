//! IFC's GlobalId: 128 bits in 22 digits of its own base 64.

use crate::Result;
use crate::error::error;

const DIGITS: &[u8; 64] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_$";

/// A random (version 4) UUID as a GlobalId.
pub(super) fn generate() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|it| error!(Internal, "cannot make a GlobalId: {it}"))?;
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    Ok(encode(u128::from_be_bytes(bytes)))
}

fn encode(uuid: u128) -> String {
    (0..22).rev().map(|digit| char::from(DIGITS[(uuid >> (6 * digit)) as usize & 63])).collect()
}

pub(super) fn is_well_formed(text: &str) -> bool {
    text.len() == 22 && text.bytes().all(|it| DIGITS.contains(&it))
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
