//! A set of numbers that knows the place of each, in a few bits for each if they lie close.

use super::graph::number;

/// A bitmap is used while it takes no more than a word for each member.
const MAX_SPREAD: u64 = 64;

/// Instance ids or node numbers, with their ranks in ascending order.
pub(super) enum Ranks {
    Dense {
        words: Vec<u64>,
        /// How many members lie before each word.
        before: Vec<u32>,
    },
    Sparse(Vec<u64>),
}

impl Ranks {
    /// An empty set for about `count` members, of which none is likely to be above `highest`.
    pub(super) fn with_room(count: u64, highest: u64) -> Self {
        if highest / MAX_SPREAD <= count {
            Self::Dense { words: vec![0; locate(highest).0 + 1], before: Vec::new() }
        } else {
            Self::Sparse(Vec::new())
        }
    }

    pub(super) fn of(members: &[u32]) -> Self {
        let highest = members.iter().copied().max().unwrap_or(0);
        let mut ranks = Self::with_room(members.len() as u64, highest.into());
        for member in members {
            ranks.insert((*member).into());
        }
        ranks.finish()
    }

    #[inline]
    pub(super) fn insert(&mut self, member: u64) {
        match self {
            Self::Dense { words, .. } => {
                let (word, bit) = locate(member);
                if word >= words.len() {
                    words.resize(word + 1, 0);
                }
                words[word] |= bit;
            }
            Self::Sparse(members) => members.push(member),
        }
    }

    /// Ends the insertions. Nothing can be looked up before.
    pub(super) fn finish(mut self) -> Self {
        match &mut self {
            Self::Dense { words, before } => {
                let counts = words.iter().scan(0_u32, |count, word| {
                    Some(std::mem::replace(count, count.saturating_add(word.count_ones())))
                });
                *before = counts.collect();
            }
            Self::Sparse(members) => {
                members.sort_unstable();
                members.dedup();
            }
        }
        self
    }

    /// How many members are smaller than this one, if it is one.
    #[inline]
    pub(super) fn rank(&self, member: u64) -> Option<u32> {
        match self {
            Self::Dense { words, before } => {
                let (word, bit) = locate(member);
                let bits = words.get(word).filter(|bits| *bits & bit != 0)?;
                Some(before[word] + (bits & (bit - 1)).count_ones())
            }
            Self::Sparse(members) => members.binary_search(&member).ok().map(number),
        }
    }

    /// The member that has a rank.
    pub(super) fn member(&self, rank: u32) -> u64 {
        match self {
            Self::Dense { words, before } => {
                let word = before.partition_point(|count| *count <= rank) - 1;
                let bits = (before[word]..rank).fold(words[word], |bits, _| bits & (bits - 1));
                64 * word as u64 + u64::from(bits.trailing_zeros())
            }
            Self::Sparse(members) => members[rank as usize],
        }
    }
}

#[inline]
fn locate(member: u64) -> (usize, u64) {
    (usize::try_from(member / 64).unwrap_or(usize::MAX), 1 << (member % 64))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn ranks_are_places_in_a_sorted_list() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let highest = [70, 5000, u64::MAX][random.usize(..3)];
            let members: Vec<_> =
                (0..random.usize(..300)).map(|_| random.u64(..=highest)).collect();
            let mut ranks = Ranks::with_room(members.len() as u64, highest);
            for member in &members {
                ranks.insert(*member);
            }
            let ranks = ranks.finish();
            let sorted: BTreeSet<_> = members.into_iter().collect();
            for (rank, member) in (0..).zip(&sorted) {
                assert_eq!((ranks.rank(*member), ranks.member(rank)), (Some(rank), *member));
            }
            let mut others = (0..100).chain([u64::MAX]).filter(|other| !sorted.contains(other));
            assert!(others.all(|other| ranks.rank(other).is_none()));
        }
    }
}
