use std::io::Write;
use std::path::{Path, PathBuf};

use annex_grpc::{Status, v1};
use indicatif::ProgressBar;
use serde_json::json;
use tokio_stream::{Stream, StreamExt};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::arguments::{Invocation, Only, package_parts};
use crate::diagnostics;
use crate::failure::{Result, bail};
use crate::files::{self, Destination};
use crate::output::Output;

/// Write any version of a model as an IFC or STEP file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex export house@1 -o original.ifc\n  annex export house --package -o house.zip"
)]
pub(crate) struct Export {
    /// The model, at any version
    model: String,
    /// The file to write, zipped if it ends in .ifczip, .stpz or .zip [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a ZIP file that also holds the extensions
    #[arg(long)]
    package: bool,
    /// An extension to put in the package; may be repeated [default: all that are attached]
    #[arg(long = "extension", value_name = "EXTENSION", requires = "package")]
    extensions: Vec<String>,
    /// Put only this part of the extensions in the package
    #[arg(long, value_name = "PART", requires = "package")]
    only: Option<Only>,
}

impl Export {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let path = self.output.filter(|path| !files::is_standard(path));
        if path.is_none() && self.package && std::io::IsTerminal::is_terminal(&std::io::stdout()) {
            bail!("a package is a ZIP file; name one with -o");
        }
        if let Some(warning) = path.as_deref().and_then(|path| misleading(path, self.package)) {
            diagnostics::warning(&warning);
        }
        let package =
            v1::PackageSettings { extensions: self.extensions, parts: package_parts(self.only) };
        let request = v1::ExportModelRequest {
            model: self.model.clone(),
            version: 0,
            package: self.package.then_some(package),
        };
        let mut pieces =
            invocation.reader().await?.models().export_model(request).await?.into_inner();
        let Some(path) = path else {
            return copy(&mut pieces, output, &ProgressBar::hidden()).await.map(drop);
        };
        let mut destination = Destination::create(&path)?;
        let progress = crate::progress::bytes("Writing", None);
        let version = if let Some(member) = zip_member(&path).filter(|_| !self.package) {
            let mut zip = ZipWriter::new(destination.file()).set_auto_large_file();
            zip.start_file(member, SimpleFileOptions::default()).map_err(std::io::Error::from)?;
            let version = copy(&mut pieces, &mut zip, &progress).await?;
            zip.finish().map_err(std::io::Error::from)?;
            version
        } else {
            copy(&mut pieces, destination.file(), &progress).await?
        };
        destination.finish()?;
        progress.finish_and_clear();
        let model = annex_grpc::ModelRef::name_in(&self.model);
        let file = path.display().to_string();
        let result = json!({"model": model, "version": version, "file": file});
        Ok(output.result(&result, &format!("Wrote version {version} of {model} to {file}."))?)
    }
}

/// Writes the pieces, and gives the version that they are of.
async fn copy(
    pieces: &mut (impl Stream<Item = Result<v1::ExportModelResponse, Status>> + Unpin),
    out: &mut impl Write,
    progress: &ProgressBar,
) -> Result<u64> {
    let mut version = 0;
    while let Some(piece) = pieces.try_next().await? {
        out.write_all(&piece.content)?;
        progress.inc(piece.content.len() as u64);
        version = piece.version;
    }
    Ok(version)
}

/// What to say of a file's name, if its ending promises another format than it will hold.
fn misleading(path: &Path, is_package: bool) -> Option<String> {
    const STEP_TEXT: [&str; 4] = ["ifc", "stp", "step", "p21"];
    const OTHER_FORMATS: [&str; 14] = [
        "xlsx", "xls", "csv", "ifcxml", "xml", "json", "ifcjson", "parquet", "glb", "gltf", "obj",
        "pdf", "bcf", "gz",
    ];
    let ending = path.extension()?.to_string_lossy().to_lowercase();
    let content = if is_package { "a ZIP file" } else { "IFC or STEP text" };
    let is_wrong = OTHER_FORMATS.contains(&&*ending) || is_package && STEP_TEXT.contains(&&*ending);
    is_wrong.then(|| {
        format!("{} will hold {content}, though its name ends in .{ending}", path.display())
    })
}

/// The name of the one member of `path`, if that is the name of a ZIP file.
fn zip_member(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_string_lossy();
    match &*path.extension()?.to_string_lossy().to_lowercase() {
        "zip" if stem.contains('.') => Some(stem.into_owned()),
        "ifczip" | "zip" => Some(format!("{stem}.ifc")),
        "stpz" => Some(format!("{stem}.stp")),
        _ => None,
    }
}
