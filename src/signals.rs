//! Being asked to stop.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::{diagnostics, progress};

/// From now on, Ctrl-C and SIGTERM end nothing but this future.
#[cfg(unix)]
pub(crate) fn stop() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(crate) fn stop() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}

static MAY_HAVE_WRITTEN: AtomicBool = AtomicBool::new(false);

/// From now on, an interrupted command may have committed something, or still may.
pub(crate) fn note_write() {
    MAY_HAVE_WRITTEN.store(true, Ordering::Relaxed);
}

/// Has Ctrl-C and SIGTERM clear the terminal's line, and remove an unfinished file, before they
/// end the process.
pub(crate) fn tidy_when_stopped(unfinished: Option<&Path>) -> io::Result<()> {
    /// What a shell reports for a command that Ctrl-C ended.
    const INTERRUPTED: i32 = 130;
    static FILES: Mutex<Option<Vec<std::path::PathBuf>>> = Mutex::new(None);
    let files = || FILES.lock().unwrap_or_else(PoisonError::into_inner);
    let mut known = files();
    if known.is_none() {
        let stopped = stop()?;
        tokio::spawn(async move {
            stopped.await;
            files().iter().flatten().for_each(|path| drop(std::fs::remove_file(path)));
            progress::end();
            if MAY_HAVE_WRITTEN.load(Ordering::Relaxed) {
                diagnostics::note(
                    "interrupted; the change is committed whole or not at all, and a server may still finish it: see `annex log`",
                );
            }
            std::process::exit(INTERRUPTED)
        });
    }
    known.get_or_insert_default().extend(unfinished.map(Path::to_owned));
    Ok(())
}
