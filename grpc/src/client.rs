//! A client of the service, over a socket or in this process. Both run the same code.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use annex_store::{OpenMode, Store};
use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{HeaderValue, Request, Response};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};
use tower::util::BoxCloneSyncService;
use tower::{BoxError, Service, ServiceExt};

use crate::connection::GREETING_TIME;
use crate::server::root_cause;
use crate::status::{LONGEST_ERROR_BYTES, MAX_ERROR_BYTES_KEY};
use crate::v1::history_service_client::HistoryServiceClient;
use crate::v1::instance_service_client::InstanceServiceClient;
use crate::v1::model_service_client::ModelServiceClient;
use crate::v1::schema_service_client::SchemaServiceClient;
use crate::v1::transaction_service_client::TransactionServiceClient;
use crate::v1::value::Kind;
use crate::{CHUNK_BYTES, service, v1};

type Transport = BoxCloneSyncService<Request<Body>, Response<Body>, Status>;

/// Calls have no deadline, since a watch never ends and an import may take an hour. Pings find a
/// connection that is dead: one is sent after this much silence, and gets twice as long for its answer.
const PING_INTERVAL: Duration = Duration::from_secs(10);

/// Why a server could not be reached.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConnectError(String);

/// The way to every service of one store. Cloning it shares the connection.
#[derive(Clone)]
pub struct Client {
    transport: Transport,
}

impl Client {
    /// Connects to a server at `http://host:port`, or just `host:port`.
    pub async fn connect(url: &str, token: Option<&str>) -> Result<Self, ConnectError> {
        Self::connect_trusting(url, token, None).await
    }

    /// As [`Client::connect`]. At `https://`, it trusts the PEM certificates in `authority`, or
    /// else those of the system.
    pub async fn connect_trusting(
        url: &str,
        token: Option<&str>,
        authority: Option<&[u8]>,
    ) -> Result<Self, ConnectError> {
        let scheme = if authority.is_some() { "https" } else { "http" };
        let full = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
        let endpoint = Endpoint::from_shared(full)
            .ok()
            .filter(|it| matches!(it.uri().scheme_str(), Some("http" | "https")));
        let endpoint = endpoint.ok_or_else(|| {
            ConnectError(format!("{url} is not a server's address, such as http://127.0.0.1:7420"))
        })?;
        let tls = ClientTlsConfig::new().timeout(GREETING_TIME);
        let endpoint = match (endpoint.uri().scheme_str(), authority) {
            (Some("https"), Some(pem)) => {
                endpoint.tls_config(tls.ca_certificate(Certificate::from_pem(pem)))
            }
            (Some("https"), None) => endpoint.tls_config(tls.with_native_roots()),
            (_, Some(_)) => {
                return Err(ConnectError(format!(
                    "{url} has no TLS, so --ca protects nothing; use https://"
                )));
            }
            _ => Ok(endpoint),
        };
        let endpoint = endpoint.map_err(|error| {
            ConnectError(format!("cannot set up TLS: {}; check --ca", root_cause(&error)))
        })?;
        let authorization = token.map(|token| HeaderValue::try_from(format!("Bearer {token}")));
        let authorization = authorization
            .transpose()
            .map_err(|_| ConnectError("the token holds characters that no token has".into()))?;
        let endpoint = endpoint
            .connect_timeout(GREETING_TIME)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(2 * PING_INTERVAL)
            .max_frame_size(Some(256 << 10))
            .http2_max_header_list_size(16 << 20);
        let channel = endpoint.connect().await.map_err(|error| {
            let cause = root_cause(&error);
            let hint = if cause.contains("CaUsedAsEndEntity") {
                "the server's own certificate must be made with basicConstraints=CA:FALSE"
            } else if cause.contains("InvalidContentType") {
                "that server does not use TLS, so write http://"
            } else if cause.contains("Too many open files") {
                "open fewer connections, or raise `ulimit -n`"
            } else if cause.contains("certificate") {
                "name the one to trust with --ca"
            } else {
                "is `annex serve` running there?"
            };
            ConnectError(format!("cannot reach {url}: {cause}; {hint}"))
        })?;
        Ok(Self::over(channel, authorization))
    }

    /// Opens the store in `folder` and serves it to this client alone, with no socket.
    pub fn local(folder: &Path, mode: OpenMode) -> Result<Self, annex_store::Error> {
        let store = Arc::new(Store::open(folder, mode)?);
        let as_owner = move |mut request: Request<Body>| {
            request.extensions_mut().insert(store.clone());
            request
        };
        Ok(Self::over(service::routes(Arc::default()).map_request(as_owner), None))
    }

