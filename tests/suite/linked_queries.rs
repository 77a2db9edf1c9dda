//! Queries that follow links into other models, and that compare times.

use crate::harness::{Annex, step_file};

const SCHEMAS: &str = "SCHEMA yard; ENTITY crate; label : STRING; END_ENTITY; END_SCHEMA;
    SCHEMA dock;
      ENTITY ship; name : STRING; END_ENTITY;
      ENTITY berth; weight : REAL; moored : ship; DERIVE twice : REAL := 2 * weight; END_ENTITY;
    END_SCHEMA;
    EXTENSION_SCHEMA Links FOR yard, dock;
      ENTITY_EXTENSION stowed FOR crate; place : GENERIC_ENTITY; since : _DATETIME;
        INVERSE _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY; END_ENTITY_EXTENSION;
      ENTITY_EXTENSION holding FOR berth; cargo : GENERIC_ENTITY; END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;
    EXTENSION_SCHEMA Rates FOR dock; ENTITY_EXTENSION rated FOR berth; fee : INTEGER; END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;";

/// The first crate of `yard` lies at the berth of `port`, which links back to it.
fn harbour() -> Annex {
    let annex = Annex::local();
    annex.define(SCHEMAS);
    annex.write("yard.stp", step_file("YARD", "#1=CRATE('a');#2=CRATE('b');#3=CRATE('c');"));
    annex.write("port.stp", step_file("DOCK", "#1=SHIP('Tern');#2=BERTH(1.5,#1);"));
    annex.ok("import yard.stp --extension Links");
    annex.ok("import port.stp --extension Links --extension Rates");
    annex.ok("set port 2 cargo=yard#1 fee=90");
    annex.ok("set yard 1 place=port#2");
    annex
}

fn define(annex: &Annex, body: &str) {
    annex.define(&format!(
        "QUERY_SCHEMA q FOR yard; GLOBAL DECLARE ext INSTANCE OF EXTENSION_SCHEMA Links; END_GLOBAL;
         QUERY_FUNCTION f : GENERIC; {body} END_QUERY_FUNCTION; END_QUERY_SCHEMA;"
    ));
}

fn values(annex: &Annex, rest: &str) -> String {
    let rows = annex.lines(&format!("query {rest} q.f"));
    rows.iter().map(|row| row["value"].to_string()).collect::<Vec<_>>().join(" ")
}

fn answer(annex: &Annex, expression: &str) -> String {
    define(annex, &format!("RETURN ({expression});"));
    values(annex, "yard")
}

#[test]
fn a_link_is_read_like_any_instance_whatever_its_schema() {
    let annex = harbour();
    for (expression, expected) in [
        ("crate[1].place.moored.name", "\"Tern\""),
        ("[crate[1].place.twice, crate[1].place.fee]", "3.0 90"),
        ("crate[1].place.cargo :=: crate[1]", "true"),
        (
            "['DOCK.BERTH' IN TYPEOF(crate[1].place), 'YARD.CRATE' IN TYPEOF(crate[1].place)]",
            "true false",
        ),
        ("SIZEOF(QUERY(b <* crate[1]._ALL_CROSS_MODEL_REFERENCES_TO_ME | b.weight > 1))", "1"),
        ("SIZEOF(crate[2]._ALL_CROSS_MODEL_REFERENCES_TO_ME)", "0"),
    ] {
        assert_eq!(answer(&annex, expression), expected, "{expression}");
    }
    assert_eq!(answer(&annex, "crate[1].place.wieght"), "");
    assert!(annex.says("query yard q.f").contains("did you mean weight"));
    define(&annex, "RETURN (USEDIN(crate[1].place, ''));");
    annex.fails("query yard q.f", &["port#2, in another model"]);
}

#[test]
fn a_past_version_sees_other_models_as_they_were() {
    let annex = harbour();
    annex.ok("set port 2 weight=4 cargo=$");
    annex.ok("set yard 2 label=later");
    let both =
        "[NVL(crate[1].place.weight, -1), SIZEOF(crate[1]._ALL_CROSS_MODEL_REFERENCES_TO_ME)]";
    assert_eq!(answer(&annex, both), "4.0 0");
    annex.ok("model delete port");
    assert_eq!([values(&annex, "yard@2"), values(&annex, "yard")], ["1.5 1", "-1 0"]);
    assert!(annex.says("query yard q.f").contains("port, which is gone"));
}

#[test]
fn a_query_reads_no_more_through_a_link_than_its_caller_may() {
    let mut annex = harbour();
    define(
        &annex,
        "RETURN ([NVL(crate[1].place.weight, -1), NVL(crate[1].place.fee, -1),
        SIZEOF(crate[1]._ALL_CROSS_MODEL_REFERENCES_TO_ME)]);",
    );
    let root = annex.ok("token create root --admin");
    let guest = annex.ok("token create guest");
    annex.start_server();
    for (grants, expected) in [
        (&["--model yard", "--extension Links"][..], "-1 -1 0"),
        (&["--model port"], "1.5 -1 1"),
        (&["--extension Rates"], "1.5 90 1"),
    ] {
        for grant in grants {
            annex.ok(&format!("grant guest read {grant} --token {}", root.trim()));
        }
        assert_eq!(values(&annex, &format!("--token {} yard", guest.trim())), expected);
    }
}

#[test]
fn times_compare_and_sort_as_times() {
    let annex = harbour();
    annex.ok("set yard 1 since=2026-03-01T09:00:00+02:00");
    annex.ok("set yard 2 since=2026-03-01T08:00:00Z");
    annex.ok("set yard 3 since=2026-02-28T23:00:00.000-08:00");
    for (expression, expected) in [
        ("crate[1].since < crate[2].since", "true"),
        ("crate[1].since = crate[3].since", "true"),
        ("'2026-03-01T07:00:00Z' IN [crate[1].since]", "true"),
        ("crate[3].since >= '2026-03-01'", "true"),
        ("VALUE_UNIQUE([crate[1].since, crate[3].since])", "false"),
        ("'2026-03-01T09:00:00+02:00' = '2026-03-01T07:00:00Z'", "false"),
        ("crate[1].since", "\"2026-03-01T09:00:00+02:00\""),
    ] {
        assert_eq!(answer(&annex, expression), expected, "{expression}");
    }
    define(
        &annex,
        "LOCAL r : LIST OF STRING := []; END_LOCAL;
        FROM (c : crate) ORDER_BY c.since DESC, c.label; BEGIN r := r + c.label; END; RETURN (r);",
    );
    assert_eq!(values(&annex, "yard"), r#""b" "a" "c""#);
    define(&annex, "RETURN (crate[1].since > '01.01.2030');");
    annex.fails("query yard q.f", &["have no order"]);
}
