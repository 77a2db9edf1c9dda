//! A schedule, as rows or as a file.

use std::io::Write;

use annex_store::{
    DecimalMark, Error, Model, ModelRef, Schedule, ScheduleOptions, ScheduleRow, Store, UnitSystem,
};

use super::{Download, Sink};
use crate::convert::{Encoder, invalid, model_at, write_schedule_lines};
use crate::v1::{self, ExportScheduleResponse as Response, ScheduleFormat};

pub(super) fn export(
    store: &Store,
    request: &v1::ExportScheduleRequest,
    sink: &Sink<Response>,
) -> Result<(), Error> {
    let format = ScheduleFormat::try_from(request.format)
        .map_err(|_| invalid("this server does not know that format"))?;
    let units = match v1::UnitSystem::try_from(request.units)
        .map_err(|_| invalid("this server does not know those units"))?
    {
        v1::UnitSystem::Unspecified => UnitSystem::Project,
        v1::UnitSystem::Metric => UnitSystem::Metric,
        v1::UnitSystem::Imperial => UnitSystem::Imperial,
    };
    let options = ScheduleOptions {
        selector: request.selector.clone(),
        exact: request.exact,
        columns: request.columns.clone(),
        all_properties: request.all_properties,
        sort: request.sort.clone(),
        group_by: request.group_by.clone(),
        sum: request.sum.clone(),
        units,
        limit: request.limit.map(|limit| limit.try_into().unwrap_or(usize::MAX)),
    };
    let others = request.also.iter().map(|name| model_at(name, 0));
    let names: Vec<ModelRef> = std::iter::once(model_at(&request.model, request.version))
        .chain(others)
        .collect::<Result<_, _>>()?;
    store.read_all(&names, |models| {
        send(models, &Schedule::of(models, &options)?, format, request, sink)
    })
}

fn send(
    models: &[Model],
    schedule: &Schedule<'_>,
    format: ScheduleFormat,
    request: &v1::ExportScheduleRequest,
    sink: &Sink<Response>,
) -> Result<(), Error> {
    // These are made whole first, so that a failure comes before anything is sent.
    let (file, note) = match format {
        ScheduleFormat::Xlsx => schedule.to_workbook()?,
        ScheduleFormat::Parquet => (schedule.to_parquet()?, None),
        _ => Default::default(),
    };
    let columns = schedule.columns.iter().map(|column| v1::ScheduleColumn {
        name: column.name.clone(),
        unit: column.unit().unwrap_or_default().to_owned(),
    });
    sink.send(Response {
        version: models.first().map_or(0, |model| model.version().0),
        columns: columns.collect(),
        row_count: schedule.rows.len() as u64,
        notes: schedule.notes.iter().cloned().chain(note).collect(),
        ..Response::default()
    })?;
    let download = Download { sink, wrap: |content| Response { content, ..Response::default() } };
    match format {
        ScheduleFormat::Xlsx | ScheduleFormat::Parquet => Ok(download.send(file.into())?),
        ScheduleFormat::Csv => schedule.write_csv(DecimalMark::Point, download.buffered()),
        ScheduleFormat::CsvDecimalComma => {
            schedule.write_csv(DecimalMark::Comma, download.buffered())
        }
        ScheduleFormat::JsonLines => {
            let mut out = download.buffered();
            write_schedule_lines(
                models,
                schedule,
                &request.include.clone().unwrap_or_default(),
                &mut out,
            )?;
            Ok(out.flush()?)
        }
        ScheduleFormat::Unspecified => {
            let rows = schedule
                .rows
                .iter()
                .map(|row| message(models, schedule, row))
                .collect::<Result<Vec<_>, _>>()?;
            sink.send_all(rows, |rows| Response { rows, ..Response::default() })
        }
    }
}

fn message(
    models: &[Model],
    schedule: &Schedule<'_>,
    row: &ScheduleRow,
) -> Result<v1::ScheduleRow, Error> {
    // A row must fit in a message, however many of its values are large.
    let encoder = Encoder::for_state(&models[row.model])
        .with_room(2 * crate::CHUNK_BYTES / row.values.len().max(1));
    let is_named = models.len() > 1 && row.id.is_some();
    Ok(v1::ScheduleRow {
        model: if is_named { schedule.labels[row.model].clone() } else { String::new() },
        id: row.id.map(|id| id.0),
        values: row
            .values
            .iter()
            .map(|value| encoder.value(value.clone()))
            .collect::<Result<_, _>>()?,
    })
}
