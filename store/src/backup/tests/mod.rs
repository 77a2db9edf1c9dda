//! A workload with most kinds of commit, and what every test here compares.

mod backups;
mod damage;
mod failed_writes;
mod power_cuts;
mod races;
mod rescues;
mod rot;
mod simulation;

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use annex_log::simulation::Disk;
use annex_log::{Access, Blob};

use crate::{
    Assignment, ImportOptions, InstanceId, InstanceRef, MergeOptions, OpenMode, Receipt, Result,
    Store, Transaction, Value, Write, WriteOptions,
};

const SCHEMA: &str = "SCHEMA Yard;
    ENTITY Crate; Label : OPTIONAL STRING; Under : OPTIONAL Crate; END_ENTITY;
END_SCHEMA;";

const EXTENSION: &str = "EXTENSION_SCHEMA Customs FOR Yard;
    ENTITY_EXTENSION Cleared FOR Crate; Stamp : STRING; END_ENTITY_EXTENSION;
END_EXTENSION_SCHEMA;";

/// The number of steps in the workload. Each makes one commit.
const STEPS: usize = 32;

/// Makes one step of the workload. Making it again is a retry, with the same request id.
fn step(store: &Store, number: usize) -> Result<()> {
    let options = WriteOptions { request_id: Some(format!("step {number}")), ..Default::default() };
    let commit = |model, writes| store.commit(model, Transaction::of(writes), &options).map(drop);
    let label = |text: String| vec![Assignment::set("Label", Value::Text(text))];
    let set =
        |id, assignments| Write::Update { instance: InstanceRef::Id(InstanceId(id)), assignments };
    let create =
        |text| Write::Create { entity: "Crate".into(), label: None, assignments: label(text) };
    match number {
        0 => store.define_schemas("yard.exp", SCHEMA.as_bytes(), &options).map(drop),
        1 => store.define_schemas("customs.eex", EXTENSION.as_bytes(), &options).map(drop),
        2 => import(store, "north", &options),
        4 => store.attach("north", "Customs", &options).map(drop),
        5 => {
            commit("north", vec![set(2, vec![Assignment::set("Stamp", Value::Text("ok".into()))])])
        }
        7 => store.tag("north", "sealed", false, &options).map(drop),
        8 => store.branch("north", "trial", &options).map(drop),
        9 => commit("trial", (0..600).map(|it| set(3, label(format!("trial {it}")))).collect()),
        11 => store.merge("trial", "north", &MergeOptions::default(), &options).map(drop),
        13 => {
            store.shared.log.stage(&abandoned_blob())?;
            import(store, "south", &options)
        }
        15 => commit(
            "south",
            vec![Write::Delete { instance: InstanceRef::Id(InstanceId(4)), unlink: true }],
        ),
        17 => store.create_model("empty", "Yard", &[], &options).map(drop),
        19 => store.delete_model("south", &options).map(drop),
        21 => store.detach("north", "Customs", &options).map(drop),
        23 => store.revert("north@4", &options).map(drop),
        // Enough events to call for a layer, and enough bytes to fill several pages.
        6 | 14 | 22 | 27 => {
            let noise = |it: usize| annex_log::Hash::of(&(number * 1000 + it).to_le_bytes());
            commit("north", (0..600).map(|it| set(1, label(noise(it).to_string()))).collect())
        }
        _ => commit(
            "north",
            vec![create(format!("new {number}")), set(5, label(format!("{number}")))],
        ),
    }
}

/// Stands for the part of an import that was written ahead of a commit which never came.
fn abandoned_blob() -> Blob {
    Blob::of(&"never committed".to_owned()).unwrap()
}

fn file_for(model: &str) -> String {
    let mut file = String::from(
        "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
         FILE_SCHEMA(('YARD'));ENDSEC;DATA;#1=CRATE('first',$);",
    );
    (2..=6).for_each(|id| writeln!(file, "#{id}=CRATE('{model} {id}',#{});", id - 1).unwrap());
    file + "ENDSEC;END-ISO-10303-21;"
}

