//! Merging sorted runs, a range of keys at a time so that ranges can be merged in parallel.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use annex_schemas::InstanceId;
use annex_schemas::block::{Block, BlockCursor, RecordBlock, SortKey};
use annex_schemas::packed::Malformed;

use super::{Layer, Table};
use crate::manifest::Space;
use crate::{BlockChecks, Result};

/// The lowest and the highest major key of a range.
pub(crate) type IdRange = (u64, u64);

/// About this many packed bytes make one piece of work for a thread.
const RANGE_BYTES: u64 = 256 << 10;

/// Each range looks into every run, and a large model has many of both. So its ranges are larger.
const USUAL_MOST_RANGES: u64 = 400;

/// Sorted records from anywhere.
#[derive(Clone, Copy)]
pub(crate) enum SortedRun<'a> {
    Layer(&'a Layer, Space, &'a BlockChecks),
    Block(&'a RecordBlock),
}

impl<'a> SortedRun<'a> {
    pub(crate) fn entities(self) -> &'a [String] {
        match self {
            Self::Layer(layer, space, _) => layer.entities(space),
            Self::Block(block) => &block.entities,
        }
    }

    pub(crate) fn stretches(self) -> Vec<(u64, u64)> {
        match self {
            Self::Layer(layer, space, block_checks) => {
                Table::stretches(layer.records(space, block_checks)).collect()
            }
            Self::Block(block) => block.records.stretches().collect(),
        }
    }
}

/// Cuts all possible major keys into ranges that hold about equally much of `stretches`.
pub(crate) fn split(stretches: impl IntoIterator<Item = (u64, u64)>) -> Vec<IdRange> {
    let mut stretches: Vec<_> = stretches.into_iter().collect();
    let all_bytes: u64 = stretches.iter().map(|(_, size)| size).sum();
    let range_bytes = (all_bytes / USUAL_MOST_RANGES).clamp(RANGE_BYTES, 16 * RANGE_BYTES);
    stretches.sort_unstable();
    let mut ranges = Vec::new();
    let mut low = 0;
    let mut bytes = 0;
    for (major, size) in stretches {
        if bytes >= range_bytes && major > low {
            ranges.push((low, major - 1));
            (low, bytes) = (major, 0);
        }
        bytes += size;
    }
    ranges.push((low, u64::MAX));
    ranges
}

/// Visits each id in `range` once, in order, with its record from the last run that has one:
/// that run's number, its number for the entity, and the packed values.
pub(crate) fn merge_records<'a>(
    runs: &[SortedRun<'a>],
    (low, high): IdRange,
    mut visit: impl FnMut(InstanceId, usize, usize, &'a [u8]) -> Result<()>,
) -> Result<()> {
    let mut cursors = Vec::new();
    for (number, run) in runs.iter().enumerate() {
        match *run {
            SortedRun::Layer(layer, space, block_checks) => {
                for cursor in layer.records(space, block_checks).cursors((low, 0), (high, u64::MAX))
                {
                    cursors.push((number, cursor?));
                }
            }
            SortedRun::Block(block) => cursors.push((number, block.records.seek((low, 0)))),
        }
    }
    let mut last = None;
    let order = |(id, _): SortKey, run: usize| (id, !(run as u64));
    merge(cursors, high, order, |run, (id, entity), values| {
        if last.replace(id) == Some(id) {
            return Ok(());
        }
        let entity = usize::try_from(entity).ok().filter(|it| *it < runs[run].entities().len());
        visit(InstanceId(id), run, entity.ok_or(Malformed)?, values)
    })
}

/// Visits the entries in `range` of blocks that share no key, in order.
pub(super) fn merge_blocks<'a>(
    blocks: &[&'a Block],
    (low, high): IdRange,
    mut visit: impl FnMut(SortKey, &'a [u8]) -> Result<()>,
) -> Result<()> {
    let cursors = blocks.iter().map(|block| (0, block.seek((low, 0)))).collect();
    merge(cursors, high, |key, _| key, |_, key, bytes| visit(key, bytes))
}

fn merge<'a>(
    mut cursors: Vec<(usize, BlockCursor<'a>)>,
    highest_major: u64,
    order: impl Fn(SortKey, usize) -> SortKey,
    mut visit: impl FnMut(usize, SortKey, &'a [u8]) -> Result<()>,
) -> Result<()> {
    let next =
        |cursor: &mut BlockCursor<'a>| cursor.next().filter(|(key, _)| key.0 <= highest_major);
    let mut waiting = BinaryHeap::new();
    for (place, (run, cursor)) in cursors.iter_mut().enumerate() {
        waiting.extend(next(cursor).map(|entry| Reverse((order(entry.0, *run), place, entry))));
    }
    while let Some(Reverse((_, place, mut entry))) = waiting.pop() {
        // Runs seldom interleave, so stay with this one until another's turn comes.
        let rival = waiting.peek().map(|reverse| reverse.0.0);
        let (run, cursor) = &mut cursors[place];
        loop {
            visit(*run, entry.0, entry.1)?;
            let Some(following) = next(cursor) else { break };
            entry = following;
            if rival.is_some_and(|rival| rival < order(entry.0, *run)) {
                waiting.push(Reverse((order(entry.0, *run), place, entry)));
                break;
            }
        }
    }
    Ok(())
}
