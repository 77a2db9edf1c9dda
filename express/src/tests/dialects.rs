//! Compiling rule, query and map schemas, and running rule schemas.

use super::{Cancel, Defined, Definitions, Dialect, FACILITY, brief, source};
use crate::{DialectKind, dialect_of};

pub(super) const HANDOVER: &str = include_str!("../../../examples/rules/handover.rex");
pub(super) const QUERIES: &str = include_str!("../../../examples/rules/facility.qex");
pub(super) const MAP: &str = include_str!("../../../examples/rules/register.xpx");
pub(super) const REGISTER: &str = include_str!("../../../examples/rules/register.exp");

/// Checks that the lines marked `--! words` have errors with those words, and no others do.
#[track_caller]
fn assert_errors(text: &str) {
    let error = Dialect::compile(&source(text), &Defined::of(&[FACILITY, REGISTER])).unwrap_err();
    let expected: Vec<_> = (1..)
        .zip(text.lines())
        .filter_map(|(line, it)| Some((line, it.split_once("--! ")?.1)))
        .collect();
    let found = error.diagnostics();
    let agree = |(a, b): (&annex_schemas::Diagnostic, &(u32, &str))| {
        a.line == b.0 && a.message.contains(b.1)
    };
    assert!(found.len() == expected.len() && found.iter().zip(&expected).all(agree), "{found:#?}");
}

#[test]
fn the_examples_compile() {
    let defined = Defined::of(&[FACILITY, REGISTER]);
    let facts = [HANDOVER, QUERIES, MAP].map(|text| {
        let it = defined.dialect(text);
        assert_eq!(dialect_of(&source(text)), Some(it.kind()));
        format!("{} {} {} {:?}", it.name(), it.base(), it.declarations(), it.uses())
    });
    assert_eq!(
        facts,
        [
            r#"Handover IFC4 2 ["IFC4"]"#,
            r#"FacilityQueries IFC4 1 ["IFC4", "Facility"]"#,
            r#"ElementsToRegister IFC4 1 ["IFC4", "Facility", "AssetRegister"]"#,
        ]
    );
    assert_eq!(dialect_of(&source("(* RULE_SCHEMA *) -- x\n schema_map")), Some(DialectKind::Map));
    assert_eq!(dialect_of(&source(REGISTER)), None);
}

#[test]
fn a_text_that_is_cut_or_lacks_a_word_gets_errors_or_compiles() {
    let defined = Defined::of(&[
        "SCHEMA IFC4; ENTITY IfcElement; Name : STRING; END_ENTITY; END_SCHEMA;",
        REGISTER,
        "EXTENSION_SCHEMA Facility FOR IFC4; END_EXTENSION_SCHEMA;",
    ]);
    for text in [HANDOVER, QUERIES, MAP] {
        let words: Vec<_> = text.split_whitespace().collect();
        for at in 0..words.len() {
            assert!(Dialect::compile(&source(&words[..at].join(" ")), &defined).is_err());
            let gapped = [&words[..at], &words[at + 1..]].concat().join(" ");
            if let Err(error) = Dialect::compile(&source(&gapped), &defined) {
                assert!(!error.to_string().contains("cannot be compiled"), "{gapped}");
            }
        }
    }
}

