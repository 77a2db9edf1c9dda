//! Paths into derived entity values.

use std::path::PathBuf;
use std::sync::Arc;

use annex_express::Program;
use annex_schemas::{Compiled, Dictionary, InstanceId, Source, builtin, compile};
use annex_step::format_value;

use super::Model;
use crate::{Column, QueryContext, Selector};

/// A model as one sees it that has the text of its schema.
fn deriving<'a>(model: &'a Model, source: &Source) -> QueryContext<'a> {
    let Compiled::Schema(schema) = compile(source, &builtin::Schemas).unwrap().remove(0) else {
        panic!("this is an extension")
    };
    let dictionary = Arc::new(Dictionary::new(schema));
    let program = Program::compile_with(source, &dictionary, &|_| None).unwrap();
    model.query_context().deriving(|| Ok(Some(Arc::new(program))))
}

#[test]
fn a_path_leads_into_constructed_values() {
    let text = "SCHEMA s;
        ENTITY item; label : STRING; END_ENTITY;
        ENTITY dot SUBTYPE OF (item); xy : LIST OF INTEGER; DERIVE dim : INTEGER := SIZEOF(xy); END_ENTITY;
        ENTITY painted SUBTYPE OF (item); shade : INTEGER; END_ENTITY;
        ENTITY ray; dots : LIST OF dot; maker : e; DERIVE first : INTEGER := dots[1].xy[1]; END_ENTITY;
        ENTITY e; n : INTEGER; DERIVE
          one : dot := item('a') || dot([n, 2]);
          both : item := item('b') || dot([3]) || painted(4);
          beam : ray := ray([one, dot('c', [5, 6, 8])], SELF);
        END_ENTITY; END_SCHEMA;";
    let model = Model::of("s", text, "#1=E(7);");
    let context = deriving(&model, &Source::decode("s", text.as_bytes()).unwrap());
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
        let value = Column::parse(path, &context).unwrap().value(&context, InstanceId(1)).unwrap();
        assert_eq!(format_value(&value), expected, "{path}");
    }
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn the_official_text_makes_derived_attributes_readable() {
    let folder = PathBuf::from(std::env::var_os("ANNEX_CORPUS").expect("ANNEX_CORPUS is not set"));
    let text = std::fs::read(folder.join("express/IFC4_ADD2_TC1.exp")).unwrap();
    let model = Model::ifc4(
"#1=IFCCARTESIANPOINT((0.,0.,0.)); #2=IFCDIRECTION((0.,0.,2.)); #3=IFCDIRECTION((0.,3.,4.));
         #4=IFCAXIS2PLACEMENT3D(#1,#2,#3); #5=IFCSIUNIT(*,.FORCEUNIT.,$,.NEWTON.);");
    let context = deriving(&model, &Source::decode("IFC4", &text).unwrap());
    let column = |id, path| {
        format_value(
            &Column::parse(path, &context).unwrap().value(&context, InstanceId(id)).unwrap(),
        )
    };
    assert_eq!(column(5, "Dimensions.TimeExponent"), "-2");
    assert_eq!(column(4, "P.1.DirectionRatios"), "(-1.,0.,0.)");
    assert_eq!(column(4, "P.DirectionRatios"), "(0.,1.,0.,-1.,0.,0.,0.,0.,1.)");
    assert_eq!(column(4, "P.Dim"), "(3,3,3)");
    let selector = Selector::parse("IfcSIUnit, query:Dimensions.LengthExponent=1", &context, true);
    assert_eq!(selector.unwrap().select(&context, InstanceId(0), 9).unwrap(), [InstanceId(5)]);
}
