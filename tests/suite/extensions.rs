//! Extension schemas at work: names, domains, inverses, the life cycle and the dictionary model.

use annex_store::{
    Assignment, Input, InstanceId, InstanceRef, OpenMode, Store, Transaction, Write, WriteOptions,
};
use proptest::prelude::*;
use serde_json::json;

use crate::harness::Annex;

/// An extension of IFC4 with these declarations.
pub(crate) fn extension(name: &str, declarations: &str) -> String {
    format!("EXTENSION_SCHEMA {name} FOR IFC4; {declarations} END_EXTENSION_SCHEMA;")
}

fn adding(name: &str, head: &str, attributes: &str) -> String {
    extension(name, &format!("ENTITY_EXTENSION {head}; {attributes} END_ENTITY_EXTENSION;"))
}

#[test]
fn for_is_exact_and_for_subtypes_is_not() {
    let annex = Annex::served().with_house();
    annex.ok("new house IfcWallStandardCase AssetTag=S");
    annex.fails("set house 79 Signage.Name=x", &["Signage.Name"]);
    annex.fails("set house 9 AssetTag=x", &["IfcBuildingStorey has no attribute AssetTag"]);
    assert_eq!(annex.ids("list house Signage"), [20, 21, 22, 23]);
    assert_eq!(annex.ids("list house Facility.Asset"), [20, 21, 22, 23, 30, 31, 79]);
    annex.fails("new house Asset", &["only adds attributes"]);
}

#[test]
fn a_bare_name_means_the_base_and_a_shared_one_is_an_error() {
    let annex = Annex::served().with_house();
    assert_eq!(annex.json("get house 20 Signage.Name"), json!(null));
    annex.ok("set house 20 signage.name=Exit");
    assert_eq!(annex.json("get house 20 Name"), "North wall");
    assert_eq!(annex.json("get house 20 Facility.Signage.Name"), "Exit");

    annex.define(&adding("Cost", "Asset FOR IfcWall", "AssetTag : INTEGER;"));
    annex.ok("attach house Cost");
    for name in ["AssetTag", "Asset.AssetTag"] {
        annex.fails(
            &format!("set house 20 {name}=1"),
            &["Facility.Asset.AssetTag", "Cost.Asset.AssetTag"],
        );
    }
    annex.ok("set house 20 Cost.Asset.AssetTag=1 Facility.Asset.AssetTag=1");
    annex.ok("set house 30 AssetTag=only-one-here");
    assert_eq!(
        annex.json("get house 20")["extensions"],
        json!({"Facility.Asset.AssetTag": "1", "Facility.Signage.Name": "Exit", "Cost.Asset.AssetTag": 1})
    );
}

#[test]
fn new_entities_inherit_from_base_entities_and_declarations_alike() {
    let annex = Annex::served().with_house();
    let before = annex.ok("export house");
    annex.define(&extension(
        "Site",
        "ENTITY_EXTENSION Painted FOR IfcWall; Colour : STRING; END_ENTITY_EXTENSION;
         ENTITY_EXTENSION Hired; Supplier : STRING; END_ENTITY_EXTENSION;
         ENTITY_EXTENSION Hoarding SUBTYPE OF (Painted, Hired, FOR IfcGroup); Panels : INTEGER; END_ENTITY_EXTENSION;",
    ));
    annex.ok("attach house Site");
    annex.ok("new house Hoarding Name=Fence Colour=blue Supplier=Yard Panels=9 ObjectPlacement=#7 AssetTag=H-1");
    let hoarding = annex.json("get house 79");
    assert_eq!(
        (&hoarding["extension"], &hoarding["attributes"]["Panels"]),
        (&json!("Site"), &json!(9))
    );
    assert_eq!(
        hoarding["extensions"],
        json!({"Site.Painted.Colour": "blue", "Facility.Asset.AssetTag": "H-1"})
    );
    for entity in ["IfcWall", "IfcGroup", "Hired", "Site.Hoarding"] {
        assert!(annex.ids(&format!("list house {entity}")).contains(&79), "{entity}");
    }
    assert_eq!(
        annex.json(&format!("get house {}", hoarding["attributes"]["GlobalId"].as_str().unwrap()))
            ["id"],
        79
    );
    assert_eq!(
        annex.json("get house 7 PlacesObject"),
        json!([{"ref": 8}, {"ref": 9}, {"ref": 79}])
    );

    annex.fails("set house 12 RelatedElements+=#79", &["base data cannot refer to #79"]);
    assert_eq!(annex.ok("export house"), before);
    annex.ok("detach house Site");
    annex.fails("get house 79", &["no instance #79"]);
    annex.fails("list house Hoarding", &["annex attach house Site --restore"]);
}

