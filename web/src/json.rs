//! Any call as proto3 JSON or as gRPC-Web. The methods and their messages come from the .proto files.

use std::convert::Infallible;
use std::sync::LazyLock;

use annex_grpc::{DESCRIPTORS, MAX_REQUEST_BYTES, Services};
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, MethodDescriptor};
use tonic::Status;
use tower::{Layer, ServiceExt};

use crate::call::next_piece;
use crate::failure::Failure;

/// Room for the largest message in base 64.
const MAX_JSON_BYTES: usize = MAX_REQUEST_BYTES / 2 * 3;

/// A larger message is converted on another thread, so that it keeps no other call waiting.
const MAX_INLINE_BYTES: usize = 16 << 10;

pub(crate) fn method_at(path: &str) -> Result<MethodDescriptor, Status> {
    static POOL: LazyLock<DescriptorPool> =
        LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).unwrap_or_default());
    let find = || {
        let (service, name) = path.strip_prefix('/')?.split_once('/')?;
        POOL.get_service_by_name(service)?.methods().find(|method| method.name() == name)
    };
    find().ok_or_else(|| {
        Status::not_found("there is nothing at this path; a call is POST /annex.v1.SERVICE/METHOD")
    })
}

pub(crate) fn response(status: StatusCode, json: Vec<u8>) -> Response {
    (status, [(CONTENT_TYPE, "application/json")], json).into_response()
}

pub(crate) async fn call(
    State(services): State<Services>,
    request: Request,
) -> Result<Response, Failure> {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let content_type =
        content_type.unwrap_or_default().split(';').next().unwrap_or_default().trim();
    if content_type.starts_with("application/grpc-web") {
        return Ok(call_by_grpc_web(services, request).await);
    }
    let path = request.uri().path().to_owned();
    let method = method_at(&path)?;
    if request.method() != Method::POST {
        let failure = Failure::with_http(
            Status::invalid_argument("a call is a POST"),
            StatusCode::METHOD_NOT_ALLOWED,
        );
        return Ok(([(ALLOW, "POST")], failure).into_response());
    }
    // No form and no other site's script can send this type without the browser asking first.
    if !content_type.eq_ignore_ascii_case("application/json") {
        let status =
            Status::invalid_argument("a call needs the header Content-Type: application/json");
        return Err(Failure::with_http(status, StatusCode::UNSUPPORTED_MEDIA_TYPE));
    }
    if method.is_client_streaming() {
        let message = format!(
            "{} takes a stream, which needs gRPC; a file can be sent with PUT /models/MODEL",
            method.name()
        );
        return Err(Status::unimplemented(message).into());
    }

    let (request, body) = request.into_parts();
    let message = stream::once(read_message(method.input(), body));
    let mut answers = crate::call::call(services, request, &path, message).await?;
    let first = answers.first().await?;
    if !method.is_server_streaming() {
        return Ok(response(
            StatusCode::OK,
            to_line(method.output(), first.unwrap_or_default()).await?,
        ));
    }
    let lines = stream::iter(first.map(Ok))
        .chain(answers.rest())
        .and_then(move |answer| to_line(method.output(), answer));
    // The status has been sent by then, so an error is the last line.
    let error_line = |status| format!("{}\n", Failure::from(status).to_json()).into_bytes();
    let lines = lines.map(move |line| Ok::<_, Infallible>(line.unwrap_or_else(error_line)));
    Ok(([(CONTENT_TYPE, "application/jsonl")], Body::from_stream(lines)).into_response())
}

async fn call_by_grpc_web(services: Services, request: Request) -> Response {
    let grpc = tower::service_fn(|request: Request<tonic::body::Body>| {
        let answer = services.clone().call(request.map(Body::new));
        async { Ok::<_, Infallible>(answer.await) }
    });
    let Ok(response) = tonic_web::GrpcWebLayer::new().layer(grpc).oneshot(request).await;
    response.map(Body::new)
}

async fn read_message(kind: MessageDescriptor, body: Body) -> Result<Vec<u8>, Status> {
    let mut body = body.into_data_stream();
    let mut text = Vec::new();
    while let Some(piece) = next_piece(&mut body).await? {
        if text.len() + piece.len() > MAX_JSON_BYTES {
            return Err(Status::resource_exhausted(format!(
                "a request is at most {} MiB of JSON",
                MAX_JSON_BYTES >> 20
            )));
        }
        text.extend_from_slice(&piece);
    }
    convert(text.len(), move || {
        // PowerShell begins a UTF-8 file with a byte order mark.
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii();
        let mut json =
            serde_json::Deserializer::from_slice(if text.is_empty() { b"{}" } else { text });
        let message = DynamicMessage::deserialize(kind.clone(), &mut json)
            .and_then(|message| json.end().map(|()| message));
        let wrong = |error| {
            Status::invalid_argument(format!("the body is no {} in JSON: {error}", kind.name()))
        };
        Ok(message.map_err(wrong)?.encode_to_vec())
    })
    .await
}

/// An encoded message as a line of JSON.
pub(crate) async fn to_line(kind: MessageDescriptor, message: Bytes) -> Result<Vec<u8>, Status> {
    convert(message.len(), move || {
        let message = DynamicMessage::decode(kind, message)
            .map_err(|error| Status::internal(error.to_string()))?;
        let mut line =
            serde_json::to_vec(&message).map_err(|error| Status::internal(error.to_string()))?;
        line.push(b'\n');
        Ok(line)
    })
    .await
}

async fn convert(
    bytes: usize,
    work: impl FnOnce() -> Result<Vec<u8>, Status> + Send + 'static,
) -> Result<Vec<u8>, Status> {
    if bytes <= MAX_INLINE_BYTES {
        return work();
    }
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))?
}
