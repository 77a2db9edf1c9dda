//! `verify`, `backup` and `restore`, and a store that an earlier release wrote.

use serde_json::Value as Json;

use crate::harness::{Annex, repository};

#[test]
fn a_live_server_is_backed_up_in_steps_and_restored_whole() {
    let annex = Annex::served().with_house();
    let noted = annex.json("backup one.bak")["head"].as_str().unwrap().to_owned();
    annex.ok("set house 20 AssetTag=W-17");
    assert_eq!(annex.json("backup two.bak --since one.bak")["commits"], 1);
    let head = annex.json(&format!("verify --head {noted}"))["head"].clone();

    annex.fails("restore two.bak --data new", &["whole"]);
    let mut damaged = std::fs::read(annex.path("one.bak")).unwrap();
    damaged[2000] ^= 1;
    annex.write("damaged.bak", damaged);
    annex.fails("restore damaged.bak --data new", &["damaged"]);
    assert_eq!(annex.json("restore one.bak two.bak --data new")["head"], head);
    annex.fails("restore one.bak --data new", &["not empty"]);
    for line in ["export house", "get house 20", "log house --events"] {
        assert_eq!(annex.ok(&format!("{line} --data new")), annex.ok(line));
    }

    // Another history that shares a beginning is told apart.
    annex.ok("restore one.bak --data forged");
    annex.ok("set house 20 AssetTag=W-18 --data forged");
    annex.fails(&format!("verify --data forged --head {}", head.as_str().unwrap()), &["rewritten"]);

    annex.ok("token create root --admin --data new");
    let token = annex.ok("token create reader");
    for line in ["verify", "backup three.bak"] {
        annex.fails(&format!("{line} --token {}", token.trim()), &["only an admin"]);
    }
}

/// Whether `now` has all that `then` had. A later release may add fields.
fn includes(now: &Json, then: &Json) -> bool {
    match (now, then) {
        (Json::Object(now), Json::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| includes(now, then)))
        }
        (Json::Array(now), Json::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| includes(now, then))
        }
        _ => now == then,
    }
}

#[test]
fn the_store_of_every_format_opens_with_every_version() {
    let archives =
        std::fs::read_dir(repository("tests/compatibility")).unwrap().map(|it| it.unwrap().path());
    let archives: Vec<_> =
        archives.filter(|path| path.extension().is_some_and(|it| it == "zip")).collect();
    assert!(!archives.is_empty());
    for archive in archives {
        let annex = Annex::local();
        annex.unpack(archive);
        let answers = std::fs::read(annex.path("answers.json")).unwrap();
        let answers: serde_json::Map<_, _> = serde_json::from_slice(&answers).unwrap();
        annex.ok("restore store.bak --data restored");
        // The store has its snapshots, and the restored one must replay the log.
        for (line, then) in &answers {
            for line in ["store", "restored"].map(|it| format!("{line} --data {it}")) {
                let now = if then.is_string() {
                    annex.ok(&line).into()
                } else {
                    annex.lines(&line).into()
                };
                assert!(includes(&now, then), "annex {line} gives {now}, not {then}");
            }
        }
        assert!(annex.run("verify").stderr.is_empty());
        let format = std::fs::read(annex.path("store/format")).unwrap();
        annex.ok("set house 20 Description=later");
        for store in ["store", "restored"] {
            assert_eq!(std::fs::read(annex.path(store).join("format")).unwrap(), format);
        }
    }
}

/// Two servers were killed while the house's wall was renamed, each with commits that only its journal
/// or only Raft's log had.
#[test]
fn the_folders_of_killed_servers_keep_every_commit() {
    let annex = Annex::local();
    annex.unpack(repository("tests/compatibility/killed/format-4.zip"));
    annex.ok("cluster standalone --yes --data member");
    for store in ["journal", "member"] {
        assert_eq!(annex.ok(&format!("get house 20 Name --data {store}")).trim(), "Wall 600");
        annex.ok(&format!("verify --data {store}"));
    }
}
