//! Faults that have been reported, each as a folder of `tests/cases` with its inputs and a script.
//! The script exits with 0 if the result is right.

use std::process::Command;

use crate::harness::repository;

fn check(kind: &str) {
    let cases: Vec<_> =
        std::fs::read_dir(repository(&format!("tests/cases/{kind}"))).unwrap().collect();
    assert!(!cases.is_empty());
    let mut wrong = Vec::new();
    for case in cases {
        let script = case.unwrap().path().join("check.sh");
        let output = Command::new("bash")
            .arg(&script)
            .env("ANNEX", env!("CARGO_BIN_EXE_annex"))
            .output()
            .unwrap();
        if !output.status.success() {
            let said = [output.stdout, output.stderr].concat();
            wrong.push(format!("{}: {}", script.display(), String::from_utf8_lossy(&said)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn reported_faults_of_edits_and_units_stay_mended() {
    check("edits");
}

#[test]
fn reported_faults_of_merges_diffs_and_check_ins_stay_mended() {
    check("history");
}

#[test]
fn reported_faults_of_spreadsheets_stay_mended() {
    check("spreadsheets");
}
