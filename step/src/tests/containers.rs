//! ZIP and gzip, and files that are something else altogether.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Setting, assert_refused, file, read, read_in};

const DATA: &str = "#1=A('a');";

pub(super) fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    zip_by(CompressionMethod::Deflated, members)
}

fn zip_by(method: CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn containers_are_known_by_their_content() {
    let plain = file(DATA);
    let containers = [
        gzip(&plain),
        [gzip(&plain[..50]), gzip(&plain[50..])].concat(),
        zip(&[("model.txt", &plain)]),
        zip_by(CompressionMethod::Stored, &[("a/b.ifc", &plain)]),
        zip(&[("a/", b""), ("__MACOSX/._b.ifc", b"\0\x05"), ("a/b.ifc", &plain)]),
        zip(&[("a.ifczip", &zip(&[("a.ifc", &plain)]))]),
        gzip(&zip(&[("a.ifc.gz", &gzip(&plain))])),
    ];
    for container in containers {
        assert_eq!(read(container), read(&plain));
    }
}

#[test]
fn other_members_are_named() {
    let plain = file(DATA);
    let beside = zip(&[("brick.png", b"\x89PNG"), ("a.ifc", &plain), ("b.xlsx", &zip(&[]))]);
    read(beside).assert_warns(&["only a.ifc is kept, not brick.png, b.xlsx"]);
    assert_refused(zip(&[("a.ifc", &plain), ("b\n.stp", &plain)]), "2 models (a.ifc, b?.stp)");
    assert_refused(zip(&[("a.ifc", &plain), ("b.ifc.gz", &gzip(&plain))]), "2 models");
    assert_refused(zip(&[("a.txt", b"a"), ("b.txt", b"b")]), "no STEP text, only a.txt, b.txt");
    assert_refused(zip(&[("a.ifcxml", b"<ifcXML>")]), "a.ifcxml in the archive is ifcXML");
    assert_refused(zip(&[]), "the archive is empty");
}

#[test]
fn damage_to_a_container_is_noticed() {
    let long = file(format!("{DATA}/*{}*/", "x".repeat(5000)));
    let stored = zip_by(CompressionMethod::Stored, &[("a.ifc", &long)]);
    let mut flipped = stored.clone();
    flipped[4500] = b'y';
    let packed = gzip(&long);
    for damaged in
        [&flipped[..], &stored[..stored.len() - 30], &packed[..packed.len() - 2], &packed[..40]]
    {
        assert_refused(damaged, "damaged or truncated");
        assert!(!read_in(damaged, &Setting::default(), 100).unwrap_err().is_io());
    }
}

#[test]
fn an_encrypted_member_is_told_apart_from_a_damaged_one() {
    let mut archive = zip(&[("a.ifc", &file(DATA))]);
    let directory = archive.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
    for flags in [6, directory + 8] {
        archive[flags] |= 1;
    }
    assert_refused(archive, "a.ifc in the archive is encrypted");
}

#[test]
fn a_spool_folder_that_is_missing_is_no_fault_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut setting = Setting::default();
    setting.options.spool_folder = folder.path().join("missing");
    assert!(read_in(&zip(&[("a.ifc", &file(DATA))])[..], &setting, 100).unwrap_err().is_io());
}

#[test]
fn other_files_are_told_what_they_are() {
    let cases: [(&[u8], &str); _] = [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (&[b' '; 5000], "is empty"),
        (b"%PDF-1.7\n%\xe2\xe3", "a PDF"),
        (b"<?xml version=\"1.0\"?>\n<ifcXML xmlns=\"\">", "ifcXML"),
        (b"<!DOCTYPE html><html>model.ifc not found", "HTML"),
        (b"{\"type\": \"ifcJSON\"}", "JSON"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (b"SCHEMA shapes;\nEND_SCHEMA;", "a schema, not a model"),
        (b"\xff\xfe\0\0I\0\0\0", "UTF-32"),
        (b"\x01\x02\x03\0\0\0", "binary data"),
        (b"Dear all,\nplease find attached", "starts with \"Dear all,\""),
    ];
    for (bytes, what) in cases {
        assert_refused(bytes, what);
        assert_refused(gzip(bytes), what);
    }
}
