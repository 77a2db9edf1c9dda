//! Failing each write in turn, and filling the disk.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use annex_log::simulation::Operation;
use parking_lot::Mutex;

use super::power_cuts::Moment;
use super::*;
use crate::ErrorKind;

/// Fails one operation, or every one from it on.
#[derive(Clone)]
struct Fault {
    at: usize,
    lasts: bool,
    operations: Arc<AtomicUsize>,
}

impl Fault {
    fn new(at: usize, lasts: bool) -> Self {
        Self { at, lasts, operations: Arc::default() }
    }

    fn next(&self) -> io::Result<()> {
        let number = self.operations.fetch_add(1, Ordering::SeqCst);
        let fails = number == self.at || (self.lasts && number > self.at);
        if fails { Err(io::Error::other("the disk failed")) } else { Ok(()) }
    }

    fn has_struck(&self) -> bool {
        self.operations.load(Ordering::SeqCst) > self.at
    }
}

/// Makes every step, each after failing it at every one of its operations in turn.
fn fail_each_write_of_the_log(lasts: bool) {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    let mut failures = 0;
    for number in 0..STEPS {
        for at in 0.. {
            let fault = Fault::new(at, lasts);
            let armed = fault.clone();
            disk.intercept(move |_, _| armed.next());
            let outcome = step(&store, number);
            disk.intercept(|_, _| Ok(()));
            assert!(outcome.is_ok() || fault.has_struck(), "step {number}, operation {at}");
            let Err(error) = outcome else { break };
            assert!(error.to_string().contains("the disk failed"), "{error}");
            assert_eq!(content(&store).unwrap(), expected(number));
            let last = store.shared.log.read().unwrap().last_commit().unwrap();
            assert_eq!(last.map_or(0, |it| it.position().0), number as u64);
            failures += 1;
            let snapshots = Files::new();
            Moment { log: disk.image(), snapshots, acknowledged: number }.cut_power(failures);
        }
    }
    println!("{failures} failed writes");
    assert!(failures > 4 * STEPS);
    assert_eq!(store.verify(None).unwrap().commits, STEPS as u64);
    drop(store);
    assert_eq!(content(&open(folder.path(), &disk).unwrap()).unwrap(), expected(STEPS));
}

#[test]
fn a_write_that_fails_once_changes_nothing() {
    fail_each_write_of_the_log(false);
}

#[test]
fn a_disk_that_fails_for_a_while_is_used_again_without_a_restart() {
    fail_each_write_of_the_log(true);
}

#[test]
fn another_commit_takes_the_place_of_one_whose_sync_failed() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    (0..3).for_each(|number| step(&store, number).unwrap());
    disk.intercept(
        |it, _| if it == Operation::Sync { Err(io::Error::other("no")) } else { Ok(()) },
    );
    step(&store, 17).unwrap_err();
    disk.intercept(|_, _| Ok(()));
    (3..STEPS).for_each(|number| step(&store, number).unwrap());
    assert_eq!(content(&store).unwrap(), expected(STEPS));
    assert_eq!(store.verify(None).unwrap().commits, STEPS as u64);
}

#[test]
fn a_snapshot_that_cannot_be_written_costs_nothing_but_time() {
    for at in 0.. {
        let folder = tempfile::tempdir().unwrap();
        let disk = Disk::default();
        let fault = Fault::new(at / 2, at % 2 == 1);
        let armed = fault.clone();
        annex_snapshot::simulation::intercept(folder.path(), move || armed.next());
        let store = open(folder.path(), &disk).unwrap();
        (0..STEPS).for_each(|number| step(&store, number).unwrap());
        assert_eq!(content(&store).unwrap(), expected(STEPS));
        drop(store);
        assert!(!files(folder.path()).keys().any(|it| is_temporary(it)));
        let has_struck = fault.has_struck();

        let store = open(folder.path(), &disk).unwrap();
        assert_eq!(content(&store).unwrap(), expected(STEPS));
        assert_eq!(store.verify(None).unwrap().notes, [""; 0]);
        if !has_struck {
            println!("{at} failed snapshot writes");
            return assert!(at > 40);
        }
    }
}

