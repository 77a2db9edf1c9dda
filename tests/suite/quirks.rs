//! Files of the kinds that real exporters write, each with its right result, through the binary.

use serde_json::{Value as Json, json};

use crate::harness::{Annex, corpus, repository};

/// A value as expected.json writes it: a reference as "#20", a word bare, a typed value unwrapped.
fn plain(value: &Json) -> Json {
    match value {
        Json::Array(members) => members.iter().map(plain).collect(),
        Json::Object(it) if it.contains_key("ref") => json!(format!("#{}", it["ref"])),
        Json::Object(it) => plain(it.get("enum").or(it.get("value")).unwrap()),
        other => other.clone(),
    }
}

fn is_same(actual: &Json, expected: &Json) -> bool {
    match (actual, expected) {
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        // An integer where a real belongs is kept as it came.
        (Json::Number(a), Json::Number(b)) if b.is_f64() => {
            a.as_f64().map(f64::to_bits) == b.as_f64().map(f64::to_bits)
        }
        _ => actual == expected,
    }
}

fn list<'a>(case: &'a Json, field: &str) -> &'a [Json] {
    case[field].as_array().map_or(&[], |it| it)
}

fn check_values(annex: &Annex, model: &str, case: &Json) {
    assert_eq!(
        annex.json(&format!("model show {model}"))["instances"],
        case["instances"],
        "{}",
        case["file"]
    );
    for check in list(case, "checks") {
        let line = format!("get {model} {} {}", check["id"], check["attribute"].as_str().unwrap());
        let actual = plain(&annex.json(&line));
        assert!(is_same(&actual, &check["value"]), "{}: {line} gives {actual}", case["file"]);
    }
    for check in list(case, "properties") {
        let line =
            format!("get {model} {} {} --effective", check["id"], check["name"].as_str().unwrap());
        assert!(is_same(&plain(&annex.json(&line)), &check["value"]), "{}: {line}", case["file"]);
    }
}

#[test]
fn every_quirk_is_read_as_its_author_meant_and_exports_with_the_same_values() {
    check_quirks(false);
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn so_is_every_quirk_that_needs_a_published_schema() {
    check_quirks(true);
}

fn check_quirks(need_schemas: bool) {
    let cases = std::fs::read_to_string(repository("tests/quirks/expected.json")).unwrap();
    let mut cases: Vec<Json> = serde_json::from_str(&cases).unwrap();
    cases.retain(|case| case["needs_schema"].is_string() == need_schemas);
    assert!(!cases.is_empty());
    for case in cases {
        let annex = Annex::local();
        if let Some(schema) = case["needs_schema"].as_str() {
            let corpus = corpus();
            annex.ok(&format!("schema define {}", corpus.join("express").join(schema).display()));
        }
        let import = format!(
            "import {} --model m",
            repository(&format!("tests/quirks/{}", case["file"].as_str().unwrap()))
        );
        let mentions: Vec<_> =
            list(&case, "message_mentions").iter().map(|value| value.as_str().unwrap()).collect();
        if case["outcome"] == "refuse" {
            annex.fails(&import, &[&mentions[..], &["line "]].concat());
            assert_eq!(annex.ok("model list"), "");
            continue;
        }
        let warnings = annex.json(&import)["warnings"].clone();
        assert_eq!(
            warnings == json!([]),
            case["outcome"] == "read",
            "{}: {warnings}",
            case["file"]
        );
        assert!(
            mentions.iter().all(|it| warnings.to_string().contains(it)),
            "{}: {warnings}",
            case["file"]
        );
        assert_eq!(annex.json("model show m")["warnings"], warnings);
        check_values(&annex, "m", &case);

        annex.ok("export m -o again.ifc");
        annex.ok("import again.ifc");
        check_values(&annex, "again", &case);
        assert_eq!(annex.ok("export again"), annex.ok("export m"));
    }
}

#[test]
fn a_repeated_global_id_names_both_instances() {
    let annex = Annex::local();
    annex.ok(&format!("import {} --model m", repository("tests/quirks/duplicate-global-id.ifc")));
    annex.fails("get m 1Quirk0000000000000001", &["#1, #2"]);
}

#[test]
fn a_near_schema_exports_under_its_own_name() {
    let annex = Annex::local();
    annex.ok(&format!(
        "import {} --model m",
        repository("tests/quirks/schema-alias-ifc4x3-rc1.ifc")
    ));
    assert_eq!(annex.json("model show m")["schema"], "IFC4X3_ADD2");
    assert!(annex.ok("export m").contains("FILE_SCHEMA(('IFC4X3_RC1'));"));
}

#[test]
fn what_breaks_its_schema_can_still_be_found_read_and_edited() {
    let annex = Annex::local();
    annex.ok(&format!("import {} --model u", repository("tests/quirks/unknown-entity.ifc")));
    assert_eq!(annex.ids("list u IfcBearing"), [2]);
    assert_eq!(annex.json("get u 1Quirk0000000000000002 3"), "Pad");
    annex.ok(&format!("import {} --model w", repository("tests/quirks/wrong-attribute-count.ifc")));
    annex.ok("set w 1 PredefinedType=SHEAR");
    annex.ok("set w 2 Name=Longer");
    assert_eq!(annex.json("get w 2")["attributes"]["10"], "Surplus");
    let exported = annex.ok("export w");
    assert!(
        exported.contains("'T1',.SHEAR.);")
            && exported.contains("'Longer',$,$,$,$,'T2',.SHEAR.,'Surplus');")
    );
}
