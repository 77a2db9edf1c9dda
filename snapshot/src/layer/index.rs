//! The indexes of a layer, and how they follow from its records.

use annex_schemas::block::{Block, SortKey};
use annex_schemas::packed::{Malformed, Token, Tokens, put_varint, take_varint};
use annex_schemas::{InstanceId, ModelDictionary, Slot, Value, packed};

/// The length of an IFC GlobalId.
const GLOBAL_ID_LENGTH: usize = 22;

/// The indexes. The minor key of each is the id of the record that it describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Index {
    /// By entity number.
    Extents,
    /// By the id referred to, holding the positions of the values that refer to it.
    Referrers,
    /// By a hash of the GlobalId. A reader checks the record, since hashes can collide.
    GlobalIds,
    /// By the id linked to in any other model. A reader checks the record for the model.
    Links,
}

impl Index {
    pub(crate) const ALL: [Self; 4] =
        [Self::Extents, Self::Referrers, Self::GlobalIds, Self::Links];
}

pub(crate) fn global_id_key(global_id: &str) -> u64 {
    let hash = blake3::hash(global_id.as_bytes());
    hash.as_bytes()[..5].iter().fold(0, |key, byte| key << 8 | u64::from(*byte))
}

/// The positions in an entry of [`Index::Referrers`].
pub(crate) fn positions(mut bytes: &[u8]) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || take_varint(&mut bytes).ok()?.try_into().ok())
}

/// Where the records of an entity keep their GlobalId.
#[derive(Clone, Debug)]
pub(crate) enum GlobalIdSlot {
    None,
    Declared(Slot),
    /// The entity is a base one and unknown, so a first value of the right length is taken for one.
    Guessed,
}

impl GlobalIdSlot {
    /// For the records of an entity in the base, or in an extension. Those that hold only added
    /// values have no entity, and no GlobalId: their instance keeps its own.
    pub(crate) fn of(dictionary: &ModelDictionary, extension: Option<&str>, entity: &str) -> Self {
        let layout = dictionary.layout(extension, entity);
        match layout.global_id().and_then(|attribute| attribute.slot()) {
            Some(slot) => Self::Declared(slot.clone()),
            None if layout.is_known || extension.is_some() => Self::None,
            None => Self::Guessed,
        }
    }

    pub(crate) fn is(&self, slot: &Slot) -> bool {
        match self {
            Self::None => false,
            Self::Declared(declared) => declared == slot,
            Self::Guessed => *slot == Slot::Position(0),
        }
    }

    pub(crate) fn read<'a>(&self, values: &'a [Value]) -> Option<&'a str> {
        match self {
            Self::None => None,
            Self::Declared(slot) => slot.read(values).as_text(),
            Self::Guessed => values.first()?.as_text().filter(|it| it.len() == GLOBAL_ID_LENGTH),
        }
    }

    fn key(&self, id: InstanceId, values: &[u8]) -> Result<Option<u64>, Malformed> {
        let values = match self {
            Self::None => return Ok(None),
            _ if values.is_empty() => return Ok(None),
            Self::Declared(Slot::Position(0)) | Self::Guessed => {
                vec![Tokens::new(id, values).value()?]
            }
            Self::Declared(_) => packed::unpack(id, values)?,
        };
        Ok(self.read(&values).map(global_id_key))
    }
}

/// Gathers the index entries of records that come in order of id.
pub(super) struct Indexer {
    /// Extension data has no fixed positions, so all its references count as at position 0.
    has_positions: bool,
    extents: Vec<Vec<u64>>,
    referrers: Vec<(SortKey, u32)>,
    global_ids: Vec<SortKey>,
    links: Vec<SortKey>,
}

impl Indexer {
    pub(super) fn new(entities: usize, has_positions: bool) -> Self {
        let (referrers, global_ids, links) = Default::default();
        Self { has_positions, extents: vec![Vec::new(); entities], referrers, global_ids, links }
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        id: InstanceId,
        entity: usize,
        global_id: &GlobalIdSlot,
        values: &[u8],
    ) -> Result<(), Malformed> {
        self.extents[entity].push(id.0);
        if !matches!(global_id, GlobalIdSlot::None) {
            self.global_ids.extend(global_id.key(id, values)?.map(|key| (key, id.0)));
        }
        let mut tokens = Tokens::new(id, values);
        let mut position = 0;
        let mut depth = 0_u32;
        while !tokens.is_at_end() {
            match tokens.token()? {
                Token::Reference(target) => self.referrers.push(((target.0, id.0), position)),
                Token::Link { id: target, .. } => self.links.push((target.0, id.0)),
                Token::Typed(_) => continue,
                Token::Open => depth += 1,
                Token::Close => depth = depth.checked_sub(1).ok_or(Malformed)?,
                _ => {}
            }
            position += u32::from(depth == 0 && self.has_positions);
        }
        Ok(())
    }

    /// One sorted block for each of [`Index::ALL`].
    pub(super) fn finish(mut self) -> [Block; 4] {
        let mut extents = Block::with_capacity(self.extents.iter().map(Vec::len).sum(), 0);
        for (entity, ids) in (0..).zip(&self.extents) {
            for id in ids {
                extents.push((entity, *id), &[]);
            }
        }

        // Sources and positions already ascend, and a stable sort keeps them so.
        radsort::sort_by_key(&mut self.referrers, |((target, _), _)| *target);
        let mut referrers =
            Block::with_capacity(self.referrers.len(), 3 * self.referrers.len() / 2);
        for group in self.referrers.chunk_by(|a, b| a.0 == b.0) {
            if let [(key, position @ ..0x80)] = *group {
                referrers.push(key, &position.to_le_bytes()[..1]);
                continue;
            }
            let mut positions = Vec::new();
            for same in group.chunk_by(|a, b| a == b) {
                put_varint(&mut positions, u64::from(same[0].1));
            }
            referrers.push(group[0].0, &positions);
        }

        [extents, referrers, key_block(self.global_ids), key_block(self.links)]
    }
}

fn key_block(mut keys: Vec<SortKey>) -> Block {
    keys.sort_unstable();
    keys.dedup();
    let mut block = Block::default();
    for key in keys {
        block.push(key, &[]);
    }
    block
}
