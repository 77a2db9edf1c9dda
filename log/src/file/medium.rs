//! What holds the log's bytes: a file, memory, or a simulated disk.

use std::fs::File;
use std::io;
use std::path::Path;

use redb::StorageBackend;
use redb::backends::{FileBackend, InMemoryBackend};

pub(crate) struct Medium {
    pub(crate) storage: Box<dyn StorageBackend>,
    /// Has the next reads come from the disk itself, apart from what is not synced yet.
    pub(crate) forget_cache: Box<dyn Fn() + Send + Sync>,
}

impl Medium {
    /// A file that is to be written is created if it is missing.
    pub(crate) fn file(path: &Path, is_writable: bool) -> io::Result<Self> {
        let file = File::options()
            .read(true)
            .write(is_writable)
            .create(is_writable)
            .truncate(false)
            .open(path)?;
        let cached = file.try_clone()?;
        Ok(Self {
            storage: Box::new(FileBackend::new(file)),
            forget_cache: Box::new(move || forget_cache(&cached)),
        })
    }

    pub(crate) fn memory() -> Self {
        Self { storage: Box::new(InMemoryBackend::new()), forget_cache: Box::new(|| ()) }
    }
}

#[cfg(target_os = "linux")]
fn forget_cache(file: &File) {
    // It fails only for files that have no cache.
    let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn forget_cache(_file: &File) {}
