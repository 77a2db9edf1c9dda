//! Which instance of a new file is which instance of the model, whatever their numbers.
//!
//! GlobalIds give the first pairs, or else the unchanged instances that nothing refers to. Each pair
//! leads to those below it. What is left is tried by ever weaker criteria, going back to the strongest
//! whenever a pair has been found.

use std::ops::{Index, IndexMut};

use annex_ifc::identity::Identity;
use foldhash::HashMap;

use super::graph::{Graph, NONE, hash, number};
use super::pairing::{NEW, OLD, Pair, Pairing};
use super::ranks::Ranks;

/// Each round costs as much as there are unmatched instances. Real files take under twenty.
const MAX_ROUNDS: usize = 200;

/// How many nodes are looked at to see that a tie can still be broken in some way.
const CONSISTENCY_BUDGET: usize = 256;

/// What two unmatched nodes must share.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Criterion {
    /// All that they hold and refer to.
    Whole,
    /// Their content, and that of the unmatched nodes around them.
    Surroundings,
    /// Their content, where a matched node counts as the pair that it is in.
    Content,
    /// The same, without owner histories and the GlobalIds that exporters make anew.
    Structure,
    /// Their GlobalId, which the file repeats.
    GlobalId,
}

/// For each node of either side, the one that it is on the other, or [`NONE`].
pub(super) fn mates(old: &Graph<'_>, new: &Graph<'_>) -> [Vec<u32>; 2] {
    let graphs = [old, new];
    let with_global_ids =
        graphs.map(|graph| graph.all().filter(|node| graph.global_id(*node) != 0).collect());
    let mut matcher = Matcher::new(Pairing::new(graphs), with_global_ids);
    if !matcher.join_unique(Criterion::GlobalId) {
        matcher = Matcher::new(matcher.pairing, graphs.map(unreferred));
        matcher.join_unique(Criterion::Whole);
    }
    // Most nodes are paired by now, and the costlier criteria need look only at the others.
    let mut pairing = matcher.pairing;
    pairing.pair_by_place();
    let free = [OLD, NEW].map(|side| graphs[side].order(|node| pairing.is_free(side, node)));
    let mut matcher = Matcher::new(pairing, free);
    for _ in 0..MAX_ROUNDS {
        matcher.pairing.pair_by_place();
        if !matcher.round() {
            break;
        }
    }
    matcher.pairing.pair_by_place();
    matcher.pairing.mates
}

fn unreferred(graph: &Graph<'_>) -> Vec<u32> {
    let mut is_referred = vec![false; graph.all().len()];
    graph
        .all()
        .flat_map(|node| graph.targets(node))
        .for_each(|target| is_referred[target as usize] = true);
    graph.all().filter(|node| !is_referred[*node as usize]).collect()
}

/// A hash for each of some nodes.
struct Keys {
    nodes: Ranks,
    hashes: Vec<u64>,
}

impl Keys {
    fn place(&self, node: u32) -> usize {
        self.nodes.rank(node.into()).unwrap_or(NONE) as usize
    }
}

impl Index<u32> for Keys {
    type Output = u64;

    fn index(&self, node: u32) -> &u64 {
        &self.hashes[self.place(node)]
    }
}

impl IndexMut<u32> for Keys {
    fn index_mut(&mut self, node: u32) -> &mut u64 {
        let place = self.place(node);
        &mut self.hashes[place]
    }
}

struct Matcher<'g, 'a> {
    pairing: Pairing<'g, 'a>,
    /// The nodes that were unmatched when the round began, each after those that it refers to.
    free: [Vec<u32>; 2],
    /// For those nodes, the hash of the criterion being tried.
    keys: [Keys; 2],
}

