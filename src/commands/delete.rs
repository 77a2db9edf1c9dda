use annex_grpc::v1;
use serde_json::json;

use super::set::{report, transaction};
use crate::arguments::{CommitOptions, Invocation, instance_key};
use crate::failure::Result;
use crate::output::Output;
use crate::text::counted;

/// Delete instances that nothing else refers to
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex delete house 20 --unlink")]
pub(crate) struct Delete {
    /// The model
    model: String,
    /// The instances: 12, '#12' or a GlobalId
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,
    /// Take them out of all that refers to them. An IFC element takes with it what existed only for it
    #[arg(long)]
    unlink: bool,
    /// Show what would change, and commit nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Delete {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, ids, unlink, dry_run, options } = self;
        let deletes = ids.iter().map(|id| v1::Delete { instance: Some(instance_key(id)), unlink });
        let request = transaction(model, deletes.map(v1::write::Kind::Delete), options);
        let committed = invocation
            .writer_unless(dry_run)
            .await?
            .commit(v1::CommitRequest { dry_run, ..request })
            .await?;
        let did = format!("Deleted {}", counted(ids.len() as u64, "instance"));
        report(output, committed, dry_run, &did, json!({}))
    }
}
