//! Sorting a schedule as people expect: numbers by size, `D2` before `D10`, and empty cells last.

use std::cmp::Ordering;

use annex_schemas::Value;
use annex_schemas::text::{excerpt, some_of};
use jiff::Timestamp;

use super::Schedule;
use crate::Result;
use crate::error::error;
use crate::exchange::sheets::{DecimalMark, cell};

pub(super) struct SortKey<'k> {
    pub(super) column: &'k str,
    pub(super) is_descending: bool,
}

pub(super) fn keys(given: &[String]) -> Vec<SortKey<'_>> {
    given
        .iter()
        .map(|text| text.trim())
        .map(|text| SortKey {
            column: text.strip_prefix('-').unwrap_or(text),
            is_descending: text.starts_with('-'),
        })
        .collect()
}

/// Where a value comes. Those of different sorts come in this order.
#[derive(PartialEq, PartialOrd)]
enum Rank {
    Number(f64),
    Time(Timestamp),
    Words(Vec<Run>),
}

/// A run of digits, or of anything else.
#[derive(PartialEq, PartialOrd)]
enum Run {
    Digits { length: usize, digits: String },
    Letters(String),
}

impl Rank {
    /// `None` for an empty cell.
    fn of(value: &Value, is_date: bool) -> Option<Self> {
        if let Some(number) = cell::sole_member(value)
            .unwrap_or(value)
            .untyped()
            .as_number()
            .filter(|number| number.is_finite())
        {
            return Some(Self::Number(number));
        }
        let text = cell::plain(value, DecimalMark::Point);
        if let Some(time) = text.parse().ok().filter(|_| is_date) {
            return Some(Self::Time(time));
        }
        let characters: Vec<_> = text.to_lowercase().chars().collect();
        let run = |run: &[char]| match String::from_iter(run) {
            letters if !run[0].is_ascii_digit() => Run::Letters(letters),
            digits => {
                let digits = digits.trim_start_matches('0').to_owned();
                Run::Digits { length: digits.len(), digits }
            }
        };
        let runs: Vec<_> =
            characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(run).collect();
        (!runs.is_empty()).then_some(Self::Words(runs))
    }
}

impl Schedule<'_> {
    /// Rows that are equal in these columns keep their order.
    pub(super) fn sort(&mut self, keys: &[SortKey<'_>]) -> Result<()> {
        let mut places = Vec::new();
        for key in keys {
            let place =
                self.columns.iter().rposition(|column| column.name == key.column).ok_or_else(
                    || {
                        let names = some_of(self.columns.iter().map(|column| &column.name), 10);
                        error!(
                            Invalid,
                            "the groups cannot be sorted by {}; their columns are {names}",
                            excerpt(key.column)
                        )
                    },
                )?;
            places.push((place, key.is_descending));
        }
        self.sort_by_places(&places);
        Ok(())
    }

    /// Sorts by the columns at these places, each perhaps descending.
    pub(super) fn sort_by_places(&mut self, places: &[(usize, bool)]) {
        let ranks = |values: &[Value]| -> Vec<_> {
            places
                .iter()
                .map(|(place, _)| Rank::of(&values[*place], self.columns[*place].holds_dates))
                .collect()
        };
        let mut ranked: Vec<_> = std::mem::take(&mut self.rows)
            .into_iter()
            .map(|row| (ranks(&row.values), row))
            .collect();
        ranked.sort_by(|(ones, _), (others, _)| {
            let mut orders =
                places.iter().enumerate().filter_map(|(at, (_, is_descending))| {
                    match (&ones[at], &others[at]) {
                        (Some(one), Some(other)) if *is_descending => other.partial_cmp(one),
                        (Some(one), Some(other)) => one.partial_cmp(other),
                        (one, other) => Some(one.is_none().cmp(&other.is_none())),
                    }
                });
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        });
        self.rows = ranked.into_iter().map(|(_, row)| row).collect();
    }
}
