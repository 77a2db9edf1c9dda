//! A server under a stream of commits has a journal, and its store says so for just that long.

use annex_grpc::v1::value::Kind;

use crate::api::{connect, on_house, set};
use crate::harness::Annex;

fn format(annex: &Annex) -> String {
    std::fs::read_to_string(annex.path("store/format"))
        .unwrap()
        .trim()
        .replace("Annex store, format ", "")
}

/// Commits until there is a journal, and then some more. Gives the last version.
async fn stream_commits(annex: &Annex) -> u64 {
    let client = connect(annex).await;
    let has_journal = || annex.path("store/log.journal").exists();
    let commit = async |wall: u64| {
        let write = set(wall, "Name", Kind::Text(fastrand::u64(..).to_string()));
        client.commit(on_house([write])).await.unwrap().receipt.unwrap().version
    };
    let stream = async |wall| {
        for _ in (0..20_000).take_while(|_| !has_journal()) {
            commit(wall).await;
        }
    };
    tokio::join!(stream(20), stream(21), stream(22), stream(20), stream(21), stream(22));
    assert!(has_journal());
    commit(20).await.max(commit(21).await)
}

#[tokio::test]
async fn a_store_has_a_higher_format_only_while_it_has_a_journal() {
    let mut annex = Annex::served().with_house();
    assert_eq!(format(&annex), "1");
    let version = stream_commits(&annex).await;
    assert_eq!(format(&annex), "4");
    assert!(annex.stop_server("TERM"));
    assert_eq!((format(&annex).as_str(), annex.path("store/log.journal").exists()), ("1", false));
    assert_eq!(annex.version("house"), version);

    annex.start_server();
    let version = stream_commits(&annex).await;
    annex.stop_server("KILL");
    assert_eq!(format(&annex), "4");
    let mut rescued = Vec::new();
    let saved = annex_store::Store::rescue(&annex.path("store"), None, &mut rescued).unwrap();
    assert_eq!((saved.backup.commits, saved.damaged), (version + 1, None));
    assert_eq!(annex.version("house"), version);
    annex.ok("set house 20 Name=Later");
    assert_eq!((format(&annex).as_str(), annex.version("house")), ("1", version + 1));
    assert_eq!(annex.says("verify"), "");
}
