//! `GET /models/MODEL/FILE`: a schedule or an export as a download.

use annex_grpc::{Services, v1};
use axum::body::Body;
use axum::extract::{Path, Request, State};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt, stream};
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use prost::Message;
use tonic::Status;

use crate::call::{call, decode};
use crate::failure::Failure;
use crate::json::method_at;
use crate::parameters::Parameters;

const EXPORT_MODEL: &str = "/annex.v1.ModelService/ExportModel";
const EXPORT_SCHEDULE: &str = "/annex.v1.InstanceService/ExportSchedule";

/// Notes travel as headers, of which clients take only so much.
const MOST_NOTES: usize = 8;
const LONGEST_NOTE_BYTES: usize = 1000;
const IN_NOTES: &AsciiSet = &CONTROLS.add(b'%');
const IN_FILE_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// A file whose making has begun well.
struct File {
    version: u64,
    notes: Vec<String>,
    content: BoxStream<'static, Result<Bytes, Status>>,
}

pub(crate) async fn download(
    State(services): State<Services>,
    Path((model, name)): Path<(String, String)>,
    request: Request,
) -> Result<Response, Failure> {
    use v1::{ExportFormat, ScheduleFormat};
    let (request, _) = request.into_parts();
    let route = Route {
        services,
        model: &model,
        parameters: Parameters::of(request.uri.query())?,
        request,
    };
    let (file, content_type) = match name.as_str() {
        "export.ifc" => (route.export(ExportFormat::Unspecified).await?, "application/x-step"),
        "export.glb" => (route.export(ExportFormat::Glb).await?, "model/gltf-binary"),
        "list.csv" => (route.csv().await?, "text/csv; charset=utf-8"),
        "list.xlsx" => (
            route.schedule(ScheduleFormat::Xlsx).await?,
            "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        ),
        "list.parquet" => {
            (route.schedule(ScheduleFormat::Parquet).await?, "application/vnd.apache.parquet")
        }
        "list.json" => {
            (as_array(route.schedule(ScheduleFormat::JsonLines).await?), "application/json")
        }
        _ => {
            let message = "a model has list.csv, list.xlsx, list.json, list.parquet, export.ifc and export.glb";
            return Err(Status::not_found(message).into());
        }
    };

    let stem = model.split('@').next().unwrap_or_default();
    let ending = name.rsplit('.').next().unwrap_or_default();
    let file_name =
        format!("{}-{}.{ending}", utf8_percent_encode(stem, IN_FILE_NAMES), file.version);
    let mut response = Response::builder()
        .header(CONTENT_TYPE, content_type)
        .header(CONTENT_DISPOSITION, format!("attachment; filename*=UTF-8''{file_name}"))
        .header("annex-version", file.version);
    for note in file.notes.iter().take(MOST_NOTES) {
        let note = &note[..note.floor_char_boundary(LONGEST_NOTE_BYTES)];
        response = response.header("annex-note", utf8_percent_encode(note, IN_NOTES).to_string());
    }
    // An error on the way breaks the transfer off, so that no client takes half a file for the whole.
    let response = response.body(Body::from_stream(file.content));
    Ok(response.map_err(|error| Status::internal(error.to_string()))?)
}

struct Route<'a> {
    services: Services,
    model: &'a str,
    parameters: Parameters,
    request: Parts,
}

impl Route<'_> {
    async fn export(self, format: v1::ExportFormat) -> Result<File, Status> {
        let asked = self
            .parameters
            .into_message(&method_at(EXPORT_MODEL)?.input(), &["model", "format", "package"])?;
        let message =
            v1::ExportModelRequest { model: self.model.to_owned(), format: format.into(), ..asked };
        let mut answers = call(
            self.services,
            self.request,
            EXPORT_MODEL,
            stream::iter([Ok(message.encode_to_vec())]),
        )
        .await?;
        let first: v1::ExportModelResponse = decode(answers.first().await?.unwrap_or_default())?;
        let rest =
            answers.rest().map(|answer| Ok(decode::<v1::ExportModelResponse>(answer?)?.content));
        Ok(File {
            version: first.version,
            notes: first.summary.unwrap_or_default().notes,
            content: stream::iter([Ok(first.content)]).chain(rest).boxed(),
        })
    }

    async fn csv(mut self) -> Result<File, Status> {
        match self.parameters.take("decimal").as_deref() {
            None | Some("point") => self.schedule(v1::ScheduleFormat::Csv).await,
            Some("comma") => self.schedule(v1::ScheduleFormat::CsvDecimalComma).await,
            Some(_) => Err(Status::invalid_argument("the parameter decimal is point or comma")),
        }
    }

    async fn schedule(self, format: v1::ScheduleFormat) -> Result<File, Status> {
        let asked = self
            .parameters
            .into_message(&method_at(EXPORT_SCHEDULE)?.input(), &["model", "format", "include"])?;
        let mut message = v1::ExportScheduleRequest {
            model: self.model.to_owned(),
            format: format.into(),
            ..asked
        };
        let has_groups = !message.group_by.is_empty() || !message.sum.is_empty();
        if message.columns.is_empty() && !has_groups && format != v1::ScheduleFormat::JsonLines {
            message.columns = vec!["class".into()];
        }
        let mut answers = call(
            self.services,
            self.request,
            EXPORT_SCHEDULE,
            stream::iter([Ok(message.encode_to_vec())]),
        )
        .await?;
        let first: v1::ExportScheduleResponse = decode(answers.first().await?.unwrap_or_default())?;
        let content =
            answers.rest().map(|answer| Ok(decode::<v1::ExportScheduleResponse>(answer?)?.content));
        Ok(File { version: first.version, notes: first.notes, content: content.boxed() })
    }
}

/// JSON Lines as one array, which is what Power Query reads. A piece may end anywhere.
fn as_array(file: File) -> File {
    let mut is_between_lines = false;
    let members = file.content.map_ok(move |piece| {
        let mut out = Vec::with_capacity(piece.len() + piece.len() / 16);
        for line in piece.split_inclusive(|byte| *byte == b'\n') {
            if is_between_lines {
                out.push(b',');
            }
            out.extend_from_slice(line);
            is_between_lines = line.ends_with(b"\n");
        }
        Bytes::from(out)
    });
    let bracket = |text: &'static str| stream::iter([Ok(Bytes::from(text))]);
    File { content: bracket("[").chain(members).chain(bracket("]\n")).boxed(), ..file }
}
