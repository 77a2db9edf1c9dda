//! redb trusts the pages that it reads. This decides when to have them all checked first, and
//! contains what happens when one that was not checked is damaged.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use crate::LogError;

/// A log up to this size is checked by every writer, since that takes no time to speak of.
const ALWAYS_CHECKED_BYTES: u64 = 8 << 20;

/// A note beside a large log of how the last writer left it. Checking every page takes longer than
/// a short command does, so one skips that while nothing else has changed the file.
pub(crate) struct Seal {
    log: PathBuf,
}

impl Seal {
    pub(crate) fn of(log: &Path) -> Self {
        Self { log: log.to_owned() }
    }

    fn path(&self) -> PathBuf {
        self.log.with_extension("seal")
    }

    fn imprint(&self) -> Option<String> {
        let file =
            self.log.metadata().ok().filter(|metadata| metadata.len() > ALWAYS_CHECKED_BYTES)?;
        let modified = file.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
        Some(format!("{:20} {:20}\n", file.len(), modified.as_nanos()))
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.imprint().is_some_and(|now| fs::read_to_string(self.path()).is_ok_and(|it| it == now))
    }

    /// Call this once the log is closed. Failing to only costs the next writer a check.
    pub(crate) fn renew(&self, is_sound: bool) {
        // Some file systems flush a file that was emptied and written anew, so it is written over.
        let write = |imprint: String| {
            let mut file =
                File::options().write(true).create(true).truncate(false).open(self.path())?;
            file.write_all(imprint.as_bytes())?;
            file.set_len(imprint.len() as u64)
        };
        let _ =
            self.imprint().filter(|_| is_sound).map_or_else(|| fs::remove_file(self.path()), write);
    }
}

thread_local! {
    /// How many panics there have been within [`guarded`], while this thread is in it.
    static PANICS: Cell<Option<u8>> = const { Cell::new(None) };
}

/// Runs `act`, and reports a panic as damage.
pub(crate) fn guarded<T>(act: impl FnOnce() -> Result<T, LogError>) -> Result<T, LogError> {
    let outer = PANICS.replace(Some(0));
    let outcome = catch_unwind(AssertUnwindSafe(act));
    PANICS.set(outer);
    outcome.unwrap_or_else(|_| Err(LogError::senseless_page()))
}

/// What a panic means, for a panic hook.
pub enum Panic {
    /// It has nothing to do with the log.
    Unrelated,
    /// It will be caught, and reported as damage.
    Contained,
    /// redb has panicked again while unwinding, so the process aborts when the hook returns.
    Fatal(LogError),
}

impl Panic {
    /// Judges the panic that this thread has just begun.
    pub fn judge() -> Self {
        let Some(earlier) = PANICS.get() else { return Self::Unrelated };
        PANICS.set(Some(earlier.saturating_add(1)));
        if earlier == 0 { Self::Contained } else { Self::Fatal(LogError::senseless_page()) }
    }
}

impl LogError {
    fn senseless_page() -> Self {
        Self::DamagedFile("a page makes no sense".into())
    }
}
