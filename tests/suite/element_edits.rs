//! Units and edits by meaning, where a property has a unit of its own or an edit needs a refusal.

use crate::harness::{Annex, step_file};

/// A project in millimetres, whose wall has properties in metres.
fn depot() -> Annex {
    let annex = Annex::local();
    annex.write("m.ifc", step_file("IFC4", "#1=IFCPROJECT('0Depot0000000000000001',$,'Depot',$,$,$,$,$,#3);
#2=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.); #3=IFCUNITASSIGNMENT((#2)); #4=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);
#20=IFCWALLSTANDARDCASE('0Depot0000000000000020',$,'A',$,$,$,$,$,$);
#30=IFCPROPERTYSINGLEVALUE('Length',$,IFCLENGTHMEASURE(2.5),#4);
#31=IFCPROPERTYBOUNDEDVALUE('Range',$,IFCLENGTHMEASURE(4.),IFCLENGTHMEASURE(1.),#4,IFCLENGTHMEASURE(2.));
#32=IFCPROPERTYTABLEVALUE('Table',$,(IFCLENGTHMEASURE(1.)),(IFCREAL(7.)),$,#4,$,$);
#33=IFCPROPERTYSET('0Depot0000000000000033',$,'S',$,(#30,#31,#32));
#34=IFCRELDEFINESBYPROPERTIES('0Depot0000000000000034',$,$,$,(#20),#33);
#40=IFCMATERIALLAYER($,200.,$,$,$,$,$); #41=IFCMATERIALLAYERSET((#40),'Brick',$);
#42=IFCMATERIALLAYERSETUSAGE(#41,.AXIS2.,.POSITIVE.,0.,$);
#43=IFCRELASSOCIATESMATERIAL('0Depot0000000000000043',$,$,$,(#20),#42);
#50=IFCDOCUMENTINFORMATION('1','Manual',$,$,$,$,$,$,$,$,$,$,$,$,$,$,$); #51=IFCDOCUMENTREFERENCE($,$,$,$,#50);
#52=IFCRELASSOCIATESDOCUMENT('0Depot0000000000000052',$,$,$,(#20),#51);"));
    annex.ok("import m.ifc");
    annex
}

#[test]
fn a_schedule_comes_back_in_the_units_that_it_went_out_in() {
    let annex = depot();
    for (selector, column, from, to, stored) in [
        ("#20", "S.Length", "2500", "3000", "IFCLENGTHMEASURE(3.),#4"),
        ("#20", "S.Length", "3000.0", "\"35,0 cm\"", "IFCLENGTHMEASURE(0.35),#4"),
        (
            "#20",
            "S.Range",
            "4000",
            "5000",
            "IFCLENGTHMEASURE(5.),IFCLENGTHMEASURE(1.),#4,IFCLENGTHMEASURE(2.)",
        ),
        ("#20", "S.Table", "7.", "8.", "(IFCLENGTHMEASURE(1.)),(IFCREAL(8.))"),
        ("#30", "NominalValue", "0.35", "6", "IFCLENGTHMEASURE(6.),#4"),
    ] {
        let schedule = annex.ok(&format!("list m {selector} --csv --columns {column}"));
        assert!(schedule.contains(from), "{schedule}");
        annex.write("edited.csv", schedule.replace(from, to));
        annex.ok("apply m edited.csv");
        assert!(annex.ok("export m").contains(stored), "{column}: {}", annex.ok("export m"));
    }
    annex.write("same.csv", "id,S.Length\n20,600cm\n");
    assert_eq!(annex.json("apply m same.csv")["changed"], 0);
    annex.write("old.csv", "id,S.Length\n20,6\n");
    assert!(annex.says("apply m old.csv").contains("taken as no change"));
}

#[test]
fn a_table_changes_an_element_as_a_whole() {
    let annex = Annex::local().with_house();
    annex.write("t.csv", "id,type,x,class\n21,Stud 100,250cm,IfcWall\n22,,,IfcColumn\n");
    annex.ok("apply house t.csv");
    assert_eq!(annex.ids("list house \"IfcWall, type=/Stud/, query:x=2.5\""), [21]);
    assert_eq!(annex.ids("list house IfcColumn"), [22]);
}

#[test]
fn every_edited_position_holds_whatever_the_order_of_the_rows() {
    let annex = Annex::local().with_house();
    annex.ok("set house 62 PlacementRelTo=#65");
    annex.ok("branch house copy");
    annex.write("t.csv", "id;X\n20;1.200mm\n21;3,5\n");
    annex.ok("apply house t.csv");
    assert_eq!(annex.ids("list house \"#20, query:x=1.2 + #21, query:x=3.5\""), [20, 21]);
    annex.ok("set house 9 z=3");
    assert_eq!(
        annex.ids("list house IfcElement,query:z=3").len(),
        6,
        "all in the storey follow it"
    );
    annex.ok("set copy --where IfcWall x=4");
    assert_eq!(annex.ids("list copy IfcWall,query:x=4"), [20, 21, 22, 23]);
}

#[test]
fn deleting_takes_what_only_it_needed_and_spares_what_others_need() {
    let annex = depot();
    annex.fails("delete m 41 --unlink", &["#20", "another material"]);
    annex.ok("delete m 50 --unlink");
    assert_eq!(annex.ids("list m IfcDocumentReference+IfcRelAssociatesDocument"), [0; 0]);
}

#[test]
fn what_may_not_be_meant_gets_a_note() {
    let annex = depot();
    for (line, note) in [
        ("list m IfcWall,S.Length>2meters", "no number with a known unit"),
        ("set m 20 Pset_WallCommon.Status=BANANA", "not among the standard's values"),
        ("set m 20 Pset_WallCommon.Status=KIWI", "not among the standard's values"),
        ("delete m 4 --unlink --dry-run", "is no element"),
        ("set m 20 Pset_WallCommon.Firerating=60", "Pset_WallCommon.FireRating is a new property"),
        ("set m 20 PredefinedType=USERDEFINED", "until its ObjectType"),
        ("set m 20 S.Length=IFCLENGTHMEASURE(3.)", "stored as it is"),
    ] {
        assert!(annex.says(line).contains(note), "{line}");
    }
}
