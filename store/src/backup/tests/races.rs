//! What others do while a change is on its way to the writer.

use std::io::{self, Read};
use std::sync::atomic::{AtomicUsize, Ordering};

use annex_log::event::{ModelCreated, SchemaDeleted, Tagged, TokenIssued};
use annex_log::{Event, ModelId, Version};

use super::*;
use crate::engine::StoreState;
use crate::engine::{Proposal, ProposalSubject};
use crate::{ErrorKind, Level, Protected};

/// Reads as empty, and lets something happen first.
struct Meanwhile<F>(Option<F>);

impl<F: FnOnce()> Read for Meanwhile<F> {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().into_iter().for_each(|act| act());
        Ok(0)
    }
}

/// Imports a file, at the end of which `meanwhile` happens.
fn import_while(store: &Store, model: &str, meanwhile: impl FnOnce() + Send) -> Result<()> {
    let file = file_for("slow");
    let input = file.as_bytes().chain(Meanwhile(Some(meanwhile)));
    let import = ImportOptions { model: Some(model.into()), force: true, ..Default::default() };
    let options = WriteOptions { request_id: Some("slow".into()), ..Default::default() };
    store.import(input, &import, &options).map(drop)
}

fn store_after(steps: usize) -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path(), OpenMode::Exclusive).unwrap();
    (0..steps).for_each(|number| step(&store, number).unwrap());
    (folder, store)
}

fn writer_of_north(store: &Store, name: &str) -> Store {
    let options = &WriteOptions::default();
    let secret = store.create_token(name, false, options).unwrap();
    store.set_right(name, &Protected::Model("north".into()), Some(Level::Write), options).unwrap();
    store.authenticate(Some(&secret)).unwrap()
}

#[test]
fn an_import_does_not_take_the_name_of_a_model_that_its_token_cannot_see() {
    let (_folder, store) = store_after(3);
    let [first, second] = ["first", "second"].map(|name| writer_of_north(&store, name));
    let make = || import(&first, "tower", &WriteOptions::default()).unwrap();
    let refused = import_while(&second, "tower", make).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::AlreadyExists);
    assert_eq!(label(&first, "tower", 2), "tower 2");
    assert_eq!(store.models(), ["north", "tower"]);
}

#[test]
fn a_check_in_does_not_land_in_another_model_of_the_same_name() {
    let (_folder, store) = store_after(3);
    let options = &WriteOptions::default();
    let make_anew = || {
        store.delete_model("north", options).unwrap();
        import(&store, "north", options).unwrap();
    };
    assert_eq!(import_while(&store, "north", make_anew).unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(label(&store, "north", 2), "north 2");
}

#[test]
fn a_check_in_is_not_read_by_a_schema_that_the_model_has_left() {
    let (_folder, store) = store_after(3);
    let options = &WriteOptions::default();
    let change_schema = || {
        let other = SCHEMA.replace("Yard", "Quay").replace("Label", "Mark");
        store.define_schemas("quay.exp", other.as_bytes(), options).unwrap();
        store.set_schema("north", "Quay", options).unwrap();
    };
    let refused = import_while(&store, "north", change_schema).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::Conflict);
}

