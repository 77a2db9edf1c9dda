//! A gRPC status as an HTTP status with a JSON body.

use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value as Json, json};
use tonic::{Code, Status};
use tonic_types::StatusExt;

pub(crate) struct Failure {
    status: Status,
    http: StatusCode,
}

impl Failure {
    /// For a fault that HTTP has a closer status for than gRPC has.
    pub(crate) fn with_http(status: Status, http: StatusCode) -> Self {
        Self { status, http }
    }

    pub(crate) fn to_json(&self) -> Json {
        let (name, _) = equivalents(self.status.code());
        let mut error = json!({"code": i32::from(self.status.code()), "status": name, "message": self.status.message()});
        let violations = annex_grpc::violations(&self.status);
        if !violations.is_empty() {
            let violation =
                |(field, description)| json!({"field": field, "description": description});
            error["violations"] = violations.into_iter().map(violation).collect();
        }
        let mut details =
            self.status.get_details_error_info().map(|info| info.metadata).unwrap_or_default();
        if let Some(name) = details.remove("reason") {
            error["reason"] = json!({"name": name, "details": details});
        }
        json!({"error": error})
    }
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        let (_, http) = equivalents(status.code());
        let is_too_large =
            status.code() == Code::ResourceExhausted && !annex_grpc::is_busy(&status);
        // 429 would invite a client to try the same again.
        Self { status, http: if is_too_large { StatusCode::PAYLOAD_TOO_LARGE } else { http } }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut response = crate::json::response(self.http, self.to_json().to_string().into());
        match self.http {
            StatusCode::UNAUTHORIZED => {
                response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            StatusCode::TOO_MANY_REQUESTS => response.headers_mut().insert(RETRY_AFTER, 1.into()),
            _ => None,
        };
        response
    }
}

/// The name of a code, and its HTTP status by `google/rpc/code.proto`.
fn equivalents(code: Code) -> (&'static str, StatusCode) {
    match code {
        Code::InvalidArgument => ("INVALID_ARGUMENT", StatusCode::BAD_REQUEST),
        Code::FailedPrecondition => ("FAILED_PRECONDITION", StatusCode::BAD_REQUEST),
        Code::OutOfRange => ("OUT_OF_RANGE", StatusCode::BAD_REQUEST),
        Code::Unauthenticated => ("UNAUTHENTICATED", StatusCode::UNAUTHORIZED),
        Code::PermissionDenied => ("PERMISSION_DENIED", StatusCode::FORBIDDEN),
        Code::NotFound => ("NOT_FOUND", StatusCode::NOT_FOUND),
        Code::AlreadyExists => ("ALREADY_EXISTS", StatusCode::CONFLICT),
        Code::Aborted => ("ABORTED", StatusCode::CONFLICT),
        Code::ResourceExhausted => ("RESOURCE_EXHAUSTED", StatusCode::TOO_MANY_REQUESTS),
        Code::Unimplemented => ("UNIMPLEMENTED", StatusCode::NOT_IMPLEMENTED),
        Code::Unavailable => ("UNAVAILABLE", StatusCode::SERVICE_UNAVAILABLE),
        Code::DeadlineExceeded => ("DEADLINE_EXCEEDED", StatusCode::GATEWAY_TIMEOUT),
        Code::DataLoss => ("DATA_LOSS", StatusCode::INTERNAL_SERVER_ERROR),
        Code::Internal => ("INTERNAL", StatusCode::INTERNAL_SERVER_ERROR),
        Code::Cancelled => ("CANCELLED", StatusCode::INTERNAL_SERVER_ERROR),
        Code::Ok | Code::Unknown => ("UNKNOWN", StatusCode::INTERNAL_SERVER_ERROR),
    }
}
