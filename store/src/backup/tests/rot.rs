//! Bytes that go bad after they have been read once.

use std::io::{Seek, Write as _};

use annex_log::Position;
use annex_log::event::Event;

use super::*;
use crate::{Cancel, ErrorKind};

/// A store with `north` at version 1, whose one layer has been read and has then gone bad.
fn with_a_rotten_layer(folder: &Path, prepare: impl Fn(&Store)) -> Store {
    let store = Store::open(folder, OpenMode::Exclusive).unwrap();
    (0..3).for_each(|number| step(&store, number).unwrap());
    prepare(&store);
    assert_eq!(label(&store, "north@1", 2), "north 2");
    let path = folder.join("snapshots/3/1.layer");
    let mut bytes = fs::read(&path).unwrap();
    assert_eq!(spoil(&mut bytes, b"north 2"), 1);
    let mut file = fs::File::options().write(true).open(path).unwrap();
    file.rewind().and_then(|()| file.write_all(&bytes)).unwrap();
    store
}

#[test]
fn a_block_that_rots_after_a_read_is_neither_served_nor_copied() {
    const MAP: &str = "SCHEMA_MAP Copy;
        GLOBAL DECLARE src INSTANCE OF SOURCE_SCHEMA Yard;
            DECLARE trg INSTANCE OF TARGET_SCHEMA Yard; END_GLOBAL;
        MAP made : trg::Crate; FROM (old : src::Crate) WHEN TRUE;
        BEGIN_MAP made.Label := old.Label; END_MAP;
    END_SCHEMA_MAP;";
    let options = &WriteOptions::default();
    let unlink = |id| {
        let assignments = vec![Assignment::set("Under", Value::Unset)];
        Write::Update { instance: InstanceRef::Id(InstanceId(id)), assignments }
    };
    let nothing = |_: &Store| ();
    let check = |prepare: &dyn Fn(&Store), act: &dyn Fn(&Store), model: &str| {
        let folder = tempfile::tempdir().unwrap();
        let store = with_a_rotten_layer(folder.path(), prepare);
        act(&store);
        drop(store);
        let store = Store::open(folder.path(), OpenMode::Read).unwrap();
        assert_eq!(label(&store, model, 2), "north 2");
        assert_eq!(store.verify(None).unwrap().notes, [""; 0]);
    };

    check(&nothing, &|store| assert_eq!(label(store, "north", 2), "north 2"), "north");
    let export = |store: &Store| {
        let mut file = Vec::new();
        store.read("north", |model| model.export(|piece| file.write_all(&piece))).unwrap();
        assert!(String::from_utf8(file).unwrap().contains("'north 2'"));
    };
    check(&nothing, &export, "north");
    let write_until_a_layer_is_due = |store: &Store| {
        let writes = vec![unlink(2); 600];
        store.commit("north", Transaction::of(writes), options).unwrap();
    };
    check(&nothing, &write_until_a_layer_is_due, "north");
    check(
        &|store| drop(set_label(store, "north", 2, "later").unwrap()),
        &|store| drop(store.revert("north@1", options).unwrap()),
        "north",
    );
    check(
        &|store| drop(store.define_schemas("copy", MAP.as_bytes(), options).unwrap()),
        &|store| drop(store.map("Copy", "north", "copy", &Cancel::default(), options).unwrap()),
        "copy",
    );
    let check_in = |store: &Store| {
        import(store, "north", options).unwrap();
        assert_eq!(commits(store), 3, "the file is the same as the model");
    };
    check(&nothing, &check_in, "north");
}

#[test]
fn a_layer_is_checked_again_when_it_is_merged_into_a_new_one() {
    let folder = tempfile::tempdir().unwrap();
    let large = noise(100_000);
    let store = with_a_rotten_layer(folder.path(), |store| {
        set_label(store, "north", 6, &large).unwrap();
    });
    let state = store.shared.state(Some("north"));
    let mut view = state.heads.into_values().next().unwrap();
    let sealed = store.shared.snapshots.seal(&mut view).map(drop).map_err(crate::Error::from);
    assert!(sealed.unwrap_err().damaged_layer().is_some());
}

