//! Tells what a file is from its first bytes.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::quotation;
use crate::syntax::scan::{self, is_blank, is_line_end};

const START_BYTES: usize = 4096;
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The first bytes of files that people mistake for STEP, and what to tell them.
const SIGNATURES: [(&[u8], &str); 12] = [
    (b"%PDF", "a PDF document"),
    (b"\x89PNG", "a PNG image"),
    (b"\xff\xd8\xff", "a JPEG image"),
    (b"\xd0\xcf\x11\xe0", "a Revit model or another OLE document"),
    (b"AC10", "a DWG drawing"),
    (b"glTF", "a glTF scene"),
    (b"SQLite format", "an SQLite database"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"Rar!", "a RAR archive"),
    (b"\xfd7zXZ", "an xz archive"),
    (b"BZh", "a bzip2 archive"),
    (b"\x28\xb5\x2f\xfd", "a zstd archive"),
];

#[derive(Debug)]
pub(super) enum Format {
    /// STEP text after a byte-order mark of so many bytes, perhaps in UTF-16.
    Step {
        mark_bytes: usize,
        wide: Option<&'static Encoding>,
    },
    Gzip,
    Zip,
    /// EXPRESS text.
    Schema,
    /// Something else, in words that follow "the file is".
    Other(String),
}

/// Reads as much as [`format`] wants to see.
pub(super) fn read_start(input: impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(START_BYTES);
    input.take(START_BYTES as u64).read_to_end(&mut start)?;
    Ok(start)
}

pub(super) fn format(start: &[u8]) -> Format {
    let (encoding, mark_bytes) = match start {
        [0x1f, 0x8b, ..] => return Format::Gzip,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => return Format::Zip,
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [b'I', 0, 0, 0, ..]
        | [0, 0, 0, b'I', ..] => {
            return Format::Other("text in UTF-32; save it as UTF-8".to_owned());
        }
        [0xff, 0xfe, ..] => (UTF_16LE, 2),
        [0xfe, 0xff, ..] => (UTF_16BE, 2),
        [1..0x80, 0, 1..0x80, 0, ..] => (UTF_16LE, 0),
        [0, 1..0x80, 0, 1..0x80, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 3 * start.chunks(3).take_while(|it| *it == UTF_8_MARK).count()),
    };
    let text = encoding.decode_without_bom_handling(&start[mark_bytes..]).0;
    let is_whole = start.len() < START_BYTES;
    let is_step = match first_words(text.as_bytes()) {
        Some(words) => words.starts_with(b"ISO-10303-21") || words.starts_with(b"HEADER;"),
        None => !is_whole,
    };
    if is_step {
        return Format::Step { mark_bytes, wide: (encoding != UTF_8).then_some(encoding) };
    }
    let capitals = text.to_ascii_uppercase();
    let is_markup = text.trim_start().starts_with(['<', '{', '[']);
    let has_signature = SIGNATURES.iter().any(|(signature, _)| start.starts_with(signature));
    let is_tar = start.get(257..262) == Some(b"ustar");
    if capitals.contains("SCHEMA ")
        && !capitals.contains("ISO-10303-21;")
        && !(is_markup || has_signature || is_tar)
    {
        return Format::Schema;
    }
    Format::Other(describe(start, text.trim()))
}

/// The first few bytes that are not blank or comment, in capitals, if there are enough to judge.
fn first_words(mut text: &[u8]) -> Option<Vec<u8>> {
    loop {
        text = &text[text.iter().position(|&it| !is_blank(it))?..];
        if text.starts_with(b"//") {
            text = &text[scan::line_length(text)?..];
            continue;
        }
        if text[0] != b'/' || !scan::starts_comment(text)? {
            let words = text.iter().filter(|&&it| !is_line_end(it)).take(12);
            let words: Vec<u8> = words.map(u8::to_ascii_uppercase).collect();
            return (words.len() == 12).then_some(words);
        }
        text = &text[scan::comment_length(text)?..];
    }
}

fn describe(start: &[u8], text: &str) -> String {
    let capitals = text.to_ascii_uppercase();
    let known = SIGNATURES.iter().find(|(signature, _)| start.starts_with(signature));
    let what = match known {
        Some((_, what)) => what,
        None if text.is_empty() => return "empty".to_owned(),
        None if text.starts_with("version https://git-lfs") => {
            return "a Git LFS pointer; fetch the model itself with git lfs pull".to_owned();
        }
        None if start.get(257..262) == Some(b"ustar") => "a tar archive",
        None if text.starts_with('<') && capitals.contains("<HTML") => "an HTML page",
        None if text.starts_with('<') && capitals.contains("IFC") => "ifcXML",
        None if text.starts_with('<') => "XML",
        None if text.starts_with(['{', '[']) => "JSON",
        None if start.contains(&0) => "binary data",
        None => {
            let line = quotation(text.lines().next().unwrap_or_default());
            return format!("not STEP text: it starts with \"{line}\" in place of ISO-10303-21;");
        }
    };
    let remedy = if what.ends_with("archive") {
        "unpack it first, or pack it as ZIP or gzip"
    } else {
        "export the model as a .ifc or .stp file"
    };
    format!("{what}, not STEP text (ISO 10303-21); {remedy}")
}
