//! The warnings that a dictionary adds.

use super::{Setting, file, read, read_with};

#[track_caller]
fn check(data: &str, warnings: &[&str]) {
    let model = read_with(file(data), &Setting::schema("IFC4")).unwrap();
    model.assert_warns(warnings);
    assert_eq!(model.records, read(file(data)).records, "a dictionary changes nothing");
}

#[test]
fn unknown_names_are_warned_of() {
    check(
        "#1=IFCNEW(#2);",
        &["to #2", "entities that the schema lacks; kept (once, at line 8, #1: IFCNEW)"],
    );
    check("#1=(IFCNEW()IFCPOINT());", &["#1: IFCNEW)"]);
    check("#1=IFCPROPERTYSINGLEVALUE('a',$,IFCNEW(1),$);", &["types that the schema lacks"]);
}

#[test]
fn attributes_are_counted_with_the_derived_ones() {
    check("#1=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);", &[]);
    check("#1=IFCSIUNIT(*,.LENGTHUNIT.,$);", &["IfcSIUnit with 3 in place of 4"]);
    check("#1=IFCDIRECTION((1.,0.),IFCREAL(1.),(#1));", &["IfcDirection with 3 in place of 1"]);
    check("#1=(IFCNAMEDUNIT(*,.LENGTHUNIT.)IFCSIUNIT($,.METRE.));", &[]);
    check("#1=(IFCNAMEDUNIT(*,.LENGTHUNIT.)IFCSIUNIT($));", &["IfcSIUnit with 1 in place of 2"]);
}

#[test]
fn enumeration_words_are_looked_up() {
    check(
        "#1=IFCSIUNIT(*,.METRE.,$,.METRE.);",
        &["not in the schema; kept (once, at line 8, #1: METRE)"],
    );
    check("#1=(IFCNAMEDUNIT(*,.LENGTHUNIT.)IFCSIUNIT($,.ELL.));", &["ELL"]);
    check("#1=IFCPROPERTYSINGLEVALUE('a',$,IFCBOOLEAN(.TRUE.),$);", &["TRUE"]);
}

#[test]
fn integers_are_warned_of_only_where_reals_belong() {
    check("#1=IFCCARTESIANPOINTLIST3D(((1.,2,3.),(4,5.,6.)));", &["reals belong; kept (2 times"]);
    let mixed = "(IFCINTEGER(1),IFCLENGTHMEASURE(2),IFCCOUNTMEASURE(3))";
    check(&format!("#1=IFCPROPERTYLISTVALUE('a',$,{mixed},$);"), &["reals belong; kept (once"]);
    check("#1=IFCDIMENSIONALEXPONENTS(1,0,0,0,0,0,0);", &[]);
}

#[test]
fn a_global_id_is_repeated_only_by_another_instance() {
    let group = |id, global_id| format!("#{id}=IFCGROUP('{global_id}',$,$,$,$);\n");
    check(&[group(1, "a"), group(2, "A"), group(1, "a")].concat(), &["same content"]);
    let shared = [group(3, "a"), group(2, "b"), group(1, "a"), group(4, "a")].concat();
    check(&shared, &["(2 times, at line 8, #3: 'a', as #1; line 11, #4: 'a', as #1)"]);
}
