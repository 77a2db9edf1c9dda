//! Making a gRPC call on behalf of an HTTP request.

use std::time::Duration;

use annex_grpc::Services;
use axum::body::{Body, BodyDataStream};
use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use bytes::{Buf, BufMut, Bytes};
use futures_util::{Stream, StreamExt, TryStreamExt};
use prost::Message;
use tonic::codec::{DecodeBuf, Decoder};
use tonic::{Status, Streaming};

/// A body that sends nothing for this long has been abandoned.
const PATIENCE: Duration = Duration::from_mins(5);

/// The answers to a call, each still encoded.
pub(crate) struct Answers(Streaming<Bytes>);

/// Calls a method, such as `/annex.v1.ModelService/GetModel`, for the sender of `request`.
///
/// The `messages` are asked for only once the caller has been let in.
pub(crate) async fn call(
    services: Services,
    request: Parts,
    method: &str,
    messages: impl Stream<Item = Result<Vec<u8>, Status>> + Send + 'static,
) -> Result<Answers, Status> {
    let call = Request::post(method)
        .header(CONTENT_TYPE, "application/grpc")
        // An error is no trailer here, so it need not be cut short.
        .header("annex-max-error-bytes", HeaderValue::from(1 << 20))
        .body(Body::from_stream(messages.map_ok(|message| framed(&message))));
    let mut call = call.map_err(|error| Status::internal(error.to_string()))?;
    *call.extensions_mut() = request.extensions;
    for name in [AUTHORIZATION, HeaderName::from_static(annex_grpc::STALE_KEY)] {
        call.headers_mut()
            .extend(request.headers.get(&name).map(|value| (name.clone(), value.clone())));
    }
    let response = services.call(call).await;
    match Status::from_header_map(response.headers()) {
        Some(status) if status.code() != tonic::Code::Ok => Err(status),
        _ => Ok(Answers(Streaming::new_response(
            Undecoded,
            response.into_body(),
            StatusCode::OK,
            None,
            Some(usize::MAX),
        ))),
    }
}

/// A message behind the flag and the length that gRPC puts before it.
fn framed(message: &[u8]) -> Bytes {
    let mut frame = Vec::with_capacity(5 + message.len());
    frame.put_u8(0);
    frame.put_u32(message.len().try_into().unwrap_or(u32::MAX));
    frame.put_slice(message);
    frame.into()
}

struct Undecoded;

impl Decoder for Undecoded {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }
}

impl Answers {
    /// Waits for the first answer, so that a call which fails at once can get the HTTP status of its error.
    pub(crate) async fn first(&mut self) -> Result<Option<Bytes>, Status> {
        self.0.message().await
    }

    /// The answers that have not been taken yet.
    pub(crate) fn rest(self) -> impl Stream<Item = Result<Bytes, Status>> + Send + Unpin {
        self.0
    }
}

pub(crate) fn decode<T: Message + Default>(answer: Bytes) -> Result<T, Status> {
    T::decode(answer).map_err(|error| Status::internal(error.to_string()))
}

/// The next bytes of a request's body.
pub(crate) async fn next_piece(body: &mut BodyDataStream) -> Result<Option<Bytes>, Status> {
    let stalled = |_| Status::deadline_exceeded("the request sent nothing for five minutes");
    // Never `CANCELLED`, which tonic takes for the proper end of a request.
    let broken = |_| Status::aborted("the request was broken off");
    tokio::time::timeout(PATIENCE, body.next()).await.map_err(stalled)?.transpose().map_err(broken)
}
