use std::path::PathBuf;

use annex_grpc::{Store, v1};
use serde_json::json;

use crate::arguments::Invocation;
use crate::failure::Result;
use crate::output::Output;
use crate::{diagnostics, files, text};

/// Check the log's hash chain, and that the snapshots equal a replay
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex verify\n  annex verify --head HASH_THAT_IT_PRINTED_LAST_YEAR"
)]
pub(crate) struct Verify {
    /// Also prove that history up to this head hash, noted earlier, was not rewritten
    #[arg(long, value_name = "HASH")]
    head: Option<String>,
}

impl Verify {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let request = v1::VerifyRequest { head: self.head.unwrap_or_default() };
        report(
            invocation.inspector().await?.admin().verify(request).await?.into_inner(),
            "Verified",
            output,
        )
    }
}

fn report(verified: v1::VerifyResponse, did: &str, output: &mut Output) -> Result<()> {
    let v1::VerifyResponse { commits, head, snapshots, notes } = verified;
    for note in &notes {
        diagnostics::warning(note);
    }
    let counts =
        [text::counted(commits, "commit"), text::counted(snapshots, "snapshot")].join(" and ");
    let value = json!({"commits": commits, "snapshots": snapshots, "head": head});
    Ok(output.result(&value, &format!("{did} {counts}. The head is {head}"))?)
}

/// Make a store, in an empty folder, of backups
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex restore monday.bak tuesday.bak --data restored")]
pub(crate) struct Restore {
    /// A whole backup, and then any later ones in order
    #[arg(required = true)]
    files: Vec<PathBuf>,
}

impl Restore {
    pub(crate) fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let open = |path: &PathBuf| Ok(files::open(path)?.0 as Box<dyn std::io::Read>);
        let backups = self.files.iter().map(open).collect::<Result<_>>()?;
        // That a restored store has yet to build its snapshots is no cause for a warning.
        let quiet = tracing::subscriber::NoSubscriber::new();
        let restored = tracing::subscriber::with_default(quiet, || {
            Store::restore_backups(&invocation.data, backups)
        });
        report(restored?.into(), "Restored", output)
    }
}
