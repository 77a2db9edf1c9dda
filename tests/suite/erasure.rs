//! Erasure. The invariant: afterwards no file holds a text that only the erased models had, every
//! version of every other model exports as before, and the chain verifies against an earlier head.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use annex_store::{
    Assignment, ErrorKind, ImportOptions, InstanceId, InstanceRef, OpenMode, Store, Transaction,
    Value, Write, WriteOptions,
};

use crate::harness::{Annex, corpus, repository};

/// The files under a folder that hold a text: as it is, or in anything that zstd can decompress.
pub(crate) fn holders(folder: &Path, text: &str) -> Vec<String> {
    let holds = |bytes: &[u8]| memchr::memmem::find(bytes, text.as_bytes()).is_some();
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(holders(&path, text));
            continue;
        }
        let bytes = std::fs::read(&path).unwrap_or_default();
        let is_in_frame = |start: usize| {
            let mut content = Vec::new();
            // What a frame gives before it breaks off counts too.
            let _ = zstd::Decoder::new(&bytes[start..])
                .unwrap()
                .single_frame()
                .read_to_end(&mut content);
            holds(&content)
        };
        if holds(&bytes) || memchr::memmem::find_iter(&bytes, b"\x28\xb5\x2f\xfd").any(is_in_frame)
        {
            found.push(path.display().to_string());
        }
    }
    found
}

fn house_with(text: &str) -> String {
    std::fs::read_to_string(repository("tests/fixtures/house.ifc"))
        .unwrap()
        .replace("North wall", text)
}

/// A house, and a model `clinic` with a planted word in every place that takes one.
fn with_clinic(annex: Annex) -> Annex {
    let annex = annex.with_house();
    annex.write("PLANTED.ifc", house_with("PLANTED in the file"));
    annex.write("next.ifc", house_with("PLANTED in a check-in"));
    for line in [
        "import PLANTED.ifc --model clinic --extension Facility -m PLANTED --author PLANTED",
        "set clinic 20 AssetTag=PLANTED --request-id PLANTED",
        "tag clinic PLANTED",
        "set house 21 Name=Garden",
        "branch clinic wing -m PLANTED",
        "set wing 21 Name=PLANTED",
        "model delete wing",
        "import next.ifc --model clinic",
    ] {
        annex.ok(line);
    }
    annex
}

#[test]
fn an_erased_model_is_in_no_file_and_all_else_is_as_it_was() {
    for annex in [Annex::local(), Annex::served()].map(with_clinic) {
        let store = annex.path("store");
        annex.ok("export clinic -o clinic.glb");
        let before = annex.json("verify")["head"].as_str().unwrap().to_owned();
        let house = [annex.ok("export house"), annex.ok("log house --events")];
        annex.ok("backup before.bak");
        assert!(
            holders(&store, "PLANTED in the file").len() >= 2,
            "the search finds the log and a snapshot"
        );

        annex.ok("branch clinic annexe");
        annex.fails("model erase clinic --yes", &["annexe", "erase or delete"]);
        annex.ok("model delete annexe");
        assert_eq!(annex.run("model erase clinic").status.code(), Some(2));
        assert!(annex.says("model erase clinic --yes --author counsel").contains("backups"));

        assert_eq!(holders(&store, "PLANTED"), [""; 0]);
        assert!(!store.join("meshes/3").exists() && !store.join("snapshots/3").exists());
        assert_eq!([annex.ok("export house"), annex.ok("log house --events")], house);
        annex.fails("log clinic", &["erased by counsel"]);
        annex.fails("get wing 20", &["erased by counsel"]);
        assert!(annex.says(&format!("verify --head {before}")).contains("before an erasure"));
        assert!(annex.says("model erase clinic --yes").contains("erased by counsel"));

        // An old backup, with one that follows it, is erased as it is restored.
        annex.ok("backup after.bak");
        annex.ok("backup later.bak --since before.bak");
        annex.ok("restore after.bak --data whole");
        annex.ok("restore before.bak later.bak --data joined");
        for folder in ["whole", "joined"] {
            assert_eq!(holders(&annex.path(folder), "PLANTED"), [""; 0]);
            assert_eq!(
                annex.json(&format!("verify --data {folder}"))["head"],
                annex.json("verify")["head"]
            );
            assert_eq!(
                std::fs::read(annex.path(folder).join("format")).unwrap(),
                b"Annex store, format 4\n"
            );
        }
        annex.ok("import next.ifc --model clinic");
        assert_eq!(annex.says("verify"), "");
    }
}

