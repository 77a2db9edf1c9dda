mod schedule;

use std::io::Write;
use std::path::PathBuf;

use annex_grpc::v1;

use self::schedule::Arrangement;
use super::get::Include;
use crate::arguments::{Decimal, Invocation};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::text;

/// List the instances that a selector means
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annex list house@1 IfcElement --count
  annex list house 'IfcWall, Pset_WallCommon.IsExternal=TRUE' --effective
  annex list house 'IfcDoor + IfcWindow' --columns Name,type.Name,AssetTag -o doors.xlsx
  annex list house IfcDoor --group-by storey,type --sum OverallWidth --units metric")]
pub(crate) struct List {
    /// The model, at any version
    model: String,
    /// An entity with its subtypes, or a selector as in IfcOpenShell [default: every instance]
    selector: Option<String>,
    /// Leave out the instances of subtypes
    #[arg(long)]
    exact: bool,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
    /// Stop after this many
    #[arg(long, value_name = "N", conflicts_with = "count")]
    limit: Option<usize>,
    /// Show these effective values: attributes, Set.Property, or paths such as type.Name
    #[arg(long, value_name = "A,B", conflicts_with = "count")]
    columns: Vec<String>,
    /// Print a schedule that Excel opens and `annex apply` reads back
    #[arg(long, conflicts_with_all = ["count", "inverse", "referrers"])]
    csv: bool,
    /// Write the schedule to a file: .xlsx, .csv, .parquet or .jsonl
    #[arg(short, long, value_name = "FILE", conflicts_with = "count")]
    output: Option<PathBuf>,
    /// The decimal mark of CSV; with comma, semicolons part the cells
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    #[command(flatten)]
    include: Include,
    #[command(flatten)]
    arrangement: Arrangement,
}

impl List {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let wanted = v1::Include::from(self.include);
        let has_property_columns =
            wanted.effective && (self.csv || !self.columns.is_empty() && !output.is_json);
        let is_csv = self.csv
            || self.output.as_deref().is_some_and(|path| crate::endings::of(path) == "csv");
        if self.decimal.is_some() && !is_csv {
            crate::arguments::wrong_usage("--decimal is for CSV; add --csv");
        }
        if self.output.is_some()
            || self.arrangement.is_given()
            || has_property_columns
            || self.csv && self.limit.is_some()
        {
            return self.schedule(invocation, output).await;
        }
        let client = invocation.reader().await?;
        let model = self.model;
        let selector = self.selector.unwrap_or_default();
        let exact = self.exact;
        let mut notes = crate::diagnostics::StreamNotes::default();
        if self.count {
            let request = v1::CountInstancesRequest { model, version: 0, selector, exact };
            let counted = client.instances().count_instances(request).await?.into_inner();
            notes.give(counted.notes);
            return Ok(output.line(counted.count)?);
        }
        let mut columns = split_all(&self.columns);
        if self.csv {
            columns.extend(columns.is_empty().then(|| "class".to_owned()));
            let decimal_comma = matches!(self.decimal, Some(Decimal::Comma));
            let request = v1::ExportTableRequest {
                model,
                version: 0,
                selector,
                exact,
                columns,
                decimal_comma,
            };
            let mut pieces = client.instances().export_table(request).await?.into_inner();
            while let Some(piece) = pieces.message().await? {
                output.write_all(&piece.content)?;
                notes.give(piece.notes);
            }
            return Ok(());
        }
        let include = v1::Include { columns, ..wanted };
        let limit = self.limit.map(|it| it as u64);
        if output.is_json {
            let include = Some(include);
            let request =
                v1::ExportInstancesRequest { model, version: 0, selector, exact, include, limit };
            let mut pieces = client.instances().export_instances(request).await?.into_inner();
            while let Some(piece) = pieces.message().await? {
                output.write_all(&piece.content)?;
                notes.give(piece.notes);
            }
            return Ok(());
        }
        let heading = if include.columns.is_empty() {
            vec!["ENTITY", "VALUES"]
        } else {
            include.columns.iter().map(String::as_str).collect()
        };
        let mut table = Table::new(&[&["ID"], &heading[..]].concat());
        let request = v1::StreamInstancesRequest {
            model,
            version: 0,
            selector,
            exact,
            include: Some(include.clone()),
            limit,
        };
        let mut pages = client.instances().stream_instances(request).await?.into_inner();
        while let Some(page) = pages.message().await? {
            notes.give(page.notes);
            if include.columns.is_empty()
                && (include.effective || include.derived || include.inverses || include.referrers)
            {
                for instance in &page.instances {
                    output
                        .line(text::printable(&format!("#{} {}", instance.id, instance.entity)))?;
                    output.table(&[], &super::get::rows(instance))?;
                }
            } else {
                table.rows(output, &page.instances.iter().map(row).collect::<Vec<_>>())?;
            }
        }
        Ok(())
    }
}

fn split_all(lists: &[String]) -> Vec<String> {
    lists.iter().flat_map(|list| annex_grpc::split_list(list)).collect()
}

/// The columns asked for; else the GlobalId and name; else all the values that are set.
fn row(instance: &v1::Instance) -> Vec<String> {
    if !instance.columns.is_empty() {
        let cells = instance.columns.iter().map(|attribute| text::bare(attribute.value.as_ref()));
        return std::iter::once(format!("#{}", instance.id)).chain(cells).collect();
    }
    let set = || {
        instance
            .attributes
            .iter()
            .filter(|attribute| attribute.value.as_ref().is_some_and(|value| value.kind.is_some()))
    };
    let has_global_id = set().any(|attribute| attribute.name == "GlobalId");
    let shown = set()
        .filter(|attribute| !has_global_id || ["GlobalId", "Name"].contains(&&*attribute.name));
    let values: Vec<_> = shown.map(|attribute| text::value(attribute.value.as_ref())).collect();
    vec![format!("#{}", instance.id), instance.entity.clone(), values.join(" ")]
}
