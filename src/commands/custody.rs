use std::io::{IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use annex_grpc::{Store, v1};
use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::arguments::{Invocation, wrong_usage};
use crate::files::{self, Destination};
use crate::output::Output;
use crate::{diagnostics, text};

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

/// Write the store's history to a file, while others go on working
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex backup monday.bak\n  annex backup tuesday.bak --since monday.bak"
)]
pub(crate) struct Backup {
    /// The file to write, or - for standard output
    file: PathBuf,
    /// Write only the commits after this earlier backup, or after this head hash
    #[arg(long, value_name = "FILE|HASH")]
    since: Option<PathBuf>,
}

impl Backup {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let place = |path: &Path| path.canonicalize().ok();
        if place(&self.file).is_some() && place(&self.file) == self.since.as_deref().and_then(place)
        {
            wrong_usage("this would replace the backup that it builds on; name another file");
        }
        check_replaces_only_a_backup(&self.file)?;
        let request = v1::BackupRequest {
            since: self.since.as_deref().map(head_of).transpose()?.unwrap_or_default(),
        };
        let mut pieces = invocation.reader().await?.admin().backup(request).await?.into_inner();
        let mut destination = (!files::is_standard(&self.file))
            .then(|| Destination::create(&self.file))
            .transpose()?;
        let (progress, mut last) =
            (crate::progress::bytes("Writing", None), v1::BackupResponse::default());
        while let Some(piece) = pieces.message().await? {
            match &mut destination {
                Some(destination) => destination
                    .file()
                    .write_all(&piece.content)
                    .with_context(|| format!("cannot write {}", self.file.display()))?,
                None => output.write_all(&piece.content)?,
            }
            progress.inc(piece.content.len() as u64);
            last = piece;
        }
        drop(progress);
        let Some(destination) = destination else { return Ok(()) };
        destination.finish_durably()?;
        let v1::BackupResponse { commits, head, .. } = last;
        let sentence =
            format!("Backed up {}. The head is {head}", text::counted(commits, "commit"));
        Ok(output.result(&json!({"commits": commits, "head": head}), &sentence)?)
    }
}

fn check_replaces_only_a_backup(file: &Path) -> Result<()> {
    const START: &[u8] = b"Annex backup";
    let mut start = Vec::new();
    if files::is_standard(file) {
        ensure!(!std::io::stdout().is_terminal(), "a backup is binary; name a file, or use a pipe");
    } else if file.is_file() {
        files::open(file)?.0.take(START.len() as u64).read_to_end(&mut start)?;
    }
    ensure!(
        START.starts_with(&start),
        "{} exists and is no backup; name a new file to back the store up to",
        file.display()
    );
    Ok(())
}

fn head_of(earlier: &Path) -> Result<String> {
    let is_hash = |it: &&str| it.len() == 64 && it.bytes().all(|it| it.is_ascii_hexdigit());
    match earlier.to_str().filter(is_hash) {
        Some(hash) if !earlier.exists() => Ok(hash.to_owned()),
        _ => Store::backup_head(files::open(earlier)?.0)
            .with_context(|| format!("cannot build on {}", earlier.display())),
    }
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
