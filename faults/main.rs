//! Seeded series of faults against a real cluster, while clients write, read, import and watch.
//!
//! The invariants: what the clients saw is linearizable, as porcupine-rs judges; each write is in the log
//! once; a watch tells each version once and in order; and in the end every node verifies the same head.
//!
//! `ANNEX_BINARY` names the program. `ANNEX_FAULTS` and `ANNEX_SEED` say how many faults, and which.
#![cfg(target_os = "linux")]

mod clients;
mod history;
#[path = "../tests/suite/cluster/nodes.rs"]
mod nodes;
mod relay;

use std::io::Read;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;

use crate::clients::Clients;
use crate::nodes::{Nodes, free_port};
use crate::relay::{Link, Relays};

/// Each cluster gets this many, which keeps its history short enough to check.
const FAULTS_PER_CLUSTER: u64 = 20;

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill,
    KillAll,
    Pause,
    Isolate,
    CutOneLink,
    DelayAll,
    FillDisk,
    LoseDisk,
    /// The leader is killed or paused just as a node that was away comes back.
    DuringCatchUp,
}

const FAULTS: [Fault; 12] = {
    use Fault::{
        CutOneLink, DelayAll, DuringCatchUp, FillDisk, Isolate, Kill, KillAll, LoseDisk, Pause,
    };
    [
        Kill,
        Pause,
        Isolate,
        FillDisk,
        DuringCatchUp,
        CutOneLink,
        DelayAll,
        KillAll,
        LoseDisk,
        Kill,
        Pause,
        Isolate,
    ]
};

fn number(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().unwrap())
}

fn sleep(millis: u64) {
    std::thread::sleep(Duration::from_millis(millis));
}

struct Trial {
    nodes: Nodes,
    relays: Arc<Relays>,
    random: Rng,
    runtime: tokio::runtime::Runtime,
    _folder: tempfile::TempDir,
}

impl Trial {
    fn new(seed: u64, count: usize) -> Self {
        let binary =
            PathBuf::from(std::env::var_os("ANNEX_BINARY").expect("ANNEX_BINARY is not set"));
        let folder = tempfile::tempdir().unwrap();
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let mut nodes = Nodes::new(&binary, folder.path(), count);
        let relays = Arc::new(Relays::default());
        for node in 0..count {
            let port = free_port();
            runtime.block_on(relays.open(port, node, nodes.ports[node]));
            nodes.advertised[node] = format!("http://127.0.0.1:{port}");
        }
        let mut trial =
            Self { nodes, relays, random: Rng::with_seed(seed), runtime, _folder: folder };
        trial.heal();
        trial.nodes.with_voters(count);
        trial
    }

    fn count(&self) -> usize {
        self.nodes.ports.len()
    }

    fn heal(&mut self) {
        self.relays.set(|_, _| Link::Whole);
        for node in 0..self.count() {
            self.nodes.signal(node, Signal::CONT);
            self.nodes.start(node);
            self.relays.note_process(node, self.nodes.pid(node));
        }
    }

    /// Two times in three it strikes the leader.
    fn inflict(&mut self, fault: Fault) {
        let count = self.count();
        let leader = self.nodes.leader();
        let other = (leader + self.random.usize(1..count)) % count;
        let (victim, bystander) =
            if self.random.u8(..3) > 0 { (leader, other) } else { (other, leader) };
        match fault {
            Fault::Kill => self.nodes.stop(victim, Signal::KILL),
            Fault::KillAll => (0..count).for_each(|node| self.nodes.stop(node, Signal::KILL)),
            Fault::Pause => self.nodes.signal(victim, Signal::STOP),
            Fault::Isolate => self.relays.set(|from, to| {
                if (from == victim) == (to == victim) { Link::Whole } else { Link::Cut }
            }),
            Fault::CutOneLink => self.relays.set(|from, to| {
                if (from, to) == (victim, bystander) { Link::Cut } else { Link::Whole }
            }),
            Fault::DelayAll => {
                let delay = Duration::from_millis(self.random.u64(5..120));
                self.relays.set(|_, _| Link::Delayed(delay));
            }
            Fault::FillDisk => self.nodes.fill_disk(victim),
            Fault::LoseDisk => {
                // Two disks lost at once are more than a cluster of three outlives.
                self.nodes.with_voters(count);
                self.nodes.stop(victim, Signal::KILL);
                std::fs::remove_dir_all(self.nodes.store(victim)).unwrap();
            }
            Fault::DuringCatchUp => {
                self.nodes.stop(other, Signal::KILL);
                sleep(1500);
                self.heal();
                sleep(self.random.u64(..400));
                self.nodes
                    .signal(leader, if self.random.bool() { Signal::KILL } else { Signal::STOP });
            }
        }
        sleep(self.random.u64(100..3000));
        if matches!(fault, Fault::FillDisk) {
            self.nodes.stop(victim, Signal::KILL);
        }
        self.heal();
        sleep(self.random.u64(..400));
    }
}

