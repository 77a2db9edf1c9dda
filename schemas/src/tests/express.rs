//! EXPRESS schemas that stand alone.

use super::{Defined, WORKSHOP};
use crate::print_schema;

#[test]
fn the_whole_grammar_compiles() {
    let printed = print_schema(&Defined::default().express(WORKSHOP));
    let printed = printed.split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in [
        "TYPE code = STRING(9) FIXED; WHERE dashed : ?; ?; END_TYPE;",
        "matrix = ARRAY [-1:1] OF OPTIONAL UNIQUE LIST [1:?] OF REAL;",
        " finish = ENUMERATION OF (raw, painted, plated, oiled);",
        "wood_finish = ENUMERATION OF (raw, painted, oiled);",
        "stocked = SELECT (tool);",
        "item ABSTRACT SUPERTYPE; id : code; batch : code; note : OPTIONAL STRING; UNIQUE one_id : id, batch;",
        r"SELF\item.id RENAMED serial : code; sharp : LOGICAL; DERIVE SELF\item.batch : code := ?;",
        "INVERSE uses : BAG OF step FOR worker;",
        "holes : ARRAY [1:?] OF point;",
        "rental SUBTYPE OF (tool, priced); days : INTEGER; UNIQUE id;",
        "ENTITY task ABSTRACT SUPERTYPE;",
        "RULE few_rentals FOR (rental, item); WHERE few : ?;",
    ] {
        assert!(printed.contains(expected), "{expected} is not in {printed}");
    }
    assert!(!printed.contains("amount"), "a nested type is no part of the schema");
}

#[test]
fn what_published_schemas_bend_is_accepted() {
    let schema = Defined::default().express(
        "schema bent; ;
         TYPE with = SELECT (a, a, extensible); END_TYPE;
         TYPE pruned = SELECT (); END_TYPE;
         TYPE extensible = ENUMERATION OF (type, end, Type); END_TYPE;
         TYPE thing = a; END_TYPE;
         ENTITY a; name, type : STRING; end_date : extensible; length : REAL; where : ARRAY [n:3] OF a;
         WHERE wr1 : - -length > 1e3; wr1 : name = 'broken
           string' + undeclared(SELF.type); END_ENTITY;
         ENTITY b; name : STRING; END_ENTITY;
         ENTITY c SUBTYPE OF (a, b) ABSTRACT SUPERTYPE; length : INTEGER;
         UNIQUE SELF\\a.name; END_ENTITY;
         CONSTANT late : INTEGER := 99999999999999999999; END_CONSTANT;
         RULE a FOR (a); WHERE TRUE; END_RULE;
         FUNCTION nothing() : INTEGER; END_FUNCTION;
         end_schema",
    );
    assert_eq!(schema.entities[0].attributes.len(), 5);
    assert_eq!(schema.entities[2].unique_rules[0].attributes[0].entity, "a");
    assert!(print_schema(&schema).contains("ENUMERATION OF (type, end);"));
}

#[test]
fn errors_of_syntax_and_of_meaning_come_together() {
    Defined::default().check_errors(
        r#"SCHEMA s;
        TYPE label STRING; END_TYPE;                    --! expected `=`, found STRING
        ENTITY a;
          x : label;
          y REAL;                                       --! expected `:`, found REAL
          z : INTEGER                                   --! expected `;` at the end of this line
          w : STRNG;                                    --! s has no type or entity STRNG; did you mean STRING?
        UNIQUE y;
        WHERE x = "text";                               --! double quotes hold 8 hexadecimal digits
          z > 1e999;                                    --! this number is too large
          z = ‘one’;                                    --! expected an expression, found the character U+2018
        END_ENTITY;
        ENTTY b; END_ENTITY;                            --! expected a declaration or END_SCHEMA, found ENTTY; did you mean ENTITY?
        FUNCTION f : REAL; IF TRUE THEN RETURN (1);
        END_FUNCTION;                                   --! expected END_IF, found END_FUNCTION
        ENTITY open; größe : REAL;                      --! größe has the letter ö
        ENTITY c SUBTYPE OF (open); END_ENTITY;         --! expected END_ENTITY, found ENTITY
        ENTITY d; DERIVE p, q : REAL := 1; END_ENTITY;  --! only explicit attributes can share a line
        ENTITY e; END_ENTITY;                           --! expected END_SCHEMA, found the end of the file"#,
    );
}

