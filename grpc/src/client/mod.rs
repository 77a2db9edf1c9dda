//! A client of the service, over a socket or in this process. Both run the same code.

mod connect;
mod failover;

use annex_store::ModelRef;
use prost::Message;
use tonic::Status;
use tonic::body::Body;

use tonic::codegen::http::{HeaderMap, Request, Response};

use tower::util::BoxCloneSyncService;
use tower::{BoxError, Service, ServiceExt};

pub use self::connect::{ConnectError, ConnectOptions};
pub(crate) use self::connect::{endpoint, with_quick_pings};
use crate::convert::{LONGEST_ERROR_BYTES, MAX_ERROR_BYTES_KEY};
use crate::v1::history_service_client::HistoryServiceClient;
use crate::v1::instance_service_client::InstanceServiceClient;
use crate::v1::model_service_client::ModelServiceClient;
use crate::v1::schema_service_client::SchemaServiceClient;
use crate::v1::transaction_service_client::TransactionServiceClient;
use crate::v1::value::Kind;
use crate::{CHUNK_BYTES, v1};

type Transport = BoxCloneSyncService<Request<Body>, Response<Body>, Status>;

/// The way to every service of one store. Cloning it shares the connection.
#[derive(Clone)]
pub struct Client {
    transport: Transport,
}

impl Client {
    /// `more` goes with every call.
    pub(crate) fn over<S>(service: S, more: HeaderMap) -> Self
    where
        S: Service<Request<Body>, Response = Response<Body>> + Clone + Send + Sync + 'static,
        S::Future: Send,
        S::Error: Into<BoxError>,
    {
        let service = service.map_err(|error| Status::from_error(error.into())).map_request(
            move |mut request: Request<Body>| {
                let headers = request.headers_mut();
                headers.insert(MAX_ERROR_BYTES_KEY, LONGEST_ERROR_BYTES.into());
                headers.extend(more.iter().map(|(name, value)| (name.clone(), value.clone())));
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

    /// The service that checks against IDS.
    pub fn checks(&self) -> v1::check_service_client::CheckServiceClient<Transport> {
        v1::check_service_client::CheckServiceClient::new(self.transport.clone())
    }

    /// The admin service.
    pub fn admin(&self) -> v1::admin_service_client::AdminServiceClient<Transport> {
        v1::admin_service_client::AdminServiceClient::new(self.transport.clone())
    }

    /// The cluster service.
    pub fn cluster(&self) -> v1::cluster_service_client::ClusterServiceClient<Transport> {
        v1::cluster_service_client::ClusterServiceClient::new(self.transport.clone())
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
        let writes = crate::transport::in_chunks(std::mem::take(&mut request.writes));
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
                    model: ModelRef::name_in(model).to_owned(),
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
