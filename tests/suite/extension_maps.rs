//! Maps that write extension data and complex instances.

use std::fmt::Write;

use fastrand::Rng;
use serde_json::{Value as Json, json};

use crate::harness::{Annex, step_file};

const SCHEMAS: &str = "SCHEMA yard;
      ENTITY thing; label : STRING; END_ENTITY;
      ENTITY crate SUBTYPE OF (thing); next : OPTIONAL crate; END_ENTITY;
      ENTITY unit ABSTRACT SUPERTYPE; size : INTEGER; END_ENTITY;
      ENTITY si SUBTYPE OF (unit); prefix : STRING; DERIVE SELF\\unit.size : INTEGER := 1; END_ENTITY;
      ENTITY mass SUBTYPE OF (unit); END_ENTITY;
      ENTITY named SUBTYPE OF (unit); name : STRING; END_ENTITY;
      ENTITY gauge; measures : unit; END_ENTITY;
    END_SCHEMA;
    SCHEMA dock; ENTITY box; code : STRING; END_ENTITY; END_SCHEMA;
    EXTENSION_SCHEMA Cost FOR yard;
      ENTITY_EXTENSION priced FOR crate; price : REAL; label : STRING; since : _DATETIME; END_ENTITY_EXTENSION;
      ENTITY_EXTENSION bill; total : INTEGER; items : LIST OF crate; END_ENTITY_EXTENSION;
      ENTITY_EXTENSION spare SUBTYPE OF (FOR crate); END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;
    EXTENSION_SCHEMA Customs FOR dock;
      ENTITY_EXTENSION cleared FOR box; form : paper; END_ENTITY_EXTENSION;
      ENTITY_EXTENSION paper; title : STRING; END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;";

fn yard(crates: usize) -> Annex {
    let annex = Annex::local();
    let mut data = String::new();
    (1..=crates).for_each(|id| writeln!(data, "#{id}=CRATE('c{id}',$);").unwrap());
    annex.define(SCHEMAS);
    annex.write("yard.stp", step_file("YARD", &data));
    annex.ok("import yard.stp");
    annex
}

fn define_map(annex: &Annex, target: &str, extension: &str, maps: &str) {
    annex.define(&format!(
        "SCHEMA_MAP m; GLOBAL DECLARE src INSTANCE OF SOURCE_SCHEMA yard;
         DECLARE trg INSTANCE OF TARGET_SCHEMA {target};
         DECLARE ext INSTANCE OF EXTENSION_SCHEMA {extension}; END_GLOBAL; {maps} END_SCHEMA_MAP;"
    ));
}

fn data_of(annex: &Annex, model: &str) -> String {
    annex.ok(&format!("export {model}")).lines().filter(|it| it.starts_with('#')).collect()
}

/// Invariant: a map that copies every attribute gives a model whose instances read the same.
#[test]
fn a_copy_has_the_extension_data_of_its_source() {
    for seed in 0..3 {
        let annex = yard(12);
        let mut random = Rng::with_seed(seed);
        let mut script = String::new();
        for id in 1..=12 {
            let all = [
                ("price", json!(f64::from(random.u8(..)) / 4.0)),
                ("priced.label", json!(random.alphabetic())),
            ];
            for (name, value) in all.into_iter().filter(|_| random.bool()) {
                writeln!(script, "{}", json!({"op": "set", "id": id, "attributes": {name: value}}))
                    .unwrap();
            }
        }
        for total in 0..4 {
            let items: Vec<Json> =
                (0..random.u8(..4)).map(|_| json!({"ref": random.u8(1..=12)})).collect();
            let attributes = json!({"total": total, "items": items});
            writeln!(
                script,
                "{}",
                json!({"op": "new", "entity": "bill", "attributes": attributes})
            )
            .unwrap();
        }
        annex.write("data.jsonl", script);
        annex.ok("attach yard Cost");
        annex.ok("apply yard data.jsonl");
        define_map(
            &annex,
            "yard",
            "Cost",
            r"
            MAP a : trg::crate; FROM (c : src::crate); BEGIN_MAP
              a.label := c.label; a.price := c.price; a\priced.label := c\priced.label; END_MAP;
            MAP b : ext::bill; FROM (x : ext::bill); BEGIN_MAP b.total := x.total; b.items := x.items; END_MAP;",
        );
        assert_eq!(annex.json("map m yard twin")["added"], 16);
        for id in 1..=16 {
            assert_eq!(
                annex.ok(&format!("get twin {id} --json")),
                annex.ok(&format!("get yard {id} --json"))
            );
        }
        assert_eq!(data_of(&annex, "twin"), data_of(&annex, "yard"));
        annex.ok("verify");
    }
}

