use std::io::Write;
use std::path::{Path, PathBuf};

use annex_grpc::{Status, v1};
use indicatif::ProgressBar;
use serde_json::json;
use tokio_stream::{Stream, StreamExt};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::arguments::{Invocation, Only, package_parts};
use crate::failure::{Context, Result, bail};
use crate::files::{self, Destination};
use crate::output::Output;
use crate::text::counted;
use crate::{diagnostics, endings};

/// Write any version of a model as an IFC or STEP file, or its shapes as glTF
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annex export house@1 -o original.ifc
  annex export house --as-properties Facility -o handover.ifc
  annex export house --where 'IfcElement, location=\"Ground floor\"' -o ground.ifc
  annex export house -o house.glb
  annex export house --package -o house.zip")]
pub(crate) struct Export {
    /// The model, at any version
    model: String,
    /// The file to write: zipped if it ends in .ifczip, .stpz or .zip, and glTF if in .glb
    /// [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write only these IFC elements, with their types, properties and the storeys above them
    #[arg(long = "where", value_name = "SELECTOR", conflicts_with = "package")]
    selector: Option<String>,
    /// Write this extension's data as IFC property sets; may be repeated
    #[arg(long, value_name = "EXTENSION", conflicts_with = "package")]
    as_properties: Vec<String>,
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
        let is_glb = !self.package && path.as_ref().is_some_and(|path| endings::of(path) == "glb");
        match &path {
            Some(path) if self.package => {
                endings::warn_unless(path, &["zip", "ifczip", "stpz"], "a ZIP file")
            }
            Some(path) if zip_member(path).is_none() && !is_glb => {
                endings::warn_unless(path, &["ifc", "stp", "step", "p21"], "IFC or STEP text")
            }
            _ => {}
        }
        let is_plain = self.selector.is_none() && self.as_properties.is_empty() && !is_glb;
        let package =
            v1::PackageSettings { extensions: self.extensions, parts: package_parts(self.only) };
        let request = v1::ExportModelRequest {
            model: self.model.clone(),
            version: 0,
            package: self.package.then_some(package),
            selector: self.selector,
            as_properties: self.as_properties,
            format: if is_glb { v1::ExportFormat::Glb } else { v1::ExportFormat::Unspecified }
                .into(),
        };
        let mut pieces =
            invocation.reader().await?.models().export_model(request).await?.into_inner();
        let summary = if is_plain {
            v1::ExportSummary::default()
        } else {
            let first = pieces.try_next().await?.and_then(|piece| piece.summary);
            first.context("the server writes only whole models as text; is it an older Annex?")?
        };
        summary.notes.iter().for_each(|note| diagnostics::note(note));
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
        let mut result = json!({"model": model, "version": version, "file": file});
        let mut what = format!("version {version} of {model}");
        if let Some(selected) = summary.selected {
            result["selected"] = selected.into();
            what = format!("{} of {what}", counted(selected, "selected element"));
        }
        if let Some(sets) = summary.property_sets {
            result["property_sets"] = sets.into();
            what = format!("{what}, with its extension data as {},", counted(sets, "property set"));
        }
        if let Some(meshed) = summary.meshed {
            result["meshed"] = meshed.into();
            what = format!("{} from {what}", counted(meshed, "shape"));
        }
        Ok(output.result(&result, &format!("Wrote {what} to {file}."))?)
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

/// The name of the one member of `path`, if that is the name of a ZIP file.
fn zip_member(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_string_lossy();
    match &*endings::of(path) {
        "zip" if stem.contains('.') => Some(stem.into_owned()),
        "ifczip" | "zip" => Some(format!("{stem}.ifc")),
        "stpz" => Some(format!("{stem}.stp")),
        _ => None,
    }
}
