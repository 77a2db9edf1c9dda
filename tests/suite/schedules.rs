//! Sorting, groups, sums, units, and several models as one.

use serde_json::json;

use crate::harness::{Annex, step_file};

/// The house, which is in metres, and a model in millimetres with no extension.
fn two_models() -> Annex {
    let annex = Annex::served().with_house();
    let doors =
        "#1=IFCPROJECT('0Wing00000000000000001',$,'P',$,$,$,$,$,#2); #2=IFCUNITASSIGNMENT((#3));
#3=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.);
#10=IFCDOOR('0Wing00000000000000010',$,'D10',$,$,$,$,$,$,809.999999999999,$,$,$);
#11=IFCDOOR('0Wing00000000000000011',$,'d2',$,$,$,$,$,$,810.,$,$,$);
#12=IFCDOOR('0Wing00000000000000012',$,$,$,$,$,$,$,$,$,$,$,$);";
    annex.write("wing.ifc", step_file("IFC4", doors));
    annex.ok("import wing.ifc");
    annex
}

#[test]
fn a_property_with_a_blank_after_a_dot_is_not_said_to_be_missing() {
    let annex = Annex::local().with_house();
    annex.write("a.ifc", annex.ok("export house").replace("'FireRating'", "'Rm. No'"));
    annex.ok("import a.ifc");
    let list = "list a #20 --columns \"Pset_WallCommon.Rm. No\"";
    assert!(annex.ok(list).contains("EI90"));
    assert_eq!(annex.says(list), "");
}

#[test]
fn rows_are_sorted_as_people_expect_before_they_are_cut() {
    let annex = two_models();
    assert_eq!(annex.ids("list wing IfcDoor --sort Name"), [11, 10, 12]);
    assert_eq!(annex.ids("list wing IfcDoor --sort -Name"), [10, 11, 12]);
    assert_eq!(
        annex.ids("list wing IfcDoor --also house --sort -OverallWidth --limit 2"),
        [30, 11]
    );
    assert_eq!(annex.ids("list wing IfcDoor --also house --sort model,-id"), [31, 30, 12, 11, 10]);
}

#[test]
fn groups_are_counted_and_summed_in_one_unit() {
    let annex = two_models();
    let by_model = "list house IfcDoor --also wing --group-by model --sum OverallWidth";
    let units = json!({"OverallWidth": "m"});
    assert_eq!(
        annex.lines(by_model),
        [
            json!({"group": {"model": "house"}, "count": 2, "sum": {"OverallWidth": 1.8}, "units": units}),
            json!({"group": {"model": "wing"}, "count": 3, "sum": {"OverallWidth": 1.62}, "units": units}),
        ]
    );
    assert!(annex.says(by_model).contains("empty for 1 of the 5"));
    assert_eq!(
        annex.ok("list wing IfcDoor --group-by OverallWidth --sort count --csv"),
        "\u{feff}OverallWidth,count\r\n,1\r\n810.0,2\r\n"
    );
    assert_eq!(
        annex.json("list house IfcDoor --sum OverallWidth --units imperial")["sum"]["OverallWidth"],
        5.905_511_811_023_62
    );
    assert_eq!(annex.json("list house IfcBeam --sum Tag")["count"], 0);
    annex.fails("list house IfcDoor --sum Name", &["#30", "Front door", "not stored as a number"]);
    annex.fails("list house IfcDoor --group-by class --sort Name", &["class, count"]);
    annex.fails("list house IfcDoor --also house --sum OverallWidth", &["twice"]);
}

#[test]
fn a_converted_csv_names_its_units_and_applies_to_each_of_its_models() {
    let annex = two_models();
    let listing = "list house IfcDoor --also wing --columns OverallWidth,AssetTag -o a.csv";
    assert!(annex.says(listing).contains("in wing, AssetTag is left empty"));
    let written = std::fs::read_to_string(annex.path("a.csv")).unwrap();
    assert!(
        written.starts_with("\u{feff}model,id,OverallWidth [m],AssetTag\r\nhouse,30,1.0,\r\n"),
        "{written}"
    );
    annex.write("a.csv", written.replace("wing,11,0.81", "wing,11,0.9"));
    assert_eq!(annex.json("apply house a.csv")["changed"], 0);
    assert_eq!(annex.json("apply wing a.csv")["changed"], 1);
    assert_eq!(annex.json("get wing 11 OverallWidth"), 900.0);
}

#[test]
fn an_ending_that_contradicts_the_content_gets_a_warning() {
    let annex = Annex::local().with_house();
    for line in [
        "list house IfcDoor --csv -o a.xlsx",
        "export house -o a.csv",
        "export house --package -o a.ifc",
        "backup b.ifc",
    ] {
        assert!(annex.says(line).contains("though its name ends in"), "{line}");
    }
    assert!(!annex.says("list house IfcDoor -o a.parquet").contains("warning"));
    assert!(std::fs::read(annex.path("a.parquet")).unwrap().starts_with(b"PAR1"));
    assert_eq!(annex.run("list house IfcDoor -o a.xls").status.code(), Some(2));
}
