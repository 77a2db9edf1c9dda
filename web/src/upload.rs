//! `PUT /models/MODEL`: an import or a check-in of the request's body.

use annex_grpc::{Services, v1};
use axum::body::BodyDataStream;
use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_RANGE;
use axum::http::request::Parts;
use axum::response::Response;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use prost::Message;
use tokio::sync::mpsc;
use tonic::Status;

use crate::call::{call, decode, next_piece};
use crate::failure::Failure;
use crate::json::{self, method_at};
use crate::parameters::Parameters;

const IMPORT_MODEL: &str = "/annex.v1.ModelService/ImportModel";

pub(crate) async fn import(
    State(services): State<Services>,
    Path(model): Path<String>,
    request: Request,
) -> Result<Response, Failure> {
    let (request, body) = request.into_parts();
    let answer = send(services, model, request, body.into_data_stream()).await?;
    // With conflicts nothing was written, which a script that looks only at the status must learn.
    let has_conflicts = decode::<v1::ImportModelResponse>(answer.clone())?.conflict_count > 0;
    let status = if has_conflicts { StatusCode::CONFLICT } else { StatusCode::OK };
    Ok(json::response(status, json::to_line(method_at(IMPORT_MODEL)?.output(), answer).await?))
}

fn settings(model: String, request: &Parts) -> Result<v1::ImportSettings, Status> {
    if request.headers.contains_key(CONTENT_RANGE) {
        return Err(Status::invalid_argument("a file is sent whole, with no Content-Range"));
    }
    let kind =
        method_at(IMPORT_MODEL)?.parent_pool().get_message_by_name("annex.v1.ImportSettings");
    let kind = kind.ok_or_else(|| Status::internal("the .proto files lack ImportSettings"))?;
    let mut settings: v1::ImportSettings =
        Parameters::of(request.uri.query())?.into_message(&kind, &["model"])?;
    if settings.file_name.is_empty() {
        settings.file_name.clone_from(&model);
    }
    Ok(v1::ImportSettings { model, ..settings })
}

async fn send(
    services: Services,
    model: String,
    request: Parts,
    mut body: BodyDataStream,
) -> Result<Bytes, Status> {
    let first = v1::ImportModelRequest {
        settings: Some(settings(model, &request)?),
        content: Bytes::new(),
    };
    let (sender, mut receiver) = mpsc::channel(1);
    let pieces = stream::poll_fn(move |context| receiver.poll_recv(context));
    // Only `None` is the end of the file. If the sender is gone without it, the upload was given up.
    let given_up = stream::iter([Some(Err(Status::aborted("the request was broken off")))]);
    let pieces = pieces
        .chain(given_up)
        .take_while(|piece| std::future::ready(piece.is_some()))
        .filter_map(std::future::ready);
    let messages = stream::iter([Ok(first.encode_to_vec())]).chain(pieces);

    let forward = async move {
        loop {
            let piece = next_piece(&mut body).await.transpose();
            let is_last = !matches!(piece, Some(Ok(_)));
            let encode =
                |content| v1::ImportModelRequest { settings: None, content }.encode_to_vec();
            if sender.send(piece.map(|piece| piece.map(encode))).await.is_err() || is_last {
                return std::future::pending().await;
            }
        }
    };
    let answer = async { call(services, request, IMPORT_MODEL, messages).await?.first().await };
    tokio::select! {
        answer = answer => Ok(answer?.unwrap_or_default()),
        never = forward => never,
    }
}
