//! Schedules: columns of one model or several, in chosen units, sorted, grouped and summed.

mod csv;
mod failures;
mod groups;
mod order;
mod parquet;
mod source;
mod units;
mod workbook;

use std::sync::Arc;

use annex_ifc::units::Unit;
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Value};

pub use self::units::UnitSystem;
use super::apply::{key_of, may_be_attribute};
use crate::Result;
use crate::error::fail;
use crate::read::Model;

/// The heading of the column that names each row's model.
const MODEL: &str = "model";

/// What to put in a schedule.
#[derive(Clone, Debug, Default)]
pub struct ScheduleOptions {
    /// Which instances.
    pub selector: String,
    /// Leaves out the instances of subtypes.
    pub exact: bool,
    /// Attributes, properties and paths.
    pub columns: Vec<String>,
    /// Adds a column for every property and added attribute that any of the instances has.
    pub all_properties: bool,
    /// The columns to sort by, each after a `-` for the largest first.
    pub sort: Vec<String>,
    /// Makes one row of all that agree in these columns.
    pub group_by: Vec<String>,
    /// The columns to add up in each group.
    pub sum: Vec<String>,
    /// The units of the numbers.
    pub units: UnitSystem,
    /// The most rows.
    pub limit: Option<usize>,
}

/// A table of values that has been read, and is ready to be written in any format.
pub struct Schedule<'m> {
    models: &'m [Model],
    /// What each model is called in it.
    pub labels: Vec<String>,
    /// For groups: the columns that they are grouped by, the count, and the sums.
    pub columns: Vec<ScheduleColumn>,
    /// The rows, in order.
    pub rows: Vec<ScheduleRow>,
    /// How many columns the rows are grouped by, if they are groups.
    pub grouped_by: Option<usize>,
    /// What may not be meant.
    pub notes: Vec<String>,
    units: UnitSystem,
    /// Whether any number may be in another unit than its model's.
    is_converted: bool,
}

/// A column of a [`Schedule`].
#[derive(Clone, Debug)]
pub struct ScheduleColumn {
    /// As it was asked for.
    pub name: String,
    unit: Option<Arc<Unit>>,
    holds_dates: bool,
    /// Whether it is only for people to read, and means nothing in the model.
    is_remark: bool,
    /// The defined type that a specification asks of it.
    data_type: Option<String>,
    /// The property that a specification asks for, in quotation marks, so that no other is written for it.
    quoted_name: Option<String>,
    /// The values that a specification allows.
    choices: Vec<String>,
}

/// A row of a [`Schedule`].
#[derive(Clone, Debug)]
pub struct ScheduleRow {
    /// The place of its model among those of the schedule.
    pub model: usize,
    /// Its instance, unless it is a group.
    pub id: Option<InstanceId>,
    /// One for each column.
    pub values: Vec<Value>,
}

/// A column that a file has besides those that were asked for, to say what each row is about.
#[derive(Clone, Copy, PartialEq)]
enum RowKey {
    Model,
    Id,
    GlobalId,
}

impl RowKey {
    fn heading(self) -> &'static str {
        match self {
            Self::Model => MODEL,
            Self::Id => "id",
            Self::GlobalId => "GlobalId",
        }
    }
}

fn identifies_rows(column: &str) -> bool {
    key_of(column).is_some() && !may_be_attribute(column)
}

impl ScheduleColumn {
    fn plain(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            unit: None,
            holds_dates: false,
            is_remark: false,
            data_type: None,
            quoted_name: None,
            choices: Vec::new(),
        }
    }

    /// The unit of its numbers, if they are measures.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref().map(Unit::symbol)
    }

    fn heading(&self, with_unit: bool) -> String {
        self.unit()
            .filter(|_| with_unit)
            .map_or_else(|| self.name.clone(), |unit| format!("{} [{unit}]", self.name))
    }
}