#[test]
fn on_a_full_disk_reads_go_on_and_writes_resume_once_there_is_room() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    (0..6).for_each(|number| step(&store, number).unwrap());
    let full = || Err(io::ErrorKind::StorageFull.into());
    disk.intercept(move |it, _| if it == Operation::Fill { full() } else { Ok(()) });
    annex_snapshot::simulation::intercept(folder.path(), full);

    let held = store.shared.log.read().unwrap();
    let stuck = (6..STEPS).find(|number| step(&store, *number).is_err()).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..50).map(|_| step(&store, stuck)).find(Result::is_ok));
        while !writer.is_finished() {
            assert_eq!(content(&store).unwrap(), expected(stuck));
            assert_eq!(store.backup(None, &mut io::sink()).unwrap().commits, stuck as u64);
        }
        assert!(writer.join().unwrap().is_none());
    });
    assert_eq!(held.last_commit().unwrap().unwrap().position().0, stuck as u64);
    let error = step(&store, stuck).unwrap_err();
    assert!(error.kind() == ErrorKind::Exhausted && error.to_string().contains("make room"));
    store.look_after_writer().unwrap();
    assert!(store.write_failure().is_some());

    disk.intercept(|_, _| Ok(()));
    store.look_after_writer().unwrap();
    assert!(store.write_failure().is_none(), "it resumes with no write to ask for it");
    (stuck..STEPS).for_each(|number| step(&store, number).unwrap());
    assert_eq!(content(&store).unwrap(), expected(STEPS));
    assert_eq!(store.verify(None).unwrap().commits, STEPS as u64);
}

/// A store whose log is far larger than what one commit reads.
fn large_store(folder: &Path, disk: &Disk) -> Store {
    let store = open(folder, disk).unwrap();
    (0..3).for_each(|number| step(&store, number).unwrap());
    for number in 0..40 {
        set_label(&store, "north", 6, &noise(50_000 + number)).unwrap();
    }
    store
}

#[test]
fn writes_that_keep_failing_do_not_keep_reading_the_log() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = large_store(folder.path(), &disk);
    let log_bytes = 40 * 50_000;
    let large = noise(3_000_000);
    let before = disk.read_bytes();
    let is_full = |operation| operation == Operation::Fill;
    let full = || Err(io::ErrorKind::StorageFull.into());
    disk.intercept(move |operation, _| if is_full(operation) { full() } else { Ok(()) });
    for _ in 0..20 {
        set_label(&store, "north", 1, &large).unwrap_err();
    }
    assert!(disk.read_bytes() - before < log_bytes / 2);

    // Now there is room for small commits, and one client goes on trying a large one.
    let too_large = Arc::new(AtomicUsize::new(0));
    let refusals = too_large.clone();
    disk.intercept(move |operation, _| {
        let is_refused = is_full(operation) && refusals.swap(0, Ordering::SeqCst) > 0;
        if is_refused { full() } else { Ok(()) }
    });
    set_label(&store, "north", 1, "resumed").unwrap();
    let before = disk.read_bytes();
    for number in 0..5 {
        too_large.store(1, Ordering::SeqCst);
        set_label(&store, "north", 1, &noise(3_000_000 << (number % 2))).unwrap_err();
        set_label(&store, "north", 2, &number.to_string()).unwrap();
    }
    assert!(disk.read_bytes() - before < log_bytes);
    assert_eq!([1, 2].map(|id| label(&store, "north", id)), ["resumed", "4"]);
}

#[test]
fn a_restart_builds_on_nothing_that_a_failed_sync_left_in_the_cache() {
    for seed in 0..20 {
        let folder = tempfile::tempdir().unwrap();
        let disk = Disk::default();
        let store = open(folder.path(), &disk).unwrap();
        (0..3).for_each(|number| step(&store, number).unwrap());
        // The process is killed just after the sync has failed, before it can do anything about it.
        let killed = Arc::new(Mutex::new(None));
        let noted = killed.clone();
        disk.intercept(move |operation, image| {
            if operation == Operation::Sync {
                noted.lock().get_or_insert_with(|| Disk::after_failed_sync(image, seed));
            }
            Ok(())
        });
        set_label(&store, "north", 1, &noise(9000)).unwrap();
        let disk = killed.lock().take().unwrap();

        let store = open(folder.path(), &disk).unwrap();
        set_label(&store, "north", 2, "after").unwrap();
        let disk = Disk::holding(disk.image().synced().to_vec());
        let store = open(folder.path(), &disk).unwrap();
        store.verify(None).unwrap();
        assert_eq!(label(&store, "north", 2), "after");
    }
}
