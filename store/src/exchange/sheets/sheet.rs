//! From the bytes that a spreadsheet saves to a header and numbered rows.

use annex_schemas::text::{self, Decoded, excerpt};
use encoding_rs::{Encoding, WINDOWS_1252};

use crate::error::{Note, error, fail};
use crate::{Reason, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// How far down the header may be.
const MAX_TITLE_ROWS: usize = 100;

/// Appended as a last row. If it does not come out as one, a quotation mark has swallowed it.
const END_MARK: &str = "\u{1}";

pub(super) struct Row {
    /// As a spreadsheet counts: empty rows count, and line breaks within cells do not.
    pub(super) number: u64,
    pub(super) cells: Vec<String>,
}

pub(super) struct Sheet {
    pub(super) delimiter: u8,
    pub(super) header: Row,
    /// Without the empty ones.
    pub(super) rows: Vec<Row>,
    pub(super) note: Option<Note>,
}

/// The two ways in which a column can say which instance a row is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum KeyColumn {
    Id,
    GlobalId,
}

pub(super) fn key_of(heading: &str) -> Option<KeyColumn> {
    match &*heading.trim().replace([' ', '_'], "").to_lowercase() {
        "id" | "#" => Some(KeyColumn::Id),
        "globalid" | "guid" | "ifcguid" => Some(KeyColumn::GlobalId),
        _ => None,
    }
}

/// Whether a heading that may mean the key could as well be an attribute's name, as `Id` can.
pub(super) fn may_be_attribute(heading: &str) -> bool {
    key_of(heading) == Some(KeyColumn::Id) && !["id", "#"].contains(&heading.trim())
}

impl Sheet {
    pub(super) fn read(content: &[u8], encoding: Option<&str>) -> Result<Self> {
        let (text, note) = decode(content, encoding)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let text = format!("{}\n{END_MARK}\n", text.trim_end_matches(['\u{1a}', '\0']));
        let header_with = |delimiter| {
            let filled = |row: &Row| row.cells.iter().filter(|it| !it.trim().is_empty()).count();
            let is_header =
                |row: &Row| filled(row) > 1 && row.cells.iter().any(|it| key_of(it).is_some());
            let header = rows(&text, delimiter).take(MAX_TITLE_ROWS).find(is_header)?;
            Some((header.number, std::cmp::Reverse(filled(&header)), delimiter))
        };
        let Some((number, _, delimiter)) = DELIMITERS.into_iter().filter_map(header_with).min()
        else {
            fail!(
                Invalid,
                "no header found: one row must name an id or GlobalId column and at least one attribute"
            );
        };
        let mut rows: Vec<_> =
            rows(&text, delimiter).skip_while(|row| row.number < number).collect();
        if let Some(last) = rows.pop().filter(|row| row.cells != [END_MARK]) {
            fail!(
                Invalid,
                "row {}: a quotation mark is never closed; is the file cut short?",
                last.number
            );
        }
        let header = rows.remove(0);
        rows.retain(|row| row.cells.iter().any(|it| !it.trim().is_empty()));
        Ok(Self { delimiter, header, rows, note })
    }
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
        Some(Row { number, cells: record.iter().map(str::to_owned).collect() })
    })
}

fn decode(content: &[u8], label: Option<&str>) -> Result<(String, Option<Note>)> {
    if content.starts_with(b"PK\x03\x04") || content.starts_with(b"\xd0\xcf\x11\xe0") {
        fail!(Invalid, "this is a workbook; save the sheet as CSV");
    }
    let unknown = |label| {
        error!(Invalid, "there is no encoding {}; try windows-1250 or shift_jis", excerpt(label))
    };
    let given = label
        .map(|it| Encoding::for_label(it.as_bytes()).ok_or_else(|| unknown(it)))
        .transpose()?;
    let Decoded { text, encoding: used, first_bad_line } = text::decode(content, given);
    if let Some(line) = first_bad_line {
        fail!((Invalid, Reason::WrongEncoding), "line {line} is not {}", used.name());
    }
    let note = "the file is not UTF-8, so it is read as Windows-1252";
    Ok((
        text,
        (given.is_none() && used == WINDOWS_1252)
            .then(|| Note::because(Reason::EncodingAssumed, note.to_owned())),
    ))
}
