//! Serving a store to a client in the same process.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use annex_store::{OpenMode, Store};
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, Request};

use super::service::{HandedOver, Routes};
use crate::{Client, Status, v1};

impl Client {
    /// Opens the store in `folder` and serves it to this client alone, with no socket.
    pub fn local(folder: &Path, mode: OpenMode) -> Result<Self, annex_store::Error> {
        let store = Arc::new(Store::open(folder, mode)?);
        let routes = Arc::new(Routes::new(Arc::default()));
        let as_owner = move |mut request: Request<Body>| {
            request.extensions_mut().insert(store.clone());
            let routes = routes.clone();
            async move { Ok::<_, Status>(routes.call(request).await) }
        };
        Ok(Self::over(tower::service_fn(as_owner), HeaderMap::new()))
    }

    /// Imports a file through a [local](Self::local) client, which reads it where it is.
    pub async fn import_locally(
        &self,
        settings: v1::ImportSettings,
        file: impl Read + Send + 'static,
    ) -> Result<v1::ImportModelResponse, Status> {
        let first = v1::ImportModelRequest { settings: Some(settings), ..Default::default() };
        let mut request = tonic::Request::new(tokio_stream::once(first));
        request.extensions_mut().insert(HandedOver::new(file));
        Ok(self.models().import_model(request).await?.into_inner())
    }
}
