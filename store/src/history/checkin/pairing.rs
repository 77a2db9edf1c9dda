//! The pairs found so far, and what follows from a pair for the instances that it refers to.

use std::collections::VecDeque;

use annex_ifc::identity::Identity;
use foldhash::HashMap;

use super::graph::{Graph, NONE};

/// Indexes into arrays of two.
pub(super) const OLD: usize = 0;
pub(super) const NEW: usize = 1;

/// A node of the old graph and one of the new.
pub(super) type Pair = [u32; 2];

pub(super) struct Pairing<'g, 'a> {
    pub(super) graphs: [&'g Graph<'a>; 2],
    /// For each side, each node's mate on the other.
    pub(super) mates: [Vec<u32>; 2],
    /// Pairs whose targets have not been looked at.
    fresh: Vec<Pair>,
    /// Nodes in the same place under a pair, whose content differs. They wait until all that is
    /// equal has been paired, or they might take a node from its twin.
    doubtful: VecDeque<([Vec<u32>; 2], Company)>,
    /// By deep hash, how many more unmatched nodes are old than new. Made on first use.
    surplus: Option<HashMap<u64, i64>>,
    pub(super) count: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Company {
    Alone,
    AmongOthers,
}

impl<'g, 'a> Pairing<'g, 'a> {
    pub(super) fn new(graphs: [&'g Graph<'a>; 2]) -> Self {
        let mates = graphs.map(|graph| vec![NONE; graph.all().len()]);
        Self {
            graphs,
            mates,
            fresh: Vec::new(),
            doubtful: VecDeque::new(),
            surplus: None,
            count: 0,
        }
    }

    pub(super) fn is_free(&self, side: usize, node: u32) -> bool {
        self.mates[side].get(node as usize) == Some(&NONE)
    }

    pub(super) fn are_free(&self, [old, new]: Pair) -> bool {
        self.is_free(OLD, old) && self.is_free(NEW, new)
    }

    /// A number for the pair that a node is in, which is the same from either side.
    pub(super) fn pair_number(&self, side: usize, node: u32) -> Option<u32> {
        let mate = *self.mates[side].get(node as usize).filter(|it| **it != NONE)?;
        Some(if side == OLD { node } else { mate })
    }

    fn deep(&self, pair: Pair) -> [u64; 2] {
        [OLD, NEW].map(|side| self.graphs[side].deep(pair[side]))
    }

    /// Pairs two nodes, unless either has a mate.
    pub(super) fn join(&mut self, pair: Pair) {
        if !self.are_free(pair) {
            return;
        }
        (self.mates[OLD][pair[OLD] as usize], self.mates[NEW][pair[NEW] as usize]) =
            (pair[NEW], pair[OLD]);
        self.count += 1;
        self.fresh.push(pair);
        if let Some(surplus) = &mut self.surplus
            && let [old, new] = [OLD, NEW].map(|side| self.graphs[side].deep(pair[side]))
            && old != new
        {
            *surplus.entry(old).or_default() -= 1;
            *surplus.entry(new).or_default() += 1;
        }
    }

    /// Pairs two nodes that differ, if one can have become the other and neither has a twin left.
    pub(super) fn join_changed(&mut self, pair: Pair) -> bool {
        let [old, new] = [OLD, NEW].map(|side| self.graphs[side].node(pair[side]));
        let is_same_thing = match (old.identity, new.identity) {
            (Identity::Lasting, _) | (_, Identity::Lasting) => old.global_id == new.global_id,
            (Identity::Regenerated, _) => old.label == new.label,
            _ => true,
        };
        let may_join = self.are_free(pair)
            && is_same_thing
            && old.entity == new.entity
            && self.has_no_twins(pair);
        if may_join {
            self.join(pair);
        }
        may_join
    }

    fn has_no_twins(&mut self, pair: Pair) -> bool {
        let [old, new] = self.deep(pair);
        let surplus = self.surplus.get_or_insert_with(|| {
            let mut surplus = HashMap::default();
            for (side, step) in [(OLD, 1), (NEW, -1)] {
                let graph = self.graphs[side];
                for node in graph.all().filter(|node| self.mates[side][*node as usize] == NONE) {
                    *surplus.entry(graph.deep(node)).or_default() += step;
                }
            }
            surplus
        });
        old == new || surplus.get(&old) > Some(&0) && surplus.get(&new).is_some_and(|it| *it < 0)
    }

    /// Pairs what is equal and in the same place under the new pairs, all the way down.
    pub(super) fn descend(&mut self) {
        while let Some(pair) = self.fresh.pop() {
            let [old, new] = self.graphs;
            if old.deep(pair[OLD]) == new.deep(pair[NEW]) {
                let targets = old.edges(pair[OLD]).iter().zip(new.edges(pair[NEW]));
                targets.for_each(|(old, new)| self.join([*old, *new]));
                continue;
            }
            for (position, olds) in old.edges_by_value(pair[OLD]) {
                if let Some((_, news)) =
                    new.edges_by_value(pair[NEW]).find(|(other, _)| *other == position)
                {
                    self.align([olds, news]);
                }
            }
        }
    }

    /// Pairs the equal targets of one attribute, and sets the others aside.
    fn align(&mut self, edges: [&[u32]; 2]) {
        for (old, new) in edges[OLD].iter().zip(edges[NEW]) {
            let pair = [*old, *new];
            if self.are_free(pair) && self.deep(pair)[OLD] == self.deep(pair)[NEW] {
                self.join(pair);
            }
        }
        let free = |this: &Self| {
            [OLD, NEW].map(|side| {
                edges[side].iter().copied().filter(|it| this.is_free(side, *it)).collect::<Vec<_>>()
            })
        };
        let graphs = self.graphs;
        for pair in in_order(&free(self), |side, node| graphs[side].deep(node)) {
            self.join(pair);
        }
        let others = free(self);
        let is_alone = edges.iter().all(|it| it.len() == 1);
        if others.iter().all(|it| !it.is_empty()) {
            self.doubtful
                .push_back((others, if is_alone { Company::Alone } else { Company::AmongOthers }));
        }
    }

    /// Descends, and then pairs by place alone, until nothing more follows.
    pub(super) fn pair_by_place(&mut self) {
        self.descend();
        while let Some((mut nodes, place)) = self.doubtful.pop_front() {
            let graphs = self.graphs;
            for is_by_shape in [true, false] {
                for side in [OLD, NEW] {
                    nodes[side].retain(|it| self.is_free(side, *it));
                }
                let key = |side: usize, node| match graphs[side].node(node) {
                    _ if place == Company::Alone => 0,
                    node if is_by_shape => node.loose_shape,
                    node => node.label,
                };
                for pair in in_order(&nodes, key) {
                    self.join_changed(pair);
                }
            }
            self.descend();
        }
    }
}

/// Pairs the first old node that has a key with the first new one, the second with the second.
fn in_order(nodes: &[Vec<u32>; 2], key: impl Fn(usize, u32) -> u64) -> Vec<Pair> {
    if nodes.iter().any(Vec::is_empty) {
        return Vec::new();
    }
    let mut waiting: HashMap<u64, VecDeque<u32>> = HashMap::default();
    for old in &nodes[OLD] {
        waiting.entry(key(OLD, *old)).or_default().push_back(*old);
    }
    nodes[NEW]
        .iter()
        .filter_map(|new| Some([waiting.get_mut(&key(NEW, *new))?.pop_front()?, *new]))
        .collect()
}
