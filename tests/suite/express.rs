//! Derived attributes, validation, and rule, query and map schemas, from the command line.

use serde_json::{Value as Json, json};

use crate::harness::{Annex, corpus, repository, step_file};

fn with_examples() -> Annex {
    let annex = Annex::served().with_house();
    for file in ["handover.rex", "facility.qex", "register.exp", "register.xpx"] {
        annex.ok(&format!("schema define {}", repository(&format!("examples/rules/{file}"))));
    }
    annex
}

/// Each finding as its id and rule. With any, the exit status must be 3.
fn findings(annex: &Annex, arguments: &str) -> Vec<String> {
    let output = annex.run(&format!("validate {arguments} --json"));
    let lines: Vec<Json> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect();
    assert_eq!(
        output.status.code(),
        Some(if lines.is_empty() { 0 } else { 3 }),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    lines
        .iter()
        .map(|value| format!("{} {}", value["id"], value["rule"].as_str().unwrap()))
        .collect()
}

#[test]
fn derived_attributes_read_like_any_other() {
    let annex = Annex::served();
    annex.define(
        "SCHEMA Shapes;
           ENTITY Plate; width, height : REAL; DERIVE area : REAL := width * height; WHERE flat : area > 0; END_ENTITY;
           ENTITY Square SUBTYPE OF (Plate); DERIVE SELF\\Plate.height : REAL := width; END_ENTITY;
         END_SCHEMA;",
    );
    annex.write("a.stp", step_file("SHAPES", "#1=PLATE(2.,3.);\n#2=SQUARE(4.,*);"));
    annex.ok("import a.stp");
    annex.ok("set a 1 width=0");
    assert_eq!(
        (annex.json("get a@1 1 area"), annex.json("get a 2 height")),
        (json!(6.0), json!(4.0))
    );
    assert_eq!(annex.json("get a 2 --derived")["derived"], json!({"height": 4.0, "area": 16.0}));
    assert_eq!(annex.json("list a Square --columns area")["columns"], json!({"area": 16.0}));
    assert_eq!(annex.ids("list a \"Plate, area>10\""), [2]);
    assert_eq!(
        (findings(&annex, "a@1"), findings(&annex, "a")),
        (vec![], vec!["1 Plate.flat".into()])
    );
    annex.define("SCHEMA Shapes; ENTITY Plate; name : STRING; width : REAL; DERIVE area : REAL := 0; END_ENTITY; END_SCHEMA;");
    assert_eq!((annex.json("get a@1 1 area"), findings(&annex, "a@1")), (json!(6.0), vec![]));
}

#[test]
fn a_built_in_schema_checks_structure_and_says_how_to_get_the_rules() {
    let annex = with_examples();
    assert!(
        String::from_utf8(annex.run("validate house").stderr)
            .unwrap()
            .contains("annex schema define")
    );
    annex.fails("get house 2 Dimensions", &["annex schema define"]);
    annex.fails("get house 4 Dim", &["annex schema define"]);
    for line in [
        "new house WorkOrder Subjects=#20",
        "set house 30 OverallWidth=$",
        "set house 21 Name=$",
        "set house 26 RelatingType=$",
    ] {
        annex.ok(line);
    }
    assert_eq!(findings(&annex, "house@2"), [""; 0]);
    assert_eq!(
        findings(&annex, "house --rules Handover"),
        [
            "21 walls_are_named.named",
            "26 IfcRelDefinesByType.RelatingType:required",
            "30 IfcDoor.has_width"
        ]
    );
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn the_official_schema_serves_the_models_that_exist() {
    let corpus = corpus();
    let annex = with_examples();
    annex.ok("set house 20 AssetTag=kept PredefinedType=USERDEFINED");
    assert_eq!(findings(&annex, "house"), [""; 0]);
    annex.ok(&format!("schema define {}", corpus.join("express/IFC4_ADD2_TC1.exp").display()));
    assert_eq!(
        (findings(&annex, "house@1"), findings(&annex, "house")),
        (vec![], vec!["20 IfcWall.CorrectPredefinedType".into()])
    );
    assert_eq!(
        (annex.json("get house 4 Dim"), annex.json("get house 20 AssetTag")),
        (json!(3), json!("kept"))
    );
    assert_eq!(
        annex.json("list house IfcCartesianPoint --columns Dim --limit 1")["columns"],
        json!({"Dim": 3})
    );
    annex.ok(&format!(
        "import {} --model later --extension Facility",
        repository("tests/fixtures/house.ifc")
    ));
    assert_eq!(annex.lines("query later FacilityQueries.costly 0").len(), 0);
}

#[test]
fn queries_and_maps_use_extension_data_and_say_when_it_is_missing() {
    let annex = with_examples();
    for line in [
        "set house 20 AssetTag=W-17 ReplacementCost=900",
        "set house 30 AssetTag=D-1 ReplacementCost=50",
        "new house WorkOrder Subjects=#20",
    ] {
        annex.ok(line);
    }
    assert_eq!(
        annex.json("query house FacilityQueries.costly 100"),
        json!({"Tag": "W-17", "Cost": 900.0, "Jobs": 1})
    );
    annex.fails("query house FacilityQueries.costly much", &["threshold", "REAL"]);
    annex.fails("query house FacilityQueries.costly", &["threshold : REAL"]);
    annex.fails("query house costly 1", &["SCHEMA.FUNCTION"]);
    annex.define("QUERY_SCHEMA Jobs FOR IFC4;
           GLOBAL DECLARE fm INSTANCE OF EXTENSION_SCHEMA Facility; END_GLOBAL;
           QUERY_FUNCTION size(job : fm::WorkOrder; of_asset : fm::Asset) : INTEGER; RETURN (SIZEOF(job.Subjects)); END_QUERY_FUNCTION;
         END_QUERY_SCHEMA;");
    let job = annex.ids("list house WorkOrder")[0];
    assert!(annex.ok(&format!("query house Jobs.size {job} 20")).contains('1'));
    annex.fails("query house Jobs.size 20 20", &["WorkOrder"]);

    // The model keeps its revision, whatever is defined later.
    let facility = std::fs::read_to_string(repository("examples/house/facility.eex")).unwrap();
    annex.define(&facility.replace("ReplacementCost", "Price"));
    assert_eq!(annex.json("query house FacilityQueries.costly 100")["Cost"], 900.0);

    assert_eq!(annex.json("map ElementsToRegister house@2 register")["instances"], 1);
    assert_eq!(
        annex.json("list register Entry")["attributes"],
        json!({"Tag": "W-17", "Title": "North wall", "Cost": 900.0})
    );
    assert_eq!((annex.version("register"), findings(&annex, "register")), (1, vec![]));

    annex.ok("detach house Facility");
    annex.fails("query house FacilityQueries.costly 1", &["Facility"]);
    annex.fails("map ElementsToRegister house other", &["Facility"]);
    annex.write("bad.qex", "QUERY_SCHEMA Bad FOR Facility; END_QUERY_SCHEMA;");
    annex.fails("schema define bad.qex", &["INSTANCE OF EXTENSION_SCHEMA Facility"]);
}

#[test]
fn an_endless_function_is_stopped_and_the_server_goes_on() {
    let annex = with_examples();
    annex.define(
        "QUERY_SCHEMA Endless FOR IFC4;
           FUNCTION deeper(n : INTEGER) : INTEGER; RETURN (deeper(n + 1)); END_FUNCTION;
           QUERY_FUNCTION dive : INTEGER; RETURN (deeper(0)); END_QUERY_FUNCTION;
         END_QUERY_SCHEMA;",
    );
    annex.fails("query house Endless.dive", &["deeper", "levels deep"]);
    assert_eq!(annex.version("house"), 1);
}
