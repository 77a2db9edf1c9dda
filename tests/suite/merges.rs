//! Branches and three-way merges.

use serde_json::{Value as Json, json};

use crate::harness::{Annex, corpus};

fn branched(lines: &[&str]) -> Annex {
    let annex = Annex::served().with_house();
    for line in ["branch house option"].iter().chain(lines) {
        annex.ok(line);
    }
    annex
}

/// The conflicts of a merge, which must exit with 3 and write nothing.
fn conflicts(annex: &Annex, from: &str, into: &str, choices: &str) -> Vec<Json> {
    let before = annex.version(into);
    let output = annex.run(format!("merge {from} {into} --json {choices}").trim());
    assert_eq!(
        (output.status.code(), annex.version(into)),
        (Some(3), before),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect()
}

#[test]
fn a_branch_shares_its_past_and_outlives_its_origin() {
    let mut annex = Annex::local().with_house();
    annex.ok("set house 20 AssetTag=W-17");
    annex.ok("set house 20 AssetTag=later");
    assert_eq!(annex.json("branch house@2 option"), json!({"model": "option", "version": 2}));
    assert_eq!(
        std::fs::read_dir(annex.path("store/snapshots")).unwrap().count(),
        1,
        "nothing is copied"
    );
    annex.ok("set option 20 Name=Other");
    assert_eq!(annex.json("get house 20 Name"), "North wall");
    annex.ok("model delete house");
    annex.start_server();
    assert_eq!(
        (annex.json("get option 20 AssetTag"), annex.json("get option@1 20 AssetTag")),
        (json!("W-17"), json!(null))
    );
    assert_eq!(annex.lines("log option").len(), 3);
    annex.fails("schema delete Facility", &["option"]);
}

#[test]
fn a_merge_joins_attributes_and_sets_remaps_ids_and_brings_only_what_is_new() {
    let annex = branched(&[
        "set house 20 Name=Cold ServedBy=#21",
        "new house IfcWall Name=Ours",
        "set house 12 RelatedElements+=#79",
        "set option 20 Tag=W9 AssetTag=W-17 ServedBy=#22",
        "new option IfcDoor Name=Theirs",
        "new option Inspection Subject=#79",
        "set option 12 RelatedElements+=#79 RelatedElements-=#23",
    ]);
    assert_eq!(
        annex.json("merge option house"),
        json!({"model": "house", "version": 5, "added": 2, "changed": 2, "removed": 0})
    );
    let wall = annex.json("get house 20");
    assert_eq!(
        (&wall["attributes"]["Name"], &wall["attributes"]["Tag"]),
        (&json!("Cold"), &json!("W9"))
    );
    assert_eq!(
        wall["extensions"],
        json!({"Facility.Asset.AssetTag": "W-17", "Facility.Asset.ServedBy": [{"ref": 21}, {"ref": 22}]})
    );
    assert_eq!(
        (annex.json("get house 79 Name"), annex.json("get house 80 Name")),
        (json!("Ours"), json!("Theirs"))
    );
    assert_eq!(annex.json("get house 81 Subject"), json!({"ref": 80}));
    assert_eq!(annex.ok("get house 12 RelatedElements"), "(#20, #21, #22, #30, #31, #79, #80)\n");
    assert_eq!(annex.json("merge option house")["version"], 5);

    annex.ok("set house 20 Tag=W10");
    annex.ok("set option 79 Name=Renamed");
    assert_eq!(annex.json("merge option house")["changed"], 1);
    assert_eq!(
        (annex.json("get house 80 Name"), annex.json("get house 20 Tag")),
        (json!("Renamed"), json!("W10"))
    );

    annex.ok("merge house option");
    assert_eq!(
        (annex.json("get option 79 Name"), annex.json("get option 81 Name")),
        (json!("Renamed"), json!("Ours"))
    );
    assert_eq!(annex.ok("diff house option --json"), "");
    annex.ok("set option 81 Name=Back");
    annex.ok("merge option house");
    assert_eq!(annex.json("get house 79 Name"), "Back");
}

const CLASHES: [&str; 6] = [
    "set house 20 Name=Ours",
    "set option 20 Name=Theirs",
    "delete house 30 75 --unlink",
    "set option 30 AssetTag=D-1",
    "delete option 31 --unlink",
    "new house Inspection Subject=#31",
];

#[test]
fn every_conflict_is_listed_and_nothing_is_written_until_each_is_settled() {
    let annex = branched(&CLASHES);
    let all = conflicts(&annex, "option", "house", "");
    let brief: Vec<_> = all
        .iter()
        .map(|value| json!([value["key"], value["conflict"], value["deleted_by"]]))
        .collect();
    assert_eq!(
        json!(brief),
        json!([
            ["20.Name", "both_changed", null],
            ["30", "changed_and_deleted", "ours"],
            ["31", "referred_to_and_deleted", "theirs"]
        ])
    );
    assert_eq!(
        json!([all[0]["base"], all[0]["ours"], all[0]["theirs"]]),
        json!(["North wall", "Ours", "Theirs"])
    );
    assert_eq!(
        conflicts(&annex, "option", "house", "--take 20.name=theirs --take 31=ours").len(),
        1
    );
    annex.fails("merge option house --ours --take 20.Nmae=theirs", &["no conflict 20.Nmae"]);
}

#[test]
fn the_side_that_wins_keeps_its_instance_whole_or_takes_its_references_away() {
    let annex = branched(&CLASHES);
    annex.ok("branch house copy");
    annex.ok("merge option house --theirs");
    assert_eq!(
        (annex.json("get house 20 Name"), annex.json("get house 30 AssetTag")),
        (json!("Theirs"), json!("D-1"))
    );
    assert_eq!(annex.json("get house 75 PlacesObject"), json!([{"ref": 30}]));
    assert_eq!(annex.json("get house 30 ContainedInStructure"), json!([{"ref": 12}]));
    assert_eq!(
        (annex.ids("list house IfcDoor"), annex.json("get house 79 Subject")),
        (vec![30], json!(null))
    );

    annex.ok("merge option copy --ours");
    assert_eq!(
        (annex.ids("list copy IfcDoor"), annex.json("get copy 20 Name")),
        (vec![31], json!("Ours"))
    );
    assert_eq!(annex.json("get copy 31 IsTypedBy"), json!([{"ref": 33}]));
    for model in ["house", "copy"] {
        annex.ok(&format!("export {model} -o out.ifc"));
        assert_eq!(
            annex.json(&format!("import out.ifc --model again-{model}"))["warnings"],
            json!([]),
            "nothing dangles"
        );
    }
}

#[test]
fn extensions_are_attached_and_detached_by_a_merge() {
    let annex = branched(&[]);
    annex.define(&crate::extensions::extension(
        "Cost",
        "ENTITY_EXTENSION Item FOR IfcWall; Price : REAL; END_ENTITY_EXTENSION;",
    ));
    for line in [
        "attach option Cost",
        "set option 20 Price=9",
        "detach option Facility",
        "set house 21 AssetTag=ours",
    ] {
        annex.ok(line);
    }
    assert_eq!(conflicts(&annex, "option", "house", "")[0]["key"], "Facility");
    annex.ok("merge option house --take Facility=ours");
    assert_eq!(
        (annex.json("get house 20 Price"), annex.json("get house 21 AssetTag")),
        (json!(9.0), json!("ours"))
    );
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn real_branches_merge_or_conflict_on_one_attribute() {
    let corpus = corpus();
    let annex = Annex::local();
    let file =
        |name: &str| corpus.join(format!("ifc/rev_bonsai_room_{name}.ifc")).display().to_string();
    annex.ok(&format!("import {} --model base", file("base")));
    for branch in ["add_window", "name_alpha", "name_beta"] {
        annex.ok(&format!("branch base {branch}"));
        annex.ok(&format!("import {} --model {branch}", file(&format!("branch_{branch}"))));
    }
    let [conflict] = conflicts(&annex, "name_alpha", "name_beta", "").try_into().unwrap();
    annex.ok("merge name_alpha add_window");
    let renamed = annex.json(&format!(
        "get add_window {} {}",
        conflict["id"],
        conflict["attribute"].as_str().unwrap()
    ));
    assert_eq!(renamed, conflict["theirs"]);
    assert_eq!(
        annex.ids("list add_window IfcWindow").len(),
        annex.ids("list base IfcWindow").len() + 1
    );
}

#[test]
fn properties_and_types_conflict_by_meaning_wherever_each_side_keeps_them() {
    let annex = branched(&[
        "set house 21 Pset_WallCommon.FireRating=A Pset_WallCommon.Ours=1",
        "set option 21 Pset_WallCommon.FireRating=B Pset_WallCommon.Theirs=2",
        "set house 20 Pset_WallCommon.X=same",
        "set option 20 Pset_WallCommon.X=same",
        "types assign house 22 25",
        "new option IfcWallType Name=Third",
        "types assign option 22 Third",
        "types unassign house 30",
        "types unassign option 31",
    ]);
    let keys: Vec<_> =
        conflicts(&annex, "option", "house", "").iter().map(|value| value["key"].clone()).collect();
    assert_eq!(keys, ["21.Pset_WallCommon.FireRating", "22.type"]);
    annex.ok("merge option house --theirs");
    let columns =
        "Pset_WallCommon.FireRating,Pset_WallCommon.Ours,Pset_WallCommon.Theirs,type.Name";
    let schedule = annex.ok(&format!("list house #21+#22 --csv --columns {columns}"));
    assert!(schedule.ends_with("21,B,1,2,Brick 240\r\n22,,,,Third\r\n"), "{schedule}");
    for (line, count) in [("21 IsDefinedBy", 1), ("22 IsTypedBy", 1), ("47 HasProperties", 2)] {
        assert_eq!(
            annex.json(&format!("get house {line}")).as_array().unwrap().len(),
            count,
            "{line}"
        );
    }
    annex.fails("get house 33", &["no instance"]);
}

#[test]
fn the_same_export_on_both_sides_is_one_addition_and_fresh_global_ids_are_no_conflict() {
    let annex = branched(&["new house Inspection"]);
    let addition = "#90=IFCWALL('1Added0000000000000090',$,'East',$,$,#91,$,$,$);\n#91=IFCLOCALPLACEMENT(#7,#61);\n#1=";
    for (model, fresh) in
        [("house", "1Ours00000000000000048"), ("option", "1Theirs000000000000048")]
    {
        let edits = [
            ("#1=", addition),
            ("(#20,#21,#22),#24", "(#20,#21,#22,#90),#24"),
            ("0House0000000000000048", fresh),
        ];
        crate::checkin::check_in(&annex, model, &edits);
    }
    assert_eq!(annex.json("merge option house")["added"], 0);
    annex.ok("set option 1Added0000000000000090 Name=Later");
    annex.ok("set house 1Added0000000000000090 Tag=W5");
    annex.ok("merge option house");
    annex.ok("merge house option");
    for model in ["house", "option"] {
        let wall = annex.json(&format!("get {model} 1Added0000000000000090"))["attributes"].clone();
        assert_eq!(
            (&wall["Name"], &wall["Tag"], annex.ids(&format!("list {model} IfcWall")).len()),
            (&json!("Later"), &json!("W5"), 5)
        );
    }
}

#[test]
fn our_data_on_an_element_that_their_check_in_replaced_becomes_an_orphan() {
    let annex = branched(&["set house 21 AssetTag=kept"]);
    crate::checkin::check_in(
        &annex,
        "option",
        &[("0House0000000000000021", "1Fresh0000000000000021")],
    );
    annex.ok("merge option house --theirs");
    annex.ok("rebind house 21 79");
    assert_eq!(annex.json("get house 79 AssetTag"), "kept");
}
