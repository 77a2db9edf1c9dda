//! Workbooks out and in. `tests/peer/workbooks.py` edits random ones with other programs.

use std::io::Read;

use calamine::{Data, Reader, Xlsx, open_workbook};
use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};
use serde_json::json;

use crate::harness::Annex;

type Rows = Vec<Vec<Data>>;

fn text(text: &str) -> Data {
    Data::String(text.into())
}

fn sheets(annex: &Annex, file: &str) -> Vec<(String, Rows)> {
    let mut workbook: Xlsx<_> = open_workbook(annex.path(file)).unwrap();
    let sheets = workbook.worksheets().into_iter();
    sheets.map(|(name, cells)| (name, cells.rows().map(<[_]>::to_vec).collect())).collect()
}

fn fill(sheet: &mut Worksheet, rows: &Rows) {
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                Data::String(text) => sheet.write(row, column, text),
                Data::Float(number) => sheet.write(row, column, *number),
                Data::Bool(truth) => sheet.write(row, column, *truth),
                Data::DateTime(date) => sheet.write_with_format(
                    row,
                    column,
                    date.as_f64(),
                    &Format::new().set_num_format("yyyy-mm-dd"),
                ),
                _ => continue,
            }
            .unwrap();
        }
    }
}

/// Saves a workbook again with the rows of its first sheet changed.
pub(crate) fn edit(annex: &Annex, file: &str, change: impl FnOnce(&mut Rows)) {
    let mut sheets = sheets(annex, file);
    change(&mut sheets[0].1);
    let mut workbook = Workbook::new();
    for (name, rows) in &sheets {
        fill(workbook.add_worksheet().set_name(name).unwrap(), rows);
    }
    workbook.save(annex.path(file)).unwrap();
}

fn foreign(annex: &Annex, file: &str, build: impl FnOnce(&mut Workbook)) {
    let mut workbook = Workbook::new();
    build(&mut workbook);
    workbook.save(annex.path(file)).unwrap();
}

fn member(annex: &Annex, file: &str, name: &str) -> String {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(annex.path(file)).unwrap()).unwrap();
    let mut xml = String::new();
    archive.by_name(name).unwrap().read_to_string(&mut xml).unwrap();
    xml
}

#[test]
fn a_workbook_has_typed_cells_units_pick_lists_and_no_formula() {
    let annex = Annex::served().with_house();
    annex.ok("set house 30 AssetTag=007 Name==1+1 WarrantyYears=1234567890123456789");
    annex.ok("list house IfcDoor --columns Name,AssetTag,WarrantyYears,OverallWidth,PredefinedType,type.Name --units imperial -o a.xlsx");
    let rows = &sheets(&annex, "a.xlsx")[0].1;
    let headings = [
        "id",
        "GlobalId",
        "Name",
        "AssetTag",
        "WarrantyYears",
        "OverallWidth [ft]",
        "PredefinedType",
        "type.Name",
    ];
    assert_eq!(rows[0], headings.map(text));
    assert_eq!(
        rows[1][2..6],
        [text("=1+1"), text("007"), text("1234567890123456789"), Data::Float(3.280_839_895_013_12)]
    );
    let xml = member(&annex, "a.xlsx", "xl/worksheets/sheet1.xml");
    for part in
        ["state=\"frozen\"", "<autoFilter ref=\"A1:H3\"", "sqref=\"G2:G3\"", "DOOR,GATE,TRAPDOOR"]
    {
        assert!(xml.contains(part), "{part} is not in {xml}");
    }
    assert!(!xml.contains("<f>"));
    let style = |cell: &str| {
        xml.split(&format!("r=\"{cell}\" s=\"")).nth(1).unwrap().split('"').next().unwrap()
    };
    assert_eq!(style("C2"), style("D2"));
    assert_ne!(style("C2"), style("B2"));
    assert_eq!(annex.json("apply house a.xlsx")["changed"], 0);

    edit(&annex, "a.xlsx", |rows| rows[1][5] = Data::Float(3.0));
    annex.ok("apply house a.xlsx");
    assert_eq!(annex.json("get house 30 OverallWidth"), 0.9144);
    edit(&annex, "a.xlsx", |rows| rows[1][7] = text("Other"));
    annex.fails("apply house a.xlsx", &["row 2", "type.Name"]);
}

