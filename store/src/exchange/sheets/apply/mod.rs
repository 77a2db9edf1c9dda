//! Reading a table into a model: every row is checked, and every bad one is reported.
//!
//! A file becomes a [`sheet`]. Its [`rows`] are matched with instances and its [`columns`] with fields.
//! Of a workbook that Annex wrote, the [`baseline`] keeps only the cells that were edited. The [`cells`]
//! that are left are set beside the model's values, and [`writing`] writes those that differ.

mod baseline;
mod cells;
mod columns;
mod csv;
mod date;
mod encoding;
mod faults;
mod headings;
mod keys;
mod number;
mod reader;
mod rows;
mod sheet;
mod workbook;
mod writing;

use annex_query::QueryContext;
use annex_schemas::text::{excerpt, some_of};
use annex_snapshot::Side;

use self::baseline::{Baseline, Statement, Then};
use self::cells::Cells;
use self::columns::TableColumn;
pub use self::date::DateOrder;
use self::faults::Faults;
pub use self::number::DecimalMark;
use self::sheet::Sheet;
pub(super) use self::sheet::{key_of, may_be_attribute};
use self::writing::Pending;
use super::TableOptions;
use super::field::Field;
use crate::edit::Editor;
use crate::engine::{Proposal, Receipt, Store, StoreState, WriteOptions};
use crate::error::{Note, error, fail};
use crate::history::Preview;
use crate::names::writable;
use crate::schemas::is_rfc_3339;
use crate::{Reason, Result};

impl Store {
    /// Sets attributes and properties from CSV or a workbook, as one commit. The table has an `id` or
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
    if table.key_among.is_some() && table.key.is_none() {
        fail!(Invalid, "a selector only says where to look a key up, and no key is named");
    }
    let sheet = Sheet::read(content, table)?;
    Ok(move |state: &StoreState| decide(state, model, &sheet, table))
}

fn decide(
    state: &StoreState,
    model: &str,
    sheet: &Sheet,
    options: &TableOptions,
) -> Result<Proposal> {
    let mut editor = Editor::new(state, model, Proposal::on(state, state.model(model)?)?);
    editor.is_in_project_units = true;
    let baseline = Baseline::of(state, model, sheet, options)?;
    let mut faults = Faults::default();
    let rows = rows::match_rows(sheet, options, baseline.as_ref(), &mut editor, &mut faults)?;

    let view = editor.proposal.view.clone();
    let context = state.query_context(&view);
    let (columns, note) =
        columns::match_columns(sheet, &rows, options, &editor, &context, &mut faults)?;
    let mut notes = Vec::from_iter(note);
    let mut statements = baseline::statements(&rows, &columns);
    let now = Now::of(&editor, &context, &columns);

    let context_then = baseline.as_ref().map(Baseline::context);
    let then = baseline
        .as_ref()
        .zip(context_then.as_ref())
        .map(|(baseline, context)| Then::of(baseline, context, &columns));
    if let Some((then, baseline)) = then.as_ref().zip(baseline.as_ref()) {
        let unedited;
        (statements, unedited) = then.edited_and_not(statements, &rows, sheet, options)?;
        if baseline.origin.version != view.version() {
            notes.extend(now.outdated(&unedited, then)?);
        }
    }
    let pending = now.pending(&statements, then.as_ref(), options, &mut faults, &mut notes)?;

    editor.proposal.notes.extend(notes.into_iter().map(Note::from));
    editor.proposal.notes.extend(sheet.note.clone());
    writing::write(pending, sheet, options, &mut editor, faults)?;
    editor.finish()
}

/// The columns of a table as the model has them now.
struct Now<'n> {
    cells: Cells<'n>,
    /// A workbook may remember a column that the model has lost since.
    fields: Vec<Result<Field>>,
}

impl<'n> Now<'n> {
    fn of(editor: &'n Editor<'n>, context: &'n QueryContext<'n>, columns: &[TableColumn]) -> Self {
        let fields =
            columns.iter().map(|column| Field::parse(&column.heading.name, context)).collect();
        Self { cells: Cells { editor, context }, fields }
    }

    fn has(&self, statement: &Statement<'_>) -> Result<bool> {
        Ok(self.cells.editor.proposal.view.instance(statement.id)?.is_some())
    }

    /// Tells of cells that nobody has edited, and that no longer show the model's values.
    fn outdated(&self, unedited: &[Statement<'_>], then: &Then<'_>) -> Result<Option<String>> {
        let mut rows = std::collections::BTreeSet::new();
        for statement in unedited {
            if let Ok(field) = &self.fields[statement.column]
                && (!self.has(statement)?
                    || then.conflict(statement, field, self.cells.context)?.is_some())
            {
                rows.insert(statement.said.row);
            }
        }
        Ok((!rows.is_empty()).then(|| format!("the model has changed since the workbook was written, and those changes stay; these rows are out of date: {}", some_of(rows, 10))))
    }

    /// Sets each statement beside the model's value.
    fn pending<'s>(
        &self,
        statements: &[Statement<'s>],
        then: Option<&Then<'_>>,
        options: &TableOptions,
        faults: &mut Faults,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Pending<'s>>> {
        let context = self.cells.context;
        let mut pending = Vec::new();
        let mut gone = Vec::new();
        let mut inherited = Vec::new();
        for statement @ Statement { said, id, column, is_cleared } in statements {
            let Some(field) =
                faults.note(said.row, self.fields[*column].as_ref().map_err(Clone::clone))?
            else {
                continue;
            };
            if !self.has(statement)? {
                if options.settle == Some(Side::Ours) || options.skip_unknown_rows {
                    gone.push(said.row);
                } else {
                    let text = format!(
                        "{} of {id} is edited, and {id} has been deleted since the workbook was written",
                        field.name
                    );
                    faults.add(said.row, error!((Conflict, Reason::UnknownRow), "{text}"));
                }
                continue;
            }
            let Some(cell) = faults.note(said.row, self.cells.cell(*said, *id, field))?.flatten()
            else {
                continue;
            };
            if *is_cleared && cell.before.is_unset() {
                continue;
            }
            if *is_cleared
                && context
                    .effective_value(cell.id, &cell.name)
                    .is_ok_and(|found| found.is_some_and(|found| found.source != cell.id))
            {
                inherited.push(said.row);
                continue;
            }
            let conflict =
                then.map(|then| then.conflict(statement, field, context)).transpose()?.flatten();
            pending.push(Pending { is_of_type: cell.id != *id, cell, conflict });
        }
        let told = [
            (gone, "are about instances that have been deleted, and are passed over"),
            (inherited, "have a cell cleared whose value comes from the type, and stays"),
        ];
        for (mut rows, what) in told.into_iter().filter(|(rows, _)| !rows.is_empty()) {
            rows.dedup();
            notes.push(format!("these rows {what}: {}", some_of(rows, 10)));
        }
        Ok(pending)
    }
}

/// The one reading that all the cells which can be read in only one way agree on.
fn unanimous<T: PartialEq>(mut readings: impl Iterator<Item = T>) -> Result<Option<T>, ()> {
    let first = readings.next();
    if readings.all(|it| Some(it) == first) { Ok(first) } else { Err(()) }
}
