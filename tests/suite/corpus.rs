//! Real files. `ANNEX_SAME_STEP` names an independent program that compares two STEP files.

use std::path::Path;
use std::process::Command;

use crate::harness::{Annex, corpus};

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

/// Checks with the independent program, if there is one, that two files hold the same instances.
pub(crate) fn assert_same_step(options: &[&str], original: &str, export: &Path) {
    let Some(judge) = std::env::var_os("ANNEX_SAME_STEP") else {
        return eprintln!("comparison skipped: ANNEX_SAME_STEP is not set");
    };
    let output = Command::new("python3")
        .arg(judge)
        .args(options)
        .arg(original)
        .arg(export)
        .output()
        .unwrap();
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
fn large_ifc_files_round_trip() {
    let Some(corpus) = corpus() else { return };
    round_trip(&Annex::local(), manifest(&corpus, "ifc/").into_iter().filter(|it| it.1 >= 200_000));
}

#[test]
fn other_ifc_files_round_trip_through_a_server() {
    let Some(corpus) = corpus() else { return };
    round_trip(&Annex::served(), manifest(&corpus, "ifc/").into_iter().filter(|it| it.1 < 200_000));
}

#[test]
fn step_files_round_trip_without_their_schemas_and_read_by_name_with_them() {
    let Some(corpus) = corpus() else { return };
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
