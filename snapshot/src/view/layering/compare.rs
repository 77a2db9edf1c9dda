//! Comparing two stacks of layers that should hold the same version, however each is cut.

use std::path::Path;
use std::sync::Arc;

use annex_schemas::InstanceId;
use annex_schemas::block::SortKey;

use crate::layer::{ADDED_VALUES, Contents, Index, Layer, SortedRun, TOMBSTONE, build};
use crate::manifest::Space;
use crate::{LayerDraft, Result, SnapshotError, View};

impl View {
    /// Whether the layers of both views hold the same model. Layers that they share are not read.
    pub(crate) fn holds_the_same_as(&self, other: &Self) -> Result<bool> {
        let descriptors = [self, other].map(|view| view.dictionary.base().descriptor());
        if self.manifest != other.manifest || descriptors[0] != descriptors[1] {
            return Ok(false);
        }
        let pairs = self.layers.iter().zip(other.layers.iter());
        let shared = pairs.take_while(|(ours, theirs)| Arc::ptr_eq(ours, theirs)).count();
        for layer in self.layers[shared..].iter().chain(&other.layers[shared..]) {
            for (space, _) in self.manifest.spaces() {
                for entry in layer.records(space, &self.block_checks).entries() {
                    let id = InstanceId(entry?.0.0);
                    if self.layered_record(space, id)? != other.layered_record(space, id)? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn layered_record(&self, space: Space, id: InstanceId) -> Result<Option<(&str, &[u8])>> {
        let mut layers = self.layers.iter().rev();
        let found =
            layers.find_map(|layer| layer.record(space, id, &self.block_checks).transpose());
        Ok(found.transpose()?.filter(|(entity, _)| *entity != TOMBSTONE))
    }

    fn top_layer(&self) -> Result<&Arc<Layer>> {
        self.layers.last().ok_or(SnapshotError::Damaged(None))
    }

    /// Builds the top layer again out of its own records.
    pub(crate) fn rebuild_top_layer(&self, folder: Option<&Path>) -> Result<LayerDraft> {
        let top = self.top_layer()?;
        let contents = Contents {
            manifest: &self.manifest,
            dictionary: self.dictionary.base(),
            parent: top.parent(),
            runs: &|space| vec![SortedRun::Layer(top, space, &self.block_checks)],
        };
        build(&contents, folder)
    }

    /// Whether the top layer's indexes are those of `rebuilt`.
    pub(crate) fn has_the_indexes_of(&self, rebuilt: &LayerDraft) -> Result<bool> {
        let layers = [self.top_layer()?, &rebuilt.layer];
        for (space, _) in self.manifest.spaces() {
            for index in Index::ALL {
                let [mut ours, mut theirs] = layers.map(|layer| {
                    let entries = layer.index(space, index, &self.block_checks).entries();
                    entries.filter(move |it| {
                        !it.as_ref().is_ok_and(|it| self.is_stray(space, index, it.0))
                    })
                });
                loop {
                    match (ours.next().transpose()?, theirs.next().transpose()?) {
                        (None, None) => break,
                        (ours, theirs) if ours != theirs => return Ok(false),
                        _ => {}
                    }
                }
            }
        }
        Ok(true)
    }

    /// Annex 0.1.0 listed added values that looked like a GlobalId. Such an entry does no harm,
    /// since a reader asks the record, and it goes when its layer is next merged.
    fn is_stray(&self, space: Space, index: Index, (_, id): SortKey) -> bool {
        index == Index::GlobalIds
            && matches!(self.layered_record(space, InstanceId(id)), Ok(Some((ADDED_VALUES, _))))
    }
}