#[test]
fn every_domain_can_be_written_and_is_checked() {
    let annex = Annex::served().with_house();
    let attributes = "At : _DATETIME; Manual : _FILE; Photos : LIST OF _FILE; Bits : BINARY; Maybe : LOGICAL; Any : NUMBER;
        Code : STRING(3) FIXED; Kind : IfcWallTypeEnum; Measure : IfcValue; Door : IfcDoor; Grid : LIST [2:2] OF ARRAY [1:2] OF REAL;";
    annex.define(&adding("All", "Of_wall FOR IfcWall", attributes));
    annex.ok("attach house All");
    annex.write("pump.pdf", b"%PDF\x00\xff");
    annex.ok("set house 20 At=2026-03-01T09:00:00.5+01:00 Manual=@pump.pdf Photos+=@pump.pdf Bits=0FF Maybe=unknown Any=2");
    annex.ok("set house 20 Code=abc Kind=shear Measure=IfcLengthMeasure(2) Door=#30 Grid=((1,2),(3,4)) Name=@text");
    let file = json!({"file": "pump.pdf", "base64": "JVBERgD/"});
    let values: Vec<_> =
        annex.json("get house 20")["extensions"].as_object().unwrap().values().cloned().collect();
    assert_eq!(
        json!(values),
        json!([
            "2026-03-01T09:00:00.5+01:00", file, [file], {"binary": "0FF"}, {"enum": "UNKNOWN"}, 2, "abc", {"enum": "SHEAR"},
            {"type": "IfcLengthMeasure", "value": 2.0}, {"ref": 30}, [[1.0, 2.0], [3.0, 4.0]],
        ])
    );
    annex.ok("get house 20 Manual -o saved.pdf");
    assert_eq!(std::fs::read(annex.path("saved.pdf")).unwrap(), b"%PDF\x00\xff");
    for (assignment, expected) in [
        ("At=2026-02-30T09:00:00Z", "RFC 3339"),
        ("At=2026-03-01", "RFC 3339"),
        ("Manual=pump.pdf", "@PATH"),
        ("Code=ab", "exactly 3"),
        ("Door=#21", "IfcDoor"),
        ("Grid=((1,2))", "1 members"),
    ] {
        annex.fails(&format!("set house 20 {assignment}"), &[expected]);
    }
}

#[test]
fn a_declared_inverse_gathers_several_attributes_at_every_version() {
    let annex = Annex::served().with_house();
    annex.ok("new house WorkOrder Subjects=(#20,#21)");
    annex.ok("new house Inspection Subject=#20");
    annex.ok("set house 79 Subjects-=#20");
    annex.fails("delete house 21", &["#79 (WorkOrder.Subjects)"]);
    annex.fails("set house 79 After=#80", &["WorkOrder", "Inspection"]);
    let jobs: Vec<_> =
        (1..=4).map(|version| annex.json(&format!("get house@{version} 20 Jobs"))).collect();
    assert_eq!(json!(jobs), json!([[], [{"ref": 79}], [{"ref": 79}, {"ref": 80}], [{"ref": 80}]]));
}