#[test]
fn a_rule_schema_adds_rules() {
    let defined = Defined::of(&[REGISTER]);
    let view = defined
        .model(
            "IFC4",
            "
        #1=IFCDOOR('a',$,$,$,$,$,$,$,$,$,$,$,$); #2=IFCDOOR('a',$,$,$,$,$,$,$,$,0.9,$,$,$);
        #3=IFCWALLSTANDARDCASE('c',$,$,$,$,$,$,$,$); #4=IFCWALL($,$,'North',$,$,$,$,$,$);",
        )
        .0;
    let validate = |schema, text| {
        let Dialect::Rules(rules) = defined.dialect(text) else { panic!() };
        defined
            .program(schema)
            .unwrap()
            .validate(&view, Some(&rules), &Cancel::default())
            .map(|it| brief(&it))
    };
    let expected =
        ["#1 IfcDoor.has_width", "#3 walls_are_named.named", "#4 IfcRoot.GlobalId:required"];
    assert_eq!(validate("IFC4", HANDOVER).unwrap(), expected);
    let unique = "RULE_SCHEMA u FOR ifc4; CONSTANT least : REAL := 1; END_CONSTANT;
        FUNCTION wide(door : IfcDoor) : LOGICAL; RETURN (door.OverallWidth >= least); END_FUNCTION;
        ENTITY IfcDoor; UNIQUE once : GlobalId; WHERE w : wide(SELF); END_ENTITY; END_RULE_SCHEMA;";
    assert_eq!(
        validate("IFC4", unique).unwrap()[..3],
        ["#1 IfcDoor.once", "#2 IfcDoor.w", "#2 IfcDoor.once"]
    );
    let error = validate("AssetRegister", HANDOVER).unwrap_err();
    assert_eq!(
        error.to_string(),
        "Handover is for models of IFC4, but this one is of AssetRegister"
    );
}

