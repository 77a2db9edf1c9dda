//! Merges of the facts that random edits do not reach: materials, nests, georeference and colours.

use crate::element_history::{cells, conflict_keys};
use crate::harness::{Annex, step_file};

const DEPOT: &str = "#1=IFCPROJECT('0Depot0000000000000001',$,'Depot',$,$,$,$,(#6),#3);
#2=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.); #3=IFCUNITASSIGNMENT((#2));
#4=IFCCARTESIANPOINT((0.,0.,0.)); #5=IFCAXIS2PLACEMENT3D(#4,$,$);
#6=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,#5,$);
#7=IFCPROJECTEDCRS('EPSG:25832',$,$,$,$,$,$); #8=IFCMAPCONVERSION(#6,#7,500000.,100.,0.,$,$,$);
#20=IFCWALL('0Depot0000000000000020',$,'A',$,$,#25,#26,$,$); #21=IFCWALL('0Depot0000000000000021',$,'B',$,$,$,$,$,$);
#22=IFCWALL('0Depot0000000000000022',$,'C',$,$,$,$,$,$); #23=IFCWALL('0Depot0000000000000023',$,'D',$,$,$,$,$,$);
#24=IFCRELNESTS('0Depot0000000000000024',$,$,$,#20,(#21,#22,#23)); #25=IFCLOCALPLACEMENT($,#5);
#26=IFCPRODUCTDEFINITIONSHAPE($,$,(#27)); #27=IFCSHAPEREPRESENTATION(#6,'Body','CSG',(#28)); #28=IFCBLOCK(#5,1.,1.,1.);
#29=IFCSTYLEDITEM(#28,(#30),$); #30=IFCSURFACESTYLE($,.BOTH.,(#31)); #31=IFCSURFACESTYLESHADING(#32,$); #32=IFCCOLOURRGB($,1.,0.,0.);
#40=IFCMATERIAL('Brick',$,$); #41=IFCRELASSOCIATESMATERIAL('0Depot0000000000000041',$,$,$,(#20),#40);
#42=IFCPROPERTYSINGLEVALUE('Density',$,IFCREAL(1.),$); #43=IFCMATERIALPROPERTIES('P',$,(#42),#40);";

/// The depot as `a` and its branch `b`.
fn branched(lines: &[&str]) -> Annex {
    let annex = Annex::local();
    annex.write("a.ifc", step_file("IFC4", DEPOT));
    for line in ["import a.ifc", "branch a b"].iter().chain(lines) {
        annex.ok(line);
    }
    annex
}

/// Merges each into the other, and gives the names of the results.
fn both_ways(annex: &Annex) -> [&'static str; 2] {
    annex.ok("branch a was");
    annex.ok("merge b a");
    annex.ok("merge was b");
    ["a", "b"].map(|model| {
        annex.ok(&format!("validate {model}"));
        model
    })
}

#[test]
fn a_renamed_material_keeps_its_properties_and_a_new_use_keeps_the_old_one() {
    let annex =
        branched(&["set a 40 Name=Clinker", "set b 40 P.Density=2", "set b 21 material=Brick"]);
    for model in both_ways(&annex) {
        assert_eq!(cells(&annex, model, 40, "Name,P.Density"), "Clinker,2.0");
        assert_eq!([20, 21].map(|id| cells(&annex, model, id, "material")), ["Clinker", "Brick"]);
    }
}

#[test]
fn nested_parts_keep_each_sides_order() {
    let annex = branched(&[
        "delete a 23 --unlink",
        "new b IfcWall Name=N",
        "set b 24 RelatedObjects=(#21,#44,#22,#23)",
    ]);
    for model in both_ways(&annex) {
        assert_eq!(cells(&annex, model, 24, "RelatedObjects.Name"), "B | N | C");
    }
    let annex = branched(&[
        "set a 24 RelatedObjects=(#22,#21,#23)",
        "set b 24 RelatedObjects=(#23,#21,#22)",
    ]);
    assert_eq!(conflict_keys(&annex, "merge b a"), ["24.order"]);
    annex.ok("merge b a --theirs");
    assert_eq!(annex.ok("get a 24 RelatedObjects"), "(#23, #21, #22)\n");
}

#[test]
fn a_georeference_is_one_sides_whole() {
    let annex = branched(&["set a 7 Name=EPSG:25833", "set b 8 Northings=200"]);
    assert_eq!(conflict_keys(&annex, "merge b a"), ["6.IfcMapConversion"]);
    annex.ok("merge b a --theirs");
    assert_eq!(cells(&annex, "a", 8, "TargetCRS.Name,Northings"), "EPSG:25832,200.0");
}

#[test]
fn two_replacements_of_one_classification_conflict() {
    let annex = branched(&[
        "set a 20 classification=Codes:1",
        "branch a c",
        "set a 20 classification=Codes:2",
        "set c 20 classification=Codes:3",
    ]);
    assert_eq!(conflict_keys(&annex, "merge c a"), ["20.classification"]);
    annex.ok("merge c a --theirs");
    assert_eq!(cells(&annex, "a", 20, "classification"), "3");
}

#[test]
fn a_colour_is_merged_and_is_named_when_a_file_overwrites_it() {
    let annex = branched(&["set a 32 Red=0.5", "set b 20 Name=Renamed"]);
    let overwritten = &annex.json("import a.ifc --dry-run")["overwritten"];
    assert_eq!(
        (&overwritten[0]["name"], &overwritten[0]["old"]["value"]),
        (&"shape.Body".into(), &0.5.into())
    );
    for model in both_ways(&annex) {
        assert_eq!(cells(&annex, model, 32, "Red"), "0.5");
    }
}

#[test]
fn a_set_that_two_removals_would_empty_conflicts_in_any_schema() {
    let annex = Annex::local();
    annex.define("SCHEMA s; ENTITY bag_of; items : SET [1:?] OF INTEGER; END_ENTITY; END_SCHEMA;");
    for line in [
        "model create a --schema s",
        "new a bag_of items=(1,2)",
        "branch a b",
        "set a 1 items-=1",
        "set b 1 items-=2",
    ] {
        annex.ok(line);
    }
    assert_eq!(conflict_keys(&annex, "merge b a"), ["1.items"]);
}
