//! `_DATETIME`: a string that compares as the moment it names.

use std::cmp::Ordering;

use jiff::Timestamp;

use super::Text;

impl Text {
    /// The moment that this spells, in RFC 3339 or as a date alone, which starts at midnight UTC.
    pub(crate) fn moment(&self) -> Option<Timestamp> {
        match self.text.as_bytes() {
            [_, _, _, _, b'-', _, _, b'-', _, _] => format!("{}T00:00:00Z", self.text).parse().ok(),
            [_, _, _, _, b'-', _, _, b'-', ..] => self.text.parse().ok(),
            _ => None,
        }
    }

    /// Whether this can be put in order with a `_DATETIME`: it is one, or starts like one.
    pub(crate) fn is_like_a_time(&self) -> bool {
        self.text.bytes().take(4).all(|byte| byte.is_ascii_digit())
    }

    /// By time if either is a `_DATETIME` and both spell a moment, and else by characters.
    #[inline]
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        if (self.is_time || other.is_time)
            && let Some((own, others)) = self.moment().zip(other.moment())
        {
            return own.cmp(&others);
        }
        self.text.cmp(&other.text)
    }
}
