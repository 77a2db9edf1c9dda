//! Instances as a graph, with hashes of their content that do not depend on any id.

use std::hash::{BuildHasher, Hash, Hasher};

use annex_ifc::identity::Identity;
use annex_schemas::packed::{Malformed, Token, Tokens};
use annex_schemas::{InstanceId, ModelDictionary, Slot};
use foldhash::HashMap;
use foldhash::quality::FixedState;
use rayon::prelude::*;

use crate::Result;
use crate::error::fail;

/// The number of no node: the target of a dangling reference, or the mate of an unmatched node.
pub(super) const NONE: u32 = u32::MAX;

/// How far the content of a cycle's members reaches around it.
const CYCLE_ROUNDS: usize = 8;

/// An instance's id, entity name and packed values.
pub(crate) type Packed<'a> = (InstanceId, &'a str, &'a [u8]);

/// A collision only makes a poorer match: what changed is decided by comparing the values.
pub(super) fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) target: u32,
    /// Which of the instance's values holds the reference.
    pub(super) position: u32,
}

pub(super) struct Node {
    /// Entity and values, with every reference alike.
    pub(super) shape: u64,
    /// The same without the GlobalId.
    pub(super) loose_shape: u64,
    /// The entity and the first string that is not the GlobalId: mostly its name.
    pub(super) label: u64,
    /// A hash of the GlobalId, or 0.
    pub(super) global_id: u64,
    pub(super) identity: Identity,
    edges: std::ops::Range<u32>,
}

pub(super) struct Graph<'a> {
    /// In order of id. A node's number is its place here.
    pub(super) records: Vec<Packed<'a>>,
    pub(super) nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// Every node after those that it refers to, as far as cycles allow.
    pub(super) order: Vec<u32>,
    /// Each node's shape together with all that it refers to.
    pub(super) deep: Vec<u64>,
    /// Whether each node is in a cycle or reaches one.
    cyclic: Vec<bool>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(mut records: Vec<Packed<'a>>, dictionary: &ModelDictionary) -> Result<Self> {
        records.par_sort_by_key(|it| it.0);
        records.dedup_by_key(|it| it.0);
        let numbers = NodeNumbers::of(&records);
        let read = |chunk: &[Packed<'a>]| {
            let mut kinds = HashMap::default();
            let mut edges = Vec::new();
            let nodes = chunk.iter().map(|record| {
                let kind =
                    kinds.entry(record.1).or_insert_with(|| EntityTraits::of(record.1, dictionary));
                kind.node(record, &numbers, &mut edges)
            });
            Ok((nodes.collect::<Result<Vec<_>, _>>()?, edges))
        };
        let chunks: Vec<_> =
            records.par_chunks(1 << 14).map(read).collect::<Result<_, Malformed>>()?;
        let edge_count: usize = chunks.iter().map(|(_, edges)| edges.len()).sum();
        if records.len().max(edge_count) >= NONE as usize {
            fail!(Exhausted, "a check-in takes fewer than {NONE} instances and references");
        }
        let mut nodes = Vec::with_capacity(records.len());
        let mut edges = Vec::with_capacity(edge_count);
        for (more_nodes, more_edges) in chunks {
            let offset = number(edges.len());
            nodes.extend(more_nodes.into_iter().map(|node| Node {
                edges: node.edges.start + offset..node.edges.end + offset,
                ..node
            }));
            edges.extend(more_edges);
        }
        let mut graph =
            Self { records, nodes, edges, order: Vec::new(), deep: Vec::new(), cyclic: Vec::new() };
        graph.hash_deeply();
        Ok(graph)
    }

    pub(super) fn node(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }

    /// Whether a node may come in `order` before something that it refers to.
    pub(super) fn is_cyclic(&self, node: u32) -> bool {
        self.cyclic[node as usize]
    }

    /// A node's references, in the order of its values.
    pub(super) fn edges(&self, node: u32) -> &[Edge] {
        let range = &self.node(node).edges;
        &self.edges[range.start as usize..range.end as usize]
    }

    /// The nodes that a node refers to.
    pub(super) fn targets(&self, node: u32) -> impl Iterator<Item = u32> {
        self.edges(node).iter().map(|edge| edge.target).filter(|it| *it != NONE)
    }

    /// Fills `order` and `deep`. A hash taken while walking a cycle would depend on where the
    /// walk began, so whatever reaches a cycle is hashed in rounds instead.
    fn hash_deeply(&mut self) {
        #[derive(Clone, Copy, PartialEq)]
        enum State {
            New,
            Open,
            Hashed,
            Cyclic,
        }
        let mut deep: Vec<_> = self.nodes.iter().map(|node| node.shape).collect();
        let combine = |node: u32, deep: &[u64]| {
            let targets = self.edges(node).iter().map(|edge| deep.get(edge.target as usize));
            targets.fold(self.node(node).shape, |sum, target| hash((sum, target)))
        };
        let mut states = vec![State::New; deep.len()];
        let mut path = Vec::new();
        let mut order = Vec::with_capacity(deep.len());
        let mut cyclic = Vec::new();
        for root in 0..number(deep.len()) {
            if states[root as usize] == State::New {
                states[root as usize] = State::Open;
                path.push((root, self.targets(root)));
            }
            while let Some((node, targets)) = path.last_mut() {
                let node = *node;
                if let Some(next) = targets.find(|it| states[*it as usize] == State::New) {
                    states[next as usize] = State::Open;
                    path.push((next, self.targets(next)));
                    continue;
                }
                path.pop();
                order.push(node);
                if self.targets(node).all(|it| states[it as usize] == State::Hashed) {
                    (deep[node as usize], states[node as usize]) =
                        (combine(node, &deep), State::Hashed);
                } else {
                    states[node as usize] = State::Cyclic;
                    cyclic.push(node);
                }
            }
        }
        for _ in 0..CYCLE_ROUNDS {
            let next: Vec<_> = cyclic.iter().map(|node| combine(*node, &deep)).collect();
            cyclic.iter().zip(next).for_each(|(node, hash)| deep[*node as usize] = hash);
        }
        drop(path);
        (self.order, self.deep) = (order, deep);
        self.cyclic = states.into_iter().map(|state| state == State::Cyclic).collect();
    }
}

