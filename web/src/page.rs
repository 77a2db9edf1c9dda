//! The files of the web page, which are built into the program. They hold no data, so they need no token.

use axum::extract::Path;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tonic::Status;

use crate::failure::Failure;

static PAGE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/page");

/// Where the page of the server at `url` shows a model, which may name a version.
pub fn address_of_model(url: &str, model: &str) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'@');
    format!("{}/#/{}", url.trim_end_matches('/'), utf8_percent_encode(model, ESCAPED))
}

pub(crate) async fn index() -> Result<Response, Failure> {
    file(Path("index.html".into())).await
}

pub(crate) async fn file(Path(name): Path<String>) -> Result<Response, Failure> {
    let content_type = match name.rsplit('.').next() {
        Some("html") => Some("text/html; charset=utf-8"),
        Some("js") => Some("text/javascript; charset=utf-8"),
        Some("css") => Some("text/css; charset=utf-8"),
        Some("svg") => Some("image/svg+xml"),
        _ => None,
    };
    let (content_type, file) = content_type
        .zip(PAGE.get_file(&name))
        .ok_or_else(|| Status::not_found("the page has no such file"))?;
    Ok(([(CONTENT_TYPE, content_type)], file.contents()).into_response())
}
