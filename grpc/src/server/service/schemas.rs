//! `annex.v1.SchemaService`.

use tonic::Request;

use super::{Replies, Reply, Service};
use crate::convert::write_options;
use crate::v1::schema_service_server::SchemaService;
use crate::{CHUNK_BYTES, v1};

#[tonic::async_trait]
impl SchemaService for Service {
    async fn define_schemas(
        &self,
        request: Request<v1::DefineSchemasRequest>,
    ) -> Reply<v1::DefineSchemasResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "DefineSchemas", &request);
            let schemas = store.define_schemas(&request.file_name, &request.content, &options)?;
            Ok(v1::DefineSchemasResponse { schemas: schemas.into_iter().map(Into::into).collect() })
        })
        .await
    }

    async fn list_schemas(
        &self,
        request: Request<v1::ListSchemasRequest>,
    ) -> Reply<v1::ListSchemasResponse> {
        self.answer(request, |store, _| {
            Ok(v1::ListSchemasResponse {
                schemas: store.schemas().into_iter().map(Into::into).collect(),
            })
        })
        .await
    }

    type ReadSchemaStream = Replies<v1::ReadSchemaResponse>;

    async fn read_schema(
        &self,
        request: Request<v1::ReadSchemaRequest>,
    ) -> Reply<Self::ReadSchemaStream> {
        self.stream(request, |store, request, sink| {
            let (schema, text) = store.schema(&request.name, request.as_written)?;
            let mut rest = text.as_str();
            while !rest.is_empty() {
                let (text, after) = rest.split_at(rest.floor_char_boundary(CHUNK_BYTES));
                sink.send(v1::ReadSchemaResponse {
                    schema: Some(schema.clone().into()),
                    text: text.into(),
                })?;
                rest = after;
            }
            Ok(())
        })
    }

    async fn delete_schema(
        &self,
        request: Request<v1::DeleteSchemaRequest>,
    ) -> Reply<v1::DeleteSchemaResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "DeleteSchema", &request);
            store.delete_schema(&request.name, &options).map(|()| v1::DeleteSchemaResponse {})
        })
        .await
    }
}
