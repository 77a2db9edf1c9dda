//! Lets tests watch and fail each step of writing a snapshot file.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

type Interceptor = Arc<dyn Fn() -> io::Result<()> + Send + Sync>;

static INTERCEPTORS: Mutex<Vec<(PathBuf, Interceptor)>> = Mutex::new(Vec::new());

/// From now on, calls `interceptor` before a file below `folder` is created, written, synced or
/// renamed. That step fails if the interceptor does.
pub fn intercept(folder: &Path, interceptor: impl Fn() -> io::Result<()> + Send + Sync + 'static) {
    INTERCEPTORS.lock().push((folder.to_owned(), Arc::new(interceptor)));
}

pub(crate) fn before_change(path: &Path) -> io::Result<()> {
    let newest = INTERCEPTORS.lock().iter().rfind(|it| path.starts_with(&it.0)).cloned();
    newest.map_or(Ok(()), |(_, interceptor)| interceptor())
}
