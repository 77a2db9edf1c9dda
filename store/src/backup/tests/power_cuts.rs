//! Cutting the power at every sync of the log, and at every step of writing a snapshot.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use annex_log::simulation::{Image, Operation};
use fastrand::Rng;
use parking_lot::Mutex;

use super::*;

const CRASH_POINTS: usize = 1200;

/// The disk at a moment when the power might fail.
pub(super) struct Moment {
    pub(super) log: Image,
    pub(super) snapshots: Files,
    /// How many steps had been acknowledged.
    pub(super) acknowledged: usize,
}

impl Moment {
    /// Cuts the power, and checks all that a store promises afterwards.
    pub(super) fn cut_power(&self, seed: usize) {
        let mut random = Rng::with_seed(seed as u64);
        let folder = tempfile::tempdir().unwrap();
        let mut disk = Disk::holding(self.log.after_power_cut(&mut random));
        if seed.is_multiple_of(4) {
            disk = cut_during_repair(&disk, &mut random);
        }
        put_files(&folder.path().join("snapshots"), self.snapshots_after_cut(&mut random));

        let store = open(folder.path(), &disk).unwrap_or_else(|it| panic!("seed {seed}: {it}"));
        let found = commits(&store);
        assert!((self.acknowledged..=self.acknowledged + 1).contains(&found), "seed {seed}");
        assert_eq!(content(&store).unwrap(), expected(found), "seed {seed}");
        assert!(store.shared.log.read().unwrap().blob(abandoned_blob().reference()).is_err());

        let retried = self.acknowledged.saturating_sub(1)..STEPS.min(self.acknowledged + 1);
        retried.clone().for_each(|number| step(&store, number).unwrap());
        assert_eq!(commits(&store), retried.end, "seed {seed}: a retry is applied once");
        assert_eq!(content(&store).unwrap(), expected(retried.end), "seed {seed}");
        let notes = store.verify(None).unwrap().notes;
        assert!(!notes.iter().any(|it| it.contains("differs")), "seed {seed}: {notes:?}");
        drop(store);
        assert!(!files(folder.path()).keys().any(|it| is_temporary(it)), "seed {seed}");
    }

    /// Any file may have lost its name, or be torn, though a layer is synced before it is named.
    pub(super) fn snapshots_after_cut(&self, random: &mut Rng) -> Files {
        let mut files = self.snapshots.clone();
        files.retain(|path, bytes| {
            if is_temporary(path) || random.u8(..8) == 0 {
                let start = random.usize(..=bytes.len());
                let end = random.usize(..=bytes.len());
                match bytes.get_mut(start..end) {
                    Some(lost) => lost.fill(0),
                    None => bytes.truncate(end),
                }
            }
            random.u8(..8) > 0
        });
        files
    }
}

/// The disk after the power has failed again, at one of the syncs of opening and closing it.
fn cut_during_repair(disk: &Disk, random: &mut Rng) -> Disk {
    let images = Arc::new(Mutex::new(Vec::new()));
    let noted = images.clone();
    disk.intercept(move |operation, image| {
        noted.lock().extend((operation == Operation::Sync).then(|| image.clone()));
        Ok(())
    });
    drop(disk.log(Access::Exclusive).unwrap());
    let images = images.lock();
    Disk::holding(random.choice(&*images).unwrap().after_power_cut(random))
}

fn moments_of_the_workload() -> Vec<Moment> {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    // A log gets its name only once it has been made.
    drop(disk.log(Access::Exclusive).unwrap());
    let moments = Arc::new(Mutex::new(Vec::new()));
    let acknowledged = Arc::new(AtomicUsize::new(0));
    let noted = moments.clone();
    let path = folder.path().join("snapshots");
    let note = Arc::new(move |acknowledged, log| {
        noted.lock().push(Moment { log, snapshots: files(&path), acknowledged });
    });
    // The disk is held still while a moment is noted, so that no step ends meanwhile.
    let note_sync = note.clone();
    let count = acknowledged.clone();
    disk.intercept(move |operation, image| {
        if operation == Operation::Sync {
            note_sync(count.load(Ordering::SeqCst), image.clone());
        }
        Ok(())
    });
    let log = disk.clone();
    let count = acknowledged.clone();
    annex_snapshot::simulation::intercept(folder.path(), move || {
        log.inspect(|image| note(count.load(Ordering::SeqCst), image.clone()));
        Ok(())
    });
    for steps in [0..STEPS / 2, STEPS / 2..STEPS] {
        let store = open(folder.path(), &disk).unwrap();
        for number in steps {
            step(&store, number).unwrap();
            acknowledged.fetch_add(1, Ordering::SeqCst);
        }
    }
    std::mem::take(&mut moments.lock())
}

#[test]
fn a_power_cut_loses_nothing_acknowledged_and_leaves_nothing_partial() {
    let moments = moments_of_the_workload();
    assert!((STEPS..CRASH_POINTS / 4).contains(&moments.len()));
    assert!(moments.iter().any(|it| it.snapshots.keys().any(|path| is_temporary(path))));
    println!("{CRASH_POINTS} cuts at {} moments", moments.len());
    for seed in 0..CRASH_POINTS {
        moments[seed * moments.len() / CRASH_POINTS].cut_power(seed);
    }
}
