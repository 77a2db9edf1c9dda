//! A schedule as JSON Lines: a line for each instance as in a listing, or for each group.

use std::io::{self, Write};

use annex_store::{Error, Model, Schedule};
use serde_json::{Map, Value as Json, json};

use super::{Encoder, JsonLines, json};
use crate::v1;

pub(crate) fn write_schedule_lines(
    models: &[Model],
    schedule: &Schedule<'_>,
    include: &v1::Include,
    out: &mut impl Write,
) -> Result<(), Error> {
    let include = v1::Include { columns: Vec::new(), ..include.clone() };
    let listings = models
        .iter()
        .map(|model| JsonLines::new(model, &include))
        .collect::<Result<Vec<_>, _>>()?;
    let units: Map<_, _> = schedule
        .columns
        .iter()
        .filter_map(|column| Some((column.name.clone(), column.unit()?.into())))
        .collect();
    let mut listed = Vec::new();
    for row in &schedule.rows {
        let mut cells = Vec::new();
        for (column, value) in schedule.columns.iter().zip(&row.values) {
            let message = Encoder::for_state(&models[row.model]).whole_value(value.clone())?;
            cells.push((column.name.clone(), json!(json::Value(Some(&message)))));
        }
        let mut line = if let Some(id) = row.id {
            listed.clear();
            listings[row.model].write(id, &mut listed)?;
            let mut line: Json = serde_json::from_slice(&listed).map_err(io::Error::from)?;
            if !cells.is_empty() {
                line["columns"] = Json::from_iter(cells);
            }
            if models.len() > 1 {
                line["model"] = schedule.labels[row.model].as_str().into();
            }
            line
        } else {
            let mut cells = cells.into_iter();
            let group: Json =
                cells.by_ref().take(schedule.grouped_by.unwrap_or_default()).collect();
            let count = cells.next().map(|(_, count)| count);
            // A sum is a number even where there is nothing to add.
            let sums = cells.map(|(name, sum)| (name, if sum.is_null() { 0.into() } else { sum }));
            json!({"group": group, "count": count, "sum": sums.collect::<Json>()})
        };
        if !units.is_empty() {
            line["units"] = units.clone().into();
        }
        writeln!(out, "{line}")?;
    }
    Ok(())
}
