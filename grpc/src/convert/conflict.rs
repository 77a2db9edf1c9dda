//! The conflicts of a merge, and the choices that settle them.

use annex_store::{Conflict, ConflictKind, Error, MergeOptions, Side, Store};

use super::{Encoder, invalid};
use crate::v1;

pub(crate) fn merge_options(
    choices: &[v1::Choice],
    otherwise: v1::Side,
    dry_run: bool,
) -> Result<MergeOptions, Error> {
    let mut options = MergeOptions::default();
    options.otherwise = side(otherwise);
    options.dry_run = dry_run;
    for choice in choices {
        let side = side(choice.side())
            .ok_or_else(|| invalid(format!("the choice for {} names no side", choice.key)))?;
        options.choices.push((choice.key.clone(), side));
    }
    Ok(options)
}

pub(crate) fn conflicts(
    store: &Store,
    model: &str,
    conflicts: &[Conflict],
) -> Result<Vec<v1::Conflict>, Error> {
    if conflicts.is_empty() {
        return Ok(Vec::new());
    }
    store.read(model, |model| {
        conflicts.iter().map(|one| conflict(Encoder::for_summaries(model), one.clone())).collect()
    })
}

pub(crate) fn side(side: v1::Side) -> Option<Side> {
    match side {
        v1::Side::Unspecified => None,
        v1::Side::Ours => Some(Side::Ours),
        v1::Side::Theirs => Some(Side::Theirs),
    }
}

fn conflict(encoder: Encoder<'_>, conflict: Conflict) -> Result<v1::Conflict, Error> {
    let (kind, deleter) = match conflict.kind {
        ConflictKind::BothChanged => (v1::ConflictKind::BothChanged, None),
        ConflictKind::ChangedAndDeleted(side) => (v1::ConflictKind::ChangedAndDeleted, Some(side)),
        ConflictKind::ReferredToAndDeleted(side) => {
            (v1::ConflictKind::ReferredToAndDeleted, Some(side))
        }
        _ => (v1::ConflictKind::Unspecified, None),
    };
    let deleted_by =
        deleter.map(|side| if side == Side::Ours { v1::Side::Ours } else { v1::Side::Theirs });
    let [base, ours, theirs] = conflict.values.map(|value| encoder.value(value).map(Some));
    Ok(v1::Conflict {
        key: conflict.key,
        kind: kind.into(),
        deleted_by: deleted_by.unwrap_or_default().into(),
        id: conflict.id.map(|id| id.0),
        entity: conflict.entity,
        global_id: conflict.global_id,
        name: conflict.name,
        attribute: conflict.attribute.unwrap_or_default(),
        base: base?,
        ours: ours?,
        theirs: theirs?,
    })
}
