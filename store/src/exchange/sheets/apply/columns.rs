//! What becomes of each column of a table: it is read as a field of the model, or passed over.

use annex_query::QueryContext;
use annex_schemas::text::{excerpt, some_of};

use super::faults::Faults;
use super::headings::{Heading, Names};
use super::keys::is_ignored;
use super::rows::{MatchedRow, model_column};
use super::sheet::{Sheet, key_of, may_be_attribute};
use crate::edit::Editor;
use crate::exchange::sheets::TableOptions;
use crate::{Error, ErrorKind, Reason, Result};

/// A column that is to be applied.
pub(super) struct TableColumn {
    pub(super) place: usize,
    pub(super) heading: Heading,
    /// Whether Annex wrote it into this workbook.
    pub(super) is_remembered: bool,
}

/// The columns that have something to say, with a note on those that are passed over.
pub(super) fn match_columns(
    sheet: &Sheet,
    rows: &[MatchedRow<'_>],
    options: &TableOptions,
    editor: &Editor<'_>,
    context: &QueryContext<'_>,
    faults: &mut Faults,
) -> Result<(Vec<TableColumn>, Option<String>)> {
    let names =
        Names::of(&editor.proposal.view, context, rows.iter().map(|matched| matched.id).collect())?;
    let model_column = model_column(sheet, editor);
    let mut columns = Vec::new();
    let mut skipped = Vec::new();
    for (place, text) in sheet.header.texts().enumerate() {
        let is_attribute = || {
            may_be_attribute(text)
                && (options.key.is_some()
                    || names.layouts.iter().any(|layout| layout.attribute(text).is_ok()))
        };
        let mut written = sheet.origin.iter().flat_map(|origin| &origin.columns);
        let written = written.find(|column| column.heading == text);
        if key_of(text).is_some() && !is_attribute()
            || is_ignored(text, options)
            || written
                .is_some_and(|column| column.name.is_empty() || is_ignored(&column.name, options))
            || model_column == Some(place)
        {
            continue;
        }
        if let Some(column) = written {
            columns.push(TableColumn {
                place,
                heading: Heading {
                    name: column.name.clone(),
                    unit: column.unit.clone(),
                    data_type: column.data_type.clone(),
                },
                is_remembered: true,
            });
            continue;
        }
        if rows.iter().all(|matched| matched.row.text(place).is_empty()) {
            continue;
        }
        let group = sheet.above_header.as_ref().map_or("", |above| above.text(place));
        let heading = match names.known(text, group) {
            Ok(None) if options.skip_unknown_columns && !may_be_new_property(text, context) => {
                skipped.push(if text.is_empty() {
                    format!("column {}", place + 1)
                } else {
                    excerpt(text)
                });
                continue;
            }
            known => known.and_then(|known| known.map_or_else(|| names.unknown(text), Ok)),
        };
        let heading = heading.map_err(|error| {
            explained(error, text, editor, &names).context(format!("column {}", place + 1))
        });
        columns.extend(faults.note(sheet.header.number, heading)?.map(|heading| TableColumn {
            place,
            heading,
            is_remembered: false,
        }));
    }
    let note = (!skipped.is_empty()).then(|| {
        format!("these columns match nothing, and are passed over: {}", some_of(skipped, 20))
    });
    Ok((columns, note))
}

/// Whether a heading is plainly `Set.Property`, as `Door No.` and `Qty. ordered` are not.
fn may_be_new_property(heading: &str, context: &QueryContext<'_>) -> bool {
    let is_word = |character: Option<char>| {
        character.is_some_and(|character| character.is_alphanumeric() || character == '"')
    };
    context.ifc().is_some()
        && heading
            .split_once('.')
            .is_some_and(|(set, own)| is_word(set.chars().last()) && is_word(own.chars().next()))
}

/// The error for a heading that means nothing. Where an extension must be attached, it says that, since
/// passing over the column would be bad advice.
fn explained(error: Error, heading: &str, editor: &Editor<'_>, names: &Names<'_>) -> Error {
    if !error.is_callers() {
        return error;
    }
    let missing = names
        .layouts
        .first()
        .and_then(|layout| editor.find(layout, &heading.replace(' ', "")).err());
    match missing.filter(|missing| missing.kind() == ErrorKind::Refused) {
        Some(missing) => missing.of_kind(ErrorKind::Invalid),
        None if error.kind() == ErrorKind::Refused => error.of_kind(ErrorKind::Invalid),
        None => error.because(Reason::UnknownColumn).of_kind(ErrorKind::Invalid),
    }
}
