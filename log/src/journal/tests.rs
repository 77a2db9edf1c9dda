//! The invariant: after a crash at any step, and whatever writes and syncs have failed, the log holds
//! every commit that was acknowledged, in order, and none that was refused before a later one was taken.

use std::io;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use redb::StorageBackend;

use super::Place;
use crate::simulation::{Disk, Image};
use crate::{Access, Batch, Draft, Log, LogError, ModelId, ModelVersion, Position, Version};

/// What the two files hold, and what has been said to the writer, at each moment.
#[derive(Default)]
struct World {
    random: Rng,
    failure_percent: u8,
    /// The log, and the journal.
    images: [Image; 2],
    acknowledged: Vec<String>,
    /// The batches that were refused or are under way, since the last that was taken.
    open: Vec<Vec<String>>,
    crashes: Vec<Crash>,
}

struct Crash {
    files: [Vec<u8>; 2],
    acknowledged: Vec<String>,
    open: Vec<Vec<String>>,
}

#[derive(Clone, Default)]
struct Disks {
    log: Disk,
    journal: Arc<Mutex<Disk>>,
    world: Arc<Mutex<World>>,
}

impl Disks {
    fn holding([log, journal]: [Vec<u8>; 2]) -> Self {
        Self {
            log: Disk::holding(log),
            journal: Arc::new(Disk::holding(journal).into()),
            ..Self::default()
        }
    }

    fn open(&self) -> Result<Log, LogError> {
        let log = Log::writer(
            &|_| Ok(self.log.medium()),
            Some(Box::new(self.clone())),
            Access::Exclusive,
            true,
        )?;
        log.allow_journal(|| Ok(()));
        Ok(log)
    }

    /// Before each operation, the power may be cut and the operation may fail.
    fn plague(&self, disk: &Disk, file: usize) {
        let disks = self.clone();
        disk.intercept(move |_, image| {
            let other = if file == 0 { disks.journal.lock().image() } else { disks.log.image() };
            let world = &mut *disks.world.lock();
            (world.images[file], world.images[1 - file]) = (image.clone(), other);
            if world.random.u8(..100) < 4 {
                let files =
                    world.images.each_ref().map(|image| image.after_power_cut(&mut world.random));
                world.crashes.push(Crash {
                    files,
                    acknowledged: world.acknowledged.clone(),
                    open: world.open.clone(),
                });
            }
            let fails = world.random.u8(..100) < world.failure_percent;
            if fails { Err(io::Error::other("the disk fails")) } else { Ok(()) }
        });
    }
}

impl Place for Disks {
    fn read(&self) -> io::Result<Vec<u8>> {
        Ok(self.journal.lock().cached())
    }

    fn create(&self) -> io::Result<Box<dyn StorageBackend>> {
        let disk = Disk::default();
        self.plague(&disk, 1);
        *self.journal.lock() = disk.clone();
        Ok(Box::new(disk))
    }

    fn remove(&self) -> io::Result<()> {
        *self.journal.lock() = Disk::default();
        Ok(())
    }
}

fn append(log: &Log, messages: &[String]) -> Result<(), LogError> {
    let mut batch = Batch::after(log);
    for message in messages {
        let version = Version(batch.next_position().0);
        let subject = Some(ModelVersion { model: ModelId(1), version });
        batch.push(Draft { subject, message: message.clone(), ..Draft::default() }, &[])?;
    }
    batch.append_to(log)
}

fn messages(log: &Log) -> Vec<String> {
    let reader = log.read().unwrap();
    let last = reader.last_version(ModelId(1)).unwrap().unwrap_or_default();
    let at = |version| ModelVersion { model: ModelId(1), version: Version(version) };
    (1..=last.0).map(|version| reader.commit_of(at(version)).unwrap().message.clone()).collect()
}

#[test]
fn no_crash_and_no_failed_write_loses_or_invents_a_commit() {
    let mut recovered_from_journals = 0;
    for seed in 0..24 {
        let disks = Disks::default();
        let log = disks.open().unwrap();
        disks.plague(&disks.log, 0);
        let mut random = Rng::with_seed(seed);
        disks.world.lock().random = random.fork();
        for number in 0..150 {
            let batch: Vec<_> =
                (0..random.usize(1..4)).map(|part| format!("{number}.{part}")).collect();
            disks.world.lock().failure_percent =
                if number % 50 > 40 { [0, 10, 60][random.usize(..3)] } else { 0 };
            disks.world.lock().open.push(batch.clone());
            if append(&log, &batch).is_ok() {
                let mut world = disks.world.lock();
                world.acknowledged.extend(batch);
                world.open.clear();
            }
            if random.u8(..40) == 0 {
                let _ = log.flush();
            }
        }
        disks.world.lock().failure_percent = 0;
        let acknowledged = disks.world.lock().acknowledged.clone();
        assert_eq!(messages(&log), acknowledged, "seed {seed}");
        drop(log);

        for Crash { files, acknowledged, open } in std::mem::take(&mut disks.world.lock().crashes) {
            let without_journal = Disk::holding(files[0].clone()).log(Access::Exclusive).unwrap();
            recovered_from_journals +=
                usize::from(messages(&without_journal).len() < acknowledged.len());
            let log = Disks::holding(files).open().unwrap();
            let found = messages(&log);
            let more = found
                .strip_prefix(&acknowledged[..])
                .unwrap_or_else(|| panic!("seed {seed} loses a commit"));
            assert!(
                more.is_empty() || open.iter().any(|batch| batch == more),
                "seed {seed}: {more:?}"
            );
            log.verify(Position(found.len() as u64), |_| ()).unwrap();
        }
    }
    assert!(recovered_from_journals > 50, "{recovered_from_journals}");
}

#[test]
fn damage_to_a_journal_is_never_taken_for_a_torn_write() {
    let disks = Disks::default();
    let log = disks.open().unwrap();
    let all: Vec<_> = (0..25).map(|number| number.to_string()).collect();
    all.chunks(1).for_each(|batch| append(&log, batch).unwrap());
    let files = [disks.log.cached(), disks.read().unwrap()];
    let mut refused = 0;
    for at in (0..24).chain((4096..6200).step_by(7)) {
        let mut damaged = files.clone();
        damaged[1][at] ^= 1 << (at % 8);
        match Disks::holding(damaged).open() {
            Ok(log) => assert_eq!(messages(&log), all, "byte {at}"),
            Err(error) => refused += usize::from(error.is_in_file()),
        }
    }
    assert!(refused > 100, "{refused}");
}
