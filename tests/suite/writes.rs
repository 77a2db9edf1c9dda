//! Writes are type-checked, and all or nothing.

use serde_json::json;

use crate::harness::{Annex, step_file};

#[test]
fn a_value_is_read_by_the_declared_type() {
    let annex = Annex::local().with_house();
    for (id, attribute, typed, read) in [
        (20, "Name", "12", json!("12")),
        (20, "Name", "Wall (north), it's #1", json!("Wall (north), it's #1")),
        (20, "Name", "'$'", json!("$")),
        (20, "Name", "", json!("")),
        (20, "Name", "IFCLABEL('x')", json!("x")),
        (20, "Name", "外壁 = C:\\walls", json!("外壁 = C:\\walls")),
        (20, "Tag", "$", json!(null)),
        (20, "PredefinedType", "shear", json!({"enum": "SHEAR"})),
        (20, "PredefinedType", ".PARAPET.", json!({"enum": "PARAPET"})),
        (20, "ObjectPlacement", "#7", json!({"ref": 7})),
        (30, "OverallHeight", "2", json!(2.0)),
        (4, "Coordinates", "(1, -0., 2.5E-3)", json!([1.0, -0.0, 0.0025])),
        (32, "ParameterTakesPrecedence", "true", json!(true)),
        (41, "NominalValue", "EI30", json!({"type": "IfcLabel", "value": "EI30"})),
        (
            41,
            "NominalValue",
            "IfcLogical(unknown)",
            json!({"type": "IfcLogical", "value": {"enum": "UNKNOWN"}}),
        ),
        (
            41,
            "NominalValue",
            "IFCCOMPLEXNUMBER((1.,2.))",
            json!({"type": "IfcComplexNumber", "value": [1.0, 2.0]}),
        ),
        (41, "Unit", "#2", json!({"ref": 2})),
        (27, "RelatedObjects", "(#23,0House0000000000000022)", json!([{"ref": 23}, {"ref": 22}])),
    ] {
        annex.ok(&format!("set house {id} \"{attribute}={typed}\""));
        assert_eq!(annex.json(&format!("get house {id} {attribute}")), read, "{attribute}={typed}");
    }
}

#[test]
fn a_wrong_write_says_what_was_expected_and_changes_nothing() {
    let annex = Annex::local().with_house();
    for (line, mentions) in [
        ("set house 20 Name=ok Nmae=x", &["Nmae", "did you mean Name?"][..]),
        ("set house 30 OverallHeight=tall", &["OverallHeight", "REAL", "tall"]),
        ("set house 30 OverallHeight=NaN", &["OverallHeight", "REAL"]),
        ("set house 20 WarrantyYears=2.5", &["WarrantyYears", "INTEGER"]),
        ("set house 20 PredefinedType=SHEER", &["PredefinedType", "did you mean SHEAR?"]),
        ("set house 20 ObjectPlacement=#4", &["IfcObjectPlacement", "IfcCartesianPoint"]),
        ("set house 20 ObjectPlacement=#999", &["ObjectPlacement", "#999"]),
        ("set house 41 Unit=#20", &["Unit", "IfcUnit", "IfcWall"]),
        ("set house 41 NominalValue=IfcWallTypeEnum(SHEAR)", &["NominalValue", "IfcValue"]),
        ("set house 40 NominalValue=perhaps", &["BOOLEAN"]),
        ("set house 2 Dimensions=#4", &["Dimensions", "derived"]),
        ("set house 20 IsTypedBy=(#26)", &["inverse", "RelatedObjects"]),
        ("set house 4 Coordinates=(1,2,3,4)", &["LIST [1:3]", "4 members"]),
        ("set house 4 Coordinates+=4", &["LIST [1:3]", "4 members"]),
        ("set house 4 Coordinates=(1,$)", &["cannot be unset"]),
        ("set house 26 RelatedObjects=(#20,#20)", &["#20 twice"]),
        ("set house 26 RelatedObjects-=#23", &["#23 is not a member"]),
        ("set house 20 Name+=x", &["LIST or SET"]),
        ("set house 20 GlobalId=0House0000000000000021", &["#21 has the GlobalId"]),
        ("set house 20 GlobalId=short", &["22"]),
        ("set house 20 Name=x --expect 7", &["version 1, not 7"]),
        ("new house IfcElement", &["abstract", "IfcActuator"]),
        ("new house IfcWal", &["did you mean IfcWall?"]),
        ("new house IfcPropertySingleValue NominalValue=2.5", &["several types", "IFCREAL(2.5)"]),
        ("set house 20 Pset_WallCommon.IsExternal=maybe", &["true or false", "IFCLABEL('text')"]),
    ] {
        annex.fails(line, mentions);
    }
    assert_eq!(annex.version("house"), 1);
}

