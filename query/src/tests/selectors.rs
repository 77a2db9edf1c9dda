use std::fmt::Write;

use annex_schemas::InstanceId;
use proptest::prelude::*;

use super::{FACILITY, Model, assert_refused, catalog, every_kind, walls};
use crate::selector::Selector;

/// Walls #1 and #2, a door #3 in an opening #4 of the first, and a window #5 that is nowhere.
pub(super) fn house() -> Model {
    Model::ifc4(
        "#1=IFCWALL('0Wall00000000000000001',$,'North wall',$,$,#63,$,'10',.SHEAR.);
        #2=IFCWALLSTANDARDCASE('w',$,'South \"B\"',$,$,$,$,$,.NOTDEFINED.);
        #3=IFCDOOR('d',$,'D12',$,'Hatch',$,$,$,2.1,0.9,.USERDEFINED.); #4=IFCOPENINGELEMENT('o');
        #5=IFCWINDOW('x',$,'XD1',$,$,$,$,$,1.5); #6=IFCWALLTYPE('t',$,'Brick',$,$,(#41),$,$,$,.SOLIDWALL.);
        #7=IFCBUILDINGSTOREY('s',$,'Level 1'); #8=IFCBUILDING('b',$,'House'); #9=IFCPROJECT('p',$,'P');
        #10=IFCRELDEFINESBYTYPE('',$,$,$,(#1,#2),#6); #11=IFCRELAGGREGATES('',$,$,$,#8,(#7));
        #12=IFCRELAGGREGATES('',$,$,$,#9,(#8));
        #13=IFCRELCONTAINEDINSPATIALSTRUCTURE('',$,$,$,(#1,#2),#7);
        #14=IFCRELVOIDSELEMENT('',$,$,$,#1,#4); #15=IFCRELFILLSELEMENT('',$,$,$,#4,#3);
        #20=IFCMATERIAL('Clay',$,'masonry'); #21=IFCMATERIAL('Lime'); #22=IFCMATERIALLAYER(#20,0.2);
        #23=IFCMATERIALLAYER(#21,0.01); #24=IFCMATERIALLAYERSET((#22,#23),'Layers');
        #25=IFCMATERIALLAYERSETUSAGE(#24); #26=IFCRELASSOCIATESMATERIAL('',$,$,$,(#1),#25);
        #27=IFCRELASSOCIATESMATERIAL('',$,$,$,(#6),#21);
        #30=IFCCLASSIFICATION($,$,$,'System'); #31=IFCCLASSIFICATIONREFERENCE($,'21','Walls',#30);
        #32=IFCCLASSIFICATIONREFERENCE($,'21.1','Outer',#31);
        #33=IFCRELASSOCIATESCLASSIFICATION('',$,$,$,(#6),#31);
        #34=IFCRELASSOCIATESCLASSIFICATION('',$,$,$,(#1),#32);
        #40=IFCPROPERTYSINGLEVALUE('IsExternal',$,IFCBOOLEAN(.T.));
        #41=IFCPROPERTYSET('',$,'Pset_WallCommon',$,(#40));
        #42=IFCPROPERTYSINGLEVALUE('IsExternal',$,IFCBOOLEAN(.F.));
        #43=IFCPROPERTYSET('',$,'Pset_WallCommon',$,(#42)); #44=IFCRELDEFINESBYPROPERTIES('',$,$,$,(#2),#43);
        #50=IFCZONE('z',$,'Wet'); #51=IFCRELASSIGNSTOGROUP('',$,$,$,(#5),$,#50);
        #60=IFCCARTESIANPOINT((1.,2.,3.)); #61=IFCAXIS2PLACEMENT3D(#60,$,#64);
        #62=IFCLOCALPLACEMENT($,#61); #63=IFCLOCALPLACEMENT(#62,#61); #64=IFCDIRECTION((0.,2.,0.));
        #70=IFCFUTURE('f'); #71=(IFCFIRST()IFCSECOND());",
    )
}

#[track_caller]
fn check(model: &Model, cases: &[(&str, &[u64])]) {
    for (selector, expected) in cases {
        assert_eq!(model.select(selector), *expected, "{selector}");
    }
}

