//! What the readers of one view remember, so that they work nothing out twice.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

use annex_schemas::Layout;
use foldhash::HashMap;
use parking_lot::RwLock;

/// Roughly the memory that one cache may take.
const MAX_CACHE_BYTES: usize = 32 << 20;

/// What an entry costs besides its value.
const ENTRY_BYTES: usize = 64;

/// Freeing more entries than this would hold up the answer that they were for.
const FREED_AT_ONCE: usize = 1000;

/// A layout's address, which is its own for as long as the view's dictionary lives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LayoutKey(usize);

impl LayoutKey {
    /// The key under which to remember something about a layout.
    pub fn of(layout: &Arc<Layout>) -> Self {
        Self(Arc::as_ptr(layout).addr())
    }
}

/// A map that threads share, and that forgets everything when it grows too large.
pub struct Cache<K: Send + 'static, V: ?Sized + Send + Sync + 'static>(RwLock<Entries<K, V>>);

struct Entries<K, V: ?Sized> {
    entries: HashMap<K, Arc<V>>,
    size_bytes: usize,
}

impl<K: Send, V: ?Sized + Send + Sync> Default for Cache<K, V> {
    fn default() -> Self {
        Self(RwLock::new(Entries { entries: HashMap::default(), size_bytes: 0 }))
    }
}

impl<K: Hash + Eq + Send, V: ?Sized + Send + Sync> Cache<K, V> {
    /// What was kept under a key, if it still is.
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<Arc<V>>
    where
        K: Borrow<Q>,
    {
        self.0.read().entries.get(key).cloned()
    }

    /// Remembers a value that takes about this much memory.
    pub fn keep(&self, key: K, value: Arc<V>, size_bytes: usize) {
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
    /// What is kept under a key, or else what `make` gives. No lock is held while that runs, so it
    /// may use this cache too.
    pub fn get_or<E>(
        &self,
        key: K,
        make: impl FnOnce() -> Result<Vec<T>, E>,
    ) -> Result<Arc<[T]>, E> {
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