#[test]
fn only_the_edited_cells_of_a_workbook_are_applied() {
    let annex = Annex::local().with_house();
    annex.ok("set house --where IfcWall AssetTag=old");
    annex.ok("list house IfcWall --columns Name,AssetTag -o a.xlsx");
    edit(&annex, "a.xlsx", |rows| {
        rows[1][3] = text("mine");
        rows[2][3] = text("mine too");
        rows[3][3] = Data::Empty;
        rows[1..].reverse();
    });
    annex.ok("set house 20 Name=Renamed");
    annex.ok("set house 21 AssetTag=theirs");
    annex.ok("delete house 23 --unlink");
    let refused = annex.run("apply house a.xlsx");
    let said = String::from_utf8_lossy(&refused.stderr);
    assert_eq!(refused.status.code(), Some(3), "{said}");
    assert!(
        said.contains("1 row is in conflict")
            && said.contains("was 'old', is 'theirs' in the model now, and is 'mine too'"),
        "{said}"
    );

    annex.ok("branch house other");
    assert!(annex.says("apply house a.xlsx --ours").contains("out of date: 2, 5"));
    annex.ok("apply other a.xlsx --theirs");
    for (model, contested) in [("house", "theirs"), ("other", "mine too")] {
        let rows = annex.lines(&format!("list {model} IfcWall --columns Name,AssetTag"));
        let tags: Vec<_> = rows.iter().map(|row| &row["columns"]["AssetTag"]).collect();
        assert_eq!(
            json!([rows[0]["columns"]["Name"], tags]),
            json!(["Renamed", ["mine", contested, null]])
        );
    }
}

#[test]
fn another_model_refuses_a_workbook_unless_it_is_forced() {
    let annex = Annex::local().with_house();
    annex.ok("export house -o twin.ifc");
    annex.ok("import twin.ifc --extension Facility");
    annex.ok("list house IfcDoor --columns AssetTag -o a.xlsx");
    edit(&annex, "a.xlsx", |rows| rows[1][2] = text("D1"));
    annex.fails("apply twin a.xlsx", &["written from house", "--force"]);
    let elsewhere = Annex::local().with_house();
    elsewhere.fails(
        &format!("apply house {}", annex.path("a.xlsx").display()),
        &["another model called house"],
    );
    assert_eq!(annex.json("apply twin a.xlsx --force")["changed"], 1);

    annex.ok("list house IfcDoor --also twin --columns AssetTag -o both.xlsx");
    edit(&annex, "both.xlsx", |rows| rows[2][3] = text("of the house"));
    assert_eq!(annex.json("apply twin both.xlsx")["changed"], 0);
    assert_eq!(annex.json("apply house both.xlsx")["changes"][0]["id"], 31);
}

#[test]
fn any_other_workbook_is_read_as_people_see_it() {
    let annex = Annex::local().with_house();
    foreign(&annex, "a.xlsx", |workbook| {
        workbook.add_worksheet().write(0, 0, "A cover with no table").unwrap();
        let sheet = workbook.add_worksheet().set_name("Doors").unwrap();
        let plain = Format::new();
        sheet.merge_range(0, 1, 0, 5, "Door survey", &plain).unwrap();
        for (column, heading) in (1..).zip(["Name", "Asset Tag", "Overall Width (cm)"]) {
            sheet.merge_range(2, column, 3, column, heading, &plain).unwrap();
        }
        sheet.merge_range(2, 4, 2, 5, "Pset_DoorCommon", &plain).unwrap();
        sheet.write_row(3, 4, ["Fire Rating", "is external"]).unwrap();
        sheet.write_column(4, 1, ["Front door", "Store door", "Total"]).unwrap();
        sheet.write_with_format(4, 2, 7, &Format::new().set_num_format("000")).unwrap();
        sheet.write(5, 3, Formula::new("=80+1").set_result("81")).unwrap();
        sheet.write(6, 3, Formula::new("=SUM(D5:D6)").set_result("81")).unwrap();
        sheet.merge_range(4, 4, 5, 4, "EI30", &plain).unwrap();
        sheet.write(4, 5, true).unwrap();
        sheet.write_with_format(5, 2, 1.1, &Format::new().set_num_format("0.00")).unwrap();
    });
    annex.fails("apply house a.xlsx", &["id or GlobalId", "--key"]);
    assert!(annex.says("apply house a.xlsx --key Name").contains("totals, and are passed over: 7"));
    let rows = annex.lines("list house IfcDoor --columns AssetTag,OverallWidth,Pset_DoorCommon.FireRating,Pset_DoorCommon.IsExternal");
    let values: Vec<Vec<_>> = rows
        .iter()
        .map(|row| {
            row["columns"]
                .as_object()
                .unwrap()
                .values()
                .map(|value| value.get("value").unwrap_or(value))
                .collect()
        })
        .collect();
    assert_eq!(json!(values), json!([["007", 1.0, "EI30", true], ["1.10", 0.81, "EI30", null]]));
}

