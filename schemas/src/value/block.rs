//! Sorted runs of packed entries: what the STEP reader makes, the log keeps and snapshots map.
//!
//! An entry is a key of two numbers and some bytes. Keys are stored as differences from the key
//! before, and a restart point every few entries lets a reader start in the middle.

use super::packed::{Malformed, put_varints, take_varints, unzigzag, zigzag};
use super::{InstanceId, Value};

/// What entries are sorted by.
pub type SortKey = (u64, u64);

/// The key before an entry and the entry's offset: three little-endian numbers.
type Restart = [[u8; 8]; 3];

/// Entries between restart points: few in a block that serves point reads, and more in the others,
/// where restart points would take a third of the memory.
const DENSE: usize = 16;
const SPARSE: usize = 64;

/// Entries in ascending order of their keys.
#[derive(Clone, Debug, Default, rkyv::Archive, rkyv::Serialize)]
pub struct Block {
    restarts: Vec<Restart>,
    entries: Vec<u8>,
    #[rkyv(with = rkyv::with::Skip)]
    last: SortKey,
    #[rkyv(with = rkyv::with::Skip)]
    count: usize,
    #[rkyv(with = rkyv::with::Skip)]
    is_dense: bool,
    /// Stands for `entries` once they have been moved.
    #[rkyv(with = rkyv::with::Skip)]
    moved: Option<bytes::Bytes>,
}

impl Block {
    /// An empty block in which seeking will be quick.
    pub fn dense() -> Self {
        Self { is_dense: true, ..Self::default() }
    }

    /// An empty block with room for so many entries, which hold so many bytes in all.
    pub fn with_capacity(entries: usize, bytes: usize) -> Self {
        Self {
            restarts: Vec::with_capacity(entries / SPARSE),
            entries: Vec::with_capacity(bytes + 4 * entries + 8),
            ..Self::default()
        }
    }

    /// Rebuilds a block from what [`Block::entries`] gave.
    pub fn from_entries(entries: Vec<u8>) -> Result<Self, Malformed> {
        let mut block = Self::default();
        let mut cursor = BlockCursor { key: (0, 0), rest: &entries };
        while !cursor.rest.is_empty() {
            let offset = entries.len() - cursor.rest.len();
            let (key, _) = cursor.next().ok_or(Malformed)?;
            block.note(key, offset);
        }
        Ok(Self { entries, ..block })
    }

    /// Appends an entry whose key is above all those before.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "callers often know the length of the bytes")]
    pub fn push(&mut self, key: SortKey, bytes: &[u8]) {
        debug_assert!(self.moved.is_none(), "a block that was moved is finished");
        debug_assert!(self.count == 0 || key > self.last, "keys ascend");
        let before = self.last;
        let offset = self.entries.len();
        let header = [
            key.0.wrapping_sub(before.0),
            zigzag(key.1.wrapping_sub(before.1)),
            bytes.len() as u64,
        ];
        put_varints(&mut self.entries, header);
        // Index entries are this short, and a call to copy them would be most of the work.
        match *bytes {
            [] => {}
            [only] => self.entries.push(only),
            _ => self.entries.extend_from_slice(bytes),
        }
        self.note(key, offset);
    }

    #[inline]
    fn note(&mut self, key: SortKey, offset: usize) {
        if self.count.is_multiple_of(DENSE)
            && self.count > 0
            && (self.is_dense || self.count.is_multiple_of(SPARSE))
        {
            self.restarts.push([self.last.0, self.last.1, offset as u64].map(u64::to_le_bytes));
        }
        self.last = key;
        self.count += 1;
    }

    /// The packed entries, without the restart points.
    pub fn entries(&self) -> &[u8] {
        self.moved.as_deref().unwrap_or(&self.entries)
    }

    /// Has the entries kept elsewhere, such as in a file. The block can then only be read.
    pub fn move_entries(&mut self, keep: impl FnOnce(Vec<u8>) -> bytes::Bytes) {
        if self.moved.is_none() {
            self.moved = Some(keep(std::mem::take(&mut self.entries)));
        }
    }

    /// Where each entry starts, for [`Block::bytes_at`].
    pub fn offsets(&self) -> impl Iterator<Item = usize> {
        let mut cursor = BlockCursor { key: (0, 0), rest: self.entries() };
        let length = self.entries().len();
        std::iter::from_fn(move || {
            let offset = length - cursor.rest.len();
            cursor.next().map(|_| offset)
        })
    }

    /// The bytes of the entry that starts at `offset`.
    #[inline]
    pub fn bytes_at(&self, offset: usize) -> Option<&[u8]> {
        let mut cursor = BlockCursor { key: (0, 0), rest: self.entries().get(offset..)? };
        cursor.next().map(|(_, bytes)| bytes)
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The lowest and the highest key.
    pub fn key_range(&self) -> Option<(SortKey, SortKey)> {
        Some((self.seek((0, 0)).next()?.0, self.last))
    }

    /// Cuts the block into stretches, and gives each one's first major key and size in bytes.
    pub fn stretches(&self) -> impl Iterator<Item = (u64, u64)> {
        let first = self.key_range().map(|(first, _)| (first.0, 0));
        let restarts = self.restarts.iter().skip(3).step_by(4).map(|it| it.map(u64::from_le_bytes));
        let starts = first.into_iter().chain(restarts.map(|[major, _, offset]| (major, offset)));
        let ends = starts.clone().skip(1).map(|it| it.1).chain([self.entries().len() as u64]);
        starts.zip(ends).map(|((major, start), end)| (major, end - start))
    }

    /// Removes every entry, and keeps the memory for the next.
    pub fn clear(&mut self) {
        self.restarts.clear();
        self.entries.clear();
        (self.last, self.count) = Default::default();
    }

    /// The entries from `key` on.
    pub fn seek(&self, key: SortKey) -> BlockCursor<'_> {
        if key > self.last {
            return BlockCursor::default();
        }
        BlockCursor::seek(&self.restarts, self.entries(), key)
    }
}

