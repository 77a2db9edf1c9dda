use annex_grpc::v1;
use serde_json::{Value as Json, json};

use crate::arguments::Invocation;
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::{json, text};

/// Show the elements that differ between two versions or branches
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex diff house@3 house\n  annex diff house house-option --instances"
)]
pub(crate) struct Diff {
    /// The model to start from, at any version
    from: String,
    /// The model to end at, at any version
    to: String,
    /// Show every instance that differs, and roll nothing up
    #[arg(long)]
    instances: bool,
}

impl Diff {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let request = v1::DiffRequest {
            from_model: self.from,
            model: self.to,
            instances: self.instances,
            ..Default::default()
        };
        let mut pieces = invocation.reader().await?.history().diff(request).await?.into_inner();
        let mut table = Table::new(&["CHANGE", "ID", "ENTITY", "WHAT"]);
        let mut is_empty = true;
        while let Some(piece) = pieces.message().await? {
            is_empty &= piece.differences.is_empty();
            table.items(output, &piece.differences, to_json, rows)?;
        }
        if is_empty && !output.is_json {
            output.line(if self.instances {
                "No instance differs."
            } else {
                "No element differs; --instances shows if anything else does."
            })?;
        }
        Ok(())
    }
}

fn kind(difference: &v1::Difference) -> String {
    difference.kind().as_str_name().trim_start_matches("DIFFERENCE_KIND_").to_lowercase()
}

pub(super) fn change_json(change: &v1::ValueChange) -> Json {
    let [old, new] = [&change.old, &change.new].map(|value| json::value(value.as_ref()));
    json!({"aspect": change.aspect, "name": change.name, "old": old, "new": new})
}

fn to_json(difference: &v1::Difference) -> Json {
    let mut aspects: Vec<_> = difference.changes.iter().map(|change| &change.aspect).collect();
    aspects.dedup();
    let changes = difference.changes.iter().map(change_json);
    json!({
        "change": kind(difference),
        "id": difference.id,
        "global_id": difference.global_id,
        "entity": difference.entity,
        "name": difference.name,
        "aspects": aspects,
        "changes": changes.collect::<Json>(),
    })
}

fn rows(difference: &v1::Difference) -> Vec<Vec<String>> {
    let changes = difference.changes.iter().flat_map(|change| {
        let mut values = [&change.old, &change.new].map(|it| text::brief(it.as_ref()));
        if values[0] == values[1] {
            values = [&change.old, &change.new].map(|it| text::value(it.as_ref()));
        }
        let name = if ["placement", "geometry"].contains(&&*change.aspect) {
            &change.aspect
        } else {
            &change.name
        };
        match values {
            [old, new] if old == new || change.aspect == "geometry" => vec![format!("  {name}")],
            [old, new] if name.len() + old.len() + new.len() < 48 => {
                vec![format!("  {name}: {old} -> {new}")]
            }
            [old, new] => vec![format!("  {name}"), format!("    - {old}"), format!("    + {new}")],
        }
    });
    let title = difference.name.clone().or(difference.global_id.clone());
    let start = vec![kind(difference), format!("#{}", difference.id), difference.entity.clone()];
    Table::hanging(start, title.into_iter().chain(changes))
}
