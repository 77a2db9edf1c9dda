use std::path::PathBuf;

use annex_grpc::{Status, v1, violations};
use annex_schemas::text::{Decoded, decode_unicode};
use serde_json::json;

use crate::arguments::{CommitOptions, Decimal, Invocation};
use crate::failure::{Context, Failure, Result, bail};
use crate::output::Output;
use crate::text::counted;
use crate::{files, json};

const MAX_FILE_BYTES: usize = 256 << 20;

const HELP: &str = r#"A table (.xlsx or CSV) has an id or GlobalId column, or the one that --key names, and a column for
each attribute or Set.Property. An empty cell changes nothing, and $ unsets. Of a workbook that
`annex list` wrote, only the edited cells are applied, and a cell that was cleared unsets.

In JSON Lines, each line is one write. Values are as `annex get --json` prints them:
  {"op": "new", "entity": "IfcWall", "label": "wall", "attributes": {"Name": "Garden wall"}}
  {"op": "set", "id": 20, "attributes": {"Name": "North wall", "AssetTag": null}}
  {"op": "add", "id": 12, "attributes": {"RelatedElements": [{"ref": "@wall"}]}}
  {"op": "remove", "id": 68, "attributes": {"RelatedElements": [{"ref": 20}]}}
  {"op": "delete", "id": 20, "unlink": true}

Examples:
  annex apply house doors.xlsx --dry-run
  annex apply house survey.csv --key Tag --skip-unknown-columns
  annex apply house changes.jsonl"#;

/// Apply a spreadsheet, or a file of writes, as one commit
#[derive(clap::Args)]
#[command(after_help = HELP)]
pub(crate) struct Apply {
    /// The model
    model: String,
    /// A workbook, CSV or JSON Lines; - for standard input
    file: PathBuf,
    /// Check everything, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    options: CommitOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Table options")]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
struct TableOptions {
    /// The sheet of a workbook [default: the only one that holds a table]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Match rows by this column, such as a door or room number
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// Look that key up only among these instances
    #[arg(long = "where", value_name = "SELECTOR", requires = "key")]
    key_among: Option<String>,
    /// Create an instance for each row that matches none
    #[arg(long, value_name = "ENTITY")]
    create: Option<String>,
    /// The mark before decimals, where the table leaves it in doubt
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// What 01/02/2026 starts with, where the table leaves it in doubt
    #[arg(long, value_name = "ORDER")]
    dates: Option<Dates>,
    /// The offset of times that state none, such as +01:00 [default: UTC]
    #[arg(long, value_name = "OFFSET", allow_hyphen_values = true)]
    utc_offset: Option<String>,
    /// The encoding of a file that is not Unicode [default: detected]
    #[arg(long)]
    encoding: Option<String>,
    /// Pass over the column with this heading; may be repeated
    #[arg(long, value_name = "HEADING")]
    ignore: Vec<String>,
    /// Pass over the columns that mean nothing in the model
    #[arg(long)]
    skip_unknown_columns: bool,
    /// Pass over the rows that match no instance
    #[arg(long, conflicts_with = "create")]
    skip_unknown_rows: bool,
    /// Keep the model's value where both it and the workbook have changed
    #[arg(long, conflicts_with = "theirs")]
    ours: bool,
    /// Take the workbook's value there
    #[arg(long)]
    theirs: bool,
    /// Apply a workbook that was written from another model, as a plain table
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Dates {
    DayFirst,
    MonthFirst,
}

impl Apply {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let content = files::read_up_to(&self.file, MAX_FILE_BYTES)?;
        let ending = crate::endings::of(&self.file);
        let first = content.iter().find(|byte| byte.is_ascii_graphic());
        let is_json = match &*ending {
            "csv" | "tsv" | "xlsx" => false,
            _ => ending.contains("json") || first.is_none_or(|byte| b"{[".contains(byte)),
        };
        if is_json {
            self.writes(&content, invocation, output).await
        } else {
            self.table(content, invocation, output).await
        }
    }

