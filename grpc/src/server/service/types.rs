//! `annex.v1.TypeService`.

use annex_store::{Error, Occurrence, Override, TypeBinding};
use tonic::Request;

use super::{Replies, Reply, Service};
use crate::convert::{Encoder, model_at, non_empty, write_options};
use crate::v1;
use crate::v1::type_service_server::TypeService;

#[tonic::async_trait]
impl TypeService for Service {
    async fn bind_types(
        &self,
        request: Request<v1::BindTypesRequest>,
    ) -> Reply<v1::BindTypesResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "BindTypes", &request);
            let given = request.binding.unwrap_or_default();
            let mut binding = TypeBinding::default();
            (binding.schema, binding.entity) = (given.schema, given.entity);
            binding.type_attribute = given.type_attribute;
            binding.occurrences_attribute = non_empty(given.occurrences_attribute);
            binding.code_attribute = non_empty(given.code_attribute);
            Ok(v1::BindTypesResponse { binding: Some(store.bind_types(binding, &options)?.into()) })
        })
        .await
    }

    async fn unbind_types(
        &self,
        request: Request<v1::UnbindTypesRequest>,
    ) -> Reply<v1::UnbindTypesResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "UnbindTypes", &request);
            store
                .unbind_types(&request.schema, &request.entity, &options)
                .map(|()| v1::UnbindTypesResponse {})
        })
        .await
    }

    async fn list_type_bindings(
        &self,
        request: Request<v1::ListTypeBindingsRequest>,
    ) -> Reply<v1::ListTypeBindingsResponse> {
        self.answer(request, |store, request| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let bindings = model.type_bindings().into_iter().map(Into::into).collect();
                Ok(v1::ListTypeBindingsResponse { version: model.version().0, bindings })
            })
        })
        .await
    }

    type ListTypesStream = Replies<v1::ListTypesResponse>;

    async fn list_types(
        &self,
        request: Request<v1::ListTypesRequest>,
    ) -> Reply<Self::ListTypesStream> {
        self.stream(request, |store, request, sink| {
            let entity = non_empty(request.for_entity);
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let types = model.types(entity.as_deref())?.into_iter().map(|it| v1::TypeSummary {
                    id: it.id.0,
                    entity: it.entity,
                    code: it.code,
                    name: it.name,
                    occurrences: it.occurrences,
                });
                sink.send_all(types, |types| v1::ListTypesResponse {
                    version: model.version().0,
                    types,
                })
            })
        })
    }

    type ListOccurrencesStream = Replies<v1::ListOccurrencesResponse>;

    async fn list_occurrences(
        &self,
        request: Request<v1::ListOccurrencesRequest>,
    ) -> Reply<Self::ListOccurrencesStream> {
        self.stream(request, |store, request, sink| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let (id, all) = model.occurrences(&request.r#type)?;
                let encoder = Encoder::for_summaries(model);
                let all: Vec<_> =
                    all.into_iter().map(|it| occurrence(encoder, it)).collect::<Result<_, _>>()?;
                let version = model.version().0;
                let type_id = id.0;
                sink.send_all(all, |occurrences| v1::ListOccurrencesResponse {
                    version,
                    type_id,
                    occurrences,
                })
            })
        })
    }
}

fn occurrence(encoder: Encoder<'_>, occurrence: Occurrence) -> Result<v1::Occurrence, Error> {
    let convert = |it: Override| {
        let value = Some(encoder.value(it.value)?);
        let type_value = Some(encoder.value(it.type_value)?);
        Ok(v1::Override { name: it.name, value, type_value })
    };
    let overrides = occurrence.overrides.into_iter().map(convert).collect::<Result<_, Error>>()?;
    Ok(v1::Occurrence {
        id: occurrence.id.0,
        entity: occurrence.entity,
        name: occurrence.name,
        overrides,
    })
}

impl From<TypeBinding> for v1::TypeBinding {
    fn from(binding: TypeBinding) -> Self {
        Self {
            schema: binding.schema,
            entity: binding.entity,
            type_attribute: binding.type_attribute,
            occurrences_attribute: binding.occurrences_attribute.unwrap_or_default(),
            code_attribute: binding.code_attribute.unwrap_or_default(),
        }
    }
}
