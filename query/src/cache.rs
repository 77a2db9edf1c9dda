//! A map that threads share, and that forgets everything when it grows too large.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::RwLock;

use crate::Result;
use crate::limits::MAX_CACHE_BYTES;

/// What an entry costs besides its value.
const ENTRY_BYTES: usize = 64;

/// Freeing more entries than this would hold up the answer that they were for.
const FREED_AT_ONCE: usize = 1000;

pub(crate) struct Cache<K: Send + 'static, V: ?Sized + Send + Sync + 'static>(
    RwLock<Contents<K, V>>,
);

struct Contents<K, V: ?Sized> {
    entries: HashMap<K, Arc<V>>,
    size_bytes: usize,
}

impl<K: Hash + Eq + Send, V: ?Sized + Send + Sync> Cache<K, V> {
    pub(crate) fn new() -> Self {
        Self(RwLock::new(Contents { entries: HashMap::default(), size_bytes: 0 }))
    }

    pub(crate) fn get(&self, key: &K) -> Option<Arc<V>> {
        self.0.read().entries.get(key).cloned()
    }

    pub(crate) fn keep(&self, key: K, value: Arc<V>, size_bytes: usize) {
        let mut contents = self.0.write();
        if contents.size_bytes > MAX_CACHE_BYTES {
            contents.entries.clear();
            contents.size_bytes = 0;
        }
        contents.size_bytes += size_bytes + ENTRY_BYTES;
        contents.entries.insert(key, value);
    }
}

impl<K: Hash + Eq + Send, T: Send + Sync> Cache<K, [T]> {
    /// No lock is held while `make` runs, so it may use this cache too.
    pub(crate) fn get_or(&self, key: K, make: impl FnOnce() -> Result<Vec<T>>) -> Result<Arc<[T]>> {
        if let Some(value) = self.get(&key) {
            return Ok(value);
        }
        let value: Arc<[T]> = make()?.into();
        self.keep(key, value.clone(), size_of_val(&*value));
        Ok(value)
    }
}

impl<K: Send, V: ?Sized + Send + Sync> Drop for Cache<K, V> {
    fn drop(&mut self) {
        let entries = std::mem::take(&mut self.0.get_mut().entries);
        if entries.len() > FREED_AT_ONCE {
            rayon::spawn(move || drop(entries));
        }
    }
}
