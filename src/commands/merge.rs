use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::conflicts::{self, Choices};
use crate::failure::Result;
use crate::output::Output;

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
    #[command(flatten)]
    choices: Choices,
    /// Find the conflicts, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Merge even if the common version was erased or, as an admin of the model, against what `annex require` asks
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Merge {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let did = format!("Merged {}", self.from);
        let request = v1::MergeRequest {
            model: self.into,
            from_model: self.from,
            from_version: 0,
            otherwise: self.choices.otherwise(),
            choices: self.choices.take,
            dry_run: self.dry_run,
            force: self.force,
            options: self.options.or_message(&did).into(),
        };
        let mut pieces = invocation.writer().await?.branches().merge(request).await?.into_inner();
        let mut found = Vec::new();
        let mut receipt = None;
        while let Some(piece) = pieces.message().await? {
            found.extend(piece.conflicts);
            receipt = piece.receipt;
        }
        conflicts::report(output, &found, found.len() as u64, "merged")?;
        Ok(output.receipt(receipt, &did, json!({}))?)
    }
}
