//! An element's history is found through the traces in snapshots. The invariant: it is just what
//! comparing every version with the one before gives, wherever the snapshots lie.

use std::collections::{BTreeMap, BTreeSet};

use annex_store::{
    Assignment, Entry, Input, InstanceId, InstanceRef, OpenMode, Operation, Store, Transaction,
    Version, Write, WriteOptions,
};

use crate::harness::Annex;

const WALLS: [u64; 3] = [20, 21, 22];

fn update(id: u64, attribute: &str, operation: Operation, text: String) -> Write {
    let mut assignment = Assignment::set(attribute, Input::Literal(text));
    assignment.operation = operation;
    Write::Update { instance: InstanceRef::Id(InstanceId(id)), assignments: vec![assignment] }
}

fn random_writes(random: &mut fastrand::Rng) -> Vec<Write> {
    let wall = WALLS[random.usize(..3)];
    let number = random.u32(..).to_string();
    let set = |attribute, text| update(wall, attribute, Operation::Set, text);
    match random.u8(..12) {
        0 => vec![set("Name", number)],
        1 => vec![set("Own.Mark", number)],
        2 => vec![set("Own.Mark", "$".into())],
        3 => vec![set("x", random.u8(..).to_string())],
        4 => vec![update(26, "RelatedObjects", Operation::Remove, format!("#{wall}"))],
        5 => vec![update(26, "RelatedObjects", Operation::Add, format!("#{wall}"))],
        6 => vec![update(41, "NominalValue", Operation::Set, number)],
        // These concern no wall, and soon call for a snapshot.
        _ => {
            let assignments = vec![Assignment::set("Name", Input::Literal(number))];
            vec![Write::Create { entity: "IfcMaterial".into(), label: None, assignments }; 40]
        }
    }
}

#[test]
fn an_elements_history_is_what_comparing_all_versions_gives() {
    let annex = Annex::local().with_house();
    let store = Store::open(annex.path("store"), OpenMode::Write).unwrap();
    let options = &WriteOptions::default();
    let mut random = fastrand::Rng::with_seed(1);
    let mut model = "house";
    for turn in 0..200 {
        if turn == 120 {
            store.branch("house", "option", options).unwrap();
            model = "option";
        }
        // Some are refused, such as taking a wall from a type that it lacks.
        let _ = store.commit(model, Transaction::of(random_writes(&mut random)), options);
    }
    drop(store);
    let store = Store::open(annex.path("store"), OpenMode::Write).unwrap();
    assert!(store.verify(None).unwrap().snapshots > 4);

    let newest = store.read("option", |model| Ok(model.version().0)).unwrap();
    let mut changed = BTreeMap::<u64, BTreeSet<u64>>::new();
    let mut written = changed.clone();
    for version in 2..=newest {
        let compare = |after: &annex_store::Model| {
            after.history(Version(version)..=Version(version), false, |entry| {
                if let Entry::Change(change) = entry
                    && let Some(id) = change.instance()
                {
                    written.entry(id.0).or_default().insert(version);
                }
                Ok(true)
            })?;
            store.read(&format!("option@{}", version - 1), |before| before.diff_elements(after))
        };
        for difference in store.read(&format!("option@{version}"), compare).unwrap() {
            changed.entry(difference.id.0).or_default().insert(version);
        }
    }
    drop(store);
    for wall in WALLS {
        let expected = &(&changed[&wall] | &written[&wall]) | &BTreeSet::from([1]);
        let listed = annex.lines(&format!("log option {wall}"));
        let listed: BTreeSet<_> =
            listed.iter().map(|commit| commit["version"].as_u64().unwrap()).collect();
        assert_eq!(listed, expected, "#{wall}");
        assert!((10..newest / 2).contains(&(listed.len() as u64)));
    }
}
