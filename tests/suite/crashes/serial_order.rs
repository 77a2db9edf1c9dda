//! What concurrent clients saw must fit one serial order: the one in which a watch saw commits.

use std::collections::HashMap;
use std::time::Instant;

use annex_grpc::v1::value::Kind;
use annex_grpc::v1::watch_request::Start;
use annex_grpc::{Client, Code, v1};
use fastrand::Rng;
use tokio::task::JoinSet;

use super::{WRITERS, rename_both, seeded};
use crate::api::{connect, key};
use crate::harness::Annex;

/// The name that both walls have at version 2, where the history starts.
const FIRST: &str = "first";
const LAST: &str = "last";

#[derive(Clone, Debug)]
enum Condition {
    None,
    Version(u64),
    Name(String),
}

#[derive(Clone, Debug)]
enum Seen {
    Read { version: u64, name: String },
    Written { version: u64, name: String, condition: Condition },
    Refused { condition: Condition },
    Watched { version: u64, name: String },
}

#[derive(Clone, Debug)]
struct Call {
    started: Instant,
    ended: Instant,
    seen: Seen,
}

impl Call {
    fn version(&self) -> Option<u64> {
        match self.seen {
            Seen::Read { version, .. }
            | Seen::Written { version, .. }
            | Seen::Watched { version, .. } => Some(version),
            Seen::Refused { .. } => None,
        }
    }
}

async fn timed(call: impl Future<Output = Seen>) -> Call {
    let started = Instant::now();
    let seen = call.await;
    Call { started, ended: Instant::now(), seen }
}

async fn read(client: &Client, wall: u64) -> Seen {
    let request = v1::GetAttributeRequest {
        model: "house".into(),
        instance: Some(key(wall)),
        attribute: "Name".into(),
        ..Default::default()
    };
    let reply = client.instances().get_attribute(request).await.unwrap().into_inner();
    let Some(Kind::Text(name)) = reply.value.unwrap().kind else { panic!("a name is text") };
    Seen::Read { version: reply.version, name }
}

async fn write(client: &Client, name: String, condition: Condition) -> Seen {
    let mut request = rename_both(&name);
    match condition.clone() {
        Condition::None => {}
        Condition::Version(it) => request.options.as_mut().unwrap().expected_version = Some(it),
        Condition::Name(it) => request.preconditions.push(v1::Precondition {
            instance: Some(key(21)),
            attribute: "Name".into(),
            equals: Some(v1::Value { kind: Some(Kind::Text(it)) }),
        }),
    }
    match client.commit(request).await {
        Ok(reply) => Seen::Written { version: reply.receipt.unwrap().version, name, condition },
        Err(error) if error.code() == Code::Aborted => Seen::Refused { condition },
        Err(error) => panic!("{error}"),
    }
}

/// Reads and then writes, over and over, mostly on condition that what it read still holds.
async fn act(client: Client, number: usize, mut random: Rng) -> Vec<Call> {
    let mut calls = Vec::new();
    for turn in 0..120 {
        let call = timed(read(&client, random.u64(20..=21))).await;
        let Seen::Read { version, name } = call.seen.clone() else { unreachable!() };
        let conditions = [Condition::None, Condition::Version(version), Condition::Name(name)];
        let condition = random.choice(conditions).unwrap();
        calls.extend([call, timed(write(&client, format!("{number}.{turn}"), condition)).await]);
    }
    calls
}

async fn watch(client: Client, after: u64, started: Instant) -> Vec<Call> {
    let request =
        v1::WatchRequest { start: Some(Start::AfterPosition(after)), ..Default::default() };
    let mut stream = client.history().watch(request).await.unwrap().into_inner();
    let mut calls = Vec::new();
    loop {
        let Some(commit) = stream.message().await.unwrap().unwrap().commit else { continue };
        let seen = Seen::Watched { version: commit.version, name: commit.request_id.clone() };
        calls.push(Call { started, ended: Instant::now(), seen });
        if commit.request_id == LAST {
            return calls;
        }
    }
}

async fn record() -> Vec<Call> {
    let annex = Annex::served().with_house();
    let mut random = seeded();
    let client = connect(&annex).await;
    let start = client.commit(rename_both(FIRST)).await.unwrap().receipt.unwrap().position;
    let watcher = tokio::spawn(watch(connect(&annex).await, start, Instant::now()));
    let mut clients = JoinSet::new();
    for number in 0..WRITERS {
        clients.spawn(act(connect(&annex).await, number, random.fork()));
    }
    let mut calls = clients.join_all().await.concat();
    calls.push(timed(write(&client, LAST.into(), Condition::None)).await);
    calls.extend(watcher.await.unwrap());
    calls
}

/// The first call that does not fit the order of the watch, or the real order of the calls.
fn misfit(calls: &[Call]) -> Option<&Call> {
    let mut names = HashMap::from([(2, FIRST)]);
    let mut writes = HashMap::new();
    for call in calls {
        let fits = match &call.seen {
            Seen::Watched { version, name } => {
                *version == names.len() as u64 + 2 && names.insert(*version, name).is_none()
            }
            Seen::Written { version, .. } => writes.insert(*version, call).is_none(),
            _ => true,
        };
        if !fits {
            return Some(call);
        }
    }
    let is_named = |version, name: &str| names.get(&version) == Some(&name);
    let holds = |condition: &Condition, version| match condition {
        Condition::None => true,
        Condition::Version(expected) => *expected == version,
        Condition::Name(name) => is_named(version, name),
    };
    calls.iter().find(|call| {
        // A call takes effect after all that ended before it, and before all that start after it.
        let earlier = calls.iter().filter(|it| it.ended < call.started);
        let oldest = earlier.filter_map(Call::version).max().unwrap_or(2);
        let later = writes.iter().filter(|(_, it)| it.started > call.ended).map(|(at, _)| at - 1);
        let possible = oldest..=later.min().unwrap_or(writes.len() as u64 + 2);
        !match &call.seen {
            Seen::Read { version, name } => possible.contains(version) && is_named(*version, name),
            Seen::Watched { version, .. } => possible.contains(version),
            Seen::Refused { condition } => possible.clone().any(|it| !holds(condition, it)),
            Seen::Written { version, name, condition } => {
                possible.contains(&(version - 1))
                    && is_named(*version, name)
                    && holds(condition, version - 1)
            }
        }
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn reads_conditional_writes_and_a_watch_fit_one_serial_order() {
    let calls = record().await;
    assert!(misfit(&calls).is_none(), "{:?}", misfit(&calls));
    assert!(calls.iter().any(|it| matches!(it.seen, Seen::Refused { .. })), "there was contention");

    // The check must be able to fail: by a stale read, a lost update or a needless refusal.
    let last_read = calls.iter().rposition(|call| matches!(call.seen, Seen::Read { .. })).unwrap();
    let last_write =
        calls.iter().rposition(|call| matches!(call.seen, Seen::Written { .. })).unwrap();
    let version = calls[last_write].version().unwrap();
    let condition = Condition::Version(2);
    for (at, seen) in [
        (last_read, Seen::Read { version: 2, name: FIRST.into() }),
        (last_write, Seen::Written { version, name: LAST.into(), condition }),
        (last_read, Seen::Refused { condition: Condition::None }),
    ] {
        let mut forged = calls.clone();
        forged[at].seen = seen;
        assert!(misfit(&forged).is_some(), "{:?}", forged[at]);
    }
}
