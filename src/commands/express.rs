use annex_grpc::v1;
use serde_json::{Value as Json, json};

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::{Failure, Result};
use crate::output::{Output, Table};
use crate::{diagnostics, json, text};

/// Check a model against its schema, or an IDS; the exit status is 3 if anything is found
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex validate house\n  annex validate house@3 --rules Handover\n  annex validate house --ids doors.ids --report doors.html"
)]
pub(crate) struct Validate {
    /// The model, at any version
    model: String,
    /// A rule schema to check as well
    #[arg(long, value_name = "NAME", conflicts_with = "ids")]
    rules: Option<String>,
    #[command(flatten)]
    ids: super::ids::IdsOptions,
}

impl Validate {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        if self.ids.is_given() {
            return self.ids.run(&self.model, invocation, output).await;
        }
        let request = v1::ValidateRequest {
            model: self.model.clone(),
            version: 0,
            rules: self.rules.unwrap_or_default(),
        };
        let mut pieces = invocation.reader().await?.express().validate(request).await?.into_inner();
        let mut table = Table::new(&["ID", "FINDING"]);
        let mut count = 0;
        let mut notes = Default::default();
        while let Some(piece) = pieces.message().await? {
            let to_json = |finding: &v1::Finding| {
                let outcome = if finding.not_evaluated { "not_evaluated" } else { "failed" };
                json!({"id": finding.id, "entity": finding.entity, "rule": finding.rule, "message": finding.message, "outcome": outcome})
            };
            table.items(output, &piece.findings, to_json, |finding| {
                let title = format!(
                    "{} {} {}",
                    finding.entity,
                    if finding.not_evaluated { "could not be checked for" } else { "fails" },
                    finding.rule
                );
                let lines =
                    text::wrapped(&finding.message, 84).into_iter().map(|line| format!("  {line}"));
                Table::hanging(
                    vec![finding.id.map(|id| format!("#{id}")).unwrap_or_default()],
                    text::wrapped(title.trim(), 88).into_iter().chain(lines),
                )
            })?;
            count += piece.findings.len() as u64;
            notes = (piece.notes, piece.note_reasons);
        }
        let (notes, reasons) = notes;
        diagnostics::notes(&notes, &reasons);
        if count > 0 {
            return Err(Failure::Findings(text::counted(count, "finding")));
        } else if !output.is_json {
            output.line(text::printable(&format!("No findings in {}.", self.model)))?;
        }
        Ok(())
    }
}

/// Call a function of a query schema
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex query house FacilityQueries.costly 1000")]
pub(crate) struct Query {
    /// The model, at any version
    model: String,
    /// The query schema and its function
    #[arg(value_name = "SCHEMA.FUNCTION")]
    function: String,
    /// The arguments, each read by its parameter's type
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    arguments: Vec<String>,
}

impl Query {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let arguments = self
            .arguments
            .into_iter()
            .map(|it| v1::Value { kind: Some(v1::value::Kind::Literal(it)) })
            .collect();
        let request =
            v1::QueryRequest { model: self.model, version: 0, function: self.function, arguments };
        let mut pieces = invocation.reader().await?.express().query(request).await?.into_inner();
        let mut table = None;
        while let Some(v1::QueryResponse { columns, rows, notes, .. }) = pieces.message().await? {
            let table = table.get_or_insert_with(|| {
                for note in &notes {
                    diagnostics::note(note);
                }
                Table::new(&columns.iter().map(String::as_str).collect::<Vec<_>>())
            });
            let to_json = |row: &v1::Row| {
                columns
                    .iter()
                    .cloned()
                    .zip(row.values.iter().map(|it| json::value(Some(it))))
                    .collect::<Json>()
            };
            table.items(output, &rows, to_json, |row| {
                [row.values.iter().map(|value| text::bare(Some(value))).collect()]
            })?;
        }
        Ok(())
    }
}

/// Make a new model out of another with a map schema
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex map ElementsToRegister house@3 register")]
pub(crate) struct Map {
    /// The map schema
    name: String,
    /// The model to read, at any version
    source: String,
    /// The name of the model to make
    target: String,
    #[command(flatten)]
    options: CommitOptions,
}

impl Map {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let did = format!("Mapped {} by {}", self.source, self.name);
        let request = v1::MapModelRequest {
            model: self.source,
            version: 0,
            map: self.name,
            target: self.target,
            options: self.options.or_message(&did).into(),
        };
        let receipt =
            invocation.writer().await?.express().map_model(request).await?.into_inner().receipt;
        let instances =
            receipt.as_ref().and_then(|receipt| receipt.tally).unwrap_or_default().added;
        Ok(output.receipt(receipt, &did, json!({"instances": instances}))?)
    }
}
