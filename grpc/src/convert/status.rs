//! The store's errors as gRPC statuses with `google.rpc` details.

use std::collections::HashMap;
use std::time::Duration;

use annex_store::{Error, ErrorKind, Reason};
use axum::http::Response;
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, FieldViolation, StatusExt};

use super::reason::{from_metadata, to_metadata};
use crate::{MAX_REQUEST_BYTES, v1};

/// Request metadata in which a client says how long an error's message may be.
pub(crate) const MAX_ERROR_BYTES_KEY: &str = "annex-max-error-bytes";

/// The most that a client may ask for there.
pub(crate) const LONGEST_ERROR_BYTES: usize = 1 << 20;

/// A status travels in trailers, of which stock clients take 8 KiB. The message goes in twice,
/// once percent-encoded and once in base 64 with the violations, which get as much room again.
const STOCK_ERROR_BYTES: usize = 1600;

/// How much room the caller has for an error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ErrorRoom(usize);

impl Default for ErrorRoom {
    fn default() -> Self {
        Self(STOCK_ERROR_BYTES)
    }
}

impl ErrorRoom {
    pub(crate) fn of(metadata: &MetadataMap) -> Self {
        let asked =
            metadata.get(MAX_ERROR_BYTES_KEY).and_then(|value| value.to_str().ok()?.parse().ok());
        Self(asked.map_or(STOCK_ERROR_BYTES, |it: usize| it.min(LONGEST_ERROR_BYTES)))
    }

    pub(crate) fn status(self, error: &Error) -> Status {
        let (code, kind) = match error.kind() {
            ErrorKind::Invalid => (Code::InvalidArgument, "INVALID"),
            ErrorKind::NotFound => (Code::NotFound, "NOT_FOUND"),
            ErrorKind::AlreadyExists => (Code::AlreadyExists, "ALREADY_EXISTS"),
            ErrorKind::Refused => (Code::FailedPrecondition, "REFUSED"),
            ErrorKind::Conflict => (Code::Aborted, "CONFLICT"),
            ErrorKind::Exhausted => (Code::ResourceExhausted, "EXHAUSTED"),
            ErrorKind::Busy => (Code::ResourceExhausted, "BUSY"),
            ErrorKind::Unauthenticated => (Code::Unauthenticated, "UNAUTHENTICATED"),
            ErrorKind::Denied => (Code::PermissionDenied, "DENIED"),
            ErrorKind::Unavailable => (Code::Unavailable, "UNAVAILABLE"),
            ErrorKind::Damaged => (Code::DataLoss, "DAMAGED"),
            _ => (Code::Internal, "INTERNAL"),
        };
        // A table has a reason for each row. Those with details cannot travel in a violation, so the
        // first stands for the whole where that has none.
        let first = error.violations().iter().find_map(|violation| violation.reason.as_ref());
        let metadata = error.reason().or(first).map(to_metadata).unwrap_or_default();
        let mut details = ErrorDetails::with_error_info(kind, "annex", metadata);
        if error.kind() == ErrorKind::Busy {
            details.set_retry_info(Some(Duration::from_millis(100)));
        }
        let mut violations = Vec::new();
        let mut room = self.0;
        for violation in error.violations() {
            let message = cut(&violation.message, self.0 / 2);
            let reason = violation
                .reason
                .as_ref()
                .map(|reason| v1::Reason::from(reason).name)
                .unwrap_or_default();
            let Some(left) =
                room.checked_sub(violation.place.len() + message.len() + reason.len() + 8)
            else {
                break;
            };
            violations
                .push(FieldViolation { reason, ..FieldViolation::new(&violation.place, message) });
            room = left;
        }
        if !violations.is_empty() {
            details.set_bad_request(violations);
        }
        Status::with_error_details(code, cut(&error.to_string(), self.0), details)
    }
}

/// tonic refuses a message that is too large as `OUT_OF_RANGE`, before any service sees it. This
/// answers as for every other limit. Annex itself never gives that code.
pub(crate) fn reword_oversized<B: Default>(response: Response<B>) -> Response<B> {
    let code =
        response.headers().get(Status::GRPC_STATUS).map(|value| Code::from_bytes(value.as_bytes()));
    if code != Some(Code::OutOfRange) {
        return response;
    }
    ErrorRoom::default().status(&oversized()).into_http()
}

pub(crate) fn oversized() -> Error {
    let limit = MAX_REQUEST_BYTES >> 20;
    let message = format!("a message is at most {limit} MiB; send this in smaller pieces");
    Error::new(ErrorKind::Exhausted, message)
}

/// `text`, cut to `room` bytes. Characters that are percent-encoded count double.
fn cut(text: &str, room: usize) -> String {
    let mut used = 0;
    let mut ends = text.char_indices().filter(|(_, it)| {
        used += it.len_utf8() * if it.is_ascii_alphanumeric() { 1 } else { 2 };
        used > room
    });
    match ends.next() {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// The faults that a status lists, each as its place in the request and a description.
pub fn violations(status: &Status) -> Vec<(String, String)> {
    let faults = status
        .get_details_bad_request()
        .map(|request| request.field_violations)
        .unwrap_or_default();
    faults.into_iter().map(|violation| (violation.field, violation.description)).collect()
}

/// The reasons of a status and of its violations that this release knows, each once.
pub fn reasons(status: &Status) -> Vec<Reason> {
    let mut reasons = Vec::from_iter(
        status.get_details_error_info().and_then(|info| from_metadata(info.metadata)),
    );
    for violation in
        status.get_details_bad_request().into_iter().flat_map(|request| request.field_violations)
    {
        let reason = v1::Reason { name: violation.reason, details: HashMap::new() }.known();
        reasons.extend(reason.filter(|reason| !reasons.contains(reason)));
    }
    reasons
}

/// Whether the server refused a call only because it has too much to do just now.
pub fn is_busy(status: &Status) -> bool {
    status.get_details_retry_info().is_some()
}
