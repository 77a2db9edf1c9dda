//! Serving a store to a client in the same process.

use std::path::Path;
use std::sync::Arc;

use annex_store::{OpenMode, Store};
use tonic::body::Body;
use tonic::codegen::http::Request;
use tower::ServiceExt;

use super::service;
use crate::Client;

impl Client {
    /// Opens the store in `folder` and serves it to this client alone, with no socket.
    pub fn local(folder: &Path, mode: OpenMode) -> Result<Self, annex_store::Error> {
        let store = Arc::new(Store::open(folder, mode)?);
        let as_owner = move |mut request: Request<Body>| {
            request.extensions_mut().insert(store.clone());
            request
        };
        Ok(Self::over(service::routes(Arc::default()).map_request(as_owner), None))
    }
}
