use annex_grpc::v1;
use serde_json::{Value as Json, json};

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::{Failure, Result};
use crate::output::{Output, Table};
use crate::{json, text};

/// Bring what a branch has changed into another model
#[derive(clap::Args)]
#[command(after_help = "With conflicts, the exit status is 3 and nothing is written.

Examples:
  annex merge house-option house
  annex merge house-option house --take 20.Name=theirs --ours")]
pub(crate) struct Merge {
    /// The model to merge from, at any version: "theirs"
    from: String,
    /// The model to merge into: "ours"
    into: String,
    /// Settle one conflict, named by its key; may be repeated
    #[arg(long, value_name = "KEY=ours|theirs", value_parser = choice)]
    take: Vec<v1::Choice>,
    /// Settle all other conflicts for INTO
    #[arg(long, conflicts_with = "theirs")]
    ours: bool,
    /// Settle all other conflicts for FROM
    #[arg(long)]
    theirs: bool,
    /// Find the conflicts, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    options: CommitOptions,
}

fn choice(text: &str) -> Result<v1::Choice, String> {
    let (key, side) = match text.rsplit_once('=') {
        Some((key, "ours")) => (key, v1::Side::Ours),
        Some((key, "theirs")) => (key, v1::Side::Theirs),
        _ => return Err("write KEY=ours or KEY=theirs".into()),
    };
    Ok(v1::Choice { key: key.to_owned(), side: side.into() })
}

impl Merge {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let did = format!("Merged {}", self.from);
        let otherwise =
            self.ours.then_some(v1::Side::Ours).or(self.theirs.then_some(v1::Side::Theirs));
        let request = v1::MergeRequest {
            model: self.into,
            from_model: self.from,
            from_version: 0,
            choices: self.take,
            otherwise: otherwise.unwrap_or_default().into(),
            dry_run: self.dry_run,
            options: self.options.or_message(&did).into(),
        };
        let mut pieces = invocation.writer().await?.branches().merge(request).await?.into_inner();
        let mut table = Table::new(&["KEY", "ENTITY", "CONFLICT"]);
        let mut count = 0;
        let mut receipt = None;
        while let Some(piece) = pieces.message().await? {
            table.items(output, &piece.conflicts, to_json, rows)?;
            count += piece.conflicts.len() as u64;
            receipt = piece.receipt;
        }
        if count > 0 {
            let advice = "settle each with --take KEY=ours or --take KEY=theirs, or all with --ours or --theirs";
            return Err(Failure::Findings(format!(
                "{}, so nothing was merged; {advice}",
                text::counted(count, "conflict")
            )));
        }
        Ok(output.receipt(receipt, &did, json!({}))?)
    }
}

fn side(side: v1::Side) -> Option<&'static str> {
    match side {
        v1::Side::Ours => Some("ours"),
        v1::Side::Theirs => Some("theirs"),
        v1::Side::Unspecified => None,
    }
}

fn to_json(conflict: &v1::Conflict) -> Json {
    json!({
        "conflict": conflict.kind().as_str_name().trim_start_matches("CONFLICT_KIND_").to_lowercase(),
        "key": conflict.key,
        "id": conflict.id,
        "entity": conflict.entity,
        "attribute": Some(&conflict.attribute).filter(|it| !it.is_empty()),
        "deleted_by": side(conflict.deleted_by()),
        "base": json::value(conflict.base.as_ref()),
        "ours": json::value(conflict.ours.as_ref()),
        "theirs": json::value(conflict.theirs.as_ref()),
    })
}

fn rows(conflict: &v1::Conflict) -> Vec<Vec<String>> {
    let lines = if let Some(deleter) = side(conflict.deleted_by()) {
        let other = if deleter == "ours" { "theirs" } else { "ours" };
        let gone = if conflict.id.is_some() { "deleted" } else { "detached" };
        let use_made = if conflict.kind() == v1::ConflictKind::ChangedAndDeleted {
            "changed"
        } else {
            "newly referred to"
        };
        vec![format!("{gone} in {deleter}, {use_made} in {other}")]
    } else {
        let values = [
            ("was:   ", &conflict.base),
            ("ours:  ", &conflict.ours),
            ("theirs:", &conflict.theirs),
        ];
        values.map(|(label, value)| format!("{label} {}", text::brief(value.as_ref()))).into()
    };
    Table::hanging(vec![conflict.key.clone(), conflict.entity.clone()], lines)
}
