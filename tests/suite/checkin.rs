//! Checking a new export in: instances are matched, and only what changed is committed.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;
use serde_json::{Value as Json, json};

use crate::corpus::assert_same_step;
use crate::harness::{Annex, corpus, step_file};

/// An export of Annex's with its instances shuffled and numbered anew, as exporters do.
pub(crate) fn renumbered(export: &str, seed: u64) -> String {
    let (header, data) = export.split_once("\nDATA;\n").unwrap();
    let mut lines: Vec<_> = data.lines().filter(|it| it.starts_with('#')).collect();
    Rng::with_seed(seed).shuffle(&mut lines);
    let mut numbers: BTreeMap<_, _> =
        lines.iter().map(|it| &it[1..it.find('=').unwrap()]).zip(1000..).collect();
    let mut text = format!("{header}\nDATA;\n");
    for line in &lines {
        for (place, piece) in line.split('\'').enumerate() {
            let mut parts = piece.split(if place % 2 == 0 { '#' } else { '\'' });
            write!(text, "{}{}", if place > 0 { "'" } else { "" }, parts.next().unwrap()).unwrap();
            for part in parts {
                let (id, rest) =
                    part.split_at(part.find(|it: char| !it.is_ascii_digit()).unwrap_or(part.len()));
                let next = numbers.len() + 1000;
                write!(text, "#{}{rest}", numbers.entry(id).or_insert(next)).unwrap();
            }
        }
        text.push('\n');
    }
    text + "ENDSEC;\nEND-ISO-10303-21;\n"
}

/// Checks in the model's own export, edited and renumbered. Gives added, changed and removed.
pub(crate) fn check_in(annex: &Annex, model: &str, edits: &[(&str, &str)]) -> ([u64; 3], Json) {
    let mut text = annex.ok(&format!("export {model}"));
    for (from, to) in edits {
        assert!(text.contains(from), "{from}");
        text = text.replace(from, to);
    }
    annex.write("next.ifc", renumbered(&text, 7));
    let result = annex.json(&format!("import next.ifc --model {model}"));
    annex.ok(&format!("export {model} -o now.ifc"));
    assert_same_step(
        &["--renumbered"],
        &annex.path("next.ifc").display().to_string(),
        &annex.path("now.ifc"),
    );
    (tally(&result), result)
}

fn tally(result: &Json) -> [u64; 3] {
    ["added", "changed", "removed"].map(|it| result[it].as_u64().unwrap())
}

#[test]
fn a_renumbered_file_makes_no_version_and_an_edit_keeps_ids_and_extension_data() {
    let annex = Annex::served().with_house();
    let first = annex.ok("export house");
    annex.ok("set house 20 AssetTag=W-17");
    assert_eq!(check_in(&annex, "house", &[]).0, [0, 0, 0]);
    assert_eq!(annex.version("house"), 2);

    let edits = [("North wall", "Cold wall"), ("(0.,4.,0.)", "(0.,5.,0.)")];
    assert_eq!(check_in(&annex, "house", &edits).0, [0, 2, 0]);
    assert_eq!(
        annex.ok("export house"),
        first.replace(edits[0].0, edits[0].1).replace(edits[1].0, edits[1].1)
    );
    assert_eq!(
        (annex.json("get house 20 AssetTag"), annex.ok("export house@1")),
        (json!("W-17"), first)
    );
}

#[test]
fn relationships_and_property_sets_are_recognised_under_new_global_ids() {
    let annex = Annex::local().with_house();
    let mut edits: Vec<_> = [12, 26, 42, 45, 47, 48]
        .map(|id| (format!("0House00000000000000{id}"), format!("1Fresh00000000000000{id}")))
        .into();
    edits.extend(
        [("EI90", "EI120"), ("(#20,#21,#22,#23,#30,#31)", "(#20,#21,#22,#23,#30)")]
            .map(|(a, b)| (a.into(), b.into())),
    );
    let edits: Vec<_> = edits.iter().map(|(a, b)| (a.as_str(), b.as_str())).collect();
    assert_eq!(check_in(&annex, "house", &edits).0, [0, 7, 0]);
    assert_eq!(annex.json("get house 46 NominalValue")["value"], "EI120");
}

#[test]
fn a_moved_instance_does_not_take_a_shared_one_from_the_others() {
    let annex = Annex::local().with_house();
    let edits = [(
        "#68=IFCAXIS2PLACEMENT3D(#4,",
        "#90=IFCCARTESIANPOINT((9.,9.,0.));\n#68=IFCAXIS2PLACEMENT3D(#90,",
    )];
    assert_eq!(check_in(&annex, "house", &edits).0, [1, 1, 0]);
}

#[test]
fn look_alikes_cycles_and_dangling_references_survive_any_renumbering() {
    let mut data = String::from(
        "#1=RING('a',#2);\n#2=RING('b',#3);\n#3=RING('a',#1);\n#4=LOOSE(#998,#999);\n#5=LOOSE(#999,$);\n",
    );
    for it in (10..200).step_by(10) {
        writeln!(
            data,
            "#{it}=POINT(0.);\n#{}=USE(#{it});\n#{}=PAIR(#{it},#{});",
            it + 1,
            it + 2,
            10 + it % 70
        )
        .unwrap();
        if it % 30 == 0 {
            writeln!(data, "#{}=MARK(#{it});", it + 3).unwrap();
        }
    }
    let annex = Annex::local();
    annex.write("a.stp", step_file("SHAPES", &data));
    annex.ok("import a.stp");
    for seed in 0..8 {
        annex.write("a.stp", renumbered(&annex.ok("export a"), seed));
        assert_eq!(tally(&annex.json("import a.stp")), [0, 0, 0], "seed {seed}");
    }
}

