//! Reading the rows and the columns of a schedule from its models.

use std::collections::BTreeSet;
use std::ops::Range;

use annex_query::{Column, QueryContext, Reading};
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Value};

use super::{MODEL, Schedule, ScheduleOptions, ScheduleRow};
use crate::error::fail;
use crate::read::Model;
use crate::{Error, Result};

/// A schedule is held in memory, to be sorted or packed.
const MAX_BYTES: usize = 2 << 30;

impl Schedule<'_> {
    /// Says which model something is about, if there are several.
    fn about(&self, model: usize, text: String) -> String {
        if self.models.len() > 1 { format!("in {}, {text}", self.labels[model]) } else { text }
    }

    fn in_model(&self, model: usize, error: Error) -> Error {
        if self.models.len() > 1 { error.context(&self.labels[model]) } else { error }
    }

    pub(super) fn select(&mut self, options: &ScheduleOptions) -> Result<()> {
        for (place, model) in self.models.iter().enumerate() {
            model.view.check()?;
            let selected = model.select_with_notes(
                &options.selector,
                options.exact,
                InstanceId(0),
                usize::MAX,
            );
            let (ids, notes) = selected.map_err(|error| self.in_model(place, error))?;
            self.rows.extend(ids.into_iter().map(|id| ScheduleRow {
                model: place,
                id: Some(id),
                values: Vec::new(),
            }));
            for note in notes {
                self.notes.push(self.about(place, note));
            }
        }
        self.notes.extend(self.doubt_about_units(&options.selector)?);
        Ok(())
    }

    /// Each model reads the selector by itself, though the columns are in one unit for all.
    fn doubt_about_units(&self, selector: &str) -> Result<Option<String>> {
        let is_bare_number = |operand: &str| {
            operand
                .split([',', '+'])
                .next()
                .is_some_and(|first| first.trim().parse::<f64>().is_ok())
        };
        let mut units = Vec::new();
        for (model, label) in self.models.iter().zip(&self.labels) {
            let own = annex_ifc::Ifc::of(&model.view)
                .map(|ifc| ifc.length_units())
                .transpose()?
                .flatten();
            units.extend(own.map(|own| (own.project, label)));
        }
        let is_in_doubt = units.iter().any(|(unit, _)| *unit != units[0].0)
            && selector.split(['<', '>', '=']).skip(1).any(is_bare_number);
        let each =
            some_of(units.iter().map(|(unit, label)| format!("{} in {label}", unit.symbol())), 5);
        Ok(is_in_doubt.then(|| format!("a bare number in the selector is in each model's own unit, such as {each}; write a measure with its unit, as in 900mm")))
    }

    fn contexts(models: &[Model]) -> Result<Vec<QueryContext<'_>>> {
        models.iter().map(Model::query_context).collect()
    }

    /// The columns for the added attributes and the properties that any row has, but for those in `given`.
    pub(super) fn property_names(&mut self, given: &[String]) -> Result<Vec<String>> {
        let contexts = Self::contexts(self.models)?;
        // Sorted with the added attributes first, each under the name that a model knows it by.
        let mut found = BTreeSet::new();
        for (place, context) in contexts.iter().enumerate() {
            let mut seen = foldhash::HashSet::default();
            for id in self.rows.iter().filter(|row| row.model == place).filter_map(|row| row.id) {
                context.for_each_effective(id, |value| -> Result<()> {
                    let is_added = value.property.is_none() && value.name.matches('.').count() == 2;
                    let is_complex = value
                        .property
                        .is_some_and(|property| *value.value == Value::Reference(property));
                    if (is_added || value.property.is_some() && !is_complex)
                        && !seen.contains(value.name)
                    {
                        seen.insert(value.name.to_owned());
                        found.insert((
                            !is_added,
                            column_for(value.name, value.set, context)
                                .ok_or_else(|| value.name.to_owned()),
                        ));
                    }
                    Ok(())
                })?;
            }
        }
        let (names, unreadable): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|(_, name)| name.is_ok());
        if !unreadable.is_empty() {
            let names = some_of(unreadable.into_iter().filter_map(|(_, name)| name.err()), 5);
            self.notes.push(format!(
                "these properties have names that no column can have, and are left out: {names}"
            ));
        }
        let is_given = |is_property: bool, name: &str| {
            given.iter().any(|short| {
                !is_property && name.to_lowercase().ends_with(&format!(".{}", short.to_lowercase()))
            })
        };
        Ok(names
            .into_iter()
            .filter_map(|(is_property, name)| name.ok().filter(|name| !is_given(is_property, name)))
            .collect())
    }

    /// Fills in these columns. Those at the places in `summed` must be in one unit.
    pub(super) fn read(&mut self, names: &[String], summed: Range<usize>) -> Result<()> {
        let contexts = Self::contexts(self.models)?;
        let mut size_bytes = 0;
        for (place, name) in names.iter().enumerate() {
            let columns = if name == MODEL && self.models.len() > 1 {
                None
            } else {
                Some(self.parse(name, &contexts)?)
            };
            let mut readings = Vec::with_capacity(self.rows.len());
            for row in &self.rows {
                let reading = match (&columns, row.id) {
                    (None, _) => Value::Text(self.labels[row.model].clone()).into(),
                    (Some(columns), Some(id)) if let Some(column) = &columns[row.model] => {
                        column.read(&contexts[row.model], id)?
                    }
                    _ => Reading::default(),
                };
                size_bytes += size_of::<Value>();
                reading.value.for_each_leaf(&mut |leaf| {
                    size_bytes += match leaf {
                        Value::File(file) => file.content.len(),
                        Value::Unset => 0,
                        other => size_of::<Value>() + other.as_text().map_or(0, str::len),
                    };
                });
                if size_bytes > MAX_BYTES {
                    fail!(
                        Exhausted,
                        "the schedule would take more than {} GiB; ask for fewer rows or columns",
                        MAX_BYTES >> 30
                    );
                }
                readings.push(reading);
            }
            self.add_column(name, readings, summed.contains(&place))?;
        }
        for (place, context) in contexts.iter().enumerate() {
            for note in context.take_notes()? {
                self.notes.push(self.about(place, note));
            }
        }
        Ok(())
    }

    /// A column in each model. Some may lack it, as when they have not got an extension attached.
    fn parse(&mut self, name: &str, contexts: &[QueryContext<'_>]) -> Result<Vec<Option<Column>>> {
        let mut columns = Vec::new();
        let mut lacking = Vec::new();
        for (place, context) in contexts.iter().enumerate() {
            match Column::parse(name, context).map_err(Error::from) {
                Err(error) if error.is_callers() => {
                    lacking.push((place, error));
                    columns.push(None);
                }
                parsed => columns.push(Some(parsed?)),
            }
        }
        if lacking.len() == contexts.len()
            && let Some((_, error)) = lacking.pop()
        {
            return Err(error);
        }
        for (place, error) in lacking {
            self.notes.push(self.about(place, format!("{name} is left empty: {error}")));
        }
        Ok(columns)
    }
}

/// How a column names a value: as it is, or with quotation marks where it would be taken for a path.
pub(super) fn column_for(
    name: &str,
    set: Option<&str>,
    context: &QueryContext<'_>,
) -> Option<String> {
    let in_quotes =
        set.and_then(|set| Some(quoted(set, name.strip_prefix(set)?.strip_prefix('.')?)));
    let means_it = |text: &String| {
        text.trim() == text
            && Column::parse(text, context).is_ok_and(|column| column.name() == Some(name))
    };
    std::iter::once(name.to_owned()).chain(in_quotes).find(means_it)
}

/// A property's name as `"Set"."Property"`, which means just that spelling.
pub(super) fn quoted(set: &str, property: &str) -> String {
    let [set, property] =
        [set, property].map(|half| half.replace('\\', "\\\\").replace('"', "\\\""));
    format!("\"{set}\".\"{property}\"")
}
