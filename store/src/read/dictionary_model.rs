//! `dictionary:NAME`: a schema's declarations as a model. It is made on demand, never stored.

use annex_log::event::SchemaKind;
use annex_schemas::block::RecordBlock;
use annex_schemas::{InstanceId, builtin, dictionary_model};
use annex_snapshot::View;

use crate::Result;
use crate::engine::StoreState;
use crate::names::DICTIONARY_PREFIX;

/// The model's name, its content, and the first id that belongs to it. An extension's
/// dictionary lies on top of its base's, so that references into the base can be followed.
pub(super) fn open(state: &StoreState, schema: &str) -> Result<(String, View, InstanceId)> {
    let defined =
        state.catalog.schema(schema).filter(|defined| defined.kind == SchemaKind::Extension);
    let extension = defined
        .map(|defined| state.extension(&defined.name))
        .transpose()?
        .map(|(_, descriptor)| descriptor);
    let base_name = extension.as_ref().map_or(schema, |extension| &extension.base);
    let base = state.dictionary(base_name)?.ok_or_else(|| state.no_schema(base_name))?;
    let name = extension.as_ref().map_or(base.name(), |extension| &extension.name);

    let revision = |name| state.catalog.schema(name).map(|defined| defined.descriptor.hash);
    let key = (name.to_owned(), revision(base_name), revision(schema));
    let cached = state.shared.dictionary_models.lock().get(&key).cloned();
    let (view, first) = if let Some(cached) = cached {
        cached
    } else {
        let mut records = dictionary_model(&base, None);
        let first = InstanceId(extension.as_ref().map_or(0, |_| records.len() as u64 + 1));
        records.extend(
            extension.iter().flat_map(|extension| dictionary_model(&base, Some(extension))),
        );
        let block = RecordBlock::of(
            (1..)
                .map(InstanceId)
                .zip(records.iter().map(|record| (&*record.entity, &*record.values))),
        );
        let made = (View::of_records(builtin::sdai(), block)?, first);
        state.shared.dictionary_models.lock().put(key, made.clone());
        made
    };
    Ok((format!("{DICTIONARY_PREFIX}{name}"), view, first))
}
