//! Writing a schedule: CSV that Excel opens properly, and that can be applied again.

use std::io::{self, Write};

use annex_schemas::InstanceId;

use super::cell;
use super::number::DecimalMark;
use super::sheet::{key_of, may_be_attribute};
use crate::Result;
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
        mut out: impl Write,
    ) -> Result<Vec<String>> {
        self.view.check()?;
        let id = columns
            .iter()
            .all(|heading| key_of(heading).is_none() || may_be_attribute(heading))
            .then(|| "id".to_owned());
        let headings: Vec<_> = id.into_iter().chain(columns.iter().cloned()).collect();
        let values = self.effective_values(&headings)?;
        let (ids, mut notes) =
            self.select_with_notes(selector, exact, InstanceId(0), usize::MAX)?;

        // Without the byte-order mark, Excel takes the file for the local code page.
        out.write_all("\u{feff}".as_bytes())?;
        let delimiter = if mark == DecimalMark::Comma { b';' } else { b',' };
        let mut csv = csv::WriterBuilder::new();
        csv.delimiter(delimiter).terminator(csv::Terminator::CRLF);
        let mut csv = csv.from_writer(out);
        csv.write_record(headings.iter().map(|it| cell::guard(it.trim())))
            .map_err(io::Error::from)?;
        for id in ids {
            let cells = values.columns(id)?.into_iter().map(|(_, value)| cell::show(&value, mark));
            csv.write_record(cells).map_err(io::Error::from)?;
        }
        csv.flush()?;
        notes.extend(values.take_notes()?);
        Ok(notes)
    }
}
