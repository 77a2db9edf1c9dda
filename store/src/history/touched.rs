//! What may differ between two versions, found from the commits between them and not by
//! walking the model.

use std::collections::BTreeSet;

use annex_log::{Event, LogError, Version};
use annex_schemas::InstanceId;

use super::provenance::{BranchVersion, IdOrigins};
use crate::Result;
use crate::engine::StoreState;

/// A record: the name of its extension in capitals, if it is not base data, and its id.
pub(crate) type RecordKey = (Option<String>, InstanceId);

/// The newest version that two versions have both come through; 0 if they are unrelated.
pub(crate) fn last_shared(a: &BranchVersion, b: &BranchVersion) -> Version {
    let shared = a.entry.lineage.stretches(a.view.version()).filter_map(|ours| {
        let theirs =
            b.entry.lineage.stretches(b.view.version()).find(|at| at.model == ours.model)?;
        Some(ours.version.min(theirs.version))
    });
    shared.max().unwrap_or_default()
}

/// The records that may differ between two related versions, in the ids of `ids`.
pub(crate) fn touched(
    state: &StoreState,
    versions: [&BranchVersion; 2],
    ids: &IdOrigins,
) -> Result<BTreeSet<RecordKey>> {
    let reader = state.shared.log.read()?;
    let shared = last_shared(versions[0], versions[1]);
    let mut keys = BTreeSet::new();
    let mut reattached = BTreeSet::new();
    let mut note = |at: &BranchVersion, extension: Option<&String>, id| {
        keys.extend(
            at.ids
                .translate(id, ids)
                .map(|id| (extension.map(|name| name.to_ascii_uppercase()), id)),
        );
    };
    let mut read = |at: &BranchVersion, events: &[Event]| -> Result<()> {
        for event in events {
            match event {
                Event::InstanceCreated(created) => note(at, created.extension.as_ref(), created.id),
                Event::InstanceDeleted(deleted) => note(at, deleted.extension.as_ref(), deleted.id),
                Event::AttributeWritten(written) => {
                    note(at, written.extension.as_ref(), written.id)
                }
                Event::ExtensionAttached(attached) => _ = reattached.insert(attached.name.clone()),
                Event::ExtensionDetached(detached) => _ = reattached.insert(detached.name.clone()),
                Event::InstancesImported(imported) => {
                    for blob in &imported.blobs {
                        for frame in reader.blob(*blob)?.frames()? {
                            let block = frame.records().ok_or(LogError::DamagedBlob(blob.hash))?;
                            block.iter().for_each(|(id, ..)| note(at, None, id));
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    };
    for at in versions {
        for version in (shared.0 + 1..=at.view.version().0).map(Version) {
            read(at, &reader.commit_of(at.entry.lineage.owner(version))?.events)?;
        }
        read(at, &at.pending)?;
    }
    // Attaching and detaching change all of an extension's data, with no event for each record.
    for (at, extension) in
        versions.into_iter().flat_map(|at| reattached.iter().map(move |it| (at, it)))
    {
        at.view
            .scan(Some(extension))
            .ids()?
            .into_iter()
            .for_each(|id| note(at, Some(extension), id));
    }
    Ok(keys)
}
