//! Finding a file's schema, and taking it along in a package.

use std::fs;

use crate::harness::{Annex, corpus, step_file};

const SHAPES: &str =
    "SCHEMA shapes; ENTITY disc; radius : REAL; DERIVE diameter : REAL := 2.0 * radius;
    WHERE positive : radius > 0.0; END_ENTITY; END_SCHEMA;";

#[test]
fn a_schema_is_found_as_exporters_spell_it_before_or_after_the_import() {
    for (number, name) in
        ["SHAPES. {1 0 10303 442 1 1 4 }", "SHAPES_CC2", "shapes"].iter().enumerate()
    {
        let annex = Annex::local();
        let text = step_file(name, "#1=DISC(2.);");
        annex.write("m.stp", &text);
        annex.ok("import m.stp --model early");
        let position = annex.json("get early 1")["attributes"]
            .as_object()
            .unwrap()
            .keys()
            .next()
            .unwrap()
            .clone();
        annex.define(SHAPES);
        annex.ok("import m.stp --model late");
        for model in ["early", "late"] {
            for (name, value) in [("radius", "2.0"), ("diameter", "4.0"), (&position, "2.0")] {
                assert_eq!(annex.ok(&format!("get {model} 1 {name}")).trim(), value, "{number}");
            }
            annex.ok(&format!("validate {model}"));
            annex.ok(&format!("import m.stp --model {model}"));
            assert_eq!(
                (annex.ok(&format!("export {model}")), annex.version(model)),
                (text.clone(), 1)
            );
        }
        annex.fails("set early 1 radius=3", &["annex model schema early shapes"]);
    }
}

#[test]
fn stray_bytes_after_a_schema_are_left_out_but_a_misspelt_schema_is_not() {
    let annex = Annex::local();
    for stray in [&b"\n\xff\xfe\0junk'"[..], b"\n\x1a\r\n}", b" x"] {
        annex.write("s.exp", [SHAPES.as_bytes(), stray].concat());
        assert!(annex.says("schema define s.exp").contains("is left out"), "{stray:?}");
    }
    annex.write("s.exp", format!("{SHAPES} (* a remark *)\n-- another"));
    assert_eq!(annex.says("schema define s.exp"), "");
    annex.write("s.exp", format!("{SHAPES}\nENTITY late;\nEND_ENTITY;"));
    annex.fails("schema define s.exp", &["ENTITY"]);
}

#[test]
fn typeof_names_a_type_in_each_schema_that_uses_it_and_in_none_that_refers_to_it() {
    let annex = Annex::local();
    annex.define(&format!(
        "{SHAPES} SCHEMA parts; USE FROM shapes (disc AS plate); END_SCHEMA;
         SCHEMA kits; USE FROM parts; END_SCHEMA;
         SCHEMA notes; REFERENCE FROM shapes; ENTITY note; on : disc; END_ENTITY; END_SCHEMA;
         SCHEMA shop; USE FROM kits; USE FROM notes; END_SCHEMA;"
    ));
    annex.define(
        "QUERY_SCHEMA q FOR shop; QUERY_FUNCTION f : SET OF STRING; RETURN (TYPEOF(plate[1]));
        END_QUERY_FUNCTION; END_QUERY_SCHEMA;",
    );
    annex.write("m.stp", step_file("SHOP", "#1=PLATE(1.);"));
    annex.ok("import m.stp");
    let mut names: Vec<_> = annex
        .lines("query m q.f")
        .iter()
        .map(|it| it["value"].as_str().unwrap().to_owned())
        .collect();
    names.sort();
    assert_eq!(names, ["KITS.PLATE", "PARTS.PLATE", "SHAPES.DISC", "SHOP.PLATE"]);
}

/// The findings on the model `m`, which must be the same in a store that has only its package.
fn findings_after_a_trip(annex: &Annex) -> String {
    annex.ok("export m --package -o m.zip");
    annex.ok("import m.zip --data other");
    let [here, there] =
        ["store", "other"].map(|it| annex.run(&format!("validate m --json --data {it}")));
    assert_eq!(here, there);
    String::from_utf8(here.stdout).unwrap()
}

#[test]
fn a_package_takes_along_the_rules_of_the_schemas_that_its_base_uses() {
    let annex = Annex::local();
    annex.define(&format!("{SHAPES} SCHEMA unrelated; USE FROM IFC4 (IfcWall); END_SCHEMA;"));
    annex.define("SCHEMA shop; USE FROM shapes (disc); END_SCHEMA");
    annex.write("m.stp", step_file("SHOP", "#1=DISC(-2.);"));
    annex.ok("import m.stp");
    assert!(findings_after_a_trip(&annex).contains("disc.positive"));

    annex.define(&SHAPES.replace("radius", "size"));
    annex.fails("export m --package -o m.zip", &["would lack rules"]);
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn every_published_schema_validates_the_same_after_a_trip_through_a_package() {
    let corpus = corpus();
    let mut schemas = 0;
    for entry in fs::read_dir(corpus.join("express")).unwrap() {
        let path = entry.unwrap().path();
        for is_used_by_another in [false, true] {
            let annex = Annex::local();
            let mut name = annex.json(&format!("schema define {}", path.display()))["name"]
                .as_str()
                .unwrap()
                .to_owned();
            let data = if name.starts_with("IFC") {
                "#1=IFCDIRECTION((0.,0.,0.,0.));#2=IFCCIRCLE($,-1.);"
            } else {
                "#1=DIRECTION('',(0.,0.));"
            };
            if is_used_by_another {
                annex.define(&format!("SCHEMA outer; USE FROM {name}; END_SCHEMA;"));
                name = "outer".into();
            }
            annex.write("m.stp", step_file(&name, data));
            annex.ok("import m.stp");
            let findings = findings_after_a_trip(&annex).to_ascii_uppercase();
            assert!(findings.contains("WR1"), "{}: {findings}", path.display());
        }
        schemas += 1;
    }
    assert!(schemas > 0);
}
