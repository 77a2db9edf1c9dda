//! What goes to standard error: errors, warnings and notes.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::io::{self, Write};

use annex_grpc::{StoreError, v1};
use annex_log::Panic;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::failure::Failure;
use crate::text::printable_lines;
use crate::{hints, progress};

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
            error(&Failure::from(StoreError::from(damage)).to_string());
            std::process::exit(1)
        }
    }));
    // Raft reports every lost heartbeat. A node says itself what its operator needs to know.
    let own = Targets::new().with_default(Level::INFO).with_target("openraft", LevelFilter::OFF);
    let builder = tracing_subscriber::fmt().with_writer(io::stderr).with_target(false);
    match format {
        Some(LogFormat::Text) => builder.finish().with(own).init(),
        Some(LogFormat::Json) => builder.json().flatten_event(true).finish().with(own).init(),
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

/// Gives each of the notes that come with the messages of a stream once.
#[derive(Default)]
pub(crate) struct StreamNotes(HashSet<String>);

impl StreamNotes {
    pub(crate) fn give(&mut self, notes: Vec<String>) {
        for text in notes {
            if !self.0.contains(&text) {
                note(&text);
                self.0.insert(text);
            }
        }
    }
}

/// The notes of a reply, each with its hint.
pub(crate) fn notes(notes: &[String], reasons: &HashMap<u32, v1::Reason>) {
    for (place, text) in (0..).zip(notes) {
        let reason = reasons.get(&place).and_then(v1::Reason::known);
        note(&hints::with_hints(text, reason.as_ref().and_then(hints::for_reason)));
    }
}
