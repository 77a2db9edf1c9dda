//! Builds a layer out of sorted runs. Imports, checkpoints and rebuilds all come through here.

use std::path::Path;

use annex_log::Hash;
use annex_log::archive::to_archive;
use annex_schemas::block::{Block, SortKey};
use annex_schemas::{Dictionary, ModelDictionary};
use annex_spill::Spill;
use foldhash::HashMap;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::file::{BlockEntry, Directory, LayerWriter, SpaceDirectory};
use super::index::Indexer;
use super::merge::merge_blocks;
use super::{
    GlobalIdSlot, IdRange, Index, LayerDraft, LayerName, SortedRun, TOMBSTONE, merge_records, split,
};
use crate::Result;
use crate::manifest::{Manifest, Space};
use crate::trace::Trace;

/// A point read checks one block when it is cold; the directory has an entry for each.
pub(super) const BLOCK_BYTES: usize = 32 << 10;

/// What goes into a layer.
pub(crate) struct Contents<'a> {
    pub(crate) manifest: &'a Manifest,
    pub(crate) dictionary: &'a std::sync::Arc<Dictionary>,
    /// The layer that the new one lies on. Without one, it holds the whole model.
    pub(crate) parent: Option<LayerName>,
    /// The runs of a space, oldest first.
    pub(crate) runs: &'a (dyn Fn(Space) -> Vec<SortedRun<'a>> + Sync),
}

/// Writes a layer to a temporary file in `folder`, or to memory if there is none.
pub(crate) fn build(contents: &Contents<'_>, folder: Option<&Path>) -> Result<LayerDraft> {
    let Contents { manifest, parent, .. } = *contents;
    let writer = Mutex::new(LayerWriter::create(folder)?);
    // Detached data is indexed too, so that restoring it is free.
    let extensions =
        manifest.attachments.iter().map(|attachment| attachment.descriptor.clone()).collect();
    let dictionary = ModelDictionary::new(contents.dictionary.clone(), extensions);
    let spill = folder.map(Spill::in_folder);
    let mut spaces = Vec::new();
    for (space, attachment) in manifest.spaces() {
        let extension = attachment.map(|attachment| attachment.descriptor.name.as_str());
        let global_id = |entity: &str| GlobalIdSlot::of(&dictionary, extension, entity);
        let builder = SpaceBuilder::new(space, (contents.runs)(space), global_id, parent.is_some());
        spaces.push(builder.write(&writer, spill.as_ref())?);
    }
    for space in Trace::ALL.map(Trace::space) {
        let builder =
            SpaceBuilder::new(space, (contents.runs)(space), |_| GlobalIdSlot::None, false);
        spaces.push(builder.write_without_indexes(&writer)?);
    }
    let mut writer = writer.into_inner();
    let archive = parent.is_none().then(|| to_archive(contents.dictionary.descriptor()));
    let dictionary = archive.transpose()?.map(|it| writer.put(&it, Hash::of(&it))).transpose()?;
    let manifest = manifest.clone();
    let draft =
        writer.finish(|sections| Directory { manifest, parent, dictionary, spaces, sections })?;
    draft.layer.dictionary.get_or_init(|| contents.dictionary.clone());
    Ok(draft)
}

struct SpaceBuilder<'a> {
    space: Space,
    runs: Vec<SortedRun<'a>>,
    entities: Vec<&'a str>,
    global_ids: Vec<GlobalIdSlot>,
    /// For each run, from its entity numbers to the layer's.
    renumbering: Vec<Vec<usize>>,
    keeps_tombstones: bool,
}

