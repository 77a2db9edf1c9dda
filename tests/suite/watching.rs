//! The guarantees of a watch, each under concurrent writers and across a restart of the server.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::OnceLock;

use annex_grpc::v1::value::Kind;
use annex_grpc::v1::watch_request::Start;
use annex_grpc::{Client, Code, v1};
use serde_json::Value as Json;
use tokio::task::JoinSet;

use crate::api::{connect, on_house, set};
use crate::harness::Annex;

/// What a watcher of all models saw, and what the writers were told.
struct Record {
    /// The whole commits of each connection, each as its fragments.
    sessions: [Vec<Vec<v1::WatchResponse>>; 2],
    /// Model, version, position and number of events.
    acknowledged: BTreeSet<(String, u64, u64, usize)>,
}

impl Record {
    fn commits(&self) -> impl Iterator<Item = (&v1::Commit, &[v1::WatchResponse])> {
        self.sessions.iter().flatten().map(|it| (it[0].commit.as_ref().unwrap(), &it[..]))
    }
}

async fn write_concurrently(client: &Client) -> Vec<(String, u64, u64, usize)> {
    let mut writers = JoinSet::new();
    for writer in 0..8 {
        let client = client.clone();
        writers.spawn(async move {
            let model = ["house", "option"][writer % 2];
            let mut acknowledged = Vec::new();
            for turn in 0..20 {
                let count = if (writer, turn) == (0, 10) { 3000 } else { 1 + turn % 3 };
                let writes =
                    (0..count).map(|_| set(20, "Description", Kind::Text("x".repeat(1000))));
                let reply = client
                    .commit(v1::CommitRequest { model: model.into(), ..on_house(writes) })
                    .await;
                let receipt = reply.unwrap().receipt.unwrap();
                acknowledged.push((receipt.model, receipt.version, receipt.position, count));
            }
            acknowledged
        });
    }
    writers.join_all().await.concat()
}

/// Reads whole commits after a position until it has `wanted` of them.
async fn follow(client: Client, after: u64, wanted: usize) -> Vec<Vec<v1::WatchResponse>> {
    let request =
        v1::WatchRequest { start: Some(Start::AfterPosition(after)), ..Default::default() };
    let mut stream = client.history().watch(request).await.unwrap().into_inner();
    let mut commits = Vec::new();
    let mut fragments = Vec::new();
    while commits.len() < wanted {
        let fragment = stream.message().await.unwrap().unwrap();
        let is_whole = fragment.commit.is_some() && !fragment.more;
        fragments.extend(fragment.commit.is_some().then_some(fragment));
        commits.extend(is_whole.then(|| std::mem::take(&mut fragments)));
    }
    commits
}

/// The first connection stops short, so that the second must catch up while writers go on.
fn record() -> &'static Record {
    static RECORD: OnceLock<Record> = OnceLock::new();
    let scenario = async {
        let mut annex = Annex::served().with_house();
        annex.ok("branch house option");
        let client = connect(&annex).await;
        let (first, early) =
            tokio::join!(follow(client.clone(), 3, 100), write_concurrently(&client));
        annex.stop_server("KILL");
        annex.start_server();
        let client = connect(&annex).await;
        let seen = first[99][0].commit.as_ref().unwrap().position;
        let (second, late) =
            tokio::join!(follow(client.clone(), seen, 220), write_concurrently(&client));
        Record { sessions: [first, second], acknowledged: early.into_iter().chain(late).collect() }
    };
    RECORD.get_or_init(|| tokio::runtime::Runtime::new().unwrap().block_on(scenario))
}

#[test]
fn a_watch_is_ordered() {
    assert!(record().commits().is_sorted_by_key(|(commit, _)| commit.position));
    assert!(
        record()
            .commits()
            .filter(|it| it.1[0].model == "option")
            .is_sorted_by_key(|(commit, _)| commit.version)
    );
}

#[test]
fn a_watch_is_unique() {
    let distinct: BTreeSet<_> =
        record().commits().map(|(commit, it)| (&it[0].model, commit.version)).collect();
    assert_eq!(distinct.len(), 320);
}

#[test]
fn a_watch_is_atomic_and_marks_the_fragments_of_a_huge_commit() {
    assert!(
        record().commits().all(|(commit, fragments)| fragments
            .iter()
            .all(|it| it.commit.as_ref() == Some(commit)))
    );
    assert_eq!(record().commits().filter(|(_, fragments)| fragments.len() > 1).count(), 2);
}

#[test]
fn a_watch_is_reliable() {
    let seen = record().commits().map(|(commit, it)| {
        (
            it[0].model.clone(),
            commit.version,
            commit.position,
            it.iter().map(|response| response.events.len()).sum(),
        )
    });
    assert_eq!(seen.collect::<BTreeSet<_>>(), record().acknowledged);
}

#[test]
fn a_watch_is_resumable() {
    let positions: Vec<_> = record().commits().map(|(commit, _)| commit.position).collect();
    assert_eq!(positions[99..=100], [103, 104]);
}

#[tokio::test]
async fn a_watcher_that_reads_nothing_holds_up_no_writer_and_misses_nothing() {
    let annex = Annex::served().with_house();
    let request = v1::WatchRequest {
        model: "house".into(),
        start: Some(Start::FromVersion(2)),
        expand_imports: false,
    };
    let mut stalled = connect(&annex).await.history().watch(request).await.unwrap().into_inner();
    let writer = connect(&annex).await;
    for _ in 0..40 {
        writer
            .commit(on_house([set(20, "Description", Kind::Text("x".repeat(500_000)))]))
            .await
            .unwrap();
    }
    annex.ok("model delete house");
    let mut versions = Vec::new();
    while let Some(fragment) = stalled.message().await.unwrap() {
        versions.extend(fragment.commit.map(|commit| commit.version));
    }
    assert_eq!(versions, (2..=42).collect::<Vec<_>>());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stopping_server_ends_its_watches() {
    let mut annex = Annex::served().with_house();
    let mut stream = connect(&annex)
        .await
        .history()
        .watch(v1::WatchRequest::default())
        .await
        .unwrap()
        .into_inner();
    assert_eq!(stream.message().await.unwrap().unwrap().caught_up_position, Some(2));
    assert!(annex.stop_server("TERM"));
    assert_eq!(stream.message().await.unwrap_err().code(), Code::Unavailable);
}

#[test]
fn the_command_follows_a_local_store_that_others_write_to() {
    let annex = Annex::local().with_house();
    annex.ok("set house 20 Name=Second");
    let mut watcher = annex
        .command("watch house --from 2 --until 3 --json")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(watcher.stdout.take().unwrap()).lines();
    let mut values =
        lines.map(|it| serde_json::from_str::<Json>(&it.unwrap()).unwrap()["value"].clone());
    assert_eq!(values.next().unwrap(), "Second");
    annex.ok("set house 20 Name=Third");
    assert_eq!(values.collect::<Vec<_>>(), ["Third"]);
    assert!(watcher.wait().unwrap().success());
}
