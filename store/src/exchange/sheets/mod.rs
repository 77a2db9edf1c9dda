//! Spreadsheets: schedules written as CSV, workbooks or Parquet, and tables read back as one commit.

mod apply;
mod cell;
mod field;
mod origin;
mod schedule;

use annex_snapshot::Side;

pub use self::apply::{DateOrder, DecimalMark};
pub use self::schedule::{Schedule, ScheduleColumn, ScheduleOptions, ScheduleRow, UnitSystem};

/// How to read a table. What is left unset is taken from the table, if it leaves no doubt.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[expect(clippy::struct_excessive_bools, reason = "they are independent options")]
pub struct TableOptions {
    /// The encoding of a file that is neither UTF-8 nor UTF-16; by default, detected.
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
    /// The sheet of a workbook; by default, the only one that holds a table.
    pub sheet: Option<String>,
    /// The heading of a column by whose values rows are matched, in place of ids and GlobalIds.
    pub key: Option<String>,
    /// A selector for the instances among which that key is looked up.
    pub key_among: Option<String>,
    /// Pass over the columns that mean nothing in the model.
    pub skip_unknown_columns: bool,
    /// Pass over the rows that mean no instance.
    pub skip_unknown_rows: bool,
    /// The entity of which to create an instance for each such row.
    pub create: Option<String>,
    /// Who wins where a workbook and the model have both changed a cell. Ours is the model.
    pub settle: Option<Side>,
    /// Apply a workbook that was written from another model, as a plain table.
    pub force: bool,
}
