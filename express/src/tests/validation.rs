//! Findings.

use annex_schemas::InstanceId;
use annex_schemas::descriptor::Domain;

use super::{Cancel, Defined, Definitions, FACILITY, Program, RunError, Value, brief, validate};

#[test]
fn values_are_checked_against_their_domains() {
    let schema = "
        TYPE code = STRING(2) FIXED; END_TYPE;
        TYPE mode = ENUMERATION OF (t, off); END_TYPE;
        TYPE other = code; END_TYPE;
        TYPE choice = SELECT (code, part); END_TYPE;
        ENTITY part; END_ENTITY;
        ENTITY e; n : INTEGER; c : OPTIONAL choice; m : OPTIONAL mode; s : OPTIONAL SET [1:2] OF part;
          a : OPTIONAL ARRAY [0:1] OF OPTIONAL BOOLEAN; END_ENTITY;
        ENTITY fixed SUBTYPE OF (e); DERIVE SELF\\e.n : INTEGER := 1; END_ENTITY;";
    let findings = validate(
        schema,
        "
        #1=PART(); #2=E(1,CODE('ab'),.T.,(#1),($,.T.)); #3=FIXED(*,#1,.OFF.,$,$);
        #4=E($,CODE('a'),.ON.,(),(.U.,$)); #5=E(1.5,'ab',*,(#1,#1,#2),(.T.));
        #6=E(1,OTHER('ab'),$,(#99,$),$); #7=FIXED(1,#2,$,$,$); #8=E(1); #9=STRANGER(#1);",
    );
    let lines: Vec<_> = brief(&findings)
        .into_iter()
        .zip(&findings)
        .map(|(a, b)| format!("{a}: {}", b.message))
        .collect();
    assert_eq!(
        lines,
        [
            "#4 e.n:required: n is required, but is unset",
            "#4 e.c:width: c has 1 characters, but must have exactly 2",
            "#4 e.m:type: m holds .ON., which is not a value of mode",
            "#4 e.s:bounds: s holds an aggregate of 0, which must have 1 to 2",
            "#4 e.a:type: a holds UNKNOWN, which is not a value of BOOLEAN",
            "#5 e.n:type: n holds 1.5, which is not a value of INTEGER",
            "#5 e.c:type: c holds 'ab', which is not a value of choice",
            "#5 e.m:derived: m is written as *, but is not derived",
            "#5 e.s:bounds: s holds an aggregate of 3, which must have 1 to 2",
            "#5 e.s:unique: s holds #1 more than once",
            "#5 e.s:type: s refers to #2, which is e, not part",
            "#5 e.a:bounds: a holds an aggregate of 1, which must have exactly 2",
            "#6 e.c:type: c holds OTHER('ab'), which is not a value of choice",
            "#6 e.s:reference: s refers to #99, which does not exist",
            "#6 e.s:required: s has a member that is unset",
            "#7 e.n:derived: n is derived, and so must be written as *",
            "#7 e.c:type: c refers to #2, which is e, not choice",
            "#8 e:attributes: has 1 values, but e has 5 explicit attributes",
            "#9 STRANGER:unknown: s has no entity STRANGER",
        ]
    );
}

#[test]
fn combinations_of_entities() {
    let mut schema = "
        ENTITY top ABSTRACT SUPERTYPE OF (ONEOF (a, b) ANDOR (c AND d)); END_ENTITY;
        ENTITY lone; x : INTEGER; END_ENTITY;
        SUBTYPE_CONSTRAINT covered FOR top; TOTAL_OVER (a, b, c, d); ONEOF (a, f); END_SUBTYPE_CONSTRAINT;".to_owned();
    schema.extend(
        ["a", "b", "c", "d", "f"].map(|it| format!("ENTITY {it} SUBTYPE OF (top); END_ENTITY;")),
    );
    let findings = validate(
        &schema,
        "
        #1=A(); #2=(A()C()D()TOP()); #3=(B()F()TOP()); #4=TOP(); #5=(A()B()TOP()); #6=C(); #7=F();
        #8=(A()F()TOP()); #9=(C()D()); #10=(A()LONE(1,2)TOP());",
    );
    assert_eq!(
        brief(&findings),
        [
            "#4 top:abstract",
            "#4 top:subtypes",
            "#5 top:subtypes",
            "#6 top:subtypes",
            "#7 top:subtypes",
            "#8 top:subtypes",
            "#9 c+d:parts",
            "#10 a+lone+top:parts",
            "#10 a+lone+top:attributes",
        ]
    );
}