#[test]
fn what_a_workbook_has_damaged_is_refused() {
    let annex = Annex::local().with_house();
    foreign(&annex, "a.xlsx", |workbook| {
        for name in ["One", "Two"] {
            let sheet = workbook.add_worksheet().set_name(name).unwrap();
            sheet
                .write_row(0, 0, ["id", "AssetTag"])
                .unwrap()
                .write_column(1, 0, [20, 21])
                .unwrap();
            sheet.write(1, 1, 1.234_567_890_123_456_8e17).unwrap();
            sheet.write(2, 1, Formula::new("=NA()").set_result("#N/A")).unwrap();
        }
    });
    annex.fails("apply house a.xlsx", &["One, Two", "--sheet"]);
    annex.fails("apply house a.xlsx --sheet Three", &["no sheet Three", "One, Two"]);
    annex.fails(
        "apply house a.xlsx --sheet two",
        &["row 2", "only 15 of its digits", "row 3", "failed with #N/A"],
    );
    let whole = std::fs::read(annex.path("a.xlsx")).unwrap();
    annex.write("a.xlsx", &whole[..whole.len() / 2]);
    annex.fails("apply house a.xlsx", &["workbook cannot be read"]);
    assert_eq!(annex.version("house"), 1);
}

#[test]
fn dates_keep_their_day_and_their_offset() {
    let annex = Annex::local().with_house();
    annex.ok("new house Inspection Held=2026-03-01T00:30:00+01:00");
    annex.ok("list house Inspection --columns Held -o a.xlsx");
    assert_eq!(annex.json("apply house a.xlsx")["changed"], 0);
    edit(&annex, "a.xlsx", |rows| {
        let Data::DateTime(shown) = &rows[1][1] else { panic!("{rows:?}") };
        assert_eq!(shown.to_ymd_hms_milli(), (2026, 3, 1, 0, 30, 0, 0));
        rows[1][1] = Data::DateTime(calamine::ExcelDateTime::new(
            shown.as_f64() + 1.0,
            calamine::ExcelDateTimeType::DateTime,
            false,
        ));
    });
    assert_eq!(annex.json("apply house a.xlsx")["changes"][0]["new"], "2026-03-02T00:30:00+01:00");

    foreign(&annex, "b.xlsx", |workbook| {
        let sheet = workbook
            .add_worksheet()
            .write_row(0, 0, ["id", "Survey.Fitted"])
            .unwrap()
            .write(1, 0, 30)
            .unwrap();
        sheet
            .write_with_format(
                1,
                1,
                ExcelDateTime::from_ymd(2020, 1, 2).unwrap(),
                &Format::new().set_num_format("d/m/yy"),
            )
            .unwrap();
    });
    // The same serial number is four years and a day later in the other date system.
    let mut archive =
        zip::ZipArchive::new(std::fs::File::open(annex.path("b.xlsx")).unwrap()).unwrap();
    let mut mac = zip::ZipWriter::new(std::fs::File::create(annex.path("mac.xlsx")).unwrap());
    for index in 0..archive.len() {
        let name = archive.by_index(index).unwrap().name().unwrap().to_string();
        let xml =
            member(&annex, "b.xlsx", &name).replace("<workbookPr ", "<workbookPr date1904=\"1\" ");
        mac.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut mac, xml.as_bytes()).unwrap();
    }
    mac.finish().unwrap();
    for (file, day) in [("b.xlsx", "2020-01-02"), ("mac.xlsx", "2024-01-03")] {
        annex.ok(&format!("apply house {file}"));
        assert_eq!(
            annex.json("get house 30 Survey.Fitted --effective"),
            json!({"type": "IfcDate", "value": day})
        );
    }
}
