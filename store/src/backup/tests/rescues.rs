//! Saving the commits of a log that is damaged, and was never closed.

use annex_log::simulation::Operation;
use fastrand::Rng;

use super::*;

const PAGE_BYTES: usize = 4096;

/// The commits that the earlier backup has.
const SAVED: usize = 18;

struct Killed {
    log: Vec<u8>,
    /// A backup of each number of commits, with its head.
    backups: Vec<(Vec<u8>, String)>,
}

/// The workload on a disk that fails every fourth step once, so that the file has rows which are
/// no part of history.
fn killed() -> Killed {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    let back_up = || {
        let mut file = Vec::new();
        let head = store.backup(None, &mut file).unwrap().head;
        (file, head)
    };
    let mut backups = vec![(Vec::new(), String::new())];
    for number in 0..STEPS {
        if number % 4 == 3 {
            let failed = || Err(std::io::Error::other("the disk failed"));
            disk.intercept(move |it, _| if it == Operation::Sync { failed() } else { Ok(()) });
            set_label(&store, "north", 1, &noise(9000 + number)).unwrap_err();
            disk.intercept(|_, _| Ok(()));
        }
        step(&store, number).unwrap();
        backups.push(back_up());
    }
    Killed { log: disk.image().synced().to_vec(), backups }
}

fn rescue(log: &[u8], since: Option<&str>) -> Result<(Vec<u8>, crate::Rescued)> {
    let folder = tempfile::tempdir().unwrap();
    let mut file = Vec::new();
    fs::write(folder.path().join("log.redb"), log).unwrap();
    let rescued = Store::rescue(folder.path(), since, &mut file)?;
    Ok((file, rescued))
}

#[test]
fn whichever_page_is_damaged_a_rescue_gives_true_history_and_says_if_it_stops_short() {
    let Killed { log, backups } = killed();
    let mut whole = 0;
    let mut short = 0;
    let used = |page: &usize| log[page * PAGE_BYTES..][..PAGE_BYTES] != [0; PAGE_BYTES];
    for page in (0..log.len() / PAGE_BYTES).filter(used) {
        let mut damaged = log.clone();
        let mut random = Rng::with_seed(page as u64);
        let reach = [4, 64, 320, PAGE_BYTES][random.usize(..4)];
        damaged[page * PAGE_BYTES + random.usize(..reach)] ^= 1 << random.u8(..8);
        let (file, rescued) = rescue(&damaged, None).unwrap();
        let commits = usize::try_from(rescued.backup.commits).unwrap();
        assert_eq!(rescued.damaged.is_none(), commits == STEPS, "page {page}");
        assert!(commits == 0 || rescued.backup.head == backups[commits].1, "page {page}");
        assert_eq!(Store::backup_head(&file[..]).unwrap(), rescued.backup.head);
        *(if commits == STEPS { &mut whole } else { &mut short }) += 1;
    }
    assert!(whole > 10 && short > 10, "{whole} whole, {short} short");
}

#[test]
fn a_rescue_needs_nothing_but_the_leaves_that_hold_the_commits() {
    const BRANCH: u8 = 2;
    let Killed { mut log, backups } = killed();
    log[..PAGE_BYTES].fill(0);
    let is_branch = |page: &&mut [u8]| matches!(page, [BRANCH, 0, 1..100, 0, ..]);
    let branches = log.chunks_mut(PAGE_BYTES).filter(is_branch).map(|page| page.fill(0)).count();
    assert!(branches > 0);
    let (file, rescued) = rescue(&log, None).unwrap();
    assert!(rescued.damaged.is_none() && file == backups[STEPS].0);
}

#[test]
fn damage_to_any_commit_of_an_earlier_backup_loses_nothing() {
    let Killed { log, backups } = killed();
    let (earlier, since) = &backups[SAVED];
    for (position, (_, hash)) in backups.iter().enumerate().take(SAVED + 1).skip(1) {
        let mut damaged = log.clone();
        // The next commit names the hash too, but not after the kind of row.
        let rows = [1, 2].map(|kind| [&[kind][..], &hex::decode(hash).unwrap()].concat());
        assert!(rows.iter().map(|row| spoil(&mut damaged, row)).sum::<usize>() > 0);
        let (file, rescued) = rescue(&damaged, Some(since)).unwrap();
        assert_eq!(rescued.damaged, None, "commit {position}");
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(restore(folder.path(), &[earlier, &file]).unwrap().head, backups[STEPS].1);
    }
}

