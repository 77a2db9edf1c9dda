//! USE and REFERENCE.

use std::sync::Arc;

use super::Defined;
use crate::descriptor::{Domain, SchemaDescriptor, TypeKind};
use crate::{Compiled, Dictionary};

const RESOURCES: &str = "
    SCHEMA units;
      CONSTANT axes : INTEGER := 3; END_CONSTANT;
      TYPE length = REAL; END_TYPE;
      TYPE colour = EXTENSIBLE ENUMERATION OF (red); END_TYPE;
      ENTITY unused; END_ENTITY;
      ENTITY item; name : STRING; paint : colour; END_ENTITY;
      RULE named FOR (item); WHERE TRUE; END_RULE;
      RULE rare FOR (item, unused); WHERE TRUE; END_RULE;
    END_SCHEMA;
    SCHEMA shapes;
      USE FROM units (item);
      REFERENCE FROM units (length AS distance, axes, colour);
      TYPE shade = ENUMERATION BASED_ON colour WITH (grey); END_TYPE;
      ENTITY point SUBTYPE OF (item); at : LIST [axes:axes] OF distance; END_ENTITY;
    END_SCHEMA;";

fn names(schema: &SchemaDescriptor) -> String {
    let names = (schema.entities.iter().map(|it| &*it.name))
        .chain(schema.types.iter().map(|it| &*it.name))
        .chain(schema.rules.iter().map(|it| &*it.name));
    names.collect::<Vec<_>>().join(" ")
}

fn defining(text: &str) -> Defined {
    let schemas = Defined::default().try_compile(text).unwrap().into_iter().map(|it| match it {
        Compiled::Schema(schema) => Arc::new(Dictionary::new(schema)),
        Compiled::Extension(_) => panic!("not a schema"),
    });
    Defined(schemas.collect())
}

#[test]
fn a_descriptor_holds_all_that_it_needs_and_no_more() {
    let shapes = Defined::default().express(RESOURCES);
    assert_eq!(names(&shapes), "point item shade distance colour named");
    assert_eq!(shapes.entities[0].attributes[0].domain.to_string(), "LIST [3:3] OF distance");
    assert_eq!(shapes.types[2].kind, TypeKind::Enumeration(vec!["red".into(), "grey".into()]));
    let units = defining(RESOURCES).0.remove(0);
    assert_eq!(
        units.defined_type("colour").unwrap().kind,
        TypeKind::Enumeration(vec!["red".into()])
    );
}

#[test]
fn the_library_serves_like_the_same_file() {
    let user = r"SCHEMA plan; USE FROM shapes (point AS spot);
        TYPE colour = STRING; END_TYPE;
        ENTITY mark SUBTYPE OF (spot); SELF\item.name : colour; END_ENTITY; END_SCHEMA;";
    let together = Defined::default().express(&format!("{RESOURCES} {user}"));
    assert_eq!(names(&together), "mark item spot colour length units_colour named");
    assert_eq!(together.entities[1].attributes[1].domain, Domain::Named("units_colour".into()));
    let apart = defining(RESOURCES).express(user);
    assert_eq!(names(&apart), "mark spot item colour distance shapes_colour named");
    assert_eq!(apart.entities[0], together.entities[0]);
}

#[test]
fn copies_in_the_library_are_one_declaration_but_namesakes_are_not() {
    let other = "SCHEMA other; TYPE colour = ENUMERATION OF (blue); END_TYPE;
        ENTITY item; name : STRING; paint : colour; END_ENTITY; END_SCHEMA;";
    let library = defining(&format!("{RESOURCES} {other}"));
    let both = library.express("SCHEMA s; USE FROM units; USE FROM shapes; END_SCHEMA;");
    assert_eq!(names(&both), "unused item point length colour shade distance named rare");
    let apart =
        library.express("SCHEMA s; USE FROM units (item); USE FROM other (item AS b); END_SCHEMA;");
    assert_eq!(names(&apart), "item b colour other_colour named");
}

#[test]
fn schemas_may_use_each_other_and_the_built_in_ones() {
    let schema = Defined::default().express(
        "SCHEMA a; USE FROM b; USE FROM IFC4 (IfcLabel); ENTITY hen; lays : egg; END_ENTITY; END_SCHEMA;
         SCHEMA b; USE FROM a; ENTITY egg; mark : IfcLabel; INVERSE by : hen FOR lays; END_ENTITY; END_SCHEMA;",
    );
    assert_eq!(names(&schema), "egg hen IfcLabel");
}

#[test]
fn a_failed_interface_is_one_error() {
    Defined::default().check_errors(
        "SCHEMA a; ENTITY point; END_ENTITY; ENTITY line; END_ENTITY; END_SCHEMA;
        SCHEMA b; REFERENCE FROM a; ENTITY line; END_ENTITY; END_SCHEMA;
        SCHEMA c;
          USE FROM a (line);
          USE FROM b;                        --! line is both a.line and b.line
          USE FROM a (piont AS spot);        --! a does not declare piont; did you mean point?
          USE FROM Costs (x);                --! Costs is an extension
          ENTITY e; p : spot; q : x;
            r : point;                       --! c has no type or entity point
          END_ENTITY;
        END_SCHEMA;
        SCHEMA d; USE FROM geometry;         --! there is no schema geometry; define it first
          ENTITY e SUBTYPE OF (curve); UNIQUE name; END_ENTITY;
        END_SCHEMA;",
    );
}