impl<'a> SpaceBuilder<'a> {
    fn new(
        space: Space,
        runs: Vec<SortedRun<'a>>,
        global_id: impl Fn(&str) -> GlobalIdSlot + Sync,
        keeps_tombstones: bool,
    ) -> Self {
        let mut entities = Vec::new();
        let mut numbers = HashMap::default();
        let mut number = |name: &'a String| {
            *numbers.entry(name).or_insert_with(|| {
                entities.push(name.as_str());
                entities.len() - 1
            })
        };
        let renumbering =
            runs.iter().map(|run| run.entities().iter().map(&mut number).collect()).collect();
        let global_ids =
            entities.par_iter().with_min_len(32).map(|entity| global_id(entity)).collect();
        Self { space, runs, entities, global_ids, renumbering, keeps_tombstones }
    }

    fn write_without_indexes(&self, writer: &Mutex<LayerWriter>) -> Result<SpaceDirectory> {
        let mut table = TableWriter::new(writer);
        merge_records(&self.runs, (0, u64::MAX), |id, run, entity, values| {
            table.push((id.0, self.renumbering[run][entity] as u64), values)
        })?;
        Ok(self.directory(table.finish()?, Default::default()))
    }

    fn directory(&self, records: Vec<BlockEntry>, indexes: [Vec<BlockEntry>; 4]) -> SpaceDirectory {
        let entities = self.entities.iter().map(|name| (*name).to_owned()).collect();
        SpaceDirectory { space: self.space, entities, records, indexes }
    }

    fn write(&self, writer: &Mutex<LayerWriter>, spill: Option<&Spill>) -> Result<SpaceDirectory> {
        let ranges = split(self.runs.iter().flat_map(|run| run.stretches()));
        let part = |range: &IdRange| {
            let (records, mut indexes) = self.records(*range, writer)?;
            if let Some(spill) = spill {
                for block in &mut indexes {
                    block.move_entries(|bytes| spill.keep(bytes));
                }
            }
            Ok((records, indexes))
        };
        let parts: Vec<_> = ranges.par_iter().map(part).collect::<Result<_>>()?;
        let is_small = ranges.len() == 1;
        let index = |index: &Index| {
            let runs: Vec<_> = parts.iter().map(|(_, blocks)| &blocks[*index as usize]).collect();
            write_index(&runs, writer)
        };
        let mut indexes: [Vec<BlockEntry>; 4] = Default::default();
        indexes
            .par_iter_mut()
            .zip(&Index::ALL)
            // Waking other threads would cost more than a small layer does.
            .with_min_len(if is_small { Index::ALL.len() } else { 1 })
            .try_for_each(|(blocks, which)| index(which).map(|written| *blocks = written))?;
        Ok(self.directory(parts.into_iter().flat_map(|(blocks, _)| blocks).collect(), indexes))
    }

    /// Writes the records of one range, and gives their part of each index.
    fn records(
        &self,
        range: IdRange,
        writer: &Mutex<LayerWriter>,
    ) -> Result<(Vec<BlockEntry>, [Block; 4])> {
        let tombstone = self.entities.iter().position(|it| *it == TOMBSTONE);
        let mut table = TableWriter::new(writer);
        let mut indexer = Indexer::new(self.entities.len(), self.space == Space::BASE);
        merge_records(&self.runs, range, |id, run, entity, values| {
            let entity = self.renumbering[run][entity];
            if Some(entity) != tombstone {
                indexer.add(id, entity, &self.global_ids[entity], values)?;
            } else if !self.keeps_tombstones {
                return Ok(());
            }
            table.push((id.0, entity as u64), values)
        })?;
        Ok((table.finish()?, indexer.finish()))
    }
}

fn write_index(runs: &[&Block], writer: &Mutex<LayerWriter>) -> Result<Vec<BlockEntry>> {
    let write = |range: IdRange| {
        let mut table = TableWriter::new(writer);
        merge_blocks(runs, range, |key, bytes| table.push(key, bytes))?;
        table.finish()
    };
    let ranges = split(runs.iter().flat_map(|run| run.stretches()));
    Ok(ranges.into_par_iter().map(write).collect::<Result<Vec<_>>>()?.concat())
}

/// Cuts sorted entries into blocks, and writes each as it fills.
struct TableWriter<'a> {
    writer: &'a Mutex<LayerWriter>,
    block: Block,
    written: Vec<BlockEntry>,
}

impl<'a> TableWriter<'a> {
    fn new(writer: &'a Mutex<LayerWriter>) -> Self {
        Self { writer, block: Block::dense(), written: Vec::new() }
    }

    #[inline(always)]
    #[expect(clippy::inline_always, reason = "it runs for every entry of every table")]
    fn push(&mut self, key: SortKey, bytes: &[u8]) -> Result<()> {
        // A large record gets a block to itself, so that reading its neighbours stays cheap.
        if self.block.entries().len() + bytes.len() > BLOCK_BYTES {
            self.flush()?;
        }
        self.block.push(key, bytes);
        Ok(())
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        if let Some((first, last)) = self.block.key_range() {
            let archive = to_archive(&self.block)?;
            let hash = Hash::of(&archive);
            let section = self.writer.lock().put(&archive, hash)?;
            self.written.push(BlockEntry { first, last, section });
            self.block.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<BlockEntry>> {
        self.flush()?;
        Ok(self.written)
    }
}
