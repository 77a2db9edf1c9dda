//! What is acknowledged stays: through signals, lost snapshots and damaged ones.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use annex_grpc::v1::value::Kind;
use tokio::task::JoinSet;

use crate::api::{connect, on_house, set};
use crate::harness::Annex;

/// Every file under `folder`, with its content.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                files(&path)
            } else {
                [(path.clone(), fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

async fn acknowledged_commits_survive(signal: &str) -> bool {
    let mut annex = Annex::served().with_house();
    let client = connect(&annex).await;
    let (progress, mut acknowledged) = tokio::sync::mpsc::unbounded_channel();
    let mut writers = JoinSet::new();
    for writer in 0..16 {
        let client = client.clone();
        let progress = progress.clone();
        writers.spawn(async move {
            for turn in 0..5000 {
                let name = format!("{writer}.{turn}");
                let both = [20, 21].map(|id| set(id, "Name", Kind::Text(name.clone())));
                let Ok(reply) = client.commit(on_house(both)).await else { break };
                progress.send((reply.receipt.unwrap().version, name)).unwrap();
            }
        });
    }
    drop((progress, client));
    let mut seen = BTreeMap::new();
    let mut exited_well = false;
    while let Some((version, name)) = acknowledged.recv().await {
        assert_eq!(seen.insert(version, name), None, "version {version} was given twice");
        if seen.len() == 600 {
            exited_well = annex.stop_server(signal);
        }
    }
    writers.join_all().await;

    let events = annex.lines("log house --after 1 --events");
    assert_eq!(events.len() as u64, 2 * (annex.version("house") - 1), "no commit is partly there");
    for (version, name) in &seen {
        assert_eq!(events[2 * usize::try_from(version - 2).unwrap()]["value"], **name);
    }
    for (version, name) in seen.iter().step_by(97) {
        assert_eq!(annex.json(&format!("get house@{version} 21 Name")), **name);
    }
    exited_well
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_finishes_its_commits_on_sigterm() {
    assert!(acknowledged_commits_survive("TERM").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_killed_server_loses_nothing_that_it_acknowledged() {
    assert!(!acknowledged_commits_survive("KILL").await);
}

#[test]
fn reading_leaves_the_store_as_it_is() {
    let annex = Annex::local().with_house();
    annex.ok("set house 20 Name=x");
    let before = files(&annex.path("store"));
    for line in
        ["get house@1 20 --inverse", "list house", "export house@1", "log house", "model list"]
    {
        annex.ok(line);
    }
    assert!(files(&annex.path("store")) == before);
}

#[test]
fn a_damaged_cut_or_missing_snapshot_is_rebuilt_with_a_warning() {
    let annex = Annex::local().with_house();
    annex.ok("set house 20 Name=x");
    let expected = annex.ok("export house");
    let (path, sound) = files(&annex.path("store/snapshots")).pop_first().unwrap();
    let flipped = |at: usize| {
        let mut bytes = sound.clone();
        bytes[at] ^= 1;
        Some(bytes)
    };
    let places =
        [0, 20, 900, sound.len() / 2, sound.len() - 200, sound.len() - 36, sound.len() - 1];
    let cut = [0, sound.len() / 2].map(|length| Some(sound[..length].to_vec()));
    for content in places.map(flipped).into_iter().chain(cut).chain([None]) {
        match content {
            Some(content) => fs::write(&path, content).unwrap(),
            None => fs::remove_dir_all(annex.path("store/snapshots")).unwrap(),
        }
        let output = annex.run("export house");
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
        assert!(String::from_utf8_lossy(&output.stderr).contains("from the log"));
        assert_eq!(annex.run("export house").stderr, b"", "the rebuilt snapshot is kept");
    }
}

#[test]
fn a_store_from_a_newer_release_is_refused_untouched() {
    let annex = Annex::local().with_house();
    annex.write("store/format", "Annex store, format 99\n");
    let before = files(&annex.path("store"));
    annex.fails("get house 20", &["format 99", "newer release"]);
    annex.fails("set house 20 Name=x", &["format 99"]);
    assert!(files(&annex.path("store")) == before);
}

#[test]
fn snapshots_without_their_log_are_not_taken_for_an_empty_store() {
    let annex = Annex::local().with_house();
    fs::remove_file(annex.path("store/log.redb")).unwrap();
    annex.fails("model create x --schema IFC4", &["no log.redb"]);
}

#[test]
fn local_commands_that_run_at_once_take_turns() {
    let annex = Annex::local().with_house();
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| annex.ok("new house IfcWall"));
            scope.spawn(|| annex.ok("get house 20"));
        }
    });
    assert_eq!(annex.ok("list house IfcWall --count"), "10\n");
}

#[test]
fn damage_to_a_large_log_is_an_error_whether_or_not_the_file_looks_changed() {
    let annex = Annex::local().with_house();
    let noise: String = std::iter::repeat_with(fastrand::alphanumeric).take(12 << 20).collect();
    annex.write(
        "noise.ifc",
        crate::harness::step_file("IFC4", &format!("#1=IFCMATERIAL('{noise}',$,$);")),
    );
    annex.ok("import noise.ifc");
    annex.ok("set house 20 Name=Before");
    let (log, seal) = (annex.path("store/log.redb"), annex.path("store/log.seal"));
    let sound = std::fs::read(&log).unwrap();
    let imprint = std::fs::read(&seal).unwrap();
    let modified = log.metadata().unwrap().modified().unwrap();
    let write_on = |damaged: &[u8], looks_changed: bool| {
        std::fs::write(&log, damaged).unwrap();
        std::fs::write(&seal, &imprint).unwrap();
        if !looks_changed {
            std::fs::File::options()
                .write(true)
                .open(&log)
                .unwrap()
                .set_modified(modified)
                .unwrap();
        }
        let output = annex.run("set house 20 Name=After");
        let error = String::from_utf8(output.stderr).unwrap();
        let is_reported =
            output.status.code() == Some(1) && error.starts_with("error: the log is damaged");
        assert!(is_reported || output.status.success(), "{}: {error}", output.status);
        error
    };

    let mut in_the_noise = sound.clone();
    let at = sound.chunks(4096).rposition(|page| !page.windows(3).any(|it| it == [0; 3])).unwrap();
    in_the_noise[at * 4096] ^= 1;
    assert!(write_on(&in_the_noise, true).contains("at commit 3"));
    assert_eq!(write_on(&in_the_noise, false), "", "the check is skipped");
    annex.fails("verify", &["at commit 3"]);
    annex.fails("set house 20 Name=Later", &["at commit 3"]);

    // Among the leaves with a few rows are redb's own lists of free pages.
    let is_short_leaf =
        |page: &[u8]| matches!(page, [1, 0, 1..=8, 0, ..]) && page[4000..] == [0; 96];
    let leaves = sound.chunks(4096).enumerate().filter(|it| is_short_leaf(it.1));
    let reported = leaves.filter(|(number, _)| {
        let mut damaged = sound.clone();
        damaged[number * 4096 + 6] ^= 1;
        !write_on(&damaged, false).is_empty()
    });
    assert!(reported.count() > 0);
}
