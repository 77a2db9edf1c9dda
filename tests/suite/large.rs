//! Commits at the limits of what one row of the log holds.

use std::fmt::Write;
use std::fs;

use annex_grpc::v1::value::Kind;
use annex_grpc::{Code, v1};

use crate::api::{connect, on_house};
use crate::harness::{Annex, step_file};

#[tokio::test]
async fn a_transaction_that_multiplies_a_value_beyond_the_limit_is_refused_at_once() {
    let annex = Annex::served().with_house();
    annex.write("walls.jsonl", "{\"op\":\"new\",\"entity\":\"IfcWall\"}\n".repeat(200));
    annex.ok("apply house walls.jsonl");
    let value = Some(v1::Value { kind: Some(Kind::Text("x".repeat(12 << 20))) });
    let assignments = vec![v1::Assignment { attribute: "AssetTag".into(), value, operation: 0 }];
    let update = v1::UpdateWhere { selector: "IfcWall".into(), assignments };
    let request = on_house([v1::Write { kind: Some(v1::write::Kind::UpdateWhere(update)) }]);
    let refusal = connect(&annex).await.commit(request).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    assert!(refusal.message().contains("at most 2 GiB"), "{refusal}");

    annex.ok("set house 20 Name=Next");
    assert_eq!(annex.version("house"), 3);
    let status = fs::read_to_string(format!("/proc/{}/status", annex.server_process().id()));
    let status = status.unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let peak_kilobytes: u64 = peak.trim().trim_end_matches(" kB").parse().unwrap();
    assert!(peak_kilobytes < 500_000, "{peak}");
}

/// Seventy materials, each with a description of a mebibyte of this letter.
fn materials(letter: &str) -> String {
    let mut data = String::new();
    for id in 1..=70 {
        writeln!(data, "#{id}=IFCMATERIAL('M{id}','{}',$);", letter.repeat(1 << 20)).unwrap();
    }
    step_file("IFC4", &data)
}

#[test]
fn a_large_check_in_merge_and_revert_go_into_blobs_and_raise_the_format() {
    let annex = Annex::local();
    let starts =
        |name: &str, text: &str| fs::read(annex.path(name)).unwrap().starts_with(text.as_bytes());
    let letter = |model: &str| annex.ok(&format!("get {model} 70 Description"))[..1].to_owned();
    annex.write("a.ifc", materials("a"));
    annex.write("b.ifc", materials("b"));
    annex.ok("import a.ifc --model m");
    annex.ok("branch m next");
    annex.ok("import b.ifc --model next --force --dry-run");
    annex.fails("import b.ifc --model next --force --expect 9", &["9"]);
    annex.ok("backup one.bak");
    assert!(starts("store/format", "Annex store, format 1"));

    assert_eq!(annex.json("import b.ifc --model next --force")["changed"], 70);
    assert!(starts("store/format", "Annex store, format 2"));
    assert_eq!(annex.json("merge next m")["changed"], 70);
    assert_eq!(annex.json("revert m@1")["changed"], 70);
    let blamed = annex.lines("blame m@2 70");
    assert!(blamed.iter().any(|it| it["attribute"] == "Description" && it["version"] == 2));

    annex.ok("backup two.bak --since one.bak");
    assert!(
        starts("one.bak", "Annex backup, format 1") && starts("two.bak", "Annex backup, format 2")
    );
    fs::remove_dir_all(annex.path("store")).unwrap();
    annex.ok("restore one.bak two.bak");
    assert!(starts("store/format", "Annex store, format 2"));
    assert_eq!(["m@1", "next", "m@2", "m"].map(letter), ["a", "b", "b", "a"]);
}
