//! The `annex` command. It only parses arguments, calls the gRPC service and prints: over the
//! network with `--server`, and else in this process.

mod arguments;
mod commands;
mod conflicts;
mod diagnostics;
mod endings;
mod failure;
mod files;
mod hints;
mod json;
#[cfg(feature = "geometry")]
mod meshing;
mod output;
mod progress;
mod signals;
mod text;

use std::io::ErrorKind;
use std::process::ExitCode;

use crate::failure::Failure;

/// Reads make and drop millions of small values, which takes the C library twice as long.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    #[cfg(feature = "geometry")]
    if let Some(status) = meshing::work_or_offer_workers() {
        return status;
    }
    let (command, invocation) = arguments::parse();
    diagnostics::install(command.log_format());
    // The runtime is dropped before the exit, which waits for the store to close.
    let outcome = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(command.async_threads())
        .enable_all()
        .build()
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(command.run(&invocation)));
    progress::end_wait();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => report(&error),
    }
}

fn report(failure: &Failure) -> ExitCode {
    match failure.root() {
        // Whoever was reading, such as `head`, has all that they wanted.
        Failure::Io(error) if error.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Failure::Findings(summary) => {
            diagnostics::note(summary);
            ExitCode::from(3)
        }
        _ => {
            diagnostics::error(&failure.to_string());
            if failure.lists_findings() { ExitCode::from(3) } else { ExitCode::FAILURE }
        }
    }
}
