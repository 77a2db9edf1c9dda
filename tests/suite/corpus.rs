//! Real files, and the comparison of two STEP files by a program that shares no code with Annex.

use std::path::Path;
use std::process::Command;

use crate::harness::{Annex, corpus, repository};

/// The path and count of each file of the manifest in one folder.
pub(crate) fn manifest(corpus: &Path, folder: &str) -> Vec<(String, u64)> {
    let text = std::fs::read_to_string(corpus.join("MANIFEST.tsv")).unwrap();
    let rows = text
        .lines()
        .filter(|it| it.starts_with(folder))
        .map(|it| it.split('\t').collect::<Vec<_>>());
    let files: Vec<_> =
        rows.map(|it| (corpus.join(it[0]).display().to_string(), it[1].parse().unwrap())).collect();
    assert!(!files.is_empty());
    files
}

/// Checks that two files hold the same instances.
pub(crate) fn assert_same_step(options: &[&str], original: &str, export: &Path) {
    let output = Command::new("python3")
        .arg(repository("tests/peer/same_step.py"))
        .args(options)
        .arg(original)
        .arg(export)
        .output()
        .expect("the tests need python3");
    assert!(output.status.success(), "{original}: {}", String::from_utf8_lossy(&output.stdout));
}

fn round_trip(annex: &Annex, files: impl Iterator<Item = (String, u64)>) {
    for (file, count) in files {
        assert_eq!(annex.json(&format!("import {file} --model m"))["instances"], count, "{file}");
        assert_eq!(annex.json("list m --count"), count, "{file}");
        annex.ok("export m -o out.stp");
        assert_same_step(&[], &file, &annex.path("out.stp"));
        annex.ok("model delete m");
    }
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn large_ifc_files_round_trip() {
    let corpus = corpus();
    round_trip(&Annex::local(), manifest(&corpus, "ifc/").into_iter().filter(|it| it.1 >= 200_000));
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn other_ifc_files_round_trip_through_a_server() {
    let corpus = corpus();
    round_trip(&Annex::served(), manifest(&corpus, "ifc/").into_iter().filter(|it| it.1 < 200_000));
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn step_files_round_trip_without_their_schemas_and_read_by_name_with_them() {
    let corpus = corpus();
    let annex = Annex::local();
    round_trip(&annex, manifest(&corpus, "step/").into_iter());
    for (file, entities) in manifest(&corpus, "express/") {
        assert_eq!(annex.json(&format!("schema define {file}"))["entities"], entities, "{file}");
    }
    for (file, _) in manifest(&corpus, "step/") {
        annex.ok(&format!("import {file} --model m"));
        let lengths = annex.ids("list m length_unit");
        let id = annex.ids("list m si_unit").into_iter().find(|it| lengths.contains(it)).unwrap();
        assert_eq!(annex.json(&format!("get m {id} name"))["enum"], "METRE", "{file}");
        annex.ok(&format!("set m {id} prefix=KILO"));
        assert!(annex.ok("export m").contains("SI_UNIT(.KILO.,.METRE.)"), "{file}");
        annex.ok("model delete m");
    }
}

#[test]
#[should_panic(expected = "house.ifc")]
fn the_comparison_notices_one_changed_value() {
    let annex = Annex::local();
    let original = repository("tests/fixtures/house.ifc");
    annex.write(
        "changed.ifc",
        std::fs::read_to_string(&original).unwrap().replace("North wall", "North wal1"),
    );
    assert_same_step(&["--renumbered"], &original, &annex.path("changed.ifc"));
}