fn import(store: &Store, model: &str, options: &WriteOptions) -> Result<()> {
    let import = ImportOptions { model: Some(model.into()), ..Default::default() };
    store.import(file_for(model).as_bytes(), &import, options).map(drop)
}

fn set_label(store: &Store, model: &str, id: u64, label: &str) -> Result<Receipt> {
    let assignments = vec![Assignment::set("Label", Value::Text(label.into()))];
    let write = Write::Update { instance: InstanceRef::Id(InstanceId(id)), assignments };
    store.commit(model, Transaction::of([write]), &WriteOptions::default())
}

fn label(store: &Store, model: &str, id: u64) -> String {
    let value = store.read(model, |model| model.attribute(InstanceId(id), "Label")).unwrap();
    value.as_text().unwrap().to_owned()
}

fn noise(bytes: usize) -> String {
    let mut random = fastrand::Rng::with_seed(bytes as u64);
    (0..bytes).map(|_| random.alphanumeric()).collect()
}

/// Changes the first byte of every copy of `marker`, and gives their number.
fn spoil(bytes: &mut [u8], marker: &[u8]) -> usize {
    let places: Vec<_> = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(marker)).collect();
    for at in &places {
        bytes[*at] ^= 1;
    }
    places.len()
}

fn restore(folder: &Path, backups: &[&[u8]]) -> Result<crate::Verified> {
    let readers = backups.iter().map(|backup| Box::new(*backup) as Box<dyn std::io::Read>);
    Store::restore_backups(folder, readers.collect())
}

fn commits(store: &Store) -> usize {
    store.shared.state(None).catalog.position.0.try_into().unwrap()
}

/// All that a store shows of its models, apart from times.
fn content(store: &Store) -> Result<String> {
    let mut content = String::new();
    for name in store.models() {
        content += &store.read(&name, |model| {
            let mut text = format!("{name}@{} {:?}\n", model.version(), model.tags());
            for id in model.select("Crate", false, InstanceId(0), usize::MAX)? {
                writeln!(text, "{:?} {:?}", model.instance(id)?, model.referrers(id)?).unwrap();
            }
            Ok(text)
        })?;
    }
    Ok(content)
}

/// The content after some steps, where nothing goes wrong.
fn expected(steps: usize) -> &'static str {
    static CONTENTS: OnceLock<Vec<String>> = OnceLock::new();
    &CONTENTS.get_or_init(|| {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path(), OpenMode::Exclusive).unwrap();
        let after = |number| {
            step(&store, number).unwrap();
            assert_eq!(commits(&store), number + 1, "step {number} makes one commit");
            content(&store).unwrap()
        };
        std::iter::once(String::new()).chain((0..STEPS).map(after)).collect()
    })[steps]
}

/// A closed store that has been through the whole workload.
fn finished_store() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path(), OpenMode::Exclusive).unwrap();
    (0..STEPS).for_each(|number| step(&store, number).unwrap());
    folder
}

type Files = BTreeMap<PathBuf, Vec<u8>>;

/// The files below a folder that may be changing, by their paths within it.
fn files(folder: &Path) -> Files {
    let mut found = Files::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = PathBuf::from(entry.file_name());
        match fs::read(entry.path()) {
            Ok(bytes) => _ = found.insert(name, bytes),
            Err(_) => {
                found.extend(files(&entry.path()).into_iter().map(|it| (name.join(it.0), it.1)))
            }
        }
    }
    found
}

fn put_files(folder: &Path, files: Files) {
    for (path, bytes) in files {
        let path = folder.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}

fn is_temporary(path: &Path) -> bool {
    path.extension().is_some_and(|it| it == "tmp")
}

/// Opens a store whose log is on a simulated disk, and whose snapshots are in `folder`.
fn open(folder: &Path, disk: &Disk) -> Result<Store> {
    Store::from_parts(
        crate::engine::StoreFolder::new(folder),
        disk.log(Access::Exclusive)?,
        OpenMode::Exclusive,
    )
}
