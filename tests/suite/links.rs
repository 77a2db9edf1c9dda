//! Links between models, now and at past versions.

use serde_json::json;

use crate::harness::{Annex, corpus, repository};

const INVERSE: &str = "_ALL_CROSS_MODEL_REFERENCES_TO_ME";

/// The house, and a copy of it called hvac.
pub(crate) fn two_models() -> Annex {
    let annex = Annex::served().with_house();
    annex.ok(&format!(
        "import {} --model hvac --extension Facility",
        repository("tests/fixtures/house.ifc")
    ));
    annex
}

#[test]
fn the_reserved_inverse_is_current_at_the_newest_version_and_as_it_was_before() {
    let annex = two_models();
    let inverse = |model: &str| annex.json(&format!("get {model} 30 {INVERSE}"));
    annex.ok("set house 20 ServedBy=(hvac#30,#21)");
    assert_eq!(
        annex.json("get house 20 ServedBy"),
        json!([{"ref": 30, "model": "hvac"}, {"ref": 21}])
    );
    assert_eq!(inverse("hvac@1"), json!([{"ref": 20, "model": "house"}]));
    annex.ok("set hvac 30 Name=Second");
    annex.ok("set house 21 ServedBy+=hvac#0House0000000000000030");
    annex.ok("set house 20 ServedBy-=hvac#30");
    annex.ok("set hvac 30 Name=Third");
    annex.ok("detach house Facility");

    assert_eq!(inverse("hvac@1"), json!([]));
    assert_eq!(inverse("hvac@2"), json!([{"ref": 20, "model": "house"}]));
    assert_eq!(inverse("hvac"), json!([]));
    annex.ok("set hvac 30 Name=Fourth");
    assert_eq!(inverse("hvac@3"), json!([{"ref": 21, "model": "house"}]));
    annex.ok("model delete house");
    assert_eq!(inverse("hvac@3"), json!([{"ref": 21, "model": "house"}]));
}

#[test]
fn a_link_is_checked_when_written() {
    let annex = two_models();
    annex.fails("set house 20 ServedBy=hvac#999", &["hvac has no instance #999"]);
    annex.fails("set house 20 ServedBy=hvca#30", &["did you mean hvac?"]);
    annex.fails("set house 20 ObjectPlacement=hvac#7", &["GENERIC_ENTITY"]);
    annex.ok("set house 20 ServedBy=house#21");
    assert_eq!(annex.json("get house 20 ServedBy"), json!([{"ref": 21}]));
}

#[test]
fn a_link_whose_target_goes_reads_as_broken_with_the_last_version_that_held_it() {
    let annex = two_models();
    annex.ok("set house 20 ServedBy=(hvac#30,hvac#31)");
    annex.ok("set house 20 AssetTag=later");
    annex.ok("set hvac 30 Name=Last");
    annex.ok("delete hvac 30 --unlink");
    let broken =
        |id, version| json!({"ref": id, "model": "hvac", "broken": true, "last_version": version});
    assert_eq!(
        annex.json("get house 20 ServedBy"),
        json!([broken(30, 2), {"ref": 31, "model": "hvac"}])
    );
    assert_eq!(annex.lines("links house@2 --broken").len(), 0);
    assert_eq!(annex.lines("links house").len(), 2);
    assert_eq!(
        annex.json("links hvac --broken"),
        json!({
            "direction": "in", "source": {"ref": 20, "model": "house"}, "entity": "IfcWall",
            "attribute": "Facility.Asset.ServedBy", "target": broken(30, 2), "broken": true,
        })
    );

    annex.ok("model delete hvac");
    annex.ok(&format!(
        "import {} --model hvac --extension Facility",
        repository("tests/fixtures/house.ifc")
    ));
    assert_eq!(annex.json("get house 20 ServedBy"), json!([broken(30, 2), broken(31, 3)]));
    assert_eq!(
        annex.json(&format!("get hvac 31 {INVERSE}")),
        json!([]),
        "a namesake is another model"
    );
    annex.ok("set house 20 ServedBy-=hvac#30");
    assert_eq!(annex.json("links house")["target"], broken(31, 3));
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn real_models_link_across_disciplines_and_schemas() {
    let corpus = corpus();
    let annex = Annex::local().with_house();
    let file = |name: &str| corpus.join("ifc").join(name).display().to_string();
    for model in ["architecture", "structural", "hvac"] {
        annex.ok(&format!(
            "import {} --model {model} --extension Facility",
            file(&format!("pcert_sketchup_building_{model}.ifc"))
        ));
    }
    annex.define(
        "EXTENSION_SCHEMA Old FOR IFC2X3; ENTITY_EXTENSION Tie FOR SUBTYPES IfcWall; Twin : GENERIC_ENTITY;
         INVERSE _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY; END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;",
    );
    annex.ok(&format!("import {} --model duplex --extension Old", file("revit2011_duplex_a.ifc")));
    let before = annex.ok("export architecture");
    let [beam, terminal, wall] = ["structural IfcBeam", "hvac IfcAirTerminal", "duplex IfcWall"]
        .map(|it| annex.ids(&format!("list {it}"))[0]);
    annex.ok(&format!("set architecture 262 ServedBy=(hvac#{terminal},duplex#{wall})"));
    annex.ok(&format!("set structural {beam} ServedBy=architecture#262"));
    annex.ok(&format!("set duplex {wall} Twin=architecture#262"));

    let expected = json!([{"ref": wall, "model": "duplex"}, {"ref": beam, "model": "structural"}]);
    assert_eq!(annex.json(&format!("get architecture 262 {INVERSE}")), expected);
    assert_eq!(
        annex.json(&format!("get duplex {wall} {INVERSE}")),
        json!([{"ref": 262, "model": "architecture"}])
    );
    assert_eq!(annex.lines("links architecture").len(), 4);
    assert_eq!(annex.ok("export architecture"), before);
}

#[test]
fn following_links_while_their_target_is_rebuilt_does_not_hang() {
    let mut annex = Annex::local();
    annex.ok(&format!("schema define {}", repository("examples/house/facility.eex")));
    let walls = |count| {
        let wall = |id| format!("#{id}=IFCWALL('{id:022}',$,'Wall',$,$,$,$,$,$);\n");
        crate::harness::step_file("IFC4", &(1..=count).map(wall).collect::<Vec<_>>().concat())
    };
    annex.write("large.ifc", walls(60_000));
    annex.write("small.ifc", walls(200));
    annex.ok("import large.ifc");
    annex.ok("import small.ifc --extension Facility");
    annex.ok("set small --where IfcWall ServedBy=large#1");
    for delay in [0, 5, 20] {
        std::fs::remove_dir_all(annex.path("store/snapshots/2")).unwrap();
        annex.start_server();
        let (done, ended) = std::sync::mpsc::channel();
        for line in ["get large 1", "list small IfcWall --json", "list small IfcWall"] {
            let mut command = annex.command(line);
            let done = done.clone();
            std::thread::spawn(move || done.send(command.output().unwrap().status));
            std::thread::sleep(std::time::Duration::from_millis(delay));
        }
        for _ in 0..3 {
            assert!(ended.recv_timeout(std::time::Duration::from_mins(2)).unwrap().success());
        }
        assert!(annex.stop_server("TERM"));
    }
}
