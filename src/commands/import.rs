use std::io::{self, Read};
use std::path::PathBuf;

use annex_grpc::v1;
use indicatif::ProgressBar;
use serde_json::json;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;

use super::rebind;
use crate::arguments::{CommitOptions, Invocation, Only, package_parts};
use crate::conflicts::{self, Choices};
use crate::failure::{Context, Result};
use crate::output::Output;
use crate::text::counted;
use crate::{diagnostics, files};

/// Small enough to stay in the cache, and for other calls to pass between two pieces.
const PIECE_BYTES: usize = 128 << 10;

/// Make a model of an IFC or STEP file or a package, or check in its next version
#[derive(clap::Args)]
#[command(group(Choices::only_with("keep_edits")))]
#[command(
    after_help = "With --keep-edits, an edit may conflict with the file: the edit is ours, and the file is theirs.

Examples:
  annex import house.ifc --model house --extension Facility
  annex import week-12.ifc --model house --keep-edits"
)]
pub(crate) struct Import {
    /// The file, plain, zipped or gzipped; - for standard input
    file: PathBuf,
    /// The model's name [default: the file's, without its ending]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// An extension to attach, or to read from a package; may be repeated
    #[arg(long = "extension", value_name = "EXTENSION")]
    extensions: Vec<String>,
    /// The encoding of text that is not escaped, such as Shift-JIS [default: detected]
    #[arg(long)]
    encoding: Option<String>,
    /// The schema to read the file by [default: the one that it names]
    #[arg(long)]
    schema: Option<String>,
    /// Read only this part of the extensions in a package
    #[arg(long, value_name = "PART")]
    only: Option<Only>,
    /// Check in a file of another schema, or one with next to nothing in common; as an admin of the
    /// model, also one that `annex require` would refuse
    #[arg(long)]
    force: bool,
    /// Keep what has been edited in Annex since the last check-in
    #[arg(long)]
    keep_edits: bool,
    #[command(flatten)]
    choices: Choices,
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Import {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let (file, size) = files::open(&self.file)?;
        let settings = v1::ImportSettings {
            file_name: files::name_of(&self.file),
            model: self.model.unwrap_or_default(),
            extensions: self.extensions,
            encoding: self.encoding.unwrap_or_default(),
            schema: self.schema.unwrap_or_default(),
            options: self.options.into(),
            parts: package_parts(self.only),
            force: self.force,
            dry_run: self.dry_run,
            keep_edits: self.keep_edits,
            otherwise: self.choices.otherwise(),
            choices: self.choices.take,
        };
        let client = invocation.writer().await?;
        let progress = crate::progress::bytes("Reading", size);
        let (failure, failed) = oneshot::channel();
        let file = Watched { file, progress: progress.clone(), failure: Some(failure) };
        let importing = async {
            if !invocation.has_server() {
                return client.import_locally(settings, file).await;
            }
            let (pieces, stream) = mpsc::channel(4);
            std::thread::spawn(move || upload(file, settings, &pieces));
            Ok(client.models().import_model(ReceiverStream::new(stream)).await?.into_inner())
        };

        let imported = tokio::select! {
            biased;
            Ok(error) = failed => Err(error).with_context(|| format!("cannot read {}", self.file.display())),
            reply = importing => reply.map_err(Into::into),
        };
        progress.finish_and_clear();

        report(imported?, self.dry_run, output)
    }
}

/// A file whose reading shows as progress, and whose failure is reported as its own.
struct Watched<R> {
    file: R,
    progress: ProgressBar,
    failure: Option<oneshot::Sender<io::Error>>,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.file.read(buffer) {
            Ok(count) => {
                self.progress.inc(count as u64);
                if count == 0 {
                    self.progress.set_message("Storing");
                }
                Ok(count)
            }
            Err(error) => {
                let kind = error.kind();
                if let Some(failure) = self.failure.take_if(|_| kind != io::ErrorKind::Interrupted)
                {
                    let _ = failure.send(error);
                }
                Err(kind.into())
            }
        }
    }
}

fn report(imported: v1::ImportModelResponse, is_dry_run: bool, output: &mut Output) -> Result<()> {
    conflicts::report(output, &imported.conflicts, imported.conflict_count, "checked in")?;
    let v1::ImportModelResponse { receipt, instances, warnings, orphans, orphan_count, .. } =
        imported;
    for warning in &warnings {
        diagnostics::warning(warning);
    }
    let (model, is_check_in) = receipt
        .as_ref()
        .map(|receipt| (receipt.model.clone(), receipt.tally.is_some()))
        .unwrap_or_default();
    let mut more = json!({"instances": instances, "warnings": warnings});
    let count = counted(instances, "instance");
    if is_check_in {
        more["orphans"] = orphans.iter().map(rebind::to_json).collect();
        more["overwritten"] = output.changes(
            &imported.overwritten,
            imported.overwritten_count,
            ["EDITED", "IN THE FILE"],
        )?;
    } else if is_dry_run && !output.is_json {
        return Ok(
            output.result(&more, &format!("A dry run: {count} would make the model {model}."))?
        );
    }
    if orphan_count > 0 {
        let gone = counted(orphan_count, "instance");
        diagnostics::warning(&format!(
            "the extension data of {gone} is orphaned; `annex rebind {model}` lists it, and with --accept moves it"
        ));
    }
    if !output.is_json {
        rebind::table()
            .rows(output, &orphans.iter().take(10).flat_map(rebind::rows).collect::<Vec<_>>())?;
    }
    Ok(output.receipt(
        receipt,
        &format!("{} {count}", if is_check_in { "Checked in" } else { "Imported" }),
        more,
    )?)
}

/// Sends the file in pieces, until it ends or the server has answered.
fn upload(
    mut file: impl Read,
    settings: v1::ImportSettings,
    pieces: &mpsc::Sender<v1::ImportModelRequest>,
) -> io::Result<()> {
    let mut piece = v1::ImportModelRequest { settings: Some(settings), ..Default::default() };
    while pieces.blocking_send(piece).is_ok() {
        let mut content = Vec::with_capacity(PIECE_BYTES);
        if file.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut content)? == 0 {
            break;
        }

        piece = v1::ImportModelRequest { settings: None, content: content.into() };
    }
    Ok(())
}
