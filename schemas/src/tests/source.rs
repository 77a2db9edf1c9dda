//! Files as editors save them.

use crate::Source;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "-- Größe in €\nSCHEMA s;\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.as_bytes().to_vec(),
        marked.as_bytes().to_vec(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        text.replace('\n', "\r").into_bytes(),
        b"-- Gr\xf6\xdfe in \x80\r\nSCHEMA s;\r\n\x1a".to_vec(),
    ] {
        assert_eq!(Source::decode("s.exp", &bytes).unwrap().text, text, "{bytes:?}");
    }
}

#[test]
fn a_file_that_is_no_schema_is_told_what_it_is() {
    for (bytes, expected) in [
        (b"\xef\xbb\xbf\r\nISO-10303-21;\nHEADER;".to_vec(), "this is an IFC or STEP model"),
        (utf16("ISO-10303-21;", u16::to_le_bytes), "this is an IFC or STEP model"),
        (b"/* exported */\nISO-10303-21;".to_vec(), "this is an IFC or STEP model"),
        (b"PK\x03\x04\x14\0".to_vec(), "this is a ZIP archive"),
        (b"<?xml version".to_vec(), "this is XML or HTML"),
        (b"{\\rtf1\\ansi".to_vec(), "this is a formatted document"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR".to_vec(), "this is a binary file"),
        (b" \r\n".to_vec(), "this file is empty"),
        (Vec::new(), "this file is empty"),
        (vec![b'a'; crate::limits::MAX_SOURCE_BYTES + 1], "this file is larger than 16 MiB"),
    ] {
        let error = Source::decode("f", &bytes).unwrap_err().to_string();
        assert!(error.starts_with(&format!("error: f: {expected}")), "{error}");
    }
}
