//! The load generator: what it reports, and what it leaves behind. No time is asserted.

use crate::harness::Annex;

#[test]
fn it_reports_the_calls_that_the_server_answered_and_removes_its_model() {
    let annex = Annex::served().with_house();
    let commits = || annex.json("verify")["commits"].as_u64().unwrap();
    let before = commits();
    let report = annex.json("bench --clients 4 --duration 0.3 --writes 100 --history 600");
    // Creating, filling and deleting the scratch model are one commit each.
    assert_eq!(report["writes"]["calls"], commits() - before - 600 - 3);
    let times = ["p50_ms", "p99_ms", "max_ms"].map(|it| report["writes"][it].as_f64().unwrap());
    assert!(times.is_sorted() && times[0] > 0.0 && report["reads"].is_null(), "{report}");

    for reading in ["--instances 3", "--history 20", "--empty"] {
        let report = annex.json(&format!("bench --duration 0.1 --writes 0 {reading}"));
        assert!(report["reads"]["calls"].as_u64() > Some(0) && report["writes"].is_null());
    }
    assert_eq!((annex.lines("model list").len(), annex.version("house")), (1, 1));
}

#[test]
fn with_no_server_it_leaves_nothing() {
    let annex = Annex::local();
    assert!(annex.ok("bench --duration 0.1").contains("PER SECOND"));
    assert_eq!(std::fs::read_dir(annex.path("")).unwrap().count(), 0);
    for wrong in ["--clients 0", "--duration 0", "--duration inf", "--writes 101", "--instances 0"]
    {
        assert_eq!(annex.run(&format!("bench {wrong}")).status.code(), Some(2), "{wrong}");
    }
}
