//! The description of a shape as a STEP file for the kernel, and as a key for the cache.
//!
//! Both come from one walk, which numbers instances in the order in which it meets them. So the key
//! covers just what the kernel reads, and neither depends on the model's ids.

use std::collections::hash_map::Entry;

use annex_ifc::shapes::{ShapeSource, Shapes, hashing_rank};
use annex_schemas::InstanceId;
use annex_schemas::packed::{self, Token, Tokens, put_token};
use annex_snapshot::View;
use foldhash::HashMap;
use parking_lot::RwLock;

use crate::Result;
use crate::job::Subject;

/// Changes whenever the same description would give another mesh.
pub(crate) const CACHE_EDITION: &str = "Annex meshes 1, ifc-lite 28.2.0";

/// The hash of all that a mesh depends on.
pub(crate) type Key = blake3::Hash;

pub(crate) struct Sources<'a> {
    view: &'a View,
    shapes: &'a Shapes<'a, 'a>,
    /// The hashes of the instances that have a [`hashing_rank`], so that each is read once.
    pub(crate) hashes: RwLock<HashMap<InstanceId, Key>>,
}

/// An instance under its new number, with its packed values.
struct Renumbered<'a> {
    number: InstanceId,
    original: InstanceId,
    entity: &'a str,
    values: &'a [u8],
}

/// The instances that a walk has met. Each has its place in the queue as its number, from 1.
#[derive(Default)]
struct Walk {
    queue: Vec<InstanceId>,
    numbers: HashMap<InstanceId, InstanceId>,
}

impl Walk {
    fn meet(&mut self, id: InstanceId) -> InstanceId {
        match self.numbers.entry(id) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                self.queue.push(id);
                *new.insert(InstanceId(self.queue.len() as u64))
            }
        }
    }
}

impl<'a> Sources<'a> {
    pub(crate) fn new(view: &'a View, shapes: &'a Shapes<'a, 'a>) -> Self {
        Self { view, shapes, hashes: RwLock::default() }
    }

    pub(crate) fn key(&self, source: &ShapeSource) -> Result<Key> {
        let start = [CACHE_EDITION, self.view.schema(), ""].join("\n").into_bytes();
        self.hash(start, Some(source), roots(source), u8::MAX)
    }

    /// An instance of a lower rank than `rank` is covered by its own hash. Ranks only fall, so circles end.
    fn hash(
        &self,
        mut content: Vec<u8>,
        source: Option<&ShapeSource>,
        roots: impl IntoIterator<Item = InstanceId>,
        rank: u8,
    ) -> Result<Key> {
        let has_own_hash = |entity: &str| (1..rank).contains(&hashing_rank(entity));
        self.walk(source, roots, has_own_hash, |instance| {
            if has_own_hash(instance.entity) {
                content.extend(self.own_hash(instance)?.as_bytes());
            }
            append(&mut content, instance);
            Ok(())
        })?;
        Ok(blake3::hash(&content))
    }

    fn own_hash(&self, instance: &Renumbered<'_>) -> Result<Key> {
        if let Some(known) = self.hashes.read().get(&instance.original) {
            return Ok(*known);
        }
        let hash =
            self.hash(Vec::new(), None, [instance.original], hashing_rank(instance.entity))?;
        self.hashes.write().insert(instance.original, hash);
        Ok(hash)
    }

    /// A file with one element.
    pub(crate) fn of_shape(&self, source: &ShapeSource) -> Result<Subject> {
        let number = source.records.len().try_into().unwrap_or(u32::MAX);
        Ok(Subject { number, file: self.file(Some(source), roots(source))? })
    }

    /// A file with one curve.
    pub(crate) fn of_curve(&self, curve: InstanceId) -> Result<Subject> {
        Ok(Subject { number: 1, file: self.file(None, [curve])? })
    }

    fn file(
        &self,
        source: Option<&ShapeSource>,
        roots: impl IntoIterator<Item = InstanceId>,
    ) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        let header = annex_step::Header::new("shape", "", self.view.schema());
        annex_step::write_header(&mut text, &header);
        self.walk(
            source,
            roots,
            |_| false,
            |instance| {
                Ok(annex_step::write_record(
                    &mut text,
                    instance.number,
                    instance.entity,
                    instance.values,
                )?)
            },
        )?;
        text.extend(annex_step::FOOTER.as_bytes());
        Ok(text)
    }

    /// Visits `roots`, all that they refer to, and all that colours any of it. An entity that `is_end`
    /// is visited without its values.
    fn walk(
        &self,
        source: Option<&ShapeSource>,
        roots: impl IntoIterator<Item = InstanceId>,
        is_end: impl Fn(&str) -> bool,
        mut visit: impl FnMut(&Renumbered<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut walk = Walk::default();
        for root in roots {
            walk.meet(root);
        }
        let mut values = Vec::new();
        let mut visited = 0;
        while let Some(&original) = walk.queue.get(visited) {
            visited += 1;
            let number = InstanceId(visited as u64);
            let made_up = source.and_then(|source| {
                source
                    .records
                    .get(usize::try_from(original.0.checked_sub(source.first_id.0)?).ok()?)
            });
            let (entity, packed) = match made_up {
                Some(record) => {
                    (record.entity.as_str(), packed::pack(original, &record.values).into())
                }
                None => match self.view.record(None, original)? {
                    Some(stored) => (stored.entity(), stored.packed()),
                    None => continue,
                },
            };
            values.clear();
            let mut tokens = Tokens::new(original, if is_end(entity) { &[] } else { &packed });
            while !tokens.is_at_end() {
                match tokens.token()? {
                    Token::Reference(id) => {
                        put_token(&mut values, number, Token::Reference(walk.meet(id)))
                    }
                    other => put_token(&mut values, number, other),
                }
            }
            for colouring in self.shapes.colourings_of(original) {
                walk.meet(*colouring);
            }
            visit(&Renumbered { number, original, entity, values: &values })?;
        }
        Ok(())
    }
}

fn roots(source: &ShapeSource) -> impl Iterator<Item = InstanceId> {
    let made_up = (source.first_id.0..).take(source.records.len()).map(InstanceId);
    made_up.chain(source.also.iter().copied())
}

fn append(content: &mut Vec<u8>, instance: &Renumbered<'_>) {
    packed::put_varint(content, instance.number.0);
    for bytes in [instance.entity.as_bytes(), instance.values] {
        packed::put_varint(content, bytes.len() as u64);
        content.extend_from_slice(bytes);
    }
}
