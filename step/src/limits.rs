//! The sizes past which a file is refused. Nesting is limited by the stored form of values.

pub use annex_schemas::packed::MAX_DEPTH;

const MIB: usize = 1 << 20;

/// The length of a name, a number or an enumeration word.
pub const MAX_WORD_BYTES: usize = 4096;

/// The length of a string, a binary or a comment.
pub const MAX_STRING_BYTES: usize = 128 * MIB;

/// The length of one instance, as text and packed.
pub const MAX_INSTANCE_BYTES: usize = 1024 * MIB;

/// The number of entities that one complex instance joins.
pub const MAX_PARTS: usize = 256;

/// The size of all header entities together, packed.
pub const MAX_HEADER_BYTES: usize = MIB;

/// The size of a file, before and after unpacking.
pub const MAX_FILE_BYTES: u64 = 16 << 30;

/// How many times its own size a compressed file may unpack to. Real models stay below 20.
pub const MAX_EXPANSION: u64 = 100;

/// The unpacked size up to which [`MAX_EXPANSION`] does not apply.
pub const FREE_EXPANSION_BYTES: u64 = 64 << 20;

/// How many ZIP or gzip layers may wrap a model.
pub const MAX_CONTAINERS: usize = 3;

/// The number of members of a ZIP archive.
pub const MAX_MEMBERS: usize = 65_535;

/// The entries of the ANCHOR and REFERENCE sections that are kept, together.
pub const MAX_LINK_BYTES: usize = 32 << 20;

/// The DATA sections of one file.
pub const MAX_DATA_SECTIONS: usize = 65_536;
