//! Real nodes of a cluster on this machine. The fault series in `faults/` uses this too.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use serde_json::Value as Json;

/// Far longer than anything should take. It only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(90);

/// Below the ports that the system hands out, so that no connection takes one while its node is down.
pub(crate) fn free_port() -> u16 {
    let ports = std::iter::repeat_with(|| fastrand::u16(10_000..32_000));
    ports.take(1000).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "never: {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

pub(crate) struct Nodes {
    binary: PathBuf,
    folder: PathBuf,
    /// Where each listens, and where the others are told to reach it.
    pub(crate) ports: Vec<u16>,
    pub(crate) advertised: Vec<String>,
    /// How many are in the list that each is started with.
    pub(crate) listed: usize,
    /// More arguments for `serve`, and for all commands.
    pub(crate) serve_options: Vec<String>,
    pub(crate) options: Vec<String>,
    processes: Vec<Option<Child>>,
}

impl Nodes {
    /// Nodes `n0`, `n1` and so on, none of which runs yet. Each has a folder and a log of its name.
    pub(crate) fn new(binary: &Path, folder: &Path, count: usize) -> Self {
        let ports: Vec<_> = (0..count).map(|_| free_port()).collect();
        Self {
            binary: binary.to_owned(),
            folder: folder.to_owned(),
            advertised: ports.iter().map(|port| format!("http://127.0.0.1:{port}")).collect(),
            ports,
            listed: count,
            serve_options: Vec::new(),
            options: Vec::new(),
            processes: (0..count).map(|_| None).collect(),
        }
    }

    pub(crate) fn address(&self, node: usize) -> String {
        format!("127.0.0.1:{}", self.ports[node])
    }

    pub(crate) fn addresses(&self) -> Vec<String> {
        (0..self.ports.len()).map(|node| self.address(node)).collect()
    }

    pub(crate) fn store(&self, node: usize) -> PathBuf {
        self.folder.join(format!("n{node}"))
    }

    pub(crate) fn log(&self, node: usize) -> String {
        std::fs::read_to_string(self.store(node).with_extension("log")).unwrap_or_default()
    }

    /// Starts a node unless it runs, and waits until it listens or has ended.
    pub(crate) fn start(&mut self, node: usize) {
        if self.pid(node).is_some() {
            return;
        }
        let listed = (0..self.ports.len()).filter(|other| *other < self.listed || *other == node);
        let list: Vec<_> =
            listed.map(|other| format!("n{other}={}", self.advertised[other])).collect();
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.store(node).with_extension("log"));
        // Beyond a limit on its files, a write fails; the signal that comes with that must not end it.
        let mut command = Command::new("/bin/sh");
        command.args(["-c", r#"trap "" XFSZ; exec "$0" serve "$@""#]).arg(&self.binary);
        command.args(["--data", &format!("n{node}"), "--node", &format!("n{node}")]);
        command.args(["--listen", &self.address(node), "--cluster", &list.join(",")]);
        command.args(&self.serve_options).args(&self.options).current_dir(&self.folder).env_clear();
        let mut child = command.stdout(Stdio::piped()).stderr(log.unwrap()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        self.processes[node] = Some(child);
    }

    /// None unless it runs.
    pub(crate) fn pid(&mut self, node: usize) -> Option<Pid> {
        self.processes[node].take_if(|child| child.try_wait().unwrap().is_some());
        self.processes[node].as_ref().map(Pid::from_child)
    }

    pub(crate) fn signal(&mut self, node: usize, signal: Signal) {
        self.pid(node).into_iter().for_each(|pid| kill_process(pid, signal).unwrap());
    }

    pub(crate) fn stop(&mut self, node: usize, signal: Signal) {
        self.signal(node, signal);
        self.processes[node].take().into_iter().for_each(|mut child| _ = child.wait().unwrap());
    }

    /// From now on, until it is started again, a node can write next to nothing.
    pub(crate) fn fill_disk(&mut self, node: usize) {
        let limit = Rlimit { current: Some(16 << 10), maximum: None };
        self.pid(node).into_iter().for_each(|pid| _ = prlimit(Some(pid), Resource::Fsize, limit));
    }

    /// A command for one node, or for all.
    pub(crate) fn command(&self, node: Option<usize>, line: &str) -> Command {
        let servers = node.map_or_else(|| self.addresses().join(","), |node| self.address(node));
        let mut command = Command::new(&self.binary);
        command.args(line.split(' ')).args(["--server", &servers]).args(&self.options);
        command.current_dir(&self.folder).env_clear();
        command
    }

    /// The JSON that a command prints, or its error.
    pub(crate) fn run(&self, node: Option<usize>, line: &str) -> Result<Vec<Json>, String> {
        let output = self.command(node, line).arg("--json").output().unwrap();
        if !output.status.success() {
            return Err(String::from_utf8(output.stderr).unwrap());
        }
        Ok(String::from_utf8(output.stdout)
            .unwrap()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect())
    }

    fn status_when(&self, what: &str, holds: impl Fn(&[Json]) -> bool) -> Vec<Json> {
        let mut askees =
            (0..self.ports.len()).cycle().filter(|node| self.processes[*node].is_some());
        let has_leader =
            |status: &[Json]| status.iter().filter(|node| node["role"] == "leader").count() == 1;
        eventually(what, || {
            self.run(askees.next(), "cluster status")
                .ok()
                .filter(|status| has_leader(status) && holds(status))
        })
    }

    pub(crate) fn leader(&self) -> usize {
        let status = self.status_when("a leader", |_| true);
        let leader = status.iter().find(|node| node["role"] == "leader").unwrap();
        leader["node"].as_str().unwrap()[1..].parse().unwrap()
    }

    /// Waits until just so many nodes vote, and gives the status.
    pub(crate) fn with_voters(&self, count: usize) -> Vec<Json> {
        let votes = |node: &&Json| node["role"] == "leader" || node["role"] == "follower";
        self.status_when("all vote", |status| status.iter().filter(votes).count() == count)
    }

    /// Waits until all members have the same head, and has each verify it.
    pub(crate) fn assert_all_agree(&self) {
        let status = self.status_when("the same head", |status| {
            status.iter().all(|node| node["head"] == status[0]["head"])
        });
        for node in status {
            let verified =
                self.run(node["node"].as_str().unwrap()[1..].parse().ok(), "verify").unwrap();
            assert_eq!(verified[0]["head"], node["head"]);
        }
    }
}

impl Drop for Nodes {
    fn drop(&mut self) {
        for node in 0..self.ports.len() {
            self.stop(node, Signal::KILL);
            if std::thread::panicking() {
                let log = self.log(node);
                let last: Vec<_> = log.lines().rev().take(12).collect();
                last.iter().rev().for_each(|line| eprintln!("n{node}: {line}"));
            }
        }
    }
}

/// An IFC file of so many materials, of a kilobyte each, that compresses badly.
pub(crate) fn noise(materials: usize, random: &mut fastrand::Rng) -> String {
    let mut file = String::from("ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('IFC4'));\nENDSEC;\nDATA;\n");
    for id in 1..=materials {
        file.extend(["#", &id.to_string(), "=IFCMATERIAL('"]);
        file.extend(std::iter::repeat_with(|| random.alphanumeric()).take(1000));
        file += "',$,$);\n";
    }
    file + "ENDSEC;\nEND-ISO-10303-21;\n"
}
