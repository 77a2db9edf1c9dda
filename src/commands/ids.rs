//! `annex validate --ids`.

use std::io::Write;
use std::path::{Path, PathBuf};

use annex_grpc::v1::check_ids_request::Ids;
use annex_grpc::v1::{self, ReportFormat};
use serde::Serialize;

use crate::arguments::{Invocation, wrong_usage};
use crate::failure::{Failure, Result};
use crate::files::{self, Destination};
use crate::output::Output;
use crate::text::{counted, printable};
use crate::{diagnostics, endings};

/// How many findings of one specification people are shown.
const SHOWN: u64 = 20;

#[derive(clap::Args)]
#[command(next_help_heading = "IDS options")]
pub(super) struct IdsOptions {
    /// Check against this IDS in place of the schema: a file, or one that is defined
    #[arg(long, value_name = "FILE|NAME")]
    ids: Option<PathBuf>,
    /// Show only what newly fails since this version, and what was mended
    #[arg(long, value_name = "VERSION", requires = "ids")]
    since: Option<String>,
    /// See this extension's data as the property sets of a handover; may be repeated
    #[arg(long, value_name = "EXTENSION", requires = "ids")]
    as_properties: Vec<String>,
    /// Also write a report: .html, .bcf, or an .xlsx to fill in and apply
    #[arg(long, value_name = "FILE", requires = "ids")]
    report: Option<PathBuf>,
}

/// A finding as a line of JSON.
#[derive(Serialize)]
struct Line<'f> {
    specification: &'f str,
    id: Option<u64>,
    global_id: Option<&'f str>,
    element: &'f str,
    requirement: &'f str,
    found: &'f str,
    #[serde(skip_serializing_if = "Option::is_none")]
    change: Option<&'static str>,
}

/// The findings so far.
#[derive(Default)]
struct Listing {
    specifications: Vec<v1::SpecificationResult>,
    is_since: bool,
    failing: u64,
    mended: u64,
    /// The specification whose findings are being listed, whether they are mended ones, and their number.
    group: Option<(u32, bool)>,
    in_group: u64,
}

impl IdsOptions {
    pub(super) fn is_given(&self) -> bool {
        self.ids.is_some()
    }

    pub(super) async fn run(
        self,
        model: &str,
        invocation: &Invocation,
        output: &mut Output,
    ) -> Result<()> {
        let request = self.request(model)?;
        let mut destination = self.report.as_deref().map(Destination::create).transpose()?;
        let mut pieces = invocation.reader().await?.checks().check_ids(request).await?.into_inner();
        let mut listing = Listing { is_since: self.since.is_some(), ..Listing::default() };
        while let Some(piece) = pieces.message().await? {
            piece.notes.iter().for_each(|note| diagnostics::note(note));
            listing.specifications.extend(piece.specifications);
            piece.findings.iter().try_for_each(|finding| listing.show(finding, output))?;
            destination
                .as_mut()
                .map(|destination| destination.file().write_all(&piece.report))
                .transpose()?;
        }
        destination.map(Destination::finish).transpose()?;
        listing.finish(self.since.as_deref(), output)
    }

    fn request(&self, model: &str) -> Result<v1::CheckIdsRequest> {
        let report = match self.report.as_deref().map(endings::of).as_deref() {
            None => ReportFormat::Unspecified,
            Some("html" | "htm") => ReportFormat::Html,
            Some("bcf" | "bcfzip") => ReportFormat::Bcf,
            Some("xlsx") => ReportFormat::Xlsx,
            Some(_) => wrong_usage("a report's ending says what to write: .html, .bcf or .xlsx"),
        };
        let given = self.ids.as_deref().unwrap_or(Path::new(""));
        let is_file = given.is_file()
            || files::is_standard(given)
            || given.components().count() > 1
            || ["ids", "xml"].contains(&&*endings::of(given));
        let since =
            self.since.as_ref().map(|since| match since.strip_prefix('@').unwrap_or(since) {
                other if other.contains('@') => other.to_owned(),
                version => format!("{}@{version}", annex_grpc::ModelRef::name_in(model)),
            });
        Ok(v1::CheckIdsRequest {
            model: model.to_owned(),
            version: 0,
            ids: Some(if is_file {
                Ids::Content(files::read(given)?)
            } else {
                Ids::Name(given.display().to_string())
            }),
            file_name: files::name_of(given),
            since: since.unwrap_or_default(),
            as_properties: self.as_properties.clone(),
            report: report.into(),
        })
    }
}

impl Listing {
    fn show(&mut self, finding: &v1::IdsFinding, output: &mut Output) -> Result<()> {
        let v1::IdsFinding { specification, id, global_id, element, requirement, found, mended } =
            finding;
        *(if *mended { &mut self.mended } else { &mut self.failing }) += 1;
        if !output.is_json && self.group != Some((*specification, *mended)) {
            self.end_group(output)?;
        }
        let name =
            self.specifications.get(*specification as usize).map_or("", |result| &result.name);
        if output.is_json {
            let change = self.is_since.then_some(if *mended { "mended" } else { "new" });
            return Ok(output.json(&Line {
                specification: name,
                id: *id,
                global_id: global_id.as_deref(),
                element,
                requirement,
                found,
                change,
            })?);
        }
        if self.group.replace((*specification, *mended)).is_none() {
            let change = if *mended {
                ": mended"
            } else if self.is_since {
                ": new"
            } else {
                ""
            };
            output.line(printable(&format!("{name}{change}")))?;
        }
        self.in_group += 1;
        if self.in_group <= SHOWN {
            let id = id.map(|id| format!("#{id}")).unwrap_or_default();
            output.line(printable(&format!(
                "  {id:<7} {element}: {requirement}, and {} {found}.",
                if *mended { "was" } else { "is" }
            )))?;
        }
        Ok(())
    }

    fn end_group(&mut self, output: &mut Output) -> Result<()> {
        let left_out = std::mem::take(&mut self.in_group).saturating_sub(SHOWN);
        if left_out > 0 {
            output.line(format_args!("  and {left_out} more, which --json and --report list"))?;
        }
        if self.group.take().is_some() {
            output.line("")?;
        }
        Ok(())
    }

    fn finish(mut self, since: Option<&str>, output: &mut Output) -> Result<()> {
        let all = counted(self.specifications.len() as u64, "specification");
        let unmet = self.specifications.iter().filter(|result| !result.met).count();
        let outcome = match since {
            Some(since) => format!(
                "{} since {since}, and {} mended",
                counted(self.failing, "new finding"),
                self.mended
            ),
            None if unmet == 0 => format!("The model meets {all}"),
            None => format!("{} in {unmet} of {all}", counted(self.failing, "finding")),
        };
        if !output.is_json {
            self.end_group(output)?;
            let row = |result: &v1::SpecificationResult| {
                vec![
                    if result.met { "pass" } else { "FAIL" }.to_owned(),
                    result.passed.to_string(),
                    result.failed.to_string(),
                    result.name.clone(),
                ]
            };
            output.table(
                &["RESULT", "PASSED", "FAILED", "SPECIFICATION"],
                &self.specifications.iter().map(row).collect::<Vec<_>>(),
            )?;
        }
        if self.failing > 0 {
            return Err(Failure::Findings(outcome));
        } else if !output.is_json {
            output.line(printable(&format!("{outcome}.")))?;
        }
        Ok(())
    }
}
