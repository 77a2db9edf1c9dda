//! The `annex` command. It only parses arguments, calls the gRPC service and prints: over the
//! network with `--server`, and else in this process.

mod arguments;
mod commands;
mod diagnostics;
mod files;
mod json;
mod output;
mod text;

use std::io::ErrorKind;
use std::process::ExitCode;

use annex_grpc::Status;

fn main() -> ExitCode {
    let (command, session) = arguments::parse();
    diagnostics::install(command.is_server());
    let mut runtime = if command.is_server() {
        tokio::runtime::Builder::new_multi_thread()
    } else {
        tokio::runtime::Builder::new_current_thread()
    };
    // The runtime is dropped before the exit, which waits for the store to close.
    let outcome = runtime
        .enable_all()
        .build()
        .map_err(Into::into)
        .and_then(|it| it.block_on(command.run(&session)));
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
