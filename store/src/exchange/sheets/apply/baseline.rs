//! Telling the edited cells of a workbook from the rest, by the version that it was written from.

use annex_ifc::units::convert_numbers;
use annex_log::Position;
use annex_query::{QueryContext, Reading};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Value};
use foldhash::{HashMap, HashSet};

use super::cells::{Cells, Said};
use super::columns::TableColumn;
use super::reader::CellReader;
use super::rows::MatchedRow;
use super::sheet::{Form, Sheet};
use crate::edit::Editor;
use crate::engine::StoreState;
use crate::error::{error, fail};
use crate::exchange::sheets::field::{Field, Target};
use crate::exchange::sheets::origin::{OriginModel, commit_hash};
use crate::exchange::sheets::{DecimalMark, TableOptions, cell};
use crate::{Error, Reason, Result};

/// The version of the model that a workbook was written from.
pub(super) struct Baseline<'b> {
    pub(super) origin: &'b OriginModel,
    /// Nothing is written through it.
    pub(super) editor: Editor<'b>,
    moment: Position,
}

/// What a table says of one instance in one column.
pub(super) struct Statement<'s> {
    pub(super) said: Said<'s>,
    pub(super) id: InstanceId,
    /// Its place among the columns that are applied.
    pub(super) column: usize,
    /// Whether the cell is empty, and was not when it was written.
    pub(super) is_cleared: bool,
}

/// The cells of a table that have something in them.
pub(super) fn statements<'s>(
    rows: &[MatchedRow<'s>],
    columns: &'s [TableColumn],
) -> Vec<Statement<'s>> {
    let mut statements = Vec::new();
    for MatchedRow { row, id } in rows {
        for (column, TableColumn { place, heading, .. }) in columns.iter().enumerate() {
            if let Some(entry) = row.cells.get(*place).filter(|entry| !entry.text.trim().is_empty())
            {
                let said = Said {
                    row: row.number,
                    text: entry.text.trim(),
                    form: entry.form,
                    unit: heading.unit.as_deref(),
                    data_type: heading.data_type.as_deref(),
                };
                statements.push(Statement { said, id: *id, column, is_cleared: false });
            }
        }
    }
    statements
}

impl<'b> Baseline<'b> {
    /// `None` for a table that does not say where it came from.
    pub(super) fn of(
        state: &'b StoreState,
        model: &'b str,
        sheet: &'b Sheet,
        options: &TableOptions,
    ) -> Result<Option<Self>> {
        let Some(origin) = sheet.origin.as_ref().filter(|origin| !origin.models.is_empty()) else {
            return Ok(None);
        };
        let entry = state.model(model)?;
        let mut shared = Vec::new();
        for written in &origin.models {
            if (1..=state.catalog.head(entry.id).0).contains(&written.version.0)
                && commit_hash(state, entry, written.version)? == written.commit
            {
                shared.push(written);
            }
        }
        // A schedule may hold a model beside its own past, or beside the one that it was branched from.
        let best =
            shared.into_iter().max_by_key(|written| (written.label == model, written.version));
        let Some(origin) = best else {
            if options.force {
                return Ok(None);
            }
            let labels = some_of(origin.models.iter().map(|written| excerpt(&written.label)), 5);
            let whence = if labels == model {
                format!("another model called {model}, or from another store")
            } else {
                format!("{labels}, and not from {model}")
            };
            fail!(
                (Refused, Reason::WorkbookOfOtherModel),
                "this workbook was written from {whence}"
            );
        };
        let editor = Editor::scratch(
            state,
            model,
            state.with_later_schema(state.view(entry, origin.version)?)?,
        );
        Ok(Some(Self { origin, editor, moment: origin.moment.min(state.catalog.position) }))
    }

    pub(super) fn context(&self) -> QueryContext<'_> {
        self.editor.state.query_context_at(&self.editor.proposal.view, self.moment)
    }
}

/// The columns of a workbook as they were when it was written.
pub(super) struct Then<'t> {
    baseline: &'t Baseline<'t>,
    context: &'t QueryContext<'t>,
    columns: &'t [TableColumn],
    /// `None` for a column that meant nothing yet.
    fields: Vec<Option<Field>>,
}

impl<'t> Then<'t> {
    pub(super) fn of(
        baseline: &'t Baseline<'t>,
        context: &'t QueryContext<'t>,
        columns: &'t [TableColumn],
    ) -> Self {
        let fields =
            columns.iter().map(|column| Field::parse(&column.heading.name, context).ok()).collect();
        Self { baseline, context, columns, fields }
    }

