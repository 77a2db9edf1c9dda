//! A sorted table of a layer, read straight from its mapped blocks.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use annex_schemas::block::{ArchivedBlock, BlockCursor, SortKey};
use rkyv::rancor::Failure;

use super::Layer;
use super::build::BLOCK_BYTES;
use super::file::BlockEntry;
use crate::{BlockChecks, Result};

#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    layer: &'a Layer,
    blocks: &'a [BlockEntry],
    block_checks: &'a BlockChecks,
}

impl<'a> Table<'a> {
    pub(super) fn new(
        layer: &'a Layer,
        blocks: &'a [BlockEntry],
        block_checks: &'a BlockChecks,
    ) -> Self {
        Self { layer, blocks, block_checks }
    }

    /// A cursor, at `from` or after it, for each block with a key in `from..=to`.
    pub(super) fn cursors(
        self,
        from: SortKey,
        to: SortKey,
    ) -> impl Iterator<Item = Result<BlockCursor<'a>>> {
        let blocks = &self.blocks[self.blocks.partition_point(|entry| entry.last < from)..];
        blocks
            .iter()
            .take_while(move |entry| entry.first <= to)
            .map(move |entry| self.seek(entry, from))
    }

    #[inline]
    fn seek(self, entry: &BlockEntry, from: SortKey) -> Result<BlockCursor<'a>> {
        let section = self.layer.section(entry.section, self.block_checks)?;
        let block = rkyv::access::<ArchivedBlock, Failure>(section);
        Ok(block.map_err(|_| self.layer.damaged())?.seek(from))
    }

    /// The block in which a major key would lie.
    fn block_with(self, major: u64) -> Option<&'a BlockEntry> {
        let block = self.blocks.get(self.blocks.partition_point(|entry| entry.last.0 < major));
        block.filter(|entry| entry.first.0 <= major)
    }

    /// Every entry, in order.
    pub(crate) fn entries(self) -> impl Iterator<Item = Result<(SortKey, &'a [u8])>> {
        self.cursors((0, 0), (u64::MAX, u64::MAX)).flat_map(|cursor| {
            let (cursor, error) =
                cursor.map_or_else(|error| (None, Some(error)), |cursor| (Some(cursor), None));
            cursor.into_iter().flatten().map(Ok).chain(error.map(Err))
        })
    }

    pub(super) fn first_with_major(self, major: u64) -> Result<Option<(SortKey, &'a [u8])>> {
        let Some(block) = self.block_with(major) else { return Ok(None) };
        Ok(self.seek(block, (major, 0))?.next().filter(|(key, _)| key.0 == major))
    }

    /// Whether the block in which a major key would lie has been read before, and is no large one.
    pub(crate) fn has_at_hand(self, major: u64) -> bool {
        self.block_with(major).is_none_or(|block| {
            let layer = self.layer;
            let number = block.section as usize;
            layer.checked_at.get(number).is_some_and(|atomic| atomic.load(Ordering::Relaxed) > 0)
                && layer.directory.sections[number].length as usize <= 2 * BLOCK_BYTES
        })
    }

    /// Visits the entries with keys in `from..=to`, in order, until told to stop.
    pub(crate) fn scan(
        self,
        from: SortKey,
        to: SortKey,
        mut visit: impl FnMut(SortKey, &'a [u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        for cursor in self.cursors(from, to) {
            for (key, bytes) in cursor?.take_while(|(key, _)| *key <= to) {
                if visit(key, bytes)?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Each block's first major key and size in bytes.
    pub(super) fn stretches(self) -> impl Iterator<Item = (u64, u64)> {
        self.blocks.iter().map(move |block| {
            let section = self.layer.directory.sections.get(block.section as usize);
            (block.first.0, section.map_or(0, |span| span.length.into()))
        })
    }
}
