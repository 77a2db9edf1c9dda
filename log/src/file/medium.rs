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
    pub(crate) is_synced: bool,
    /// Whether another file has taken this one's name.
    pub(crate) is_replaced: Box<dyn Fn() -> bool + Send + Sync>,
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
        let named = file.try_clone()?;
        let path = path.to_owned();
        Ok(Self {
            storage: Box::new(FileBackend::new(file)),
            forget_cache: Box::new(move || forget_cache(&cached)),
            is_synced: true,
            is_replaced: Box::new(move || !is_same_file(&named, &path)),
        })
    }

    /// For a file that will be given the name of the log by this process, which alone can take it away.
    pub(crate) fn held_for_good(self) -> Self {
        Self { is_replaced: Box::new(|| false), ..self }
    }

    /// For a file that counts for nothing until its maker has synced it.
    pub(crate) fn never_synced(self) -> Self {
        Self { is_synced: false, ..self }
    }

    pub(crate) fn memory() -> Self {
        Self {
            storage: Box::new(InMemoryBackend::new()),
            forget_cache: Box::new(|| ()),
            is_synced: true,
            is_replaced: Box::new(|| false),
        }
    }
}

#[cfg(target_os = "linux")]
fn forget_cache(file: &File) {
    // It fails only for files that have no cache.
    let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn forget_cache(_file: &File) {}

/// Makes it durable that a file has its name.
pub(crate) fn sync_name(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
    }
    Ok(())
}

/// Whether a path still leads to a file that is open. Elsewhere than on Unix, none can be replaced.
fn is_same_file(file: &File, path: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(open), Ok(named)) = (file.metadata(), path.metadata()) {
        use std::os::unix::fs::MetadataExt;
        return (open.dev(), open.ino()) == (named.dev(), named.ino());
    }
    true
}
