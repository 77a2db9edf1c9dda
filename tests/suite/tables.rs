//! Spreadsheets in, and schedules out.

use serde_json::json;

use crate::harness::Annex;

#[test]
fn what_excel_saves_is_read_alike_in_every_form() {
    let commas = "GlobalId,AssetTag,ReplacementCost\r\n0House0000000000000020,\"Tür; 1, €\",1250.5\r\n0House0000000000000021,,80\r\n";
    let semicolons = "Asset list;;\n;;\n\nID;assettag;REPLACEMENTCOST;\n#20;\"Tür; 1, €\"; 1.250,50 ;\n;;;\n21;;80;\n";
    let tabs =
        "\u{feff}id\tFacility.Asset.AssetTag\tReplacementCost\r20\tTür; 1, €\t1250,5\r21\t\t80";
    for content in [
        commas.as_bytes().to_vec(),
        format!("\u{feff}sep=,\r\n{commas}").into_bytes(),
        encoding_rs::WINDOWS_1252.encode(semicolons).0.into_owned(),
        tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        tabs.encode_utf16().skip(1).flat_map(u16::to_be_bytes).collect(),
    ] {
        let annex = Annex::local().with_house();
        annex.ok("set house 21 AssetTag=kept");
        annex.write("assets.txt", content);
        assert_eq!(annex.json("apply house assets.txt --dry-run")["changed"], 3);
        let applied = annex.json("apply house assets.txt");
        assert_eq!(
            json!([applied["version"], applied["changed"], applied["dry_run"]]),
            json!([3, 3, false])
        );
        assert_eq!(applied["changes"][0]["new"], "Tür; 1, €");
        let rows = annex.lines("list house IfcWall --columns AssetTag,ReplacementCost --limit 2");
        assert_eq!(rows[0]["columns"], json!({"AssetTag": "Tür; 1, €", "ReplacementCost": 1250.5}));
        assert_eq!(rows[1]["columns"], json!({"AssetTag": "kept", "ReplacementCost": 80.0}));
    }
}

#[test]
fn every_bad_row_is_listed_by_its_number_and_nothing_changes() {
    let annex = Annex::served().with_house();
    let table = "Title\n\nid,AssetTag,WarrantyYears,Shade\n20,\"two\nlines\",5\n999,x\n\n21,x,soon\n9,x\n,x\n22,x,1,,5\n20,other\n23,,,red\n";
    annex.write("a.csv", table);
    let mentions = [
        "row 3: column 4",
        "row 5: house has no instance #999",
        "row 7: cannot write WarrantyYears",
        "row 8: #9",
        "row 9: it has no id",
        "row 10: it has more cells",
        "row 11: row 4 gives",
    ];
    assert!(!annex.fails("apply house a.csv", &mentions).contains("row 4:"));
    annex.write("a.csv", "id,AssetTag\n20,fine\n21,\"open\n22,x\n");
    annex.fails("apply house a.csv", &["row 3", "never closed"]);
    annex.write("a.csv", "Name,AssetTag\nNorth wall,x\n");
    annex.fails("apply house a.csv", &["id or GlobalId"]);
    annex.write("a.csv", format!("id,AssetTag\n{}", "999,x\n".repeat(2000)));
    annex.fails("apply house a.csv", &["2000 rows are wrong", "row 2001:"]);
    assert_eq!(annex.version("house"), 1);
}

#[test]
fn a_number_or_date_with_two_readings_is_not_guessed() {
    let annex = Annex::local().with_house();
    annex.ok("new house Inspection");
    annex.write("a.csv", "id;ReplacementCost;Held;Passed\n20;1.234\n79;;01/02/2026;WAHR\n");
    annex.fails(
        "apply house a.csv",
        &["row 2", "1.234 or 1234", "--decimal", "row 3", "2026-02-01 or 2026-01-02", "--dates"],
    );
    annex.ok("apply house a.csv --decimal comma --dates day-first --utc-offset -05:00");
    assert_eq!(annex.json("get house 20 ReplacementCost"), 1234.0);
    assert_eq!(
        annex.json("get house 79")["attributes"],
        json!({"Subject": null, "Passed": true, "Held": "2026-02-01T00:00:00-05:00"})
    );
}

