//! Collects what is wrong with a source file, and shows it with the lines concerned.

use std::fmt::{self, Write};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::limits::{MAX_ERRORS, MAX_ERRORS_SHOWN};
use crate::syntax::Span;
use crate::{Source, did_you_mean};

/// How many pairs of letters may be compared in looking for the names that one file meant.
const MAX_SPELLING_STEPS: usize = 500_000_000;

/// One error in a source file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// The line, from 1. An error of the file as a whole is on the first.
    pub line: u32,
    /// The character within the line, from 1.
    pub column: u32,
    /// What is wrong.
    pub message: String,
}

/// Everything that is wrong with a source file. It displays with the source lines.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{rendered}")]
pub struct CompileError {
    diagnostics: Vec<Diagnostic>,
    rendered: String,
}

impl CompileError {
    /// The errors, in the order of the file.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// An error of the file as a whole.
    pub fn of_file(file_name: &str, message: &str) -> Self {
        let diagnostics = vec![Diagnostic { line: 1, column: 1, message: message.to_owned() }];
        Self { diagnostics, rendered: format!("error: {file_name}: {message}") }
    }
}

impl fmt::Debug for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}

/// The errors found so far in one file. Each pass adds to them and carries on.
#[derive(Debug, Default)]
pub struct Problems {
    found: Vec<(Span, String)>,
    /// What is amiss and does not stop the file from being compiled.
    pub warnings: Vec<String>,
    spelling_steps: usize,
}

impl Problems {
    /// Notes an error. Only the first at any one place is kept, as the rest follow from it.
    pub fn report(&mut self, span: Span, message: impl Into<String>) {
        if !self.is_full() && self.found.iter().all(|(at, _)| at.start != span.start) {
            self.found.push((span, message.into()));
        }
    }

    /// The end of a message about the unknown `name`, as [`did_you_mean`] gives it, for as long
    /// as the search stays cheap.
    pub fn hint<'a>(&mut self, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
        let affordable = known.into_iter().take_while(|it| {
            self.spelling_steps += (name.len() + 8) * (it.len() + 8);
            self.spelling_steps < MAX_SPELLING_STEPS
        });
        did_you_mean(name, affordable)
    }

    /// Whether nothing is wrong so far.
    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// Whether further errors are dropped, so that there is no use in looking for them.
    pub fn is_full(&self) -> bool {
        self.found.len() >= MAX_ERRORS
    }

    /// Gives the errors, if there are any, with their places in `source`.
    pub fn finish(mut self, source: &Source) -> Result<(), CompileError> {
        if self.is_empty() {
            return Ok(());
        }
        self.found.sort_by_key(|(span, _)| span.start);
        let at_least = if self.is_full() { "at least " } else { "" };
        let mut place = TextPosition { offset: 0, line_offset: 0, line: 1, column: 1 };
        let mut diagnostics = Vec::new();
        let mut shown = Vec::new();
        for (span, message) in self.found {
            place.advance(&source.text, span.range().start);
            if shown.len() < MAX_ERRORS_SHOWN {
                shown.push(render(source, &place, span.range(), &message));
            }
            diagnostics.push(Diagnostic { line: place.line, column: place.column, message });
        }
        let mut rendered = shown.join("\n\n");
        if diagnostics.len() > shown.len() {
            let hidden = diagnostics.len() - shown.len();
            let _ = write!(rendered, "\n\n... and {at_least}{hidden} more");
        }
        Err(CompileError { diagnostics, rendered })
    }
}

/// A place in the text. It only moves forward, so all errors are placed in one pass.
struct TextPosition {
    offset: usize,
    line_offset: usize,
    line: u32,
    column: u32,
}

impl TextPosition {
    fn advance(&mut self, text: &str, to: usize) {
        for character in text.get(self.offset..to).unwrap_or_default().chars() {
            self.offset += character.len_utf8();
            self.column += 1;
            if character == '\n' {
                (self.line_offset, self.line, self.column) = (self.offset, self.line + 1, 1);
            }
        }
    }
}

fn render(source: &Source, place: &TextPosition, span: Range<usize>, message: &str) -> String {
    const MAX_EXCERPT_BYTES: usize = 2_000;
    let mut from = place.line_offset.max(place.offset.saturating_sub(MAX_EXCERPT_BYTES));
    while !source.text.is_char_boundary(from) {
        from += 1;
    }
    let rest = source.text[place.offset..].char_indices().take(MAX_EXCERPT_BYTES);
    let last = rest.take_while(|(_, it)| !matches!(it, '\n' | '\r')).last();
    let to = place.offset + last.map_or(0, |(at, it)| at + it.len_utf8());
    let marked = place.offset - from..span.end.clamp(place.offset, to) - from;
    let snippet = Snippet::source(&source.text[from..to])
        .line_start(place.line as usize)
        .path(&source.file_name)
        .annotation(AnnotationKind::Primary.span(marked));
    Renderer::plain().render(&[Level::ERROR.primary_title(message).element(snippet)])
}
