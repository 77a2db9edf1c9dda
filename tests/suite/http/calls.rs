//! Calls as JSON and as gRPC-Web.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use annex_grpc::v1;
use prost::Message;
use serde_json::json;

use super::{JSON, LIST_MODELS, call, curl, curl_command};
use crate::harness::Annex;

#[test]
fn every_method_of_the_protos_is_reached() {
    let annex = Annex::served();
    let files = prost_types::FileDescriptorSet::decode(annex_grpc::DESCRIPTORS).unwrap().file;
    let mut reached = 0;
    for service in files.iter().flat_map(|file| &file.service) {
        for method in &service.method {
            let reply = call(
                &annex,
                &format!("{}/{}", service.name(), method.name()),
                &json!({"noSuchField": 1}),
            );
            if method.client_streaming() {
                reply.assert_refused(501, "PUT /models/MODEL");
            } else {
                reply.assert_refused(400, "noSuchField");
                reached += 1;
            }
        }
    }
    assert!(reached > 45, "{reached}");
}

#[test]
fn json_reads_writes_and_streams() {
    let annex = Annex::served().with_house();
    let rename = |expected: u64, attribute: &str| {
        let assignments = json!([{"attribute": attribute, "value": {"text": "Tür 門"}}]);
        let writes = json!([{"update": {"instance": {"id": 20}, "assignments": assignments}}]);
        call(
            &annex,
            "TransactionService/Commit",
            &json!({"model": "house", "writes": writes, "options": {"expected_version": expected}}),
        )
    };
    assert_eq!(rename(1, "Name").json()["receipt"]["version"], "2");
    assert_eq!(annex.json("get house 20 Name"), "Tür 門");
    rename(1, "Name").assert_refused(409, "version 2");
    let error = &rename(2, "Nmae").json()["error"];
    assert_eq!(
        [&error["status"], &error["violations"][0]["field"]],
        ["INVALID_ARGUMENT", "writes[0]"]
    );

    let diff =
        call(&annex, "HistoryService/Diff", &json!({"fromModel": "house@1", "model": "house"}));
    assert_eq!(diff.header("content-type"), "application/jsonl");
    assert_eq!(diff.lines()[0]["differences"][0]["changes"][0]["new"], json!({"text": "Tür 門"}));
    call(&annex, "HistoryService/Diff", &json!({"fromModel": "hut", "model": "house"}))
        .assert_refused(404, "hut");
    assert_eq!(
        curl(&annex, LIST_MODELS, &["-H", JSON, "-d", "", "--http2-prior-knowledge"]).json()["models"]
            [0]["name"],
        "house"
    );
}

#[test]
fn a_wrong_request_is_told_what_is_wrong() {
    let annex = Annex::served();
    curl(&annex, LIST_MODELS, &[]).assert_refused(405, "POST");
    curl(&annex, LIST_MODELS, &["-d", "{}"]).assert_refused(415, "application/json");
    curl(&annex, "/annex.v1.ModelService/Nothing", &["-H", JSON, "-d", "{}"])
        .assert_refused(404, "SERVICE/METHOD");
    for body in ["{", "{} {}", "[]", r#"{"pageSize": -1}"#, &"[".repeat(100_000)] {
        curl(&annex, LIST_MODELS, &["-H", JSON, "-d", body])
            .assert_refused(400, "ListModelsRequest");
    }
    annex.write("large.json", vec![b' '; 97 << 20]);
    curl(&annex, LIST_MODELS, &["-H", JSON, "--data-binary", "@large.json"])
        .assert_refused(413, "96 MiB");
}

#[test]
fn a_watch_arrives_line_by_line_and_its_end_is_the_last_line() {
    let mut annex = Annex::served().with_house();
    let mut watch =
        curl_command(&annex, "/annex.v1.HistoryService/Watch", &["-N", "-H", JSON, "-d", "{}"]);
    let mut watch = watch.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().contains("caughtUpPosition"));
    annex.ok("set house 20 Name=Seen");
    assert!(lines.next().unwrap().contains("Seen"));
    assert!(annex.stop_server("TERM"));
    assert!(lines.next().unwrap().starts_with(r#"{"error":{"code":14,"status":"UNAVAILABLE""#));
    assert!(lines.next().is_none() && watch.wait().unwrap().success());
}

#[test]
fn grpc_web_is_answered_with_its_trailers_in_the_body() {
    let annex = Annex::served().with_house();
    let request = v1::GetModelRequest { model: "house".into(), version: 0 }.encode_to_vec();
    annex.write(
        "request",
        [&[0, 0, 0, 0, request.len().try_into().unwrap()], &request[..]].concat(),
    );
    for version in ["--http1.1", "--http2-prior-knowledge"] {
        let options = [
            version,
            "-H",
            "Content-Type: application/grpc-web+proto",
            "--data-binary",
            "@request",
        ];
        let body = curl(&annex, "/annex.v1.ModelService/GetModel", &options).body;
        let length = u32::from_be_bytes(body[1..5].try_into().unwrap()) as usize;
        let (message, trailers) = body[5..].split_at(length);
        assert_eq!(v1::GetModelResponse::decode(message).unwrap().model.unwrap().instances, 47);
        assert!(trailers[0] == 0x80 && trailers.ends_with(b"grpc-status:0\r\n"), "{trailers:?}");
    }
}

#[test]
fn tokens_tls_the_log_and_metrics_apply() {
    let mut annex = Annex::local().with_house();
    annex.ok("token create root --admin");
    let reader = format!("Authorization: Bearer {}", annex.ok("token create reader").trim());
    annex.ok("grant reader read --model house");
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    annex.write("own.pem", made.cert.pem());
    annex.write("own.key", made.signing_key.serialize_pem());
    annex.ok("export house -o house.ifc");
    let printed = annex.start_server_with(
        "--listen 127.0.0.1:0 --metrics-port 0 --tls-cert own.pem --tls-key own.key",
    );

    for version in ["--http1.1", "--http2"] {
        let get = |path: &str, options: &[&str]| {
            curl(&annex, path, &[&[version, "--cacert", "own.pem"], options].concat())
        };
        assert_eq!(get("/", &[]).status, 200);
        let refused = get("/models/house/export.ifc", &[]);
        refused.assert_refused(401, "token");
        assert_eq!(refused.header("www-authenticate"), "Bearer");
        // The token is asked for before the body is looked at.
        get(LIST_MODELS, &["-H", JSON, "-d", "{"]).assert_refused(401, "token");
        assert_eq!(get("/models/house/export.ifc", &["-H", &reader]).status, 200);
        get("/models/house", &["-H", &reader, "-T", "house.ifc"]).assert_refused(403, "reader");
        get("/models/house/list.csv?columns=AssetTag", &["-H", &reader])
            .assert_refused(400, "AssetTag");
        get("/models/house/export.ifc?token=secret", &[]).assert_refused(400, "no parameter token");
    }

    let metrics = std::process::Command::new("curl")
        .args(["-s", "--noproxy", "*", printed["metrics"].as_str().unwrap()])
        .output();
    let metrics = String::from_utf8(metrics.unwrap().stdout).unwrap();
    assert!(
        metrics.contains(
            r#"annex_calls_total{method="annex.v1.ModelService/ExportModel",code="16"} 2"#
        ),
        "{metrics}"
    );
    let log = std::fs::read_to_string(annex.path("server.log")).unwrap();
    assert!(
        log.lines().any(|line| line.contains("Unauthenticated") && line.contains("peer=127.0.0.1")),
        "{log}"
    );
}
