//! How large a question, and the data behind its answer, may be.

/// The length of a selector or a column.
pub const MAX_TEXT_BYTES: usize = 1 << 20;

/// The facets of a selector: enough for a pasted list of GlobalIds.
pub const MAX_FACETS: usize = 10_000;

/// The facets of a selector that compare a value.
pub const MAX_CONDITIONS: usize = 500;

/// The regular expressions of a selector or a column.
pub const MAX_PATTERNS: usize = 32;

/// The size of one regular expression, once compiled.
pub const MAX_PATTERN_BYTES: usize = 2 << 20;

/// The keys of a path such as `type.material.Name`.
pub const MAX_KEYS: usize = 32;

/// Roughly the size of the values that following one path from one instance may pass through.
pub const MAX_PATH_BYTES: usize = 64 << 20;

/// How deep complex properties may lie within each other.
pub const MAX_PROPERTY_DEPTH: usize = 16;

/// Roughly the size of one instance's properties. Complex properties may share their members, so
/// the size of the file does not bound it.
pub const MAX_PROPERTY_BYTES: usize = 64 << 20;

/// How far a chain of containers, placements or classification references is followed.
pub const MAX_CHAIN: usize = 256;

/// Roughly the memory that each of a lens's caches may take.
pub const MAX_CACHE_BYTES: usize = 32 << 20;