#[test]
fn inverses_and_unique_rules() {
    let schema = "
        ENTITY door; tag : OPTIONAL STRING; floor : NUMBER;
          INVERSE owner : house FOR doors; locks : SET [0:1] OF lock FOR target;
          UNIQUE ur1 : tag, floor; END_ENTITY;
        ENTITY gate SUBTYPE OF (door); END_ENTITY;
        ENTITY house; spare : OPTIONAL door; doors : LIST OF door; END_ENTITY;
        ENTITY lock; target : door; END_ENTITY;";
    let findings = validate(
        schema,
        "
        #1=DOOR('a',1); #2=GATE('a',1.); #3=DOOR('a',2); #4=DOOR($,1); #5=DOOR($,1);
        #6=HOUSE(#5,(#1,#1,#2,#3,#4)); #7=(HOUSE($,(#3))); #8=LOCK(#4); #9=LOCK(#4);",
    );
    assert_eq!(
        brief(&findings),
        [
            "#1 door.ur1",
            "#2 door.ur1",
            "#3 door.owner:inverse",
            "#4 door.locks:inverse",
            "#5 door.owner:inverse"
        ]
    );
    assert_eq!(findings[0].message, "has tag 'a' and floor 1, as #2 does");
    assert_eq!(findings[1].entity, "gate");
    assert_eq!(findings[2].message, "owner has 2 members (#6, #7), but must have exactly 1");
}

#[test]
fn where_rules_and_global_rules() {
    let schema = "
        TYPE positive = REAL; WHERE wr1 : SELF > 0; END_TYPE;
        TYPE small = positive; WHERE wr1 : SELF < 10; END_TYPE;
        TYPE inner = SELECT (small); WHERE not_five : SELF <> 5; END_TYPE;
        TYPE either = SELECT (inner, e); END_TYPE;
        ENTITY e; n : OPTIONAL INTEGER; sizes : LIST [0:n] OF small; x : OPTIONAL either;
          WHERE even : NOT ODD(n); n <> 4; END_ENTITY;
        RULE few FOR (e); LOCAL total : INTEGER := 0; END_LOCAL;
          REPEAT i := 1 TO SIZEOF(e); total := total + NVL(e[i].n, 0); END_REPEAT;
          WHERE sum : total < 5; none_empty : SIZEOF(QUERY(it <* e | SIZEOF(it.sizes) = 0)) = 0; fine : TRUE;
        END_RULE;";
    let findings =
        validate(schema, "#1=E($,(1.),$); #2=E(1,(-1.,-2.,11.),$); #3=E(4,(),SMALL(5.));");
    assert_eq!(
        brief(&findings),
        [
            "#2 positive.wr1",
            "#2 small.wr1",
            "#2 e.sizes:bounds",
            "#2 e.even",
            "#3 few.none_empty",
            "#3 inner.not_five",
            "#3 e.2",
            "few.sum",
        ]
    );
    assert_eq!(findings[0].message, "sizes holds -1.0, which breaks SELF > 0");
}

#[test]
fn what_cannot_be_evaluated_is_not_passed() {
    let schema = "
        FUNCTION broken(n : INTEGER) : BOOLEAN; IF n > 0 THEN RETURN (missing(n)); END_IF; RETURN (TRUE); END_FUNCTION;
        ENTITY e; n : INTEGER; WHERE a : broken(n); b : 1 / n > 0; c : n < 1; END_ENTITY;
        RULE r FOR (e); IF broken(1) THEN ; END_IF; WHERE one : TRUE; END_RULE;";
    let findings = validate(schema, "#1=E(0); #2=E(1);");
    assert_eq!(brief(&findings), ["#1 e.b?", "#2 e.a?", "#2 e.c", "r.one?"]);
    assert_eq!(findings[1].message, "in broken: there is no function or entity missing");
}

const GEOMETRY: &str = "SCHEMA geometry;
    CONSTANT most : INTEGER := 3; END_CONSTANT;
    FUNCTION fits(n : INTEGER) : BOOLEAN; RETURN (n <= most); END_FUNCTION;
    ENTITY point; n : INTEGER; DERIVE twice : INTEGER := 2 * n;
      WHERE wr1 : fits(n) AND ('GEOMETRY.POINT' IN TYPEOF(SELF)); END_ENTITY;
    ENTITY unused; END_ENTITY;
    RULE some FOR (point); WHERE wr1 : SIZEOF(point) > 2; END_RULE;
    RULE not_taken FOR (unused); WHERE wr1 : FALSE; END_RULE;
    END_SCHEMA;";

const DRAWING: &str =
    "SCHEMA drawing; USE FROM geometry (point AS dot); REFERENCE FROM geometry (fits AS ok);
    FUNCTION fits(n : INTEGER) : BOOLEAN; RETURN (FALSE); END_FUNCTION;
    ENTITY point; at : dot; WHERE wr1 : ok(at.twice); END_ENTITY;
    END_SCHEMA;";

