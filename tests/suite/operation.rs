//! TLS, metrics, logs, and the limits on load.

use std::io::{Read, Write};

use annex_grpc::{Code, v1};
use serde_json::Value as Json;
use tokio_stream::StreamExt;

use crate::api::connect;
use crate::harness::Annex;

#[test]
fn tls_works_with_the_right_certificate_alone() {
    let mut annex = Annex::local().with_house();
    for name in ["own", "other"] {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        annex.write(&format!("{name}.pem"), made.cert.pem());
        annex.write(&format!("{name}.key"), made.signing_key.serialize_pem());
    }
    annex.fails(
        "serve --listen 127.0.0.1:0 --tls-cert own.pem --tls-key other.key",
        &["TLS", "belong together"],
    );
    annex.start_server_with("--listen 127.0.0.1:0 --tls-cert own.pem --tls-key own.key");
    assert_eq!(annex.json("get house 20 Name --ca own.pem"), "North wall");
    annex.fails("model list --ca other.pem", &["certificate", "--ca"]);
    let plain = annex.url().replace("https", "http");
    annex.fails(&format!("model list --server {plain}"), &["connection"]);
    annex.fails(&format!("model list --server {plain} --ca own.pem"), &["https://"]);
}

#[test]
fn a_server_counts_its_calls_and_logs_as_json() {
    let mut annex = Annex::local().with_house();
    let token = annex.ok("token create root --admin");
    let printed =
        annex.start_server_with("--listen 127.0.0.1:0 --metrics-port 0 --log-format json");
    annex.ok(&format!("set house 20 Name=x --token {}", token.trim()));
    annex.fails("set house 20 Name=y", &["token"]);

    let address = printed["metrics"].as_str().unwrap().split('/').nth(2).unwrap();
    let mut socket = std::net::TcpStream::connect(address).unwrap();
    let mut page = String::new();
    socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    socket.read_to_string(&mut page).unwrap();
    for line in [
        r#"annex_calls_total{method="annex.v1.TransactionService/Commit",code="0"} 1"#,
        r#"annex_calls_total{method="annex.v1.TransactionService/Commit",code="16"} 1"#,
        "annex_commits 4",
        "annex_models 1",
    ] {
        assert!(page.lines().any(|it| it == line), "{line} is not in {page}");
    }
    assert!(annex.stop_server("TERM"));
    let log = std::fs::read_to_string(annex.path("server.log")).unwrap();
    let log: Vec<Json> = log.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert!(
        log.iter().any(|it| it["code"] == "Unauthenticated" && it["peer"].is_string()),
        "{log:?}"
    );
}

#[tokio::test]
async fn too_many_uploads_are_refused_at_once_and_abandoned_ones_leave_nothing() {
    let annex = Annex::served().with_house();
    let client = connect(&annex).await;
    let mut uploads = tokio::task::JoinSet::new();
    for number in 0..17 {
        let settings = v1::ImportSettings { model: format!("m{number}"), ..Default::default() };
        let first =
            v1::ImportModelRequest { settings: Some(settings), content: "ISO-10303-21;".into() };
        let pieces = tokio_stream::once(first).chain(tokio_stream::pending());
        let mut models = client.models();
        uploads.spawn(async move { models.import_model(pieces).await });
    }
    let refusal = uploads.join_next().await.unwrap().unwrap().unwrap_err();
    assert_eq!(
        (refusal.code(), refusal.message().contains("16 uploads")),
        (Code::ResourceExhausted, true)
    );
    let request = v1::GetModelRequest { model: "house".into(), ..Default::default() };
    assert!(client.models().get_model(request).await.is_ok(), "other calls go on");
    uploads.shutdown().await;
    let mut annex = tokio::task::spawn_blocking(|| {
        let mut annex = annex;
        assert!(annex.stop_server("TERM"));
        annex
    })
    .await
    .unwrap();
    annex.start_server();
    assert_eq!(annex.lines("model list").len(), 1);
    assert_eq!(std::fs::read_dir(annex.path("store/snapshots")).unwrap().count(), 1);
}

#[tokio::test]
async fn a_watch_too_many_is_told_to_try_again() {
    let annex = Annex::served().with_house();
    let client = connect(&annex).await;
    let mut open = Vec::new();
    let request = v1::WatchRequest { model: "house".into(), ..Default::default() };
    for _ in 0..1024 {
        open.push(client.history().watch(request.clone()).await.unwrap());
    }
    let refusal = client.history().watch(request).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    assert!(annex_grpc::is_busy(&refusal));
}
