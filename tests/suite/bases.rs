//! One extension for several base schemas, and models that move from one to another.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;
use serde_json::json;

use crate::harness::{Annex, step_file};

const FM: &str = "EXTENSION_SCHEMA Fm FOR IFC2X3, IFC4, IFC4X3_ADD2;
    ENTITY_EXTENSION Item FOR SUBTYPES IfcElement; Mark : STRING; END_ENTITY_EXTENSION;
    ENTITY_EXTENSION Plain FOR IfcWall; Finish : STRING; END_ENTITY_EXTENSION;
    ENTITY_EXTENSION Board FOR IfcElectricDistributionPoint; Ways : INTEGER; END_ENTITY_EXTENSION;
    ENTITY_EXTENSION Job; Subject : Item; END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;";

fn guid(number: usize) -> String {
    format!("0Item{number:017}")
}

/// A file of elements, each given by its number and entity.
fn elements(schema: &str, elements: &[(usize, &str)]) -> String {
    let mut data = String::new();
    for (id, (number, entity)) in (1..).zip(elements) {
        writeln!(data, "#{id}={entity}('{}',$,$,$,$,$,$,$);", guid(*number)).unwrap();
    }
    step_file(schema, &data)
}

fn with_wall(schema: &str) -> Annex {
    let annex = Annex::local();
    annex.define(FM);
    annex.write("m.ifc", elements(schema, &[(1, "IFCWALL")]));
    annex.ok("import m.ifc --extension Fm");
    annex.ok("set m 1 Mark=kept");
    annex
}

#[test]
fn an_extension_serves_models_of_each_base_under_one_name() {
    for schema in ["IFC2X3", "IFC4", "IFC4X3_ADD2"] {
        let annex = with_wall(schema);
        annex.ok("export m --package -o m.zip");
        annex.ok("import m.zip --data other");
        annex.ok("import m.zip --model again");
        assert_eq!(
            annex.ok("get m 1 Mark --data other") + &annex.ok("get again 1 Mark"),
            "kept\nkept\n"
        );
        let shown = annex.json("schema show Fm --data other");
        assert_eq!(
            (&shown["base"], &shown["bases"]),
            (&json!("IFC2X3"), &json!(["IFC2X3", "IFC4", "IFC4X3_ADD2"]))
        );
        annex.ok("verify");
    }
}

#[test]
fn an_entity_that_some_bases_lack_is_warned_of_and_one_that_all_lack_is_an_error() {
    let annex = Annex::local();
    annex.write("fm.eex", FM);
    assert!(
        annex
            .says("schema define fm.eex")
            .contains("IFC4 has no entity IfcElectricDistributionPoint")
    );
    annex.write("fm.eex", FM.replace("FOR IfcWall;", "FOR IfcWal;"));
    annex.fails("schema define fm.eex", &["IfcWal; did you mean IfcWall"]);
    annex.write("fm.eex", FM.replace("IFC2X3, ", "IFC4, IFC2X3, "));
    annex.fails("schema define fm.eex", &["IFC4 is listed twice"]);
}

#[test]
fn dropping_a_base_that_is_in_use_warns_and_takes_nothing_away() {
    let annex = with_wall("IFC4");
    annex.write("fm.eex", FM.replace(" IFC4,", ""));
    assert!(
        annex
            .says("schema define fm.eex")
            .contains("no longer for IFC4. The revision attached to m")
    );
    assert_eq!(annex.ok("get m 1 Mark"), "kept\n");
    annex.fails("attach m Fm", &["Fm extends IFC2X3, IFC4X3_ADD2"]);
}

#[test]
fn data_follows_a_change_of_schema_through_detaching_reverting_and_by_hand() {
    let annex = with_wall("IFC2X3");
    annex.write("next.ifc", elements("IFC4", &[(1, "IFCWALL")]));
    let steps = [
        &["import next.ifc --model m --force"][..],
        &["revert m@2"],
        &["detach m Fm", "import next.ifc --model m --force", "attach m Fm --restore"],
        &["model schema m IFC4X3_ADD2"],
    ];
    for (lines, schema) in steps.into_iter().zip(["IFC4", "IFC2X3", "IFC4", "IFC4X3_ADD2"]) {
        for line in lines {
            annex.ok(line);
        }
        assert_eq!(annex.json("model show m")["schema"], schema);
        assert_eq!(annex.ok("get m 1 Mark"), "kept\n");
        annex.ok("export m --package -o m.zip");
        assert_eq!(
            annex.ok(&format!("import m.zip --model m{}", annex.version("m"))).lines().count(),
            1
        );
    }
    annex.ok("verify");
}

