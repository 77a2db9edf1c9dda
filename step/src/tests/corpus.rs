//! Files from real exporters, which the variable `ANNEX_CORPUS` points to.

use std::fs::{self, File};
use std::path::PathBuf;

use super::{Setting, read_in};

/// Larger files add time but no other kinds of content.
const MAX_BYTES: u64 = 2 << 20;

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn real_files_are_read_in_full_and_survive_export() {
    let corpus = PathBuf::from(std::env::var_os("ANNEX_CORPUS").expect("ANNEX_CORPUS is not set"));
    let mut files = 0;
    for line in fs::read_to_string(corpus.join("MANIFEST.tsv")).unwrap().lines().skip(1) {
        let [path, count, bytes, _, schema, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("the manifest has too few columns");
        };
        if path.starts_with("express/") || bytes.parse::<u64>().unwrap() > MAX_BYTES {
            continue;
        }
        let input = File::open(corpus.join(path)).unwrap();
        let model = read_in(input, &Setting::schema(schema), 1 << 16).unwrap();
        assert_eq!(model.records.len().to_string(), count, "{path}");
        model.assert_survives_export();
        files += 1;
    }
    assert!(files > 0);
}
