//! The files that commands read and write. `-` is standard input or output.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use annex_grpc::MAX_REQUEST_BYTES;
use tempfile::NamedTempFile;

use crate::failure::{Context, Result, bail};

pub(crate) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A file's own name, without its folder.
pub(crate) fn name_of(path: &Path) -> String {
    let name = path.file_name().filter(|_| !is_standard(path));
    name.map(|it| it.to_string_lossy().into_owned()).unwrap_or_default()
}

/// Opens a file, and gives its size if it has one.
pub(crate) fn open(path: &Path) -> Result<(Box<dyn Read + Send>, Option<u64>)> {
    if is_standard(path) {
        crate::progress::end_wait();
        return Ok((Box::new(io::stdin()), None));
    }
    let cannot = || format!("cannot read {}", path.display());
    if path.try_exists().is_ok_and(|it| !it) {
        bail!("{}: there is no such file; check its name and folder", cannot());
    }
    let file = File::open(path).with_context(cannot)?;
    let metadata = file.metadata().with_context(cannot)?;
    if metadata.is_dir() {
        bail!("{} is a folder; name a file in it", path.display());
    }
    Ok((Box::new(file), metadata.is_file().then_some(metadata.len())))
}

/// All of a file that has at most `limit_bytes`.
pub(crate) fn read_up_to(path: &Path, limit_bytes: usize) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    let read = open(path)?.0.take(limit_bytes as u64 + 1).read_to_end(&mut content);
    if read.with_context(|| format!("cannot read {}", path.display()))? > limit_bytes {
        bail!("{} is too large: the limit is {} MiB", path.display(), limit_bytes >> 20);
    }
    Ok(content)
}

/// All of a file that is to go into one message.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    read_up_to(path, MAX_REQUEST_BYTES - (1 << 20))
}

/// Refuses the slips that have a better answer than the system's, or that would destroy a store.
fn check_may_be_written(path: &Path) -> Result<()> {
    let whole = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let is_in_store = |path: &Path| {
        let is_own = |name| ["log.redb", "format", "snapshots"].iter().any(|it| name == *it);
        path.file_name().is_some_and(is_own) && path.with_file_name("log.redb").exists()
    };
    let reason = if whole.ancestors().any(is_in_store) {
        "that is part of a store; name another file"
    } else if whole.is_dir() {
        "that is a folder; name a file in it"
    } else if whole.parent().is_some_and(|path| !path.exists()) {
        "its folder does not exist; create that first"
    } else {
        return Ok(());
    };
    bail!("cannot write {}: {reason}", path.display())
}

/// A file being written. An existing one is replaced only when the new one is whole.
pub(crate) enum Destination {
    Replacing(NamedTempFile, PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Direct(File),
}

impl Destination {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        check_may_be_written(path)?;
        let create = || {
            let existing = fs::metadata(path).ok();
            if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
                return File::create(path).map(Self::Direct);
            }
            // Through a symbolic link, it is the target that is replaced.
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            let folder = path.parent().unwrap_or(&path);
            let file = tempfile::Builder::new()
                .prefix(".annex-")
                .make_in(folder, |path| File::create_new(path))?;
            existing
                .map(|metadata| file.as_file().set_permissions(metadata.permissions()))
                .transpose()?;
            crate::signals::tidy_when_stopped(Some(file.path()))?;
            Ok(Self::Replacing(file, path))
        };
        create().with_context(|| format!("cannot write {}", path.display()))
    }

    pub(crate) fn file(&mut self) -> &mut File {
        match self {
            Self::Replacing(file, _) => file.as_file_mut(),
            Self::Direct(file) => file,
        }
    }

    /// Also waits until the file is on disk, under its name.
    pub(crate) fn finish_durably(self) -> Result<()> {
        let Self::Replacing(file, path) = &self else { return self.finish() };
        let cannot = format!("cannot write {}", path.display());
        let folder = path.parent().map(Path::to_owned);
        file.as_file().sync_all().context(cannot.clone())?;
        self.finish()?;
        match folder.filter(|_| cfg!(unix)) {
            Some(folder) => File::open(folder).and_then(|file| file.sync_all()).context(cannot),
            None => Ok(()),
        }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.file().flush()?;
        if let Self::Replacing(file, path) = self {
            file.persist(&path)
                .map_err(|error| error.error)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}
