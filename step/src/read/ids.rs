//! Sets of instance ids.

use annex_schemas::InstanceId;
use foldhash::HashMap;

/// A bitmap in words of 64 ids: a few bits for each of a run of ids, and no more than a table
/// entry for each of any others.
#[derive(Debug, Default)]
pub(super) struct IdSet {
    words: HashMap<u64, u64>,
}

impl IdSet {
    pub(super) fn contains(&self, id: InstanceId) -> bool {
        let (key, bit) = locate(id);
        self.words.get(&key).is_some_and(|word| word & bit != 0)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(super) fn len(&self) -> u64 {
        self.words.values().map(|it| u64::from(it.count_ones())).sum()
    }

    pub(super) fn highest(&self) -> Option<InstanceId> {
        self.words.iter().max().map(|(key, word)| InstanceId(key * 64 + u64::from(word.ilog2())))
    }

    pub(super) fn insert(&mut self, id: InstanceId) {
        let (key, bit) = locate(id);
        self.add_word(key, bit);
    }

    /// Adds the ids of `other`, and gives those that were here already to `common`.
    pub(super) fn unite(&mut self, other: &Self, mut common: Option<&mut Self>) {
        for (&key, &bits) in &other.words {
            let word = self.words.entry(key).or_default();
            if let Some(common) = &mut common {
                common.add_word(key, *word & bits);
            }
            *word |= bits;
        }
    }

    pub(super) fn remove_all(&mut self, other: &Self) {
        self.words.retain(|key, word| {
            *word &= !other.words.get(key).unwrap_or(&0);
            *word != 0
        });
    }

    fn add_word(&mut self, key: u64, bits: u64) {
        if bits != 0 {
            *self.words.entry(key).or_default() |= bits;
        }
    }
}

/// Fills an [`IdSet`] through a small cache, since ids that are met together lie close.
pub(super) struct IdCollector {
    set: IdSet,
    recent: [(u64, u64); Self::WORDS],
}

impl IdCollector {
    const WORDS: usize = 64;

    pub(super) fn new() -> Self {
        Self { set: IdSet::default(), recent: [(0, 0); Self::WORDS] }
    }

    #[inline]
    pub(super) fn insert(&mut self, id: InstanceId) {
        let (key, bit) = locate(id);
        let slot = &mut self.recent[usize::from(key.to_le_bytes()[0]) % Self::WORDS];
        if slot.0 != key {
            self.set.add_word(slot.0, slot.1);
            *slot = (key, 0);
        }
        slot.1 |= bit;
    }

    pub(super) fn finish(mut self) -> IdSet {
        for (key, bits) in self.recent {
            self.set.add_word(key, bits);
        }
        self.set
    }
}

#[inline]
fn locate(id: InstanceId) -> (u64, u64) {
    (id.0 / 64, 1 << (id.0 % 64))
}
