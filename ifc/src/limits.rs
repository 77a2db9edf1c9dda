//! How much of a file is followed for one answer.

/// How deep complex properties may lie within each other.
pub(crate) const MAX_PROPERTY_DEPTH: usize = 16;
/// Roughly the size of one instance's properties. Complex properties may share their members, so
/// the size of the file does not bound it.
pub(crate) const MAX_PROPERTY_BYTES: usize = 64 << 20;
/// How far a chain of containers, placements or classification references is followed.
pub(crate) const MAX_CHAIN: usize = 256;