#[test]
fn verifying_an_open_store_reads_the_disk_and_not_what_is_cached() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    (0..STEPS).for_each(|number| step(&store, number).unwrap());
    let commit = store.shared.log.read().unwrap().outline(Position(11)).unwrap();
    let row = [&[1][..], &commit.hash().0].concat();
    let sound = disk.cached();
    let places: [(&[u8], &str); 4] = [
        (&row, "at commit 11"),
        (b"redb", "in its header"),
        (b"catalogue", "damaged"),
        (b"pages_unreachable", "damaged"),
    ];
    for (marker, mention) in places {
        store.verify(None).unwrap();
        disk.damage(|file| assert!(spoil(file, marker) > 0));
        let error = store.verify(None).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Damaged && error.to_string().contains(mention),
            "{mention}: {error}"
        );
        disk.damage(|file| file.copy_from_slice(&sound));
    }
}

/// The store on this disk, opened again after the blob that `pick` names has gone bad.
fn with_a_damaged_blob(
    folder: &Path,
    disk: &Disk,
    position: u64,
    pick: fn(&Event) -> Option<annex_log::BlobRef>,
) -> Store {
    let log = disk.log(Access::Exclusive).unwrap();
    let commit = log.read().unwrap().outline(Position(position)).unwrap();
    let blob = commit.events.iter().find_map(pick).unwrap();
    let content = log.read().unwrap().blob(blob).unwrap();
    drop(log);
    disk.damage(|file| assert!(spoil(file, content.bytes()) > 0));
    disk.evict();
    let log = disk.unchecked_log().unwrap();
    Store::from_parts(crate::engine::StoreFolder::new(folder), log, OpenMode::Exclusive).unwrap()
}

#[test]
fn a_commit_is_not_acknowledged_on_top_of_a_damaged_copy_of_its_blob() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::default();
    let store = open(folder.path(), &disk).unwrap();
    (0..3).for_each(|number| step(&store, number).unwrap());
    drop(store);
    let store = with_a_damaged_blob(folder.path(), &disk, 3, |event| match event {
        Event::InstancesImported(imported) => Some(imported.blobs[0]),
        _ => None,
    });
    let again = ImportOptions { model: Some("again".into()), ..Default::default() };
    store.import(file_for("north").as_bytes(), &again, &WriteOptions::default()).unwrap();
    drop(store);
    fs::remove_dir_all(folder.path().join("snapshots")).unwrap();
    assert_eq!(label(&open(folder.path(), &disk).unwrap(), "again", 2), "north 2");
}

#[test]
fn a_schema_that_cannot_be_read_is_damage_and_not_a_schema_without_derivations() {
    const PARTS: &str = "SCHEMA Parts;
        ENTITY Crate; Label : STRING; Under : OPTIONAL Crate; DERIVE Size : INTEGER := 7; END_ENTITY;
    END_SCHEMA;";
    const YARD: &str = "SCHEMA Yard; USE FROM Parts; END_SCHEMA;";
    let options = &WriteOptions::default();
    for damaged_schema in [1, 2] {
        let folder = tempfile::tempdir().unwrap();
        let disk = Disk::default();
        let store = open(folder.path(), &disk).unwrap();
        for text in [PARTS, YARD] {
            store.define_schemas("schema", text.as_bytes(), options).unwrap();
        }
        import(&store, "north", options).unwrap();
        let size = |store: &Store| store.read("north", |it| it.attribute(InstanceId(1), "Size"));
        assert_eq!(size(&store).unwrap(), Value::Integer(7));
        drop(store);

        let store =
            with_a_damaged_blob(folder.path(), &disk, damaged_schema, |event| match event {
                Event::SchemaDefined(defined) => Some(defined.source),
                _ => None,
            });
        let validated = store.read("north", |model| model.validate(None, &Cancel::default()));
        for error in [size(&store).unwrap_err(), validated.unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Damaged, "{error}");
        }
    }
}
