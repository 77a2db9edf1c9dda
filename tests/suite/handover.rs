//! Extension data as properties, and files of some elements. `tests/peer/deliveries.py` tries random ones.

use serde_json::json;

use crate::harness::Annex;

fn handed_over() -> (Annex, String) {
    let annex = Annex::served().with_house();
    for (id, tag) in [(20, "A"), (21, "B"), (22, "C")] {
        annex.ok(&format!("set house {id} AssetTag=tag-{tag}"));
    }
    annex.ok("set house 24 WarrantyYears=5");
    let file = annex.ok("export house --as-properties facility");
    (annex, file)
}

#[test]
fn a_handover_has_the_values_in_effect_and_says_what_it_lacks() {
    let (annex, file) = handed_over();
    annex.write("seen.ifc", &file);
    annex.ok("import seen.ifc");
    assert_eq!(
        annex.json("get seen 20 Facility_Asset.WarrantyYears --effective"),
        json!({"type": "IfcInteger", "value": 5})
    );
    assert_eq!(annex.ids("list seen IfcWall,Facility_Asset.AssetTag=tag-B"), [21]);
    assert!(!annex.ok("export house").contains("Facility"));
    assert_eq!(annex.ok("export house --as-properties Facility"), file);

    annex.ok("new house Inspection");
    annex.ok("set house 30 ServedBy+=#20");
    let said = annex.says("export house --as-properties Facility -o a.ifc");
    assert!(
        said.contains("Facility.Inspection are left out") && said.contains("ServedBy is left out"),
        "{said}"
    );
    annex.fails("export house --as-properties Cost", &["no extension Cost"]);
}

#[test]
fn a_handover_that_comes_back_brings_only_the_recipients_edits() {
    let (annex, file) = handed_over();
    let plain = annex.ok("export house");
    annex.write("back.ifc", &file);
    let version = annex.version("house");
    annex.ok("import back.ifc --model house");
    assert_eq!(annex.version("house"), version);

    annex.ok("set house 20 AssetTag=ours");
    annex.ok("set house 22 AssetTag=ours");
    annex.write("back.ifc", file.replace("tag-B", "theirs").replace("tag-C", "contested"));
    let said = annex.says("import back.ifc --model house");
    assert!(
        said.contains("#21 AssetTag = 'theirs'") && said.contains("AssetTag = 'contested'"),
        "{said}"
    );
    let tags = [20, 21, 22].map(|id| annex.json(&format!("get house {id} AssetTag")));
    assert_eq!(tags, ["ours", "theirs", "ours"]);
    assert_eq!(annex.json("get house 20 WarrantyYears"), json!(null));
    assert_eq!(annex.ok("export house"), plain);
}

#[test]
fn a_set_that_only_has_the_name_of_a_handovers_stays_in_the_ifc_data() {
    let (annex, file) = handed_over();
    annex.write(
        "back.ifc",
        file.replace("Annex handover:", "").replace("tag-B", "the architect''s"),
    );
    annex.ok("import back.ifc --model house");
    assert_eq!(annex.ids("list house IfcWall,Facility_Asset.AssetTag!=NULL"), [21]);
    assert_eq!(annex.json("get house 21 AssetTag"), "tag-B");

    assert!(
        annex
            .says("export house --as-properties Facility -o again.ifc")
            .contains("give way to the extension's: #21")
    );
    annex.ok("import again.ifc");
    assert_eq!(annex.ids("list again IfcWall,Facility_Asset.AssetTag=tag-B"), [21]);
    assert_eq!(annex.ids("list again IfcPropertySet,Name=Facility_Asset").len(), 3);
}

#[test]
fn a_part_has_its_elements_with_what_is_above_them_and_no_others() {
    let annex = Annex::served().with_house();
    assert_eq!(annex.json("export house --where Name=Partition -o part.ifc")["selected"], 1);
    annex.ok("import part.ifc");
    assert_eq!(annex.ids("list part IfcElement"), [23]);
    assert_eq!(annex.ids("list part IfcTypeObject").len(), 1);
    assert_eq!(
        annex.json("get part 23 --effective")["effective"],
        annex.json("get house 23 --effective")["effective"]
    );
    assert_eq!(
        annex.ids("list part IfcSpatialElement+IfcProject"),
        annex.ids("list house IfcSite+IfcBuilding+IfcBuildingStorey+IfcProject")
    );
    annex.fails("import part.ifc --model house", &["would delete all others", "--force"]);
    annex.ok("export house --where IfcDoor -o doors.ifc");
    annex.ok("import doors.ifc --model part --force");
    annex.fails("export house --where IfcBeam -o none.ifc", &["selects no element"]);
    assert!(!annex.path("none.ifc").exists());
}

#[test]
fn a_set_that_the_recipient_adds_never_hides_the_models_own_value() {
    let (annex, file) = handed_over();
    let plain = annex.ok("export house");
    let added = "#9001=IFCPROPERTYSINGLEVALUE('AssetTag',$,IFCLABEL('theirs'),$);
#9002=IFCPROPERTYSET('0Added0000000000009002',$,'Facility_Asset',$,(#9001));
#9003=IFCRELDEFINESBYPROPERTIES('0Added0000000000009003',$,$,$,(#31),#9002);
ENDSEC;\nEND-ISO";
    annex.write("back.ifc", file.replace("ENDSEC;\nEND-ISO", added));
    annex.ok("set house 31 AssetTag=ours");
    let said = annex.says("import back.ifc --model house");
    assert!(
        said.contains("stay; the file says 0House0000000000000031 AssetTag = 'theirs'"),
        "{said}"
    );
    assert_eq!(annex.json("get house 31 AssetTag"), "ours");
    assert_eq!(annex.ok("export house"), plain);
}
