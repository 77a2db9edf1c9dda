//! The schemas that have lately been compiled to run.

use annex_express::{Dialect, Program};
use annex_log::{Hash, Position};
use lru::LruCache;
use parking_lot::Mutex;
use std::num::NonZeroUsize;
use std::sync::Arc;

const CACHED: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// A schema's name in capitals, and the hash of its text unless it is built in.
type ProgramKey = (String, Option<Hash>);

/// A dialect's name in capitals, the last change to any schema, and the model's descriptors.
type DialectKey = (String, Position, Vec<Hash>);

pub(crate) struct Compilations {
    pub(crate) programs: Mutex<LruCache<ProgramKey, Arc<Program>>>,
    pub(crate) dialects: Mutex<LruCache<DialectKey, Arc<Dialect>>>,
}

impl Compilations {
    pub(crate) fn new() -> Self {
        Self {
            programs: Mutex::new(LruCache::new(CACHED)),
            dialects: Mutex::new(LruCache::new(CACHED)),
        }
    }
}