impl ArchivedBlock {
    /// The entries from `key` on.
    pub fn seek(&self, key: SortKey) -> BlockCursor<'_> {
        BlockCursor::seek(&self.restarts, &self.entries, key)
    }
}

/// Walks the entries of a block.
#[derive(Clone, Debug, Default)]
pub struct BlockCursor<'a> {
    key: SortKey,
    rest: &'a [u8],
}

impl<'a> BlockCursor<'a> {
    fn seek(restarts: &[Restart], entries: &'a [u8], key: SortKey) -> Self {
        let read = |restart: &Restart| {
            let [major, minor, offset] = restart.map(u64::from_le_bytes);
            ((major, minor), usize::try_from(offset).unwrap_or(usize::MAX))
        };
        let wide = |(major, minor): SortKey| u128::from(major) << 64 | u128::from(minor);
        let is_before = |restart: &Restart| wide(read(restart).0) < wide(key);
        let passed = &restarts[..restarts.partition_point(is_before)];
        let (before, offset) = passed.last().map(read).unwrap_or_default();
        let mut cursor = Self { key: before, rest: entries.get(offset..).unwrap_or_default() };
        loop {
            let mut ahead = cursor.clone();
            match ahead.next() {
                Some((found, _)) if wide(found) < wide(key) => cursor = ahead,
                _ => return cursor,
            }
        }
    }
}

impl<'a> Iterator for BlockCursor<'a> {
    type Item = (SortKey, &'a [u8]);

    #[inline(always)]
    #[expect(clippy::inline_always, reason = "keeps the cursor in registers while it seeks")]
    fn next(&mut self) -> Option<Self::Item> {
        let [major, minor, length] = take_varints(&mut self.rest).ok()?;
        self.key = (self.key.0.wrapping_add(major), self.key.1.wrapping_add(unzigzag(minor)));
        Some((self.key, self.rest.split_off(..usize::try_from(length).ok()?)?))
    }
}

/// Packed records in ascending order of id, with the entity names that they use.
#[derive(Clone, Debug, Default)]
pub struct RecordBlock {
    /// Entity names, as in [`Record::entity`](super::Record::entity).
    pub entities: Vec<String>,
    /// Keyed by id and index into `entities`, and holding packed values. No id occurs twice.
    pub records: Block,
}

impl RecordBlock {
    /// Packs records that come in ascending order of id, each as its entity name and values.
    pub fn of<'a>(records: impl IntoIterator<Item = (InstanceId, (&'a str, &'a [Value]))>) -> Self {
        let packed = |(id, (entity, values))| (id, entity, super::packed::pack(id, values));
        Self::of_packed(records.into_iter().map(packed))
    }

    /// Gathers packed records that come in ascending order of id.
    pub fn of_packed<'a>(
        records: impl IntoIterator<Item = (InstanceId, &'a str, impl AsRef<[u8]>)>,
    ) -> Self {
        let mut block = Self::default();
        let mut numbers = foldhash::HashMap::default();
        for (id, entity, values) in records {
            let number = *numbers.entry(entity).or_insert_with(|| {
                block.entities.push(entity.to_owned());
                block.entities.len() as u64 - 1
            });
            block.records.push((id.0, number), values.as_ref());
        }
        block
    }

    /// Each record's id, entity name and packed values.
    pub fn iter(&self) -> impl Iterator<Item = (InstanceId, &str, &[u8])> {
        self.records.seek((0, 0)).filter_map(|((id, entity), values)| {
            let entity = self.entities.get(usize::try_from(entity).ok()?)?;
            Some((InstanceId(id), entity.as_str(), values))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn keys() -> impl Strategy<Value = SortKey> {
        prop_oneof![(0..40_u64, 0..40_u64), any::<SortKey>()]
    }

    proptest! {
        #[test]
        fn seeking_agrees_with_a_map(
            map in prop::collection::btree_map(keys(), any::<Vec<u8>>(), 0..200),
            from in keys(),
        ) {
            let mut block = Block::dense();
            for (key, bytes) in &map {
                block.push(*key, bytes);
            }
            let expected: BTreeMap<_, _> = map.range(from..).map(|(k, v)| (*k, &v[..])).collect();
            let rebuilt = Block::from_entries(block.entries().to_vec()).unwrap();
            prop_assert_eq!(&block.seek(from).collect::<BTreeMap<_, _>>(), &expected);
            prop_assert_eq!(&rebuilt.seek(from).collect::<BTreeMap<_, _>>(), &expected);
        }
    }
}