#[test]
fn entities_and_instances_add_and_remove_in_turn() {
    let cases: &[(&str, &[u64])] = &[
        ("ifcwall", &[1, 2]),
        ("IFC4.IfcWall, IfcDoor", &[1, 2, 3]),
        ("IfcElement, ! IfcWall", &[3, 4, 5]),
        ("IfcElement, !IfcWall, IfcWallStandardCase", &[2, 3, 4, 5]),
        ("IfcDoor + IfcWindow", &[3, 5]),
        ("IfcDoor+IfcWindow+", &[3, 5]),
        ("IfcWall, Name=none, IfcDoor", &[3]),
        ("IfcWall /* , IfcDoor */, ! 0Wall00000000000000001", &[2]),
        ("0Wall00000000000000001, #5, #99, 0Gone00000000000000001", &[1, 5]),
        ("IfcFuture + IfcSecond", &[70, 71]),
        ("*, Name=Clay", &[20]),
    ];
    check(&house(), cases);
    assert_eq!(house().select(" "), house().select("*"));
    let model = house();
    let exact = Selector::parse("IfcWall", &model.query_context(), false).unwrap();
    assert_eq!(exact.select(&model.query_context(), InstanceId(0), 9).unwrap(), [InstanceId(1)]);
}

#[test]
fn values_are_compared_as_what_they_are() {
    let cases: &[(&str, &[u64])] = &[
        ("Name=/D[0-9]+/", &[3]),
        ("Name = \"North wall\"", &[1]),
        (r#"Name="South \"B\"""#, &[2]),
        ("Name *= D1", &[3, 5]),
        ("IfcElement, Name !*= D1", &[1, 2, 4]),
        ("IfcElement, Name = NULL", &[4]),
        ("IfcElement, Name = \"NULL\"", &[]),
        ("IfcElement, Name > O", &[2, 5]),
        ("OverallHeight != NULL", &[3, 5]),
        ("OverallHeight > 1.5", &[3]),
        ("OverallHeight >= 1.5, overallheight < 2", &[5]),
        ("OverallHeight <= 15e-1", &[5]),
        ("Tag = 10", &[1]),
        ("Tag > 1", &[]),
        ("HasOpenings != NULL", &[1]),
        ("PredefinedType = SOLIDWALL", &[2, 6]),
        ("PredefinedType = shear + PredefinedType = Hatch", &[1, 3]),
        ("IfcWall, Pset_WallCommon.IsExternal=TRUE", &[1]),
        ("Pset_WallCommon.IsExternal=false", &[2]),
        ("/Pset_.*Common/./Is/ != NULL", &[1, 2, 6]),
        ("IfcElement, \"Pset_WallCommon\".IsExternal != TRUE", &[2, 3, 4, 5]),
    ];
    check(&house(), cases);
    let cases: &[(&str, &[u64])] = &[
        ("IfcWall, S.Sizes=2, S.Status=NEW, S.Core.Depth<0.25, Q.Width=.3", &[2]),
        ("IfcWall, S.Sizes!=2", &[]),
        ("IfcWall, S.\"Door No.\"=NULL, query:S.Range.UpperBoundValue=9", &[2]),
    ];
    check(&every_kind(), cases);
}

#[test]
fn related_instances_are_matched_by_name() {
    let cases: &[(&str, &[u64])] = &[
        ("type=Brick", &[1, 2, 6]),
        ("IfcElement, type != Brick", &[3, 4, 5]),
        ("IfcElement, type = NULL", &[3, 4, 5]),
        ("material=Lime", &[1, 2, 6]),
        ("material=masonry", &[1]),
        ("material != NULL, material !*= Cl", &[2, 6]),
        ("classification=21", &[2, 6]),
        ("classification=/Out/", &[1]),
        ("location=\"Level 1\"", &[1, 2, 3, 4]),
        ("location=House", &[1, 2, 3, 4, 7]),
        ("IfcElement, location=NULL + location=P", &[5]),
        ("parent=\"North wall\"", &[1, 3, 4]),
        ("group=Wet", &[5]),
        ("query:\"type.Name\"=Brick, query:materials.count=2", &[1]),
    ];
    check(&house(), cases);
}

#[test]
fn extensions_and_other_schemas_are_selected_alike() {
    let mut model = walls().with(FACILITY);
    let inspection = model.create("Inspection").0;
    model.write(inspection, "Held", "'2026-03-01T09:00:00Z'");
    model.write(5, "WarrantyYears", "10");
    model.write(6, "WarrantyYears", "2");
    let cases: &[(&str, &[u64])] = &[
        ("Asset", &[6, 7]),
        ("Facility.Asset, WarrantyYears > 2.5", &[7]),
        ("IfcWall, Facility.Asset.WarrantyYears = 2", &[6]),
        ("Held >= 2026-01-01", &[inspection]),
    ];
    check(&model, cases);
    assert_refused(model.try_select("Asset.AsetTag=1"), "did you mean Asset.AssetTag?");
    model.write(10, "Name", "'Asset'");
    assert_eq!(model.select("Asset.FireRating=EI90"), [6]);
    let cases: &[(&str, &[u64])] = &[
        ("DoubleHungWindow, IsInsulated=FALSE", &[12, 14]),
        ("type=2x4I", &[10, 11, 12]),
        ("PhysicalElement, Manufacturer=Millrace", &[16]),
        ("Height > 7", &[5, 15]),
    ];
    check(&catalog(), cases);
}

#[test]
fn mistakes_are_named_and_pointed_at() {
    let model = house();
    for (selector, words) in [
        ("IfcDoor, IfcWal", "did you mean IfcWall?"),
        ("IfcDoor, OveralHeight>2", "IfcDoor has no attribute OveralHeight; did you mean OverallH"),
        (
            "IfcWall, Name=North wall",
            "\"quotes\"), at character 21:\n  IfcWall, Name=North wall\n                      ^",
        ),
        ("IfcWall,", "expected an entity, a GlobalId or a condition, at character 9"),
        ("Name=", "expected a value"),
        ("Name=\"é", "this \" is never closed, at character 6"),
        ("Name=/(/", "unclosed group"),
        ("Name=/(a{999}){999}/", "size limit"),
        ("IfcWall /* x", "no closing */"),
        ("Pset_WallCommon.IsExternal", "expected a comparison"),
        ("! IfcWall", "put `IfcElement,`"),
        ("IfcWall, ! Name=x", "negated in its comparison"),
        ("IfcSIUnit, Dimensions=#1", "is not stored"),
        ("/N/=1", "a pattern may stand"),
        (&"#1,".repeat(10_001), "at most 10000 facets"),
        (&"Name=a,".repeat(501), "at most 500 conditions"),
        (&"Name=/a/,".repeat(33), "at most 32 patterns"),
        (&"a.".repeat(40), "at most 32 parts"),
    ] {
        assert_refused(model.try_select(selector), words);
    }
}

#[test]
fn pages_join_up_and_read_no_further_than_they_need() {
    let mut data = "#9000=IFCDOOR('d',$,'0');".to_owned();
    for id in 1..=2000 {
        write!(data, "#{id}=IFCWALL('w',$,'{}');", id % 3).unwrap();
    }
    let model = Model::ifc4(&data);
    let context = model.query_context();
    let text = "IfcWall, #9000, type=NULL, Name=0";
    let selector = Selector::parse(text, &context, true).unwrap();
    let mut paged = selector.select(&context, InstanceId(0), 5).unwrap();
    let was_read = |id| context.ifc().unwrap().has_looked_up(InstanceId(id));
    assert_eq!([15, 16].map(was_read), [true, false]);
    while let page =
        selector.select(&context, InstanceId(paged[paged.len() - 1].0 + 1), 100).unwrap()
        && !page.is_empty()
    {
        paged.extend(page);
    }
    let expected: Vec<_> = (3..=2000).step_by(3).chain([9000]).map(InstanceId).collect();
    assert_eq!(paged, expected);
}

#[test]
fn only_the_extents_that_are_named_are_read() {
    let model = house();
    let context = model.query_context();
    let selector = Selector::parse("IfcDoor, type=NULL", &context, true).unwrap();
    assert_eq!(selector.select(&context, InstanceId(0), 99).unwrap(), [InstanceId(3)]);
    let read: Vec<_> =
        (0..99).filter(|id| context.ifc().unwrap().has_looked_up(InstanceId(*id))).collect();
    assert_eq!(read, [3]);
}

#[test]
fn a_loop_of_parents_ends() {
    let model = Model::ifc4(
        "#1=IFCWALL('a',$,'A'); #2=IFCWALL('b',$,'B');
        #3=IFCRELAGGREGATES('c',$,$,$,#1,(#2)); #4=IFCRELAGGREGATES('d',$,$,$,#2,(#1));",
    );
    assert_eq!(model.select("location=A, parent=B, query:storey=NULL"), [1, 2]);
}

proptest! {
    #[test]
    fn no_text_causes_a_panic(
        text in r#"(IfcWall|Name|type|query:|count|S|é|0|NULL|[ ,+!=<>*./"\\#]){0,12}"#
    ) {
        let model = walls();
        if let Ok(ids) = model.try_select(&text) {
            prop_assert!(ids.is_sorted());
        }
        if let Err(error) = model.column(6, &text) {
            prop_assert!(!error.to_string().is_empty());
        }
    }
}