#[test]
fn a_deleted_model_can_be_erased_without_the_one_that_has_its_name() {
    let annex = with_clinic(Annex::local());
    annex.fails("model erase clinic --yes --deleted", &["no model called clinic has been deleted"]);
    annex.ok("model delete clinic");
    annex.write("clean.ifc", house_with("Clean"));
    annex.ok("import clean.ifc --model clinic");
    assert_eq!(
        annex.json("model erase clinic --yes --deleted")["erased"],
        serde_json::json!(["clinic", "wing"])
    );
    assert_eq!(holders(&annex.path("store"), "PLANTED"), [""; 0]);
    assert_eq!(annex.json("get clinic 20 Name"), "Clean");
}

#[test]
fn a_merge_whose_base_was_erased_is_refused_until_it_is_forced() {
    let annex = Annex::local().with_house();
    for line in [
        "set house 20 Name=Undone",
        "branch house source",
        "branch house other",
        "set source 20 Name=Merged",
        "merge source house",
        "merge source other",
        "set house 20 Name=Undone",
        "set other 21 Name=First",
        "model erase source --yes",
    ] {
        annex.ok(line);
    }
    annex.fails("merge other house", &["source, which was erased", "--force"]);
    assert!(annex.says("merge other house --force").contains("may come back"));
    // From here on they have a newer base.
    annex.ok("set house 20 Name=Undone");
    annex.ok("set other 21 Name=Second");
    annex.ok("merge other house");
    let name = |id| annex.json(&format!("get house {id}"))["attributes"]["Name"].clone();
    assert_eq!([name(20), name(21)], ["Undone", "Second"]);
}

#[test]
fn a_watch_ends_with_the_erasure_and_never_tells_what_was_erased() {
    let annex = with_clinic(Annex::served());
    let mut watch = annex.command("watch clinic --from 3").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.next().unwrap();
    annex.ok("model erase clinic --yes");
    assert!(lines.last().unwrap().starts_with("clinic@4"));
    assert!(watch.wait().unwrap().success());

    annex.ok("set house 20 Name=Last");
    let mut all = annex.command("watch --after-position 0").stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(all.stdout.take().unwrap()).lines().map(Result::unwrap);
    let told: Vec<_> = lines
        .take_while(|line| !line.contains("Last"))
        .filter(|line| !line.starts_with("house"))
        .collect();
    all.kill().and_then(|()| all.wait()).unwrap();
    assert!(matches!(&told[..], [only] if only.starts_with("clinic@4")), "{told:?}");
}

#[test]
fn an_erasure_that_fails_or_is_killed_has_not_happened_or_is_finished_by_the_next_writer() {
    let annex = with_clinic(Annex::local());
    annex.ok("backup all.bak");
    let clinic = annex.ok("export clinic");
    std::fs::create_dir(annex.path("store/log.tmp")).unwrap();
    annex.fails("model erase clinic --yes", &["still on the disk", "again"]);
    annex.fails("export clinic", &["erased"]);
    std::fs::remove_dir(annex.path("store/log.tmp")).unwrap();
    let started = Instant::now();
    annex.ok("model erase clinic --yes");
    let time = started.elapsed();
    assert_eq!(holders(&annex.path("store"), "PLANTED"), [""; 0]);

    for step in 0..16 {
        std::fs::remove_dir_all(annex.path("store")).unwrap();
        annex.ok("restore all.bak");
        let mut erase = annex.command("model erase clinic --yes");
        let mut erase = erase.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(time * step / 12);
        erase.kill().and_then(|()| erase.wait()).unwrap();
        annex.ok("set house 20 Name=Later");
        let export = annex.run("export clinic");
        if export.status.success() {
            assert_eq!(export.stdout, clinic.as_bytes());
        } else {
            assert_eq!(holders(&annex.path("store"), "PLANTED"), [""; 0]);
        }
        assert_eq!(annex.says("verify"), "");
    }
}

/// What the test knows of a model: its parent, and the name of wall 20 at each version.
struct Known {
    parent: Option<usize>,
    names: Vec<String>,
    is_deleted: bool,
}

