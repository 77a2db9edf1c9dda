//! Which instance of a new file is which instance of the model, whatever their numbers.
//!
//! GlobalIds give the first pairs, and each pair leads to those below it. What is left is tried
//! by ever weaker criteria, going back to the strongest whenever a pair has been found.

use annex_ifc::identity::Identity;
use foldhash::HashMap;

use super::graph::{Graph, NONE, hash, number};
use super::pairing::{NEW, OLD, Pair, Pairing};

/// Each round costs as much as there are unmatched instances. Real files take under twenty.
const MAX_ROUNDS: usize = 200;

/// How many nodes are looked at to see that a tie can still be broken in some way.
const CONSISTENCY_BUDGET: usize = 256;

/// What two unmatched nodes must share.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Criterion {
    /// Their content, and that of the unmatched nodes around them.
    Surroundings,
    /// Their content, where a matched node counts as the pair that it is in.
    Content,
    /// The same, without owner histories and the GlobalIds that exporters make anew.
    Structure,
    /// Their GlobalId, which the file repeats.
    GlobalId,
}

/// For each new node, the old one that it is, or [`NONE`].
pub(super) fn mates(old: &Graph<'_>, new: &Graph<'_>) -> Vec<u32> {
    let mut matcher = Matcher {
        pairing: Pairing::new([old, new]),
        free: [old, new].map(|graph| {
            (0..).zip(&graph.nodes).filter(|it| it.1.global_id != 0).map(|it| it.0).collect()
        }),
        keys: [old, new].map(|graph| vec![0; graph.nodes.len()]),
    };
    matcher.join_unique(Criterion::GlobalId);
    matcher.free = [old.order.clone(), new.order.clone()];
    for _ in 0..MAX_ROUNDS {
        matcher.pairing.pair_by_place();
        if !matcher.round() {
            break;
        }
    }
    matcher.pairing.pair_by_place();
    let [_, of_new] = matcher.pairing.mates;
    of_new
}

struct Matcher<'g, 'a> {
    pairing: Pairing<'g, 'a>,
    /// The nodes that were unmatched when the round began, each after those that it refers to.
    free: [Vec<u32>; 2],
    /// For those nodes, the hash of the criterion being tried.
    keys: [Vec<u64>; 2],
}

impl Matcher<'_, '_> {
    /// Says whether it found a pair.
    fn round(&mut self) -> bool {
        use Criterion::{Content, GlobalId, Structure, Surroundings};
        for side in [OLD, NEW] {
            self.free[side].retain(|it| self.pairing.is_free(side, *it));
        }
        !self.free.iter().any(Vec::is_empty)
            && ([Surroundings, Content, Structure]
                .into_iter()
                .any(|criterion| self.join_unique(criterion))
                || self.join_by_anchor()
                || [Surroundings, Content, Structure, GlobalId]
                    .into_iter()
                    .any(|criterion| self.break_ties(criterion)))
    }

    /// Hashes each unmatched node by one criterion, so that equal keys mean likely pairs. Going up
    /// from the leaves, a node takes in the keys of what it refers to, with a matched node standing
    /// for its pair. For the surroundings, keys then also flow down from referrers and up again:
    /// that tells two equal points apart by the walls that use them.
    fn compute_keys(&mut self, side: usize, criterion: Criterion) {
        let pairing = &self.pairing;
        let graph = self.pairing.graphs[side];
        let free = &self.free[side];
        let keys = &mut self.keys[side];
        for &node in free {
            keys[node as usize] = match (criterion, graph.node(node)) {
                (Criterion::GlobalId, it) => it.global_id,
                (Criterion::Structure, it) if it.identity == Identity::Regenerated => {
                    it.loose_shape
                }
                (Criterion::Structure, it) => it.shape,
                _ => graph.deep[node as usize],
            };
        }
        let look_down = |keys: &mut Vec<u64>, is_loose: bool| {
            for &node in free {
                let targets = graph
                    .targets(node)
                    .filter(|it| !is_loose || graph.node(*it).identity != Identity::OwnerHistory);
                let start = if is_loose { keys[node as usize] } else { graph.node(node).shape };
                let own =
                    targets.fold(start, |sum, target| match pairing.pair_number(side, target) {
                        Some(pair) => hash((sum, pair)),
                        None if graph.is_cyclic(target) => {
                            hash((sum, graph.deep[target as usize], 0))
                        }
                        None => hash((sum, keys[target as usize], 0)),
                    });
                keys[node as usize] = own;
            }
        };
        if criterion != Criterion::GlobalId {
            look_down(keys, criterion == Criterion::Structure);
        }
        if criterion == Criterion::Surroundings {
            // Sums, since the order of a node's referrers means nothing.
            for &node in free.iter().rev() {
                let above = if graph.is_cyclic(node) {
                    graph.deep[node as usize]
                } else {
                    keys[node as usize]
                };
                for (place, target) in graph
                    .targets(node)
                    .enumerate()
                    .filter(|(_, target)| pairing.is_free(side, *target))
                {
                    keys[target as usize] =
                        keys[target as usize].wrapping_add(hash((above, place)));
                }
            }
            for &node in free {
                let below = graph
                    .targets(node)
                    .filter(|it| pairing.is_free(side, *it) && !graph.is_cyclic(*it));
                keys[node as usize] = below
                    .fold(keys[node as usize], |sum, target| hash((sum, keys[target as usize])));
            }
        }
    }

