//! History by the facts of an element: blame and log, keeping edits, orphans that return, and undoing.

use serde_json::{Value as Json, json};

use crate::checkin::check_in;
use crate::harness::{Annex, corpus, repository};

const RATING: &str = "Pset_WallCommon.FireRating";

fn house_after(lines: &[&str]) -> Annex {
    let annex = Annex::local().with_house();
    for line in lines {
        annex.ok(line);
    }
    annex
}

/// Writes the example house with some texts replaced.
fn write_house(annex: &Annex, edits: &[(&str, &str)]) {
    let mut text = std::fs::read_to_string(repository("tests/fixtures/house.ifc")).unwrap();
    for (from, to) in edits {
        assert!(text.contains(from), "{from}");
        text = text.replace(from, to);
    }
    annex.write("week.ifc", text);
}

pub(crate) fn cells(annex: &Annex, model: &str, id: u64, columns: &str) -> String {
    let table = annex.ok(&format!("list {model} #{id} --csv --columns {columns}"));
    table.lines().last().unwrap().split_once(',').unwrap().1.to_owned()
}

pub(crate) fn conflict_keys(annex: &Annex, line: &str) -> Vec<String> {
    let output = annex.run(&format!("{line} --json"));
    assert_eq!(
        output.status.code(),
        Some(3),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let key = |line: &str| {
        serde_json::from_str::<Json>(line).unwrap()["key"].as_str().unwrap().to_owned()
    };
    String::from_utf8(output.stdout).unwrap().lines().map(key).collect()
}

fn blamed(annex: &Annex, id: &str, fact: &str) -> String {
    let rows = annex.lines(&format!("blame house {id}"));
    let row = rows.iter().find(|row| row["attribute"] == fact).unwrap();
    format!("{}@{}", row["model"].as_str().unwrap(), row["version"])
}

#[test]
fn blame_and_log_show_a_fact_on_its_element_and_credit_its_first_commit() {
    let annex = house_after(&[
        "set house 41 NominalValue=EI30",
        "branch house option",
        "branch house sketch",
        "set sketch 21 x=4",
        "merge sketch option",
        "set option 21 AssetTag=W-2",
        "set house 21 Name=Garden",
        "merge option house",
        "set house 22 Name=Other",
        "types unassign house 22",
    ]);
    for (fact, commit) in [
        (RATING, "house@2"),
        ("ObjectPlacement", "sketch@3"),
        ("Facility.Asset.AssetTag", "option@4"),
        ("Name", "house@3"),
        ("type", "house@1"),
        ("container", "house@1"),
    ] {
        assert_eq!(blamed(&annex, "21", fact), commit, "{fact}");
    }
    let log = annex.lines("log house 21");
    assert_eq!(log.iter().map(|commit| &commit["version"]).collect::<Vec<_>>(), [1, 2, 3, 4]);
    assert_eq!(log[1]["changes"][0]["new"]["value"], "EI30");
    assert_eq!(log[3]["origins"][0]["model"], "sketch");
    assert_eq!(annex.lines("log house 22").last().unwrap()["version"], 6);
}

const WITHOUT_THE_PARTITION: [(&str, &str); 1] =
    [("0House0000000000000023", "1Other0000000000000023")];

#[test]
fn an_element_that_returns_has_its_data_and_its_history() {
    let annex = house_after(&["set house 23 AssetTag=W-4"]);
    for edits in [
        &WITHOUT_THE_PARTITION[..],
        &[("'W4'", "'W44'"), ("'Store door'", "'Shed door'")],
        &[("'W4'", "'W44'"), ("0House0000000000000031", "1Other0000000000000031")],
        &[("'W4'", "'W44'")],
    ] {
        write_house(&annex, edits);
        annex.ok("import week.ifc --model house");
    }
    assert_eq!(annex.json("get house 23 AssetTag"), "W-4");
    assert_eq!(annex.lines("rebind house"), [] as [Json; 0]);
    for (id, fact, commit) in [
        ("23", "Facility.Asset.AssetTag", "house@2"),
        ("23", "Name", "house@1"),
        ("23", "Tag", "house@4"),
        ("0House0000000000000031", "OverallWidth", "house@1"),
        ("0House0000000000000031", "Name", "house@6"),
    ] {
        assert_eq!(blamed(&annex, id, fact), commit, "{fact} of {id}");
    }
}

#[test]
fn a_check_in_lists_the_edits_that_it_overwrites() {
    let annex = house_after(&[
        &format!("set house 21 {RATING}=EI120"),
        "set house 22 Name=Agreed",
        "delete house 31 --unlink",
        "set house 20 AssetTag=W-1",
    ]);
    write_house(&annex, &[("'West wall'", "'Agreed'"), ("'W2'", "'W22'")]);
    for flag in [" --dry-run", ""] {
        let result = annex.json(&format!("import week.ifc --model house{flag}"));
        let listed = result["overwritten"].as_array().unwrap().iter();
        let listed: Json = listed
            .map(|row| {
                json!([row["element"], row["name"], row["old"]["value"], row["new"]["value"]])
            })
            .collect();
        assert_eq!(
            listed,
            json!([["South wall", RATING, "EI120", "EI60"], ["Store door", null, null, null]])
        );
    }
    write_house(&annex, &[]);
    assert_eq!(annex.json("import week.ifc --model house")["overwritten"], json!([]));
}

#[test]
fn edits_are_kept_from_week_to_week_until_the_file_changes_the_same() {
    let annex = house_after(&[&format!("set house 20 {RATING}=EI120"), "delete house 31 --unlink"]);
    let keep = "import week.ifc --model house --keep-edits";
    for name in ["'Week 1'", "'Week 2'"] {
        write_house(&annex, &[("'North wall'", name)]);
        assert_eq!(annex.json(keep)["changed"], 1);
        assert_eq!(
            cells(&annex, "house", 20, &format!("Name,{RATING}")),
            format!("{},EI120", name.trim_matches('\''))
        );
        assert_eq!(annex.ids("list house IfcDoor"), [30]);
    }
    let version = annex.version("house");
    assert_eq!(annex.json(keep)["version"], version, "the same file again is no news");
    assert_eq!(blamed(&annex, "20", RATING), "house@2");

    write_house(&annex, &[("'EI90'", "'EI30'")]);
    assert_eq!(conflict_keys(&annex, keep), [format!("20.{RATING}")]);
    assert_eq!(annex.version("house"), version);
    annex.ok(&format!("{keep} --ours"));
    annex.ok(keep);
    assert_eq!(cells(&annex, "house", 20, RATING), "EI120");
    assert_eq!(annex.run("import week.ifc --model house --ours").status.code(), Some(2));
    annex.ok("verify");
}

#[test]
fn the_last_file_counts_even_if_it_came_by_a_branch_or_changed_nothing() {
    let annex = house_after(&["branch house side"]);
    write_house(&annex, &[("'North wall'", "'Week 1'")]);
    for line in [
        "import week.ifc --model side",
        "set house 21 Tag=edited",
        "merge side house",
        "set house 20 Tag=Adopted",
    ] {
        annex.ok(line);
    }
    for edits in [
        &[("'North wall'", "'Week 2'")][..],
        &[("'North wall'", "'Week 2'"), ("'W1'", "'Adopted'"), ("'W2'", "'edited'")],
        &[("'W1'", "'Later'")],
    ] {
        write_house(&annex, edits);
        annex.ok("import week.ifc --model house --keep-edits");
    }
    assert_eq!(cells(&annex, "house", 20, "Name,Tag"), "North wall,Later");
    assert_eq!(annex.lines("log house 21").len(), 3, "the import, the edit, and the last file");
}

#[test]
fn an_element_that_returns_by_a_merge_has_its_data() {
    let annex = house_after(&["branch house side", "set house 23 AssetTag=W-4"]);
    for edits in [&WITHOUT_THE_PARTITION[..], &[]] {
        write_house(&annex, edits);
        annex.ok("import week.ifc --model side");
        annex.ok("merge side house --theirs");
    }
    assert_eq!(cells(&annex, "house", 23, "Name,AssetTag"), "Partition,W-4");
    annex.ok("set side 0House0000000000000023 Name=Screen");
    annex.ok("merge side house");
    assert_eq!(cells(&annex, "house", 23, "Name,AssetTag"), "Screen,W-4");
}

#[test]
fn accepting_moves_only_the_orphans_with_one_clear_successor() {
    let annex = house_after(&[
        "set house --where IfcWall AssetTag=tagged",
        "set house 20 AssetTag=north ServedBy=#21",
    ]);
    write_house(
        &annex,
        &[("0House", "1Fresh"), ("'Partition',$,$,#72,$,'W4'", "'Screen',$,$,#72,$,'X'")],
    );
    annex.ok("import week.ifc --model house --force");
    assert_eq!(annex.json("rebind house --accept")["moved"], 3);
    assert_eq!(annex.ids("rebind house"), [23]);
    let north = annex.ids("list house IfcWall,AssetTag=north")[0];
    assert_eq!(cells(&annex, "house", north, "Name,ServedBy.0.Name"), "North wall,South wall");
}

#[test]
fn undoing_one_commit_keeps_later_work() {
    let annex = house_after(&[
        &format!("set house --where IfcWall {RATING}=EI15 AssetTag=wrong"),
        "set house 21 Name=Later x=3",
        "delete house 30 --unlink",
    ]);
    annex.ok("branch house copy");
    annex.ok("revert house@2 --only");
    assert_eq!(cells(&annex, "house", 21, &format!("Name,x,{RATING},AssetTag")), "Later,3.0,EI60,");
    annex.ok("revert house@4 --only");
    annex.ok("revert house@3 --only");
    assert_eq!(annex.ok("diff house@1 house --json"), "");

    annex.ok(&format!("set copy 22 {RATING}=EI45"));
    assert_eq!(conflict_keys(&annex, "revert copy@2 --only"), [format!("22.{RATING}")]);
    annex.ok("revert copy@2 --only --ours");
    assert_eq!([20, 22].map(|id| cells(&annex, "copy", id, RATING)), ["EI90", "EI45"]);
    annex.fails("revert copy@1 --only", &["nothing before it"]);
}

#[test]
fn what_crossing_merges_settled_differently_conflicts_again() {
    let annex = house_after(&[
        "branch house option",
        "set house 20 Name=A AssetTag=a",
        "set option 20 Name=B AssetTag=b",
        "merge option house --ours",
        "merge house@2 option --ours",
    ]);
    assert_eq!(
        conflict_keys(&annex, "merge option house"),
        ["20.Name", "20.Facility.Asset.AssetTag"]
    );
}

#[test]
fn a_change_of_units_converts_the_other_sides_measures_both_ways_round() {
    let annex = house_after(&[
        "branch house option",
        "set house 30 OverallWidth=0.81 x=2.5 Survey.Gap=5mm",
    ]);
    // The file only declares millimetres, so it has made everything a thousand times smaller.
    check_in(&annex, "option", &[(".LENGTHUNIT.,$,", ".LENGTHUNIT.,.MILLI.,")]);
    annex.ok("branch option other");
    annex.ok("merge house other --theirs");
    annex.ok("merge option house --ours");
    for model in ["house", "other"] {
        assert_eq!(
            cells(&annex, model, 30, "OverallWidth,x,Survey.Gap"),
            "810.0,2500.0,5.0",
            "{model}"
        );
    }
    let changes = &annex.lines("diff option@1 option")[0]["changes"];
    assert_eq!(
        changes[0],
        json!({"aspect": "units", "name": "length unit", "old": "m", "new": "mm"})
    );
}

#[test]
fn what_is_placed_in_a_shared_placement_follows_none_of_those_that_leave_it() {
    let annex = house_after(&[
        "set house 22 ObjectPlacement=#65",
        "set house 75 PlacementRelTo=#65",
        "branch house option",
        "set house 21 z=3",
        "set option 22 x=10",
        "branch house was",
        "merge option house",
        "merge was option",
    ]);
    for model in ["house", "option"] {
        assert_eq!(
            [22, 21, 30].map(|id| cells(&annex, model, id, "x,z")),
            ["10.0,0.0", "0.0,3.0", "1.2,0.0"]
        );
    }
}

#[test]
fn placements_that_would_go_round_in_a_circle_conflict() {
    let annex = house_after(&[
        "branch house option",
        "set house 62 PlacementRelTo=#65",
        "set option 65 PlacementRelTo=#62",
    ]);
    assert_eq!(conflict_keys(&annex, "merge option house"), ["21.placement"]);
    annex.ok("merge option house --theirs");
    annex.ok("validate house");
    assert_eq!(annex.json("get house 65 PlacementRelTo"), json!({"ref": 62}));
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn another_disciplines_model_is_refused_as_the_next_version() {
    let file = |name: &str| {
        corpus().join(format!("ifc/pcert_sketchup_building_{name}.ifc")).display().to_string()
    };
    let disciplines = ["architecture", "hvac", "structural"];
    let annex = Annex::local();
    for own in disciplines {
        annex.ok(&format!("import {} --model {own}", file(own)));
        for other in disciplines.into_iter().filter(|other| *other != own) {
            annex.fails(
                &format!("import {} --model {own}", file(other)),
                &["another discipline", "--force"],
            );
        }
    }
    annex.ok(&format!("import {} --model architecture", file("architecture_other_export")));
}
