//! The plain routes: schedules, exports and uploads.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use serde_json::Value as Json;

use super::curl;
use crate::harness::Annex;

#[test]
fn a_download_is_what_the_command_line_writes() {
    let annex = Annex::served().with_house();
    annex.ok("set house 20 Name=Nördlich");
    annex.ok("branch house \"a b/ü\"");
    let get = |path: &str| curl(&annex, path, &[]);

    let export = get("/models/house@1/export.ifc");
    assert_eq!(export.text(), annex.ok("export house@1"));
    assert_eq!(export.header("content-disposition"), "attachment; filename*=UTF-8''house-1.ifc");
    let export = get("/models/a%20b%2F%C3%BC/export.ifc?selector=IfcDoor");
    assert_eq!(
        (export.text(), export.header("annex-version")),
        (&*annex.ok("export house --where IfcDoor"), "2")
    );

    let query = "selector=IfcWall+%2B+IfcDoor&columns=Name,type&columns=OverallWidth&sort=-Name&units=imperial";
    let list = "list house \"IfcWall + IfcDoor\" --columns Name,type,OverallWidth --sort -Name --units imperial";
    assert_eq!(
        get(&format!("/models/house/list.csv?{query}")).text(),
        annex.ok(&format!("{list} --csv"))
    );
    assert_eq!(
        get(&format!("/models/house/list.csv?{query}&decimal=comma")).text(),
        annex.ok(&format!("{list} --csv --decimal comma"))
    );
    assert_eq!(
        get(&format!("/models/house/list.json?{query}")).json(),
        Json::from(annex.lines(list))
    );
    annex.ok(&format!("{list} -o list.parquet"));
    assert_eq!(
        get(&format!("/models/house/list.parquet?{query}")).body,
        std::fs::read(annex.path("list.parquet")).unwrap()
    );
    annex.write("list.xlsx", get(&format!("/models/house/list.xlsx?{query}")).body);
    assert_eq!(annex.json("apply house list.xlsx")["changed"], 0);
    assert_eq!(get("/models/house/list.json?selector=IfcRoof").json(), Json::Array(Vec::new()));
    assert!(
        get("/models/house/list.csv?selector=IfcWall&columns=Pset.Nothing")
            .header("annex-note")
            .contains("Pset.Nothing")
    );

    for (path, status, mention) in [
        ("hut/list.csv", 404, "hut"),
        ("house/list.pdf", 404, "list.csv"),
        ("house/list.csv?selecter=IfcWall", 400, "selector"),
        ("house/list.csv?selector=IfcWall&selector=IfcDoor", 400, "twice"),
        ("house/list.csv?selector=IfcWall,Name=%FC", 400, "UTF-8"),
        ("house/list.csv?units=cubits", 400, "metric or imperial"),
        ("house/list.csv?limit=few", 400, "whole number"),
        ("house/list.csv?model=other", 400, "no parameter model"),
    ] {
        get(&format!("/models/{path}")).assert_refused(status, mention);
    }
}

#[test]
fn put_imports_and_checks_in() {
    let annex = Annex::served().with_house();
    let house = annex.ok("export house");
    annex.write("next.ifc", house.replace("North wall", "Street wall"));
    let put = |path: &str| curl(&annex, &format!("/models/{path}"), &["-T", "next.ifc"]);

    assert_eq!(put("hut?message=First&author=A&extensions=Facility").json()["instances"], "47");
    assert_eq!(annex.lines("log hut")[0]["message"], "First");
    annex.ok("set hut 20 AssetTag=W");
    put("hut?expected_version=0").assert_refused(409, "hut");
    assert_eq!(put("house?dry_run").json()["receipt"]["tally"]["changed"], "1");
    put("house?dryrun=true").assert_refused(400, "dry_run");
    assert_eq!(annex.version("house"), 1);

    annex.ok("set house 20 Name=Ours");
    let conflict = put("house?keep_edits");
    assert_eq!(
        (conflict.status, &conflict.json()["conflicts"][0]["key"]),
        (409, &"20.Name".into())
    );
    assert_eq!(
        put("house?keep_edits&choices=%7B%22key%22:%2220.Name%22,%22side%22:%22SIDE_THEIRS%22%7D")
            .status,
        200
    );
    assert_eq!(annex.json("get house 20 Name"), "Street wall");

    // The answer to a refusal arrives although the client is still sending.
    annex.write("next.ifc", vec![b'x'; 30 << 20]);
    assert_eq!(put("junk").status, 400);
}

#[test]
fn an_upload_that_breaks_off_commits_nothing_even_after_a_whole_file() {
    let annex = Annex::served().with_house();
    let house = annex.ok("export house");
    let mut socket = TcpStream::connect(annex.url().trim_start_matches("http://")).unwrap();
    write!(
        socket,
        "PUT /models/hut HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{house}",
        house.len() + 1
    )
    .unwrap();
    socket.shutdown(Shutdown::Write).unwrap();
    let mut answer = String::new();
    let _ = socket.read_to_string(&mut answer);
    assert!(!answer.starts_with("HTTP/1.1 200"), "{answer}");
    annex.fails("model show hut", &["hut"]);
}
