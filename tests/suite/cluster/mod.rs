//! A cluster as its operator sees it. What it does under random faults is tested in `faults/`.

mod nodes;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::Value as Json;

use self::nodes::{Nodes, eventually, noise};
use crate::erasure::holders;
use crate::harness::{Annex, corpus, repository};

fn nodes(annex: &Annex, count: usize) -> Nodes {
    Nodes::new(env!("CARGO_BIN_EXE_annex").as_ref(), &annex.path(""), count)
}

impl Nodes {
    #[track_caller]
    fn ok(&self, node: impl Into<Option<usize>>, line: &str) -> Json {
        let printed = self.run(node.into(), line).unwrap_or_else(|error| panic!("{line}: {error}"));
        printed.into_iter().next().unwrap_or_default()
    }

    #[track_caller]
    fn fails(&self, node: impl Into<Option<usize>>, line: &str, mention: &str) {
        let error = self.run(node.into(), line).unwrap_err();
        assert!(error.contains(mention), "{line}: {error}");
    }

    fn followers(&self) -> [usize; 2] {
        let leader = self.leader();
        [(leader + 1) % 3, (leader + 2) % 3]
    }
}

/// Three nodes, of which the second had the house as a store of its own.
fn with_house(annex: &Annex, count: usize) -> Nodes {
    std::fs::rename(annex.path("store"), annex.path("n1")).unwrap();
    let mut nodes = nodes(annex, count);
    nodes.listed = 3;
    (0..3).for_each(|node| nodes.start(node));
    nodes.with_voters(3);
    nodes
}

#[test]
fn any_node_takes_any_call_under_its_callers_rights() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 3);
    let [one, other] = nodes.followers();
    nodes.ok(one, "set house 20 Name=Forwarded");
    assert_eq!(nodes.ok(other, "get house 20 Name"), "Forwarded");
    annex.write("noise.ifc", noise(2500, &mut fastrand::Rng::with_seed(1)));
    annex.write("next.ifc", noise(2500, &mut fastrand::Rng::with_seed(2)));
    for line in [
        "import noise.ifc",
        "import next.ifc --model noise --force",
        "branch house option",
        "set option 21 Name=Merged",
        "merge option house",
    ] {
        nodes.ok(one, line);
    }
    assert_eq!(nodes.ok(other, "get house 21 Name"), "Merged");
    assert_eq!(nodes.ok(other, "get noise@1 2500"), nodes.ok(nodes.leader(), "get noise@1 2500"));
    let mut upload = Command::new("curl");
    upload.args([
        "-sf",
        "-T",
        &repository("tests/fixtures/house.ifc"),
        &format!("http://{}/models/copy", nodes.address(one)),
    ]);
    assert!(upload.output().unwrap().status.success());
    assert_eq!(nodes.ok(other, "get copy 20 Name"), "North wall");

    nodes.ok(one, "set copy 20 Name=PLANTED");
    assert!(
        !holders(&nodes.store(other), "PLANTED").is_empty()
            || !holders(&nodes.store(one), "PLANTED").is_empty()
    );
    nodes.ok(one, "model erase copy --yes");
    (0..3).for_each(|node| assert_eq!(holders(&nodes.store(node), "PLANTED"), [""; 0]));

    let token = |printed: Json| printed["token"].as_str().unwrap().to_owned();
    let admin = token(nodes.ok(one, "token create root --admin"));
    nodes.fails(other, "get house 20", "needs a token");
    let reader = token(nodes.ok(other, &format!("token create visitor --token {admin}")));
    nodes.ok(one, &format!("grant visitor read --model house --token {admin}"));
    assert_eq!(nodes.ok(other, &format!("get house@1 20 Name --token {reader}")), "North wall");
    nodes.fails(one, &format!("set house 20 Name=x --token {reader}"), "lacks the write right");
    nodes.fails(one, &format!("cluster remove n0 --token {reader}"), "admin");
    nodes.ok(one, &format!("token revoke visitor --token {admin}"));
    (0..3).for_each(|node| nodes.fails(node, &format!("get house@1 20 --token {reader}"), "token"));
    nodes.options = vec!["--token".into(), admin];
    nodes.assert_all_agree();
}