/// A count that [`Graph::new`] has checked to fit.
pub(super) fn number(count: usize) -> u32 {
    count.try_into().unwrap_or(NONE)
}

/// From ids to node numbers: a table if the ids are dense, as they nearly always are.
struct NodeNumbers<'r, 'a> {
    records: &'r [Packed<'a>],
    table: Vec<u32>,
}

impl<'r, 'a> NodeNumbers<'r, 'a> {
    fn of(records: &'r [Packed<'a>]) -> Self {
        let size = records.last().and_then(|(id, ..)| usize::try_from(id.0).ok()?.checked_add(1));
        let mut table = vec![NONE; size.filter(|it| *it <= 16 * records.len()).unwrap_or(0)];
        for (node, record) in (0..).zip(records) {
            if let Some(entry) = usize::try_from(record.0.0).ok().and_then(|id| table.get_mut(id)) {
                *entry = node;
            }
        }
        Self { records, table }
    }

    fn get(&self, id: InstanceId) -> u32 {
        match usize::try_from(id.0).ok().and_then(|id| self.table.get(id)) {
            Some(node) => *node,
            None => self.records.binary_search_by_key(&id, |it| it.0).map_or(NONE, number),
        }
    }
}

/// What the records of one entity have in common.
struct EntityTraits {
    entity: u64,
    identity: Identity,
    global_id_position: Option<u32>,
}

impl EntityTraits {
    fn of(entity: &str, dictionary: &ModelDictionary) -> Self {
        let layout = dictionary.layout(None, entity);
        let global_id_position = match layout.global_id().and_then(|attribute| attribute.slot()) {
            Some(Slot::Position(position)) => Some(*position),
            _ => None,
        };
        Self { entity: hash(entity), identity: Identity::of(&layout), global_id_position }
    }

    fn node(
        &self,
        &(id, _, values): &Packed<'_>,
        numbers: &NodeNumbers<'_, '_>,
        edges: &mut Vec<Edge>,
    ) -> Result<Node, Malformed> {
        let mut tokens = Tokens::new(id, values);
        let mut shape = FixedState::default().build_hasher();
        let mut position = 0;
        let mut depth = 0_u32;
        let mut global_id = 0;
        let mut name = None;
        let first_edge = number(edges.len());
        shape.write_u64(self.entity);
        while !tokens.is_at_end() {
            let token = tokens.token()?;
            std::mem::discriminant(&token).hash(&mut shape);
            match token {
                Token::Text(text) if self.global_id_position == Some(position) => {
                    global_id = hash(text) | 1
                }
                Token::Text(text) => {
                    name = name.or(Some(text));
                    text.hash(&mut shape);
                }
                Token::Reference(target) => {
                    edges.push(Edge { target: numbers.get(target), position })
                }
                Token::Integer(it) => it.hash(&mut shape),
                Token::Real(it) => it.to_bits().hash(&mut shape),
                Token::Logical(it) => it.hash(&mut shape),
                Token::Numeral(it)
                | Token::Binary(it)
                | Token::Enumeration(it)
                | Token::Typed(it) => it.hash(&mut shape),
                Token::Open => depth += 1,
                Token::Close => depth = depth.checked_sub(1).ok_or(Malformed)?,
                _ => {}
            }
            position += u32::from(depth == 0 && !matches!(token, Token::Typed(_)));
        }
        let loose_shape = shape.finish();
        let identity = self.identity;
        Ok(Node {
            shape: hash((loose_shape, global_id)),
            loose_shape,
            label: hash((self.entity, name)),
            global_id,
            identity: if global_id == 0 && identity != Identity::OwnerHistory {
                Identity::Anonymous
            } else {
                identity
            },
            edges: first_edge..number(edges.len()),
        })
    }
}