    fn over<S>(service: S, authorization: Option<HeaderValue>) -> Self
    where
        S: Service<Request<Body>, Response = Response<Body>> + Clone + Send + Sync + 'static,
        S::Future: Send,
        S::Error: Into<BoxError>,
    {
        let service = service.map_err(|error| Status::from_error(error.into())).map_request(
            move |mut request: Request<Body>| {
                let headers = request.headers_mut();
                headers.insert(MAX_ERROR_BYTES_KEY, LONGEST_ERROR_BYTES.into());
                headers.extend(authorization.clone().map(|it| (AUTHORIZATION, it)));
                request
            },
        );
        Self { transport: Transport::new(service) }
    }

    /// The schema service.
    pub fn schemas(&self) -> SchemaServiceClient<Transport> {
        SchemaServiceClient::new(self.transport.clone())
    }

    /// The model service.
    pub fn models(&self) -> ModelServiceClient<Transport> {
        ModelServiceClient::new(self.transport.clone())
    }

    /// The instance service.
    pub fn instances(&self) -> InstanceServiceClient<Transport> {
        InstanceServiceClient::new(self.transport.clone())
    }

    /// The transaction service.
    pub fn transactions(&self) -> TransactionServiceClient<Transport> {
        TransactionServiceClient::new(self.transport.clone())
    }

    /// The type service.
    pub fn types(&self) -> v1::type_service_client::TypeServiceClient<Transport> {
        v1::type_service_client::TypeServiceClient::new(self.transport.clone())
    }

    /// The branch service.
    pub fn branches(&self) -> v1::branch_service_client::BranchServiceClient<Transport> {
        v1::branch_service_client::BranchServiceClient::new(self.transport.clone())
    }

    /// The EXPRESS service.
    pub fn express(&self) -> v1::express_service_client::ExpressServiceClient<Transport> {
        v1::express_service_client::ExpressServiceClient::new(self.transport.clone())
    }

    /// The admin service.
    pub fn admin(&self) -> v1::admin_service_client::AdminServiceClient<Transport> {
        v1::admin_service_client::AdminServiceClient::new(self.transport.clone())
    }

    /// The history service.
    pub fn history(&self) -> HistoryServiceClient<Transport> {
        HistoryServiceClient::new(self.transport.clone())
    }

    /// Asks whether a server is there: the emptiest call that it answers.
    pub async fn check_health(&self) -> Result<(), Status> {
        let mut health = tonic_health::pb::health_client::HealthClient::new(self.transport.clone());
        health.check(tonic_health::pb::HealthCheckRequest::default()).await.map(drop)
    }

    /// Commits a transaction of any size: in one message if it is small, and else in pieces.
    pub async fn commit(
        &self,
        mut request: v1::CommitRequest,
    ) -> Result<v1::CommitResponse, Status> {
        if request.encoded_len() <= CHUNK_BYTES {
            return Ok(self.transactions().commit(request).await?.into_inner());
        }
        let writes = crate::service::in_chunks(std::mem::take(&mut request.writes));
        let later = writes.map(|writes| v1::CommitRequest { writes, ..Default::default() });
        let pieces = std::iter::once(request).chain(later).map(Some).chain([None]);
        let pieces = pieces.map(|piece| v1::CommitStreamRequest { last: piece.is_none(), piece });
        let pieces = tokio_stream::iter(pieces.collect::<Vec<_>>());
        Ok(self.transactions().commit_stream(pieces).await?.into_inner().result.unwrap_or_default())
    }

    /// Reads an attribute of any size.
    pub async fn read_attribute(
        &self,
        request: v1::ReadAttributeRequest,
    ) -> Result<v1::Value, Status> {
        let mut pieces = self.instances().read_attribute(request).await?.into_inner();
        let mut encoded = Vec::new();
        while let Some(piece) = pieces.message().await? {
            encoded.extend(piece.encoded_value);
        }
        v1::Value::decode(&encoded[..]).map_err(|error| Status::internal(error.to_string()))
    }

    /// Fetches the values that were omitted from an instance that a version of `model` gave.
    pub async fn complete(
        &self,
        model: &str,
        version: u64,
        instance: &mut v1::Instance,
    ) -> Result<(), Status> {
        let id = instance.id;
        for (kind, name, value) in instance.values_mut() {
            if matches!(value.kind, Some(Kind::OmittedBytes(_))) {
                let request = v1::ReadAttributeRequest {
                    model: model.split('@').next().unwrap_or(model).to_owned(),
                    version,
                    instance: Some(v1::InstanceKey { key: Some(v1::instance_key::Key::Id(id)) }),
                    attribute: name.to_owned(),
                    name_kind: kind.into(),
                };
                *value = self.read_attribute(request).await?;
            }
        }
        Ok(())
    }
}
