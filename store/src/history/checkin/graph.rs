//! Instances as a graph, with hashes of their content that do not depend on any id.
//!
//! A check-in holds two such graphs, each of tens of millions of nodes at most. So a node is a place in
//! a few arrays, of about thirty bytes in all, and its values stay where they are.

use std::hash::{BuildHasher, Hash};

use annex_ifc::identity::Identity;
use annex_schemas::{InstanceId, ModelDictionary};
use foldhash::quality::FixedState;
use rayon::prelude::*;

use super::nodes::{Kind, Nodes};
use super::records::{NodeIds, Records};
use crate::Result;
use crate::error::fail;

/// The number of no node: the target of a dangling reference, or the mate of an unmatched node.
pub(super) const NONE: u32 = u32::MAX;

/// How far the content of a cycle's members reaches around it.
const CYCLE_ROUNDS: usize = 8;

/// A collision only makes a poorer match: what changed is decided by comparing the values.
pub(super) fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// A count that [`Graph::new`] has checked to fit.
pub(super) fn number(count: usize) -> u32 {
    count.try_into().unwrap_or(NONE)
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub(super) entity: &'a str,
    /// Entity and values, with every reference alike.
    pub(super) shape: u64,
    /// The same without the GlobalId.
    pub(super) loose_shape: u64,
    /// The entity and the first string that is not the GlobalId: mostly its name.
    pub(super) label: u64,
    /// A hash of the GlobalId, or 0.
    pub(super) global_id: u64,
    pub(super) identity: Identity,
}

pub(super) struct Graph<'a> {
    pub(super) records: Records<'a>,
    pub(super) ids: NodeIds,
    nodes: Nodes<'a>,
    /// Whether each node is in a cycle or reaches one.
    cyclic: Vec<bool>,
}

impl<'a> Graph<'a> {
    /// `count` and `highest` are what is known of the records' ids beforehand.
    pub(super) fn new(
        records: Records<'a>,
        count: u64,
        highest: InstanceId,
        dictionary: &ModelDictionary,
    ) -> Result<Self> {
        let ids = NodeIds::of(records, count, highest)?;
        let mut nodes = Nodes::with_room(ids.count() as usize);
        let find = ids.finder();
        let pieces: Vec<_> = (0..records.pieces()).collect();
        for window in pieces.chunks(4 * rayon::current_num_threads()) {
            let read =
                window.par_iter().map(|piece| Nodes::read(records, *piece, dictionary, &find));
            read.collect::<Result<Vec<_>, _>>()?.into_iter().for_each(|more| nodes.append(more));
        }
        drop(find);
        if number(nodes.targets.len()) == NONE {
            fail!(Exhausted, "a check-in takes fewer than {NONE} references");
        }
        let mut graph = Self { records, ids, nodes, cyclic: Vec::new() };
        graph.hash_deeply();
        Ok(graph)
    }

    pub(super) fn all(&self) -> std::ops::Range<u32> {
        0..self.ids.count()
    }

    fn kind(&self, node: u32) -> &Kind<'a> {
        &self.nodes.kinds[self.nodes.kind_numbers[node as usize] as usize]
    }

    pub(super) fn entity(&self, node: u32) -> &'a str {
        self.kind(node).entity
    }

    pub(super) fn global_id(&self, node: u32) -> u64 {
        self.kind(node).global_id
    }

    #[inline]
    pub(super) fn node(&self, node: u32) -> Node<'a> {
        let Kind { entity, label, global_id, identity } = *self.kind(node);
        let loose_shape = self.nodes.loose_shapes[node as usize].into();
        Node {
            entity,
            shape: hash((loose_shape, global_id)),
            loose_shape,
            label: label.into(),
            global_id,
            identity,
        }
    }

    /// A node's shape together with all that it refers to.
    pub(super) fn deep(&self, node: u32) -> u64 {
        self.nodes.deep[node as usize]
    }

    /// Frees what only matching needs: shapes and deep hashes can no longer be asked for.
    pub(super) fn forget_hashes(&mut self) {
        (self.nodes.deep, self.nodes.loose_shapes, self.nodes.positions, self.cyclic) =
            Default::default();
    }

    /// Whether a node may come in an [order](Self::order) before something that it refers to.
    pub(super) fn is_cyclic(&self, node: u32) -> bool {
        self.cyclic[node as usize]
    }

    /// What a node's references lead to, in the order of its values; [`NONE`] where one dangles.
    pub(super) fn edges(&self, node: u32) -> &[u32] {
        &self.nodes.targets[self.nodes.edges_of(node)]
    }

    /// The same for each value that has references, with that value's position.
    pub(super) fn edges_by_value(&self, node: u32) -> impl Iterator<Item = (u8, &[u32])> {
        let mut rest = self.edges(node);
        let values =
            self.nodes.positions[self.nodes.edges_of(node)].chunk_by(|one, next| one == next);
        values.filter_map(move |positions| Some((positions[0], rest.split_off(..positions.len())?)))
    }

    /// The nodes that a node refers to.
    pub(super) fn targets(&self, node: u32) -> impl Iterator<Item = u32> {
        self.edges(node).iter().copied().filter(|target| *target != NONE)
    }

    /// The wanted nodes, each after those that it refers to, as far as cycles allow.
    pub(super) fn order(&self, is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut order = Vec::new();
        self.walk(is_wanted, |node| order.push(node));
        order
    }

    fn walk(&self, is_wanted: impl Fn(u32) -> bool, mut visit: impl FnMut(u32)) {
        let mut is_new: Vec<_> = self.all().map(is_wanted).collect();
        let mut enter = |node: u32| std::mem::take(&mut is_new[node as usize]);
        let mut path = Vec::new();
        for root in self.all() {
            path.extend(enter(root).then(|| (root, self.targets(root))));
            while let Some((node, targets)) = path.last_mut() {
                let node = *node;
                if let Some(next) = targets.find(|target| enter(*target)) {
                    path.push((next, self.targets(next)));
                } else {
                    path.pop();
                    visit(node);
                }
            }
        }
    }

    /// Takes what each node refers to into its hash. A hash taken while walking a cycle would
    /// depend on where the walk began, so whatever reaches a cycle is hashed in rounds instead.
    fn hash_deeply(&mut self) {
        let mut deep = std::mem::take(&mut self.nodes.deep);
        let combine = |start: u64, node: u32, deep: &[u64]| {
            self.edges(node)
                .iter()
                .fold(start, |sum, target| hash((sum, deep.get(*target as usize))))
        };
        let mut is_unhashed = vec![true; deep.len()];
        let mut cyclic = Vec::new();
        self.walk(
            |_| true,
            |node| {
                if self.targets(node).any(|target| is_unhashed[target as usize]) {
                    cyclic.push(node);
                } else {
                    deep[node as usize] = combine(deep[node as usize], node, &deep);
                    is_unhashed[node as usize] = false;
                }
            },
        );
        for _ in 0..CYCLE_ROUNDS {
            let next: Vec<_> =
                cyclic.iter().map(|node| combine(self.node(*node).shape, *node, &deep)).collect();
            cyclic.iter().zip(next).for_each(|(node, hash)| deep[*node as usize] = hash);
        }
        self.nodes.deep = deep;
        self.cyclic = is_unhashed;
    }
}
