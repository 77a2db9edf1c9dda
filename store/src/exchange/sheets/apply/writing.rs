//! Writing the cells that ask for a change, and telling of what may not be meant.

use std::collections::BTreeSet;

use annex_ifc::units::Unit;
use annex_query::{Column, QueryContext, Reading};
use annex_schemas::text::some_of;
use annex_snapshot::Side;
use foldhash::{HashMap, HashSet};

use super::baseline::is_same;
use super::cells::Cell;
use super::faults::Faults;
use super::reader::{CellReader, choose_kinds};
use super::sheet::{Form, Sheet};
use crate::edit::{Assignment, Editor};
use crate::error::{Note, error};
use crate::exchange::sheets::TableOptions;
use crate::exchange::sheets::cell::{CellKind, is_damaged};
use crate::{Error, Reason, Result};

/// A cell that may ask for a change.
pub(super) struct Pending<'s> {
    pub(super) cell: Cell<'s>,
    /// Whether it is for the type of its row's instance.
    pub(super) is_of_type: bool,
    /// What a change would be in conflict with.
    pub(super) conflict: Option<Error>,
}

pub(super) fn write(
    mut pending: Vec<Pending<'_>>,
    sheet: &Sheet,
    options: &TableOptions,
    editor: &mut Editor<'_>,
    mut faults: Faults,
) -> Result<()> {
    choose_kinds(&mut pending.iter_mut().map(|pending| &mut pending.cell).collect::<Vec<_>>());
    pending.sort_by_cached_key(|Pending { cell, .. }| {
        editor.turn_of(cell.id, &cell.name).unwrap_or_default()
    });
    let mut reader = CellReader::of(&pending.iter().map(|pending| &pending.cell), sheet, options);
    let retyped: HashSet<_> = pending
        .iter()
        .filter(|pending| pending.cell.name == "type")
        .map(|pending| pending.cell.said.row)
        .collect();

    let mut first_rows = HashMap::default();
    let mut unchanged = Vec::new();
    let mut settled = Vec::new();
    let mut writers = HashMap::default();
    for Pending { cell, is_of_type, conflict } in &pending {
        let row = cell.said.row;
        // These two columns say where an element is, and must not contradict each other.
        let name = if cell.name == "storey" { "container" } else { &cell.name };
        let first = *first_rows.entry((cell.id, name)).or_insert(cell);
        if first.said.text != cell.said.text || first.said.unit != cell.said.unit {
            faults.add(
                row,
                error!(
                    Invalid,
                    "row {} gives {} of {} another value", first.said.row, cell.name, cell.id
                ),
            );
            continue;
        } else if *is_of_type && retyped.contains(&row) {
            faults.add(row, error!(Invalid, "it changes both the type and type.{}, which would be written to the old type; make one change at a time", cell.name));
            continue;
        } else if !std::ptr::eq(first, cell) {
            continue;
        }
        let Some(change) = faults.note(row, reader.change(cell, editor))? else { continue };
        let Some(input) = change else {
            unchanged.push(cell);
            continue;
        };
        if let Some(conflict) = conflict {
            settled.push(row);
            match options.settle {
                Some(Side::Theirs) => {}
                Some(_) => continue,
                None => {
                    faults.add(row, conflict.clone());
                    continue;
                }
            }
        }
        let first_event = editor.proposal.events.len();
        let name = cell.quoted_name.as_ref().unwrap_or(&cell.name);
        faults.note(row, editor.assign(cell.id, &Assignment::set(name, input)))?;
        writers.extend(
            editor.proposal.events[first_event..]
                .iter()
                .filter_map(|event| Some((event.instance()?, row))),
        );
        editor.proposal.matched += 1;
    }
    for (id, breach) in editor.new_breaches()? {
        faults.add(writers.get(&id).copied().unwrap_or(sheet.header.number), breach);
    }
    faults.check()?;

    let mut notes = doubts(&pending, &unchanged);
    if editor.proposal.matched > 0 {
        notes.extend(overtaken(&editor.state.query_context(&editor.proposal.view), &unchanged)?);
    }
    if !settled.is_empty() {
        let winner = if options.settle == Some(Side::Theirs) { "workbook" } else { "model" };
        notes.push(format!(
            "the {winner}'s values settle the conflicts in these rows: {}",
            some_of(settled, 10)
        ));
    }
    editor.proposal.notes.extend(notes.into_iter().map(Note::from));
    if reader.has_assumed_offset {
        editor.proposal.note(Note::because(
            Reason::OffsetAssumed,
            "times with no offset are taken as UTC".to_owned(),
        ));
    }
    Ok(())
}

