//! A listing that is sorted, grouped or converted, of several models, or written to a file.

use std::io::Write;
use std::path::Path;

use annex_grpc::v1::{self, ScheduleFormat};
use serde_json::json;

use super::{List, split_all};
use crate::arguments::{Decimal, Invocation, wrong_usage};
use crate::failure::{Context, Result};
use crate::files::{self, Destination};
use crate::output::{Output, Table};
use crate::{diagnostics, endings, text};

#[derive(clap::Args)]
#[command(next_help_heading = "Schedule options")]
pub(super) struct Arrangement {
    /// Sort by these columns; a - in front puts the largest first
    #[arg(long, value_name = "A,B", allow_hyphen_values = true, conflicts_with = "count")]
    sort: Vec<String>,
    /// Give one row, with a count, for all that agree in these columns
    #[arg(long, value_name = "A,B", conflicts_with_all = ["count", "columns", "effective"])]
    group_by: Vec<String>,
    /// Add these columns up, for each group or else for all
    #[arg(long, value_name = "A,B", conflicts_with_all = ["count", "columns", "effective"])]
    sum: Vec<String>,
    /// The units of lengths, areas, volumes and masses [default: project]
    #[arg(long, value_name = "SYSTEM", conflicts_with = "count")]
    units: Option<Units>,
    /// List this model too, as one with the first; may be repeated
    #[arg(long, value_name = "MODEL")]
    also: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Units {
    Project,
    /// m, m2, m3 and kg
    Metric,
    /// ft, ft2, ft3 and lb
    Imperial,
}

impl Arrangement {
    pub(super) fn is_given(&self) -> bool {
        self.is_grouped() || self.units.is_some() || !self.sort.is_empty() || !self.also.is_empty()
    }

    fn is_grouped(&self) -> bool {
        !self.group_by.is_empty() || !self.sum.is_empty()
    }
}

impl List {
    pub(super) async fn schedule(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let path = self.output.as_deref().filter(|path| !files::is_standard(path));
        let format = self.format(path, output.is_json);
        let mut destination = path.map(Destination::create).transpose()?;
        let request = self.request(format);
        let mut pieces =
            invocation.reader().await?.instances().export_schedule(request).await?.into_inner();
        let start = pieces.message().await?.context("the server sent no schedule")?;
        start.notes.iter().for_each(|note| diagnostics::note(note));
        if self.count {
            return Ok(output.line(start.row_count)?);
        }

        let mut table = Table::new(
            &self.headings(&start.columns).iter().map(String::as_str).collect::<Vec<_>>(),
        );
        while let Some(piece) = pieces.message().await? {
            match &mut destination {
                Some(destination) => destination.file().write_all(&piece.content)?,
                None => output.write_all(&piece.content)?,
            }
            table.rows(output, &piece.rows.iter().map(cells).collect::<Vec<_>>())?;
        }
        let Some((destination, path)) = destination.zip(path) else { return Ok(()) };
        destination.finish()?;
        let (model, file) =
            (annex_grpc::ModelRef::name_in(&self.model), path.display().to_string());
        let result = json!({"model": model, "version": start.version, "file": file, "rows": start.row_count});
        Ok(output.result(
            &result,
            &format!("Wrote {} to {file}.", text::counted(start.row_count, "row")),
        )?)
    }

    fn format(&self, path: Option<&Path>, is_json: bool) -> ScheduleFormat {
        let csv = if matches!(self.decimal, Some(Decimal::Comma)) {
            ScheduleFormat::CsvDecimalComma
        } else {
            ScheduleFormat::Csv
        };
        match (path, &*path.map(endings::of).unwrap_or_default()) {
            (Some(path), _) if self.csv => {
                endings::warn_unless(path, &["csv"], "CSV");
                csv
            }
            (_, "csv") => csv,
            (_, "xlsx") => ScheduleFormat::Xlsx,
            (_, "parquet") => ScheduleFormat::Parquet,
            (_, "jsonl") => ScheduleFormat::JsonLines,
            (Some(path), _) if is_json => {
                endings::warn_unless(path, &["json"], "JSON Lines");
                ScheduleFormat::JsonLines
            }
            (Some(_), _) => {
                wrong_usage("the file's ending says what to write: .xlsx, .csv, .parquet or .jsonl")
            }
            (None, _) if self.csv => csv,
            (None, _) if is_json && !self.count => ScheduleFormat::JsonLines,
            (None, _) => ScheduleFormat::Unspecified,
        }
    }

    fn request(&self, format: ScheduleFormat) -> v1::ExportScheduleRequest {
        let Arrangement { sort, group_by, sum, units, also } = &self.arrangement;
        let include = v1::Include::from(self.include);
        let is_json = format == ScheduleFormat::JsonLines;
        if (include.inverses || include.referrers || include.derived)
            && (!is_json || self.arrangement.is_grouped())
        {
            wrong_usage(
                "a schedule shows inverse and derived attributes as columns; name them with --columns",
            );
        }
        let mut columns = split_all(&self.columns);
        let sort = split_all(sort);
        if columns.is_empty() && !is_json && !self.count && !self.arrangement.is_grouped() {
            columns.push("class".into());
            columns.extend(sort.iter().map(|key| key.trim_start_matches('-').to_owned()));
        }
        let units = match units {
            None | Some(Units::Project) => v1::UnitSystem::Unspecified,
            Some(Units::Metric) => v1::UnitSystem::Metric,
            Some(Units::Imperial) => v1::UnitSystem::Imperial,
        };
        v1::ExportScheduleRequest {
            model: self.model.clone(),
            version: 0,
            also: also.clone(),
            selector: self.selector.clone().unwrap_or_default(),
            exact: self.exact,
            columns,
            // JSON has the effective values anyway, each in the unit that it is stored in.
            all_properties: include.effective
                && !self.count
                && (!is_json || units != v1::UnitSystem::Unspecified),
            sort,
            group_by: split_all(group_by),
            sum: split_all(sum),
            units: units.into(),
            limit: self.limit.map(|limit| limit as u64),
            format: format.into(),
            include: Some(include),
        }
    }

    fn headings(&self, columns: &[v1::ScheduleColumn]) -> Vec<String> {
        let keys = match &self.arrangement {
            grouped if grouped.is_grouped() => &[][..],
            alone if alone.also.is_empty() => &["ID"],
            _ => &["MODEL", "ID"],
        };
        let heading = |v1::ScheduleColumn { name, unit }: &v1::ScheduleColumn| {
            if unit.is_empty() { name.clone() } else { format!("{name} [{unit}]") }
        };
        keys.iter().map(|key| (*key).to_owned()).chain(columns.iter().map(heading)).collect()
    }
}

fn cells(row: &v1::ScheduleRow) -> Vec<String> {
    let model = Some(row.model.clone()).filter(|model| !model.is_empty());
    let values = row.values.iter().map(|value| text::bare(Some(value)));
    model.into_iter().chain(row.id.map(|id| format!("#{id}"))).chain(values).collect()
}