    /// Parts the cells that people have edited, or added or cleared, from those that are as they were written.
    pub(super) fn edited_and_not<'s>(
        &self,
        all: Vec<Statement<'s>>,
        rows: &[MatchedRow<'s>],
        sheet: &Sheet,
        options: &TableOptions,
    ) -> Result<(Vec<Statement<'s>>, Vec<Statement<'s>>)> {
        let editor = &self.baseline.editor;
        let written: HashSet<_> = self.baseline.origin.rows.iter().copied().collect();
        let cells = Cells { editor, context: self.context };
        let mut edited = self.cleared(rows, &written, sheet)?;
        let mut unedited = Vec::new();
        let mut in_doubt = Vec::new();
        for statement in all {
            let field = self.fields[statement.column].as_ref().filter(|_| {
                self.columns[statement.column].is_remembered && written.contains(&statement.id)
            });
            match field.map(|field| cells.cell(statement.said, statement.id, field)) {
                Some(Ok(None)) => unedited.push(statement),
                Some(Ok(Some(cell))) => in_doubt.push((statement, cell)),
                Some(Err(error)) if !error.is_callers() => return Err(error),
                Some(Err(_)) | None => edited.push(statement),
            }
        }
        let mut reader = CellReader::of(&in_doubt.iter().map(|(_, cell)| cell), sheet, options);
        for (statement, cell) in in_doubt {
            match reader.change(&cell, editor) {
                Ok(None) => unedited.push(statement),
                Err(error) if !error.is_callers() => return Err(error),
                _ => edited.push(statement),
            }
        }
        edited.sort_by_key(|statement| (statement.said.row, statement.column));
        Ok((edited, unedited))
    }

    /// The cells that Annex filled and that are empty now. A row that has been copied may have been
    /// copied in part, so that does not count.
    fn cleared<'s>(
        &self,
        rows: &[MatchedRow<'s>],
        written: &HashSet<InstanceId>,
        sheet: &Sheet,
    ) -> Result<Vec<Statement<'s>>> {
        let editor = &self.baseline.editor;
        let mut counts: HashMap<_, usize> = HashMap::default();
        for matched in rows {
            *counts.entry(matched.id).or_default() += 1;
        }
        let mut cleared = Vec::new();
        for MatchedRow { row, id } in rows.iter().filter(|matched| {
            sheet.is_original && written.contains(&matched.id) && counts[&matched.id] == 1
        }) {
            for (column, (table_column, field)) in self.columns.iter().zip(&self.fields).enumerate()
            {
                let Some(field) = field.as_ref().filter(|_| {
                    table_column.is_remembered && row.text(table_column.place).is_empty()
                }) else {
                    continue;
                };
                if !cell::shows("", &self.reading(column, *id)?.value)
                    && !matches!(
                        field.target(editor, self.context, &*editor.layout_of(*id)?)?,
                        Target::ReadOnly
                    )
                {
                    let said = Said {
                        row: row.number,
                        text: "$",
                        form: Form::Text,
                        unit: None,
                        data_type: None,
                    };
                    cleared.push(Statement { said, id: *id, column, is_cleared: true });
                }
            }
        }
        Ok(cleared)
    }

    fn reading(&self, column: usize, id: InstanceId) -> Result<Reading> {
        let is_there = self.baseline.editor.proposal.view.instance(id)?.is_some();
        let field = self.fields[column].as_ref().filter(|_| is_there);
        Ok(field.map(|field| field.column.read(self.context, id)).transpose()?.unwrap_or_default())
    }

    /// The conflict that a cell would be in if it asked for a change: none unless the model's value has changed.
    pub(super) fn conflict(
        &self,
        statement: &Statement<'_>,
        field: &Field,
        context: &QueryContext<'_>,
    ) -> Result<Option<Error>> {
        let Statement { said, id, column, is_cleared } = statement;
        if self.baseline.editor.proposal.view.instance(*id)?.is_none() {
            return Ok(None);
        }
        let [then, now] = [self.reading(*column, *id)?, field.column.read(context, *id)?];
        let is_same_type = field.type_of(self.context, *id)? == field.type_of(context, *id)?;
        if is_same_type && is_same(&then, &now) {
            return Ok(None);
        }
        let in_words = |reading: &Reading| match (
            cell::plain(&reading.value, DecimalMark::Point),
            &reading.unit,
        ) {
            (text, _) if text.is_empty() => "empty".to_owned(),
            (text, Some(unit)) => format!("{} {}", excerpt(&text), unit.symbol()),
            (text, None) => format!("'{}'", excerpt(&text)),
        };
        let change = if is_same_type {
            format!("is {} in the model now", in_words(&now))
        } else {
            "is another type's now".to_owned()
        };
        let given =
            if *is_cleared { "empty".to_owned() } else { format!("'{}'", excerpt(said.text)) };
        Ok(Some(error!(
            (Conflict, Reason::CellInConflict),
            "{} of {id} was {}, {change}, and is {given} in the workbook",
            field.name,
            in_words(&then)
        )))
    }
}

/// Whether two values are the same, in whatever units, and whatever noise an export has added.
pub(super) fn is_same(one: &Reading, other: &Reading) -> bool {
    let mut converted = one.value.clone();
    if let Some((from, to)) = one.unit.as_ref().zip(other.unit.as_ref()) {
        convert_numbers(&mut converted, from, to);
    }
    let [mut ones, mut others] = [Vec::new(), Vec::new()];
    converted.for_each_leaf(&mut |leaf| ones.push(leaf));
    other.value.for_each_leaf(&mut |leaf| others.push(leaf));
    let is_close = |(one, other): (&&Value, &&Value)| match one.as_number().zip(other.as_number()) {
        Some((a, b)) if matches!(one, Value::Real(_)) => (a - b).abs() <= 1e-12 * a.abs(),
        _ => one == other,
    };
    ones.len() == others.len() && ones.iter().zip(&others).all(is_close)
}
