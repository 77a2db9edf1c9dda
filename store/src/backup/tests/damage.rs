//! Changed bytes in the log and in snapshots.

use annex_log::{ModelVersion, Position, Version};
use fastrand::Rng;

use super::*;
use crate::ErrorKind;

const PAGE_BYTES: usize = 4096;

/// Reads all of a store. Says whether any damage was reported.
fn is_reported(store: Result<Store>, place: &str) -> bool {
    let is_damage = |error: &crate::Error| {
        assert_eq!(error.kind(), ErrorKind::Damaged, "{place}: {error}");
        true
    };
    let store = match store {
        Ok(store) => store,
        Err(error) => return is_damage(&error),
    };
    assert_eq!(commits(&store), STEPS, "{place}");
    let read = content(&store).inspect(|it| assert_eq!(it, expected(STEPS), "{place}"));
    let verified = store.verify(None);
    assert!(read.is_ok() || verified.is_err(), "{place}: verifying finds what a read finds");
    let errors = [read.err(), verified.err()];
    errors.iter().flatten().filter(|it| is_damage(it)).count() > 0
}

#[test]
fn a_changed_bit_in_the_log_is_harmless_or_reported() {
    let sound = fs::read(finished_store().path().join("log.redb")).unwrap();
    let pages: Vec<_> = sound.chunks(PAGE_BYTES).enumerate().filter(|it| it.1[0] != 0).collect();
    let mut reported = 0;
    for seed in 0..2000_usize {
        let mut random = Rng::with_seed(seed as u64);
        // A page's structure is at its start, and damage there is the hardest to notice.
        let reach = [8, 64, 320, PAGE_BYTES][random.usize(..4)];
        let at = random.choice(&pages).unwrap().0 * PAGE_BYTES + random.usize(..reach);
        let mut file = sound.clone();
        let folder = tempfile::tempdir().unwrap();
        file[at] ^= 1 << random.u8(..8);
        fs::write(folder.path().join("log.redb"), file).unwrap();
        // A writer checks every page when it opens the log. A reader has only the log's own checks.
        let mode = [OpenMode::Read, OpenMode::Read, OpenMode::Write, OpenMode::Exclusive][seed % 4];
        let store = Store::open(folder.path(), mode);
        reported += usize::from(is_reported(store, &format!("seed {seed}, byte {at}")));
    }
    println!("{reported} changed bits were reported");
    assert!(reported > 100);
}

#[test]
fn a_cut_log_is_reported() {
    let folder = finished_store();
    let path = folder.path().join("log.redb");
    let sound = fs::read(&path).unwrap();
    for length in [0, 5, 200, PAGE_BYTES, sound.len() / 2] {
        for mode in [OpenMode::Read, OpenMode::Write] {
            fs::write(&path, &sound[..length]).unwrap();
            assert!(is_reported(Store::open(folder.path(), mode), &format!("{length} bytes")));
        }
    }
}

#[test]
fn the_first_bad_commit_is_named() {
    let folder = finished_store();
    let store = Store::open(folder.path(), OpenMode::Read).unwrap();
    let hashes = [11, 26].map(|it| store.shared.log.read().unwrap().commit(Position(it)).unwrap());
    drop(store);
    let path = folder.path().join("log.redb");
    let mut file = fs::read(&path).unwrap();
    for at in 0..file.len() {
        if hashes.iter().any(|it| file[at..].starts_with(&it.hash().0)) {
            file[at] ^= 1;
        }
    }
    fs::write(&path, file).unwrap();
    let open = |mode| Store::open(folder.path(), mode);
    let written = open(OpenMode::Exclusive).map(drop).unwrap_err();
    let verified = open(OpenMode::Read).and_then(|it| it.verify(None)).unwrap_err();
    let backed_up = open(OpenMode::Read).and_then(|it| it.backup(None, &mut Vec::new()));
    for error in [written, verified, backed_up.unwrap_err()] {
        assert!(error.to_string().ends_with("damaged at commit 11"), "{error}");
    }
}

#[test]
fn every_damaged_cut_or_missing_snapshot_is_found_and_never_served() {
    let folder = finished_store();
    let snapshots = folder.path().join("snapshots");
    let sound = files(&snapshots);
    for (path, bytes) in &sound {
        for turn in 0..12 {
            let mut damaged = sound.clone();
            let at = (bytes.len() - 1) * turn / 11;
            match turn % 4 {
                0 => damaged.get_mut(path).unwrap().truncate(at),
                _ => damaged.get_mut(path).unwrap()[at] ^= 16,
            }
            for verifies_first in [true, false] {
                fs::remove_dir_all(&snapshots).unwrap();
                put_files(&snapshots, damaged.clone());
                let store = Store::open(folder.path(), OpenMode::Read).unwrap();
                if verifies_first {
                    let notes = store.verify(None).unwrap().notes;
                    assert!(notes[0].contains(&format!("{} is damaged", path.display())));
                    assert_eq!(store.verify(None).unwrap().notes, [""; 0]);
                }
                assert_eq!(content(&store).unwrap(), expected(STEPS));
            }
        }
        put_files(&snapshots, sound.clone());
        fs::remove_file(snapshots.join(path)).unwrap();
        let store = Store::open(folder.path(), OpenMode::Read).unwrap();
        assert_eq!(content(&store).unwrap(), expected(STEPS));
    }
}

#[test]
fn a_snapshot_with_sound_checksums_and_wrong_content_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path(), OpenMode::Write).unwrap();
    (0..7).for_each(|number| step(&store, number).unwrap());
    drop(store);

    let store = Store::open(folder.path(), OpenMode::Write).unwrap();
    let snapshots = &store.shared.snapshots;
    let catalog = store.shared.state(None).catalog;
    let north = catalog.model("north").unwrap();
    let mut stale = snapshots.view(&north.lineage, Version(4)).unwrap();
    let head = ModelVersion { model: north.id, version: Version(5) };
    let commit = store.shared.log.read().unwrap().commit_of(head).unwrap();
    snapshots.keep(snapshots.seal(&mut stale).unwrap(), &commit);
    assert_ne!(content(&store).unwrap(), expected(7));

    let [note] = store.verify(None).unwrap().notes.try_into().unwrap();
    assert!(note.contains("3/5.layer differs from a replay"), "{note}");
    assert_eq!(content(&store).unwrap(), expected(7));
}

#[test]
fn a_log_that_a_crash_left_half_made_is_made_again() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("format"), "").unwrap();
    fs::write(folder.path().join("log.tmp"), [0; PAGE_BYTES]).unwrap();
    step(&Store::open(folder.path(), OpenMode::Write).unwrap(), 0).unwrap();
    assert!(!files(folder.path()).keys().any(|it| is_temporary(it)));
}
