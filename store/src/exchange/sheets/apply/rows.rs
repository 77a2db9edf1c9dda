//! What becomes of each row of a table: it is matched with an instance, makes one, or is passed over.

use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Value};
use foldhash::HashMap;

use super::baseline::Baseline;
use super::faults::Faults;
use super::keys::Keys;
use super::sheet::{KeyColumn, Row, Sheet};
use crate::edit::{Assignment, Editor, Write};
use crate::error::fail;
use crate::exchange::sheets::TableOptions;
use crate::names::ModelRef;
use crate::{ErrorKind, Reason, Result};

/// What the last row of a list is called, in the commonest languages.
const TOTAL_WORDS: [&str; 18] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "ergebnis",
    "totale",
    "totaal",
    "summa",
    "suma",
    "итого",
    "всего",
    "合计",
    "合計",
    "합계",
];

/// A row with the instance that it is about. That may have been deleted since a workbook was written.
pub(super) struct MatchedRow<'s> {
    pub(super) row: &'s Row,
    pub(super) id: InstanceId,
}

/// A row that is to make an instance.
struct NewRow<'s> {
    row: &'s Row,
    global_id: Option<&'s str>,
    key: Option<&'s str>,
}

/// The place of the column that names each row's model, as in a schedule of several.
pub(super) fn model_column(sheet: &Sheet, editor: &Editor<'_>) -> Option<usize> {
    let place = sheet.header.texts().position(|heading| heading == "model")?;
    let is_remembered = sheet.origin.as_ref().is_some_and(|origin| origin.models.len() > 1);
    let names_this_model = |row: &Row| ModelRef::name_in(row.text(place)) == editor.model;
    let names_a_model =
        |row: &Row| editor.state.catalog.model(ModelRef::name_in(row.text(place))).is_some();
    (is_remembered
        || sheet.rows.iter().any(names_this_model)
        || place == 0 && sheet.rows.iter().all(names_a_model))
    .then_some(place)
}

/// Matches the rows, and creates the instances that are asked for.
pub(super) fn match_rows<'s>(
    sheet: &'s Sheet,
    options: &TableOptions,
    baseline: Option<&Baseline<'_>>,
    editor: &mut Editor<'_>,
    faults: &mut Faults,
) -> Result<Vec<MatchedRow<'s>>> {
    let view = editor.proposal.view.clone();
    let keys = Keys::of(sheet, options, editor, &editor.state.query_context(&view))?;
    let keys_then =
        baseline.map(|then| Keys::of(sheet, options, &then.editor, &then.context())).transpose()?;
    let model_column = model_column(sheet, editor);
    let is_of_this_model = |label: &str| {
        label.is_empty()
            || baseline
                .map_or(ModelRef::name_in(label) == editor.model, |then| label == then.origin.label)
    };
    let has_short_rows = sheet.rows.iter().any(|row| row.cells.len() <= sheet.header.cells.len());

    let mut matched = Vec::new();
    let mut new = Vec::new();
    let mut passed_over: [(&str, Vec<u64>); 4] =
        ["are of other models", "hold totals", "hold headings", "match nothing"]
            .map(|why| (why, Vec::new()));
    let [(_, foreign), (_, totals), (_, headings), (_, unknown)] = &mut passed_over;
    for row in &sheet.rows {
        if model_column.is_some_and(|place| !is_of_this_model(row.text(place))) {
            foreign.push(row.number);
            continue;
        }
        let then = keys_then.as_ref().and_then(|keys| keys.instance(row).ok());
        match check_width(row, sheet, has_short_rows)
            .and_then(|()| then.map_or_else(|| keys.instance(row), Ok))
        {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                if is_total(row) {
                    totals.push(row.number);
                } else if is_heading(row, sheet) {
                    headings.push(row.number);
                } else if options.create.is_some() && keys.given(row, KeyColumn::Id).is_none() {
                    new.push(NewRow {
                        row,
                        global_id: keys.given(row, KeyColumn::GlobalId),
                        key: keys.chosen_value(row),
                    });
                } else if options.skip_unknown_rows {
                    unknown.push(row.number);
                } else {
                    faults.add(row.number, error.because(Reason::UnknownRow));
                }
            }
            found => matched.extend(
                faults
                    .note(
                        row.number,
                        found.and_then(|id| check_entity(id, sheet, options, editor)),
                    )?
                    .map(|id| MatchedRow { row, id }),
            ),
        }
    }
    if !foreign.is_empty() && foreign.len() == sheet.rows.len() {
        fail!(Invalid, "by its column model, no row is of {}", editor.model);
    }
    for (why, rows) in passed_over.into_iter().filter(|(_, rows)| !rows.is_empty()) {
        editor
            .proposal
            .note(format!("these rows {why}, and are passed over: {}", some_of(rows, 10)));
    }
    if let Some(entity) = &options.create {
        matched.extend(create(sheet, entity, new, editor, faults)?);
    }
    Ok(matched)
}

