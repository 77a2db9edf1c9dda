//! Reading a table into a model: every row is checked, and every bad one is reported.

use annex_query::QueryContext;
use annex_schemas::text::{excerpt, some_of};
use foldhash::HashMap;

use super::TableOptions;
use super::cell::{CellKind, is_damaged};
use super::columns::Columns;
use super::date::DateFormat;
use super::number::NumberFormat;
use super::reader::{Cell, CellReader, choose_kinds};
use super::sheet::Sheet;
use crate::edit::{Assignment, Editor};
use crate::engine::{Proposal, Receipt, Store, StoreState, WriteOptions};
use crate::error::{Note, error, fail};
use crate::history::Preview;
use crate::names::writable;
use crate::schemas::{Input, is_rfc_3339};
use crate::{Error, Reason, Result, Violation};

impl Store {
    /// Sets attributes and properties from CSV, as one commit. The table has an `id` or
    /// `GlobalId` column and a column for each attribute. A cell that is empty, or that shows the
    /// value in effect, changes nothing. The receipt counts the cells that did as `matched`.
    pub fn apply_table(
        &self,
        model: &str,
        content: &[u8],
        table: &TableOptions,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let decide = deciding(model, content, table)?;
        if table.dry_run {
            return self.dry_run(model, options, &decide);
        }
        Ok(self.write_slow(model, options, decide)?.receipt)
    }

    /// What [`Store::apply_table`] would change.
    #[doc(hidden)]
    pub fn preview_table(
        &self,
        model: &str,
        content: &[u8],
        table: &TableOptions,
        options: &WriteOptions,
    ) -> Result<Preview> {
        self.preview(model, options, &deciding(model, content, table)?)
    }
}

/// Reads a table, and gives the way to decide what it changes.
fn deciding<'a>(
    model: &'a str,
    content: &[u8],
    table: &'a TableOptions,
) -> Result<impl Fn(&StoreState) -> Result<Proposal> + use<'a>> {
    writable(model)?;
    if let Some(offset) = &table.utc_offset
        && !is_rfc_3339(&format!("2026-01-01T00:00:00{offset}"))
    {
        fail!(Invalid, "{} is no offset from UTC, such as +01:00", excerpt(offset));
    }
    let sheet = Sheet::read(content, table.encoding.as_deref())?;
    Ok(move |state: &StoreState| decide(state, model, &sheet, table))
}

/// What is wrong with a table, by row.
#[derive(Default)]
pub(super) struct Faults {
    by_row: Vec<(u64, Error)>,
    /// One that holds for the table as a whole.
    reason: Option<Reason>,
}

impl Faults {
    /// Notes an error of the caller's, and passes any other on.
    pub(super) fn note<T>(&mut self, row: u64, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.is_callers() => self.by_row.push((row, error)),
            other => return other.map(Some),
        }
        Ok(None)
    }

    pub(super) fn note_reason(&mut self, reason: Reason) {
        self.reason = Some(reason);
    }

    fn into_error(mut self) -> Option<Error> {
        self.by_row.sort_by_key(|(row, _)| *row);
        let rows = self.by_row.chunk_by(|(a, _), (b, _)| a == b).count();
        let lines: Vec<_> =
            self.by_row.iter().map(|(row, fault)| format!("row {row}: {fault}")).collect();
        let count = if rows == 1 { "1 row is".to_owned() } else { format!("{rows} rows are") };
        let error = error!(
            (Invalid, self.reason),
            "{count} wrong, so nothing was changed:\n  {}",
            lines.join("\n  ")
        );
        let violations = self.by_row.into_iter().map(|(row, fault)| Violation {
            place: format!("row {row}"),
            message: fault.to_string(),
            reason: fault.reason().cloned(),
        });
        (rows > 0).then(|| violations.fold(error, Error::with_violation))
    }
}