#[test]
fn new_instances_get_fresh_ids_and_global_ids() {
    let annex = Annex::local();
    annex.write("a.ifc", step_file("IFC4", "#1=IFCLOCALPLACEMENT($,#98);"));
    annex.ok("import a.ifc");
    assert_eq!(annex.json("new a IfcWall")["id"], 99, "above the dangling reference");
    let global_id = annex.ok("get a 99 GlobalId");
    assert_eq!(annex.json(&format!("get a {}", global_id.trim()))["id"], 99);
    annex.ok("delete a 99");
    assert_eq!(annex.json("new a IfcSIUnit")["id"], 100, "never the id of a deleted instance");
    assert!(annex.ok("export a").contains("#100=IFCSIUNIT(*,$,$,$);"));
}

#[test]
fn deleting_what_is_referred_to_needs_unlink() {
    let annex = Annex::local().with_house();
    annex.fails("delete house 20", &["#12", "#26", "#48", "--unlink"]);
    annex.ok("delete house 20 62 --unlink");
    assert_eq!(annex.json("get house 26 RelatedObjects"), json!([{"ref": 21}, {"ref": 22}]));
    annex.fails("get house 20", &["no instance #20"]);
    assert_eq!(annex.ok("get house@1 20 Name"), "North wall\n");
    annex.fails("get house 47", &["no instance #47"]);
    annex.ok("delete house 65 --unlink");
    assert_eq!(annex.json("get house 21 ObjectPlacement"), json!(null));
    assert_eq!(annex.lines("log house 20").len(), 2);
}

#[test]
fn adding_to_an_aggregate_logs_only_the_members() {
    let annex = Annex::local().with_house();
    annex.ok("set house 26 RelatedObjects+=(#23,#20) RelatedObjects-=#21");
    assert_eq!(
        annex.json("get house 26 RelatedObjects"),
        json!([{"ref": 20}, {"ref": 22}, {"ref": 23}])
    );
    let events = annex.lines("log house --after 1 --events");
    let changes: Vec<_> = events.iter().map(|it| json!([it["operation"], it["value"]])).collect();
    assert_eq!(changes, [json!(["add", [{"ref": 23}]]), json!(["remove", [{"ref": 21}]])]);
}

