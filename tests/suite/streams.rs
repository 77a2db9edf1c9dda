//! What clients stream: pieces that disagree, and messages that are too large.

use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, Code, MAX_REQUEST_BYTES, Status, v1};

use crate::api::{connect, on_house, set};
use crate::harness::{Annex, repository};

fn expecting(version: u64) -> v1::WriteOptions {
    v1::WriteOptions { expected_version: Some(version), ..Default::default() }
}

async fn commit(client: &Client, pieces: [v1::CommitRequest; 2]) -> Result<u64, Status> {
    let pieces = pieces.into_iter().zip([false, true]);
    let pieces = pieces.map(|(piece, last)| v1::CommitStreamRequest { piece: Some(piece), last });
    let reply = client.transactions().commit_stream(tokio_stream::iter(pieces)).await?;
    Ok(reply.into_inner().result.unwrap().receipt.unwrap().position)
}

async fn import(client: &Client, later: v1::ImportModelRequest) -> Result<(), Status> {
    let content = std::fs::read(repository("tests/fixtures/house.ifc")).unwrap().into();
    let settings = v1::ImportSettings { model: "new".into(), ..Default::default() };
    let first = v1::ImportModelRequest { settings: Some(settings), content };
    client.models().import_model(tokio_stream::iter([first, later])).await.map(drop)
}

#[tokio::test]
async fn what_a_later_piece_says_against_committing_holds() {
    let annex = Annex::served().with_house();
    let client = &connect(&annex).await;
    let first = || on_house([set(20, "Name", Kind::Text("Changed".into()))]);
    let later = v1::CommitRequest::default;
    let code = |outcome: Result<u64, Status>| outcome.unwrap_err().code();

    let dry_run = v1::CommitRequest { dry_run: true, ..later() };
    assert_eq!(commit(client, [first(), dry_run]).await.unwrap(), 0);
    let stale = || v1::CommitRequest { options: Some(expecting(7)), ..later() };
    assert_eq!(code(commit(client, [first(), stale()]).await), Code::Aborted);
    let current = || v1::CommitRequest { options: Some(expecting(1)), ..first() };
    assert_eq!(code(commit(client, [current(), stale()]).await), Code::InvalidArgument);
    let elsewhere = v1::CommitRequest { model: "other".into(), ..later() };
    assert_eq!(code(commit(client, [first(), elsewhere]).await), Code::InvalidArgument);

    let settings = Some(v1::ImportSettings { dry_run: true, ..Default::default() });
    let refusal = import(client, v1::ImportModelRequest { settings, ..Default::default() }).await;
    assert_eq!(refusal.unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(annex.json("verify")["commits"], 2);

    assert_eq!(commit(client, [current(), current()]).await.unwrap(), 3, "pieces may repeat");

    let options = Some(v1::WriteOptions { request_id: "late".into(), ..Default::default() });
    let renamed = on_house([set(20, "Name", Kind::Text("Once".into()))]);
    let pieces = [renamed, v1::CommitRequest { options, ..later() }];
    assert_eq!(commit(client, pieces.clone()).await.unwrap(), 4);
    annex.ok("set house 20 Name=Since");
    assert_eq!(commit(client, pieces).await.unwrap(), 4, "a retry");
}

#[tokio::test]
async fn a_message_that_is_too_large_is_refused_like_any_other_excess() {
    let annex = Annex::served().with_house();
    let client = &connect(&annex).await;
    let text = " ".repeat(MAX_REQUEST_BYTES + 1);
    let large = || on_house([set(20, "Name", Kind::Text(text.clone()))]);
    let upload = v1::ImportModelRequest { content: text.clone().into(), ..Default::default() };
    for refusal in [
        client.transactions().commit(large()).await.unwrap_err(),
        commit(client, [on_house([]), large()]).await.unwrap_err(),
        import(client, upload).await.unwrap_err(),
    ] {
        assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");
        assert!(refusal.message().contains("at most 64 MiB") && !annex_grpc::is_busy(&refusal));
    }
}
