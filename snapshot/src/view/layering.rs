//! When a view's tail becomes a layer, and which layers that one takes in.

mod compare;

use std::path::Path;
use std::sync::Arc;

use annex_log::Version;
use annex_log::archive::MAX_ARCHIVE_BYTES;
use annex_schemas::block::RecordBlock;
use annex_schemas::{Dictionary, InstanceId, packed};
use foldhash::HashMap;

use super::View;
use super::apply::BYTES_PER_WEIGHT;
use crate::layer::{Contents, Layer, SortedRun, build};
use crate::manifest::Space;
use crate::tail::Tail;
use crate::trace::Trace;
use crate::{BlockChecks, LayerDraft, Result};

/// The weight of tail, in small events, at which a layer is due. No read replays much more.
pub(super) const LAYER_WEIGHT: u64 = 512;

/// A layer is merged into a new one once those above it are this many times its size. The depth
/// of a stack thus grows with the logarithm of the model's size, and not with its history.
const MERGE_RATIO: usize = 3;

/// A record has a block to itself, and a block is one archive.
const MAX_RECORD_BYTES: u64 = MAX_ARCHIVE_BYTES as u64 - 1024;

impl View {
    /// The version that ends at the last of `layers`.
    pub(crate) fn on_layers(version: Version, layers: Vec<Arc<Layer>>) -> Result<Self> {
        let (Some(bottom), Some(top)) = (layers.first(), layers.last()) else {
            return Ok(Self::default());
        };
        let dictionary = bottom.dictionary()?;
        let manifest = Arc::new(top.manifest().clone());
        let mut view = Self { version, manifest, layers: layers.into(), ..Self::default() };
        view.rebuild_dictionary(dictionary);
        Ok(view)
    }

    /// A model that is in no log: version 1 holds these records, and that is all.
    pub fn of_records(dictionary: Arc<Dictionary>, records: RecordBlock) -> Result<Self> {
        let mut view = Self { version: Version(1), ..Self::default() };
        let manifest = Arc::make_mut(&mut view.manifest);
        dictionary.name().clone_into(&mut manifest.schema);
        manifest.instances = records.records.len() as u64;
        manifest.highest_id = InstanceId(records.records.key_range().map_or(0, |it| it.1.0));
        view.rebuild_dictionary(dictionary);
        view.add_layer(&[records], None)?;
        Ok(view)
    }

    /// Whether the tail has grown long enough to be made a layer.
    pub fn is_due_a_layer(&self) -> bool {
        self.tail.weight >= LAYER_WEIGHT
    }

    /// Whether the tail is so long that it pays to load the version afresh from newer layers.
    pub fn is_overdue_a_layer(&self) -> bool {
        self.tail.weight >= 4 * LAYER_WEIGHT
    }

    /// An instance that events have made too large for any layer to hold.
    pub fn oversized_instance(&self) -> Option<InstanceId> {
        let in_layers = self.layers.iter().map(|layer| layer.largest_section_bytes()).max();
        // An event can bring the name of its attribute along with its values.
        let added = 2 * self.tail.weight * BYTES_PER_WEIGHT as u64;
        if in_layers.unwrap_or(0) + added <= MAX_RECORD_BYTES {
            return None;
        }
        self.tail.records.iter().find_map(|((_, id), record)| {
            let size_bytes = packed::pack(*id, &record.as_ref()?.values).len();
            (size_bytes as u64 > MAX_RECORD_BYTES).then_some(*id)
        })
    }

    /// The version at which the newest layer on disk ends.
    pub(crate) fn newest_layer(&self) -> Option<Version> {
        self.layers.iter().rev().find_map(|layer| layer.name()).map(|name| name.at.version)
    }

    /// Makes a layer of the tail and `imported` base records, and stands on it.
    pub(crate) fn add_layer(
        &mut self,
        imported: &[RecordBlock],
        folder: Option<&Path>,
    ) -> Result<LayerDraft> {
        let mut tails: HashMap<Space, RecordBlock> =
            self.manifest.spaces().map(|(space, _)| (space, self.tail.pack(space))).collect();
        let new_bytes =
            tails.values().chain(imported).map(|block| block.records.entries().len()).sum();
        let (kept, merged) = self.layers.split_at(self.layers_to_keep(new_bytes));
        for trace in Trace::ALL {
            tails.insert(trace.space(), self.pack_traces(trace, merged)?);
        }
        // What is copied gets a new hash, so it must pass the old one now.
        let block_checks = BlockChecks::default();
        let runs = |space: Space| {
            let imported = imported.iter().filter(|_| space == Space::BASE);
            let blocks = tails.get(&space).into_iter().chain(imported).map(SortedRun::Block);
            merged
                .iter()
                .map(|layer| SortedRun::Layer(layer, space, &block_checks))
                .chain(blocks)
                .collect()
        };
        let contents = Contents {
            manifest: &self.manifest,
            dictionary: self.dictionary.base(),
            parent: kept.last().and_then(|layer| layer.name()),
            runs: &runs,
        };
        let draft = build(&contents, folder)?;
        self.layers = kept.iter().cloned().chain([draft.layer.clone()]).collect();
        self.tail = Tail::default();
        Ok(draft)
    }

    fn layers_to_keep(&self, new_bytes: usize) -> usize {
        // Only a layer with a name can be a parent, and the bottom one holds the dictionary.
        let is_fit = |layer: &&Arc<Layer>| {
            layer.name().is_some() && layer.manifest().dictionary == self.manifest.dictionary
        };
        let mut keep = self.layers.iter().take_while(is_fit).count();
        let mut above = new_bytes;
        for (depth, layer) in self.layers.iter().enumerate().rev() {
            if above >= MERGE_RATIO * layer.size_bytes() {
                keep = keep.min(depth);
            }
            above += layer.size_bytes();
        }
        keep
    }
}
