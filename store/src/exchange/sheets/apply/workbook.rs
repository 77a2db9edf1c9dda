//! From an Excel workbook to a header and numbered rows.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use annex_schemas::text::{excerpt, some_of};
use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::sheet::{Entry, Form, Row, Sheet, find_header, key_of, no_header};
use crate::error::{error, fail};
use crate::exchange::sheets::TableOptions;
use crate::exchange::sheets::origin::{self, Origin};
use crate::{Error, Reason, Result};

/// What the parts of a workbook may unpack to.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

/// The memory that the cells of one sheet may take, the empty ones between them included.
const MAX_SHEET_BYTES: usize = 1 << 30;

type Workbook<'c> = Xlsx<Cursor<&'c [u8]>>;

fn unreadable(cause: impl Display) -> Error {
    error!(Invalid, "the workbook cannot be read: {}", excerpt(&cause.to_string()))
}

pub(super) fn read(content: &[u8], options: &TableOptions) -> Result<Sheet> {
    check_archive(content)?;
    // The parser is another's, and does arithmetic on numbers from the file.
    let parse = || chosen_sheet(&mut Xlsx::new(Cursor::new(content)).map_err(unreadable)?, options);
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

/// Unpacks everything once, which checks the sizes and the checksums.
fn check_archive(content: &[u8]) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(content)).map_err(unreadable)?;
    for (member, format) in [("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb")] {
        if archive.index_for_name(member).is_some() {
            fail!(Invalid, "this is an {format} workbook; save it as .xlsx");
        }
    }
    let mut room = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(unreadable)?.take(room);
        room -= io::copy(&mut member, &mut io::sink()).map_err(unreadable)?;
        if room == 0 {
            fail!(
                Exhausted,
                "the workbook unpacks to more than {} GiB; split it",
                MAX_UNPACKED_BYTES >> 30
            );
        }
    }
    Ok(())
}

fn chosen_sheet(workbook: &mut Workbook<'_>, options: &TableOptions) -> Result<Sheet> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut origin = None;
    if let Some(place) = sheets.iter().position(|sheet| sheet.name == origin::SHEET) {
        let rows = rows_of(workbook, origin::SHEET)?;
        origin =
            Origin::from_lines(&rows.iter().map(|row| row.texts().collect()).collect::<Vec<_>>())?;
        origin.as_ref().inspect(|_| drop(sheets.remove(place)));
    }
    let called = |name: &str| {
        sheets.iter().find(|sheet| sheet.name.trim().to_lowercase() == name.trim().to_lowercase())
    };
    let original = origin.as_ref().and_then(|origin| called(&origin.sheet));
    let visible = || sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let candidates: Vec<_> = match &options.sheet {
        Some(name) => vec![called(name).ok_or_else(|| {
            error!(
                Invalid,
                "the workbook has no sheet {}; it has {}",
                excerpt(name),
                some_of(visible().map(|sheet| &sheet.name), 10)
            )
        })?],
        None => visible().collect(),
    };

    let mut names = Vec::new();
    let mut found = None;
    for candidate in candidates {
        let rows = rows_of(workbook, &candidate.name)?;
        if let Some(header) = find_header(&rows, options) {
            names.push(&candidate.name);
            found = found.or(Some((header, rows)));
        }
    }
    if names.len() > 1 {
        fail!(
            (Invalid, Reason::SheetUnnamed),
            "several sheets hold a table: {}",
            some_of(names, 10)
        );
    }
    let (header, rows) = found.ok_or_else(|| no_header(options))?;
    let is_original = original.is_none_or(|original| original.name == *names[0]);
    Ok(Sheet { origin, is_original, ..under_header(header, rows, options) })
}

fn under_header(header: usize, rows: Vec<Row>, options: &TableOptions) -> Sheet {
    let mut sheet = Sheet::under(header, rows, None);
    // A header of two rows has the key's heading merged across both.
    let is_key = |text: &str| {
        key_of(text).is_some()
            || options
                .key
                .as_deref()
                .is_some_and(|key| super::sheet::folded(key) == super::sheet::folded(text))
    };
    let repeats_the_key = |row: &Row| {
        sheet.header.texts().zip(row.texts()).any(|(upper, lower)| upper == lower && is_key(upper))
    };
    if sheet.rows.first().is_some_and(repeats_the_key) {
        sheet.above_header = Some(std::mem::replace(&mut sheet.header, sheet.rows.remove(0)));
    }
    let widest = sheet.rows.iter().map(|row| row.cells.len()).max().unwrap_or_default();
    let headings = &mut sheet.header.cells;
    headings.resize(widest.max(headings.len()), Entry::default());
    sheet
}

/// The cells of a sheet that have something in them, by row.
#[derive(Default)]
struct Grid {
    rows: BTreeMap<u32, Vec<Entry>>,
    size_bytes: usize,
}

