//! Numbers as spreadsheets print them: `1,234.5`, `1.234,5`, `1 234,5`, `1’234.5`.

use super::unanimous;
use crate::error::fail;
use crate::{Reason, Result};

/// The mark before decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `2.5`
    Point,
    /// `2,5`
    Comma,
}

impl DecimalMark {
    fn marks(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }

    /// `text` in plain notation, if it is a number with this mark.
    fn read(self, text: &str) -> Option<String> {
        let (decimal, group) = self.marks();
        let text = text.replace('\u{2212}', "-");
        let (sign, text) = text.split_at(usize::from(text.starts_with(['-', '+'])));
        let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
        let (whole, fraction) =
            mantissa.split_once(decimal).map_or((mantissa, None), |(a, b)| (a, Some(b)));
        let groups: Vec<_> = whole.split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        if let [first, middle @ .., last] = &groups[..] {
            // India groups by twos, above the last three digits.
            let is_grouped = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|it| (2..=3).contains(&it.len()))
                && last.len() == 3
                && exponent.is_empty();
            is_grouped.then_some(())?;
        }
        let whole = groups.concat();
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let plain = format!(
            "{sign}{whole}{}{exponent}",
            fraction.map(|it| format!(".{it}")).unwrap_or_default()
        );
        (is_digits(&whole) && fraction.is_none_or(is_digits) && plain.parse::<f64>().is_ok())
            .then_some(plain)
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    DecimalMark::Point.read(cell).or_else(|| DecimalMark::Comma.read(cell)).is_some()
}

/// How one table writes its numbers.
pub(super) struct NumberFormat {
    /// The mark that the caller stated. Nothing is read by the other.
    stated: Option<DecimalMark>,
    /// The mark that the table's other numbers show.
    shown: Option<DecimalMark>,
    /// The mark that goes with the table's delimiter.
    customary: Option<DecimalMark>,
}

impl NumberFormat {
    pub(super) fn of<'a>(
        cells: impl Iterator<Item = &'a str>,
        delimiter: u8,
        stated: Option<DecimalMark>,
    ) -> Self {
        let mark_of = |cell| match (DecimalMark::Point.read(cell), DecimalMark::Comma.read(cell)) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        };
        let customary = match delimiter {
            b',' => Some(DecimalMark::Point),
            b';' => Some(DecimalMark::Comma),
            _ => None,
        };
        let shown = unanimous(cells.filter_map(mark_of));
        Self { stated, shown: shown.ok().flatten(), customary: customary.filter(|_| shown.is_ok()) }
    }

    /// A cell in plain notation. `Ok(None)` if it is no number.
    pub(super) fn read(&self, cell: &str, is_whole: bool) -> Result<Option<String>> {
        if let Some(mark) = self.stated {
            return Ok(mark.read(cell));
        }
        match (DecimalMark::Point.read(cell), DecimalMark::Comma.read(cell)) {
            (Some(point), Some(comma)) if point != comma => {
                // A delimiter vouches for its own decimal mark, but not for grouped thousands, nor
                // for decimals on a whole number.
                let customary =
                    self.customary.filter(|mark| !is_whole && cell.contains(mark.marks().0));
                match self.shown.or(customary) {
                    Some(mark) => Ok(mark.read(cell)),
                    None => fail!(
                        (Invalid, Reason::AmbiguousNumber),
                        "{cell} is ambiguous: it could be {point} or {comma}"
                    ),
                }
            }
            (point, comma) => Ok(point.or(comma)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(delimiter: u8, cells: &[&str]) -> String {
        let numbers = NumberFormat::of(cells.iter().copied(), delimiter, None);
        numbers.read(cells[0], false).map_or("ambiguous".into(), |it| it.unwrap_or("none".into()))
    }

    #[test]
    fn a_number_is_read_only_where_it_has_one_reading() {
        for (delimiter, cells, expected) in [
            (b',', &["1,234.5"][..], "1234.5"),
            (b',', &["1.234,5"], "1234.5"),
            (b';', &["−1\u{a0}234,50"], "-1234.50"),
            (b';', &["1’234.5"], "1234.5"),
            (b';', &["1,5E+03"], "1.5E+03"),
            (b'\t', &["0,125"], "0.125"),
            (b'\t', &["1.234.567"], "1234567"),
            (b',', &["1.234"], "1.234"),
            (b';', &["1,234"], "1.234"),
            (b';', &["1.234", "12,5"], "1234"),
            (b';', &["1.234", "12.5"], "1.234"),
            (b';', &["1.234"], "ambiguous"),
            (b',', &["1,234"], "ambiguous"),
            (b'\t', &["1.234"], "ambiguous"),
            (b',', &["1.234", "1.5", "1,5"], "ambiguous"),
            (b',', &["1,2,3"], "none"),
            (b',', &["12 m"], "none"),
            (b',', &["inf"], "none"),
        ] {
            assert_eq!(read(delimiter, cells), expected, "{cells:?}");
        }
    }
}