/// Tells of cells that were read in one way, and may have been meant in another.
fn doubts(pending: &[Pending<'_>], unchanged: &[&Cell<'_>]) -> Vec<String> {
    let mut notes = Vec::new();
    let in_own_unit: Vec<_> = unchanged
        .iter()
        .filter(|cell| cell.repeats_the_stored_value())
        .map(|cell| cell.said.row)
        .collect();
    if !in_own_unit.is_empty() {
        let advice = "to mean the project's unit, write that after the number";
        notes.push(format!("in row {}, a value is given as it is stored in a property's own unit, which is taken as no change; {advice}", some_of(in_own_unit, 10)));
    }
    let has_no_unit = |cell: &&Cell<'_>| {
        cell.unit.is_none()
            && !cell.is_new_measure
            && matches!(cell.kind, CellKind::Integer | CellKind::Real)
            && cell.said.unit.and_then(Unit::parse).is_some_and(|unit| unit.is_convertible())
    };
    let without_unit: BTreeSet<_> = pending
        .iter()
        .map(|pending| &pending.cell)
        .filter(has_no_unit)
        .map(|cell| &cell.name)
        .collect();
    if !without_unit.is_empty() {
        notes.push(format!("these have no unit in the model, so their numbers are taken as they are, whatever the heading says: {}", some_of(without_unit, 10)));
    }
    let has_lost_zeros = |cell: &Cell<'_>| {
        let text = cell.said.text;
        cell.said.form == Form::Printed
            && cell
                .before
                .as_text()
                .is_some_and(|was| was != text && was.trim_start_matches('0') == text)
    };
    let is_suspect = |cell: &&Cell<'_>| {
        cell.kind == CellKind::Text
            && (cell.before.is_unset() && is_damaged(cell.said.text) || has_lost_zeros(cell))
    };
    let suspects: Vec<_> = pending
        .iter()
        .map(|pending| &pending.cell)
        .filter(is_suspect)
        .map(|cell| format!("{} in row {}", cell.said.text, cell.said.row))
        .collect();
    if !suspects.is_empty() {
        notes.push(format!(
            "these look like a spreadsheet's mishaps, and are stored as text: {}",
            some_of(suspects, 10)
        ));
    }
    notes
}

/// Tells of cells that asked for no change, and whose values have followed another cell's: that of a type,
/// or the position of a wall.
fn overtaken(context: &QueryContext<'_>, unchanged: &[&Cell<'_>]) -> Result<Option<String>> {
    let mut columns = HashMap::default();
    let mut rows = BTreeSet::new();
    for cell in unchanged.iter().filter(|cell| !cell.before.is_unset()) {
        let Ok(column) =
            columns.entry(&cell.name).or_insert_with(|| Column::parse(&cell.name, context))
        else {
            continue;
        };
        let before =
            Reading { value: cell.before.clone(), unit: cell.unit.clone(), is_date: false };
        if !is_same(&before, &column.read(context, cell.id)?) {
            rows.insert(cell.said.row);
        }
    }
    let advice = "they follow it; apply the table again to keep what those rows say";
    Ok((!rows.is_empty()).then(|| {
        format!(
            "rows {} showed values of a type or a position that the table changes, and {advice}",
            some_of(rows, 10)
        )
    }))
}
