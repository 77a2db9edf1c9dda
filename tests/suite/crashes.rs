//! Killing the server at random: under concurrent writers, and in mid-import.

mod serial_order;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, v1};
use annex_store::{OpenMode, Store};
use fastrand::Rng;
use tokio::task::JoinSet;

use crate::api::{connect, on_house, set};
use crate::harness::{Annex, step_file};

const WRITERS: usize = 8;

fn seeded() -> Rng {
    let seed =
        std::env::var("ANNEX_SEED").map_or_else(|_| fastrand::u64(..), |it| it.parse().unwrap());
    println!("ANNEX_SEED={seed}");
    Rng::with_seed(seed)
}

/// A commit that gives two walls its own request id for a name.
fn rename_both(name: &str) -> v1::CommitRequest {
    let options = v1::WriteOptions { request_id: name.into(), ..Default::default() };
    let both = [20, 21].map(|id| set(id, "Name", Kind::Text(name.into())));
    v1::CommitRequest { options: Some(options), ..on_house(both) }
}

/// The names that a writer sent from turn `first` on, and the versions that it was told of.
async fn write_turns(
    client: Client,
    writer: usize,
    first: usize,
    most: usize,
) -> Vec<(String, u64)> {
    let mut acknowledged = Vec::new();
    for turn in (first..).take(most) {
        let name = format!("{writer}.{turn}");
        let Ok(reply) = client.commit(rename_both(&name)).await else { break };
        acknowledged.push((name, reply.receipt.unwrap().version));
    }
    acknowledged
}

/// Checks a store whose server is gone, once a writer has opened it.
fn verify(annex: &Annex) {
    let store = Store::open(annex.path("store"), OpenMode::Write).unwrap();
    assert_eq!(store.verify(None).unwrap().notes, [""; 0]);
    drop(store);
    for folder in ["store", "store/snapshots"] {
        for entry in std::fs::read_dir(annex.path(folder)).into_iter().flatten() {
            let name = entry.unwrap().file_name();
            assert!(!name.to_string_lossy().contains("tmp"), "{} is left", name.display());
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn writers_that_retry_after_each_kill_are_applied_exactly_once() {
    const KILLS: usize = 12;
    let mut annex = Annex::served().with_house();
    let mut random = seeded();
    let mut versions = BTreeMap::new();
    let mut next_turns = [0_usize; WRITERS];
    for round in 0..=KILLS {
        let client = connect(&annex).await;
        let mut writers = JoinSet::new();
        // Each sends again the last commit that was answered, and then the one that was not.
        let most = if round < KILLS { usize::MAX } else { 2 };
        for (writer, next) in next_turns.into_iter().enumerate() {
            let client = client.clone();
            let first = next.saturating_sub(1);
            writers.spawn(async move {
                (writer, first, write_turns(client, writer, first, most).await)
            });
        }
        if round < KILLS {
            tokio::time::sleep(Duration::from_micros(random.u64(..150_000))).await;
            annex.stop_server("KILL");
        }
        for (writer, first, acknowledged) in writers.join_all().await {
            next_turns[writer] = next_turns[writer].max(first + acknowledged.len());
            for (name, version) in acknowledged {
                assert_eq!(*versions.entry(name).or_insert(version), version, "a retry's answer");
            }
        }
        if round < KILLS {
            annex.start_server();
        }
    }
    annex.stop_server("KILL");
    verify(&annex);

    let events = annex.lines("log house --after 1 --events");
    assert!(versions.len() > 2 * WRITERS);
    assert_eq!(events.len(), 2 * versions.len(), "every commit is whole, and there once");
    for (name, version) in versions {
        let at = 2 * usize::try_from(version - 2).unwrap();
        assert_eq!([&events[at]["value"], &events[at + 1]["value"]], [&*name; 2]);
    }
}

#[test]
fn an_import_that_is_killed_is_there_in_full_or_not_at_all() {
    const INSTANCES: usize = 60_000;
    let mut annex = Annex::served();
    let mut random = seeded();
    // Names that do not compress, so that the blobs are written ahead of the commit.
    let mut data = String::new();
    for id in 1..=INSTANCES {
        let name: String = std::iter::repeat_with(|| random.alphanumeric()).take(220).collect();
        writeln!(data, "#{id}=IFCMATERIAL('{name}',$,$);").unwrap();
    }
    annex.write("big.ifc", step_file("IFC4", data.trim_end()));
    let import = |round| format!("import big.ifc --model big{round} --request-id import{round}");
    let started = Instant::now();
    annex.ok(&import(0));
    let duration = started.elapsed();

    for round in 1..=6 {
        let mut command = annex.command(&import(round));
        let mut client = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration.mul_f64((f64::from(round) - random.f64()) / 6.));
        annex.stop_server("KILL");
        let was_acknowledged = client.wait().unwrap().success();
        verify(&annex);

        annex.start_server();
        let count = format!("list big{round} --count");
        if was_acknowledged || annex.run(&count).status.success() {
            assert_eq!(annex.ok(&count), format!("{INSTANCES}\n"));
        } else {
            annex.fails(&count, &["there is no model"]);
        }
        annex.ok(&import(round));
        assert_eq!(annex.version(&format!("big{round}")), 1);
        assert!(annex.ok(&format!("export big{round}")).contains(&data));
    }
}
