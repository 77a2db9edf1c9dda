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