impl<'m> Schedule<'m> {
    /// Reads the instances of some models as one table.
    pub fn of(models: &'m [Model], options: &ScheduleOptions) -> Result<Self> {
        let is_grouped = !options.group_by.is_empty() || !options.sum.is_empty();
        if is_grouped && (options.all_properties || !options.columns.is_empty()) {
            fail!(Invalid, "groups have only the columns that they are grouped by, and their sums");
        }
        let mut schedule = Self::empty(models, options.units)?;
        schedule.select(options)?;
        let sort = order::keys(&options.sort);
        if is_grouped {
            let names: Vec<_> = options
                .group_by
                .iter()
                .chain(&options.sum)
                .map(|name| name.trim().to_owned())
                .collect();
            schedule.read(&names, options.group_by.len()..names.len())?;
            schedule.group(options.group_by.len())?;
            schedule.sort(&sort)?;
        } else {
            let mut names: Vec<_> =
                options.columns.iter().map(|name| name.trim().to_owned()).collect();
            names.extend(if options.all_properties {
                schedule.property_names(&names)?
            } else {
                Vec::new()
            });
            let mut names = distinct(names);
            let shown = names.len();
            names = distinct(
                names.into_iter().chain(sort.iter().map(|key| key.column.to_owned())).collect(),
            );
            schedule.read(&names, 0..0)?;
            schedule.sort(&sort)?;
            schedule.columns.truncate(shown);
            schedule.rows.iter_mut().for_each(|row| row.values.truncate(shown));
        }
        schedule.rows.truncate(options.limit.unwrap_or(usize::MAX));
        Ok(schedule)
    }

    fn empty(models: &'m [Model], units: UnitSystem) -> Result<Self> {
        Ok(Self {
            models,
            labels: labels(models)?,
            columns: Vec::new(),
            rows: Vec::new(),
            grouped_by: None,
            notes: Vec::new(),
            units,
            is_converted: units != UnitSystem::Project,
        })
    }

    fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
    }

    /// The columns that a file needs first, so that its rows can be told apart.
    fn key_columns(&self) -> Vec<RowKey> {
        let needs_model = self.models.len() > 1 && !self.has_column(MODEL);
        let needs_id = !self.columns.iter().any(|column| identifies_rows(&column.name));
        let keys = [needs_model.then_some(RowKey::Model), needs_id.then_some(RowKey::Id)];
        keys.into_iter().flatten().filter(|_| self.grouped_by.is_none()).collect()
    }

    fn key_value(&self, key: RowKey, row: &ScheduleRow) -> Result<Value> {
        let view = &self.models[row.model].view;
        Ok(match (key, row.id) {
            (_, None) => Value::Unset,
            (RowKey::Model, _) => Value::Text(self.labels[row.model].clone()),
            (RowKey::Id, Some(id)) => {
                id.0.try_into().map_or_else(|_| Value::Numeral(id.0.to_string()), Value::Integer)
            }
            (RowKey::GlobalId, Some(id)) => {
                let instance = view.find(id)?;
                let held = instance
                    .layout
                    .global_id()
                    .map(|attribute| view.value(&instance, attribute))
                    .transpose()?;
                held.unwrap_or_default().into_owned()
            }
        })
    }
}

/// Each model's name, with its version where two have one name.
fn labels(models: &[Model]) -> Result<Vec<String>> {
    let mut labels = Vec::new();
    for model in models {
        let is_alone = models.iter().filter(|other| other.name == model.name).count() == 1;
        let label = if is_alone {
            model.name.clone()
        } else {
            format!("{}@{}", model.name, model.version())
        };
        if labels.contains(&label) {
            fail!(Invalid, "{} is named twice, so it would be counted twice", excerpt(&label));
        }
        labels.push(label);
    }
    Ok(labels)
}

fn distinct(mut names: Vec<String>) -> Vec<String> {
    let mut seen = foldhash::HashSet::default();
    names.retain(|name| seen.insert(name.clone()));
    names
}
