//! One row for all the instances that agree in some columns, with their count and sums.

use annex_schemas::Value;
use annex_schemas::text::excerpt;
use foldhash::HashMap;

use super::{Schedule, ScheduleColumn, ScheduleRow};
use crate::Result;
use crate::error::fail;
use crate::exchange::sheets::{DecimalMark, cell};

struct Group {
    /// The model of its first instance, and what that has in the columns that are grouped by.
    first: ScheduleRow,
    count: i64,
    sums: Vec<Sum>,
}

#[derive(Clone, Default)]
struct Sum {
    has_terms: bool,
    whole: i128,
    /// `None` while all terms are whole numbers.
    real: Option<f64>,
    /// What rounding has lost of `real` so far, by Neumaier's method.
    lost: f64,
}

impl Sum {
    fn add_real(&mut self, term: f64) {
        let so_far = self.real.unwrap_or_default();
        let sum = so_far + term;
        self.lost +=
            if so_far.abs() >= term.abs() { so_far - sum + term } else { term - sum + so_far };
        self.real = Some(sum);
    }

    #[expect(clippy::cast_precision_loss, reason = "the sum is a real, with a real's digits")]
    fn total(&self) -> Value {
        match (self.real, i64::try_from(self.whole)) {
            _ if !self.has_terms => Value::Unset,
            (None, Ok(whole)) => Value::Integer(whole),
            (real, _) => match real.unwrap_or_default() + self.lost + self.whole as f64 {
                sum if sum.is_finite() => Value::Real(rounded(sum, 15)),
                overflown => Value::Numeral(overflown.to_string()),
            },
        }
    }
}

fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.decimals$e}", decimals = digits - 1).parse().unwrap_or(number) + 0.0
}

/// A value as groups go by it: without the names of types, and with Revit's 809.999999999999 as 810.
fn plain(value: &Value) -> Value {
    match cell::sole_member(value).unwrap_or(value).untyped() {
        Value::Real(real) => Value::Real(rounded(*real, 12)),
        Value::Aggregate(members) => Value::Aggregate(members.iter().map(plain).collect()),
        Value::Text(text) if text.is_empty() => Value::Unset,
        other => other.clone(),
    }
}

impl Schedule<'_> {
    /// Groups by the first so many columns, and sums the rest.
    pub(super) fn group(&mut self, by: usize) -> Result<()> {
        let summed = &self.columns[by..];
        let new_group = |first| Group { first, count: 0, sums: vec![Sum::default(); summed.len()] };
        let mut groups = Vec::new();
        let mut places = HashMap::default();
        let mut lacking = vec![0; summed.len()];
        for row in &self.rows {
            let values: Vec<_> = row.values[..by].iter().map(plain).collect();
            // What looks the same in a cell is one group, and an id means something only in its model.
            let shown = |value: &Value| {
                (
                    value.as_number().map_or_else(
                        || cell::plain(value, DecimalMark::Point),
                        |number| match value {
                            Value::Integer(whole) => whole.to_string(),
                            _ => number.to_string(),
                        },
                    ),
                    (!value.referenced_ids().is_empty()).then_some(row.model),
                )
            };
            let place =
                *places.entry(values.iter().map(shown).collect::<Vec<_>>()).or_insert(groups.len());
            if place == groups.len() {
                groups.push(new_group(ScheduleRow { model: row.model, id: None, values }));
            }
            groups[place].count += 1;
            for (column, (sum, value)) in
                groups[place].sums.iter_mut().zip(&row.values[by..]).enumerate()
            {
                sum.has_terms |= !value.untyped().is_unset();
                match cell::sole_member(value).unwrap_or(value).untyped() {
                    Value::Unset => lacking[column] += 1,
                    Value::Integer(whole) => sum.whole += i128::from(*whole),
                    Value::Real(real) => sum.add_real(*real),
                    _ => {
                        let (name, shown) = (
                            &summed[column].name,
                            excerpt(&cell::plain(value, DecimalMark::Point)),
                        );
                        let model =
                            if self.models.len() > 1 { &self.labels[row.model] } else { "" };
                        fail!(
                            Invalid,
                            "{name} cannot be summed: for {model}{} it is '{shown}', which is not stored as a number",
                            row.id.unwrap_or_default()
                        );
                    }
                }
            }
        }
        if by == 0 && groups.is_empty() {
            groups.push(new_group(ScheduleRow { model: 0, id: None, values: Vec::new() }));
        }
        for (column, lacking) in summed.iter().zip(lacking).filter(|(_, lacking)| *lacking > 0) {
            self.notes.push(format!(
                "{} is empty for {lacking} of the {} instances, which add nothing to the sum",
                column.name,
                self.rows.len()
            ));
        }
        let row = |Group { mut first, count, sums }| {
            first.values.push(Value::Integer(count));
            first.values.extend(sums.iter().map(Sum::total));
            first
        };
        self.rows = groups.into_iter().map(row).collect();
        self.columns.insert(by, ScheduleColumn::plain("count"));
        self.grouped_by = Some(by);
        self.sort_by_places(&(0..by).map(|place| (place, false)).collect::<Vec<_>>());
        Ok(())
    }
}
