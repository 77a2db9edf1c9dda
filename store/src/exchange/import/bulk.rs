//! Instances that come in bulk, from a file or a map: their way into the log and into a layer.

use std::sync::Arc;

use annex_log::event::InstancesImported;
use annex_log::{Blob, Event, Frame, LogError};
use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;
use annex_snapshot::LayerDraft;

use crate::engine::{
    Catalog, Committed, Proposal, ProposalSubject, Store, StoreState, WriteOptions,
};
use crate::error::fail;
use crate::{Reason, Result};

/// Up to this much goes into the log with its commit. More is written ahead, blob by blob, while
/// the layer is built.
const MAX_UNSTAGED_BYTES: u64 = 1 << 20;

/// The instances for a model that has none.
pub(crate) struct Bulk {
    /// Each block with its frame for the log.
    pub(crate) blocks: Vec<(RecordBlock, Result<Frame, LogError>)>,
    pub(crate) instances: u64,
    pub(crate) highest_id: InstanceId,
    /// Whether the log is to be left alone.
    pub(crate) is_dry_run: bool,
}

impl Store {
    /// Proposes the instances, and makes a layer of them.
    pub(crate) fn add_bulk(&self, proposal: &mut Proposal, bulk: Bulk) -> Result<LayerDraft> {
        let Bulk { blocks, instances, highest_id, is_dry_run } = bulk;
        let (blocks, frames): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
        let frames = frames.into_iter().collect::<Result<Vec<_>, _>>()?;
        // Blobs are made twice, here for their hashes, so that no more than one is in memory.
        let references = Blob::gather(&frames).map(|blob| blob.reference()).collect();
        let imported = InstancesImported { blobs: references, instances, highest_id };
        let is_small =
            imported.blobs.iter().map(|blob| blob.size_bytes).sum::<u64>() <= MAX_UNSTAGED_BYTES;
        let is_staged = !is_small && !is_dry_run;
        if is_small {
            proposal.blobs.extend(Blob::gather(&frames).map(Arc::new));
        } else if is_staged {
            proposal.begin_staging(&self.shared);
        }
        let mut staged = Ok(());
        let draft = std::thread::scope(|scope| {
            if is_staged {
                scope.spawn(|| {
                    staged = Blob::gather(&frames).try_for_each(|blob| self.shared.log.stage(&blob))
                });
            }
            self.shared.snapshots.import(&mut proposal.view, &imported, &blocks)
        })?;
        staged?;
        proposal.events.push(imported.into());
        rayon::spawn(move || drop((blocks, frames)));
        Ok(draft)
    }

    /// Commits instances that came in bulk, and keeps the layer that was made of them. They were
    /// decided in `start`, which may be long ago.
    pub(crate) fn commit_bulk(
        &self,
        start: &StoreState,
        name: &str,
        mut proposal: Proposal,
        draft: LayerDraft,
        options: &WriteOptions,
    ) -> Result<Committed> {
        start.stage_bulk(&mut proposal)?;
        let outcome = std::thread::scope(|scope| {
            // The snapshot and the log go to the disk side by side. Keeping it syncs it again.
            scope.spawn(|| draft.sync());
            self.commit_import(start.catalog.clone(), name, proposal, options)
        })?;
        if let Some(commit) = outcome.commit.as_ref().filter(|_| !outcome.is_repeat) {
            self.shared.snapshots.keep(draft, commit);
        }
        Ok(outcome)
    }

    fn commit_import(
        &self,
        start: Arc<Catalog>,
        name: &str,
        proposal: Proposal,
        options: &WriteOptions,
    ) -> Result<Committed> {
        let model = name.to_owned();
        self.write(Some(name), options, move |state| {
            let head = state.catalog.model(&model).map(|model| (ProposalSubject::Model(model.id), state.catalog.head(model.id)));
            if head.is_some_and(|it| it != (proposal.subject.clone(), proposal.view.version())) {
                fail!(Conflict, "{model} was created or changed during the import; import again to check the file in");
            } else if proposal.subject != ProposalSubject::NewModel {
                state.model(&model)?;
            }
            check_schemas_stand(&start, &state.catalog, &proposal)?;
            Ok(proposal.clone())
        })
    }
}

/// Checks that the schemas which an import binds or attaches have not been deleted under it. A
/// new revision is as if it had come after the import.
fn check_schemas_stand(start: &Catalog, now: &Catalog, proposal: &Proposal) -> Result<()> {
    for event in &proposal.events {
        let name = match event {
            Event::SchemaBound(bound) => &bound.schema,
            Event::ExtensionAttached(attached) => &attached.name,
            _ => continue,
        };
        if start.kind_of(name).is_some_and(|kind| now.kind_of(name) != Some(kind)) {
            fail!(
                (Conflict, Reason::SchemaChangedMeanwhile),
                "the schema {name} was deleted during the import; try again"
            );
        }
    }
    Ok(())
}
