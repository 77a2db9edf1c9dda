//! Messages as JSON.

use annex_grpc::v1;
use serde_json::{Value as Json, json};

use crate::text;

/// An object with the fields of both.
pub(crate) fn joined(mut first: Json, second: Json) -> Json {
    if let (Json::Object(fields), Json::Object(more)) = (&mut first, second) {
        fields.extend(more);
    }
    first
}

pub(crate) fn value(value: Option<&v1::Value>) -> Json {
    json!(annex_grpc::json::Value(value))
}

pub(crate) fn reference(reference: &v1::Reference) -> Json {
    json!(annex_grpc::json::Reference(reference))
}

pub(crate) fn schema(schema: &v1::Schema) -> Json {
    let kind = schema.kind().as_str_name().trim_start_matches("SCHEMA_KIND_").to_lowercase();
    json!({
        "name": schema.name,
        "kind": kind,
        "entities": schema.entities,
        "revision": schema.revision,
        "base": Some(&schema.base).filter(|it| !it.is_empty()),
        "bases": schema.bases,
    })
}

pub(crate) fn model(model: &v1::Model) -> Json {
    let details = model.extensions.iter().map(|attachment| {
        (
            attachment.name.clone(),
            json!({"revision": attachment.revision, "instances": attachment.instances}),
        )
    });
    json!({
        "model": model.name,
        "version": model.version,
        "schema": model.schema,
        "extensions": model.extensions.iter().map(|it| &it.name).collect::<Vec<_>>(),
        "instances": model.instances,
        "newest_version": model.newest_version,
        "attachments": details.collect::<Json>(),
        "origin": (!model.origin_model.is_empty()).then(|| json!({"model": model.origin_model, "version": model.origin_version})),
        "file": Some(&model.file_name).filter(|it| !it.is_empty()),
    })
}

pub(crate) fn commit(commit: &v1::Commit) -> Json {
    json!({
        "version": commit.version,
        "time": format!("{:.6}", text::time(commit)),
        "author": commit.author,
        "message": commit.message,
        "position": commit.position,
        "hash": commit.hash,
        "request_id": Some(&commit.request_id).filter(|it| !it.is_empty()),
    })
}

pub(crate) fn event(event: &v1::Event) -> Json {
    use v1::event::Kind;
    match &event.kind {
        Some(Kind::ModelCreated(it)) => {
            json!({"event": "model_created", "name": it.name, "origin": Some(&it.origin_model).filter(|it| !it.is_empty())})
        }
        Some(Kind::ModelDeleted(_)) => json!({"event": "model_deleted"}),
        Some(Kind::VersionMerged(it)) => {
            json!({"event": "version_merged", "from_model": it.model, "from_version": it.version})
        }
        Some(Kind::SchemaBound(it)) => json!({"event": "schema_bound", "schema": it.schema}),
        Some(Kind::HeaderWritten(it)) => json!({"event": "header_written", "text": it.text}),
        Some(Kind::FileRead(it)) => {
            json!({"event": "file_read", "file": it.file_name, "warnings": it.warnings})
        }
        Some(Kind::ExtensionAttached(it)) => json!({
            "event": "extension_attached",
            "extension": it.name,
            "revision": it.revision,
            "keeps_data": it.keeps_data,
        }),
        Some(Kind::ExtensionDetached(it)) => {
            json!({"event": "extension_detached", "extension": it.name})
        }
        Some(Kind::InstancesImported(it)) => {
            json!({"event": "instances_imported", "instances": it.instances})
        }
        Some(Kind::InstanceCreated(it)) => {
            json!({"event": "instance_created", "id": it.id, "instance": super::Instance(it, &v1::Include::default())})
        }
        Some(Kind::InstanceDeleted(it)) => json!({"event": "instance_deleted", "id": it.id}),
        Some(Kind::AttributeWritten(it)) => json!({
            "event": "attribute_written",
            "id": it.id,
            "attribute": it.attribute,
            "operation": it.operation().as_str_name().trim_start_matches("OPERATION_").to_lowercase(),
            "value": value(it.value.as_ref()),
        }),
        None => json!({"event": "unknown"}),
    }
}
