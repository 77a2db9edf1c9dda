//! Spreadsheets: schedules written as CSV, and CSV read back as one commit.

mod apply;
mod cell;
mod columns;
mod date;
mod number;
mod reader;
mod schedule;
mod sheet;

pub use self::date::DateOrder;
pub use self::number::DecimalMark;
use crate::Result;

/// How to read a table. What is left unset is taken from the table, if it leaves no doubt.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// The encoding of a file that is neither UTF-8 nor UTF-16; by default, Windows-1252.
    pub encoding: Option<String>,
    /// The mark before decimals.
    pub decimal_mark: Option<DecimalMark>,
    /// Whether `01/02/2026` starts with the day or the month.
    pub date_order: Option<DateOrder>,
    /// The offset, such as `+01:00`, of times that state none; by default, UTC.
    pub utc_offset: Option<String>,
    /// The headings of columns to pass over.
    pub ignored_columns: Vec<String>,
    /// Check everything, and commit nothing.
    pub dry_run: bool,
}

/// The one reading that all the cells which can be read in only one way agree on.
fn unanimous<T: PartialEq>(mut readings: impl Iterator<Item = T>) -> Result<Option<T>, ()> {
    let first = readings.next();
    if readings.all(|it| Some(it) == first) { Ok(first) } else { Err(()) }
}