#[test]
fn a_failover_loses_and_repeats_nothing_and_a_minority_says_that_it_is_one() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 3);
    let mut watch = nodes
        .command(None, "watch house --from 2 --until 5")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut turns = 0..;
    let mut write =
        |nodes: &Nodes| nodes.ok(None, &format!("set house 20 Name=T{}", turns.next().unwrap()));
    write(&nodes);
    for signal in [Signal::KILL, Signal::STOP, Signal::TERM] {
        let leader = nodes.leader();
        if signal == Signal::STOP {
            nodes.signal(leader, signal)
        } else {
            nodes.stop(leader, signal)
        }
        write(&nodes);
        nodes.signal(leader, Signal::CONT);
        nodes.start(leader);
        nodes.with_voters(3);
    }
    let told: Vec<_> =
        BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap).collect();
    assert!(watch.wait().unwrap().success() && told.len() == 4, "{told:?}");
    assert!((0..4).all(|turn| told[turn].starts_with(&format!("house@{}", turn + 2))
        && told[turn].contains(&format!("T{turn}"))));
    nodes.assert_all_agree();

    let survivor = nodes.followers()[0];
    (0..3).filter(|node| *node != survivor).for_each(|node| nodes.stop(node, Signal::KILL));
    nodes.fails(survivor, "get house 20 Name", "majority");
    nodes.fails(survivor, "set house 20 Name=Alone", "majority");
    nodes.fails(survivor, "model list", "majority");
    assert_eq!(nodes.ok(survivor, "get house@2 20 Name"), "T0");
    assert_eq!(nodes.ok(survivor, "get house 20 Name --stale"), "T3");
    let status = nodes.run(Some(survivor), "cluster status").unwrap();
    assert_eq!(status.iter().filter(|node| node["role"] == "unreachable").count(), 2);

    // The majority is gone for good.
    nodes.stop(survivor, Signal::KILL);
    let data = format!("--data n{survivor}");
    annex.fails(&format!("set house 20 Name=Local {data}"), &["belongs to a node of a cluster"]);
    annex.fails(&format!("serve --listen 127.0.0.1:0 {data}"), &["belongs to a node of a cluster"]);
    annex.ok(&format!("cluster standalone --yes {data}"));
    assert_eq!(annex.json(&format!("set house 20 Name=Local {data}"))["version"], 6);
    assert_eq!(annex.says(&format!("verify {data}")), "");
    assert_eq!(
        std::fs::read(nodes.store(survivor).join("format")).unwrap(),
        b"Annex store, format 1\n"
    );
}

#[test]
fn nodes_are_added_kept_as_replicas_replaced_and_removed() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 5);
    let [lost, full] = nodes.followers();
    nodes.stop(lost, Signal::KILL);
    std::fs::remove_dir_all(nodes.store(lost)).unwrap();
    nodes.ok(full, "set house 20 Name=Meanwhile");
    nodes.fails(full, &format!("cluster remove n{full}"), "no majority");
    nodes.start(lost);
    assert_eq!(nodes.with_voters(3).len(), 3);
    eventually("it is replaced", || {
        nodes.run(Some(lost), "get house 20 Name").ok().filter(|name| name[0] == "Meanwhile")
    });

    nodes.fill_disk(full);
    annex.write("noise.ifc", noise(100, &mut fastrand::Rng::with_seed(1)));
    nodes.ok(None, "import noise.ifc");
    eventually("it gives up", || nodes.pid(full).is_none().then_some(()));
    assert!(nodes.log(full).contains("File too large"), "{}", nodes.log(full));
    nodes.start(full);

    nodes.fails(None, &format!("cluster add n3 {}", nodes.advertised[3]), "start it first");
    nodes.start(3);
    nodes.start(4);
    nodes.fails(None, &format!("cluster add n3 {}", nodes.advertised[4]), "is n4, not n3");
    nodes.ok(full, &format!("cluster add n3 {}", nodes.advertised[3]));
    nodes.ok(full, &format!("cluster add n4 {} --replica", nodes.advertised[4]));
    nodes.ok(4, "set house 20 Name=Replica");
    assert_eq!(nodes.with_voters(4)[4]["role"], "learner");
    nodes.assert_all_agree();

    let leader = nodes.leader();
    nodes.ok(4, &format!("cluster remove n{leader}"));
    nodes.ok(None, "set house 20 Name=After");
    eventually("it is refused", || nodes.run(Some(leader), "get house 20 Name").err());
    nodes.stop(leader, Signal::TERM);
    assert_eq!(nodes.with_voters(3).len(), 4);
    nodes.assert_all_agree();
}

