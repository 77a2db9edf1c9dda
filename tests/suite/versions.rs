//! Diff, blame, tags and revert.

use serde_json::json;

use crate::checkin::check_in;
use crate::harness::Annex;

/// Each element of a diff as its id, what became of it, and the aspects.
fn diff(annex: &Annex, between: &str) -> Vec<String> {
    let lines = annex.lines(&format!("diff {between}"));
    lines
        .iter()
        .map(|value| {
            format!("{} {} {}", value["id"], value["change"], value["aspects"]).replace('"', "")
        })
        .collect()
}

#[test]
fn a_diff_rolls_changes_up_to_elements_and_says_which_they_are() {
    let annex = Annex::served().with_house();
    for (line, expected) in [
        ("set house 20 Name=Cold AssetTag=W-17", &["20 changed [attributes,extensions]"][..]),
        ("set house 73 Coordinates=(2,0,0)", &["30 changed [placement]", "31 changed [placement]"]),
        ("set house 70 Coordinates=(4,0,0)", &["23 changed [placement]", "31 changed [placement]"]),
        (
            "set house 41 NominalValue=EI30",
            &["21 changed [properties]", "22 changed [properties]", "24 changed [properties]"],
        ),
        ("types assign house 23 24", &["23 changed [properties,type]"]),
        ("set house 12 RelatedElements-=#31", &["31 changed [container]"]),
        ("new house IfcMaterial Name=Oak", &[]),
        (
            "new house IfcRelAssociatesMaterial RelatedObjects=(#30) RelatingMaterial=#79",
            &["30 changed [material]"],
        ),
        ("set house 79 Name=Ash", &["30 changed [material]"]),
        ("new house IfcProductDefinitionShape", &[]),
        ("set house 22 Representation=#81", &["22 changed [geometry]"]),
        ("set house 81 Name=Other", &["22 changed [geometry]"]),
        ("new house IfcOwnerHistory CreationDate=1", &[]),
        ("set house --where IfcElement OwnerHistory=#82", &[]),
        ("set house 82 CreationDate=2", &[]),
        ("new house Inspection", &["83 added []"]),
        ("delete house 21 --unlink", &["21 removed []"]),
    ] {
        let version = annex.json(line)["version"].as_u64().unwrap();
        assert_eq!(diff(&annex, &format!("house@{} house", version - 1)), expected, "{line}");
    }
    assert_eq!(
        annex.lines("diff house@2 house@3")[0],
        json!({
            "change": "changed", "id": 30, "global_id": "0House0000000000000030", "entity": "IfcDoor", "name": "Front door",
            "aspects": ["placement"],
            "changes": [{"aspect": "placement", "name": "ObjectPlacement", "old": [1.2, 0.0, 0.0], "new": [2.0, 0.0, 0.0]}],
        })
    );
    let material = annex.json("diff house@9 house@10")["changes"][0].clone();
    assert_eq!((&material["old"], &material["new"]), (&json!("Oak"), &json!("Ash")));
    assert_eq!(diff(&annex, "house@3 house@2 --instances"), ["73 changed [attributes]"]);
    assert_eq!(diff(&annex, "house house@17"), ["21 added []"]);
}

#[test]
fn a_diff_sees_through_a_check_in_and_through_ids_that_two_branches_share() {
    let annex = Annex::local().with_house();
    annex.ok("branch house option");
    check_in(
        &annex,
        "house",
        &[
            ("0House0000000000000047", "1Fresh0000000000000047"),
            ("0House0000000000000048", "1Fresh0000000000000048"),
        ],
    );
    assert_eq!(diff(&annex, "house@1 house"), [""; 0]);
    annex.ok("new house IfcWall");
    annex.ok("new option IfcDoor");
    let mut lines = diff(&annex, "house option");
    lines.sort();
    assert_eq!(lines, ["79 added []", "79 removed []"]);
    annex.ok("model create stranger --schema IFC4");
    annex.fails("diff house stranger", &["share no history"]);
}

#[test]
fn blame_names_the_commit_that_changed_each_attribute() {
    let annex = Annex::served().with_house();
    annex.ok("set house 20 Name=Cold AssetTag=W-17 --author architect -m Renamed");
    annex.ok("set house 20 Name=Cold Tag=W9 --author surveyor");
    let blame = |model: &str, attribute: &str| {
        let line = annex
            .lines(&format!("blame {model} 20"))
            .into_iter()
            .find(|value| value["attribute"] == attribute)
            .unwrap();
        json!([line["version"], line["author"], line["message"], line["value"]])
    };
    assert_eq!(blame("house", "Name"), json!([2, "architect", "Renamed", "Cold"]));
    assert_eq!(blame("house", "Facility.Asset.AssetTag")[0], 2);
    assert_eq!(blame("house", "Tag"), json!([3, "surveyor", "", "W9"]));
    assert_eq!(blame("house@2", "Tag"), json!([1, "planner", "", "W1"]));
}

#[test]
fn a_tag_names_a_version_without_making_one() {
    let annex = Annex::local().with_house();
    annex.ok("set house 20 Name=Cold");
    assert_eq!(
        annex.json("tag house@1 tender"),
        json!({"model": "house", "version": 1, "tag": "tender"})
    );
    assert_eq!(
        (annex.json("get house@tender 20 Name"), annex.version("house")),
        (json!("North wall"), 2)
    );
    annex.fails("tag house tender", &["--force"]);
    annex.fails("tag house 12", &["cannot be a tag"]);
    annex.fails("get house@tendr 20", &["did you mean tender?"]);
    annex.ok("tag house tender --force");
    assert_eq!(annex.json("tag house"), json!({"tag": "tender", "version": 2}));
    annex.ok("tag house tender --delete");
    assert_eq!(annex.ok("tag house"), "");
}

#[test]
fn reverting_to_any_version_gives_that_version_again() {
    let annex = Annex::local().with_house();
    for line in [
        "set house 20 AssetTag=first Name=Cold",
        "new house WorkOrder Subjects=(#20,#21)",
        "delete house 21 --unlink",
        "detach house Facility",
        "attach house Facility",
        "set house 22 AssetTag=second",
    ] {
        annex.ok(line);
    }
    check_in(
        &annex,
        "house",
        &[("'house.ifc'", "'next.ifc'"), ("0House0000000000000022", "1Fresh0000000000000022")],
    );
    let state = |model: &str| {
        (annex.ok(&format!("export {model}")), annex.lines(&format!("list {model} --inverse")))
    };
    for version in [3, 5, 1, 8, 4, 7, 2] {
        let before = annex.version("house");
        assert_eq!(annex.json(&format!("revert house@{version}"))["version"], before + 1);
        assert!(state("house") == state(&format!("house@{version}")), "version {version}");
    }
    annex.fails("revert house", &["house@3"]);
    assert_eq!(annex.json("new house IfcWall")["id"], 83);
}
