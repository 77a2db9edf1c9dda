//! A schedule as an Excel workbook that people can edit, and that remembers where it came from.

mod columns;

use annex_schemas::text::some_of;
use annex_schemas::{Logical, Value};
use rust_xlsxwriter::{
    ColNum, Color, DataValidation, DataValidationErrorStyle, ExcelDateTime, Format, FormatBorder,
    IgnoreError, RowNum, Workbook, Worksheet, XlsxError, cell_range_absolute,
};

use self::columns::WorkbookColumn;
use super::{RowKey, Schedule, ScheduleColumn};
use crate::Result;
use crate::error::{error, fail};
use crate::exchange::sheets::DecimalMark;
use crate::exchange::sheets::cell::{self, CellKind, WallTime};
use crate::exchange::sheets::origin::{self, Origin, OriginColumn, OriginModel, commit_hash};

const SHEET: &str = "Schedule";

/// The hidden sheet for pick lists that are too long to be written out in their rules.
const CHOICES_SHEET: &str = "Annex choices";

/// Excel's limits, without the header.
const MAX_ROWS: usize = 1_048_575;
const MAX_COLUMNS: usize = 16_384;

/// A whole number as large as this would lose digits.
const LEAST_INEXACT: u64 = 10_u64.pow(15);

/// The ways in which a cell can look.
struct Formats {
    general: Format,
    text: Format,
    day: Format,
    time: Format,
}

impl Formats {
    fn new(general: Format) -> Self {
        let with = |code| general.clone().set_num_format(code);
        Self {
            text: with("@"),
            day: with("yyyy-mm-dd"),
            time: with("yyyy-mm-dd hh:mm:ss"),
            general,
        }
    }

    fn for_kind(&self, kind: CellKind) -> &Format {
        match kind {
            CellKind::Text | CellKind::Literal => &self.text,
            CellKind::Day => &self.day,
            CellKind::DateTime | CellKind::LocalDateTime => &self.time,
            _ => &self.general,
        }
    }
}

impl Schedule<'_> {
    /// It as an .xlsx file, with a note if any text had to be cut.
    pub fn to_workbook(&self) -> Result<(Vec<u8>, Option<String>)> {
        let mut keys = self.key_columns();
        let mut has_global_ids = false;
        for row in &self.rows {
            has_global_ids = has_global_ids || !self.key_value(RowKey::GlobalId, row)?.is_unset();
        }
        if has_global_ids
            && !self.columns.iter().any(|column| column.name.eq_ignore_ascii_case("GlobalId"))
        {
            keys.push(RowKey::GlobalId);
        }
        let mut columns: Vec<_> = keys
            .iter()
            .map(|key| WorkbookColumn::read_only(ScheduleColumn::plain(key.heading())))
            .collect();
        columns.extend(self.workbook_columns()?);
        if self.rows.len() > MAX_ROWS || columns.len() > MAX_COLUMNS {
            fail!(
                Exhausted,
                "a sheet holds {MAX_ROWS} rows of {MAX_COLUMNS} columns, and this has {} of {}; CSV and Parquet hold any number",
                self.rows.len(),
                columns.len()
            );
        }
        let key_values = self
            .rows
            .iter()
            .map(|row| keys.iter().map(|key| self.key_value(*key, row)).collect())
            .collect::<Result<Vec<Vec<_>>>>()?;
        let value_at = |row: usize, place: usize| {
            key_values[row].get(place).unwrap_or_else(|| &self.rows[row].values[place - keys.len()])
        };
        let table = Table {
            columns: &columns,
            rows: self.rows.len(),
            value_at: &value_at,
            is_shaded: self.grouped_by.is_none(),
        };
        let origin = self.origin(&columns[keys.len()..])?;
        let content = table
            .to_workbook(origin.as_ref())
            .map_err(|cause| error!(Invalid, "cannot write the workbook: {cause}"))?;

        let is_cut = |value: &Value| {
            !matches!(value.untyped(), Value::Unset | Value::Real(_)) && {
                let text = cell::plain(value, DecimalMark::Point);
                cell::fitted(&text) != text
            }
        };
        let cut: Vec<_> = (2..)
            .zip(&self.rows)
            .filter(|(_, row)| row.values.iter().any(is_cut))
            .map(|(number, _)| number)
            .collect();
        let note = (!cut.is_empty()).then(|| format!("these rows have text that is cut to what a cell holds, and stays whole in the model unless it is edited: {}", some_of(cut, 10)));
        Ok((content, note))
    }

    /// `None` for groups, which cannot be applied.
    fn origin(&self, columns: &[WorkbookColumn]) -> Result<Option<Origin>> {
        let mut models = Vec::new();
        for (place, model) in self.models.iter().enumerate() {
            let Some(entry) = &model.entry else { continue };
            models.push(OriginModel {
                label: self.labels[place].clone(),
                version: model.version(),
                commit: commit_hash(&model.state, entry, model.version())?,
                moment: model.moment()?,
                rows: self
                    .rows
                    .iter()
                    .filter(|row| row.model == place)
                    .filter_map(|row| row.id)
                    .collect(),
            });
        }
        let column = |WorkbookColumn { column, .. }: &WorkbookColumn| OriginColumn {
            heading: column.heading(true),
            name: if column.is_remark {
                String::new()
            } else {
                column.quoted_name.as_ref().unwrap_or(&column.name).clone()
            },
            data_type: column.data_type.clone(),
            unit: column.unit().map(str::to_owned),
        };
        Ok(self.grouped_by.is_none().then(|| Origin {
            sheet: SHEET.into(),
            columns: columns.iter().map(column).collect(),
            models,
        }))
    }
}

