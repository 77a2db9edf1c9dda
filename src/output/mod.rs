//! What goes to standard output: lines, tables and JSON.

mod changes;
mod table;

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use annex_grpc::v1;
use serde_json::{Value as Json, json};

pub(crate) use self::table::Table;
use crate::arguments::Invocation;
use crate::diagnostics;
use crate::json::joined;
use crate::text::printable;

/// Standard output, which may share a terminal with the spinner.
struct Screen {
    out: Stdout,
    is_terminal: bool,
    /// The byte written last.
    last: u8,
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        crate::progress::end_wait();
        if !self.is_terminal {
            return self.out.write(bytes);
        }
        // A name in a model must not steer the terminal, in whatever format it is printed.
        let mut harmless = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            match (std::mem::replace(&mut self.last, byte), byte) {
                (_, b'\r') => {}
                (_, b'\n' | b'\t') => harmless.push(byte),
                (_, ..0x20 | 0x7f) => harmless.push(b'?'),
                // The second byte of a control character of Latin-1, which this makes an upturned question mark.
                (0xc2, 0x80..0xa0) => harmless.push(0xbf),
                _ => harmless.push(byte),
            }
        }
        self.out.write_all(&harmless).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

pub(crate) struct Output {
    out: BufWriter<Screen>,
    pub(crate) is_json: bool,
    has_committed: bool,
    /// Whether a table has had to leave something out.
    has_cut: bool,
}

impl Output {
    pub(crate) fn new(invocation: &Invocation) -> Self {
        let out = BufWriter::with_capacity(
            64 << 10,
            Screen { out: io::stdout(), is_terminal: io::stdout().is_terminal(), last: 0 },
        );
        Self { out, is_json: invocation.json, has_committed: false, has_cut: false }
    }

    /// Writes what is left. Failing to does not undo a commit, so it is then no failure.
    pub(crate) fn finish(&mut self) -> io::Result<()> {
        match self.flush() {
            Err(error) if self.has_committed && error.kind() != io::ErrorKind::BrokenPipe => {
                diagnostics::warning(&format!(
                    "the change is committed, but printing so failed: {error}"
                ));
            }
            flushed => flushed?,
        }
        if self.has_cut && io::stderr().is_terminal() {
            diagnostics::note("… marks text that was cut to fit; --json gives all of it");
        }
        Ok(())
    }

    pub(crate) fn line(&mut self, line: impl Display) -> io::Result<()> {
        writeln!(self.out, "{line}")
    }

    pub(crate) fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.out, value)?;
        self.out.write_all(b"\n")
    }

    /// One result: `value` for scripts, `sentence` for people.
    pub(crate) fn result(&mut self, value: &Json, sentence: &str) -> io::Result<()> {
        if self.is_json { self.json(value) } else { self.line(printable(sentence)) }
    }

    /// The result of a write: its model and version, and the fields of `more`.
    pub(crate) fn receipt(
        &mut self,
        receipt: Option<v1::Receipt>,
        did: &str,
        more: Json,
    ) -> io::Result<()> {
        let v1::Receipt { model, version, position, notes, note_reasons, tally } =
            receipt.unwrap_or_default();
        self.has_committed = position > 0;
        diagnostics::notes(&notes, &note_reasons);
        let mut value = json!({"model": model, "version": version});
        let mut counts = String::new();
        if let Some(v1::Tally { added, changed, removed }) = tally {
            value = joined(value, json!({"added": added, "changed": changed, "removed": removed}));
            counts = format!(" ({added} added, {changed} changed, {removed} removed)");
        }
        let sentence = match position {
            0 if tally.is_none_or(|tally| tally == v1::Tally::default()) => {
                format!("Nothing changed: {model} stays at version {version}.")
            }
            0 => format!("A dry run{counts}: {model} stays at version {version}."),
            _ => format!("{did}{counts}: {model} is at version {version}."),
        };
        self.result(&joined(value, more), &sentence)
    }

    /// Rows under a heading, or no heading if that is empty.
    pub(crate) fn table(&mut self, heading: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
        Table::new(heading).rows(self, rows)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