#[test]
fn orphaned_data_is_reported_kept_and_moved() {
    let annex = Annex::served().with_house();
    annex.ok("set house 30 AssetTag=D-1");
    annex.ok("new house WorkOrder Subjects=(#30,#31)");
    let (_, result) =
        check_in(&annex, "house", &[("0House0000000000000030", "1Fresh0000000000000030")]);
    assert_eq!(
        result["orphans"],
        json!([{
            "id": 30, "global_id": "0House0000000000000030", "entity": "IfcDoor", "name": "Front door", "last_version": 3,
            "attributes": ["Facility.Asset.AssetTag"], "referrers": [79],
            "suggestions": [{"id": 80, "same": ["tag", "position", "name", "entity"]}],
        }])
    );
    assert_eq!(json!(annex.lines("rebind house")), result["orphans"]);
    assert_eq!(annex.json("get house@3 30 AssetTag"), "D-1");

    annex.fails("rebind house 30 9", &["IfcBuildingStorey"]);
    annex.ok("set house 31 AssetTag=D-2");
    annex.fails("rebind house 30 31", &["of its own"]);
    annex.ok("rebind house 0House0000000000000030 80");
    assert_eq!(
        (annex.json("get house 80 AssetTag"), annex.json("get house 80 Jobs")),
        (json!("D-1"), json!([{"ref": 79}]))
    );
    assert_eq!(annex.ok("rebind house"), "");
}

#[test]
fn restoring_tells_of_data_whose_instance_went_meanwhile() {
    let annex = Annex::local().with_house();
    for line in
        ["new house Inspection Subject=#30", "detach house Facility", "delete house 30 --unlink"]
    {
        annex.ok(line);
    }
    assert!(
        String::from_utf8(annex.run("attach house Facility --restore").stderr)
            .unwrap()
            .contains("#30")
    );
    annex.ok("rebind house 30 --discard");
    assert_eq!(annex.json("get house 79 Subject"), json!(null));
}

#[test]
fn the_wrong_file_is_refused_unless_forced_and_a_dry_run_changes_nothing() {
    let annex = Annex::local().with_house();
    annex.write(
        "other.ifc",
        step_file("IFC4", "#1=IFCWALL('1Other0000000000000001',$,$,$,$,$,$,$,$);"),
    );
    annex.fails("import other.ifc --model house", &["next to nothing", "--force"]);
    annex.write("older.ifc", annex.ok("export house").replace("'IFC4'", "'IFC2X3'"));
    annex.fails("import older.ifc --model house", &["IFC2X3", "IFC4", "--force"]);
    annex.fails("import older.ifc --model house --force", &["detach"]);
    assert_eq!(tally(&annex.json("import other.ifc --model house --force --dry-run")), [1, 0, 47]);
    assert_eq!(annex.version("house"), 1);
    annex.ok("import other.ifc --model house --force");
    assert_eq!(annex.ids("list house"), [79]);

    annex.ok("model create empty --schema IFC4");
    assert_eq!(tally(&annex.json("import other.ifc --model empty")), [1, 0, 0]);
    assert_eq!((annex.ids("list empty"), annex.ids("list empty@1")), (vec![1], vec![]));
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn real_revisions_change_no_more_than_differs() {
    let corpus = corpus();
    let annex = Annex::local();
    for (series, limits) in [
        ("rev_revit2024_arc", &[224, 1448][..]),
        ("rev_archicad14_export", &[917]),
        ("rev_tekla_tw", &[u64::MAX]),
        ("rev_archicad_guid", &[u64::MAX]),
    ] {
        let file =
            |version| corpus.join(format!("ifc/{series}_v{version}.ifc")).display().to_string();
        annex.ok(&format!("import {} --model {series}", file(1)));
        let first = annex.ok(&format!("export {series}"));
        for (version, limit) in (2..).zip(limits) {
            let import = format!("import {} --model {series}", file(version));
            let [added, changed, _] = tally(&annex.json(&import));
            assert!(
                (1..=*limit).contains(&(added + changed)),
                "{series} v{version}: {added} + {changed}"
            );
            annex.ok(&format!("export {series} -o now.ifc"));
            assert_same_step(&["--renumbered"], &file(version), &annex.path("now.ifc"));
            assert_eq!(annex.json(&import)["version"], version, "the same file again");
        }
        assert_eq!(annex.ok(&format!("export {series}@1")), first);
    }
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn renumbering_a_real_file_changes_no_instance() {
    let corpus = corpus();
    let annex = Annex::local();
    for folder in ["ifc", "step"] {
        for (file, _) in
            crate::corpus::manifest(&corpus, folder).into_iter().filter(|it| it.1 < 100_000)
        {
            annex.ok(&format!("import {file} --model m"));
            annex.write("m.stp", renumbered(&annex.ok("export m"), 1));
            assert_eq!(tally(&annex.json("import m.stp")), [0, 0, 0], "{file}");
            annex.ok("model delete m");
        }
    }
}

#[test]
fn another_file_under_the_same_request_id_is_no_retry() {
    let annex = Annex::local();
    let house =
        std::fs::read_to_string(crate::harness::repository("tests/fixtures/house.ifc")).unwrap();
    for (request, version) in [("import", 1), ("check-in", 2)] {
        let line = format!("import house.ifc --request-id {request}");
        annex.write("house.ifc", house.replace("North wall", request));
        assert_eq!(
            [annex.json(&line), annex.json(&line)].map(|it| it["version"].as_u64()),
            [Some(version); 2]
        );
        annex.write("house.ifc", house.replace("North wall", "Another"));
        annex.fails(&line, &["was used for another write"]);
    }
}