/// Copies a stopped node's folder, as a snapshot of its machine would.
fn copy_folder(from: &Path, to: &Path) {
    let _ = std::fs::remove_dir_all(to);
    assert!(Command::new("cp").arg("-a").args([from, to]).status().unwrap().success());
}

#[test]
fn a_leader_that_is_put_back_to_an_old_copy_catches_up_and_forks_nothing() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 3);
    let leader = nodes.leader();
    nodes.signal(leader, Signal::STOP);
    copy_folder(&nodes.store(leader), &annex.path("old"));
    nodes.signal(leader, Signal::CONT);
    nodes.ok(None, "set house 20 Name=one");
    nodes.assert_all_agree();
    nodes.stop(leader, Signal::KILL);
    copy_folder(&annex.path("old"), &nodes.store(leader));
    nodes.start(leader);
    let read = eventually("it reads", || nodes.run(Some(leader), "get house 20").ok());
    assert_eq!(read[0]["attributes"]["Name"], "one");
    assert_eq!(nodes.ok(None, "set house 20 Name=two")["version"], 3);
    nodes.assert_all_agree();
}

#[test]
fn a_node_with_commits_that_its_cluster_has_lost_stops_and_says_so() {
    lose_commits(1, "set house 20 Name=Other");
    lose_commits(4, "model list");
}

/// Two nodes forget so many commits and run a command, and then the one that has them comes back.
fn lose_commits(count: usize, meanwhile: &str) {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 3);
    let keeper = nodes.leader();
    let [forgetful, absent] = nodes.followers();
    nodes.stop(forgetful, Signal::KILL);
    copy_folder(&nodes.store(forgetful), &annex.path("old"));
    nodes.start(forgetful);
    nodes.with_voters(3);
    nodes.stop(absent, Signal::KILL);
    for _ in 0..count {
        nodes.ok(None, "set house 20 Name=Lost");
    }
    eventually("it has the write", || nodes.run(Some(keeper), "get house@2 20").ok());
    nodes.stop(keeper, Signal::TERM);
    nodes.stop(forgetful, Signal::KILL);
    copy_folder(&annex.path("old"), &nodes.store(forgetful));
    nodes.start(forgetful);
    nodes.start(absent);
    eventually("they go on", || nodes.run(None, meanwhile).ok());
    nodes.start(keeper);
    eventually("it has stopped", || nodes.pid(keeper).is_none().then_some(()));
    assert!(nodes.log(keeper).contains("old copy"), "{}", nodes.log(keeper));
}

#[test]
fn an_empty_node_that_lists_only_itself_founds_no_second_cluster() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 4);
    nodes.listed = 0;
    nodes.start(3);
    nodes.ok(1, &format!("cluster add n3 {}", nodes.advertised[3]));
    nodes.with_voters(4);
    nodes.stop(1, Signal::KILL);
    std::fs::remove_dir_all(nodes.store(1)).unwrap();
    nodes.start(1);
    eventually("it has the house again", || nodes.run(Some(1), "get house 20").ok());
    nodes.assert_all_agree();
    annex.fails("model list --server 127.0.0.1:185018501", &["address"]);
}