impl Grid {
    fn put(&mut self, (row, column): (u32, u32), entry: Entry) -> Result<()> {
        let cells = self.rows.entry(row).or_default();
        let length = cells.len().max(column as usize + 1);
        self.size_bytes += (length - cells.len()).max(1) * size_of::<Entry>() + entry.text.len();
        if self.size_bytes > MAX_SHEET_BYTES {
            fail!(
                Exhausted,
                "a sheet of the workbook has more cells than fit in {} GiB; split it",
                MAX_SHEET_BYTES >> 30
            );
        }
        cells.resize(length, Entry::default());
        cells[column as usize] = entry;
        Ok(())
    }

    /// Gives each cell of a merged region the value that the whole shows.
    fn spread(&mut self, Dimensions { start, end }: Dimensions, width: u32) -> Result<()> {
        let shown = self.rows.get(&start.0).and_then(|cells| cells.get(start.1 as usize)).cloned();
        let Some(shown) = shown.filter(|_| start.0 <= end.0) else { return Ok(()) };
        let rows: Vec<_> = self.rows.range(start.0..=end.0).map(|(row, _)| *row).collect();
        for row in rows {
            for column in start.1..end.1.saturating_add(1).min(width) {
                self.put((row, column), shown.clone())?;
            }
        }
        Ok(())
    }
}

fn rows_of(workbook: &mut Workbook<'_>, name: &str) -> Result<Vec<Row>> {
    let mut grid = Grid::default();
    let mut cells = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? {
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let entry = entry(cell.get_value(), format.map_or("", |format| &format.format_code));
        if !entry.text.is_empty() {
            grid.put(cell.get_position(), entry)?;
        }
    }
    drop(cells);
    let mut cells = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            grid.put(cell.pos, Entry { text: "=".into(), form: Form::Uncomputed })?;
        }
    }
    drop(cells);
    let width = grid.rows.values().map(Vec::len).max().unwrap_or_default();
    for region in workbook.merge_cells_by_sheet_name(name).map_err(unreadable)? {
        grid.spread(region, width.try_into().unwrap_or(u32::MAX))?;
    }
    Ok(grid
        .rows
        .into_iter()
        .map(|(row, cells)| Row { number: u64::from(row) + 1, cells })
        .collect())
}

fn entry(value: &DataRef<'_>, number_format: &str) -> Entry {
    let text = |text: &str| (text.replace("\r\n", "\n"), Form::Text);
    let (text, form) = match value {
        DataRef::Empty => text(""),
        DataRef::String(string) | DataRef::DurationIso(string) => text(string),
        DataRef::SharedString(string) => text(string),
        DataRef::Bool(truth) => (if *truth { "TRUE" } else { "FALSE" }.to_owned(), Form::Printed),
        DataRef::Int(whole) => (whole.to_string(), Form::Number),
        DataRef::Float(number) => (number_as_shown(*number, number_format), Form::Number),
        DataRef::DateTime(date) => date_as_shown(date),
        DataRef::DateTimeIso(date) => (date.trim_end_matches('Z').to_owned(), Form::Date),
        DataRef::Error(error) => (error.to_string(), Form::Failed),
    };
    Entry { text, form }
}

/// A number to the 15 digits that Excel keeps, with what a format such as `0000`, `0.00` or `0%` adds. That
/// matters where the cell is for a code. No digit is dropped.
fn number_as_shown(number: f64, format: &str) -> String {
    let (format, sign) = format.strip_suffix('%').map_or((format, ""), |rest| (rest, "%"));
    let (whole, decimals) = format.split_once('.').unwrap_or((format, ""));
    let is_plain =
        format.len() < 32 && whole.bytes().chain(decimals.bytes()).all(|byte| byte == b'0');
    let scaled = if is_plain && !sign.is_empty() { number * 100.0 } else { number };
    let text = (format!("{scaled:.14e}").parse().unwrap_or(scaled) + 0.0).to_string();
    if !is_plain {
        return text;
    }
    let (minus, digits) = text.split_at(usize::from(text.starts_with('-')));
    let (before, after) = digits.split_once('.').unwrap_or((digits, ""));
    let point = if after.is_empty() && decimals.is_empty() { "" } else { "." };
    format!("{minus}{before:0>0$}{point}{after:0<1$}{sign}", whole.len(), decimals.len())
}

fn date_as_shown(date: &ExcelDateTime) -> (String, Form) {
    /// The first day of the year 10000.
    const END: f64 = 2_958_466.0;
    if date.is_duration() || !(0.0..END).contains(&date.as_f64()) {
        return (format!("{} days", date.as_f64()), Form::Text);
    }
    let (year, month, day, hour, minute, second, milli) = date.to_ymd_hms_milli();
    let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
    let time = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
    let day = format!("{year:04}-{month:02}-{day:02}");
    match &*time {
        _ if date.as_f64() < 1.0 => (time, Form::Text),
        "00:00:00" => (day, Form::Date),
        _ => (format!("{day}T{time}"), Form::Date),
    }
}
