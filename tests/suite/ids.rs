//! Checking against IDS, and holding models to one. `tests/peer/ids.py` compares random checks with ifctester.

use serde_json::{Value as Json, json};

use crate::harness::{Annex, corpus, repository, step_file};

fn simple(element: &str, value: &str) -> String {
    format!("<{element}><simpleValue>{value}</simpleValue></{element}>")
}

fn restricted(element: &str, parts: &str) -> String {
    format!("<{element}><xs:restriction base='xs:string'>{parts}</xs:restriction></{element}>")
}

fn entity(class: &str) -> String {
    format!("<entity>{}</entity>", simple("name", class))
}

fn property(attributes: &str, name: &str, value: &str) -> String {
    let (set, name) = name.split_once('.').unwrap();
    format!(
        "<property {attributes}>{}{}{value}</property>",
        simple("propertySet", set),
        simple("baseName", name)
    )
}

fn ids(applicability: &str, requirements: &str) -> String {
    format!(
        "<ids><info><title>T</title></info><specifications>\n<specification name='S'>\n<applicability minOccurs='0'>{applicability}</applicability>\n<requirements>{requirements}</requirements></specification></specifications></ids>"
    )
}

/// The findings of a command, whose exit status must agree with them.
#[track_caller]
fn findings(annex: &Annex, line: &str) -> Vec<Json> {
    let done = annex.run(&format!("--json {line}"));
    let all: Vec<Json> = String::from_utf8(done.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let status = if all.iter().any(|finding| finding["change"] != "mended") { 3 } else { 0 };
    assert_eq!(done.status.code(), Some(status), "{}", String::from_utf8_lossy(&done.stderr));
    all
}

/// What is found instead, for each instance of the model `m` that fails.
#[track_caller]
fn found(annex: &Annex, applicability: &str, requirements: &str) -> Vec<String> {
    annex.write("a.ids", ids(applicability, requirements));
    findings(annex, "validate m --ids a.ids")
        .iter()
        .map(|finding| format!("{} {}", finding["id"], finding["found"].as_str().unwrap()))
        .collect()
}

#[track_caller]
fn refused(annex: &Annex, line: &str, mentions: &[&str]) {
    let done = annex.run(line);
    let said = String::from_utf8_lossy(&done.stderr);
    assert!(
        done.status.code() == Some(3) && mentions.iter().all(|text| said.contains(text)),
        "{line}: {said}"
    );
}

fn with_doors(annex: Annex) -> Annex {
    let annex = annex.with_house();
    annex.ok(&format!("schema define {}", repository("examples/rules/doors.ids")));
    annex
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn the_cases_of_buildingsmart_come_out_as_their_names_say() {
    let annex = Annex::served();
    let folders =
        corpus().join("ids/cases").read_dir().unwrap().map(|folder| folder.unwrap().path());
    let files =
        folders.flat_map(|folder| folder.read_dir().unwrap().map(|file| file.unwrap().path()));
    let cases: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|ending| ending == "ids")).collect();
    assert!(cases.len() >= 212);
    let mut wrong = Vec::new();
    for (number, case) in cases.iter().enumerate() {
        annex.ok(&format!("import {} --model m{number}", case.with_extension("ifc").display()));
        let status =
            annex.run(&format!("validate m{number} --ids {}", case.display())).status.code();
        let allowed: &[_] = match case.file_name().unwrap().to_str().unwrap().split('-').next() {
            Some("pass") => &[0],
            Some("fail") => &[3],
            _ => &[1, 3],
        };
        wrong.extend(
            status.is_none_or(|status| !allowed.contains(&status)).then_some((case, status)),
        );
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn values_are_compared_in_si_units_and_by_the_kind_of_their_property() {
    let annex = Annex::local();
    annex.write(
        "m.ifc",
        step_file(
            "IFC4",
            "#1=IFCPROJECT('0Test00000000000000001',$,$,$,$,$,$,$,#2); #2=IFCUNITASSIGNMENT((#3));
#3=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.); #4=IFCSIUNIT(*,.LENGTHUNIT.,.CENTI.,.METRE.);
#10=IFCDOOR('0Test00000000000000010',$,$,$,$,$,$,$,$,810.,$,$,$);
#11=IFCRELDEFINESBYPROPERTIES('0Test00000000000000011',$,$,$,(#10),#12);
#12=IFCPROPERTYSET('0Test00000000000000012',$,'P',$,(#13,#14,#15,#16,#17));
#13=IFCPROPERTYSINGLEVALUE('Own',$,IFCLENGTHMEASURE(25),#4);
#14=IFCPROPERTYBOUNDEDVALUE('Range',$,IFCREAL(4.),IFCREAL(2.),$,$);
#15=IFCPROPERTYBOUNDEDVALUE('Open',$,$,IFCREAL(3.),$,$);
#16=IFCPROPERTYLISTVALUE('List',$,(IFCINTEGER(1),IFCINTEGER(9)),$);
#17=IFCPROPERTYSINGLEVALUE('Unset',$,$,$);",
        ),
    );
    annex.ok("import m.ifc");
    let up_to_5 = restricted("value", "<xs:minInclusive value='2'/><xs:maxInclusive value='5'/>");
    let width = |bound: &str| {
        format!(
            "<attribute>{}{}</attribute>",
            simple("name", "OverallWidth"),
            restricted("value", bound)
        )
    };
    for (requirement, expected) in [
        (width("<xs:maxInclusive value='0.81'/>"), None),
        (width("<xs:minExclusive value='0.81'/>"), Some("0.81")),
        (property("", "P.Own", &simple("value", "0.25")), None),
        (
            property("dataType='IFCREAL'", "P.Own", ""),
            Some("0.25 as an IFCLENGTHMEASURE, not an IFCREAL"),
        ),
        (property("", "P.Range", &simple("value", "3")), None),
        (property("", "P.Range", &simple("value", "5")), Some("from 2 up to 4")),
        (property("", "P.Range", &up_to_5), None),
        (property("", "P.Open", &up_to_5), Some("from 3")),
        (property("", "P.List", &simple("value", "9")), None),
        (
            property("", "P.List", &restricted("value", "<xs:maxInclusive value='5'/>")),
            Some("1 and 9"),
        ),
        (property("", "P.Unset", ""), Some("empty")),
        (property("cardinality='optional'", "P.Unset", &simple("value", "x")), None),
        (property("cardinality='prohibited'", "P.Unset", ""), Some("empty")),
    ] {
        assert_eq!(
            found(&annex, &entity("IFCDOOR"), &requirement),
            Vec::from_iter(expected.map(|text| format!("10 {text}"))),
            "{requirement}"
        );
    }
}

#[test]
fn an_ifc2x3_occurrence_goes_by_its_types_class_and_a_door_is_part_of_its_wall() {
    let annex = Annex::local();
    annex.write("m.ifc", step_file("IFC2X3", "#1=IFCFLOWTERMINAL('0Test00000000000000001',$,$,$,$,$,$,$);
#2=IFCFLOWTERMINAL('0Test00000000000000002',$,$,$,$,$,$,$);
#3=IFCAIRTERMINALTYPE('0Test00000000000000003',$,$,$,$,$,$,$,$,.GRILLE.);
#4=IFCRELDEFINESBYTYPE('0Test00000000000000004',$,$,$,(#1),#3);
#5=IFCWALL('0Test00000000000000005',$,$,$,$,$,$,$); #6=IFCOPENINGELEMENT('0Test00000000000000006',$,$,$,$,$,$,$);
#7=IFCDOOR('0Test00000000000000007',$,$,$,$,$,$,$,$,$);
#8=IFCRELVOIDSELEMENT('0Test00000000000000008',$,$,$,#5,#6); #9=IFCRELFILLSELEMENT('0Test00000000000000009',$,$,$,#6,#7);"));
    annex.ok("import m.ifc");
    assert_eq!(found(&annex, &entity("IFCAIRTERMINAL"), "<material/>"), ["1 missing"]);
    let diffuser = format!(
        "<entity>{}{}</entity>",
        simple("name", "IFCAIRTERMINAL"),
        simple("predefinedType", "DIFFUSER")
    );
    assert_eq!(
        found(&annex, &entity("IFCFLOWTERMINAL"), &diffuser),
        [
            "1 IFCAIRTERMINAL of the predefined type GRILLE",
            "2 IFCFLOWTERMINAL of no predefined type"
        ]
    );
    for (relation, expected) in [
        ("", None),
        ("relation='IFCRELVOIDSELEMENT IFCRELFILLSELEMENT'", None),
        ("relation='IFCRELNESTS'", Some("7 missing")),
    ] {
        let in_a_wall = format!("<partOf {relation}>{}</partOf>", entity("IFCWALL"));
        assert_eq!(found(&annex, &entity("IFCDOOR"), &in_a_wall), Vec::from_iter(expected));
    }
}

#[test]
fn files_from_practice_are_read_and_wrong_ones_get_their_line_and_cause() {
    let annex = Annex::local().with_house();
    annex.ok("set house --where IfcDoor Pset_DoorCommon.Reference=Tür");
    let draft = "<property datatype='IfcIdentifier' minOccurs='1' maxOccurs='1'>";
    let text = ids(
        &entity("IFCDOOR"),
        &format!(
            "{draft}{}{}{}</property>",
            simple("propertySet", "Pset_DoorCommon"),
            simple("name", "Reference"),
            simple("value", "Tür")
        ),
    );
    let declared = |encoding: &str| format!("\n<?xml version='1.0' encoding='{encoding}'?>{text}");
    for content in [
        encoding_rs::WINDOWS_1252.encode(&declared("ISO-8859-1")).0.into_owned(),
        format!("\u{feff}{}", declared("UTF-16"))
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect(),
        declared("utf-16").into_bytes(),
    ] {
        annex.write("a.ids", content);
        assert!(annex.ok("validate house --ids a.ids").contains("pass    2       0"));
    }

    let bomb = format!("<!DOCTYPE ids [<!ENTITY a SYSTEM 'a.ids'>]>\n{}", ids(&entity("&a;"), ""));
    for (text, mentions) in [
        (ids(&entity("IfcDoor"), ""), ["line 3", "IFCDOOR"]),
        (ids(&entity("IFCDOOR"), "<materal/>"), ["line 4", "did you mean <material>"]),
        (ids(&entity("IFCDOOR"), "<material cardinality='maybe'/>"), ["line 4", "not maybe"]),
        (
            ids(
                &entity("IFCDOOR"),
                &format!(
                    "<material>{}</material>",
                    restricted("value", "<xs:pattern value='(a'/>")
                ),
            ),
            ["line 4", "unclosed group"],
        ),
        (ids("", ""), ["line 2", "at least one facet"]),
        (text.replace("</applicability>", ""), ["line 4", "not well-formed"]),
        (bomb, ["line 1", "DOCTYPE"]),
        ("<ids>".repeat(100_000), ["line 1", "nest"]),
        ("<html/>".into(), ["line 1", "no IDS"]),
        ("ISO-10303-21;".into(), ["a.ids", "not XML"]),
    ] {
        annex.write("a.ids", text);
        annex.fails("validate house --ids a.ids", &mentions);
    }
}

#[test]
fn since_gives_what_newly_fails_and_what_was_mended() {
    let annex = with_doors(Annex::served());
    let finding = json!({"specification": "Doors", "id": 30, "global_id": "0House0000000000000030", "element": "Door Front door", "requirement": "Pset_DoorCommon.FireRating must be EI30 or EI60", "found": "missing"});
    assert_eq!(findings(&annex, "validate house --ids doors")[0], finding);
    annex.ok("set house 30 Pset_DoorCommon.FireRating=EI30");
    annex.ok("set house 31 Pset_DoorCommon.FireRating=T30");
    let changes = || {
        findings(&annex, "validate house --ids doors --since 1")
            .iter()
            .map(|it| json!([it["id"], it["change"]]))
            .collect::<Vec<_>>()
    };
    assert_eq!(changes(), [json!([30, "mended"])]);
    annex.ok("set house 30 OverallWidth=0.7");
    assert_eq!(changes(), [json!([30, "new"]), json!([30, "mended"])]);
}

#[test]
fn extension_data_counts_only_as_properties_and_its_workbook_mends_the_findings() {
    let annex = Annex::local().with_house();
    annex.ok("set house 30 AssetTag=D1");
    let wanted = property("", "Facility_Asset.AssetTag", "")
        + &property("dataType='IFCIDENTIFIER'", "Client.Code", "")
        + &property("dataType='IFCLENGTHMEASURE'", "Client.Gap", &simple("value", "60"));
    annex.write("a.ids", ids(&entity("IFCDOOR"), &wanted));
    assert_eq!(findings(&annex, "validate house --ids a.ids").len(), 6);
    let check = "validate house --ids a.ids --as-properties Facility";
    assert_eq!(findings(&annex, &format!("{check} --report a.xlsx")).len(), 5);
    crate::workbooks::edit(&annex, "a.xlsx", |rows| {
        assert_eq!(
            rows[0][5..].iter().map(ToString::to_string).collect::<Vec<_>>(),
            ["Facility.Asset.AssetTag", "Client.Code", "Client.Gap [m]", "Findings"]
        );
        rows[1][6..8].fill(calamine::Data::Float(60.0));
        rows[2][5..9].fill(calamine::Data::Float(60.0));
    });
    assert_eq!(annex.json("apply house a.xlsx")["changed"], 5);
    assert_eq!(findings(&annex, check), [] as [Json; 0]);
}

#[test]
fn a_models_text_is_never_markup_in_a_report() {
    let annex = with_doors(Annex::local());
    annex.ok("set house 30 Name=<script>&");
    refused(&annex, "validate house --ids doors --report a.html", &["3 findings in 1 of 2"]);
    let page = std::fs::read_to_string(annex.path("a.html")).unwrap();
    assert!(page.contains("Door &lt;script&gt;&amp;") && !page.contains("<script"));
}

#[test]
fn a_check_in_or_merge_that_adds_findings_is_refused_unless_it_is_forced() {
    let annex = with_doors(Annex::served());
    let format = || std::fs::read_to_string(annex.path("store/format")).unwrap();
    assert!(format().ends_with("1\n"));
    annex.ok("require house doors");
    assert!(format().ends_with("3\n"));
    assert_eq!(annex.json("require house")["schema"], "doors");
    annex.fails("schema delete doors", &["required of house"]);

    annex.ok("branch house option");
    annex.ok("set option 30 Name=Entrance");
    annex.ok("merge option house");
    annex.ok("set option 30 OverallWidth=0.7");
    annex.ok("export option -o narrow.ifc");
    let version = annex.version("house");
    for line in [
        "merge option house",
        "import narrow.ifc --model house",
        "import narrow.ifc --model house --keep-edits --dry-run",
    ] {
        refused(
            &annex,
            line,
            &[
                "adds 1 finding by doors",
                "Door Entrance: OverallWidth must be at least 0.9, and is 0.7",
                "--force",
            ],
        );
    }
    assert_eq!(annex.version("house"), version);
    assert!(annex.says("merge option house --force").contains("adds 1 finding"));

    annex.ok("model create empty --schema IFC4");
    annex.ok("require empty doors");
    refused(&annex, "import narrow.ifc --model empty", &["adds 4 findings"]);
    annex.ok("require empty doors --remove");
    annex.ok("import narrow.ifc --model empty");
}

#[test]
fn a_rule_schema_can_be_required_and_only_an_admin_sets_or_forces_it() {
    let annex = Annex::served().with_house();
    annex.define("RULE_SCHEMA Names FOR IFC4; ENTITY IfcDoor; WHERE Named : EXISTS(Name); END_ENTITY; END_RULE_SCHEMA;");
    annex.write("nameless.ifc", annex.ok("export house").replace("'Front door'", "$"));
    let root = annex.json("token create root --admin")["token"].as_str().unwrap().to_owned();
    let writer = annex.json(&format!("token create writer --token {root}"))["token"]
        .as_str()
        .unwrap()
        .to_owned();
    annex.ok(&format!("grant writer write --model house --token {root}"));
    annex.fails(&format!("require house Names --token {writer}"), &["admin"]);
    annex.ok(&format!("require house Names --token {root}"));
    annex.fails(&format!("require house Names --remove --token {writer}"), &["admin"]);
    refused(
        &annex,
        &format!("import nameless.ifc --model house --force --token {writer}"),
        &["#30 IfcDoor fails", "Named", "only an admin"],
    );
    annex.ok(&format!("grant writer admin --model house --token {root}"));
    annex.ok(&format!("import nameless.ifc --model house --force --token {writer}"));
}

#[test]
fn a_workbook_mends_just_the_spelling_that_is_asked_for() {
    let annex = Annex::local().with_house();
    let dotted = format!(
        "<property>{}{}</property>",
        simple("propertySet", "ILS 2.0"),
        simple("baseName", "Code")
    );
    annex.write(
        "a.ids",
        ids(&entity("IFCWALL"), &(dotted + &property("", "Pset_WallCommon.Firerating", ""))),
    );
    assert_eq!(findings(&annex, "validate house --ids a.ids --report a.xlsx").len(), 8);
    crate::workbooks::edit(&annex, "a.xlsx", |rows| {
        assert_eq!(rows[0][5].to_string(), "ILS 2.0.Code");
        rows[1..].iter_mut().for_each(|row| row[5..7].fill(calamine::Data::String("x".into())));
    });
    annex.ok("apply house a.xlsx");
    assert_eq!(findings(&annex, "validate house --ids a.ids"), [] as [Json; 0]);
    assert_eq!(annex.json("get house 20 Pset_WallCommon.FireRating --effective")["value"], "EI90");
}

#[test]
fn what_nothing_can_meet_gets_a_note() {
    let annex = Annex::local().with_house();
    for (facet, note) in [
        (
            property(
                "dataType='IFCBOOLEAN'",
                "Pset_WallCommon.IsExternal",
                &simple("value", "TRUE"),
            ),
            "line 3: a boolean is written true or false",
        ),
        (property("dataType='IFCLABLE'", "P.A", ""), "IFC4 has no data type IFCLABLE"),
        (
            format!("<attribute>{}</attribute>", simple("name", "name")),
            "no attribute is called name",
        ),
        (property("", "P.A", &restricted("value", "")), "restriction is empty"),
    ] {
        annex.write("a.ids", ids(&(entity("IFCWALL") + &facet), ""));
        let said = annex.says("validate house --ids a.ids");
        assert!(said.contains(note), "{said}");
    }
}

#[test]
fn durations_compare_by_their_length() {
    let annex = Annex::local();
    annex.ok(&format!("import {} --model m", repository("tests/fixtures/house.ifc")));
    annex.ok("set m 30 P.Burns=IFCDURATION('PT90M')");
    annex.ok("set m 31 P.Burns=IFCDURATION('PT30M')");
    let an_hour = restricted("value", "<xs:minInclusive value='PT1H'/>");
    assert_eq!(
        found(&annex, &entity("IFCDOOR"), &property("", "P.Burns", &an_hour)),
        ["31 'PT30M'"]
    );
}