#[test]
fn an_import_does_not_bind_a_schema_that_was_deleted_under_it() {
    let (_folder, store) = store_after(1);
    let delete = || store.delete_schema("Yard", &WriteOptions::default()).unwrap();
    assert_eq!(import_while(&store, "north", delete).unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(store.models(), [""; 0]);
}

#[test]
fn the_writer_refuses_what_would_break_the_store_whichever_call_proposes_it() {
    let (_folder, store) = store_after(3);
    store.create_token("root", true, &WriteOptions::default()).unwrap();
    let customs = store.shared.catalog().schema("Customs").unwrap().as_ref().clone();
    let north = ModelId(3);
    let at = |model, version| Some(annex_log::ModelVersion { model, version: Version(version) });
    let defined = |revision, base: &str| annex_log::event::SchemaDefined {
        revision,
        base: Some(base.into()),
        ..customs.clone()
    };
    let faults: [(Event, &str); 8] = [
        (ModelCreated { name: "north".into(), origin: at(north, 1) }.into(), "already"),
        (ModelCreated { name: "twig".into(), origin: at(north, 2) }.into(), "no version 2"),
        (ModelCreated { name: "twig".into(), origin: at(ModelId(1), 1) }.into(), "no model"),
        (Tagged { model: north, name: "t".into(), version: Some(Version(9)) }.into(), "no version"),
        (SchemaDeleted { name: "Yard".into() }.into(), "is the schema of north"),
        (defined(1, "Yard").into(), "defined meanwhile"),
        (defined(2, "Gone").into(), "deleted meanwhile"),
        (TokenIssued { name: "root".into(), hash: [0; 32], is_admin: true }.into(), "already"),
    ];
    for (event, mention) in faults {
        let refused = store.write(None, &WriteOptions::default(), move |state| {
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            proposal.emit(event.clone()).map(|()| proposal)
        });
        let error = refused.map(drop).unwrap_err();
        assert!(error.to_string().contains(mention), "{error}");
    }
    assert_eq!(commits(&store), 4);
}

/// Makes a long change to `north`, during each attempt at which `meanwhile` is called with the
/// attempt's number. Gives the number of attempts.
fn attempts_while(store: &Store, meanwhile: impl Fn(usize, &StoreState)) -> usize {
    let attempts = AtomicUsize::new(0);
    let caller = std::thread::current().id();
    let decide = |state: &StoreState| {
        assert_eq!(std::thread::current().id(), caller);
        meanwhile(attempts.fetch_add(1, Ordering::SeqCst), state);
        let instance = InstanceRef::Id(InstanceId(1));
        let assignments = vec![Assignment::set("Label", Value::Text("slow".into()))];
        let transaction = Transaction::of([Write::Update { instance, assignments }]);
        crate::edit::decide_transaction(state, "north", &transaction)
    };
    store.write_slow("north", &WriteOptions::default(), decide).unwrap();
    attempts.into_inner()
}

#[test]
fn tags_tokens_other_schemas_and_other_models_do_not_overtake_a_long_change() {
    let (_folder, store) = store_after(3);
    let options = &WriteOptions::default();
    let attempts = attempts_while(&store, |_, _| {
        store.tag("north", "sealed", false, options).unwrap();
        writer_of_north(&store, "late");
        store.define_schemas("dock.exp", b"SCHEMA Dock; END_SCHEMA;", options).unwrap();
        store.branch("north", "trial", options).unwrap();
        set_label(&store, "trial", 1, "elsewhere").unwrap();
        store.delete_model("trial", options).unwrap();
    });
    assert_eq!(attempts, 1);
}

#[test]
fn a_long_change_is_decided_again_if_a_model_that_it_read_is_deleted() {
    let (_folder, store) = store_after(3);
    import(&store, "south", &WriteOptions::default()).unwrap();
    let attempts = attempts_while(&store, |_, state| {
        if state.model("south").is_ok() {
            store.delete_model("south", &WriteOptions::default()).unwrap();
        }
    });
    assert_eq!(attempts, 2);
}

#[test]
fn a_long_change_that_was_overtaken_has_its_model_to_itself_and_holds_up_no_other() {
    let (_folder, store) = store_after(3);
    import(&store, "south", &WriteOptions::default()).unwrap();
    std::thread::scope(|scope| {
        let attempts = attempts_while(&store, |attempt, _| {
            let write = scope.spawn(|| set_label(&store, "north", 1, "quick").unwrap());
            if attempt == 0 {
                write.join().unwrap();
            }
            for _ in 0..20 {
                set_label(&store, "south", 1, "elsewhere").unwrap();
            }
        });
        assert_eq!(attempts, 2);
    });
    assert_eq!([3, 4].map(|at| label(&store, &format!("north@{at}"), 1)), ["slow", "quick"]);
}