struct Table<'t> {
    columns: &'t [WorkbookColumn],
    rows: usize,
    value_at: &'t dyn Fn(usize, usize) -> &'t Value,
    /// Whether what cannot be written is to look so.
    is_shaded: bool,
}

impl Table<'_> {
    fn to_workbook(&self, origin: Option<&Origin>) -> Result<Vec<u8>, XlsxError> {
        let mut sheet = Worksheet::new();
        let mut choices = Worksheet::new();
        let plain = Formats::new(Format::new());
        let shaded = Formats::new(
            Format::new()
                .set_background_color(Color::RGB(0x00ed_eded))
                .set_font_color(Color::RGB(0x0059_5959)),
        );
        let heading = Format::new().set_bold().set_border_bottom(FormatBorder::Thin);
        let last_row = RowNum::try_from(self.rows).unwrap_or(RowNum::MAX);
        let mut has_choices_sheet = false;
        for (number, (place, column)) in (0..).zip(self.columns.iter().enumerate()) {
            let is_shaded = self.is_shaded && !column.is_writable;
            let formats = if is_shaded { &shaded } else { &plain };
            let title = column.column.heading(true);
            let background = Color::RGB(if is_shaded { 0x00d9_d9d9 } else { 0x00dd_ebf7 });
            sheet.write_string_with_format(
                0,
                number,
                cell::fitted(&title),
                &heading.clone().set_background_color(background),
            )?;
            sheet.set_column_format(number, plain.for_kind(column.kind))?;
            // Room for the filter's button.
            let mut width = title.chars().count() + 4;
            for (row_number, row) in (1..).zip(0..self.rows) {
                width = width.max(
                    write_cell(
                        &mut sheet,
                        (row_number, number),
                        (self.value_at)(row, place),
                        column,
                        formats,
                    )? + 2,
                );
            }
            sheet.set_column_width(number, u8::try_from(width.min(60)).unwrap_or(u8::MAX))?;
            if !column.choices.is_empty() && last_row > 0 {
                let rule = DataValidation::new()
                    .allow_list_strings(&column.choices)
                    .ok()
                    .filter(|_| !column.choices.iter().any(|choice| choice.contains([',', '"'])));
                has_choices_sheet |= rule.is_none();
                let rule =
                    rule.map_or_else(|| rule_by_range(&mut choices, number, &column.choices), Ok)?;
                // Excel only asks, as `$` and several values are right too. Applying the workbook checks.
                sheet.add_data_validation(
                    1,
                    number,
                    last_row,
                    number,
                    &rule.set_error_style(DataValidationErrorStyle::Warning),
                )?;
            }
        }
        let last_column =
            ColNum::try_from(self.columns.len().saturating_sub(1)).unwrap_or(ColNum::MAX);
        sheet.set_name(SHEET)?.set_freeze_panes(1, 0)?.autofilter(0, 0, last_row, last_column)?;
        // Excel would offer to make numbers of `007` and its like.
        sheet.ignore_error_range(0, 0, last_row, last_column, IgnoreError::NumberStoredAsText)?;

        let mut workbook = Workbook::new();
        workbook.push_worksheet(sheet);
        if has_choices_sheet {
            choices.set_name(CHOICES_SHEET)?.set_very_hidden(true);
            workbook.push_worksheet(choices);
        }
        if let Some(origin) = origin {
            let hidden = workbook.add_worksheet().set_name(origin::SHEET)?.set_very_hidden(true);
            for (row, line) in (0..).zip(origin.to_lines()) {
                hidden.write_row(row, 0, line)?;
            }
        }
        workbook.save_to_buffer()
    }
}