    /// The unmatched nodes that share their criterion with one on the other side, referrers first.
    fn groups(&mut self, criterion: Criterion) -> Vec<[Vec<u32>; 2]> {
        let mut groups = Vec::<[Vec<u32>; 2]>::new();
        let mut places = HashMap::default();
        for side in [NEW, OLD] {
            self.compute_keys(side, criterion);
            for &node in
                self.free[side].iter().rev().filter(|it| self.keys[side][**it as usize] != 0)
            {
                let key = self.keys[side][node as usize];
                if side == NEW && *places.entry(key).or_insert(groups.len()) == groups.len() {
                    groups.push(Default::default());
                }
                if let Some(place) = places.get(&key) {
                    groups[*place][side].push(node);
                }
            }
        }
        groups.retain(|it| !it[OLD].is_empty());
        groups
    }

    fn join(&mut self, pair: Pair, criterion: Criterion) {
        if criterion == Criterion::Structure {
            self.pairing.join_changed(pair);
        } else {
            self.pairing.join(pair);
        }
    }

    /// Pairs the nodes whose criterion fits no other.
    fn join_unique(&mut self, criterion: Criterion) -> bool {
        let before = self.pairing.count;
        for [old, new] in self.groups(criterion) {
            if let ([old], [new]) = (&old[..], &new[..]) {
                self.join([*old, *new], criterion);
            }
        }
        self.pairing.count > before
    }

    /// Pairs look-alikes in order of id, as long as earlier choices leave them alike.
    fn break_ties(&mut self, criterion: Criterion) -> bool {
        let before = self.pairing.count;
        for mut group in self.groups(criterion) {
            for side in [OLD, NEW] {
                group[side].retain(|it| self.pairing.is_free(side, *it));
                group[side].sort_unstable();
            }
            for (old, new) in group[OLD].iter().zip(&group[NEW]) {
                if criterion == Criterion::GlobalId || self.are_still_alike([*old, *new]) {
                    self.join([*old, *new], criterion);
                    self.pairing.descend();
                }
            }
        }
        self.pairing.count > before
    }

    /// Whether, below two nodes, whatever is matched is matched to its counterpart.
    fn are_still_alike(&self, pair: Pair) -> bool {
        let mut pending = vec![pair];
        for _ in 0..CONSISTENCY_BUDGET {
            let Some(pair) = pending.pop() else { break };
            let [old, new] = [OLD, NEW].map(|side| self.pairing.pair_number(side, pair[side]));
            if old != new {
                return false;
            }
            let [olds, news] = [OLD, NEW].map(|side| {
                let graph = self.pairing.graphs[side];
                graph
                    .targets(pair[side])
                    .filter(|it| graph.node(*it).identity != Identity::OwnerHistory)
            });
            pending.extend(olds.zip(news).filter(|_| old.is_none()).map(Pair::from));
        }
        true
    }

    /// Pairs changed nodes that alone have a certain label and refer to a certain matched node,
    /// such as the relationship between one wall and its `Pset_WallCommon`.
    fn join_by_anchor(&mut self) -> bool {
        let mut holders = HashMap::<u64, [Option<u32>; 2]>::default();
        let mut anchors = Vec::new();
        for side in [OLD, NEW] {
            for &node in self.free[side].iter().rev() {
                for anchor in self.anchors(side, node) {
                    let holder = &mut holders.entry(anchor).or_default()[side];
                    *holder = Some(if holder.is_some_and(|it| it != node) { NONE } else { node });
                    anchors.extend((side == NEW).then_some(anchor));
                }
            }
        }
        let before = self.pairing.count;
        for anchor in anchors {
            if let [Some(old), Some(new)] = holders[&anchor]
                && old != NONE
                && new != NONE
            {
                self.pairing.join_changed([old, new]);
            }
        }
        self.pairing.count > before
    }

    fn anchors(&self, side: usize, node: u32) -> Vec<u64> {
        let graph = self.pairing.graphs[side];
        let is_telling =
            |target: u32| target != NONE && graph.node(target).identity != Identity::OwnerHistory;
        let values = graph.edges(node).chunk_by(|a, b| a.position == b.position);
        let single = values.filter_map(|it| it.first().filter(|_| it.len() == 1));
        let named = single.filter(|edge| {
            is_telling(edge.target) && graph.node(edge.target).identity == Identity::Regenerated
        });
        let label =
            named.fold(graph.node(node).label, |sum, it| hash((sum, graph.node(it.target).label)));
        let edges = graph.edges(node).iter().filter(|edge| is_telling(edge.target));
        let matched = edges.filter_map(|edge| {
            Some(hash((label, edge.position, self.pairing.pair_number(side, edge.target)?)))
        });
        matched.chain([hash(label)]).collect()
    }
}

/// How much two graphs have in common, from 0 to 1: the share of lasting GlobalIds if both have
/// such, and else that of distinct content which is more than a point or a direction.
pub(super) fn likeness(old: &Graph<'_>, new: &Graph<'_>) -> f64 {
    let lasting = |graph: &Graph<'_>| -> foldhash::HashSet<u64> {
        graph
            .nodes
            .iter()
            .filter(|node| node.identity == Identity::Lasting)
            .map(|node| node.global_id)
            .collect()
    };
    let composite = |graph: &Graph<'_>| -> foldhash::HashSet<u64> {
        (0..number(graph.nodes.len()))
            .filter(|it| graph.targets(*it).next().is_some())
            .map(|it| graph.deep[it as usize])
            .collect()
    };
    let share = |[old, new]: [foldhash::HashSet<u64>; 2]| {
        let smaller = number(old.len().min(new.len()));
        (smaller > 0)
            .then(|| f64::from(number(old.intersection(&new).count())) / f64::from(smaller))
    };
    share([old, new].map(lasting)).or_else(|| share([old, new].map(composite))).unwrap_or(1.0)
}
