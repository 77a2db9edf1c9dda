use super::*;
use crate::ErrorKind;

fn back_up(store: &Store, since: Option<&str>) -> (Vec<u8>, String) {
    let mut file = Vec::new();
    let head = store.backup(since, &mut file).unwrap().head;
    assert_eq!(Store::backup_head(&file[..]).unwrap(), head);
    (file, head)
}

#[test]
fn backups_made_while_others_write_restore_to_the_same_history() {
    let scratch = tempfile::tempdir().unwrap();
    let store = Store::open(scratch.path().join("live"), OpenMode::Exclusive).unwrap();
    let mut backups = vec![back_up(&store, None)];
    let mut back_up_more = || backups.push(back_up(&store, Some(&backups.last().unwrap().1)));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..STEPS).for_each(|number| step(&store, number).unwrap()));
        while !writer.is_finished() {
            back_up_more();
            assert_eq!(store.verify(None).unwrap().notes, [""; 0]);
        }
    });
    back_up_more();

    let folder = scratch.path().join("new/store");
    let files = backups.iter().map(|it| &it.0[..]);
    let verified = restore(&folder, &files.collect::<Vec<_>>()).unwrap();
    assert_eq!((verified.commits, &verified.head), (STEPS as u64, &backups.last().unwrap().1));
    let restored = Store::open(folder, OpenMode::Write).unwrap();
    assert_eq!(content(&restored).unwrap(), expected(STEPS));
    assert!(back_up(&restored, None) == back_up(&store, None), "rows are copied byte for byte");
    step(&restored, STEPS - 1).unwrap();
    assert_eq!(commits(&restored), STEPS, "request ids are restored too");
}

#[test]
fn a_cut_or_changed_backup_is_refused_and_leaves_nothing() {
    let scratch = finished_store();
    let (sound, _) = back_up(&Store::open(scratch.path(), OpenMode::Read).unwrap(), None);
    let target = scratch.path().join("new/store");
    let edges = (0..80).chain(sound.len() - 80..sound.len());
    for (turn, at) in edges.chain((80..sound.len()).step_by(211)).enumerate() {
        let mut changed = sound.clone();
        changed[at] ^= 1 << (at % 8);
        for file in [&changed[..], &sound[..at], &[&sound[..], &[0]].concat()] {
            assert_eq!(Store::backup_head(file).unwrap_err().kind(), ErrorKind::Invalid, "{at}");
            if turn % 40 == 0 {
                assert_eq!(restore(&target, &[file]).unwrap_err().kind(), ErrorKind::Invalid);
                assert!(!scratch.path().join("new").exists());
            }
        }
    }
}

#[test]
fn a_restore_needs_an_empty_folder_and_its_backups_in_order() {
    let scratch = tempfile::tempdir().unwrap();
    let empty = tempfile::tempdir().unwrap();
    let store = Store::open(scratch.path(), OpenMode::Exclusive).unwrap();
    step(&store, 0).unwrap();
    let (whole, head) = back_up(&store, None);
    step(&store, 1).unwrap();
    let (later, _) = back_up(&store, Some(&head));
    let unknown = store.backup(Some(&"1".repeat(64)), &mut Vec::new());
    assert_eq!(unknown.unwrap_err().kind(), ErrorKind::NotFound);

    let before = files(scratch.path());
    assert_eq!(restore(scratch.path(), &[&whole]).unwrap_err().kind(), ErrorKind::Refused);
    assert!(files(scratch.path()) == before);
    for order in [&[&later[..]][..], &[&whole, &whole], &[&whole, &later, &later]] {
        assert!(restore(empty.path(), order).unwrap_err().to_string().contains("in order"));
        assert_eq!(fs::read_dir(empty.path()).unwrap().count(), 0);
    }
    assert_eq!(restore(empty.path(), &[&whole, &later]).unwrap().commits, 2);
}

#[test]
fn a_noted_head_proves_that_history_was_not_rewritten() {
    let folders = [finished_store(), finished_store()];
    let [ours, rewritten] = folders.each_ref().map(|it| Store::open(it, OpenMode::Write).unwrap());
    let noted = ours.verify(None).unwrap();
    assert!(noted.snapshots >= 4 && noted.notes.is_empty(), "{noted:?}");
    step(&ours, STEPS).unwrap();
    assert_ne!(ours.verify(Some(&noted.head)).unwrap().head, noted.head);
    assert_eq!(rewritten.verify(Some(&noted.head)).unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(ours.verify(Some("abc")).unwrap_err().kind(), ErrorKind::Invalid);

    let missing = Store::open(folders[0].path().join("missing"), OpenMode::Read).unwrap();
    assert_eq!(missing.verify(None).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn what_a_killed_restore_left_is_removed_but_a_living_one_is_left_alone() {
    let source = finished_store();
    let mut backup = Vec::new();
    Store::open(source.path(), OpenMode::Read).unwrap().backup(None, &mut backup).unwrap();
    let interrupted = || {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir_all(folder.path().join("restoring.tmp/store")).unwrap();
        fs::write(folder.path().join("restoring.tmp/store/log.redb"), "half a log").unwrap();
        folder
    };
    let retried = interrupted();
    let nearly_done = interrupted();
    for mode in [OpenMode::Read, OpenMode::Exclusive] {
        let error = Store::open(retried.path(), mode).map(drop).unwrap_err();
        assert!(error.to_string().contains("has not finished"), "{error}");
    }
    let restore = || Store::restore_backups(retried.path(), vec![Box::new(&backup[..])]);

    let living = fs::File::create(retried.path().join("restoring.tmp/lock")).unwrap();
    living.lock().unwrap();
    assert!(restore().unwrap_err().to_string().contains("not empty"));
    assert!(retried.path().join("restoring.tmp/store/log.redb").exists());
    drop(living);
    restore().unwrap();
    fs::copy(source.path().join("log.redb"), nearly_done.path().join("log.redb")).unwrap();
    Store::open(nearly_done.path(), OpenMode::Write).unwrap();
    assert!([retried, nearly_done].iter().all(|it| !it.path().join("restoring.tmp").exists()));
}
