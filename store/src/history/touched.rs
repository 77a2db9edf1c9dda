//! What may differ between two versions, found from the commits between them and not by
//! walking the model.

use std::collections::BTreeSet;

use annex_log::{Event, LogError, Version};
use annex_schemas::InstanceId;

use super::provenance::{Ids, Point};
use crate::Result;
use crate::world::World;

/// A record: the name of its extension in capitals, if it is not base data, and its id.
pub(super) type RecordKey = (Option<String>, InstanceId);

/// The newest version that two points have both come through; 0 if they are unrelated.
pub(super) fn last_shared(a: &Point, b: &Point) -> Version {
    let shared = a.entry.lineage.stretches(a.view.version()).filter_map(|ours| {
        let theirs =
            b.entry.lineage.stretches(b.view.version()).find(|it| it.model == ours.model)?;
        Some(ours.version.min(theirs.version))
    });
    shared.max().unwrap_or_default()
}

/// The records that may differ between two related points, in the ids of `ids`.
pub(super) fn touched(
    world: &World,
    points: [&Point; 2],
    ids: &Ids,
) -> Result<BTreeSet<RecordKey>> {
    let (reader, shared) = (world.shared.log.read()?, last_shared(points[0], points[1]));
    let (mut keys, mut reattached) = (BTreeSet::new(), BTreeSet::new());
    let mut note = |point: &Point, extension: Option<&String>, id| {
        keys.extend(
            point
                .ids
                .translate(id, ids)
                .map(|id| (extension.map(|it| it.to_ascii_uppercase()), id)),
        );
    };
    for point in points {
        for version in (shared.0 + 1..=point.view.version().0).map(Version) {
            for event in &reader.commit_of(point.entry.lineage.owner(version))?.events {
                match event {
                    Event::InstanceCreated(it) => note(point, it.extension.as_ref(), it.id),
                    Event::InstanceDeleted(it) => note(point, it.extension.as_ref(), it.id),
                    Event::AttributeWritten(it) => note(point, it.extension.as_ref(), it.id),
                    Event::ExtensionAttached(it) => _ = reattached.insert(it.name.clone()),
                    Event::ExtensionDetached(it) => _ = reattached.insert(it.name.clone()),
                    Event::InstancesImported(imported) => {
                        for blob in &imported.blobs {
                            for frame in reader.blob(*blob)?.frames()? {
                                let block =
                                    frame.records().ok_or(LogError::DamagedBlob(blob.hash))?;
                                block.iter().for_each(|(id, ..)| note(point, None, id));
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
    }
    // Attaching and detaching change all of an extension's data, with no event for each record.
    for (point, extension) in
        points.into_iter().flat_map(|point| reattached.iter().map(move |it| (point, it)))
    {
        point
            .view
            .scan(Some(extension))
            .ids()?
            .into_iter()
            .for_each(|id| note(point, Some(extension), id));
    }
    Ok(keys)
}