#[test]
fn each_rule_has_its_message() {
    Defined::default().check_errors(
        r"SCHEMA s;
        FUNCTION f : REAL; RETURN (1); END_FUNCTION;
        TYPE label = STRING; END_TYPE;
        TYPE Label = REAL; END_TYPE;                          --! Label is already the name of a type
        TYPE ring = LIST OF ring; END_TYPE;                   --! ring is defined by itself
        TYPE hen = egg; END_TYPE;
        TYPE egg = hen; END_TYPE;                             --! egg is defined by hen, which is defined by egg
        TYPE closed = SELECT (person); END_TYPE;
        TYPE more = SELECT BASED_ON closed; END_TYPE;         --! closed must be EXTENSIBLE
        TYPE other = ENUMERATION BASED_ON closed; END_TYPE;   --! closed is another kind of type
        TYPE loop = EXTENSIBLE SELECT BASED_ON loop; END_TYPE;  --! loop is defined by itself
        ENTITY person SUPERTYPE OF (ONEOF (chlid));           --! s has no entity chlid; did you mean child?
          name : label; parent : person;
          Name : label;                                       --! this entity already has an attribute Name
          age : f;                                            --! f is a function, not a type or entity
          pets : SET [2:1] OF label;                          --! the lower bound is above the upper bound
          toys : SET [-1:1] OF label;                         --! only an ARRAY can have a negative bound
          code : STRING(-1);                                  --! a width cannot be negative
        INVERSE
          children : SET OF person FOR parent;
          a : SET OF person FOR parnet;                       --! person has no attribute parnet; did you mean parent?
          b : LIST OF person FOR parent;                      --! an inverse holds an entity, or a SET or BAG of one
          c : SET OF person FOR children;                     --! children is an inverse itself
          d : SET OF person;                                  --! an inverse is written
          e : SET OF persn FOR parent;                        --! s has no type or entity persn
        UNIQUE nmae;                                          --! person has no attribute nmae
        END_ENTITY;
        ENTITY child SUBTYPE OF (person);
          SELF\own.name : label;                              --! own is not a supertype of child
          SELF\child.name : label;                            --! only a subtype of child can redeclare
          SELF\person.children : SET OF child;                --! person.children is an inverse
        END_ENTITY;
        ENTITY typed SUBTYPE OF (label); END_ENTITY;          --! label is a type, not an entity
        ENTITY own SUBTYPE OF (own); END_ENTITY;              --! own cannot be a subtype of itself
        ENTITY up SUBTYPE OF (down); END_ENTITY;
        ENTITY down SUBTYPE OF (up); END_ENTITY;              --! down cannot be a subtype of up, which is its subtype
        RULE r FOR (people); WHERE TRUE; END_RULE;            --! s has no entity people
        RULE r FOR (person); WHERE TRUE; END_RULE;            --! r is already the name of a rule
        END_SCHEMA;
        SCHEMA S; END_SCHEMA;                                 --! this file already has a schema called S
        SCHEMA costs; END_SCHEMA;                             --! costs is the name of an extension
        QUERY_SCHEMA q FOR s; END_QUERY_SCHEMA;               --! a query schema needs a file of its own",
    );
}

#[test]
fn a_tolerated_slip_hides_no_error() {
    Defined::default().check_errors(
        "SCHEMA s; ENTITY a; END_ENTITY; ENTITY b SUBTYPE OF (a, a);
        UNIQUE x;  --! b has no attribute x
        END_ENTITY; END_SCHEMA;",
    );
}

#[test]
fn errors_show_their_lines() {
    let text = "SCHEMA s;\nENTITY wall;\n  (* ø *) host : wal;\nEND_ENTITY; (* open\nEND_SCHEMA;";
    let error = Defined::default().try_compile(text).unwrap_err();
    assert_eq!((error.diagnostics()[0].line, error.diagnostics()[0].column), (3, 18));
    let expected = "\
error: s has no type or entity wal; did you mean wall?
 --> test.exp:3:18
  |
3 |   (* ø *) host : wal;
  |                  ^^^

error: this remark is never closed; each (* needs its own *)
 --> test.exp:4:13
  |
4 | END_ENTITY; (* open
  |             ^^";
    assert_eq!(error.to_string(), expected);
}