/// Gives how many calls were recorded, and whether they are linearizable.
fn run(seed: u64, faults: &[Fault], count: usize, accepts_stale: bool) -> (usize, bool) {
    let mut trial = Trial::new(seed, count);
    let clients =
        trial.runtime.block_on(Clients::start(trial.nodes.addresses(), seed, accepts_stale));
    let mut watch = trial.nodes.command(None, "watch walls --from 3 --json");
    let mut watch = watch.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut printed = watch.stdout.take().unwrap();
    let told = Arc::new(parking_lot::Mutex::new(Vec::new()));
    let heard = told.clone();
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = printed.read(&mut buffer) {
            heard.lock().extend_from_slice(&buffer[..length]);
        }
    });
    for fault in faults {
        println!("seed {seed}: {fault:?}");
        trial.inflict(*fault);
    }
    trial.nodes.with_voters(count);
    let history = trial.runtime.block_on(clients.stop());
    trial.nodes.assert_all_agree();

    let writes = history.writes();
    let versions = nodes::eventually("the watch has told all", || {
        let told = told.lock();
        let events =
            serde_json::Deserializer::from_slice(&told).into_iter::<serde_json::Value>().flatten();
        Some(events.map(|event| event["version"].as_u64().unwrap()).collect::<Vec<_>>())
            .filter(|versions| versions.len() >= writes.len())
    });
    watch.kill().and_then(|()| watch.wait()).unwrap();
    let expected: Vec<_> = (3..).take(writes.len()).collect();
    assert_eq!(
        (&writes, &versions),
        (&expected, &expected),
        "seed {seed}: each write makes one version, which is told once"
    );
    assert_eq!(trial.nodes.run(None, "model show walls").unwrap()[0]["version"], 2 + writes.len());
    for node in 0..count {
        assert!(
            !trial.nodes.log(node).contains("panicked"),
            "seed {seed}: {}",
            trial.nodes.log(node)
        );
    }
    (history.len(), history.is_linearizable())
}

#[test]
fn no_fault_makes_a_history_that_is_not_linearizable() {
    let faults = number("ANNEX_FAULTS", FAULTS.len() as u64);
    let first = number("ANNEX_SEED", 1);
    let clusters = faults.div_ceil(FAULTS_PER_CLUSTER);
    let at_once = number("ANNEX_CLUSTERS_AT_ONCE", 1);
    let series = |lane: u64| {
        let mut calls = 0;
        for cluster in (lane..clusters).filter(|cluster| cluster % at_once == lane) {
            let seed = first + cluster;
            let length = FAULTS_PER_CLUSTER.min(faults - cluster * FAULTS_PER_CLUSTER);
            let mut faults: Vec<_> =
                (0..length).zip(FAULTS.into_iter().cycle()).map(|(_, fault)| fault).collect();
            Rng::with_seed(seed).shuffle(&mut faults);
            let (recorded, is_linearizable) =
                run(seed, &faults, if seed.is_multiple_of(4) { 5 } else { 3 }, false);
            assert!(is_linearizable && recorded > 100, "seed {seed}");
            calls += recorded;
        }
        calls
    };
    let calls: usize = std::thread::scope(|scope| {
        let lanes: Vec<_> = (0..at_once).map(|lane| scope.spawn(move || series(lane))).collect();
        lanes.into_iter().map(|lane| lane.join().unwrap()).sum()
    });
    println!("{faults} faults on {clusters} clusters: {calls} calls are linearizable");
}

#[test]
fn the_check_fails_when_reads_may_be_stale() {
    let faults = [Fault::DelayAll, Fault::Isolate, Fault::Isolate, Fault::DelayAll];
    assert!(!run(1, &faults, 3, true).1);
}
