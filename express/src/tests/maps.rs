//! Map schemas.

use super::dialects::{MAP, REGISTER};
use super::queries::building;
use super::{Cancel, Defined, Dialect, FACILITY, Value, format_value};

const TARGET: &str = "SCHEMA plan;
    TYPE state = ENUMERATION OF (fresh, worn); END_TYPE;
    TYPE text = STRING; END_TYPE; TYPE price = REAL; END_TYPE; TYPE weight = REAL; END_TYPE;
    TYPE note = SELECT (text, price, weight); END_TYPE;
    ENTITY named; name : OPTIONAL STRING(6); END_ENTITY;
    ENTITY level SUBTYPE OF (named); things : OPTIONAL SET OF thing; END_ENTITY;
    ENTITY thing SUBTYPE OF (named); on : OPTIONAL level; wear : OPTIONAL state; notes : OPTIONAL LIST OF note; END_ENTITY;
    ENTITY spare SUBTYPE OF (named); count : INTEGER; DERIVE SELF\\named.name : STRING(6) := 'spare'; END_ENTITY;
    END_SCHEMA;";

fn run(text: &str) -> String {
    let defined = Defined::of(&[FACILITY, REGISTER, TARGET]);
    let Dialect::Map(map) = defined.dialect(text) else { panic!() };
    match map.run(&building(&defined).0, None, &Cancel::default()) {
        Ok(records) => {
            let records = records
                .into_iter()
                .map(|it| it.record.entity + &format_value(&Value::Aggregate(it.record.values)));
            records.collect::<Vec<_>>().join(" ")
        }
        Err(error) => error.to_string(),
    }
}

fn run_maps(maps: &str) -> String {
    run(&format!(
        "SCHEMA_MAP m; GLOBAL DECLARE src INSTANCE OF SOURCE_SCHEMA IFC4; DECLARE trg INSTANCE OF TARGET_SCHEMA plan;
        END_GLOBAL; {maps} END_SCHEMA_MAP;"
    ))
}

/// Maps the wall #1 to a thing with these statements.
fn run_statements(statements: &str) -> String {
    run_maps(&format!(
        "MAP t : thing; FROM (w : IfcWall); LOCAL l : level; END_LOCAL; BEGIN_MAP {statements} END_MAP;"
    ))
}

#[test]
fn the_example_runs() {
    assert_eq!(run(MAP), "ENTRY('W-1','North',900.) ENTRY('D-1',$,200.)");
}

#[test]
fn maps_refer_to_each_other_in_either_direction() {
    let maps = |things: &str, on: &str| {
        run_maps(&format!(
            "
        MAP floor : trg::level; FROM (s : src::IfcBuildingStorey) ORDER_BY s.Name;
        BEGIN_MAP floor.name := s.Name; floor.things := {things}; END_MAP;
        MAP part : trg::thing; FROM (SUBTYPE e : src::IfcElement) WHEN EXISTS(e.Name);
        BEGIN_MAP part.on := {on}; END_MAP;"
        ))
    };
    let things = "s.ContainsElements[1].RelatedElements";
    let on = "e.ContainedInStructure[1].RelatingStructure";
    let expected = "LEVEL('First',(#3)) LEVEL('Ground',(#4)) THING($,#1,$,$) THING($,#2,$,$)";
    assert_eq!(maps(&format!("part({things})"), &format!("floor({on})")), expected);
    assert_eq!(maps(&format!("part({things})"), on), expected);
    assert_eq!(
        maps(things, on),
        "MAP floor of m from #11: in level.things: no MAP makes a value of thing from the source's #3"
    );
}

#[test]
fn a_map_with_several_variables_is_called_with_them_all() {
    let maps = "MAP pair : level; FROM (w : IfcWall, s : IfcBuildingStorey); BEGIN_MAP pair.name := s.Name; END_MAP;
        MAP t : thing; FROM (w : IfcWall) WHEN EXISTS(pair(w, IfcBuildingStorey[2])); BEGIN_MAP t.on := pair(w, IfcBuildingStorey[2]); END_MAP;";
    assert_eq!(run_maps(maps), "LEVEL('Ground',$) LEVEL('First',$) THING($,#2,$,$)");
    let early = "MAP t : thing; FROM (w : IfcWall) WHEN EXISTS(t(w)); BEGIN_MAP END_MAP;";
    assert!(run_maps(early).contains("only the maps that stand before"));
}

#[test]
fn values_take_the_form_of_the_target() {
    assert_eq!(
        run_statements("t.wear := worn; t.notes := [w.Name, trg::price(2)];"),
        "THING($,$,.WORN.,(TEXT('North'),PRICE(2.)))"
    );
    assert_eq!(
        run_statements("t.wear := 'Fresh'; t.name := IfcWallTypeEnum.SHEAR;"),
        "THING('SHEAR',$,.FRESH.,$)"
    );
    assert_eq!(
        run_statements("l := level('new', [t(w), t(w)]); t.on := l;"),
        "THING($,#2,$,$) LEVEL('new',(#1))"
    );
    assert_eq!(
        run_maps("MAP s : spare; FROM (w : IfcWall); BEGIN_MAP s.count := 1; END_MAP;"),
        "SPARE(*,1)"
    );
}

#[test]
fn a_constant_is_one_instance() {
    let maps = "CONSTANT all : level := trg::level('all', ?); END_CONSTANT;
        MAP t : thing; FROM (SUBTYPE w : IfcWall); BEGIN_MAP t.on := all; END_MAP;";
    assert_eq!(run_maps(maps), "THING($,#3,$,$) THING($,#3,$,$) LEVEL('all',$)");
}

#[test]
fn a_value_that_does_not_fit_names_map_source_and_attribute() {
    let error = |statements| {
        run_statements(statements).strip_prefix("MAP t of m from #1: ").unwrap().to_owned()
    };
    assert_eq!(error("t.name := 1;"), "thing.name holds 1, which is not a value of STRING(6)");
    assert_eq!(
        error("t.name := w.Name + 'ern';"),
        "thing.name has 8 characters, but must have at most 6"
    );
    assert_eq!(error("t.on := t(w);"), "thing.on refers to #1, which is thing, not level");
    assert!(error("t.notes := [1.5];").contains("could be of several types of note"));
    assert!(error("t.on := IfcCartesianPoint([1]);").contains("no entity of the target"));
    assert_eq!(error("t := ?;"), "t must stay a value of thing, not ?");
    assert!(
        run_maps("MAP s : spare; FROM (w : IfcWall); BEGIN_MAP END_MAP;")
            .ends_with("spare.count is required, but is unset")
    );
}