fn decide(
    state: &StoreState,
    model: &str,
    sheet: &Sheet,
    options: &TableOptions,
) -> Result<Proposal> {
    let mut editor = Editor::new(state, model, Proposal::on(state, state.model(model)?)?);
    editor.is_in_project_units = true;
    let view = editor.proposal.view.clone();
    let mut faults = Faults::default();
    let mut cells =
        Columns::of(sheet, &options.ignored_columns, &view, &state.query_context(&view), &editor)
            .cells(&mut faults)?;
    choose_kinds(&mut cells);
    cells.sort_by_cached_key(|cell| editor.turn_of(cell.id, &cell.name).unwrap_or_default());

    let of_kinds = |kinds: &'static [CellKind]| {
        cells
            .iter()
            .filter(|cell| kinds.contains(&cell.kind))
            .map(Cell::number_and_unit)
            .map(|(number, _)| number)
    };
    let mut reader = CellReader {
        numbers: NumberFormat::of(
            of_kinds(&[CellKind::Integer, CellKind::Real]),
            sheet.delimiter,
            options.decimal_mark,
        ),
        dates: DateFormat::of(
            of_kinds(&[CellKind::DateTime]),
            options.date_order,
            options.utc_offset.as_deref(),
        ),
        has_assumed_offset: false,
    };
    let mut first_rows = HashMap::default();
    let mut unchanged = Vec::new();
    for cell in &cells {
        // These two columns say where an element is, and must not contradict each other.
        let name = if cell.name == "storey" { "container" } else { &cell.name };
        let first = *first_rows.entry((cell.id, name)).or_insert(cell);
        let written = if first.text == cell.text {
            if !std::ptr::eq(first, cell) {
                continue;
            }
            let before = editor.proposal.matched;
            let written = reader.input(cell).and_then(|input| write(&mut editor, cell, input));
            unchanged.extend((editor.proposal.matched == before).then_some(cell));
            written
        } else {
            Err(error!(
                Invalid,
                "row {} gives {} of {} another value", first.row, cell.name, cell.id
            ))
        };
        faults.note(cell.row, written)?;
    }
    if let Some(error) = faults.into_error() {
        return Err(error);
    }
    if editor.proposal.matched > 0 {
        let note = overtaken(&state.query_context(&editor.proposal.view), &unchanged);
        editor.proposal.notes.extend(note.map(Note::from));
    }
    let in_own_unit: Vec<_> = unchanged
        .iter()
        .filter(|cell| cell.repeats_the_stored_value())
        .map(|cell| cell.row)
        .collect();
    if !in_own_unit.is_empty() {
        let rows = some_of(in_own_unit, 10);
        editor.proposal.note(format!(
"in row {rows}, a value is given as it is stored in a property's own unit, which is taken \
             as no change; to mean the project's unit, write that after the number"
));
    }
    let is_damaged = |cell: &&Cell<'_>| {
        cell.kind == CellKind::Text && cell.before.is_unset() && is_damaged(cell.text)
    };
    let damaged: Vec<_> = cells
        .iter()
        .filter(is_damaged)
        .map(|cell| format!("{} in row {}", cell.text, cell.row))
        .collect();
    if !damaged.is_empty() {
        editor.proposal.note(format!(
            "these look like a spreadsheet's mishaps, and are stored as text: {}",
            some_of(damaged, 10)
        ));
    }
    editor.proposal.notes.extend(sheet.note.clone());
    if reader.has_assumed_offset && options.utc_offset.is_none() {
        let text = "times with no offset are taken as UTC".to_owned();
        editor.proposal.note(Note::because(Reason::OffsetAssumed, text));
    }
    editor.finish_checked()
}

/// Tells of cells that showed a type's value, which another row has since changed.
fn overtaken(context: &QueryContext<'_>, unchanged: &[&Cell<'_>]) -> Option<String> {
    let mut rows = Vec::new();
    for cell in unchanged.iter().filter(|cell| !cell.before.is_unset()) {
        let now = context.effective_value(cell.id, &cell.name).ok().flatten();
        rows.extend(
            now.filter(|effective| effective.source != cell.id && effective.value != cell.before)
                .map(|_| cell.row),
        );
    }
    rows.dedup();
    let advice = "they follow it; apply the table again to keep what those rows say as overrides";
    (!rows.is_empty()).then(|| {
        format!(
            "rows {} showed values of a type that the table changes, and {advice}",
            some_of(&rows, 10)
        )
    })
}

fn write(editor: &mut Editor<'_>, cell: &Cell<'_>, input: Option<Input>) -> Result<()> {
    let Some(input) = input else { return Ok(()) };
    // Writing the value that a type gives would cut the occurrence off from it.
    let layout = editor.layout_of(cell.id)?;
    let checked = layout
        .attribute(&cell.name)
        .ok()
        .map(|attribute| editor.checker().attribute(attribute, &input, &cell.before));
    if matches!(checked, Some(Ok(value)) if value == cell.before) {
        return Ok(());
    }
    editor.assign(cell.id, &Assignment::set(&cell.name, input))?;
    editor.proposal.matched += 1;
    Ok(())
}
