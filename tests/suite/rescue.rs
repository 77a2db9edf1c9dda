//! Getting the commits out of a store whose log is damaged.

use crate::harness::Annex;

/// A killed server, whose commit 3 is in `monday.bak` and whose commit 45 is not.
fn killed() -> Annex {
    let mut annex = Annex::served().with_house();
    annex.ok("set house 20 Name=OLDMARKER");
    for number in 0..40 {
        annex.ok(&format!("set house 21 Name=n{number}"));
    }
    annex.ok("backup monday.bak");
    for name in ["before", "NEWMARKER", "last"] {
        annex.ok(&format!("set house 21 Name={name}"));
    }
    annex.stop_server("KILL");
    annex
}

#[test]
fn after_a_kill_damage_to_what_an_earlier_backup_has_loses_nothing() {
    // The first is an ordinary commit, and the second one that a store reads in order to open.
    for word in ["OLDMARKER", "house.ifc"] {
        let annex = killed();
        annex.damage("store/log.redb", word);
        annex.fails("set house 20 Name=x", &["damaged at commit", "annex backup"]);
        assert_eq!(annex.json("backup tuesday.bak --since monday.bak")["commits"], 3);
        annex.ok("restore monday.bak tuesday.bak --data new");
        assert_eq!(annex.json("get house 21 Name --data new"), "last");
        assert_eq!(annex.json("get house 20 Name --data new"), "OLDMARKER");
    }
}

#[test]
fn a_backup_that_stops_at_damage_says_so_and_replaces_no_whole_one() {
    let annex = killed();
    annex.ok("verify");
    let monday = std::fs::read(annex.path("monday.bak")).unwrap();
    annex.damage("store/log.redb", "NEWMARKER");
    annex.fails("backup monday.bak", &["at commit 45", "monday.bak.partial holds the 44 commits"]);
    assert!(std::fs::read(annex.path("monday.bak")).unwrap() == monday);
    annex.ok("restore monday.bak.partial --data new");
    assert_eq!(annex.json("get house 21 Name --data new"), "before");
}

#[test]
fn verifying_on_a_server_finds_damage_that_its_cache_hides() {
    let annex = Annex::served().with_house();
    annex.ok("set house 20 Name=MARKERMARKER");
    annex.ok("verify");
    annex.damage("store/log.redb", "MARKERMARKER");
    annex.fails("verify", &["damaged at commit 3"]);
}

#[test]
fn a_rescue_that_cannot_count_the_commits_says_so_and_replaces_no_backup() {
    let annex = killed();
    let mut log = std::fs::read(annex.path("store/log.redb")).unwrap();
    log[..4096].fill(0);
    annex.write("store/log.redb", log);
    annex.fails("backup monday.bak", &["was not replaced", "partial holds the 46 commits found"]);
    assert!(annex.says("backup new.bak").contains("the newest may be missing"));
}
