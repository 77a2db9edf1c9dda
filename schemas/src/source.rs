//! The text of a schema file, however it was saved.

use crate::CompileError;
use crate::limits::MAX_SOURCE_BYTES;
use crate::syntax::{Problems, TokenKind, tokenize};
use crate::text::decode;

/// A schema file's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// What errors call the file. It is never opened.
    pub file_name: String,
    /// The text.
    pub text: String,
}

impl Source {
    /// Reads UTF-8, UTF-16 or else Windows-1252, and makes every line end a line feed. A file
    /// that is plainly no schema is told what it is.
    pub fn decode(file_name: &str, bytes: &[u8]) -> Result<Self, CompileError> {
        Self::decode_with_warning(file_name, bytes).map(|(source, _)| source)
    }

    /// As [`Source::decode`], with a warning if stray bytes after the last schema were left out.
    pub fn decode_with_warning(
        file_name: &str,
        bytes: &[u8],
    ) -> Result<(Self, Option<String>), CompileError> {
        let refuse = |reason: &str| CompileError::of_file(file_name, reason);
        if let Some(reason) = foreign_format(bytes) {
            return Err(refuse(reason));
        }
        // UTF-16 takes two bytes for each one of the text, and only the start need be judged.
        let text = decode(&bytes[..bytes.len().min(2 * MAX_SOURCE_BYTES + 4)], None).text;
        let mut source = Self { file_name: file_name.to_owned(), text };
        source.text.truncate(source.text.trim_end_matches(['\u{1a}', '\0']).len());
        let warning = stray_end(&source.text).map(|at| {
            let stray = source.text.split_off(at);
            let shown: String = stray.trim().chars().take(20).collect();
            format!("what follows the end of the last schema is left out: {shown:?}")
        });
        source.check()?;
        if source.text.contains('\r') {
            source.text = source.text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Ok((source, warning))
    }

    /// Refuses text that cannot be a schema, before it gives an error on every line.
    pub fn check(&self) -> Result<(), CompileError> {
        let text = self.text.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}');
        let reason = if let Some(reason) = foreign_format(text.as_bytes()) {
            reason.to_owned()
        } else if text.is_empty() {
            "this file is empty; a schema starts with SCHEMA or EXTENSION_SCHEMA".to_owned()
        } else if text.contains('\0') {
            "this is a binary file; a schema is plain text, such as an .exp or .eex file".to_owned()
        } else if self.text.len() > MAX_SOURCE_BYTES {
            format!(
                "this file is larger than {} MiB, the limit for a schema",
                MAX_SOURCE_BYTES >> 20
            )
        } else {
            return Ok(());
        };
        Err(CompileError::of_file(&self.file_name, &reason))
    }
}

/// Where the last schema ends, if something follows that cannot be meant as EXPRESS: it is no
/// remark, and it has no statement and no word that could start a schema.
fn stray_end(text: &str) -> Option<usize> {
    let tokens = tokenize(text, &mut Problems::default());
    let word =
        |at: usize| text.get(tokens[at].span.range()).unwrap_or_default().to_ascii_uppercase();
    let is_closer = |word: &str| word.starts_with("END_") && word.contains("SCHEMA");
    let closer = (0..tokens.len()).rfind(|at| is_closer(&word(*at)))?;
    let last = if word(closer + 1) == ";" { closer + 1 } else { closer };
    let end = tokens[last].span.range().end;
    let is_blank =
        tokens[last + 1].kind == TokenKind::End && tokens[last + 1].span.range().is_empty();
    let rest = text[end..].to_ascii_uppercase();
    let has_statement = rest.lines().any(|line| {
        line.trim_end().ends_with(';')
            && line.trim_start().starts_with(|it: char| it.is_ascii_alphabetic())
    });
    (!is_blank && !has_statement && !rest.contains("SCHEMA")).then_some(end)
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    let starts = |it: &[u8]| bytes.get(..it.len()).is_some_and(|s| s.eq_ignore_ascii_case(it));
    let follows_comment =
        || starts(b"/*") && bytes.windows(13).take(4_096).any(|it| it == b"ISO-10303-21;");
    if starts(b"ISO-10303-21") || follows_comment() {
        Some("this is an IFC or STEP model (ISO 10303-21), not a schema; import it instead")
    } else if starts(b"PK\x03\x04") {
        Some("this is a ZIP archive, not a schema; unpack it, or import it if it holds a model")
    } else if starts(b"<") {
        Some("this is XML or HTML, not a schema; a schema is plain text, such as an .exp file")
    } else if starts(b"{\\rtf") || starts(b"%PDF") {
        Some("this is a formatted document, not a schema; save it as plain text")
    } else if starts(b"\xff\xfe\0\0") || starts(b"\0\0\xfe\xff") {
        Some("this file is in UTF-32; save it as UTF-8")
    } else {
        None
    }
}