/// Where the pages start that hold the newest row.
fn pages_of_newest(log: &[u8], head: &str) -> Vec<usize> {
    let hash = hex::decode(head).unwrap();
    let places = log.windows(hash.len()).enumerate().filter(|(_, bytes)| *bytes == hash);
    places.map(|(at, _)| at / PAGE_BYTES * PAGE_BYTES).collect()
}

/// The log as the system has it when the process is killed, and its head.
fn killed_after(last: impl FnOnce(&Store, &Disk)) -> (Vec<u8>, String) {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    (0..STEPS).for_each(|number| step(&store, number).unwrap());
    for number in 0..40 {
        set_label(&store, "north", 1, &format!("mark {number}")).unwrap();
    }
    let head = store.backup(None, &mut Vec::new()).unwrap().head;
    last(&store, &disk);
    (disk.cached(), head)
}

#[test]
fn the_newest_commits_are_saved_or_missed_whatever_becomes_of_their_page() {
    let (log, head) = killed_after(|_, _| ());
    let pages = pages_of_newest(&log, &head);
    for (at, bit) in (0..4).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let mut damaged = log.clone();
        for page in &pages {
            damaged[page + at] ^= 1 << bit;
        }
        let rescued = rescue(&damaged, None).unwrap().1;
        assert_eq!((rescued.backup.head, rescued.damaged), (head.clone(), None), "{at} {bit}");
    }
    let mut damaged = log;
    for page in pages {
        damaged[page..][..PAGE_BYTES].fill(0);
    }
    assert!(rescue(&damaged, None).unwrap().1.damaged.is_some());
}

#[test]
fn damage_to_the_last_commit_before_a_kill_is_not_taken_for_a_torn_write() {
    let (mut log, head) = killed_after(|_, _| ());
    assert!(spoil(&mut log, b"mark 38") > 0);
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("log.redb"), &log).unwrap();
    let error = Store::open(folder.path(), crate::OpenMode::Write).map(drop).unwrap_err();
    assert_eq!(error.kind(), crate::ErrorKind::Damaged, "{error}");
    assert_ne!(pages_of_newest(&fs::read(folder.path().join("log.redb")).unwrap(), &head), [0; 0]);
}

#[test]
fn a_last_write_that_failed_is_not_rescued() {
    let (log, head) = killed_after(|store, disk| {
        let failed = || Err(std::io::Error::other("the disk failed"));
        disk.intercept(move |it, _| if it == Operation::Sync { failed() } else { Ok(()) });
        set_label(store, "north", 1, "refused").unwrap_err();
    });
    assert!(log.windows(7).any(|it| it == b"refused"));
    let rescued = rescue(&log, None).unwrap().1;
    assert_eq!((rescued.backup.head, rescued.damaged), (head, None));
}

#[test]
fn no_changed_bit_of_the_header_takes_the_last_commit_before_a_kill() {
    let (log, head) = killed_after(|_, _| ());
    for (at, bit) in (9..12).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let folder = tempfile::tempdir().unwrap();
        let mut damaged = log.clone();
        damaged[at] ^= 1 << bit;
        fs::write(folder.path().join("log.redb"), damaged).unwrap();
        let store = Store::open(folder.path(), crate::OpenMode::Write).unwrap();
        assert_eq!(store.backup(None, &mut Vec::new()).unwrap().head, head, "{at} {bit}");
    }
}

#[test]
fn a_write_that_failed_does_not_stand_in_for_a_damaged_one() {
    let (mut log, head) = killed_after(|store, disk| {
        let failed = || Err(std::io::Error::other("the disk failed"));
        disk.intercept(move |it, _| if it == Operation::Sync { failed() } else { Ok(()) });
        set_label(store, "north", 1, &noise(12_000)).unwrap_err();
        disk.intercept(|_, _| Ok(()));
        set_label(store, "north", 1, "acknowledged").unwrap();
    });
    assert!(spoil(&mut log, b"acknowledged") > 0);
    let rescued = rescue(&log, None).unwrap().1;
    assert!(rescued.backup.head == head && rescued.damaged.is_some());
}

#[test]
fn a_log_that_is_cut_or_blank_is_never_said_to_be_saved_whole() {
    let (log, head) = killed_after(|_, _| ());
    for length in (PAGE_BYTES..log.len()).step_by(5 * PAGE_BYTES) {
        let rescued = rescue(&log[..length], None).unwrap().1;
        assert!(rescued.damaged.is_some() || rescued.backup.head == head, "{length}");
    }
    assert!(rescue(&vec![0; log.len()], None).unwrap().1.damaged.is_some());
}