#[test]
fn an_extension_of_the_target_alone_is_written_and_its_entities_constructed() {
    let annex = yard(1);
    define_map(
        &annex,
        "dock",
        "Customs",
        "MAP b : box; FROM (c : crate); BEGIN_MAP
        b := trg::box(c.label); b.form := ext::paper('for ' + c.label); END_MAP;",
    );
    annex.ok("map m yard port");
    assert_eq!(annex.ok("get port 1 form") + &annex.ok("get port 2 title"), "#2\nfor c1\n");
    assert_eq!(data_of(&annex, "port"), "#1=BOX('c1');");
}

#[test]
fn the_source_needs_an_extension_only_if_the_map_reads_it() {
    let annex = yard(1);
    let map = |statement: &str| {
        let maps = format!(
            "MAP a : trg::crate; FROM (c : src::crate); BEGIN_MAP a.label := ''; {statement}; END_MAP;"
        );
        define_map(&annex, "yard", "Cost", &maps);
    };
    map("a.price := c.price");
    annex.fails("map m yard twin", &["Cost, which is not attached"]);
    map("a.since := 'Monday'");
    annex.fails("map m yard twin", &["since", "RFC 3339"]);
    map("a.next := trg::spare('s', ?)");
    annex.fails("map m yard twin", &["crate.next is base data"]);
    map("a.price := 2");
    annex.ok("map m yard twin");
    assert_eq!(annex.ok("get twin 1 price"), "2.0\n");
}

#[test]
fn complex_instances_are_made_by_a_head_or_by_joining_values() {
    let annex = yard(1);
    define_map(&annex, "yard", "Cost", "
        MAP a : trg::named || trg::mass; FROM (c : src::crate); BEGIN_MAP a.size := 3; a.name := c.label; END_MAP;
        MAP b : trg::mass; FROM (c : src::crate); BEGIN_MAP
          b := trg::unit(4) || trg::mass() || trg::named('n'); b.size := b.size + 1; END_MAP;
        MAP g : trg::gauge; FROM (c : src::crate); BEGIN_MAP
          g.measures := trg::si('kilo') || trg::mass(?); END_MAP;");
    annex.ok("map m yard twin");
    assert_eq!(
        data_of(&annex, "twin"),
        "#1=(MASS()NAMED('c1')UNIT(3));#2=(MASS()NAMED('n')UNIT(5));#3=GAUGE(#4);#4=(MASS()SI('kilo')UNIT(*));"
    );
    annex.ok("validate twin");
    assert_eq!(annex.ids("list twin \"unit, size=1\""), [4], "a derived attribute");
}

#[test]
fn a_target_has_the_newest_revision_of_its_schema_whatever_the_source_has() {
    let annex = yard(1);
    annex.define(&SCHEMAS.replace("ENTITY thing;", "ENTITY thing; first : OPTIONAL INTEGER;"));
    define_map(
        &annex,
        "yard",
        "Cost",
        "MAP a : trg::crate; FROM (c : src::crate); BEGIN_MAP a.label := c.label; END_MAP;",
    );
    annex.ok("map m yard twin");
    assert_eq!(data_of(&annex, "twin"), "#1=CRATE($,'c1',$);");
}
