//! Differences between versions, and those that a dry run foresees.

use annex_store::{Difference, DifferenceKind, Error, Store};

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
    let changes = difference.changes.into_iter().map(|change| {
        let old = Some(encoder.value(change.old)?);
        let new = Some(encoder.value(change.new)?);
        Ok(v1::ValueChange { aspect: change.aspect.name().into(), name: change.name, old, new })
    });
    Ok(v1::Difference {
        kind: kind.into(),
        id: difference.id.0,
        entity: difference.entity,
        global_id: difference.global_id,
        name: difference.name,
        changes: changes.collect::<Result<_, Error>>()?,
    })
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
        Ok(in_chunks(all.collect::<Result<Vec<_>, _>>()?).next().unwrap_or_default())
    })
}
