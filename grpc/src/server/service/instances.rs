//! `annex.v1.InstanceService`.

use annex_store::{
    AttributeInfo, AttributeRole, DecimalMark, Error, InstanceId, LinkInfo, LinkState, Model,
    Store, Value,
};
use prost::Message;
use tonic::{Request, Response};

use super::{Download, Replies, Reply, Service, listing, schedules, store_of};
use crate::convert::{Encoder, instance_ref, invalid, model_at, reference};
use crate::v1::describe_entity_request::Subject;
use crate::v1::instance_service_server::InstanceService;
use crate::{CHUNK_BYTES, v1};

#[tonic::async_trait]
impl InstanceService for Service {
    async fn get_instance(
        &self,
        request: Request<v1::GetInstanceRequest>,
    ) -> Reply<v1::GetInstanceResponse> {
        if let Some(response) = instance_on_fast_path(&*store_of(&request)?, request.get_ref()) {
            return Ok(Response::new(response));
        }
        self.answer(request, |store, request| {
            let key = instance_ref(request.instance)?;
            let include = request.include.unwrap_or_default();
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let instance =
                    Encoder::for_state(model).instances(&include)?.read(model.resolve(&key)?)?;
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
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let kind = if request.effective {
                    v1::NameKind::Effective
                } else {
                    v1::NameKind::Unspecified
                };
                let value = named_value(model, model.resolve(&key)?, &request.attribute, kind)?;
                let value = Some(Encoder::for_state(model).value(value)?);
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
            let kind = request.name_kind();
            let key = instance_ref(request.instance)?;
            let (version, encoded) =
                store.read_at(&model_at(&request.model, request.version)?, |model| {
                    let value = named_value(model, model.resolve(&key)?, &request.attribute, kind)?;
                    Ok((
                        model.version().0,
                        Encoder::for_state(model).whole_value(value)?.encode_to_vec(),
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
        self.answer(request, |store, request| listing::page(store, &request)).await
    }

    type StreamInstancesStream = Replies<v1::StreamInstancesResponse>;

    async fn stream_instances(
        &self,
        request: Request<v1::StreamInstancesRequest>,
    ) -> Reply<Self::StreamInstancesStream> {
        self.stream(request, |store, request, sink| listing::stream(store, &request, sink))
    }

    type ExportInstancesStream = Replies<v1::ExportInstancesResponse>;

    async fn export_instances(
        &self,
        request: Request<v1::ExportInstancesRequest>,
    ) -> Reply<Self::ExportInstancesStream> {
        self.stream(request, listing::export)
    }

    async fn count_instances(
        &self,
        request: Request<v1::CountInstancesRequest>,
    ) -> Reply<v1::CountInstancesResponse> {
        self.answer(request, |store, request| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let (ids, notes) = model.select_with_notes(
                    &request.selector,
                    request.exact,
                    InstanceId(0),
                    usize::MAX,
                )?;
                Ok(v1::CountInstancesResponse {
                    version: model.version().0,
                    count: ids.len() as u64,
                    notes,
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
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let mark =
                    if request.decimal_comma { DecimalMark::Comma } else { DecimalMark::Point };
                let version = model.version().0;
                let wrap =
                    |content| v1::ExportTableResponse { version, content, notes: Vec::new() };
                let out = Download { sink, wrap }.buffered();
                let notes = model.export_table_with_notes(
                    &request.selector,
                    request.exact,
                    &request.columns,
                    mark,
                    out,
                )?;
                if !notes.is_empty() {
                    sink.send(v1::ExportTableResponse { version, notes, ..Default::default() })?;
                }
                Ok(())
            })
        })
    }

    type ExportScheduleStream = Replies<v1::ExportScheduleResponse>;

    async fn export_schedule(
        &self,
        request: Request<v1::ExportScheduleRequest>,
    ) -> Reply<Self::ExportScheduleStream> {
        self.stream(request, |store, request, sink| schedules::export(store, &request, sink))
    }

    async fn describe_entity(
        &self,
        request: Request<v1::DescribeEntityRequest>,
    ) -> Reply<v1::DescribeEntityResponse> {
        self.answer(request, |store, request| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let ((entity, attributes), is_a) = match request.subject.clone() {
                    Some(Subject::Entity(name)) => {
                        (model.describe_entity(&name)?, model.kinds_of_entity(&name)?)
                    }
                    Some(Subject::Instance(key)) => {
                        let id = model.resolve(&instance_ref(Some(key))?)?;
                        (model.describe_instance(id)?, model.kinds_of_instance(id)?)
                    }
                    None => {
                        return Err(invalid("the request names neither an entity nor an instance"));
                    }
                };
                let attributes = attributes.into_iter().map(definition).collect();
                let version = model.version().0;
                Ok(v1::DescribeEntityResponse { version, entity, attributes, is_a })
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
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let version = model.version().0;
                let mut links = model.links()?;
                links.retain(|link| !request.broken_only || link.state != LinkState::Whole);
                sink.send_all(links.into_iter().map(|it| link(model, it)), |links| {
                    v1::ListLinksResponse { version, links }
                })
            })
        })
    }
}

/// The answer to a plain read by id of the newest version, if it takes no waiting.
fn instance_on_fast_path(
    store: &Store,
    request: &v1::GetInstanceRequest,
) -> Option<v1::GetInstanceResponse> {
    let is_plain =
        request.include.as_ref().is_none_or(|include| *include == v1::Include::default());
    let key = request.instance.as_ref()?.key.as_ref().filter(|_| is_plain && request.version == 0);
    let v1::instance_key::Key::Id(id) = key? else { return None };
    let (model, data) = store.instance_on_fast_path(&request.model, InstanceId(*id))?;
    let instance = Some(Encoder::for_state(&model).fitted(data).ok()?);
    Some(v1::GetInstanceResponse { version: model.version().0, instance })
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
