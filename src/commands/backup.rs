use std::io::{IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use annex_grpc::{Code, Store, StoreErrorKind, v1};
use serde_json::json;

use crate::arguments::{Invocation, wrong_usage};
use crate::failure::{Context, Failure, Result, bail};
use crate::files::{self, Destination};
use crate::output::Output;
use crate::{diagnostics, text};

const UNCOUNTED: &str = "the log no longer says which commit is its last, so the newest may be \
    missing, or be a write that failed; check it after restoring";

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
        crate::endings::warn_unless(&self.file, &[], "a backup of the store");
        let since = self.since.as_deref().map(head_of).transpose()?;
        let mut can_start_again = true;
        match self.download(invocation, since.clone(), output, &mut can_start_again).await {
            Err(error)
                if (is_damage(&error) || cannot_open(&error))
                    && can_start_again
                    && !invocation.has_server() =>
            {
                let rescued = self.rescue(&invocation.data, since.as_deref(), output);
                // The first error says better who holds the store, or what is wrong with its disk.
                rescued.map_err(|second| if cannot_open(&second) { error } else { second })
            }
            Err(error) if is_damage(&error) => {
                diagnostics::note(
                    "to save what is sound, stop any server and back up to a file with --data",
                );
                Err(error)
            }
            outcome => outcome,
        }
    }

    /// `None` for standard output.
    fn destination(&self) -> Result<Option<Destination>> {
        (!files::is_standard(&self.file)).then(|| Destination::create(&self.file)).transpose()
    }

    async fn download(
        &self,
        invocation: &Invocation,
        since: Option<String>,
        output: &mut Output,
        can_start_again: &mut bool,
    ) -> Result<()> {
        let request = v1::BackupRequest { since: since.unwrap_or_default() };
        let mut pieces = invocation.reader().await?.admin().backup(request).await?.into_inner();
        let mut destination = self.destination()?;
        *can_start_again = matches!(destination, Some(Destination::Replacing(..)));
        let progress = crate::progress::bytes("Writing", None);
        let mut last = v1::BackupResponse::default();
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
        finish(destination, last.commits, &last.head, output)
    }

    /// A backup that may stop short gets another name, as the file may hold an earlier, whole one.
    fn rescue(&self, store: &Path, since: Option<&str>, output: &mut Output) -> Result<()> {
        let mut destination = self.destination()?;
        let rescued = match &mut destination {
            Some(destination) => Store::rescue(store, since, destination.file()),
            None => Store::rescue(store, since, output),
        }?;
        let commits = rescued.backup.commits;
        let head = &rescued.backup.head;
        let replaces =
            matches!(&destination, Some(Destination::Replacing(_, path)) if path.exists());
        if rescued.damaged.is_none() && (rescued.is_counted || !replaces) {
            diagnostics::warning(
                "the log is damaged or cannot be repaired, so it was searched for its commits; restore the store from its backups",
            );
            if !rescued.is_counted {
                diagnostics::warning(UNCOUNTED);
            }
            return finish(destination, commits, head, output);
        }
        let mut saved = String::new();
        if let Some(Destination::Replacing(file, path)) = destination.filter(|_| commits > 0) {
            let partial = path.with_added_extension("partial");
            check_replaces_only_a_backup(&partial)?;
            let counted = text::counted(commits, "commit");
            let which = if rescued.damaged.is_some() { "before it" } else { "found" };
            saved = format!("; {} holds the {counted} {which}", partial.display());
            Destination::Replacing(file, partial).finish_durably()?;
        }
        let Some(damaged) = rescued.damaged else {
            bail!("{UNCOUNTED}. So {} was not replaced{saved}", self.file.display())
        };
        bail!(
            "the log is damaged at commit {damaged}{saved}. If an earlier backup has that commit, \
             give it with --since to save all later ones"
        )
    }
}

fn is_damage(failure: &Failure) -> bool {
    match failure.root() {
        Failure::Call(status) => status.code() == Code::DataLoss,
        Failure::Store(error) => error.kind() == StoreErrorKind::Damaged,
        _ => false,
    }
}

fn cannot_open(failure: &Failure) -> bool {
    matches!(failure.root(), Failure::Store(error) if error.kind() == StoreErrorKind::Unavailable)
}

fn finish(
    destination: Option<Destination>,
    commits: u64,
    head: &str,
    output: &mut Output,
) -> Result<()> {
    let Some(destination) = destination else { return Ok(()) };
    destination.finish_durably()?;
    let sentence = format!("Backed up {}. The head is {head}", text::counted(commits, "commit"));
    Ok(output.result(&json!({"commits": commits, "head": head}), &sentence)?)
}

fn check_replaces_only_a_backup(file: &Path) -> Result<()> {
    const START: &[u8] = b"Annex backup";
    let mut start = Vec::new();
    if files::is_standard(file) {
        if std::io::stdout().is_terminal() {
            bail!("a backup is binary; name a file, or use a pipe");
        }
    } else if file.is_file() {
        files::open(file)?.0.take(START.len() as u64).read_to_end(&mut start)?;
    }
    if !START.starts_with(&start) {
        bail!(
            "{} exists and is no backup; name a new file to back the store up to",
            file.display()
        );
    }
    Ok(())
}

fn head_of(earlier: &Path) -> Result<String> {
    let is_hash = |it: &&str| it.len() == 64 && it.bytes().all(|byte| byte.is_ascii_hexdigit());
    match earlier.to_str().filter(is_hash) {
        Some(hash) if !earlier.exists() => Ok(hash.to_owned()),
        _ => Store::backup_head(files::open(earlier)?.0)
            .with_context(|| format!("cannot build on {}", earlier.display())),
    }
}
