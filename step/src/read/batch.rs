//! The instances of one chunk, sorted into a block that remembers where they came from.

use std::ops::Range;

use annex_schemas::InstanceId;
use annex_schemas::block::{Block, RecordBlock};
use annex_spill::Spill;
use bytes::Bytes;

use crate::ReadError;
use crate::error::Place;
use crate::syntax::encoding::Decoding;
use crate::warning::Warnings;

/// An instance as one statement gives it.
#[derive(Clone, Copy)]
pub(super) struct ParsedInstance<'a> {
    pub(super) id: InstanceId,
    pub(super) line: u64,
    /// An index into the entity names of its batch.
    pub(super) entity: usize,
    pub(super) values: &'a [u8],
}

impl ParsedInstance<'_> {
    pub(super) fn place(&self) -> Place {
        Place { line: self.line, instance: Some(self.id) }
    }
}

/// An occurrence whose values lie in a buffer beside it.
pub(super) struct BatchEntry {
    pub(super) id: InstanceId,
    pub(super) line: u64,
    pub(super) entity: usize,
    pub(super) values: Range<usize>,
}

impl BatchEntry {
    pub(super) fn within<'a>(&self, packed: &'a [u8]) -> ParsedInstance<'a> {
        let Self { id, line, entity, .. } = *self;
        ParsedInstance { id, line, entity, values: &packed[self.values.clone()] }
    }
}

#[derive(Default)]
pub(super) struct ParsedBatch {
    pub(super) block: RecordBlock,
    first_line: u64,
    /// For each record of the block, how many lines it lies after the first, in four bytes.
    lines: Bytes,
    /// The statements whose id is in the block already, and their values.
    repeats: Vec<BatchEntry>,
    repeated_values: Vec<u8>,
}

impl ParsedBatch {
    pub(super) fn new(
        mut entries: Vec<BatchEntry>,
        packed: &[u8],
        entities: Vec<String>,
        first_line: u64,
    ) -> Self {
        // Stable, so that the first statement of an id is the one in the block.
        entries.sort_by_key(|entry| entry.id);
        let mut batch = Self { first_line, ..Self::default() };
        let mut lines = Vec::with_capacity(4 * entries.len());
        batch.block =
            RecordBlock { entities, records: Block::with_capacity(entries.len(), packed.len()) };
        let mut last = None;
        for entry in entries {
            let values = &packed[entry.values.clone()];
            if last.replace(entry.id) == Some(entry.id) {
                let start = batch.repeated_values.len();
                batch.repeated_values.extend_from_slice(values);
                batch.repeats.push(BatchEntry { values: start..start + values.len(), ..entry });
            } else {
                batch.block.records.push((entry.id.0, entry.entity as u64), values);
                lines.extend(
                    u32::try_from(entry.line - first_line).unwrap_or(u32::MAX).to_le_bytes(),
                );
            }
        }
        batch.lines = lines.into();
        batch
    }

    /// Moves the bulk of it out of memory, if the file has turned out to be large.
    pub(super) fn spill(&mut self, spill: &Spill) {
        self.block.records.move_entries(|entries| spill.keep(entries));
        self.lines = spill.keep(std::mem::take(&mut self.lines).into());
    }

    /// Every statement. Those of one id come in the order of the file.
    pub(super) fn occurrences(&self) -> impl Iterator<Item = ParsedInstance<'_>> {
        let records = self.block.records.seek((0, 0)).zip(self.lines.as_chunks().0);
        let kept = records.map(|(((id, entity), values), &line)| ParsedInstance {
            id: InstanceId(id),
            line: self.first_line + u64::from(u32::from_le_bytes(line)),
            entity: usize::try_from(entity).unwrap_or(usize::MAX),
            values,
        });
        kept.chain(self.repeats.iter().map(|entry| entry.within(&self.repeated_values)))
    }

    pub(super) fn repeated_ids(&self) -> impl Iterator<Item = InstanceId> {
        self.repeats.iter().map(|entry| entry.id)
    }

    /// The same instances, with the strings decoded that were waiting for an encoding.
    pub(super) fn decode(
        self,
        decoding: Decoding,
        warnings: &mut Warnings,
    ) -> Result<Self, ReadError> {
        let mut packed = Vec::with_capacity(self.block.records.entries().len());
        let mut entries = Vec::with_capacity(self.block.records.len());
        for occurrence in self.occurrences() {
            let start = packed.len();
            decoding.repack(occurrence.values, occurrence.place(), &mut packed, warnings)?;
            let ParsedInstance { id, line, entity, .. } = occurrence;
            entries.push(BatchEntry { id, line, entity, values: start..packed.len() });
        }
        Ok(Self::new(entries, &packed, self.block.entities, self.first_line))
    }
}
