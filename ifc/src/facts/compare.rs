//! Whether two contents say the same.
//!
//! Equal digests settle it at once, and a shape that a thousand doors share is digested only once.
//! But a digest must round, and noise can tip a number over any edge. So where digests differ, the
//! two are walked side by side and their numbers compared within a tolerance.

use annex_schemas::InstanceId;
use foldhash::{HashMap, HashSet};

use super::content::hash;
use super::{Content, FactReader};
use crate::Result;

/// The finest and the coarsest precision that a context is believed about, in metres. Some exporters
/// state theirs in the wrong unit.
const FINEST: f64 = 1e-6;
const COARSEST: f64 = 1e-4;
/// How much a part of a direction may differ.
const RATIO_TOLERANCE: f64 = 1e-6;
/// By what share other reals may differ, and by how much next to zero.
const REAL_TOLERANCE: f64 = 1e-9;
const ZERO_TOLERANCE: f64 = 1e-13;

/// Where between two steps a digest rounds up. People choose round numbers, which must not lie on it.
const EDGE: f64 = std::f64::consts::FRAC_1_PI;

fn parts_in(content: &Content, parts: &mut Vec<InstanceId>) {
    match content {
        Content::Part(id) => parts.push(*id),
        Content::List(members) | Content::Set(members) => {
            for member in members {
                parts_in(member, parts);
            }
        }
        _ => {}
    }
}

/// The digest of a content whose parts have theirs.
fn flat_digest(content: &Content, known: &HashMap<InstanceId, u64>) -> u64 {
    match content {
        Content::Nothing => 0,
        Content::Exact(digest) => *digest,
        Content::Length(number) | Content::Ratio(number) => {
            hash(((number * 1e8 + EDGE).floor() + 0.0).to_bits())
        }
        // About twelve digits. Adding zero makes negative zero positive.
        Content::Real(number) => hash((number + 0.0).to_bits().wrapping_add(1303) >> 12),
        Content::Part(id) => known.get(id).copied().unwrap_or_default(),
        Content::List(members) => {
            members.iter().fold(1, |sum, member| hash((sum, flat_digest(member, known))))
        }
        Content::Set(members) => members
            .iter()
            .fold(2, |sum: u64, member| sum.wrapping_add(hash(flat_digest(member, known)))),
    }
}

impl FactReader<'_> {
    pub(crate) fn digest_of(&self, id: InstanceId) -> Result<u64> {
        self.digest(&self.reference(id)?)
    }

    /// Boolean operations chain thousands deep, so this keeps a stack of its own.
    pub(crate) fn digest(&self, content: &Content) -> Result<u64> {
        let mut unread = Vec::new();
        parts_in(content, &mut unread);
        let mut stack: Vec<_> = unread.drain(..).map(|id| (id, None)).collect();
        while let Some((id, read)) = stack.pop() {
            let digest = match read {
                Some(content) => flat_digest(&content, &self.digests.borrow()),
                None if self.digests.borrow().contains_key(&id) => continue,
                None => {
                    let content = self.part(id)?;
                    parts_in(&content, &mut unread);
                    stack.push((id, Some(content)));
                    stack.extend(unread.drain(..).map(|inner| (inner, None)));
                    // This is what it counts as within a cycle.
                    hash(self.numbering.common(id))
                }
            };
            self.digests.borrow_mut().insert(id, digest);
        }
        Ok(flat_digest(content, &self.digests.borrow()))
    }

    /// Whether a content of this version says the same as one of another.
    pub fn says_the_same(
        &self,
        own: &Content,
        other_reader: &FactReader<'_>,
        other: &Content,
    ) -> Result<bool> {
        if let (Content::Part(own), Content::Part(other), Some(differing)) =
            (own, other, self.differing.get())
        {
            let id = self.numbering.common(*own);
            if id == other_reader.numbering.common(*other) && !differing.contains(&id) {
                return Ok(true);
            }
        }
        if self.digest(own)? == other_reader.digest(other)? {
            return Ok(true);
        }
        let precision = self.precision()?.max(other_reader.precision()?);
        let digests = |own: &Content, other: &Content| {
            [
                flat_digest(own, &self.digests.borrow()),
                flat_digest(other, &other_reader.digests.borrow()),
            ]
        };
        let mut seen = HashSet::default();
        let mut pending = vec![(own.clone(), other.clone())];
        while let Some((own, other)) = pending.pop() {
            let [own_digest, other_digest] = digests(&own, &other);
            let is_close = match (own, other) {
                _ if own_digest == other_digest => true,
                (Content::Length(a), Content::Length(b)) => (a - b).abs() < precision,
                (Content::Ratio(a), Content::Ratio(b)) => (a - b).abs() < RATIO_TOLERANCE,
                (Content::Real(a), Content::Real(b)) => {
                    (a - b).abs() <= ZERO_TOLERANCE.max(REAL_TOLERANCE * a.abs().min(b.abs()))
                }
                (Content::Part(a), Content::Part(b)) => {
                    if seen.insert((a, b)) {
                        pending.push((self.part(a)?, other_reader.part(b)?));
                    }
                    true
                }
                (Content::List(a), Content::List(b)) if a.len() == b.len() => {
                    pending.extend(a.into_iter().zip(b));
                    true
                }
                (Content::Set(a), Content::Set(b)) if a.len() == b.len() => {
                    let [a, b] = [
                        self.unmatched(&a, other_reader, &b),
                        other_reader.unmatched(&b, self, &a),
                    ];
                    pending.extend(a.into_iter().zip(b));
                    true
                }
                _ => false,
            };
            if !is_close {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The members of a set that have no equal in another, in their order.
    fn unmatched(
        &self,
        own: &[Content],
        other_reader: &FactReader<'_>,
        others: &[Content],
    ) -> Vec<Content> {
        let mut left = HashMap::<u64, isize>::default();
        for other in others {
            *left.entry(flat_digest(other, &other_reader.digests.borrow())).or_default() += 1;
        }
        let lacks_an_equal = |member: &&Content| {
            let count = left.entry(flat_digest(member, &self.digests.borrow())).or_default();
            *count -= 1;
            *count < 0
        };
        own.iter().filter(lacks_an_equal).cloned().collect()
    }

    /// The distance within which two points of the model are the same.
    fn precision(&self) -> Result<f64> {
        if let Some(known) = self.precision.get() {
            return Ok(*known);
        }
        let mut stated = 0.0;
        for context in self.contexts()? {
            stated = self
                .view
                .base_value(&context, "Precision")?
                .as_number()
                .unwrap_or_default()
                .max(stated);
        }
        let metres = self.ifc.length_units()?.map_or(stated, |units| units.stored.to_si(stated));
        Ok(*self.precision.get_or_init(|| metres.clamp(FINEST, COARSEST)))
    }
}
