use annex_log::{Batch, Blob, Draft, Position};
use annex_store::Replica;
use openraft::EntryPayload;
use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::{StoreBuilder, Suite, log_id};
use serde_bytes::ByteBuf;
use tempfile::TempDir;

use crate::machine::Machine;
use crate::raft_log::RaftLog;
use crate::types::{Change, Entry, Outcome, OwnedPieces, Rows, StorageError, Types, Vote, encode};

struct OnDisk;

impl StoreBuilder<Types, RaftLog, Machine, TempDir> for OnDisk {
    async fn build(&self) -> Result<(TempDir, RaftLog, Machine), StorageError> {
        let folder = tempfile::tempdir().unwrap();
        let machine = Machine::on(Replica::open(folder.path()).unwrap()).unwrap();
        let log = RaftLog::create(&folder.path().join("raft.log")).unwrap();
        Ok((folder, log, machine))
    }
}

#[test]
fn the_storage_passes_the_suite_of_openraft() {
    Suite::test_all(OnDisk).unwrap();
}

fn entry(term: u64, index: u64, change: Change) -> Entry {
    Entry { log_id: log_id(term, 1, index), payload: EntryPayload::Normal(change) }
}

/// A commit that follows the last of a store, as the leader of a term would send it.
fn commit(replica: &Replica, term: u64, message: &str) -> Change {
    let mut batch = Batch::after(replica.log());
    let first = batch.next_position();
    batch.push(Draft { message: message.into(), ..Draft::default() }, &[]).unwrap();
    Change::commits(
        log_id(term, 1, 0).leader_id,
        first,
        Rows::Here(batch.rows().map(ByteBuf::from).collect()),
    )
}

#[test]
fn what_a_deposed_leader_decided_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let replica = Replica::open(folder.path()).unwrap();
    let machine = Machine::on(replica.clone()).unwrap();
    let [first, rival] = ["first", "rival"].map(|message| commit(&replica, 1, message));
    assert_eq!(machine.apply_entry(entry(1, 1, first)).unwrap(), Outcome::Done);
    assert_eq!(machine.apply_entry(entry(1, 2, rival)).unwrap(), Outcome::Overtaken);
    assert_eq!(
        machine.apply_entry(entry(2, 3, commit(&replica, 1, "late"))).unwrap(),
        Outcome::Overtaken
    );
    assert_eq!(replica.store().position(), Position(1));
}

#[tokio::test]
async fn staged_blobs_outlive_a_restart_and_travel_with_a_snapshot_but_not_a_leader() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let open = |place: usize| {
        let replica = Replica::open(folders[place].path()).unwrap();
        let file = replica.membership_file();
        std::fs::create_dir_all(file.parent().unwrap())
            .and_then(|()| std::fs::write(file, ""))
            .unwrap();
        (Machine::on(replica.clone()).unwrap(), replica)
    };
    let blob =
        Blob::from_bytes(std::iter::repeat_with(|| fastrand::u8(..)).take(200_000).collect());
    let has_blob = |replica: &Replica| replica.log().read().unwrap().blob(blob.reference()).is_ok();
    let (machine, replica) = open(0);
    machine.apply_entry(entry(1, 0, commit(&replica, 1, "first"))).unwrap();
    for (index, pieces) in (1..).zip(blob.in_pieces(70_000)) {
        machine.apply_entry(entry(1, index, Change::Pieces(OwnedPieces::of(&pieces)))).unwrap();
    }
    drop((machine, replica));

    let (mut leader, _) = open(0);
    let (mut follower, copy) = open(1);
    // The second finds that the store has it all.
    for _ in 0..2 {
        let snapshot = leader.get_current_snapshot().await.unwrap().unwrap();
        follower.install_snapshot(&snapshot.meta, snapshot.snapshot).await.unwrap();
        assert!(has_blob(&copy) && copy.store().position() == Position(1));
    }
    follower.apply_entry(Entry { log_id: log_id(2, 1, 5), payload: EntryPayload::Blank }).unwrap();
    assert!(!has_blob(&copy));
}

#[tokio::test]
async fn a_torn_last_record_is_passed_over_and_earlier_damage_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("raft.log");
    let mut log = RaftLog::create(&path).unwrap();
    log.save_vote(&Vote::new(7, 1)).await.unwrap();
    let blank = |index| Entry { log_id: log_id(7, 1, index), payload: EntryPayload::Blank };
    log.blocking_append([blank(0), blank(1)]).await.unwrap();
    let before_last = usize::try_from(log.used_bytes()).unwrap();
    log.blocking_append([blank(2)]).await.unwrap();
    let sound =
        std::fs::read(&path).unwrap()[..usize::try_from(log.used_bytes()).unwrap()].to_vec();
    let mut refused = 0;
    for at in 0..sound.len() {
        let mut damaged = sound.clone();
        damaged[at] ^= 0x10;
        std::fs::write(&path, damaged).unwrap();
        let Ok(mut opened) = RaftLog::open(&path) else {
            assert!(at < before_last, "byte {at}");
            refused += 1;
            continue;
        };
        assert_eq!(opened.read_vote().await.unwrap(), Some(Vote::new(7, 1)));
        assert!(opened.last().unwrap().index >= if at < before_last { 2 } else { 1 }, "byte {at}");
    }
    assert!(refused > 100);
}

/// A change here means that a node's folder no longer opens, or that nodes no longer understand each other.
#[test]
fn the_bytes_of_entries_are_pinned() {
    let member = crate::types::Member {
        name: "a".into(),
        url: "u".into(),
        purpose: crate::types::Purpose::Replica,
    };
    let members = openraft::Membership::new(
        vec![[1].into()],
        std::collections::BTreeMap::from([(1, member)]),
    );
    let leader = log_id(2, 1, 0).leader_id;
    let entries = [
        Entry { log_id: log_id(2, 1, 3), payload: EntryPayload::Membership(members) },
        entry(2, 4, Change::commits(leader, Position(5), Rows::Here(vec![ByteBuf::from([6])]))),
    ];
    let pinned =
        [2, 1, 3, 2, 1, 1, 1, 1, 1, 1, b'a', 1, b'u', 2, 2, 1, 4, 1, 1, 2, 1, 5, 0, 1, 1, 6];
    assert_eq!(encode(&entries).unwrap(), pinned);
}
