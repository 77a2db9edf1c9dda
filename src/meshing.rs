//! This program as its own worker for meshes.

use std::process::{Command, ExitCode};

const WORKER_ARGUMENT: &str = "--mesh-worker";

/// Does the work of a worker, if this process was started as one. If not, it may now start them.
pub(crate) fn work_or_offer_workers() -> Option<ExitCode> {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == WORKER_ARGUMENT) {
        return Some(annex_geometry::work().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS));
    }
    annex_geometry::start_workers_with(|| {
        // This name still means the running program after an upgrade has replaced its file.
        let program = if cfg!(target_os = "linux") {
            "/proc/self/exe".into()
        } else {
            std::env::current_exe()?
        };
        let mut command = Command::new(program);
        command.arg(WORKER_ARGUMENT).env_clear();
        Ok(command)
    });
    None
}
