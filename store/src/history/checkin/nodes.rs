//! Reading records into the arrays of a graph.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use annex_ifc::identity::Identity;
use annex_schemas::packed::{Malformed, Token, Tokens};
use annex_schemas::{InstanceId, ModelDictionary, Slot};
use annex_snapshot::SnapshotError;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::graph::{hash, number};
use super::records::Records;

/// What many nodes have in common. One with a GlobalId has a kind to itself.
#[derive(Clone, Copy)]
pub(super) struct Kind<'a> {
    pub(super) entity: &'a str,
    pub(super) label: u32,
    pub(super) global_id: u64,
    pub(super) identity: Identity,
}

/// See [`Node`](super::graph::Node) for what the hashes are of.
#[derive(Default)]
pub(super) struct Nodes<'a> {
    /// At first, each node's own shape.
    pub(super) deep: Vec<u64>,
    pub(super) loose_shapes: Vec<u32>,
    pub(super) kind_numbers: Vec<u32>,
    /// Where each node's references end in `targets`.
    edge_ends: Vec<u32>,
    pub(super) kinds: Vec<Kind<'a>>,
    pub(super) targets: Vec<u32>,
    /// For each target, which of the instance's values holds the reference. Far ones count as one.
    pub(super) positions: Vec<u8>,
}

/// What the records of one entity have in common.
struct EntityTraits<'a> {
    name: &'a str,
    hash: u64,
    identity: Identity,
    global_id_position: Option<u32>,
    /// The kind of those that have neither a GlobalId nor a name.
    plain_kind: Option<u32>,
}

impl<'a> EntityTraits<'a> {
    fn of(name: &'a str, dictionary: &ModelDictionary) -> Self {
        let layout = dictionary.layout(None, name);
        let global_id_position = match layout.global_id().and_then(|attribute| attribute.slot()) {
            Some(Slot::Position(position)) => Some(*position),
            _ => None,
        };
        Self {
            name,
            hash: hash(name),
            identity: Identity::of(&layout),
            global_id_position,
            plain_kind: None,
        }
    }
}

/// The hashes of one record's values.
struct Digest<'a> {
    loose_shape: u64,
    global_id: u64,
    name: Option<&'a [u8]>,
}

#[expect(clippy::cast_possible_truncation, reason = "half of a hash is a hash")]
fn short(hash: u64) -> u32 {
    hash as u32
}

impl<'a> Nodes<'a> {
    /// Room that stays unused is never touched, and so costs no memory.
    pub(super) fn with_room(count: usize) -> Self {
        Self {
            deep: Vec::with_capacity(count),
            loose_shapes: Vec::with_capacity(count),
            kind_numbers: Vec::with_capacity(count),
            edge_ends: Vec::with_capacity(count),
            kinds: Vec::with_capacity(count / 4),
            targets: Vec::with_capacity(3 * count),
            positions: Vec::with_capacity(3 * count),
        }
    }

    /// The nodes of one piece. `find` gives the node that has an id.
    pub(super) fn read(
        records: Records<'a>,
        piece: usize,
        dictionary: &ModelDictionary,
        find: &impl Fn(InstanceId) -> u32,
    ) -> Result<Self, SnapshotError> {
        let mut nodes = Self::with_room(1 << 14);
        // A piece keeps each entity's name in one or two places, so the address stands for it.
        let mut entities = HashMap::default();
        let mut named_kinds = HashMap::default();
        records.visit(piece, |id, entity, values| {
            let traits = entities
                .entry(entity.as_ptr())
                .or_insert_with(|| EntityTraits::of(entity, dictionary));
            let digest = nodes.add_edges(Tokens::new(id, values), traits, find)?;
            let Digest { loose_shape, global_id, name } = digest;
            let is_anonymous = global_id == 0 && traits.identity != Identity::OwnerHistory;
            let identity = if is_anonymous { Identity::Anonymous } else { traits.identity };
            let label = || hash((traits.hash, name));
            let mut add_kind = || {
                nodes.kinds.push(Kind {
                    entity: traits.name,
                    label: short(label()),
                    global_id,
                    identity,
                });
                number(nodes.kinds.len() - 1)
            };
            let kind = match (global_id, name, traits.plain_kind) {
                (0, None, Some(kind)) => kind,
                (0, ..) => *named_kinds.entry(label()).or_insert_with(add_kind),
                _ => add_kind(),
            };
            if global_id == 0 && name.is_none() {
                traits.plain_kind = Some(kind);
            }
            nodes.kind_numbers.push(kind);
            nodes.deep.push(loose_shape ^ global_id);
            nodes.loose_shapes.push(short(loose_shape));
            nodes.edge_ends.push(number(nodes.targets.len()));
            Ok(())
        })?;
        Ok(nodes)
    }

    #[inline]
    fn add_edges(
        &mut self,
        mut tokens: Tokens<'a>,
        traits: &EntityTraits<'_>,
        find: &impl Fn(InstanceId) -> u32,
    ) -> Result<Digest<'a>, Malformed> {
        let mut shape = FixedState::default().build_hasher();
        let mut position = 0;
        let mut depth = 0_u32;
        let mut global_id = 0;
        let mut name = None;
        shape.write_u64(traits.hash);
        while !tokens.is_at_end() {
            let token = tokens.token()?;
            std::mem::discriminant(&token).hash(&mut shape);
            match token {
                Token::Text(text) if traits.global_id_position == Some(position) => {
                    global_id = hash(text) | 1
                }
                Token::Text(text) => {
                    name = name.or(Some(text));
                    text.hash(&mut shape);
                }
                Token::Reference(target) => {
                    self.targets.push(find(target));
                    self.positions.push(position.try_into().unwrap_or(u8::MAX));
                }
                Token::Integer(integer) => integer.hash(&mut shape),
                Token::Real(real) => real.to_bits().hash(&mut shape),
                Token::Logical(logical) => logical.hash(&mut shape),
                Token::Numeral(word)
                | Token::Binary(word)
                | Token::Enumeration(word)
                | Token::Typed(word) => word.hash(&mut shape),
                Token::Open => depth += 1,
                Token::Close => depth = depth.checked_sub(1).ok_or(Malformed)?,
                _ => {}
            }
            position += u32::from(depth == 0 && !matches!(token, Token::Typed(_)));
        }
        Ok(Digest { loose_shape: shape.finish(), global_id, name })
    }

    /// Adds the nodes of the next piece.
    pub(super) fn append(&mut self, more: Self) {
        let first_edge = number(self.targets.len());
        let first_kind = number(self.kinds.len());
        self.edge_ends.extend(more.edge_ends.iter().map(|end| end.saturating_add(first_edge)));
        self.kind_numbers.extend(more.kind_numbers.iter().map(|kind| kind + first_kind));
        self.deep.extend(more.deep);
        self.loose_shapes.extend(more.loose_shapes);
        self.kinds.extend(more.kinds);
        self.targets.extend(more.targets);
        self.positions.extend(more.positions);
    }

    #[inline]
    pub(super) fn edges_of(&self, node: u32) -> Range<usize> {
        let start = (node as usize).checked_sub(1).map_or(0, |before| self.edge_ends[before]);
        start as usize..self.edge_ends[node as usize] as usize
    }
}