#[test]
fn a_file_of_writes_is_one_commit_or_none() {
    let annex = Annex::local().with_house();
    let writes = r#"{"op": "new", "entity": "IfcWall", "label": "wall", "attributes": {"Name": "East"}}

{"op": "add", "id": 12, "attributes": {"RelatedElements": [{"ref": "@wall"}]}}
{"id": "@wall", "attributes": {"PredefinedType": {"enum": "SHEAR"}, "ReplacementCost": 900}}
{"op": "delete", "id": "0House0000000000000031", "unlink": true}
"#;
    annex.write("bad.jsonl", format!("{writes}{}", r#"{"id": 20, "attributes": {"Name": 5}}"#));
    annex.fails("apply house bad.jsonl", &["line 6", "Name", "STRING"]);
    annex.write("odd.jsonl", r#"{"id": 20, "Name": "x"}"#);
    annex.fails("apply house odd.jsonl", &["line 1", "\"attributes\""]);
    let utf16: Vec<u8> =
        format!("\u{feff}{writes}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    annex.write("good.jsonl", utf16);
    annex.ok("apply house good.jsonl --dry-run");
    assert_eq!(annex.version("house"), 1);

    let applied = annex.json("apply house good.jsonl");
    assert_eq!((&applied["version"], &applied["labels"]), (&json!(2), &json!({"wall": 79})));
    assert_eq!(annex.json("get house 79 ContainedInStructure"), json!([{"ref": 12}]));
    assert_eq!(annex.json("get house 79 ReplacementCost"), 900.0);
}

#[test]
fn what_list_prints_can_be_applied() {
    let annex = Annex::local().with_house();
    let before = annex.ok("export house");
    annex.write("all.jsonl", annex.ok("list house --json").replace("North wall", "Cold wall"));
    annex.ok("apply house all.jsonl");
    assert_eq!(annex.ok("export house"), before.replace("North wall", "Cold wall"));
}

#[test]
fn a_request_id_is_applied_once_across_processes() {
    let annex = Annex::local().with_house();
    let first = annex.json("new house IfcWall --request-id r1 --expect 1");
    annex.ok("set house 20 Name=x");
    assert_eq!(annex.json("new house IfcWall --request-id r1 --expect 1"), first);
    annex.fails("new house IfcDoor --request-id r1", &["another write"]);
    assert_eq!(annex.version("house"), 3);
}

#[test]
fn complex_instances_are_read_and_written_by_name_once_their_schema_is_bound() {
    let annex = Annex::local();
    annex.write(
        "part.stp",
        step_file("UNITS", "#1=(LENGTH()NAMED(*)SI(.MILLI.,.T.));\n#2=USAGE(#1);"),
    );
    let warnings = annex.json("import part.stp")["warnings"].to_string();
    assert!(
        warnings.contains("schema define") && warnings.contains("annex model schema part UNITS")
    );
    assert_eq!(annex.json("get part 2")["attributes"], json!({"1": {"ref": 1}}));
    assert_eq!(annex.ids("list part si"), [1]);
    annex.fails("set part 2 unit=$", &["model schema"]);

    let before = annex.ok("export part");
    annex.define(
        "SCHEMA Units;
           TYPE prefix = ENUMERATION OF (milli, kilo); END_TYPE;
           TYPE symbol = ENUMERATION OF (m, t); END_TYPE;
           ENTITY Named; dimensions : INTEGER; INVERSE uses : SET OF Usage FOR unit; END_ENTITY;
           ENTITY Length SUBTYPE OF (Named); END_ENTITY;
           ENTITY Si SUBTYPE OF (Named); scale : prefix; sign : symbol;
             DERIVE SELF\\Named.dimensions : INTEGER := 1; END_ENTITY;
           ENTITY Usage; unit : Named; END_ENTITY;
         END_SCHEMA;",
    );
    annex.ok("model schema part Units");
    assert_eq!(annex.ok("export part"), before);
    assert_eq!(annex.json("get part 1 sign"), json!({"enum": "T"}));
    assert_eq!(annex.json("get part 1 uses"), json!([{"ref": 2}]));
    annex.ok("set part 1 scale=kilo");
    annex.ok("new part Si+Length sign=m");
    assert_eq!(annex.ids("list part Named"), [1, 3]);
    let after = annex.ok("export part");
    assert!(
        after.contains("#1=(LENGTH()NAMED(*)SI(.KILO.,.T.));")
            && after.contains("#3=(LENGTH()NAMED(*)SI($,.M.));")
    );
    annex.fails("schema delete Units", &["part"]);
}

#[test]
fn what_breaks_the_schema_may_be_written_back_as_it_is() {
    let annex = Annex::local();
    annex.write("a.ifc", step_file("IFC4", "#1=IFCWALL('short',#9,'A',*,$,$,$,$,.GARDEN.);"));
    annex.ok("import a.ifc");
    annex.write("a.jsonl", annex.ok("list a --json").replace("\"A\"", "\"B\""));
    annex.ok("apply a a.jsonl");
    assert!(annex.ok("export a").contains("('short',#9,'B',*,$,$,$,$,.GARDEN.)"));
}

#[test]
fn an_added_value_that_looks_like_a_global_id_is_none() {
    let annex = Annex::local().with_house();
    annex.ok("set house 21 AssetTag=0House0000000000000020");
    annex.ok("set house 22 AssetTag=0Gone00000000000000000");
    let write = "{\"op\":\"set\",\"id\":23,\"attributes\":{\"Tag\":\"t\"}}\n";
    annex.write("enough-for-a-layer.jsonl", write.repeat(600));
    annex.ok("apply house enough-for-a-layer.jsonl");
    assert_eq!(annex.json("get house 0House0000000000000020 Name"), "North wall");
    annex.fails("set house 0Gone00000000000000000 Name=x", &["has no instance"]);
}

#[test]
fn deleting_a_model_says_that_its_data_stays() {
    let note = Annex::local().with_house().run("model delete house").stderr;
    assert!(String::from_utf8(note).unwrap().contains("stays in the store's log and in backups"));
}