/// Some programs end every row with a delimiter; one row alone has probably been shifted.
fn check_width(row: &Row, sheet: &Sheet, has_short_rows: bool) -> Result<()> {
    let extra: Vec<_> = row.texts().skip(sheet.header.cells.len()).collect();
    if let Some(delimiter) = sheet.delimiter.map(char::from)
        && (extra.iter().any(|text| !text.is_empty()) || !extra.is_empty() && has_short_rows)
    {
        fail!(
            Invalid,
            "it has more cells than the header; a cell that holds {delimiter:?} needs quotation marks"
        );
    }
    Ok(())
}

/// A table of new instances may have running numbers of its own, which must not be taken for ids.
fn check_entity(
    id: InstanceId,
    sheet: &Sheet,
    options: &TableOptions,
    editor: &Editor<'_>,
) -> Result<InstanceId> {
    let view = &editor.proposal.view;
    let entity = options
        .create
        .as_ref()
        .filter(|_| class_column(sheet).is_none())
        .and_then(|name| view.dictionary().entity(name).ok());
    if let Some((entity, instance)) = entity.zip(view.instance(id)?)
        && !instance.layout.is_of(&entity)
    {
        fail!(
            (Invalid, Reason::UnknownColumn),
            "its id means {}, which is no {entity}",
            instance.mention()
        );
    }
    Ok(id)
}

fn class_column(sheet: &Sheet) -> Option<usize> {
    sheet.header.texts().position(|heading| ["class", "entity"].contains(&heading))
}

/// Whether a row repeats the header, or is one title that is merged across the table.
fn is_heading(row: &Row, sheet: &Sheet) -> bool {
    row.texts().eq(sheet.header.texts())
        || sheet.delimiter.is_none()
            && row.width() == 1
            && row.texts().filter(|text| !text.is_empty()).count() >= sheet.header.width().max(2)
}

/// Whether the first thing that a row says is `Total`, `Grand total:` or the like.
fn is_total(row: &Row) -> bool {
    let first = row.texts().find(|text| !text.is_empty()).unwrap_or_default().to_lowercase();
    let label = first.split(':').next().unwrap_or_default().trim();
    TOTAL_WORDS.contains(&label.strip_prefix("grand ").unwrap_or(label))
}

/// Makes an instance for each row, or one for all the rows with the same key.
fn create<'s>(
    sheet: &Sheet,
    entity: &str,
    rows: Vec<NewRow<'s>>,
    editor: &mut Editor<'_>,
    faults: &mut Faults,
) -> Result<Vec<MatchedRow<'s>>> {
    let class_column = class_column(sheet);
    let mut by_key = HashMap::default();
    let mut matched = Vec::new();
    for NewRow { row, global_id, key } in rows {
        let key = key.or(global_id);
        if let Some(id) = key.and_then(|key| by_key.get(key)) {
            matched.push(MatchedRow { row, id: *id });
            continue;
        }
        let class = class_column.map(|place| row.text(place)).filter(|class| !class.is_empty());
        let assignments = global_id
            .map(|text| Assignment::set("GlobalId", Value::Text(text.to_owned())))
            .into_iter()
            .collect();
        let write =
            Write::Create { entity: class.unwrap_or(entity).to_owned(), label: None, assignments };
        if faults.note(row.number, editor.write(&write))?.is_some()
            && let Some(id) = editor.proposal.created.last().copied()
        {
            by_key.extend(key.map(|key| (key, id)));
            matched.push(MatchedRow { row, id });
        }
    }
    Ok(matched)
}
