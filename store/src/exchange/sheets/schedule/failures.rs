//! A schedule of the elements that fail an IDS, with a column for each value that is to be filled in.

use std::collections::BTreeMap;

use annex_ids::{Cardinality, Constraint, Facet, PropertyFacet, Report};
use annex_ifc::Relationship;
use annex_query::{Column, QueryContext};
use annex_schemas::Value;

use super::source::{column_for, quoted};
use super::{Schedule, ScheduleColumn, ScheduleRow, UnitSystem};
use crate::Result;
use crate::read::Model;

/// How many of an element's findings its row spells out.
const SPELLED_OUT: usize = 20;

impl<'m> Schedule<'m> {
    /// The elements of a model that a report has findings for. `as_properties` is what it was checked with.
    pub fn of_failures(
        model: &'m Model,
        report: &Report,
        as_properties: &[String],
    ) -> Result<Self> {
        let mut remarks = BTreeMap::<_, Vec<_>>::new();
        for finding in report.findings() {
            let finding = finding?;
            let Some(lines) = finding.id.map(|id| remarks.entry(id).or_default()) else { continue };
            let line = format!("{}, and is {}.", finding.requirement, finding.found);
            if lines.len() <= SPELLED_OUT && !lines.contains(&line) {
                lines.push(if lines.len() < SPELLED_OUT { line } else { "And more.".into() });
            }
        }
        let mut schedule = Self::empty(std::slice::from_ref(model), UnitSystem::Project)?;
        schedule.rows = remarks
            .keys()
            .map(|id| ScheduleRow { model: 0, id: Some(*id), values: Vec::new() })
            .collect();

        let context = model.query_context()?;
        let mut columns: Vec<_> = ["class", "Name", "storey"].map(ScheduleColumn::plain).into();
        for requirement in report.failed_requirements() {
            let Some(mut column) = column_of(&requirement.facet, model, &context, as_properties)
            else {
                continue;
            };
            if requirement.cardinality == Cardinality::Prohibited {
                column = ScheduleColumn::plain(&column.name);
            }
            match columns.iter_mut().find(|known| known.name == column.name) {
                // Specifications for different elements may allow different values.
                Some(known) => {
                    known.choices.extend(column.choices);
                    known.data_type = known
                        .data_type
                        .take()
                        .filter(|own| column.data_type.as_ref().is_none_or(|other| other == own));
                }
                None => columns.push(column),
            }
        }
        columns.retain(|column| Column::parse(&column.name, &context).is_ok());
        schedule
            .read(&columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(), 0..0)?;
        for (column, wanted) in schedule.columns.iter_mut().zip(columns) {
            column.choices = super::distinct(wanted.choices);
            column.data_type = wanted.data_type;
            column.quoted_name = wanted.quoted_name;
        }
        schedule
            .columns
            .push(ScheduleColumn { is_remark: true, ..ScheduleColumn::plain("Findings") });
        for (row, lines) in schedule.rows.iter_mut().zip(remarks.into_values()) {
            row.values.push(Value::Text(lines.join(" ")));
        }
        Ok(schedule)
    }
}

/// The column in which a facet can be met, if it names just one.
fn column_of(
    facet: &Facet,
    model: &Model,
    context: &QueryContext<'_>,
    as_properties: &[String],
) -> Option<ScheduleColumn> {
    let offering = |name: &str, value: &Option<Constraint>| ScheduleColumn {
        choices: value.iter().flat_map(Constraint::choices).cloned().collect(),
        ..ScheduleColumn::plain(name)
    };
    Some(match facet {
        Facet::Attribute { name, value } => offering(name.only()?, value),
        Facet::Property(PropertyFacet { set, name, data_type, value }) => {
            let (set, name) = set.only().zip(name.only())?;
            // IDS has numbers in SI units, and the column is in the project's.
            let value = if data_type.as_deref().is_some_and(annex_ifc::statements::has_a_unit) {
                &None
            } else {
                value
            };
            match added_attribute(model, as_properties, set, name) {
                Some(attribute) => offering(&attribute, value),
                None => ScheduleColumn {
                    data_type: data_type.clone(),
                    quoted_name: Some(quoted(set, name)),
                    ..offering(&column_for(&format!("{set}.{name}"), Some(set), context)?, value)
                },
            }
        }
        Facet::Material { value } => offering("material", value),
        Facet::Classification { .. } => ScheduleColumn::plain("classification"),
        Facet::PartOf { ways: [Relationship::Container], .. } => ScheduleColumn::plain("container"),
        Facet::Entity(entity) if entity.predefined_type.is_some() => {
            offering("PredefinedType", &entity.predefined_type)
        }
        Facet::Entity(_) | Facet::PartOf { .. } => return None,
    })
}

/// The attribute that a property of a handover stands for.
fn added_attribute(
    model: &Model,
    as_properties: &[String],
    set: &str,
    name: &str,
) -> Option<String> {
    let mut extensions =
        as_properties.iter().filter_map(|given| model.view.dictionary().extension(given));
    extensions.find_map(|extension| {
        let declaration =
            extension.declaration(set.strip_prefix(&extension.name)?.strip_prefix('_')?)?;
        Some(format!("{}.{}.{name}", extension.name, declaration.name))
    })
}
