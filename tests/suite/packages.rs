//! Packages: a model with its extensions, from one store to another.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use serde_json::json;
use zip::write::SimpleFileOptions;

use crate::extensions::extension;
use crate::harness::{Annex, repository, step_file};
use crate::links::two_models;

const ROOT: &str = "ISO-10303.p21";

fn members(package: &[u8]) -> BTreeMap<String, String> {
    let mut zip = zip::ZipArchive::new(Cursor::new(package)).unwrap();
    let member = |index| {
        let mut member = zip.by_index(index).unwrap();
        let mut text = String::new();
        member.read_to_string(&mut text).unwrap();
        (String::from_utf8_lossy(member.name_raw()).into_owned(), text)
    };
    (0..zip::ZipArchive::new(Cursor::new(package)).unwrap().len()).map(member).collect()
}

fn zipped(members: &BTreeMap<String, String>) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        zip.start_file(name.as_str(), SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn package(annex: &Annex, arguments: &str) -> Vec<u8> {
    annex.ok(&format!("export {arguments} --package -o out.zip"));
    std::fs::read(annex.path("out.zip")).unwrap()
}

/// A house with every kind of extension data.
fn furnished() -> Annex {
    let annex = two_models();
    annex.define(&extension(
        "Papers",
        "ENTITY_EXTENSION Filed FOR SUBTYPES IfcObject; Manual : _FILE; Measure : IfcValue; Kind : IfcWallTypeEnum; END_ENTITY_EXTENSION;",
    ));
    annex.write("pump.pdf", b"%PDF\x00\xff");
    for line in [
        "attach house Papers",
        "set house 20 \"AssetTag=Tür 'A' \\ 外\" ServedBy=(hvac#30,#21) Signage.Name=Exit Manual=@pump.pdf Kind=SHEAR",
        "new house WorkOrder Name=Paint Subjects=(#20,hvac#31) Measure=IfcLengthMeasure(2.5)",
        "new house WorkOrder After=#79",
        "new house Inspection Subject=#80 Passed=false Held=2026-03-01T09:00:00Z",
        "new house Inspection",
        "delete house 82",
    ] {
        annex.ok(line);
    }
    annex
}

#[test]
fn a_package_carries_everything_into_an_empty_store() {
    let source = furnished();
    let target = Annex::served();
    let house = package(&source, "house");
    assert_eq!(house, package(&source, "house"), "the same bytes every time");
    target.write("house.zip", &house);
    assert_eq!(target.json("import house.zip")["warnings"], json!([]));
    assert_eq!(target.ok("export house"), source.ok("export house"));
    assert_eq!(target.lines("links house --broken").len(), 2, "kept until their model arrives");

    target.write("hvac.zip", package(&source, "hvac"));
    target.ok("import hvac.zip");
    for line in ["list house --inverse", "list hvac --inverse", "links house"] {
        assert_eq!(target.lines(line), source.lines(line), "{line}");
    }
    assert_eq!(
        target.ok("schema show Facility --as-written"),
        source.ok("schema show Facility --as-written")
    );
    assert_eq!(target.json("new house Inspection")["id"], 83, "no id is used twice");
}

#[test]
fn an_imported_package_replays_from_the_log() {
    let source = furnished();
    let target = Annex::local();
    target.write("house.zip", package(&source, "house"));
    target.ok("import house.zip");
    let before = target.run("list house --json");
    assert_eq!(before.stderr, b"");
    std::fs::remove_dir_all(target.path("store/snapshots")).unwrap();
    assert_eq!(target.run("list house --json").stdout, before.stdout);
    assert_eq!(target.run("list house --json").stderr, b"", "the rebuilt snapshot is kept");
}

#[test]
fn the_root_file_is_governed_by_a_plain_schema_in_the_package() {
    let source = furnished();
    let members = members(&package(&source, "house"));
    assert_eq!(
        members.keys().collect::<Vec<_>>(),
        ["Facility.eex", ROOT, "Papers.eex", "base.ifc", "package.exp"]
    );
    assert_eq!(members["base.ifc"], source.ok("export house"));
    assert!(
        members[ROOT].contains("REFERENCE;\n#20=<base.ifc#20>;\n")
            && members[ROOT].contains("=<annex:model/hvac#30>;")
    );

    let other_tool = Annex::local();
    other_tool.define(&members["package.exp"]);
    other_tool.write("root.stp", &members[ROOT]);
    let warnings = other_tool.json("import root.stp")["warnings"].clone();
    let is_about_references =
        |it: &serde_json::Value| it.to_string().to_lowercase().contains("reference");
    assert!(warnings.as_array().unwrap().iter().all(is_about_references), "{warnings}");
    let asset = other_tool.json("list root Facility_Asset")["attributes"].clone();
    assert_eq!(
        (&asset["extended_instance"], &asset["AssetTag"]),
        (&json!({"ref": 20}), &json!("Tür 'A' \\ 外"))
    );
}

#[test]
fn options_choose_the_extensions_and_their_parts() {
    let source = furnished();
    let target = Annex::local();
    let extensions = |model: &str| {
        target.json(&format!("get {model} 20"))["extensions"].as_object().unwrap().len()
    };
    target.write("data.zip", package(&source, "house --only data"));
    target.fails("import data.zip", &["without its schema", "Facility"]);
    target.write("schemas.zip", package(&source, "house --only schemas"));
    target.ok("import schemas.zip");
    target.ok("import data.zip");
    assert_eq!((extensions("schemas"), extensions("data")), (0, 5));

    target.write("papers.zip", package(&source, "house --extension Papers"));
    target.write("all.zip", package(&source, "house"));
    target.ok("import papers.zip");
    target.ok("import all.zip --model chosen --extension papers");
    target.ok("import all.zip --model empty --only schemas");
    assert_eq!((extensions("papers"), extensions("chosen"), extensions("empty")), (2, 2, 0));
    assert_eq!(target.json("model show chosen")["extensions"], json!(["Papers"]));
}

#[test]
fn a_package_brings_a_base_schema_that_is_not_built_in() {
    let source = Annex::local();
    let target = Annex::local();
    source.define("SCHEMA Parts; ENTITY Part; name : STRING; END_ENTITY; END_SCHEMA;");
    source.define("EXTENSION_SCHEMA Stock FOR Parts; ENTITY_EXTENSION Held FOR Part; count : INTEGER; END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;");
    source.write("pin.stp", step_file("PARTS", "#1=PART('Pin');"));
    source.ok("import pin.stp --extension Stock");
    source.ok("set pin 1 count=4");
    target.write("pin.zip", package(&source, "pin"));
    target.ok("import pin.zip");
    assert_eq!(target.json("get pin 1"), source.json("get pin 1"));
}

#[test]
fn a_damaged_or_clashing_package_changes_nothing() {
    let sound = package(&furnished(), "house");
    let target = Annex::local();
    let edited = |member: &str, from: &str, to: &str| {
        let mut members = members(&sound);
        assert!(members[member].contains(from));
        members.insert(member.into(), members[member].replace(from, to));
        zipped(&members)
    };
    let mut flipped = sound.clone();
    flipped[200] ^= 1;
    for (content, mention) in [
        (sound[..sound.len() / 2].to_vec(), "damaged"),
        (flipped, "cannot import"),
        (edited(ROOT, "annex:model/hvac#30", "file:///elsewhere.ifc#30"), "never fetched"),
        (edited(ROOT, "'base.ifc'", "'../base.ifc'"), "no member ../base.ifc"),
        (edited(ROOT, "#20=<base.ifc#20>", "#20=<base.ifc#999>"), "#999"),
        (edited(ROOT, "#21=<base.ifc#21>;", ""), "#21"),
        (edited(ROOT, ".SHEAR.", ".SHEER."), "SHEER"),
        (edited(ROOT, "MANIFEST(1,", "MANIFEST(2,"), "newer release"),
        (edited("base.ifc", "END-ISO-10303-21;", ""), "truncated"),
        (edited("Papers.eex", "IfcValue", "IfcVaule"), "IfcVaule"),
    ] {
        target.write("house.zip", content);
        target.fails("import house.zip", &[mention]);
    }
    assert_eq!((target.ok("model list"), target.lines("schema list").len()), (String::new(), 3));

    target.define(
        &std::fs::read_to_string(repository("examples/house/facility.eex"))
            .unwrap()
            .replace("Passed ", "Failed "),
    );
    target.write("house.zip", &sound);
    target.fails("import house.zip", &["Facility differs"]);
    assert_eq!((target.ok("model list"), target.lines("schema list").len()), (String::new(), 4));
}

#[test]
fn type_bindings_travel_and_hidden_values_stay_behind() {
    let source = Annex::local().with_house();
    let target = Annex::local();
    source.ok(&format!("schema define {}", repository("examples/catalog/catalog.exp")));
    source.ok(&format!("import {}", repository("examples/catalog/catalog.stp")));
    source.ok(
        "types bind Catalog ElementIsOfType --occurrences Element --type Definition --code Code",
    );
    source.ok("set house 20 Signage.Name=Exit");
    crate::checkin::check_in(&source, "house", &[("#20=IFCWALL(", "#20=IFCWALLSTANDARDCASE(")]);
    for model in ["catalog", "house"] {
        target.write("p.zip", package(&source, model));
        target.ok(&format!("import p.zip --model {model}"));
    }
    assert_eq!(target.json("get catalog 12 Height --effective"), 4.0);
    assert_eq!(target.lines("list house"), source.lines("list house"));
}