#[test]
fn detaching_hides_data_and_only_restoring_brings_it_back() {
    let annex = Annex::served().with_house();
    annex.ok("set house 20 AssetTag=W-17");
    annex.ok("new house Inspection Subject=#20");
    annex.fails("attach house Facility --restore", &["is attached"]);
    annex.ok("detach house Facility");
    annex.fails("detach house Facility", &["no extension Facility"]);
    annex.fails("set house 20 Asset.AssetTag=x", &["--restore"]);
    annex.ok("attach house Facility --restore");
    assert_eq!(
        (annex.json("get house 20 AssetTag"), annex.json("get house 20 Jobs")),
        (json!("W-17"), json!([{"ref": 79}]))
    );
    annex.ok("detach house Facility");
    annex.ok("attach house Facility");
    assert_eq!(
        (annex.json("get house 20 AssetTag"), annex.json("get house 20 Jobs")),
        (json!(null), json!([]))
    );
    assert_eq!(annex.json("new house Inspection")["id"], 80);

    annex.ok("model create old --schema IFC2X3");
    annex.fails("attach old Facility", &["IFC4", "IFC2X3"]);
}

#[test]
fn an_upgrade_keeps_data_or_is_refused_and_old_versions_outlive_the_schema() {
    let annex = Annex::local().with_house();
    let revise = |head: &str, attributes: &str| annex.define(&adding("Cost", head, attributes));
    revise("Item FOR SUBTYPES IfcElement", "Price : INTEGER; Unused : REAL;");
    annex.ok("attach house Cost");
    annex.ok("set house 30 Price=12");
    for (head, attributes, loss) in [
        ("Item FOR SUBTYPES IfcElement", "Fee : INTEGER;", "Cost.Item.Price would be lost, on #30"),
        ("Item FOR SUBTYPES IfcElement", "Price : REAL;", "from INTEGER to REAL, on #30"),
        ("Item FOR IfcWall", "Price : INTEGER;", "Cost.Item.Price would be lost, on #30"),
    ] {
        revise(head, attributes);
        annex.fails("attach house Cost", &[loss]);
    }
    revise("Item FOR IfcDoor", "Currency : STRING; Price : IfcInteger;");
    annex.fails("set house 30 Currency=EUR", &["older revision", "annex attach house Cost"]);
    annex.ok("attach house Cost");
    annex.ok("set house 30 Currency=EUR");
    assert_eq!(
        annex.json("get house 30")["extensions"],
        json!({"Cost.Item.Currency": "EUR", "Cost.Item.Price": 12})
    );

    annex.fails("schema delete Cost", &["attached to house"]);
    annex.ok("detach house Cost");
    annex.ok("schema delete Cost");
    annex.fails("list dictionary:Cost", &["no schema Cost"]);
    revise("Other FOR IfcWall", "Price : STRING;");
    std::fs::remove_dir_all(annex.path("store/snapshots")).unwrap();
    assert_eq!(annex.json("get house@3 30")["extensions"], json!({"Cost.Item.Price": 12}));
    assert_eq!(annex.json("get house@5 30 Currency"), "EUR");
    annex.ok("attach house Cost --restore");
    assert_eq!(annex.json("get house 30 Price"), 12);
}

#[test]
fn attaching_and_detaching_write_no_snapshot() {
    let annex = Annex::local().with_house();
    let layers = || std::fs::read_dir(annex.path("store/snapshots/2")).unwrap().count();
    let before = layers();
    for line in [
        "detach house Facility",
        "attach house Facility --restore",
        "detach house Facility",
        "attach house Facility",
    ] {
        annex.ok(line);
    }
    assert_eq!(layers(), before);
}

#[test]
fn other_spellings_are_shown_in_the_standard_one_which_compiles_to_the_same() {
    let annex = Annex::served();
    annex.define(
        "express_extension_schema Sound for ifc2x3;
           extend_entity_and_subtypes ifcwall; Loss : integer;
           inverse ALL_CROSS_MODEL_REFERENCES_TO_ME : set [0:*] of generic_entity; end_extend_entity;
           new_extension_entity Test; Between : list [2:2] of generic_entity; end_new_extension_entity;
         end_express_extension_schema;",
    );
    let shown = annex.ok("schema show sound");
    assert!(shown.contains("ENTITY_EXTENSION IfcWall FOR SUBTYPES IfcWall;"), "{shown}");
    let dictionary = annex.ok("list dictionary:Sound --json");
    annex.define(&shown);
    assert_eq!(
        (annex.ok("schema show Sound"), annex.ok("list dictionary:Sound --json")),
        (shown, dictionary)
    );
}

