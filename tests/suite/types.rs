//! Type definitions, effective values and selectors, from the command line.

use serde_json::json;

use crate::harness::{Annex, repository};

fn catalog() -> Annex {
    let annex = Annex::served();
    annex.ok(&format!("schema define {}", repository("examples/catalog/catalog.exp")));
    annex.ok(&format!("import {}", repository("examples/catalog/catalog.stp")));
    annex.ok(
        "types bind catalog elementisoftype --occurrences element --type definition --code code",
    );
    annex
}

#[test]
fn the_catalogue_offers_the_types_that_apply_and_shows_who_overrides_what() {
    let annex = catalog();
    insta::assert_snapshot!(annex.ok("types list catalog --for DoubleHungWindow"), @r"
    ID  ENTITY                USES  CODE     NAME
    #1  DoubleHungWindowType  3     2x4I
    #2  DoubleHungWindowType  1     2x3I
    #3  DoubleHungWindowType  0     2x4U
    #4  DoubleHungWindowType  1     2x3U
    #5  DoubleHungWindowType  1     Stair-1
    ");
    assert_eq!(annex.ids("types list catalog --for CentrifugalPump"), [6]);
    insta::assert_snapshot!(annex.ok("types occurrences catalog 2x4I"), @r"
    ID   ENTITY            NAME     OVERRIDES
    #10  DoubleHungWindow  Kitchen
    #11  DoubleHungWindow  Bedroom
    #12  DoubleHungWindow  Porch    IsInsulated = false, not true
    ");
    let effective = annex.json("get catalog 12 --effective")["effective"].clone();
    assert_eq!(effective["Height"], json!({"value": 4.0, "from": "type", "source": 1}));
    assert_eq!(
        effective["IsInsulated"],
        json!({"value": false, "from": "occurrence", "source": 12})
    );
    assert_eq!(effective.get("Code"), None);
}

#[test]
fn a_change_to_a_type_is_one_event_and_past_versions_keep_their_values() {
    let annex = catalog();
    annex.ok("set catalog 1 Height=5");
    assert_eq!(annex.lines("log catalog --after 1 --events").len(), 1);
    assert_eq!(annex.ids("list catalog \"DoubleHungWindow, Height=5\""), [10, 11, 12]);
    assert_eq!(annex.json("get catalog@1 10 Height --effective"), 4.0);
}

#[test]
fn assigning_does_the_bookkeeping_and_refuses_what_does_not_apply() {
    let annex = catalog();
    annex.ok("types assign catalog 10 11 2x4U");
    assert_eq!(annex.ids("types occurrences catalog #3"), [10, 11]);
    annex.fails("types assign catalog 16 #1", &["#16"]);
    annex.ok("types unassign catalog 16");
    assert_eq!(annex.json("list catalog ElementIsOfType --count"), 6);
    annex.ok("types unbind Catalog ElementIsOfType");
    annex.fails("types assign catalog 16 CP-40", &["types bind"]);

    let annex = Annex::local().with_house();
    annex.ok("types assign house 23 \"Brick 240\"");
    assert_eq!(annex.json("get house 23 IsTypedBy"), json!([{"ref": 26}]));
    annex.fails("get house 27", &["no instance"]);
    annex.fails("types assign house 30 24", &["IfcDoor"]);
}

#[test]
fn extension_entities_can_have_types_and_added_attributes_inherit() {
    let annex = Annex::local().with_house();
    annex.ok("set house 24 WarrantyYears=10");
    annex.ok("set house 21 WarrantyYears=0");
    assert_eq!(annex.ids("list house \"IfcWall, WarrantyYears=10\""), [20, 22]);

    annex.define(&crate::extensions::extension(
        "Keys",
        "ENTITY_EXTENSION Blank; Number : STRING; Metal : STRING; END_ENTITY_EXTENSION;
         ENTITY_EXTENSION Cut; Made_from : Blank; Metal : STRING; END_ENTITY_EXTENSION;",
    ));
    for line in [
        "attach house Keys",
        "types bind Keys Cut --attribute Made_from --code Number",
        "new house Blank Number=B7 Metal=brass",
        "new house Cut",
        "types assign house 80 B7",
    ] {
        annex.ok(line);
    }
    assert_eq!(annex.json("get house 80 Metal --effective"), "brass");
    assert_eq!(annex.lines("types bindings house").len(), 2);
}

#[test]
fn a_property_is_set_for_one_element_alone() {
    let annex = Annex::served().with_house();
    let ratings = || -> Vec<_> {
        let walls = annex.lines("list house IfcWall --columns Pset_WallCommon.FireRating");
        walls
            .iter()
            .map(|it| it["columns"]["Pset_WallCommon.FireRating"]["value"].clone())
            .collect()
    };
    annex.ok("set house 48 RelatedObjects+=#21");
    annex.ok("set house 21 Pset_WallCommon.FireRating=EI30");
    annex.ok("set house 22 Pset_WallCommon.FireRating=120");
    assert_eq!(ratings(), [json!("EI90"), json!("EI30"), json!("120"), json!(null)]);
    annex.ok("set house 20 Pset_WallCommon.FireRating=$");
    assert_eq!(ratings()[0], "EI60");

    annex.ok("set house 23 Costs.Price=2.5 Costs.Code=007 Costs.Area=IfcAreaMeasure(3)");
    let effective = annex.json("get house 23 --effective")["effective"].clone();
    let types = ["Costs.Price", "Costs.Code", "Costs.Area"]
        .map(|it| effective[it]["value"]["type"].clone());
    assert_eq!(types, ["IfcReal", "IfcLabel", "IfcAreaMeasure"]);
    annex.fails("set house 20 Pset_WallCommon.IsExternal=perhaps", &["BOOLEAN"]);
}

#[test]
fn a_selector_changes_all_its_instances_in_one_commit() {
    let annex = Annex::served().with_house();
    let set = annex.json("set house --where \"IfcWall, Pset_WallCommon.IsExternal=TRUE\" AssetTag=outer Pset_WallCommon.LoadBearing=true");
    assert_eq!(set, json!({"model": "house", "version": 2, "matched": 3}));
    assert_eq!(
        annex.ids("list house \"IfcElement, AssetTag=outer, Pset_WallCommon.LoadBearing=TRUE\""),
        [20, 21, 22]
    );
    assert_eq!(annex.json("set house --where IfcWindow Name=x")["version"], 2);
    annex.fails("set house --where IfcElement OverallHeight=2", &["#20"]);
    assert_eq!(annex.version("house"), 2);
}

#[test]
fn a_slip_makes_no_property_set_and_selects_nothing_else() {
    let annex = Annex::local().with_house();
    annex.fails("set house 21 type.Name=x", &["no attribute"]);
    annex.fails("set house --where \"IfcDoor, OverallHeight>2,20\" AssetTag=tall", &["#20"]);
    annex.ok("set house 21 pset_wallcommon.firerating=EI30");
    assert_eq!(annex.json("get house 21 Pset_WallCommon.FireRating --effective")["value"], "EI30");
    annex.ok("detach house Facility");
    annex.fails("set house 24 Signage.Name=x", &["no attribute"]);
}

#[test]
fn a_listing_gives_the_same_json_as_reading_each_instance() {
    let annex = Annex::served().with_house();
    let odd = "a \"b\" \\ c\n\u{1} é".to_owned();
    let long = "x".repeat(3 << 20);
    let writes = [
        json!({"id": 20, "attributes": {"Description": odd, format!("Rev \\1.{odd}"): odd, "AssetTag": "W"}}),
        json!({"id": 21, "attributes": {"Description": long, "Notes.Sizes": 2.5}}),
    ];
    annex.write("writes.jsonl", writes.map(|value| value.to_string()).join("\n"));
    annex.ok("apply house writes.jsonl");
    for options in ["", " --effective", " --effective --inverse --referrers"] {
        let listed = annex.ok(&format!("list house --json{options}"));
        assert!(listed.lines().count() > 47);
        let line = |id| annex.ok(&format!("get house {id} --json{options}"));
        let each: String = annex.ids("list house").into_iter().map(line).collect();
        assert!(listed == each, "{options}");
    }
    assert_eq!(annex.ok("list house IfcBeam --json"), "");
}
