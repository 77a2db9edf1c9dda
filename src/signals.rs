//! Being asked to stop.

use std::io;

/// From now on, Ctrl-C and SIGTERM end nothing but this future.
#[cfg(unix)]
pub(crate) fn stop() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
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

/// Has Ctrl-C and SIGTERM remove an unfinished file before they end the process.
pub(crate) fn remove_if_stopped(path: std::path::PathBuf) -> io::Result<()> {
    /// What a shell reports for a command that Ctrl-C ended.
    const INTERRUPTED: i32 = 130;
    let stopped = stop()?;
    tokio::spawn(async move {
        stopped.await;
        let _ = std::fs::remove_file(path);
        std::process::exit(INTERRUPTED)
    });
    Ok(())
}
