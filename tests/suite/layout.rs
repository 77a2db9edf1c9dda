//! The rules of docs/architecture.md that the compiler cannot hold.

use std::path::{Path, PathBuf};

use crate::harness::repository;

const LIBRARIES: [&str; 13] = [
    "schemas", "step", "log", "snapshot", "express", "ifc", "ids", "geometry", "query", "store",
    "grpc", "cluster", "spill",
];

/// The folders of the store. Each may use those of the rows before it.
const STORE_LAYERS: [&[&str]; 6] = [
    &["engine"],
    &["access", "schemas"],
    &["edit", "read"],
    &["delivery"],
    &["history"],
    &["backup", "exchange"],
];

/// The lines of code under a folder, without tests and comments, each with its file.
fn code_under(folder: &str) -> Vec<(PathBuf, String)> {
    let mut pending = vec![PathBuf::from(repository(folder))];
    let mut lines = Vec::new();
    while let Some(path) = pending.pop() {
        if path.file_stem().is_some_and(|name| name == "tests") {
            continue;
        }
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            let code = code.filter(|line| !line.trim_start().starts_with("//"));
            lines.extend(code.map(|line| (path.clone(), line.trim().to_owned())));
        }
    }
    assert!(!lines.is_empty(), "{folder} has no code");
    lines
}

#[track_caller]
fn assert_none(folder: &str, is_wrong: impl Fn(&Path, &str) -> bool) {
    let mut wrong = code_under(folder);
    wrong.retain(|(file, line)| is_wrong(file, line));
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn only_the_ifc_crate_names_an_ifc_entity() {
    let names_one = |line: &str| {
        let mut after = line.split("\"Ifc").skip(1);
        after.any(|rest| rest.starts_with(char::is_uppercase))
    };
    for library in LIBRARIES.iter().filter(|name| **name != "ifc") {
        assert_none(&format!("{library}/src"), |_, line| names_one(line));
    }
}

#[test]
fn each_folder_of_the_store_uses_only_those_beneath_it() {
    for (level, folders) in STORE_LAYERS.iter().enumerate() {
        for folder in *folders {
            let barred = STORE_LAYERS[level..].concat();
            assert_none(&format!("store/src/{folder}"), |_, line| {
                barred
                    .iter()
                    .any(|other| other != folder && line.contains(&format!("crate::{other}::")))
            });
        }
    }
}

#[test]
fn no_library_speaks_of_the_command_line() {
    // An import's warnings are part of its commit, and these two are worded as the log has them.
    let stored = ["step/src/syntax/encoding.rs", "store/src/exchange/import/mod.rs"];
    let names_a_flag = |line: &str| {
        let mut after = line.split(" --").skip(1);
        after.any(|rest| rest.starts_with(char::is_lowercase))
    };
    for library in LIBRARIES {
        assert_none(&format!("{library}/src"), |file, line| {
            (line.contains("`annex ") || names_a_flag(line))
                && !stored.iter().any(|it| file.ends_with(it))
        });
    }
}
