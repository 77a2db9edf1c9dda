//! `annex.v1.CheckService`.

use annex_store::ids::{Provenance, Report};
use annex_store::{Cancel, Error, IdsSource, Model, Schedule, Store};
use tonic::Request;

use super::{Download, Replies, Reply, Service, Sink};
use crate::convert::{invalid, model_at, non_empty, write_options};
use crate::v1::check_ids_request::Ids;
use crate::v1::check_service_server::CheckService;
use crate::v1::{self, CheckIdsResponse as Response, ReportFormat};

#[tonic::async_trait]
impl CheckService for Service {
    type CheckIdsStream = Replies<Response>;

    async fn check_ids(
        &self,
        request: Request<v1::CheckIdsRequest>,
    ) -> Reply<Self::CheckIdsStream> {
        self.evaluate(request, |store, request, sink, cancel| check(store, &request, sink, cancel))
    }

    async fn set_requirement(
        &self,
        request: Request<v1::SetRequirementRequest>,
    ) -> Reply<v1::SetRequirementResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "SetRequirement", &request);
            let v1::Requirement { schema, as_properties } = request.requirement.unwrap_or_default();
            let receipt = if request.remove {
                store.unrequire(&request.model, &schema, &options)?
            } else {
                store.require(&request.model, &schema, &as_properties, &options)?
            };
            Ok(v1::SetRequirementResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn list_requirements(
        &self,
        request: Request<v1::ListRequirementsRequest>,
    ) -> Reply<v1::ListRequirementsResponse> {
        self.answer(request, |store, request| {
            let required =
                store.read_at(&model_at(&request.model, 0)?, |model| Ok(model.requirements()))?;
            let requirements = required.into_iter().map(|required| v1::Requirement {
                schema: required.schema,
                as_properties: required.as_properties,
            });
            Ok(v1::ListRequirementsResponse { requirements: requirements.collect() })
        })
        .await
    }
}

/// What a check has come to, before anything is sent.
struct Checked {
    version: u64,
    /// With `since`, only the new findings.
    report: Report,
    mended: Option<Report>,
    file: Vec<u8>,
}

fn check(
    store: &Store,
    request: &v1::CheckIdsRequest,
    sink: &Sink<Response>,
    cancel: &Cancel,
) -> Result<(), Error> {
    let since = non_empty(request.since.clone()).map(|since| model_at(&since, 0)).transpose()?;
    let names: Vec<_> =
        std::iter::once(model_at(&request.model, request.version)?).chain(since).collect();
    let Checked { version, report, mended, file } =
        store.read_all(&names, |models| checked(&models[0], models.get(1), request, cancel))?;

    let results = report.document.specifications.iter().zip(report.tallies()).map(
        |(specification, tally)| v1::SpecificationResult {
            name: specification.name.clone(),
            met: tally.is_met,
            passed: tally.passed,
            failed: tally.failed,
        },
    );
    sink.send(Response {
        version,
        notes: [&report.document.warnings[..], &report.notes].concat(),
        ..Response::default()
    })?;
    sink.send_all(results, |specifications| Response {
        version,
        specifications,
        ..Response::default()
    })?;
    for (report, mended) in
        std::iter::once((&report, false)).chain(mended.iter().map(|report| (report, true)))
    {
        let mut failure = None;
        let findings = report
            .findings()
            .map_while(|finding| finding.map_err(|error| failure = Some(error)).ok())
            .map(|finding| v1::IdsFinding {
                specification: finding.specification.try_into().unwrap_or(u32::MAX),
                id: finding.id.map(|id| id.0),
                global_id: finding.global_id,
                element: finding.element,
                requirement: finding.requirement.to_string(),
                found: finding.found,
                mended,
            });
        sink.send_all(findings, |findings| Response { version, findings, ..Response::default() })?;
        failure.map_or(Ok(()), Err)?;
    }
    Ok(Download { sink, wrap: |report| Response { version, report, ..Response::default() } }
        .send(file.into())?)
}

fn checked(
    model: &Model,
    since: Option<&Model>,
    request: &v1::CheckIdsRequest,
    cancel: &Cancel,
) -> Result<Checked, Error> {
    let format = ReportFormat::try_from(request.report)
        .map_err(|_| invalid("this server does not know that kind of report"))?;
    let document = model.read_ids(match &request.ids {
        Some(Ids::Name(name)) => IdsSource::Defined(name),
        Some(Ids::Content(content)) => IdsSource::File { name: &request.file_name, content },
        None => return Err(invalid("the request has no IDS")),
    })?;
    let mut report = model.check_ids(document.clone(), &request.as_properties, cancel)?;
    let mut mended = None;
    if let Some(since) = since {
        let then =
            since.check_ids(document, &since.attached_among(&request.as_properties), cancel)?;
        mended = Some(then.without(&report)?);
        report = report.without(&then)?;
    }
    let version = model.version().0;
    let time = format!("{:.0}", jiff::Timestamp::now());
    let about = Provenance {
        model: model.name(),
        version,
        time: &time,
        since: mended.as_ref().map(|mended| (&*request.since, mended)),
    };
    let file = match format {
        ReportFormat::Unspecified => Vec::new(),
        ReportFormat::Html => report.to_html(&about)?.into_bytes(),
        ReportFormat::Bcf => report.to_bcf(&about)?,
        ReportFormat::Xlsx => {
            let (file, note) =
                Schedule::of_failures(model, &report, &request.as_properties)?.to_workbook()?;
            report.notes.extend(note);
            file
        }
    };
    Ok(Checked { version, report, mended, file })
}