#[test]
fn nodes_prove_themselves_and_take_no_stranger() {
    let annex = Annex::local().with_house();
    annex.fails(
        "serve --node a --cluster a=127.0.0.1:1,b=192.0.2.1:1 --data none",
        &["--cluster-secret"],
    );
    annex.write("secret", "the secret of this cluster\n");
    annex.write("other", "the secret of another cluster\n");
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    annex.write("own.pem", made.cert.pem());
    annex.write("own.key", made.signing_key.serialize_pem());
    let mut nodes = nodes(&annex, 4);
    nodes.advertised = nodes.advertised.iter().map(|url| url.replace("http", "https")).collect();
    nodes.options = ["--ca", "own.pem"].map(String::from).into();
    let mut start = |node, listed, secret| {
        nodes.serve_options =
            ["--tls-cert", "own.pem", "--tls-key", "own.key", "--cluster-secret", secret]
                .map(String::from)
                .into();
        nodes.listed = listed;
        nodes.start(node);
    };
    // A node that lists only itself founds a cluster, if it has a store.
    annex.ok("model create own --schema IFC4 --data n0");
    annex.ok("model create other --schema IFC4 --data n2");
    start(0, 1, "secret");
    start(1, 1, "other");
    start(2, 0, "secret");
    std::fs::rename(annex.path("store"), annex.path("n3")).unwrap();
    nodes.ok(0, "model list");
    nodes.ok(2, "model list");
    nodes.fails(0, &format!("cluster add n1 {}", nodes.advertised[1]), "cluster secret");
    nodes.fails(0, &format!("cluster add n2 {}", nodes.advertised[2]), "another cluster");
    nodes.listed = 1;
    nodes.start(3);
    eventually("it refuses to join", || nodes.pid(3).is_none().then_some(()));
    assert!(nodes.log(3).contains("holds a store that n0 does not have"));
    annex.ok("set house 20 Name=Untouched --data n3");

    let admin = nodes.ok(0, "token create root --admin")["token"].as_str().unwrap().to_owned();
    let mut call = Command::new("curl");
    // With a body still to send, curl would lose a refusal that came first.
    call.args(["-si", "--http2", "--cacert", "own.pem", "-X", "POST"]);
    call.args(["-H", "content-type: application/grpc"]);
    call.args([
        "-H",
        &format!("authorization: Bearer {admin}"),
        &format!("{}/annex.cluster.Peer/Exchange", nodes.advertised[0]),
    ]);
    let answer =
        String::from_utf8(call.current_dir(annex.path("")).output().unwrap().stdout).unwrap();
    assert!(answer.contains("grpc-status: 7"), "{answer}");
}

#[test]
#[ignore = "needs the corpus"]
fn real_models_are_the_same_on_every_node_even_one_that_was_far_behind() {
    let annex = Annex::local().with_house();
    let mut nodes = with_house(&annex, 3);
    let [behind, other] = nodes.followers();
    nodes.stop(behind, Signal::KILL);
    // This much has Raft's log purged.
    annex.write("noise.ifc", noise(40_000, &mut fastrand::Rng::with_seed(1)));
    nodes.ok(other, "import noise.ifc");
    let files = ["revit2012_janesville_restaurant", "rev_tekla_tw_v1"];
    for name in files {
        nodes.ok(other, &format!("import {}/ifc/{name}.ifc", corpus().display()));
    }
    nodes.start(behind);
    nodes.assert_all_agree();
    for name in files {
        let [first, second, third] = [0, 1, 2].map(|node| {
            nodes.command(Some(node), &format!("export {name}")).output().unwrap().stdout
        });
        assert!(first.len() > 10_000 && first == second && second == third);
    }
}