#[test]
fn a_schedule_holds_no_formula_and_reads_back_unchanged() {
    let annex = Annex::served().with_house();
    let names = ["=1+1", "'+x", " @y", "$", "-z, \"q\"\r\nnext", "'plain"];
    let writes = [20, 21, 22, 23, 30, 31]
        .into_iter()
        .zip(names)
        .map(|(id, name)| json!({"id": id, "attributes": {"Name": name}}).to_string());
    annex.write("names.jsonl", writes.collect::<String>());
    annex.ok("apply house names.jsonl");
    annex.ok("set house 20 ReplacementCost=-1.234 ServedBy=(#21,#22)");
    annex.ok("set house 24 WarrantyYears=10");
    let list = "list house IfcElement --csv --columns Name,class,type.Name,ReplacementCost,WarrantyYears,ServedBy,Pset_WallCommon.IsExternal";
    let schedule = annex.ok(list);
    insta::assert_snapshot!(schedule.strip_prefix('\u{feff}').unwrap().replace("\r\n", "\n"), @r##"
    id,Name,class,type.Name,ReplacementCost,WarrantyYears,ServedBy,Pset_WallCommon.IsExternal
    20,'=1+1,IfcWall,Brick 240,-1.234,10,"(#21,#22)",TRUE
    21,''+x,IfcWall,Brick 240,,10,,TRUE
    22,' @y,IfcWall,Brick 240,,10,,TRUE
    23,'$,IfcWall,Stud 100,,,,FALSE
    30,"'-z, ""q""
    next",IfcDoor,Oak single,,,,
    31,'plain,IfcDoor,Oak single,,,,
    "##);
    for content in [schedule.clone(), annex.ok(&format!("{list} --decimal comma"))] {
        annex.write("same.csv", content);
        assert_eq!(annex.json("apply house same.csv")["version"], 4);
    }

    annex.write(
        "edited.csv",
        schedule.replace("'=1+1", "'=2+2").replace("-1.234", "$").replace("FALSE", "TRUE"),
    );
    assert_eq!(annex.json("apply house edited.csv")["changed"], 3);
    assert_eq!(
        (annex.json("get house 20 Name"), annex.json("get house 20 ReplacementCost")),
        (json!("=2+2"), json!(null))
    );
    assert_eq!(annex.json("get house 20 WarrantyYears"), json!(null), "it still follows its type");
    assert_eq!(annex.json("get house 23 Pset_WallCommon.IsExternal --effective")["value"], true);
    annex.write("edited.csv", schedule.replace("Stud 100", "Brick 240"));
    annex.fails("apply house edited.csv", &["row 5", "type.Name"]);
}

#[test]
fn a_new_property_has_one_type_for_its_whole_column() {
    let annex = Annex::local().with_house();
    annex.write("a.csv", "id,X.Room,X.U,X.Count,Remarks\n20,1.10,1,2,a\n21,A.01,0.24,3,b\n");
    annex.fails("apply house a.csv", &["--ignore"]);
    let notes = String::from_utf8(annex.run("apply house a.csv --ignore remarks").stderr).unwrap();
    assert!(
        notes.contains(
            "X.Room is a new property of #20, written into the IFC data as IFCLABEL('1.10')"
        ),
        "{notes}"
    );
    assert_eq!(
        annex.json("get house 20 X.U --effective"),
        json!({"type": "IfcReal", "value": 1.0})
    );
    assert_eq!(
        annex.json("get house 20 X.Count --effective"),
        json!({"type": "IfcInteger", "value": 2})
    );
}

#[test]
fn slips_in_a_table_are_not_taken_for_data() {
    let annex = Annex::local().with_house();
    for (table, mention) in [
        ("id;WarrantyYears\n20;1,000\n", "ambiguous"),
        ("id,Approx. cost\n20,5\n", "no attribute"),
        ("id,ReplacementCost,AssetTag\n20,1,234,\n21,5,x\n", "more cells"),
    ] {
        annex.write("a.csv", table);
        annex.fails("apply house a.csv", &[mention]);
    }
    annex.write("a.csv", "id,pset_wallcommon.firerating\n24,EI120\n21,EI60\n");
    assert!(
        String::from_utf8(annex.run("apply house a.csv").stderr)
            .unwrap()
            .contains("rows 3 showed values of a type")
    );
}

#[test]
fn rows_are_matched_by_any_unique_column_or_passed_over_or_created() {
    let annex = Annex::local().with_house();
    annex.ok("set house 30 Tag=101");
    annex.ok("set house 31 Tag=007");
    annex.ok("set house 20 Tag=101");
    annex.write(
        "a.csv",
        "tag,ASSET TAG,Remarks,Door No.\n101,A,,\n007,B,fine,1\n7,C,,\nTotal,3,,\n",
    );
    annex.fails(
        "apply house a.csv --key Tag",
        &[
            "row 1: column 3",
            "--skip-unknown-columns",
            "row 2: several have the tag 101",
            "--where",
            "row 4: nothing has the tag 7",
        ],
    );
    let said = annex.says(
        "apply house a.csv --key Tag --where IfcDoor --skip-unknown-columns --skip-unknown-rows",
    );
    assert!(
        said.contains("passed over: Remarks, Door No.")
            && said.contains("match nothing, and are passed over: 4"),
        "{said}"
    );
    assert_eq!(annex.ids("list house AssetTag=B"), [31]);

    let applied = annex.json("apply house a.csv --key Tag --create IfcDoor --skip-unknown-columns");
    assert_eq!(json!(annex.ids("list house IfcDoor,Tag=7,AssetTag=C")), applied["created"]);
    assert_eq!(
        annex.json("apply house a.csv --key Tag --create IfcDoor --skip-unknown-columns")["created"],
        json!([])
    );
    annex.write("b.csv", "Inspections\nSubject,Passed\n#30,yes\n0House0000000000000020,no\n");
    annex.ok("apply house b.csv --create Inspection");
    assert_eq!(
        annex.lines("list house Inspection")[1]["attributes"]["Subject"],
        json!({"ref": 20})
    );
}

#[test]
fn a_code_page_is_recognised_or_the_file_is_refused() {
    use encoding_rs::{
        BIG5, EUC_KR, GBK, KOI8_R, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252,
    };
    let russian = "Входная дверь первого этажа, противопожарная перегородка в коридоре";
    let annex = Annex::local().with_house();
    for (encoding, sentence) in [
        (WINDOWS_1251, russian),
        (KOI8_R, russian),
        (GBK, "一层入口的防火门 走廊里的隔墙 需要在明年三月之前更换"),
        (BIG5, "一樓入口的防火門 走廊裡的隔牆 需要在明年三月之前更換"),
        (
            SHIFT_JIS,
            "一階の入口にある防火扉と 廊下の間仕切りは 来年の三月までに交換する必要があります",
        ),
        (EUC_KR, "일층 입구의 방화문과 복도의 칸막이는 내년 삼월까지 교체해야 합니다"),
        (
            WINDOWS_1250,
            "Ściana działowa, drzwi wejściowe: żółć gęślą jaźń łódź część mąż późno źródło książę więź różność łączą się pięć",
        ),
        (WINDOWS_1250, "Előtér Fürdőszoba Tűzgátló"),
        (WINDOWS_1250, "Tűzgátló ajtó"),
        (WINDOWS_1252, "Tür coût divisões größer 2 m² Fenêtre côté été Ø12 ±5° 20 € portão"),
    ] {
        let words: Vec<_> = sentence.split(' ').collect();
        for count in [1, 2, words.len()] {
            let text = words[..count].join(" ");
            annex.write("a.csv", encoding.encode(&format!("id;AssetTag\n20;{text}\n")).0);
            let applied = annex.run("--json apply house a.csv --dry-run");
            let [out, said] =
                [applied.stdout, applied.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
            let may_be_refused =
                count < words.len() && encoding != WINDOWS_1252 || encoding == WINDOWS_1250;
            assert!(
                out.contains(&format!("\"{text}\""))
                    || may_be_refused && out.is_empty() && said.contains("--encoding"),
                "{text}: {out} {said}"
            );
        }
    }
    annex.write("a.csv", EUC_KR.encode("id;AssetTag\n20;문\n").0);
    assert_eq!(annex.json("apply house a.csv --encoding cp949")["changes"][0]["new"], "문");
    annex.write("a.csv", ["id;AssetTag\n20;Tür größer\n21;".as_bytes(), b"\xe9\n"].concat());
    annex.fails("apply house a.csv", &["line 3 is not UTF-8"]);
}

#[test]
fn the_values_of_a_list_stand_side_by_side_and_can_be_edited_so() {
    let annex = Annex::local().with_house();
    annex.write("a.csv", "id,Pset_WallCommon.Status\n20,NEW | TEMPORARY\n21,NEW\n");
    annex.ok("apply house a.csv");
    let written = annex.ok("list house IfcWall --columns Pset_WallCommon.Status --csv");
    assert!(written.contains("20,NEW | TEMPORARY\r\n21,NEW\r\n"), "{written}");
    annex.write("a.csv", written.replace("21,NEW", "21,NEW|EXISTING"));
    assert_eq!(annex.json("apply house a.csv")["changed"], 1);
    assert_eq!(
        annex.json("get house 21 Pset_WallCommon.Status --effective")[1],
        json!({"type": "IfcLabel", "value": "EXISTING"})
    );
    annex.write(
        "released.csv",
        "id,Pset_WallCommon.Status\n20,\"(IFCLABEL('NEW'),IFCLABEL('TEMPORARY'))\"\n",
    );
    assert_eq!(annex.json("apply house released.csv")["changed"], 0);
}

#[test]
fn no_excel_of_another_locale_finds_a_formula_inside_a_cell() {
    let annex = Annex::local().with_house();
    let text = "a;=1+1, -2\n@b;\"+c";
    annex.write("a.jsonl", json!({"id": 30, "attributes": {"Name": text}}).to_string());
    annex.ok("apply house a.jsonl");
    for (mark, other_delimiter) in [("point", ';'), ("comma", ',')] {
        let written =
            annex.ok(&format!("list house IfcDoor --columns Name --csv --decimal {mark}"));
        for piece in written.split([other_delimiter, '\n']) {
            assert!(
                !piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']),
                "{written}"
            );
        }
        annex.write("a.csv", written.replace("+c", "+d"));
        assert_eq!(
            annex.json("apply house a.csv --dry-run")["changes"][0]["new"],
            text.replace("+c", "+d")
        );
    }
}

#[test]
fn what_a_table_may_not_mean_is_refused_or_noted() {
    let annex = Annex::local().with_house();
    annex.write("a.csv", "ID,Name\n20,Pump A\n500,Pump C\n");
    annex.fails("apply house a.csv --create IfcPump", &["row 2", "no IfcPump"]);
    annex.write("a.csv", "id,type,Pset_WallCommon.FireRating,x\n21,Stud 100,EI60,5\n");
    assert!(annex.says("apply house a.csv --dry-run").contains("rows 2 showed values"));

    annex.write("a.csv", "Name,ID,Cost.Serial,Cost.Code,Cost.Width [mm]\nFront door,1,12345678901234567890123,1.10,900\nName,ID,Cost.Serial,Cost.Code,Cost.Width [mm]\nStore door,2,7,1.1,\n");
    annex.ok("apply house a.csv --key Name --skip-unknown-columns");
    let columns =
        &annex.lines("list house IfcDoor --columns Cost.Serial,Cost.Code,Cost.Width")[0]["columns"];
    let values: Vec<_> =
        columns.as_object().unwrap().values().map(|typed| &typed["value"]).collect();
    assert_eq!(json!(values), json!(["12345678901234567890123", "1.10", 0.9]));
}