fn rule_by_range(
    choices: &mut Worksheet,
    column: ColNum,
    words: &[String],
) -> Result<DataValidation, XlsxError> {
    choices.write_column(0, column, words.iter().map(|word| cell::fitted(word)))?;
    let last_row = RowNum::try_from(words.len() - 1).unwrap_or(RowNum::MAX);
    let range = format!("='{CHOICES_SHEET}'!{}", cell_range_absolute(0, column, last_row, column));
    Ok(DataValidation::new().allow_list_formula(range.as_str().into()))
}

/// Writes a value as a number, a truth, a date or else text, and gives about how many characters it shows.
fn write_cell(
    sheet: &mut Worksheet,
    (row, number): (RowNum, ColNum),
    value: &Value,
    column: &WorkbookColumn,
    formats: &Formats,
) -> Result<usize, XlsxError> {
    let single = cell::sole_member(value).unwrap_or(value).untyped();
    let date = single.as_text().filter(|_| column.column.holds_dates).and_then(WallTime::of);
    match single {
        Value::Unset => sheet.write_blank(row, number, formats.for_kind(column.kind)).map(|_| 0),
        Value::Logical(truth) if *truth != Logical::Unknown => sheet
            .write_boolean_with_format(row, number, *truth == Logical::True, &formats.general)
            .map(|_| 5),
        Value::Integer(whole) if whole.unsigned_abs() < LEAST_INEXACT => sheet
            .write_with_format(row, number, *whole, &formats.general)
            .map(|_| whole.to_string().len()),
        Value::Real(real) => {
            sheet.write_number_with_format(row, number, *real, &formats.general).map(|_| 10)
        }
        _ if let Some((time, in_excel)) =
            date.and_then(|time| excel_time(&time).map(|in_excel| (time, in_excel))) =>
        {
            let (format, width) =
                if time.has_time { (&formats.time, 19) } else { (&formats.day, 10) };
            sheet.write_datetime_with_format(row, number, in_excel, format).map(|_| width)
        }
        _ => {
            let text = cell::plain(value, DecimalMark::Point);
            sheet
                .write_string_with_format(row, number, cell::fitted(&text), &formats.text)
                .map(|_| text.chars().count())
        }
    }
}

/// `None` before March 1900, where Excel has no dates or disagrees with other programs about them.
fn excel_time(time: &WallTime<'_>) -> Option<ExcelDateTime> {
    let at = time.at;
    let day = ExcelDateTime::from_ymd(
        at.year().try_into().ok()?,
        at.month().try_into().ok()?,
        at.day().try_into().ok()?,
    );
    let day = day.ok().filter(|_| at.date() >= jiff::civil::date(1900, 3, 1))?;
    day.and_hms_milli(
        at.hour().try_into().ok()?,
        at.minute().try_into().ok()?,
        at.second().try_into().ok()?,
        at.millisecond().try_into().ok()?,
    )
    .ok()
}
