//! What goes to standard error: errors, warnings and notes.

use std::fmt;
use std::io::{self, Write};

use annex_grpc::{Code, Status};
use annex_log::Panic;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::progress;
use crate::text::printable_lines;

/// How a server writes its log.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Sends what the libraries log to standard error: in a server's format, or else plainly.
pub(crate) fn install(format: Option<LogFormat>) {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match Panic::judge() {
        Panic::Unrelated => report(panic),
        Panic::Contained => {}
        // The log is as after a crash, which loses nothing.
        Panic::Fatal(damage) => {
            error(&damage.to_string());
            std::process::exit(1)
        }
    }));
    let builder = tracing_subscriber::fmt().with_writer(io::stderr).with_target(false);
    match format {
        Some(LogFormat::Text) => builder.init(),
        Some(LogFormat::Json) => builder.json().flatten_event(true).init(),
        None => builder.with_max_level(Level::WARN).event_format(Plain).init(),
    }
}

struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Plain
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        progress::end_wait();
        writer.write_str("warning: ")?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}

fn say(label: &str, message: &str) {
    progress::end_wait();
    let message = message.strip_prefix(label).unwrap_or(message);
    // With standard error closed, there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{label}{}", printable_lines(message.trim_end()));
}

pub(crate) fn error(message: &str) {
    say("error: ", message);
}

pub(crate) fn warning(message: &str) {
    say("warning: ", message);
}

pub(crate) fn note(message: &str) {
    say("note: ", message);
}

/// A status in words. Annex's own carry details; any other comes from the transport.
pub(crate) fn describe(status: &Status) -> String {
    let message = status.message();
    match status.code() {
        _ if !status.details().is_empty() => message.to_owned(),
        Code::Unimplemented => "the server does not offer this call; is it an older Annex?".into(),
        _ if message.starts_with("h2 protocol error: http2 error") => format!(
            "the connection to the server failed ({message}); if it uses TLS, its address begins with https://"
        ),
        Code::Unavailable | Code::Unknown | Code::Cancelled => format!(
            "the connection to the server failed ({message}); `annex log` shows whether a write \
             got through"
        ),
        _ => message.to_owned(),
    }
}