#[test]
fn random_erasures_remove_just_the_texts_that_no_other_model_has() {
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let annex = Annex::local();
        let open = || Store::open(annex.path("store"), OpenMode::Exclusive).unwrap();
        let mut store = open();
        let options = &WriteOptions::default();
        let mut known = BTreeMap::<usize, Known>::new();
        for turn in 0..60 {
            let text = format!("<text {seed}.{turn}>");
            let living =
                known.iter().filter(|(_, model)| !model.is_deleted).map(|(number, _)| *number);
            let chosen = random.choice(living.collect::<Vec<_>>());
            match (random.u8(..12), chosen) {
                (0, _) | (_, None) => {
                    // Two files that are the same share their blobs.
                    let text = format!("<file {}>", random.u8(..3));
                    let mut import = ImportOptions::default();
                    import.model = Some(format!("m{turn}"));
                    store.import(house_with(&text).as_bytes(), &import, options).unwrap();
                    known
                        .insert(turn, Known { parent: None, names: vec![text], is_deleted: false });
                }
                (1 | 2, Some(parent)) => {
                    store.branch(&format!("m{parent}"), &format!("m{turn}"), options).unwrap();
                    let names = known[&parent].names.clone();
                    known.insert(turn, Known { parent: Some(parent), names, is_deleted: false });
                }
                (3, Some(model)) => {
                    store.delete_model(&format!("m{model}"), options).unwrap();
                    known.get_mut(&model).unwrap().is_deleted = true;
                }
                (4 | 5, _) => {
                    let model = random.choice(known.keys().copied().collect::<Vec<_>>()).unwrap();
                    erase_and_check(&store, &annex, &mut known, model);
                    if random.bool() {
                        drop(store);
                        store = open();
                    }
                }
                (_, Some(model)) => {
                    let assignments = vec![Assignment::set("Name", Value::Text(text.clone()))];
                    let write =
                        Write::Update { instance: InstanceRef::Id(InstanceId(20)), assignments };
                    store.commit(&format!("m{model}"), Transaction::of([write]), options).unwrap();
                    known.get_mut(&model).unwrap().names.push(text);
                }
            }
        }
    }
}

fn erase_and_check(store: &Store, annex: &Annex, known: &mut BTreeMap<usize, Known>, model: usize) {
    let head = store.verify(None).unwrap().head;
    // A branch needs those of its ancestors that made one of its versions.
    let made_by = |ancestor: usize, of: &Known| {
        let inherited = known[&ancestor].parent.map_or(0, |parent| {
            known[&ancestor]
                .names
                .iter()
                .zip(known.get(&parent).map_or(&[][..], |it| &it.names))
                .take_while(|(a, b)| a == b)
                .count()
        });
        let is_ancestor =
            std::iter::successors(of.parent, |at| known.get(at)?.parent).any(|at| at == ancestor);
        is_ancestor
            && of
                .names
                .get(inherited)
                .is_some_and(|name| known[&ancestor].names.get(inherited) == Some(name))
    };
    let branches: Vec<_> = known
        .iter()
        .filter(|(_, other)| made_by(model, other))
        .map(|(number, _)| *number)
        .collect();
    let outcome = store.erase_model(&format!("m{model}"), &WriteOptions::default());
    if branches.iter().any(|branch| !known[branch].is_deleted) {
        return assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Refused);
    }
    assert_eq!(outcome.unwrap().models.len(), 1 + branches.len());
    let erased: Vec<_> = branches
        .iter()
        .chain([&model])
        .map(|number| (*number, known.remove(number).unwrap()))
        .collect();
    for (number, gone) in &erased {
        known
            .values_mut()
            .filter(|other| other.parent == Some(*number))
            .for_each(|other| other.parent = gone.parent);
    }
    for text in erased.iter().flat_map(|(_, gone)| &gone.names) {
        let is_kept = known.values().any(|other| other.names.contains(text));
        assert_eq!(!holders(&annex.path("store"), text).is_empty(), is_kept, "{text}");
    }
    for (number, other) in known.iter().filter(|(_, other)| !other.is_deleted) {
        for (version, name) in (1..).zip(&other.names) {
            let read = store.read(&format!("m{number}@{version}"), |model| {
                model.attribute(InstanceId(20), "Name")
            });
            assert_eq!(read.unwrap(), Value::Text(name.clone()));
        }
    }
    store.verify(Some(&head)).unwrap();
}

#[test]
#[ignore = "needs the corpus"]
fn erasing_a_real_model_gives_its_space_back() {
    let annex = Annex::local().with_house();
    let size = || annex.path("store/log.redb").metadata().unwrap().len();
    let before = size();
    let file = corpus().join("ifc/revit2012_janesville_restaurant.ifc");
    annex.ok(&format!("import {} --model restaurant", file.display()));
    assert!(size() > before + (1 << 20) && !holders(&annex.path("store"), "Basic Wall").is_empty());
    annex.ok("model erase restaurant --yes");
    assert!(size() < 2 * before, "{} of {before}", size());
    assert_eq!(holders(&annex.path("store"), "Basic Wall"), [""; 0]);
}
