//! Stores in which a fault of Annex 0.1.0 has struck. That release made them of the example house.

use crate::harness::{Annex, repository};

fn store_with(fault: &str) -> Annex {
    let annex = Annex::local();
    annex.unpack(repository(&format!("tests/compatibility/faults/{fault}.zip")));
    annex
}

/// The token `first` made `tower` and named a wall First, while an import by `second` was under
/// way. That took the name, and `second` named the wall Second.
#[test]
fn a_displaced_model_is_back_under_another_name_with_its_rights() {
    let annex = store_with("displaced");
    let warning = String::from_utf8(annex.run("verify").stderr).unwrap();
    assert!(warning.contains("commit 10 took the name of the model tower, which is now tower~8"));
    annex.ok("backup all.bak");
    annex.ok("restore all.bak --data restored");
    for store in ["store", "restored"] {
        assert_eq!(annex.json(&format!("get tower~8 20 Name --data {store}")), "First");
        assert_eq!(annex.json(&format!("get tower 20 Name --data {store}")), "Second");
    }
    let tokens = annex.lines("token list");
    assert!(
        tokens[0]["name"] == "first" && tokens[0].to_string().contains("tower~8"),
        "{tokens:?}"
    );

    // A link leads to the model that has the name, and goes on doing so for its successors.
    annex.ok("new tower IfcPump");
    let pump = annex.ids("list tower IfcPump")[0];
    annex.ok(&format!("set house 20 ServedBy=tower#{pump}"));
    annex.ok("set house 21 ServedBy=tower~8#20");
    assert!(!annex.ok("links house").contains("broken"));
    annex.ok("model delete tower");
    annex.ok("branch tower~8 tower");
    annex.ok("set house 22 ServedBy=tower#20");
    assert_eq!(annex.ok("links house").matches("broken").count(), 1);
}

/// The asset tag of #21 is the GlobalId of #20, that of #22 is nothing's, and a layer holds both.
#[test]
fn added_values_that_a_layer_lists_as_global_ids_are_not_taken_for_them() {
    let annex = store_with("stray-global-id");
    assert_eq!(annex.json("get house 0House0000000000000020 Name"), "North wall");
    annex.fails("set house 0Gone00000000000000000 Name=x", &["has no instance"]);
    annex.ok("new house IfcWall GlobalId=0Gone00000000000000000");
    assert_eq!(annex.run("verify").stderr, b"");
}

/// One commit sets an asset tag of 60 MiB on 35 walls.
#[test]
#[ignore = "it takes 5 GB of memory"]
fn a_row_of_more_than_two_gibibytes_is_read() {
    let annex = store_with("huge-row");
    assert_eq!(annex.json("get house@2 20 Name"), "North wall");
    annex.ok("model create next --schema IFC4");
    assert_eq!(annex.json("backup all.bak")["commits"], 5);
}
