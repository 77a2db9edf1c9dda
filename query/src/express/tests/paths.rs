//! Paths into derived entity values.

use super::{Defined, InstanceId, format_value};
use crate::{Column, Lens};

#[test]
fn a_path_leads_into_constructed_values() {
    let defined = Defined::of(&["SCHEMA s;
        ENTITY item; label : STRING; END_ENTITY;
        ENTITY dot SUBTYPE OF (item); xy : LIST OF INTEGER; DERIVE dim : INTEGER := SIZEOF(xy); END_ENTITY;
        ENTITY painted SUBTYPE OF (item); shade : INTEGER; END_ENTITY;
        ENTITY ray; dots : LIST OF dot; maker : e; DERIVE first : INTEGER := dots[1].xy[1]; END_ENTITY;
        ENTITY e; n : INTEGER; DERIVE
          one : dot := item('a') || dot([n, 2]);
          both : item := item('b') || dot([3]) || painted(4);
          beam : ray := ray([one, dot('c', [5, 6, 8])], SELF);
        END_ENTITY; END_SCHEMA;"]);
    let (model, program) = (defined.model("s", "#1=E(7);"), defined.last());
    let lens = Lens::new(&model.0, &[]).deriving(|| Ok(Some(program)));
    for (path, expected) in [
        ("one.label", "'a'"),
        ("one.item.label", "'a'"),
        ("one.xy", "(7,2)"),
        ("one.xy.1", "2"),
        ("one.dim", "2"),
        ("one.shade", "$"),
        ("both.shade", "4"),
        ("both.xy", "(3)"),
        ("beam.dots.label", "('a','c')"),
        ("beam.dots.1.xy.count", "3"),
        ("beam.first", "7"),
        ("beam.maker.n", "7"),
    ] {
        let value = Column::parse(path, &lens).unwrap().value(&lens, InstanceId(1)).unwrap();
        assert_eq!(format_value(&value), expected, "{path}");
    }
}