#[test]
fn packages_of_each_base_come_together_in_a_store_that_had_none() {
    let annex = Annex::local();
    annex.define(
        "SCHEMA a; ENTITY e; END_ENTITY; END_SCHEMA; SCHEMA b; ENTITY e; END_ENTITY; END_SCHEMA;",
    );
    annex.define("EXTENSION_SCHEMA X FOR a, b; ENTITY y FOR e; z : STRING; END_ENTITY; END_EXTENSION_SCHEMA;");
    for base in ["a", "b"] {
        annex.ok(&format!("model create {base} --schema {base} --extension X"));
        annex.ok(&format!("new {base} e z={base}"));
        annex.ok(&format!("export {base} --package -o {base}.zip"));
        annex.ok(&format!("import {base}.zip --data other"));
        assert_eq!(annex.ok(&format!("get {base} 1 z --data other")).trim(), base);
    }
    assert_eq!(annex.json("schema show X --data other")["bases"], json!(["a", "b"]));
}

#[test]
fn a_merge_keeps_the_attributes_that_a_new_schema_has_added() {
    let annex = with_wall("IFC2X3");
    annex.write("next.ifc", elements("IFC4", &[(1, "IFCWALL")]).replace("$);\n\n", "$,$);\n\n"));
    annex.ok("branch m b");
    annex.ok("import next.ifc --model b --force");
    annex.ok("set m 1 Name=ours");
    annex.fails("merge b m", &["check the same file in"]);
    annex.ok("model schema m IFC4");
    annex.ok("merge b m");
    assert!(annex.ok("export m").contains("',$,'ours',$,$,$,$,$,$);"));
}

/// Invariant: after a check-in of another schema, each value of an element that is still there
/// reads as before if the element's new entity has the attribute, and is listed otherwise.
#[test]
fn every_value_is_carried_over_or_listed() {
    // What each entity becomes, and the attributes that it has besides Mark.
    const OLD: [(&str, &str); 3] =
        [("IFCWALL", "Finish"), ("IFCELECTRICDISTRIBUTIONPOINT", "Ways"), ("IFCBEAM", "")];
    const NEW: [(&str, &[&str]); 4] = [
        ("IFCWALL", &["Mark", "Finish"]),
        ("IFCWALLSTANDARDCASE", &["Mark"]),
        ("IFCELECTRICDISTRIBUTIONBOARD", &["Mark"]),
        ("IFCSPACE", &[]),
    ];
    for seed in 0..4 {
        let annex = Annex::local();
        let mut random = Rng::with_seed(seed);
        let old: Vec<_> = (0..24).map(|_| OLD[random.usize(..OLD.len())]).collect();
        let new: Vec<_> = (0..24).map(|_| NEW[random.usize(..NEW.len())]).collect();
        let mut next: Vec<_> = new.iter().map(|it| it.0).enumerate().collect();
        random.shuffle(&mut next);
        annex.define(FM);
        annex.write(
            "m.ifc",
            elements("IFC2X3", &old.iter().map(|it| it.0).enumerate().collect::<Vec<_>>()),
        );
        annex.write("next.ifc", elements("IFC4", &next));
        annex.ok("import m.ifc --extension Fm");

        let mut values = BTreeMap::new();
        let mut script = String::new();
        for (number, (_, own)) in old.iter().enumerate() {
            for name in ["Mark", own].into_iter().filter(|name| !name.is_empty() && random.bool()) {
                let value = if name == "Ways" {
                    json!(number + 7000)
                } else {
                    json!(format!("{name}{number}x"))
                };
                writeln!(
                    script,
                    "{}",
                    json!({"op": "set", "id": guid(number), "attributes": {name: value}})
                )
                .unwrap();
                values.insert((number, name), value.to_string().replace('"', ""));
            }
        }
        annex.write("values.jsonl", script);
        annex.ok("apply m values.jsonl");

        let said = annex.says("import next.ifc --model m --force");
        for ((number, name), value) in values {
            let has_place = new[number].1.contains(&name);
            assert_eq!(said.contains(&value), !has_place, "seed {seed}, {value}: {said}");
            if has_place {
                assert_eq!(annex.ok(&format!("get m {} {name}", guid(number))).trim(), value);
            }
        }
        annex.ok("verify");
    }
}

#[test]
fn an_entity_extension_as_a_domain_admits_the_instances_that_it_extends() {
    let annex = with_wall("IFC4");
    annex.ok("new m IfcSpace");
    annex.fails("new m Job Subject=#2", &["expected an instance of Item"]);
    annex.ok("new m Job Subject=#1");
    assert_eq!(annex.ids("list m \"Job, query:Subject.Mark=kept\""), [3]);

    annex.write("next.ifc", elements("IFC2X3", &[(1, "IFCSPACE")]));
    assert!(annex.says("import next.ifc --model m --force").contains("Fm.Job.Subject"));
    assert_eq!(annex.json("get m 3")["attributes"]["Subject"], json!(null));
}
