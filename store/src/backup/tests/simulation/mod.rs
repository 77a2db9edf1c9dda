//! Several clients with limited tokens import, write, branch, merge, retry and delete at once,
//! while the disk fails syncs, fills up and loses power.
//!
//! The clients note in a [ledger](ledger) what they sent and what they were told. After each crash
//! the store is opened and held against that, and against a [plain model](plain) of what the
//! requests in its log should have made.
//!
//! A seed fixes what the clients ask for and how the disk behaves, but not how threads take turns;
//! so a failure prints the ledger. `ANNEX_CRASH_POINTS` sets the length, and `ANNEX_SEED` the start.

mod client;
mod faults;
mod ledger;
mod plain;

use std::sync::Arc;

use annex_log::simulation::{Disk, Operation};
use fastrand::Rng;
use parking_lot::Mutex;

use self::client::{CLIENTS, Client};
use self::faults::Faults;
use self::ledger::{Counts, Ledger};
use super::power_cuts::Moment;
use super::{Files, files, open, put_files};

const DEFAULT_CRASH_POINTS: u64 = 1000;

/// How often the store of one run is started, and how many requests each client then makes.
const LIVES: usize = 3;
const REQUESTS: usize = 7;

/// A disk and a snapshot folder as a crash has left them, and what the clients knew by then.
struct Crash {
    disk: Disk,
    snapshots: Files,
    ledger: Ledger,
}

impl Crash {
    fn by_power_cut(moment: &Moment, ledger: &Ledger, random: &mut Rng) -> Self {
        Self {
            disk: Disk::holding(moment.log.after_power_cut(random)),
            snapshots: moment.snapshots_after_cut(random),
            ledger: ledger.as_of(moment.acknowledged),
        }
    }

    /// Opens the store and checks it. From here on, what it holds counts as acknowledged.
    fn recover(mut self, seed: u64) -> Running {
        let folder = tempfile::tempdir().unwrap();
        put_files(&folder.path().join("snapshots"), self.snapshots);
        let checked = open(folder.path(), &self.disk)
            .map_err(|error| format!("the store does not open: {error}"))
            .and_then(|store| self.ledger.check(&store).map(|()| store));
        let store = checked.unwrap_or_else(|fault| panic!("{}\nseed {seed}: {fault}", self.ledger));
        Running { store, folder, disk: self.disk, ledger: self.ledger }
    }
}

struct Running {
    store: crate::Store,
    folder: tempfile::TempDir,
    disk: Disk,
    ledger: Ledger,
}

impl Running {
    /// Lets the clients work on a failing disk. Gives the moments at which the power might have
    /// failed, each with the length of the ledger, and the crash of killing the process at the end.
    fn work(self, secrets: &[String], life: usize, random: &mut Rng) -> (Vec<Moment>, Crash) {
        let Self { store, folder, disk, ledger } = self;
        let ledger = Arc::new(Mutex::new(ledger));
        let moments = Arc::new(Mutex::new(Vec::new()));
        let snapshots = folder.path().join("snapshots");
        let mut faults = Faults::new(random.fork());
        let mut chance = random.fork();
        let known = ledger.clone();
        let noted = moments.clone();
        let path = snapshots.clone();
        // The disk is held still meanwhile, so the ledger has nothing that the image lacks.
        disk.intercept(move |operation, image| {
            if chance.u8(..if operation == Operation::Sync { 2 } else { 24 }) == 0 {
                let acknowledged = known.lock().len();
                let moment = Moment { log: image.clone(), snapshots: files(&path), acknowledged };
                noted.lock().push(moment);
            }
            faults.meet(operation)
        });
        std::thread::scope(|scope| {
            for (number, secret) in secrets.iter().enumerate() {
                let store = store.authenticate(Some(secret)).unwrap();
                let mut client = Client::new(number, life, store, &ledger, &disk, random.fork());
                scope.spawn(move || client.work(REQUESTS));
            }
        });
        let ledger = ledger.lock().clone();
        let killed = Crash { disk: disk.after_kill(), snapshots: files(&snapshots), ledger };
        let moments = std::mem::take(&mut *moments.lock());
        (moments, killed)
    }
}

/// One store's whole life.
fn run(seed: u64, counts: &mut Counts) {
    let mut random = Rng::with_seed(seed);
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    let (secrets, ledger) = client::set_up(&store);
    assert_eq!(secrets.len(), CLIENTS);
    let mut running = Running { store, folder, disk, ledger };
    for life in 0..LIVES {
        let (moments, killed) = running.work(&secrets, life, &mut random);
        let ledger = killed.ledger.clone();
        counts.add_life(&ledger);
        // The last is the cut after everything, which may take no write that was acknowledged.
        let end = Moment {
            log: killed.disk.image(),
            snapshots: killed.snapshots.clone(),
            acknowledged: ledger.len(),
        };
        for moment in moments.iter().chain([&end]) {
            Crash::by_power_cut(moment, &ledger, &mut random).recover(seed);
            counts.crash_points += 1;
        }
        let next = match random.choice(&moments).filter(|_| random.bool()) {
            Some(moment) => Crash::by_power_cut(moment, &ledger, &mut random),
            None => killed,
        };
        running = next.recover(seed);
        counts.crash_points += 1;
    }
}

#[test]
fn whatever_fails_every_acknowledged_write_is_there_once_and_nothing_else_is() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let crash_points = number("ANNEX_CRASH_POINTS").unwrap_or(DEFAULT_CRASH_POINTS);
    let mut counts = Counts::default();
    for seed in number("ANNEX_SEED").unwrap_or(0).. {
        run(seed, &mut counts);
        if counts.crash_points >= crash_points {
            break;
        }
    }
    println!("{counts:#?}");
    counts.check_that_everything_happened();
}
