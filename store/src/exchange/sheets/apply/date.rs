//! Dates and times as spreadsheets print them.

use annex_query::WrittenDate;
use jiff::civil::DateTime;

use super::unanimous;
use crate::error::{error, fail};
use crate::{Reason, Result};

/// What a date such as `01/02/2026` starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

/// How one table writes its dates.
pub(super) struct DateFormat {
    stated: Option<DateOrder>,
    /// The order that the table's other dates show.
    shown: Option<DateOrder>,
}

impl DateFormat {
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str>, stated: Option<DateOrder>) -> Self {
        let orders = cells.filter_map(WrittenDate::parse).filter_map(|written| {
            match (written.day_first, written.month_first) {
                (Some(_), None) => Some(DateOrder::DayFirst),
                (None, Some(_)) => Some(DateOrder::MonthFirst),
                _ => None,
            }
        });
        Self { stated, shown: unanimous(orders).ok().flatten() }
    }

    /// The time that a cell shows, with its offset if it states one.
    pub(super) fn read<'c>(&self, cell: &'c str) -> Result<(DateTime, Option<&'c str>)> {
        let unreadable = || {
            error!(Invalid, "{cell} is no date with a four-digit year, such as 2026-03-01 09:00")
        };
        let WrittenDate { day_first, month_first, time, offset } =
            WrittenDate::parse(cell).ok_or_else(unreadable)?;
        let date = match (day_first, month_first, self.stated, self.shown) {
            (date, _, Some(DateOrder::DayFirst), _) | (_, date, Some(DateOrder::MonthFirst), _) => {
                date
            }
            (Some(one), Some(other), None, None) if one != other => {
                fail!(
                    (Invalid, Reason::AmbiguousDate),
                    "{cell} is ambiguous: it could be {one} or {other}"
                );
            }
            (one, other, None, Some(DateOrder::MonthFirst)) => other.or(one),
            (one, other, None, _) => one.or(other),
        };
        let date = date.ok_or_else(unreadable)?;
        Ok((date.to_datetime(time.unwrap_or_default()), offset))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_read_only_where_it_has_one_reading() {
        for (cells, expected) in [
            (&["2026-03-01T09:00:00+01:00"][..], "2026-03-01T09:00:00+01:00"),
            (&["2026-03-01 9:05"], "2026-03-01T09:05:00Z"),
            (&["2026/3/1"], "2026-03-01T00:00:00Z"),
            (&["01.03.2026"], "2026-03-01T00:00:00Z"),
            (&["1-Mar-2026"], "2026-03-01T00:00:00Z"),
            (&["March 1, 2026"], "2026-03-01T00:00:00Z"),
            (&["3/14/2026 2:30 PM"], "2026-03-14T14:30:00Z"),
            (&["03/03/2026"], "2026-03-03T00:00:00Z"),
            (&["01/02/2026", "25/02/2026"], "2026-02-01T00:00:00Z"),
            (&["01/02/2026", "02/25/2026"], "2026-01-02T00:00:00Z"),
            (&["01/02/2026"], "ambiguous"),
            (&["01/02/2026", "25/02/2026", "02/25/2026"], "ambiguous"),
            (&["01/02/26"], "four-digit year"),
            (&["30.02.2026"], "no date"),
            (&["46082"], "no date"),
        ] {
            let read = DateFormat::of(cells.iter().copied(), None).read(cells[0]);
            let read = read.map_or_else(
                |error| error.to_string(),
                |(time, offset)| format!("{time}{}", offset.unwrap_or("Z")),
            );
            assert!(read.contains(expected), "{cells:?} gives {read}");
        }
    }
}
