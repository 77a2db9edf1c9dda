//! `annex.v1.InstanceService`.

use annex_store::{
    AttributeInfo, AttributeRole, DecimalMark, Error, InstanceId, LinkInfo, LinkState, Model,
    Store, Value,
};
use prost::Message;
use rayon::prelude::*;
use tonic::Request;

use super::{Download, Replies, Reply, Service};
use crate::convert::{Writer, instance_ref, invalid, model_at, reference};
use crate::page_token::{PageToken, page_size};
use crate::v1::describe_entity_request::Subject;
use crate::v1::instance_service_server::InstanceService;
use crate::{CHUNK_BYTES, v1};

const MAX_PAGE_SIZE: usize = 10_000;

/// How many instances are read side by side before the size of the page is looked at.
const PARALLEL_RUN: usize = 128;

#[tonic::async_trait]
impl InstanceService for Service {
    async fn get_instance(
        &self,
        request: Request<v1::GetInstanceRequest>,
    ) -> Reply<v1::GetInstanceResponse> {
        self.answer(request, |store, request| {
            let (key, include) =
                (instance_ref(request.instance)?, request.include.unwrap_or_default());
            store.read(&model_at(&request.model, request.version)?, |model| {
                let instance = Writer::for_state(model).instances(&include)?(model.resolve(&key)?)?;
                Ok(v1::GetInstanceResponse { version: model.version().0, instance: Some(instance) })
            })
        })
        .await
    }

    async fn get_attribute(
        &self,
        request: Request<v1::GetAttributeRequest>,
    ) -> Reply<v1::GetAttributeResponse> {
        self.answer(request, |store, request| {
            let key = instance_ref(request.instance)?;
            store.read(&model_at(&request.model, request.version)?, |model| {
                let kind = if request.effective {
                    v1::NameKind::Effective
                } else {
                    v1::NameKind::Unspecified
                };
                let value = named_value(model, model.resolve(&key)?, &request.attribute, kind)?;
                let value = Some(Writer::for_state(model).value(value)?);
                Ok(v1::GetAttributeResponse { version: model.version().0, value })
            })
        })
        .await
    }

    type ReadAttributeStream = Replies<v1::ReadAttributeResponse>;

    async fn read_attribute(
        &self,
        request: Request<v1::ReadAttributeRequest>,
    ) -> Reply<Self::ReadAttributeStream> {
        self.stream(request, |store, request, sink| {
            let (kind, key) = (request.name_kind(), instance_ref(request.instance)?);
            let (version, encoded) =
                store.read(&model_at(&request.model, request.version)?, |model| {
                    let value = named_value(model, model.resolve(&key)?, &request.attribute, kind)?;
                    Ok((
                        model.version().0,
                        Writer::for_state(model).whole_value(value)?.encode_to_vec(),
                    ))
                })?;
            // An unset value is no bytes, but its reply still names the version.
            for piece in encoded.chunks(CHUNK_BYTES).chain(encoded.is_empty().then_some(&[][..])) {
                sink.send(v1::ReadAttributeResponse { version, encoded_value: piece.to_vec() })?;
            }
            Ok(())
        })
    }

    async fn list_instances(
        &self,
        request: Request<v1::ListInstancesRequest>,
    ) -> Reply<v1::ListInstancesResponse> {
        self.answer(request, |store, request| list_instances(store, &request)).await
    }

    type StreamInstancesStream = Replies<v1::StreamInstancesResponse>;

    async fn stream_instances(
        &self,
        request: Request<v1::StreamInstancesRequest>,
    ) -> Reply<Self::StreamInstancesStream> {
        self.stream(request, |store, request, sink| stream_instances(store, &request, sink))
    }

    async fn count_instances(
        &self,
        request: Request<v1::CountInstancesRequest>,
    ) -> Reply<v1::CountInstancesResponse> {
        self.answer(request, |store, request| {
            store.read(&model_at(&request.model, request.version)?, |model| {
                let ids =
                    model.select(&request.selector, request.exact, InstanceId(0), usize::MAX)?;
                Ok(v1::CountInstancesResponse {
                    version: model.version().0,
                    count: ids.len() as u64,
                })
            })
        })
        .await
    }

    type ExportTableStream = Replies<v1::ExportTableResponse>;

    async fn export_table(
        &self,
        request: Request<v1::ExportTableRequest>,
    ) -> Reply<Self::ExportTableStream> {
        self.stream(request, |store, request, sink| {
            store.read(&model_at(&request.model, request.version)?, |model| {
                let mark =
                    if request.decimal_comma { DecimalMark::Comma } else { DecimalMark::Point };
                let wrap =
                    |content| v1::ExportTableResponse { version: model.version().0, content };
                model.export_table(
                    &request.selector,
                    request.exact,
                    &request.columns,
                    mark,
                    Download { sink, wrap }.buffered(),
                )
            })
        })
    }

    async fn describe_entity(
        &self,
        request: Request<v1::DescribeEntityRequest>,
    ) -> Reply<v1::DescribeEntityResponse> {
        self.answer(request, |store, request| {
            store.read(&model_at(&request.model, request.version)?, |model| {
                let (entity, attributes) = match request.subject.clone() {
                    Some(Subject::Entity(name)) => model.describe_entity(&name)?,
                    Some(Subject::Instance(key)) => {
                        model.describe_instance(model.resolve(&instance_ref(Some(key))?)?)?
                    }
                    None => {
                        return Err(invalid("the request names neither an entity nor an instance"));
                    }
                };
                let attributes = attributes.into_iter().map(definition).collect();
                Ok(v1::DescribeEntityResponse { version: model.version().0, entity, attributes })
            })
        })
        .await
    }

