//! The main job through the real binary, and how the command line behaves around it.

use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::harness::{Annex, repository, signal, step_file};

fn the_main_job(annex: Annex) {
    let annex = annex.with_house();
    let original = annex.ok("export house");
    assert_eq!(annex.json("set house 20 AssetTag=W-17"), json!({"model": "house", "version": 2}));
    assert_eq!(annex.ok("export house"), original);
    annex.ok("set house 20 Name=Renamed -m \"A better name\"");
    annex.ok("detach house Facility");

    assert_eq!(
        annex.json("get house@2 0House0000000000000020"),
        json!({
            "id": 20,
            "entity": "IfcWall",
            "attributes": {
                "GlobalId": "0House0000000000000020", "OwnerHistory": null, "Name": "North wall",
                "Description": null, "ObjectType": null, "ObjectPlacement": {"ref": 62},
                "Representation": null, "Tag": "W1", "PredefinedType": null,
            },
            "extensions": {"Facility.Asset.AssetTag": "W-17"},
        })
    );
    assert_eq!(annex.ok("get house@3 #20 assettag"), "W-17\n");
    assert_eq!(annex.json("get house 20")["extensions"], json!({}));
    assert_eq!(annex.json("get house 20 --inverse")["inverse"]["IsTypedBy"], json!([{"ref": 26}]));
    assert_eq!(annex.ok("export house@1"), original);
    assert_eq!(annex.ok("export house"), original.replace("North wall", "Renamed"));

    let time = annex.lines("log house")[1]["time"].as_str().unwrap().to_owned();
    assert_eq!(annex.version(&format!("house@{time}")), 2);
    insta::allow_duplicates! {
        insta::with_settings!({filters => [(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", "YYYY-MM-DD hh:mm:ss")]}, {
            insta::assert_snapshot!(annex.ok("log house"), @r#"
            VERSION  TIME (UTC)           AUTHOR   CHANGE
            1        YYYY-MM-DD hh:mm:ss  planner  created house
                                                   schema IFC4
                                                   attached Facility
                                                   read house.ifc
                                                   imported 47 instances
            2        YYYY-MM-DD hh:mm:ss  planner  #20 Facility.Asset.AssetTag = 'W-17'
            3        YYYY-MM-DD hh:mm:ss  planner  "A better name"
                                                   #20 Name = 'Renamed'
            4        YYYY-MM-DD hh:mm:ss  planner  detached Facility
            "#);
        });
    }
}

#[test]
fn the_main_job_on_a_local_store() {
    the_main_job(Annex::local());
}

#[test]
fn the_main_job_through_a_server() {
    the_main_job(Annex::served());
}

#[test]
fn the_tour_of_the_readme_runs() {
    let mut tour = Command::new(repository("examples/house/tour.sh"));
    let output = tour.env("ANNEX", env!("CARGO_BIN_EXE_annex")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(String::from_utf8_lossy(&output.stdout).ends_with("byte for byte the same.\n"));
}

#[test]
fn a_local_command_names_the_server_that_holds_the_store() {
    let mut annex = Annex::served().with_house();
    let advice = format!("--server {}", annex.url());
    annex.fails("--data store get house 20", &[&advice]);
    annex.fails("--data store set house 20 Name=x", &[&advice]);
    annex.fails("serve --listen 127.0.0.1:0", &[&advice]);
    annex.stop_server("KILL");
    assert_eq!(annex.ok("get house 20 Name"), "North wall\n");
}

#[test]
fn a_server_is_not_opened_to_the_network_by_accident() {
    Annex::local().fails("serve --listen 0.0.0.0:0", &["--allow-unauthenticated"]);
}

#[test]
fn lists_go_by_entity_with_or_without_subtypes() {
    let annex = Annex::local().with_house();
    let id = annex.json("new house IfcWallStandardCase")["id"].as_u64().unwrap();
    assert_eq!(annex.ids("list house ifcwall"), [20, 21, 22, 23, id]);
    assert_eq!(annex.ids("list house IfcWall --exact"), [20, 21, 22, 23]);
    assert_eq!(annex.ids("list house IfcElement --limit 2"), [20, 21]);
    assert_eq!(annex.ok("list house@1 IfcElement --count"), "6\n");
    annex.fails("list house IfcWal", &["did you mean IfcWall?"]);
}

#[test]
fn what_is_not_there_is_named() {
    let annex = Annex::local();
    annex.fails("get house 1", &["no store at store"]);
    assert!(!annex.path("store").exists(), "a read creates no store");
    let annex = annex.with_house();
    annex.fails("get huose 20", &["did you mean house?"]);
    annex.fails("get house@9 20", &["from 1 to 1"]);
    annex.fails("get house@2001-01-01T00:00:00Z 20", &["did not exist yet"]);
    annex.fails("get house 999", &["no instance #999"]);
    annex.fails("log house 999", &["no instance #999"]);
    annex.fails("set house@1 20 Name=x", &["--expect"]);
    annex.fails("import nothing.ifc", &["cannot read nothing.ifc"]);
    annex.fails("model create x --schema IFC5", &["did you mean IFC4?"]);
    assert_eq!(annex.run("set house 20 Name").status.code(), Some(2));

    annex.write("kept.ifc", "precious");
    annex.fails("export house@9 -o kept.ifc", &[]);
    assert_eq!(std::fs::read_to_string(annex.path("kept.ifc")).unwrap(), "precious");
}

#[test]
fn a_deleted_model_frees_its_name_and_its_snapshots() {
    let annex = Annex::local().with_house();
    annex.fails("model create house --schema IFC4", &["already"]);
    annex.ok("model delete house");
    annex.fails("get house 20", &["deleted"]);
    assert_eq!(std::fs::read_dir(annex.path("store/snapshots")).unwrap().count(), 0);
    annex.ok("model create house --schema IFC2X3");
    let shown = annex.json("model show house");
    assert_eq!(
        (&shown["version"], &shown["instances"], &shown["schema"]),
        (&json!(1), &json!(0), &json!("IFC2X3"))
    );
}

#[test]
fn users_text_is_never_a_path_or_a_terminal_command() {
    let annex = Annex::local();
    annex.write("a.ifc", step_file("IFC4", r"#1=IFCMATERIAL('\X\1B[2Jred',$,$);"));
    annex.ok("import a.ifc --model ../../escape");
    for line in ["get ../../escape 1", "get ../../escape 1 Name", "list ../../escape"] {
        assert!(annex.ok(line).contains(r"\u{1b}[2Jred"), "{line}");
    }
    assert_eq!(annex.json("get ../../escape 1 Name"), "\x1b[2Jred");
    assert!(!annex.path("escape").exists());
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let annex = Annex::local();
    let mut command = annex.command("list dictionary:IFC4 --json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]));
}

#[test]
fn files_travel_zipped_and_through_pipes() {
    let annex = Annex::local().with_house();
    annex.ok("export house -o copy.ifczip");
    annex.ok("import copy.ifczip");
    let mut export = annex.command("export copy").stdout(Stdio::piped()).spawn().unwrap();
    let piped =
        annex.command("import - --model piped").stdin(export.stdout.take().unwrap()).output();
    assert!(export.wait().unwrap().success() && piped.unwrap().status.success());
    assert_eq!(annex.ok("export piped"), annex.ok("export house"));
}

#[test]
fn ctrl_c_leaves_no_half_written_file() {
    let annex = Annex::served().with_house();
    let material = |id| format!("#{id}=IFCMATERIAL('{}',$,$);", format!("{id} ").repeat(100_000));
    annex.write("long.ifc", step_file("IFC4", &(100..200).map(material).collect::<String>()));
    annex.ok("import long.ifc");
    std::fs::create_dir(annex.path("out")).unwrap();
    let written = || std::fs::read_dir(annex.path("out")).unwrap().map(Result::unwrap);

    let mut export = annex.command("export long -o out/long.ifczip").spawn().unwrap();
    while export.try_wait().unwrap().is_none() {
        if written().any(|entry| entry.metadata().is_ok_and(|metadata| metadata.len() > 0)) {
            signal(&export, "INT");
            break;
        }
    }
    // On a quick machine, the export may have finished first.
    let status = export.wait().unwrap().code();
    let names: Vec<_> = written().map(|entry| entry.file_name()).collect();
    assert!(names == ["long.ifczip"] || names.is_empty() && status == Some(130), "{names:?}");
}

#[test]
fn a_wide_table_fits_and_keeps_what_tells_rows_and_columns_apart() {
    let annex = Annex::local().with_house();
    annex.ok(&format!("set house 20 Description={}", "long".repeat(50)));
    let columns =
        "Name,GlobalId,Description,Pset_WallCommon.FireRating,Pset_WallCommon.IsExternal,type.Name";
    let table = annex.ok(&format!("list house IfcWall --columns {columns}"));
    assert!(table.lines().all(|it| it.chars().count() <= 100), "{table}");
    for whole in ["0House0000000000000020", "Rating", "xternal"] {
        assert!(table.contains(whole), "{table}");
    }
}

#[test]
fn a_slip_in_naming_a_file_destroys_nothing() {
    let annex = Annex::local().with_house();
    annex.ok("export house -o house.ifc");
    for own in ["store/log.redb", "store/../store/format", "store/snapshots/2/1.layer"] {
        annex.fails(&format!("export house -o {own}"), &["part of a store"]);
    }
    annex.fails("backup house.ifc", &["is no backup"]);
    annex.fails("export house -o nowhere/house.ifc", &["folder does not exist"]);
    for _ in 0..2 {
        annex.ok("backup store/daily.bak");
    }
    assert_eq!(std::fs::read_to_string(annex.path("house.ifc")).unwrap(), annex.ok("export house"));
}