impl<'g, 'a> Matcher<'g, 'a> {
    fn new(pairing: Pairing<'g, 'a>, free: [Vec<u32>; 2]) -> Self {
        let keys = free
            .each_ref()
            .map(|nodes| Keys { nodes: Ranks::of(nodes), hashes: vec![0; nodes.len()] });
        Self { pairing, free, keys }
    }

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
            keys[node] = match (criterion, graph.node(node)) {
                (Criterion::GlobalId, it) => it.global_id,
                (Criterion::Structure, it) if it.identity == Identity::Regenerated => {
                    it.loose_shape
                }
                (Criterion::Structure, it) => it.shape,
                _ => graph.deep(node),
            };
        }
        let look_down = |keys: &mut Keys, is_loose: bool| {
            for &node in free {
                let targets = graph
                    .targets(node)
                    .filter(|it| !is_loose || graph.node(*it).identity != Identity::OwnerHistory);
                let start = if is_loose { keys[node] } else { graph.node(node).shape };
                let own =
                    targets.fold(start, |sum, target| match pairing.pair_number(side, target) {
                        Some(pair) => hash((sum, pair)),
                        None if graph.is_cyclic(target) => hash((sum, graph.deep(target), 0)),
                        None => hash((sum, keys[target], 0)),
                    });
                keys[node] = own;
            }
        };
        if !matches!(criterion, Criterion::GlobalId | Criterion::Whole) {
            look_down(keys, criterion == Criterion::Structure);
        }
        if criterion == Criterion::Surroundings {
            // Sums, since the order of a node's referrers means nothing.
            for &node in free.iter().rev() {
                let above = if graph.is_cyclic(node) { graph.deep(node) } else { keys[node] };
                for (place, target) in graph
                    .targets(node)
                    .enumerate()
                    .filter(|(_, target)| pairing.is_free(side, *target))
                {
                    keys[target] = keys[target].wrapping_add(hash((above, place)));
                }
            }
            for &node in free {
                let below = graph
                    .targets(node)
                    .filter(|it| pairing.is_free(side, *it) && !graph.is_cyclic(*it));
                keys[node] = below.fold(keys[node], |sum, target| hash((sum, keys[target])));
            }
        }
    }

    /// The unmatched nodes that share their criterion with one on the other side, referrers first.
    fn groups(&mut self, criterion: Criterion) -> Vec<[Vec<u32>; 2]> {
        let mut groups = Vec::<[Vec<u32>; 2]>::new();
        let mut places = HashMap::default();
        for side in [NEW, OLD] {
            self.compute_keys(side, criterion);
            for &node in self.free[side].iter().rev().filter(|it| self.keys[side][**it] != 0) {
                let key = self.keys[side][node];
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
                group[side].sort_unstable_by_key(|node| self.pairing.graphs[side].ids.rank(*node));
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
        let single = graph
            .edges_by_value(node)
            .filter(|(_, targets)| targets.len() == 1)
            .map(|(_, targets)| targets[0]);
        let named = single.filter(|target| {
            is_telling(*target) && graph.node(*target).identity == Identity::Regenerated
        });
        let label =
            named.fold(graph.node(node).label, |sum, target| hash((sum, graph.node(target).label)));
        let matched = graph.edges_by_value(node).flat_map(|(position, targets)| {
            let telling = targets.iter().filter(|target| is_telling(**target));
            telling.filter_map(move |target| {
                Some(hash((label, position, self.pairing.pair_number(side, *target)?)))
            })
        });
        matched.chain([hash(label)]).collect()
    }
}

/// How much two graphs have in common, from 0 to 1: the share of lasting GlobalIds if both have
/// such, and else that of distinct content which is more than a point or a direction.
pub(super) fn likeness(old: &Graph<'_>, new: &Graph<'_>) -> f64 {
    let lasting = |graph: &Graph<'_>| -> Vec<u64> {
        let named =
            graph.all().filter(|node| graph.global_id(*node) != 0).map(|node| graph.node(node));
        named.filter(|node| node.identity == Identity::Lasting).map(|node| node.global_id).collect()
    };
    let composite = |graph: &Graph<'_>| -> Vec<u64> {
        graph
            .all()
            .filter(|node| graph.targets(*node).next().is_some())
            .map(|node| graph.deep(node))
            .collect()
    };
    let share = |mut sides: [Vec<u64>; 2]| {
        for hashes in &mut sides {
            hashes.sort_unstable();
            hashes.dedup();
        }
        let [old, new] = sides;
        let smaller = number(old.len().min(new.len()));
        let common = old.iter().filter(|hash| new.binary_search(hash).is_ok());
        (smaller > 0).then(|| f64::from(number(common.count())) / f64::from(smaller))
    };
    share([old, new].map(lasting)).or_else(|| share([old, new].map(composite))).unwrap_or(1.0)
}