    type ListLinksStream = Replies<v1::ListLinksResponse>;

    async fn list_links(
        &self,
        request: Request<v1::ListLinksRequest>,
    ) -> Reply<Self::ListLinksStream> {
        self.stream(request, |store, request, sink| {
            store.read(&model_at(&request.model, request.version)?, |model| {
                let (version, mut links) = (model.version().0, model.links()?);
                links.retain(|it| !request.broken_only || it.state != LinkState::Whole);
                sink.send_all(links.into_iter().map(|it| link(model, it)), |links| {
                    v1::ListLinksResponse { version, links }
                })
            })
        })
    }
}

fn named_value(
    model: &Model,
    id: InstanceId,
    name: &str,
    kind: v1::NameKind,
) -> Result<Value, Error> {
    let values = match kind {
        v1::NameKind::Unspecified => return model.attribute(id, name),
        v1::NameKind::Effective => return model.effective_values(&[])?.one(id, name),
        v1::NameKind::Column => model.effective_values(&[name.to_owned()])?.columns(id)?,
        v1::NameKind::Referrer => model.referrers(id)?,
    };
    let found = values.into_iter().find(|(it, _)| it.eq_ignore_ascii_case(name.trim()));
    Ok(found.map_or(Value::Aggregate(Vec::new()), |(_, value)| value))
}

fn list_instances(
    store: &Store,
    request: &v1::ListInstancesRequest,
) -> Result<v1::ListInstancesResponse, Error> {
    let name = request.model.split('@').next().unwrap_or_default();
    let listing = [name, &request.selector, if request.exact { "exact" } else { "" }];
    let (model, first) = match PageToken::decode(&request.page_token, &listing)? {
        Some(token) => (model_at(name, token.version)?, token.next),
        None => (model_at(&request.model, request.version)?, 0),
    };
    let size = page_size(request.page_size, MAX_PAGE_SIZE);
    store.read(&model, |model| {
        let ids = model.select(&request.selector, request.exact, InstanceId(first), size + 1)?;
        let read =
            Writer::for_state(model).instances(&request.include.clone().unwrap_or_default())?;
        let instances = fill_page(&ids[..size.min(ids.len())], &read)?;
        let version = model.version().0;
        let token =
            ids.get(instances.len()).map(|id| PageToken { version, next: id.0 }.encode(&listing));
        Ok(v1::ListInstancesResponse {
            version,
            instances,
            next_page_token: token.unwrap_or_default(),
        })
    })
}

fn stream_instances(
    store: &Store,
    request: &v1::StreamInstancesRequest,
    sink: &super::Sink<v1::StreamInstancesResponse>,
) -> Result<(), Error> {
    let limit = request.limit.and_then(|it| it.try_into().ok()).unwrap_or(usize::MAX);
    let (pinned, ids) = store.read(&model_at(&request.model, request.version)?, |model| {
        let ids = model.select(&request.selector, request.exact, InstanceId(0), limit)?;
        Ok((model_at(model.name(), model.version().0)?, ids))
    })?;
    // After the repair of a snapshot, the read goes on from where it was.
    let mut left = &ids[..];
    store.read(&pinned, |model| {
        let read =
            Writer::for_state(model).instances(&request.include.clone().unwrap_or_default())?;
        loop {
            let instances = fill_page(left, &read)?;
            left = &left[instances.len()..];
            sink.send(v1::StreamInstancesResponse { version: model.version().0, instances })?;
            if left.is_empty() {
                return Ok(());
            }
        }
    })
}

/// The first of the instances with these ids, as many as make a page.
fn fill_page(
    mut ids: &[InstanceId],
    read: &(impl Fn(InstanceId) -> Result<v1::Instance, Error> + Sync),
) -> Result<Vec<v1::Instance>, Error> {
    let sized = |id: &InstanceId| read(*id).map(|it| (it.encoded_len(), it));
    let (mut instances, mut bytes) = (Vec::new(), 0);
    while !ids.is_empty() && bytes < CHUNK_BYTES / 2 {
        // Instances that turn out not to fit are read in vain, so large ones come a few at a time.
        let likely_to_fit = (CHUNK_BYTES / 2 * instances.len()).checked_div(bytes).unwrap_or(1);
        let run = ids
            .split_off(..likely_to_fit.clamp(1, PARALLEL_RUN).min(ids.len()))
            .unwrap_or_default();
        let run: Vec<_> = if run.len() < PARALLEL_RUN / 4 {
            run.iter().map(sized).collect()
        } else {
            run.par_iter().map(sized).collect()
        };
        for outcome in run {
            let (instance_bytes, instance) = outcome?;
            if bytes >= CHUNK_BYTES {
                break;
            }
            bytes += instance_bytes;
            instances.push(instance);
        }
    }
    Ok(instances)
}

fn definition(attribute: AttributeInfo) -> v1::AttributeDefinition {
    let AttributeInfo { name, full_name, domain, optional, role, .. } = attribute;
    let role = match role {
        AttributeRole::Explicit => v1::AttributeRole::Explicit,
        AttributeRole::Derived => v1::AttributeRole::Derived,
        AttributeRole::Inverse => v1::AttributeRole::Inverse,
        _ => v1::AttributeRole::Unspecified,
    };
    v1::AttributeDefinition { name, full_name, domain, optional, role: role.into() }
}

fn link(model: &Model, link: LinkInfo) -> v1::Link {
    v1::Link {
        incoming: link.source.model != model.name(),
        source: Some(reference(link.source, LinkState::Whole)),
        entity: link.entity,
        attribute: link.attribute,
        target: Some(reference(link.target, link.state)),
    }
}