#[test]
fn an_extension_is_refused_with_the_declaration_to_use() {
    assert_errors(
        "RULE_SCHEMA r FOR Facility; END_RULE_SCHEMA; --! write `RULE_SCHEMA r FOR IFC4;`",
    );
    assert_errors(
        "QUERY_SCHEMA q FOR Facility; END_QUERY_SCHEMA; --! `DECLARE ext INSTANCE OF EXTENSION_SCHEMA Facility;`",
    );
    assert_errors("SCHEMA_MAP m; GLOBAL
        DECLARE a INSTANCE OF SOURCE_SCHEMA Facility; --! write `DECLARE src INSTANCE OF SOURCE_SCHEMA IFC4;` and
        DECLARE b INSTANCE OF TARGET_SCHEMA Facility; --! write `DECLARE trg INSTANCE OF TARGET_SCHEMA IFC4;`
        END_GLOBAL; END_SCHEMA_MAP;");
    assert_errors(
        "QUERY_SCHEMA q FOR IFC2X3; GLOBAL
        DECLARE a INSTANCE OF EXTENSION_SCHEMA Facility; --! Facility extends IFC4, not IFC2X3
        DECLARE b INSTANCE OF EXTENSION_SCHEMA Costs;    --! there is no extension Costs
        DECLARE c INSTANCE OF Facility;                  --! Facility is an extension; write
        DECLARE d INSTANCE OF TARGET_SCHEMA IFC4;        --! a query schema has no target
        END_GLOBAL; END_QUERY_SCHEMA;",
    );
}

#[test]
fn all_errors_come_at_once() {
    assert_errors(
        "RULE_SCHEMA r FOR IFC4;
        ENTITY IfcDor; WHERE TRUE; END_ENTITY;           --! did you mean IfcDoor?
        ENTITY IfcDoor; extra : REAL;                    --! adds only UNIQUE and WHERE rules
        UNIQUE u : Nmae;                                 --! did you mean Name?
        WHERE a : OveralWidth > 0;                       --! did you mean OverallWidth?
          b : SELF.AssetTag = '';                        --! IfcDoor has no attribute AssetTag
          c : PredefinedType = IfcDoorTypeEnum.GAET;     --! did you mean GATE?
          d : 1 +;                                       --! expected an expression
          e : SIZEOF(USEDIN(SELF, 'IfcRoot.Name')) = 0;  --! this names no attribute
        END_ENTITY;
        VIEW_ENTITY v; END_VIEW_ENTITY;                  --! that belongs in a query schema
        END_RULE_SCHEMA;
        SCHEMA s; END_SCHEMA;                            --! needs a file of its own",
    );
    assert_errors(
        "QUERY_SCHEMA q FOR IFC4;
        VIEW_ENTITY row; a : Reel; END_VIEW_ENTITY;      --! did you mean REAL?
        QUERY_FUNCTION f : LIST OF row;
          FROM (w : src::IfcWall); RETURN (?);           --! there is no model src
          FROM (it : IfcWall) WHEN it.Elevation > 0; ;   --! IfcWall has no attribute Elevation
          RETURN (it);                                   --! there is no variable
          RETURN (row(1, 2));                            --! row takes 1 argument, not 2
        END_QUERY_FUNCTION;
        FUNCTION f : INTEGER; ; END_FUNCTION;            --! f is declared twice
        END_QUERY_SCHEMA;",
    );
    assert_errors("SCHEMA_MAP m; GLOBAL DECLARE s INSTANCE OF SOURCE_SCHEMA AssetRegister;
        DECLARE t INSTANCE OF TARGET_SCHEMA IFC4; END_GLOBAL;
        MAP a : t::IfcRoot; FROM (e : s::Entry); BEGIN_MAP END_MAP;     --! IfcRoot is abstract
        MAP b : s::Entry; FROM (e : s::Entry); BEGIN_MAP END_MAP;       --! makes instances of the target
        MAP c : t::IfcWall; FROM (e : s::Entry); BEGIN_MAP
          c.Nmae := e.Tag;                                              --! did you mean Name?
        END_MAP;
        MAP d : t::IfcWall; FROM (e : t::IfcWall); BEGIN_MAP END_MAP;   --! no model has instances of
        END_SCHEMA_MAP;");
    assert_errors(
        "SCHEMA_MAP m; END_SCHEMA_MAP; --! needs `DECLARE src INSTANCE OF SOURCE_SCHEMA Name;`",
    );
}

#[test]
fn advice_on_an_unknown_name_fits_where_it_stands() {
    let defined = Defined::of(&["SCHEMA t; ENTITY spot; across : REAL; END_ENTITY;
        ENTITY part; site : spot; END_ENTITY; END_SCHEMA;"]);
    let message = |text: &str| {
        Dialect::compile(&source(text), &defined).unwrap_err().diagnostics()[0].message.clone()
    };
    let advises = |it: String| (it.contains("official .exp file"), it.contains("DECLARE"));
    let query = |base: &str, entity: &str| {
        message(&format!(
            "QUERY_SCHEMA q FOR {base}; QUERY_FUNCTION f(d : {entity}) : INTEGER; RETURN (d.Dim);
            END_QUERY_FUNCTION; END_QUERY_SCHEMA;"
        ))
    };
    assert_eq!(advises(query("IFC4", "IfcDirection")), (true, true));
    assert_eq!(advises(query("t", "spot")), (false, true));
    for name in ["SELF.Dim", "IfcCrossProduct(SELF, SELF)"] {
        let rules = format!(
            "RULE_SCHEMA r FOR IFC4; ENTITY IfcDirection; WHERE EXISTS({name}); END_ENTITY; END_RULE_SCHEMA;"
        );
        assert_eq!(advises(message(&rules)), (true, false), "{name}");
    }
    let map = |path: &str| {
        message(&format!(
            "SCHEMA_MAP m; GLOBAL DECLARE src INSTANCE OF SOURCE_SCHEMA IFC4;
              DECLARE trg INSTANCE OF TARGET_SCHEMA t; END_GLOBAL;
            MAP p : trg::part; FROM (w : IfcWall); BEGIN_MAP {path} := 1; END_MAP; END_SCHEMA_MAP;"
        ))
    };
    assert_eq!(map("p.qqqqqq"), "part has no attribute qqqqqq");
    assert_eq!(map("p.site.qqqqqq"), "no entity has an attribute qqqqqq");
    assert!(map("p.site.across").ends_with("as in `trg::spot(...)`"));
}
