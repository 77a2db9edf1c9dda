//! The instances on one side of a check-in, and the numbers that they have as nodes of a graph.

use std::borrow::Cow;

use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;
use annex_snapshot::{Scan, SnapshotError};

use super::graph::{NONE, number};
use super::ranks::Ranks;
use crate::Result;
use crate::error::fail;

/// Records in pieces, each of which is in order of id. No id occurs twice.
#[derive(Clone, Copy)]
pub(super) enum Records<'a> {
    Model(&'a Scan<'a>),
    File(&'a [Cow<'a, RecordBlock>]),
}

impl<'a> Records<'a> {
    pub(super) fn pieces(self) -> usize {
        match self {
            Self::Model(scan) => scan.pieces(),
            Self::File(blocks) => blocks.len(),
        }
    }

    /// Visits each record of a piece with its id, entity name and packed values.
    pub(super) fn visit(
        self,
        piece: usize,
        mut visit: impl FnMut(InstanceId, &'a str, &'a [u8]) -> Result<(), SnapshotError>,
    ) -> Result<(), SnapshotError> {
        match self {
            Self::Model(scan) => scan.visit_piece(piece, visit),
            Self::File(blocks) => {
                blocks[piece].iter().try_for_each(|(id, entity, values)| visit(id, entity, values))
            }
        }
    }
}

/// Nodes are numbered in the order of the pieces. An exporter writes a thing near its parts, so
/// however their ids are scattered, a walk through the graph stays within a little memory.
pub(super) struct NodeIds {
    ids: Ranks,
    /// The rank of each node's id, unless that is the node's own number.
    ranks: Option<Vec<u32>>,
    /// The first node of each piece, and then the number of nodes.
    starts: Vec<u32>,
}

impl NodeIds {
    /// `count` and `highest` are what is known of the ids beforehand.
    pub(super) fn of(records: Records<'_>, count: u64, highest: InstanceId) -> Result<Self> {
        let mut ids = Ranks::with_room(count, highest.0);
        let mut starts = vec![0];
        let mut nodes = 0;
        let mut last = None;
        let mut is_ascending = true;
        for piece in 0..records.pieces() {
            records.visit(piece, |id, _, _| {
                is_ascending &= last.replace(id) < Some(id);
                ids.insert(id.0);
                nodes += 1;
                Ok(())
            })?;
            starts.push(number(nodes));
        }
        if number(nodes) == NONE {
            fail!(Exhausted, "a check-in takes fewer than {NONE} instances");
        }
        let ids = ids.finish();
        let mut ranks = (!is_ascending).then(|| Vec::with_capacity(nodes));
        if let Some(ranks) = &mut ranks {
            for piece in 0..records.pieces() {
                records.visit(piece, |id, _, _| {
                    ranks.extend(ids.rank(id.0));
                    Ok(())
                })?;
            }
        }
        Ok(Self { ids, ranks, starts })
    }

    pub(super) fn count(&self) -> u32 {
        self.starts.last().copied().unwrap_or(0)
    }

    pub(super) fn first_of(&self, piece: usize) -> u32 {
        self.starts[piece]
    }

    pub(super) fn piece_of(&self, node: u32) -> usize {
        self.starts.partition_point(|start| *start <= node) - 1
    }

    /// Orders nodes as their ids do.
    pub(super) fn rank(&self, node: u32) -> u32 {
        self.ranks.as_ref().map_or(node, |ranks| ranks[node as usize])
    }

    pub(super) fn id(&self, node: u32) -> InstanceId {
        InstanceId(self.ids.member(self.rank(node)))
    }

    pub(super) fn holds(&self, id: InstanceId) -> bool {
        self.ids.rank(id.0).is_some()
    }

    /// Gives the node that has an id, or [`NONE`]. It takes memory, so keep it briefly.
    pub(super) fn finder(&self) -> impl Fn(InstanceId) -> u32 + Sync {
        let mut nodes = vec![NONE; self.ranks.as_ref().map_or(0, Vec::len)];
        for (node, rank) in (0..).zip(self.ranks.iter().flatten()) {
            nodes[*rank as usize] = node;
        }
        move |id| {
            self.ids.rank(id.0).map_or(NONE, |rank| *nodes.get(rank as usize).unwrap_or(&rank))
        }
    }
}

/// Finds the packed values of any node of a file.
pub(super) struct FileValues<'a> {
    blocks: &'a [Cow<'a, RecordBlock>],
    ids: &'a NodeIds,
    /// Where each node's entry starts in its block.
    offsets: Vec<u32>,
}

impl<'a> FileValues<'a> {
    pub(super) fn new(blocks: &'a [Cow<'a, RecordBlock>], ids: &'a NodeIds) -> Self {
        let mut offsets = Vec::with_capacity(ids.count() as usize);
        offsets.extend(blocks.iter().flat_map(|block| block.records.offsets()).map(number));
        Self { blocks, ids, offsets }
    }

    pub(super) fn of(&self, node: u32) -> Result<&'a [u8], SnapshotError> {
        let block = &self.blocks[self.ids.piece_of(node)].records;
        Ok(block
            .bytes_at(self.offsets[node as usize] as usize)
            .ok_or(annex_schemas::packed::Malformed)?)
    }
}

/// Leaves out the later copies of each instance that a file repeats.
pub(crate) fn without_repeats(
    blocks: &mut [Cow<'_, RecordBlock>],
    instances: u64,
    highest: InstanceId,
) {
    if blocks.iter().map(|block| block.records.len() as u64).sum::<u64>() == instances {
        return;
    }
    let mut ids = Ranks::with_room(instances, highest.0);
    blocks.iter().flat_map(|block| block.iter()).for_each(|(id, ..)| ids.insert(id.0));
    let ids = ids.finish();
    let mut is_seen = vec![false; number(instances.try_into().unwrap_or(usize::MAX)) as usize];
    for block in blocks {
        let mut is_first = |id: InstanceId| {
            let seen = ids.rank(id.0).and_then(|rank| is_seen.get_mut(rank as usize));
            seen.is_none_or(|seen| !std::mem::replace(seen, true))
        };
        let firsts: Vec<_> = block.iter().filter(|(id, ..)| is_first(*id)).collect();
        if firsts.len() < block.records.len() {
            *block = Cow::Owned(RecordBlock::of_packed(firsts));
        }
    }
}
