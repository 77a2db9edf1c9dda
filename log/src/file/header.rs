//! redb's header: the only bytes of the file that a transaction writes over. All else goes into
//! pages that the last commit does not use. The layout is that of redb's file format 3.

pub(super) const HEADER_BYTES: usize = 320;

/// Where the flags below are.
const FLAGS_AT: usize = 9;

/// Which of the header's two slots describes the newest commit. Each commit flips it.
const PRIMARY_SLOT: u8 = 1;

/// A writer has the file open, or never closed it.
pub(super) const IN_USE: u8 = 2;

/// The newest commit is still being synced, so other processes read the one before.
pub(super) const UNSYNCED: u8 = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Header(pub(super) [u8; HEADER_BYTES]);

impl Header {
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

    /// Whether this makes another commit the newest than `earlier` did.
    pub(super) fn commits_after(&self, earlier: &Self) -> bool {
        self.has(PRIMARY_SLOT) != earlier.has(PRIMARY_SLOT)
    }
}
