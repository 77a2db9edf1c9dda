//! How large a schema may be. Each limit lies far above what any published schema needs.

/// The length of a file's text, in UTF-8.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// The words, literals and symbols of a file.
pub const MAX_TOKENS: usize = 3_000_000;

/// The length of a name.
pub const MAX_NAME_BYTES: usize = 255;

/// How deep expressions, statements, aggregates and declarations may lie within each other.
pub const MAX_NESTING: usize = 100;

/// The supertypes of an entity, direct or not, and the types that a type is defined through.
pub const MAX_ANCESTORS: usize = 128;

/// The attributes of an entity with those that it inherits.
pub const MAX_ENTITY_ATTRIBUTES: usize = 2_000;

/// The schemas in one file.
pub const MAX_SCHEMAS: usize = 2_000;

/// Roughly the memory for one file's descriptors. USE and REFERENCE copy what they take, so the
/// length of the text alone does not bound it.
pub const MAX_COMPILED_BYTES: usize = 256 << 20;

/// The declarations of all the extensions in one file.
pub const MAX_EXTENSION_DECLARATIONS: usize = 1_000;

/// The attributes of all the extensions in one file.
pub const MAX_EXTENSION_ATTRIBUTES: usize = 5_000;

/// The attributes that the inverses of all the extensions in one file are over.
pub const MAX_EXTENSION_INVERTED: usize = 500;

/// The errors that are kept for one file.
pub const MAX_ERRORS: usize = 1_000;

/// The errors that are shown for one file.
pub const MAX_ERRORS_SHOWN: usize = 25;

/// The base schemas that one extension may serve.
pub const MAX_EXTENSION_BASES: usize = 16;
