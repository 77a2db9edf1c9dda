//! Rows in columns that fit the screen.

use std::io;

use serde_json::Value as Json;
use unicode_width::UnicodeWidthStr;

use super::Output;
use crate::text::{printable, shorten, shorten_within};

/// Tables fit this many columns, or a terminal that is wider.
const WIDTH: usize = 100;

/// The headings of what is of no use unless it is whole.
const IDENTIFIERS: [&str; 3] = ["ID", "GlobalId", "MODEL"];

/// No column is made narrower than this.
const LEAST_WIDTH: usize = 8;

/// A table whose rows come in batches. Its columns only ever widen.
pub(crate) struct Table {
    /// Until it has been printed.
    heading: Option<Vec<String>>,
    widths: Vec<usize>,
    /// The columns that are cut only if nothing else helps.
    identifiers: Vec<usize>,
}

impl Table {
    pub(crate) fn new(heading: &[&str]) -> Self {
        let identifiers =
            (0..heading.len()).filter(|at| IDENTIFIERS.contains(&heading[*at])).collect();
        let heading =
            (!heading.is_empty()).then(|| heading.iter().map(|it| (*it).to_owned()).collect());
        Self { heading, widths: Vec::new(), identifiers }
    }

    /// Prints items as JSON or as rows, whichever is wanted.
    pub(crate) fn items<T, Rows: IntoIterator<Item = Vec<String>>>(
        &mut self,
        output: &mut Output,
        items: &[T],
        json: impl Fn(&T) -> Json,
        rows: impl Fn(&T) -> Rows,
    ) -> io::Result<()> {
        if output.is_json {
            return items.iter().try_for_each(|item| output.json(&json(item)));
        }
        self.rows(output, &items.iter().flat_map(rows).collect::<Vec<_>>())
    }

    /// A row that begins with `start` and whose last cell has any number of lines.
    pub(crate) fn hanging(
        mut start: Vec<String>,
        lines: impl IntoIterator<Item = String>,
    ) -> Vec<Vec<String>> {
        let mut lines = lines.into_iter();
        let blank = vec![String::new(); start.len()];
        start.extend(lines.next());
        std::iter::once(start)
            .chain(lines.map(|line| [blank.clone(), vec![line]].concat()))
            .collect()
    }

    /// Prints rows, with the widest columns cut to fit.
    pub(crate) fn rows(&mut self, output: &mut Output, rows: &[Vec<String>]) -> io::Result<()> {
        let heading = self.heading.take_if(|_| !rows.is_empty());
        let clean = |row: &Vec<String>| row.iter().map(|it| printable(it)).collect();
        let rows: Vec<Vec<String>> = heading.iter().chain(rows).map(clean).collect();
        for row in &rows {
            self.widths.resize(self.widths.len().max(row.len()), 0);
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        self.narrow();
        for (number, row) in rows.iter().enumerate() {
            output.has_cut |=
                row.iter().zip(&self.widths).any(|(cell, width)| cell.width() > *width);
            let cells = row.iter().zip(&self.widths).enumerate().map(|(at, (cell, width))| {
                // Long names tend to differ at their ends.
                let is_name = at == 0 || number == 0 && heading.is_some();
                let cut = if is_name { shorten_within } else { shorten };
                let cell = rounded(cell, *width).unwrap_or_else(|| cut(cell, *width));
                format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
            });
            output.line(cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }

    /// Takes from the widest columns until the table fits.
    fn narrow(&mut self) {
        let screen =
            terminal_size::terminal_size_of(io::stdout()).map_or(0, |(width, _)| width.0.into());
        let room = WIDTH.max(screen).saturating_sub(2 * self.widths.len().saturating_sub(1));
        let cut = |most: usize, spared: &[usize]| -> Vec<usize> {
            let cut = |(at, width): (usize, &usize)| {
                if spared.contains(&at) { *width } else { most.min(*width) }
            };
            self.widths.iter().enumerate().map(cut).collect()
        };
        let attempts = |spared| (LEAST_WIDTH..=room).rev().map(move |most| cut(most, spared));
        let mut attempts = attempts(&self.identifiers[..]).chain(attempts(&[]));
        self.widths = attempts
            .find(|it| it.iter().sum::<usize>() <= room)
            .unwrap_or_else(|| cut(LEAST_WIDTH, &[]));
    }
}

/// A number in fewer digits, where cutting it to a width would change its size.
fn rounded(cell: &str, width: usize) -> Option<String> {
    let number: f64 =
        cell.parse().ok().filter(|number: &f64| number.is_finite() && cell.len() > width)?;
    let loses_only_decimals = !cell.contains(['e', 'E'])
        && cell.find('.').is_some_and(|point| point + 3 < width)
        && number.abs() >= 0.01;
    let mut ways = (0..16).rev().map(|decimals| format!("{number:.decimals$e}"));
    ways.find(|way| way.len() <= width).filter(|_| !loses_only_decimals)
}
