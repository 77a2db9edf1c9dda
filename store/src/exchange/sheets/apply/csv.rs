//! From the CSV that a spreadsheet saves to a header and numbered rows.

use std::cmp::Reverse;

use super::encoding::decode;
use super::sheet::{Entry, Form, MAX_TITLE_ROWS, Row, Sheet, find_header, no_header};
use crate::Result;
use crate::error::fail;
use crate::exchange::sheets::TableOptions;

const DELIMITERS: [u8; 4] = *b",;\t|";

/// Appended as a last row. If it does not come out as one, a quotation mark has swallowed it.
const END_MARK: &str = "\u{1}";

pub(super) fn read(content: &[u8], options: &TableOptions) -> Result<Sheet> {
    let (text, note) = decode(content, options.encoding.as_deref())?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let text = format!("{}\n{END_MARK}\n", text.trim_end_matches(['\u{1a}', '\0']));
    let header_with = |delimiter| {
        let first: Vec<_> = rows(&text, delimiter).take(MAX_TITLE_ROWS).collect();
        let place = find_header(&first, options)?;
        let header = &first[place];
        Some((header.width() == 1, header.number, Reverse(header.width()), delimiter, place))
    };
    let (.., delimiter, header) =
        DELIMITERS.into_iter().filter_map(header_with).min().ok_or_else(|| no_header(options))?;
    let mut rows: Vec<_> = rows(&text, delimiter).collect();
    if let Some(last) = rows.pop().filter(|row| !row.texts().eq([END_MARK])) {
        fail!(
            Invalid,
            "row {}: a quotation mark is never closed; is the file cut short?",
            last.number
        );
    }
    if header == rows.len() {
        return Err(no_header(options));
    }
    Ok(Sheet { note, ..Sheet::under(header, rows, Some(delimiter)) })
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let mut breaks_in_cells = 0;
    std::iter::from_fn(move || {
        // Text in memory that is known to be UTF-8 cannot fail to read.
        reader.read_record(&mut record).ok().filter(|has_read| *has_read)?;
        breaks_in_cells += record.as_slice().matches('\n').count() as u64;
        let is_open = record.as_slice().ends_with(&format!("\n{END_MARK}\n"));
        let number = reader.position().line() - breaks_in_cells - u64::from(!is_open);
        Some(Row {
            number,
            cells: record
                .iter()
                .map(|text| Entry { text: text.to_owned(), form: Form::Printed })
                .collect(),
        })
    })
}
