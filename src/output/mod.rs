//! What goes to standard output: lines, tables and JSON.

use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};

use annex_grpc::v1;
use serde_json::{Value as Json, json};
use unicode_width::UnicodeWidthStr;

use crate::arguments::Invocation;
use crate::diagnostics;
use crate::json::joined;
use crate::text::{printable, shorten};

/// Tables fit this many columns.
const TABLE_WIDTH: usize = 100;

/// Standard output, which may share a terminal with the spinner.
struct Screen(Stdout);

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        crate::progress::end_wait();
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub(crate) struct Output {
    out: BufWriter<Screen>,
    pub(crate) is_json: bool,
}

impl Output {
    pub(crate) fn new(invocation: &Invocation) -> Self {
        Self {
            out: BufWriter::with_capacity(64 << 10, Screen(io::stdout())),
            is_json: invocation.json,
        }
    }

    pub(crate) fn line(&mut self, line: impl Display) -> io::Result<()> {
        writeln!(self.out, "{line}")
    }

    pub(crate) fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.out, value)?;
        self.out.write_all(b"\n")
    }

    /// One result: `value` for scripts, `sentence` for people.
    pub(crate) fn result(&mut self, value: &Json, sentence: &str) -> io::Result<()> {
        if self.is_json { self.json(value) } else { self.line(printable(sentence)) }
    }

    /// The result of a write: its model and version, and the fields of `more`.
    pub(crate) fn receipt(
        &mut self,
        receipt: Option<v1::Receipt>,
        did: &str,
        more: Json,
    ) -> io::Result<()> {
        let v1::Receipt { model, version, position, notes, tally } = receipt.unwrap_or_default();
        for note in &notes {
            diagnostics::note(note);
        }
        let (mut value, mut counts) = (json!({"model": model, "version": version}), String::new());
        if let Some(v1::Tally { added, changed, removed }) = tally {
            value = joined(value, json!({"added": added, "changed": changed, "removed": removed}));
            counts = format!(" ({added} added, {changed} changed, {removed} removed)");
        }
        let sentence = match position {
            0 if tally.is_none_or(|it| it == v1::Tally::default()) => {
                format!("Nothing changed: {model} stays at version {version}.")
            }
            0 => format!("A dry run{counts}: {model} stays at version {version}."),
            _ => format!("{did}{counts}: {model} is at version {version}."),
        };
        self.result(&joined(value, more), &sentence)
    }

    /// Rows under a heading, or no heading if that is empty.
    pub(crate) fn table(&mut self, heading: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
        Table::new(heading).rows(self, rows)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// A table whose rows come in batches. Its columns only ever widen.
pub(crate) struct Table {
    /// Until it has been printed.
    heading: Option<Vec<String>>,
    widths: Vec<usize>,
}

impl Table {
    pub(crate) fn new(heading: &[&str]) -> Self {
        let heading =
            (!heading.is_empty()).then(|| heading.iter().map(|it| (*it).to_owned()).collect());
        Self { heading, widths: Vec::new() }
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
        let (mut lines, blank) = (lines.into_iter(), vec![String::new(); start.len()]);
        start.extend(lines.next());
        std::iter::once(start)
            .chain(lines.map(|line| [blank.clone(), vec![line]].concat()))
            .collect()
    }

    /// Prints rows. The last column gets what room is left, and is cut to fit it.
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
        for row in &rows {
            let cells = row.iter().zip(&self.widths).map(|(cell, width)| {
                let cell = shorten(cell, *width);
                format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
            });
            output.line(cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }

    /// Takes from the widest columns until the table fits.
    fn narrow(&mut self) {
        let room = TABLE_WIDTH.saturating_sub(2 * self.widths.len().saturating_sub(1));
        let fits = |most: &usize| self.widths.iter().map(|it| *it.min(most)).sum::<usize>() <= room;
        let most = (8..=room).rev().find(fits).unwrap_or(8);
        self.widths.iter_mut().for_each(|width| *width = most.min(*width));
    }
}
