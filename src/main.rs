//! The `annex` command. It only parses arguments, calls the gRPC service and prints: over the
//! network with `--server`, and else in this process.

mod arguments;
mod commands;
mod diagnostics;
mod files;
mod json;
mod output;
mod progress;
mod signals;
mod text;

use std::io::ErrorKind;
use std::process::ExitCode;

use annex_grpc::Status;

/// Reads make and drop millions of small values, which takes the C library twice as long.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let (command, invocation) = arguments::parse();
    diagnostics::install(command.log_format());
    // The runtime is dropped before the exit, which waits for the store to close.
    let outcome = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(command.async_threads())
        .enable_all()
        .build()
        .map_err(Into::into)
        .and_then(|it| it.block_on(command.run(&invocation)));
    progress::end_wait();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => report(&error),
    }
}

fn report(error: &anyhow::Error) -> ExitCode {
    // Whoever was reading, such as `head`, has all that they wanted.
    if error.downcast_ref::<std::io::Error>().is_some_and(|it| it.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if let Some(findings) = error.downcast_ref::<commands::Findings>() {
        diagnostics::note(&findings.to_string());
        return ExitCode::from(3);
    }
    match error.downcast_ref::<Status>() {
        Some(status) => diagnostics::error(&diagnostics::describe(status)),
        None => diagnostics::error(&format!("{error:#}")),
    }
    ExitCode::FAILURE
}