#[test]
fn all_the_errors_of_a_file_come_at_once_with_their_lines() {
    let annex = Annex::served();
    let faults: Vec<_> = (0..15)
        .map(|it| format!("\n  ENTITY_EXTENSION x{it} FOR IfcWal{it}x; END_ENTITY_EXTENSION;"))
        .collect();
    annex.write("bad.eex", extension("Bad", &faults.concat()));
    annex.fails(
        "schema define bad.eex",
        &["bad.eex:2", "bad.eex:16", "ENTITY_EXTENSION x14 FOR IfcWal14x;"],
    );
    assert_eq!(annex.lines("schema list").len(), 3);
}

#[test]
fn the_dictionary_model_of_a_base_never_shows_its_extensions() {
    let annex = Annex::served();
    let before = annex.ok("list dictionary:IFC4 --count");
    let annex = annex.with_house();
    assert_eq!(annex.ok("list dictionary:IFC4 entity_definition --count"), "776\n");
    assert_eq!(annex.ok("list dictionary:ifc4 --count"), before);
    let own = annex.lines("list dictionary:Facility entity_definition");
    assert_eq!(
        own.iter().map(|it| &it["attributes"]["name"]).collect::<Vec<_>>(),
        ["Inspection", "WorkOrder"]
    );
    let supertype = &own[1]["attributes"]["supertypes"][0]["ref"];
    assert_eq!(annex.json(&format!("get dictionary:Facility {supertype} name")), "IfcTask");
    annex.fails("set dictionary:IFC4 1 name=x", &["read-only"]);
}

/// One of the things that can be done with extensions. Many fail, which must be harmless too.
fn operate(store: &Store, (kind, id, other): (u8, u64, u64)) -> bool {
    let options = WriteOptions::default();
    let instance = InstanceRef::Id(InstanceId(id));
    let extension = ["Facility", "Cost"][usize::from(other % 2 == 0)];
    let assignments = |name: &str, text: String| vec![Assignment::set(name, Input::Literal(text))];
    let create = |entity: &str, assignments| Write::Create {
        entity: entity.into(),
        label: None,
        assignments,
    };
    let write = match kind {
        0 => return store.detach("house", extension, &options).is_ok(),
        1 => return store.attach("house", extension, &options).is_ok(),
        2 => return store.reattach("house", extension, &options).is_ok(),
        3 => {
            let revision = adding(
                "Cost",
                "Item FOR SUBTYPES IfcRoot",
                &format!("Price : REAL; Extra{other} : STRING;"),
            );
            return store.define_schemas("cost.eex", revision.as_bytes(), &options).is_ok();
        }
        4 => create("WorkOrder", assignments("Subjects", format!("(#{id})"))),
        5 => create("WorkOrder", assignments("OwnerHistory", "$".into())),
        6 => Write::Delete { instance: InstanceRef::Id(InstanceId(79 + other % 4)), unlink: true },
        7 => {
            Write::Update { instance, assignments: assignments("ServedBy", format!("(#{other})")) }
        }
        8 => Write::Update { instance, assignments: assignments("Price", other.to_string()) },
        9 => Write::Update { instance, assignments: assignments("Signage.Name", "Exit".into()) },
        _ => {
            let instance = InstanceRef::Id(InstanceId(48));
            Write::Update {
                instance,
                assignments: assignments("RelatedObjects", format!("(#{})", 79 + other % 4)),
            }
        }
    };
    store.commit("house", Transaction::of([write]), &options).is_ok()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_extension_operation_changes_the_plain_export(
        operations in prop::collection::vec((0..11_u8, 20..33_u64, 20..84_u64), 60),
    ) {
        let annex = Annex::local().with_house();
        let expected = annex.ok("export house").into_bytes();
        let store = Store::open(annex.path("store"), OpenMode::Write).unwrap();
        let mut successes = 0;
        for operation in operations {
            successes += u32::from(operate(&store, operation));
            let mut export = Vec::new();
            store.read("house", |model| model.export(|piece| std::io::Write::write_all(&mut export, &piece))).unwrap();
            prop_assert!(export == expected, "after {operation:?}");
        }
        prop_assert!(successes > 0);
    }
}