    async fn table(
        self,
        content: Vec<u8>,
        invocation: &Invocation,
        output: &mut Output,
    ) -> Result<()> {
        let Self { model, file, dry_run, table, options } = self;
        let decimal_mark = table.decimal.map(|decimal| match decimal {
            Decimal::Point => v1::DecimalMark::Point,
            Decimal::Comma => v1::DecimalMark::Comma,
        });
        let date_order = table.dates.map(|dates| match dates {
            Dates::DayFirst => v1::DateOrder::DayFirst,
            Dates::MonthFirst => v1::DateOrder::MonthFirst,
        });
        let request = v1::ApplyTableRequest {
            model,
            content,
            encoding: table.encoding.unwrap_or_default(),
            ignored_columns: table.ignore,
            decimal_mark: decimal_mark.unwrap_or_default().into(),
            date_order: date_order.unwrap_or_default().into(),
            utc_offset: table.utc_offset.unwrap_or_default(),
            options: options.into(),
            dry_run,
            sheet: table.sheet.unwrap_or_default(),
            key: table.key.unwrap_or_default(),
            key_among: table.key_among.unwrap_or_default(),
            skip_unknown_columns: table.skip_unknown_columns,
            skip_unknown_rows: table.skip_unknown_rows,
            create: table.create.unwrap_or_default(),
            settle: crate::conflicts::chosen_side(table.ours, table.theirs),
            force: table.force,
        };
        let client = invocation.writer_unless(dry_run).await?;
        let applied = client.transactions().apply_table(request).await;
        let applied = applied.with_context(|| file.display())?;
        let v1::ApplyTableResponse { receipt, changed_cells, changes, change_count, created_ids } =
            applied.into_inner();
        let changes = output.changes(&changes, change_count, ["OLD", "NEW"])?;
        let mut count = counted(changed_cells, "value");
        if !created_ids.is_empty() {
            count = format!("{count}, with {}", counted(created_ids.len() as u64, "new instance"));
        }
        if dry_run && !output.is_json {
            output.line(format_args!("{count} would change."))?;
        }
        Ok(output.receipt(
            receipt,
            &format!("Changed {count}"),
            json!({"changed": changed_cells, "dry_run": dry_run, "changes": changes, "changed_elements": change_count, "created": created_ids}),
        )?)
    }

    async fn writes(
        self,
        content: &[u8],
        invocation: &Invocation,
        output: &mut Output,
    ) -> Result<()> {
        let Self { model, file, dry_run, options, .. } = self;
        let in_file = || file.display().to_string();
        let writes = decode(content).and_then(|text| json::writes(&text)).with_context(in_file)?;
        let (lines, writes): (Vec<_>, Vec<_>) = writes.into_iter().unzip();
        let labels: Vec<_> = writes.iter().filter_map(label_of).collect();

        let request = v1::CommitRequest {
            model,
            writes,
            dry_run,
            options: options.into(),
            preconditions: Vec::new(),
        };
        let client = invocation.writer_unless(dry_run).await?;
        let committed =
            client.commit(request).await.map_err(|status| match line_of(&status, &lines) {
                Some(line) => {
                    Failure::During(format!("{}: line {line}", in_file()), Box::new(status.into()))
                }
                None => status.into(),
            })?;
        let foreseen = if dry_run {
            output.foreseen(&committed.changes, committed.change_count)?
        } else {
            json!({})
        };
        let ids = committed.created_ids;
        let labelled = labels.into_iter().zip(&ids).filter(|(label, _)| !label.is_empty());
        let labels: serde_json::Value = labelled.map(|(label, id)| (label, json!(id))).collect();
        let count = counted(lines.len() as u64, "write");
        if dry_run && !output.is_json {
            output.line(format_args!("{count} would succeed."))?;
        }
        let more =
            json!({"writes": lines.len(), "created": ids, "labels": labels, "dry_run": dry_run});
        Ok(output.receipt(
            committed.receipt,
            &format!("Applied {count}"),
            json::joined(more, foreseen),
        )?)
    }
}

/// JSON is UTF-8, but Windows shells write UTF-16 and editors add a byte-order mark.
fn decode(content: &[u8]) -> Result<String> {
    let Decoded { text, encoding, first_bad_line } = decode_unicode(content);
    if let Some(line) = first_bad_line {
        bail!("line {line} is not {}; save the file as UTF-8", encoding.name());
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n");
    Ok(text.trim_end_matches(['\u{1a}', '\n']).to_owned())
}

fn label_of(write: &v1::Write) -> Option<String> {
    match &write.kind {
        Some(v1::write::Kind::Create(create)) => Some(create.label.clone()),
        _ => None,
    }
}

/// The line of the write that an error is about.
fn line_of(status: &Status, lines: &[usize]) -> Option<usize> {
    let (place, _) = violations(status).into_iter().next()?;
    lines.get(place.strip_prefix("writes[")?.strip_suffix(']')?.parse::<usize>().ok()?).copied()
}
