//! A schedule as CSV that Excel opens properly, and that can be applied again.

use std::io::{self, Write};

use annex_schemas::{InstanceId, Value};

use super::{Schedule, identifies_rows};
use crate::Result;
use crate::exchange::sheets::{DecimalMark, cell};
use crate::read::Model;

impl Model {
    /// Writes the effective values of the instances that a selector means, a row each. An `id`
    /// column comes first unless the columns identify the rows already. With decimal commas,
    /// semicolons part the cells.
    pub fn export_table(
        &self,
        selector: &str,
        exact: bool,
        columns: &[String],
        mark: DecimalMark,
        out: impl Write,
    ) -> Result<()> {
        self.export_table_with_notes(selector, exact, columns, mark, out).map(drop)
    }

    /// As [`Model::export_table`], with notes on what in the selector and the columns may not be meant.
    pub fn export_table_with_notes(
        &self,
        selector: &str,
        exact: bool,
        columns: &[String],
        mark: DecimalMark,
        out: impl Write,
    ) -> Result<Vec<String>> {
        self.view.check()?;
        let id = (!columns.iter().any(|name| identifies_rows(name))).then(|| "id".to_owned());
        let headings: Vec<_> = id.into_iter().chain(columns.iter().cloned()).collect();
        let values = self.effective_values(&headings)?;
        let (ids, mut notes) =
            self.select_with_notes(selector, exact, InstanceId(0), usize::MAX)?;

        let mut csv = CsvWriter::start(headings.iter().map(|heading| heading.trim()), mark, out)?;
        for id in ids {
            csv.row(values.columns(id)?.iter().map(|(_, value)| value))?;
        }
        csv.writer.flush()?;
        notes.extend(values.take_notes()?);
        Ok(notes)
    }
}

impl Schedule<'_> {
    /// Writes it as CSV. The headings name units if any number may not be in its model's own.
    pub fn write_csv(&self, mark: DecimalMark, out: impl Write) -> Result<()> {
        let keys = self.key_columns();
        let headings: Vec<_> =
            self.columns.iter().map(|column| column.heading(self.is_converted)).collect();
        let mut csv = CsvWriter::start(
            keys.iter().map(|key| key.heading()).chain(headings.iter().map(String::as_str)),
            mark,
            out,
        )?;
        for row in &self.rows {
            let first =
                keys.iter().map(|key| self.key_value(*key, row)).collect::<Result<Vec<_>>>()?;
            csv.row(first.iter().chain(&row.values))?;
        }
        Ok(csv.writer.flush()?)
    }
}

struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    mark: DecimalMark,
}

impl<W: Write> CsvWriter<W> {
    fn start<'h>(
        headings: impl Iterator<Item = &'h str>,
        mark: DecimalMark,
        mut out: W,
    ) -> io::Result<Self> {
        // Without the byte-order mark, Excel takes the file for the local code page.
        out.write_all("\u{feff}".as_bytes())?;
        let delimiter = if mark == DecimalMark::Comma { b';' } else { b',' };
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .terminator(csv::Terminator::CRLF)
            .from_writer(out);
        writer.write_record(headings.map(|heading| cell::guard_throughout(heading, mark)))?;
        Ok(Self { writer, mark })
    }

    fn row<'v>(&mut self, values: impl Iterator<Item = &'v Value>) -> io::Result<()> {
        Ok(self.writer.write_record(values.map(|value| cell::show(value, self.mark)))?)
    }
}