#[test]
fn rules_come_along_with_interfaced_schemas() {
    let data = "#1=DOT(2); #2=DOT(4); #3=POINT(#1);";
    for defined in
        [Defined::of(&[&format!("{GEOMETRY} {DRAWING}")]), Defined::of(&[GEOMETRY, DRAWING])]
    {
        let findings =
            defined.last().validate(&defined.model("drawing", data).0, None, &Cancel::default());
        assert_eq!(brief(&findings.unwrap()), ["#2 dot.wr1", "#3 point.wr1", "some.wr1"]);
    }
    let defined = Defined::of(&[GEOMETRY, DRAWING]);
    let (source, dictionary) = &defined.schemas[1];
    let alone = Program::compile(source, dictionary).unwrap();
    let findings =
        alone.validate(&defined.model("drawing", data).0, None, &Cancel::default()).unwrap();
    assert_eq!(brief(&findings), ["#1 dot.wr1?", "#2 dot.wr1?", "#3 point.wr1?", "some.wr1?"]);
}

#[test]
fn a_later_definition_serves_a_model_that_keeps_an_older_dictionary() {
    let old = Defined::of(&["SCHEMA s; ENTITY e; n : INTEGER; END_ENTITY; END_SCHEMA;"]);
    let view = old.model("s", "#1=E(1); #2=NEWER(2,#1);").0;
    let new = Defined::of(&["SCHEMA s; ENTITY e; n : INTEGER; DERIVE users : INTEGER := SIZEOF(USEDIN(SELF, '')); END_ENTITY;
        ENTITY newer SUBTYPE OF (e); other : e; END_ENTITY;
        RULE r FOR (e); WHERE odd : SIZEOF(QUERY(x <* e | NOT ODD(x.n))) = 0; END_RULE; END_SCHEMA;"]).last();
    let cancel = Cancel::default();
    assert_eq!(brief(&new.validate(&view, None, &cancel).unwrap()), ["#2 r.odd"]);
    assert_eq!(new.derived_attributes("(E NEWER)"), [("users".to_owned(), Domain::Integer)]);
    let derive = |id, name| new.derive(&view, InstanceId(id), name, &cancel).unwrap();
    assert_eq!(
        [derive(1, "USERS"), derive(1, "n"), derive(3, "users")],
        [Some(Value::Integer(1)), None, None]
    );
    cancel.cancel();
    assert!(matches!(new.validate(&view, None, &cancel), Err(RunError::Cancelled)));
}

#[test]
fn extensions_change_no_finding() {
    let defined = Defined::of(&[
        "SCHEMA s; ENTITY e; next : OPTIONAL e; INVERSE before : SET [0:0] OF e FOR next;
          DERIVE users : INTEGER := SIZEOF(USEDIN(SELF, '')); WHERE unused : users = 0; END_ENTITY;
         RULE r FOR (e); WHERE two : SIZEOF(e) = 2; END_RULE; END_SCHEMA;",
        "EXTENSION_SCHEMA x FOR s; ENTITY_EXTENSION more FOR e; also : e; END_ENTITY_EXTENSION;
         ENTITY_EXTENSION sub SUBTYPE OF (FOR e); END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;",
    ]);
    let mut model = defined.model("s", "#1=E($);");
    model.create("x", 2, "SUB");
    model.set("x", 2, "E.NEXT", "#1");
    model.set("x", 1, "MORE.ALSO", "#1");
    let program = defined.last();
    let cancel = Cancel::default();
    assert_eq!(brief(&program.validate(&model.0, None, &cancel).unwrap()), ["r.two"]);
    assert_eq!(
        program.derive(&model.0, InstanceId(1), "users", &cancel).unwrap(),
        Some(Value::Integer(0))
    );
}

#[test]
fn a_built_in_table_checks_structure() {
    let defined = Defined::of(&[FACILITY]);
    let view =
        defined.model("IFC4", "#1=IFCSIUNIT(*,.LENGTHUNIT.,$,$); #2=IFCCARTESIANPOINT((1.));").0;
    let program = defined.program("IFC4").unwrap();
    let cancel = Cancel::default();
    assert!(!program.has_rules() && program.derived_attributes("IFCSIUNIT").is_empty());
    assert_eq!(
        brief(&program.validate(&view, None, &cancel).unwrap()),
        ["#1 IfcSIUnit.Name:required"]
    );
    let error = program.derive(&view, InstanceId(1), "Dimensions", &cancel).unwrap_err();
    assert!(error.to_string().contains("its .exp file"), "{error}");
}
