//! What a workbook tells people about each column: whether it can be edited, and what it takes.

use std::sync::Arc;

use annex_query::QueryContext;
use annex_schemas::Value;
use annex_snapshot::{Instance, LayoutKey};
use foldhash::HashSet;

use crate::Result;
use crate::edit::Editor;
use crate::exchange::sheets::cell::CellKind;
use crate::exchange::sheets::field::{Declared, Field, Target, words_of};
use crate::exchange::sheets::schedule::{MODEL, Schedule, ScheduleColumn, identifies_rows};

pub(super) struct WorkbookColumn {
    /// With the unit that its numbers would be in, if it has none yet.
    pub(super) column: ScheduleColumn,
    pub(super) is_writable: bool,
    /// What people are to type into it.
    pub(super) kind: CellKind,
    /// For its pick list.
    pub(super) choices: Vec<String>,
}

impl WorkbookColumn {
    pub(super) fn read_only(column: ScheduleColumn) -> Self {
        Self { column, is_writable: false, kind: CellKind::Unknown, choices: Vec::new() }
    }

    fn offer(&mut self, choices: Vec<String>) {
        for choice in choices {
            if !self.choices.contains(&choice) {
                self.choices.push(choice);
            }
        }
    }
}

/// One model of a schedule.
struct Source<'s> {
    editor: &'s Editor<'s>,
    context: &'s QueryContext<'s>,
}

impl Schedule<'_> {
    pub(super) fn workbook_columns(&self) -> Result<Vec<WorkbookColumn>> {
        let mut columns: Vec<_> =
            self.columns.iter().cloned().map(WorkbookColumn::read_only).collect();
        for (place, model) in
            self.models.iter().enumerate().filter(|(_, model)| model.entry.is_some())
        {
            let editor = Editor::scratch(&model.state, &model.name, model.view.clone());
            let context = model.query_context()?;
            let source = Source { editor: &editor, context: &context };
            let mut seen = HashSet::default();
            let mut examples = model.view.existing(
                self.rows.iter().filter(|row| row.model == place).filter_map(|row| row.id),
            )?;
            examples.retain(|instance| seen.insert(LayoutKey::of(&instance.layout)));
            for (at, column) in columns.iter_mut().enumerate() {
                let name = &column.column.name;
                let is_key = column.column.is_remark
                    || identifies_rows(name)
                    || name == MODEL && self.models.len() > 1;
                let Some(field) = Field::parse(name, &context).ok().filter(|_| !is_key) else {
                    continue;
                };
                let value =
                    self.rows.iter().map(|row| &row.values[at]).find(|value| !value.is_unset());
                for example in &examples {
                    let Some(declared) = source.describe(&field, example, value, column)? else {
                        continue;
                    };
                    column.is_writable = true;
                    column.kind = declared.kind;
                    if value.is_none() {
                        column.column.unit = column.column.unit.take().or(declared
                            .unit
                            .as_ref()
                            .map(|own: &Arc<_>| self.units.for_unit(own)));
                    }
                }
            }
        }
        for column in columns.iter_mut().filter(|column| !column.column.choices.is_empty()) {
            column.choices.clone_from(&column.column.choices);
        }
        for column in columns
            .iter_mut()
            .filter(|column| column.kind == CellKind::Truth && column.choices.is_empty())
        {
            column.offer(vec!["TRUE".into(), "FALSE".into()]);
        }
        Ok(columns)
    }
}

impl<'s> Source<'s> {
    /// What a field takes for instances like this one, unless it cannot be written. `value` is any that
    /// the column has, and spares a search of the model.
    fn describe(
        &self,
        field: &Field,
        example: &Instance<'s>,
        value: Option<&Value>,
        column: &mut WorkbookColumn,
    ) -> Result<Option<Declared>> {
        let Self { editor, context } = *self;
        let like_the_value = || Declared {
            kind: value.map_or(CellKind::Unknown, CellKind::of_value),
            ..Declared::UNKNOWN
        };
        Ok(match field.target(editor, context, &example.layout)? {
            Target::Attribute(attribute) if attribute.is_explicit() => {
                column.offer(words_of(editor, attribute));
                Some(Declared::of_attribute(editor, context, example, attribute)?)
            }
            Target::Property
                if let Some((ifc, name)) =
                    context.ifc().zip(field.column.name().filter(|name| name.contains('.'))) =>
            {
                if value.is_none_or(|value| matches!(value, Value::Aggregate(_))) {
                    column.offer(ifc.values_for(name)?);
                } else {
                    column
                        .offer(ifc.standard_values(name).into_iter().map(str::to_owned).collect());
                }
                Some(match &column.column.data_type {
                    Some(wanted) => Declared::of_type(editor, context, wanted)?,
                    None if value.is_some() => like_the_value(),
                    None => Declared::of_property(editor, context, name)?,
                })
            }
            Target::Element => Some(Declared::of_element(context, &field.name)?),
            Target::Type(own) => {
                match editor.proposal.view.existing(field.type_of(context, example.id)?)?.pop() {
                    Some(its_type) => self.describe(own, &its_type, value, column)?,
                    None => value.map(|_| like_the_value()).filter(|_| !column.is_writable),
                }
            }
            _ => None,
        })
    }
}
