//! Differences between versions, and those that a dry run foresees.

use annex_store::{Difference, DifferenceKind, Error, Store, ValueChange};

use super::Encoder;
use crate::transport::in_chunks;
use crate::v1;

pub(crate) fn difference(
    encoder: Encoder<'_>,
    difference: Difference,
) -> Result<v1::Difference, Error> {
    let kind = match difference.kind {
        DifferenceKind::Added => v1::DifferenceKind::Added,
        DifferenceKind::Removed => v1::DifferenceKind::Removed,
        DifferenceKind::Changed => v1::DifferenceKind::Changed,
    };
    let changes = difference.changes.into_iter().map(|change| value_change(encoder, change));
    Ok(v1::Difference {
        kind: kind.into(),
        id: difference.id.0,
        entity: difference.entity,
        global_id: difference.global_id,
        name: difference.name,
        changes: changes.collect::<Result<_, Error>>()?,
    })
}

pub(crate) fn value_change(
    encoder: Encoder<'_>,
    change: ValueChange,
) -> Result<v1::ValueChange, Error> {
    Ok(v1::ValueChange {
        aspect: change.aspect.name().into(),
        name: change.name,
        old: Some(encoder.value(change.old)?),
        new: Some(encoder.value(change.new)?),
        unit: change.unit.unwrap_or_default(),
    })
}

/// As many of some messages as fit in a reply.
pub(crate) fn first_chunk<T: prost::Message>(all: impl IntoIterator<Item = T>) -> Vec<T> {
    in_chunks(all).next().unwrap_or_default()
}

/// As many of the changes that a dry run foresees as fit in a reply.
pub(crate) fn foreseen(
    store: &Store,
    model: &str,
    changes: &[Difference],
) -> Result<Vec<v1::Difference>, Error> {
    if changes.is_empty() {
        return Ok(Vec::new());
    }
    store.read(model, |model| {
        let all =
            changes.iter().map(|change| difference(Encoder::for_summaries(model), change.clone()));
        Ok(first_chunk(all.collect::<Result<Vec<_>, _>>()?))
    })
}
