//! redb's header: the only bytes of the file that a transaction writes over. All else goes into
//! pages that the last commit does not use. The layout is that of redb's file format 3.

pub(super) const HEADER_BYTES: usize = 320;

/// Where the flags below are.
pub(super) const FLAGS_AT: usize = 9;

/// Which of the header's two slots describes the newest commit. Each commit flips it.
const PRIMARY_SLOT: u8 = 1;

/// A writer has the file open, or never closed it.
pub(super) const IN_USE: u8 = 2;

/// The newest commit is known to have reached the disk whole, so a repair never rolls it back.
/// redb sets this after a commit in two phases.
const WHOLE: u8 = 4;

/// The newest commit is still being synced, so other processes read the one before.
pub(super) const UNSYNCED: u8 = 8;

/// A spare byte, which redb writes as zero and never reads.
const FLAGS_COPY_AT: usize = 10;

/// Five numbers of four bytes that give the file's length: the size of a page, a region's pages of
/// header and of data, the full regions, and the pages of data in a last one.
const LAYOUT_AT: usize = 12;

/// The two slots, and where the fields of one lie within it.
const SLOTS_AT: usize = 64;
const SLOT_BYTES: usize = 128;
const HAS_TABLES_AT: usize = 1;
const TRANSACTION_AT: usize = 104;
const CHECKSUM_AT: usize = 112;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FileHeader(pub(super) [u8; HEADER_BYTES]);

impl FileHeader {
    /// The header in what is read from, or written to, the start of the file.
    pub(super) fn at_start_of(bytes: &[u8]) -> Option<Self> {
        bytes.first_chunk().copied().map(Self)
    }

    pub(super) fn has(&self, flag: u8) -> bool {
        self.0[FLAGS_AT] & flag != 0
    }

    pub(super) fn without(mut self, flags: u8) -> Self {
        self.0[FLAGS_AT] &= !flags;
        self
    }

    /// Says that the newest commit is whole. redb then believes which slot that is, though no
    /// checksum covers the flags, so a copy of them goes alongside.
    pub(super) fn vouched_for(mut self) -> Self {
        self.0[FLAGS_AT] |= WHOLE;
        self.0[FLAGS_COPY_AT] = self.0[FLAGS_AT];
        self
    }

    pub(super) fn flags_and_copy(&self) -> &[u8] {
        &self.0[FLAGS_AT..=FLAGS_COPY_AT]
    }

    /// Points at the newer slot again if the copy of the flags does, and damage has the flags not.
    pub(super) fn mended(mut self) -> Self {
        let flags = self.0[FLAGS_AT];
        let copy = self.0[FLAGS_COPY_AT];
        if copy & WHOLE != 0 && (flags ^ copy) & PRIMARY_SLOT != 0 && !self.names_its_newest() {
            self.0[FLAGS_AT] ^= PRIMARY_SLOT;
        }
        self
    }

    /// How long the file should be.
    pub(super) fn file_bytes(&self) -> u128 {
        let numbers = self.0[LAYOUT_AT..].as_chunks().0;
        let [page, overhead, data, regions, last] =
            std::array::from_fn(|at| u128::from(u32::from_le_bytes(numbers[at])));
        page * (1 + regions * (overhead + data) + if last > 0 { overhead + last } else { 0 })
    }

    fn slot_at(&self, is_primary: bool) -> usize {
        SLOTS_AT + SLOT_BYTES * usize::from(self.has(PRIMARY_SLOT) == is_primary)
    }

    /// Whether the slot that counts describes the later of the two transactions.
    pub(super) fn names_its_newest(&self) -> bool {
        let [primary, secondary] = [true, false].map(|is_primary| {
            let number = self.0[self.slot_at(is_primary) + TRANSACTION_AT..].first_chunk();
            number.copied().map(u64::from_le_bytes)
        });
        primary >= secondary
    }

    /// The same commit with none of our tables, and so with only redb's own.
    pub(super) fn without_tables(mut self) -> Self {
        let at = self.slot_at(true);
        let (fields, checksum) = self.0[at..at + SLOT_BYTES].split_at_mut(CHECKSUM_AT);
        fields[HAS_TABLES_AT] = 0;
        checksum.copy_from_slice(&twox_hash::XxHash3_128::oneshot(fields).to_le_bytes());
        self
    }

    /// Whether this makes another commit the newest than `earlier` did.
    pub(super) fn commits_after(&self, earlier: &Self) -> bool {
        self.has(PRIMARY_SLOT) != earlier.has(PRIMARY_SLOT)
    }
}
