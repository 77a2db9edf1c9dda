//! A table as a header and numbered rows, whatever file it came in.

use annex_schemas::text::excerpt;
use foldhash::HashSet;

use super::{csv, workbook};
use crate::error::{Note, error, fail};
use crate::exchange::sheets::TableOptions;
use crate::exchange::sheets::origin::Origin;
use crate::{Error, Reason, Result};

/// How far down the header may be.
pub(super) const MAX_TITLE_ROWS: usize = 100;

/// What a file says about a cell besides its text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Form {
    /// Nothing: it is CSV, where the text is as a spreadsheet printed it.
    Printed,
    #[default]
    Text,
    /// The text is in plain notation, with a point, and perhaps `%`.
    Number,
    /// The text is as ISO 8601 has it, with no offset.
    Date,
    /// A formula has failed, and the text is its error.
    Failed,
    /// A formula has never been worked out.
    Uncomputed,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Entry {
    pub(super) text: String,
    pub(super) form: Form,
}

pub(super) struct Row {
    /// As a spreadsheet counts: empty rows count, and line breaks within cells do not.
    pub(super) number: u64,
    pub(super) cells: Vec<Entry>,
}

impl Row {
    /// A cell's text without the spaces around it.
    pub(super) fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |entry| entry.text.trim())
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|entry| entry.text.trim())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.texts().all(str::is_empty)
    }

    /// How many different things it says. A title that is merged across columns says one.
    pub(super) fn width(&self) -> usize {
        self.texts().filter(|text| !text.is_empty()).collect::<HashSet<_>>().len()
    }
}

pub(super) struct Sheet {
    /// That of a CSV file.
    pub(super) delimiter: Option<u8>,
    /// The row that groups the headings, if they take two.
    pub(super) above_header: Option<Row>,
    pub(super) header: Row,
    /// Without the empty ones.
    pub(super) rows: Vec<Row>,
    pub(super) note: Option<Note>,
    /// Where Annex wrote the workbook from, if it did.
    pub(super) origin: Option<Origin>,
    /// Whether this is the sheet that Annex wrote, and no other of that workbook.
    pub(super) is_original: bool,
}

/// The size of a cell whose form is [`Form::Number`].
pub(super) fn number_in(text: &str) -> Option<f64> {
    text.strip_suffix('%')
        .map_or_else(|| text.parse().ok(), |hundredths| format!("{hundredths}e-2").parse().ok())
}

/// The two ways in which a column can say which instance a row is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyColumn {
    Id,
    GlobalId,
}

/// A name without what people vary in it: letter case, spaces and underscores.
pub(super) fn folded(name: &str) -> String {
    name.replace(|character: char| character.is_whitespace() || character == '_', "").to_lowercase()
}

pub(crate) fn key_of(heading: &str) -> Option<KeyColumn> {
    match &*folded(heading) {
        "id" | "#" => Some(KeyColumn::Id),
        "globalid" | "guid" | "ifcguid" => Some(KeyColumn::GlobalId),
        _ => None,
    }
}

/// Whether a heading that may mean the key could as well be an attribute's name, as `Id` can.
pub(crate) fn may_be_attribute(heading: &str) -> bool {
    key_of(heading) == Some(KeyColumn::Id) && !["id", "#"].contains(&heading.trim())
}

impl Sheet {
    pub(super) fn read(content: &[u8], options: &TableOptions) -> Result<Self> {
        if content.starts_with(b"PK\x03\x04") {
            return workbook::read(content, options);
        } else if content.starts_with(b"\xd0\xcf\x11\xe0") {
            fail!(
                Invalid,
                "this is an .xls workbook, or has a password; save it as .xlsx, without one"
            );
        } else if content.starts_with(b"PAR1") {
            fail!(Invalid, "this is Parquet; a table to apply is a workbook or CSV");
        } else if let Some(sheet) = &options.sheet {
            fail!(Invalid, "this is no workbook, so it has no sheet {}", excerpt(sheet));
        }
        csv::read(content, options)
    }

    /// The table whose header is the row at this place.
    pub(super) fn under(header: usize, mut rows: Vec<Row>, delimiter: Option<u8>) -> Self {
        rows.drain(..header);
        let header = rows.remove(0);
        rows.retain(|row| !row.is_empty());
        Self {
            delimiter,
            above_header: None,
            header,
            rows,
            note: None,
            origin: None,
            is_original: false,
        }
    }
}

/// The place of the header among the first rows of a table: the first that names the key.
pub(super) fn find_header(rows: &[Row], options: &TableOptions) -> Option<usize> {
    let rows = &rows[..rows.len().min(MAX_TITLE_ROWS)];
    let names_the_key = |heading: &str| match &options.key {
        Some(key) => folded(heading) == folded(key),
        None => key_of(heading).is_some(),
    };
    rows.iter().position(|row| row.width() > 1 && row.texts().any(names_the_key)).or_else(|| {
        // A table of new instances needs no key, and its titles are narrower than its header.
        let widest = rows
            .iter()
            .map(Row::width)
            .max()
            .filter(|_| options.create.is_some() && options.key.is_none())?;
        rows.iter().position(|row| 2 * row.width() > widest)
    })
}

pub(super) fn no_header(options: &TableOptions) -> Error {
    match &options.key {
        Some(key) => error!(
            Invalid,
            "no header found: no row names the column {} and at least one other",
            excerpt(key)
        ),
        None => error!(
            (Invalid, Reason::KeyMissing),
            "no header found: one row must name an id or GlobalId column and at least one attribute"
        ),
    }
}
