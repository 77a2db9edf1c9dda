//! A table of all the base instances of a model, for work that visits every one.
//!
//! The view can answer the same questions, but through indexes made for a few look-ups.

use annex_schemas::packed::{Malformed, Token, Tokens};
use annex_schemas::{InstanceId, Slot, complex};
use annex_snapshot::Scan;
use foldhash::HashMap;

use crate::{Cancel, RunError};

pub(crate) struct CensusEntry<'a> {
    pub(crate) id: InstanceId,
    /// An index into [`Census::entities`].
    pub(crate) entity: usize,
    pub(crate) packed: &'a [u8],
}

/// One value's references to one instance, which are both given by their places in the table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reference {
    target: u32,
    source: u32,
    /// The value's position, and for a complex instance its position within that part.
    position: (u32, u32),
}

#[derive(Default)]
pub(crate) struct Census<'a> {
    pub(crate) entities: Vec<&'a str>,
    /// In order of id.
    pub(crate) entries: Vec<CensusEntry<'a>>,
    places: HashMap<InstanceId, u32>,
    /// In order.
    references: Vec<Reference>,
    /// For each entry, and one beyond, where the references to it start.
    starts: Vec<usize>,
}

impl<'a> Census<'a> {
    pub(crate) fn take(scan: &'a Scan<'_>, cancel: &Cancel) -> Result<Self, RunError> {
        let go_on = || if cancel.is_cancelled() { Err(RunError::Cancelled) } else { Ok(()) };
        let mut census = Self::default();
        let mut numbers = HashMap::default();
        for piece in 0..scan.pieces() {
            go_on()?;
            scan.visit_piece(piece, |id, name, packed| {
                let entity = *numbers.entry(name).or_insert_with(|| {
                    census.entities.push(name);
                    census.entities.len() - 1
                });
                census.entries.push(CensusEntry { id, entity, packed });
                Ok(())
            })?;
        }
        let Ok(count) = u32::try_from(census.entries.len()) else {
            return Err(RunError::Limit(format!(
                "at most {} instances can be validated",
                u32::MAX
            )));
        };
        census.places = census.entries.iter().map(|entry| entry.id).zip(0..count).collect();
        for source in 0..count {
            go_on()?;
            census.note_references(source).map_err(|it| RunError::Snapshot(it.into()))?;
        }
        census.references.sort_unstable();
        census.references.dedup();
        census.starts = vec![0; census.entries.len() + 1];
        for reference in &census.references {
            census.starts[reference.target as usize + 1] += 1;
        }
        for at in 1..census.starts.len() {
            census.starts[at] += census.starts[at - 1];
        }
        Ok(census)
    }

    fn note_references(&mut self, source: u32) -> Result<(), Malformed> {
        let entry = &self.entries[source as usize];
        let mut tokens = Tokens::new(entry.id, entry.packed);
        let mut depth = 0;
        let mut position = (0, 0);
        while !tokens.is_at_end() {
            match tokens.token()? {
                Token::Typed(_) => continue,
                Token::Open => {
                    depth += 1;
                    continue;
                }
                Token::Close => depth -= 1,
                Token::Reference(id) => {
                    let position =
                        (position.0, if self.is_complex(entry) { position.1 } else { 0 });
                    self.references.extend(self.places.get(&id).map(|&target| Reference {
                        target,
                        source,
                        position,
                    }));
                }
                _ => {}
            }
            match depth {
                0 => position = (position.0 + 1, 0),
                1 => position.1 += 1,
                _ => {}
            }
        }
        Ok(())
    }

    fn is_complex(&self, entry: &CensusEntry<'_>) -> bool {
        complex::parts(self.entities[entry.entity]).is_some()
    }

    pub(crate) fn get(&self, id: InstanceId) -> Option<&CensusEntry<'a>> {
        self.places.get(&id).map(|at| &self.entries[*at as usize])
    }

    /// The instances that refer to `id`, in order, each with the slot through which it does.
    pub(crate) fn referrers(
        &self,
        id: InstanceId,
    ) -> impl Iterator<Item = (&CensusEntry<'a>, Slot)> {
        let place = self.places.get(&id).map(|at| *at as usize);
        let range = place.map_or(0..0, |at| self.starts[at]..self.starts[at + 1]);
        self.references[range].iter().map(
            |&Reference { source, position: (outer, inner), .. }| {
                let entry = &self.entries[source as usize];
                (
                    entry,
                    if self.is_complex(entry) {
                        Slot::Part(outer, inner)
                    } else {
                        Slot::Position(outer)
                    },
                )
            },
        )
    }
}
