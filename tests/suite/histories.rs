//! Seeded random histories, checked at every version against a plain model in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::path::Path;

use annex_store::{
    Assignment, InstanceId, InstanceRef, Model, OpenMode, Operation, Store, Transaction, Value,
    Write, WriteOptions,
};
use fastrand::Rng;

use crate::harness::step_file;

const SCHEMAS: [&str; 2] = [
    "SCHEMA Graph;
       ENTITY Node;
         GlobalId : OPTIONAL STRING; next : OPTIONAL Node; others : OPTIONAL LIST OF Node;
       INVERSE
         before : SET OF Node FOR next; holders : SET OF Node FOR others;
       END_ENTITY;
       ENTITY Leaf SUBTYPE OF (Node); END_ENTITY;
     END_SCHEMA;",
    "EXTENSION_SCHEMA Notes FOR Graph;
       ENTITY_EXTENSION Marks FOR SUBTYPES Node;
         mark : STRING; cites : LIST OF GENERIC_ENTITY;
       INVERSE
         cited : SET OF GENERIC_ENTITY FOR (Marks.cites, Note.about);
       END_ENTITY_EXTENSION;
       ENTITY_EXTENSION Note; about : GENERIC_ENTITY; END_ENTITY_EXTENSION;
     END_EXTENSION_SCHEMA;",
];

type Values = BTreeMap<(u64, &'static str), Value>;

/// What the model should be: nothing but maps.
#[derive(Clone, Default)]
struct Plain {
    entities: BTreeMap<u64, &'static str>,
    values: Values,
    is_attached: bool,
    /// The notes and extension values that a restore would bring back.
    hidden: Option<(Vec<u64>, Values)>,
    highest_id: u64,
}

fn is_extension(attribute: &str) -> bool {
    ["mark", "cites", "about"].contains(&attribute)
}

fn reference(id: u64) -> Value {
    Value::Reference(InstanceId(id))
}

impl Plain {
    fn ids(&self, entities: &[&str]) -> Vec<u64> {
        self.entities.iter().filter(|(_, it)| entities.contains(it)).map(|(id, _)| *id).collect()
    }

    fn referring(&self, attributes: &[&str], target: u64) -> Value {
        let holding = self
            .values
            .iter()
            .filter(|((_, name), it)| attributes.contains(name) && it.holds(&reference(target)));
        let ids: BTreeSet<_> = holding.map(|((id, _), _)| *id).collect();
        Value::Aggregate(ids.into_iter().map(reference).collect())
    }

    fn detach(&mut self) {
        let notes = self.entities.extract_if(.., |_, it| *it == "Note").map(|(id, _)| id).collect();
        self.hidden =
            Some((notes, self.values.extract_if(.., |(_, name), _| is_extension(name)).collect()));
        self.is_attached = false;
    }

    fn attach(&mut self, restore: bool) {
        let (notes, mut values) = self.hidden.take().filter(|_| restore).unwrap_or_default();
        self.entities.extend(notes.into_iter().map(|id| (id, "Note")));
        values.retain(|(id, _), _| self.entities.contains_key(id));
        self.values.extend(values);
        self.is_attached = true;
    }

    /// Makes up a write that must succeed, and carries it out here.
    fn random_write(&mut self, rng: &mut Rng) -> Write {
        let nodes = self.ids(&["Node", "Leaf"]);
        let all = self.ids(&["Node", "Leaf", "Note"]);
        let Some(id) = rng.choice(all.clone()).filter(|_| nodes.len() > 4 && rng.u8(..8) > 0)
        else {
            let entity = ["Node", "Leaf", "Note"][rng.usize(..2 + usize::from(self.is_attached))];
            self.highest_id += 1;
            self.entities.insert(self.highest_id, entity);
            return Write::Create { entity: entity.into(), label: None, assignments: Vec::new() };
        };
        let instance = InstanceRef::Id(InstanceId(id));
        if rng.u8(..8) == 0 {
            self.entities.remove(&id);
            self.values.retain(|(owner, _), value| *owner != id && *value != reference(id));
            for value in self.values.values_mut() {
                if let Value::Aggregate(members) = value {
                    members.retain(|value| *value != reference(id));
                }
            }
            return Write::Delete { instance, unlink: true };
        }
        let attribute = match self.entities[&id] {
            "Note" => "about",
            _ => ["GlobalId", "next", "others", "mark", "cites"]
                [rng.usize(..if self.is_attached { 5 } else { 3 })],
        };
        let target =
            reference(rng.choice(if is_extension(attribute) { all } else { nodes }).unwrap());
        let (operation, value) = self.random_change(rng, id, attribute, target);
        Write::Update {
            instance,
            assignments: vec![Assignment {
                attribute: attribute.into(),
                operation,
                value: value.into(),
            }],
        }
    }

    fn random_change(
        &mut self,
        rng: &mut Rng,
        id: u64,
        attribute: &'static str,
        target: Value,
    ) -> (Operation, Value) {
        let value = match (attribute, rng.u8(..6), self.values.get_mut(&(id, attribute))) {
            (_, 0, _) => Value::Unset,
            ("GlobalId" | "mark", ..) => Value::Text(format!("text {}", rng.u8(..40))),
            ("next" | "about", ..) => target,
            (_, 1 | 2, Some(Value::Aggregate(members))) if !members.is_empty() => {
                let member = members[rng.usize(..members.len())].clone();
                members.remove(members.iter().position(|value| *value == member).unwrap());
                return (Operation::Remove, member);
            }
            (_, 3.., Some(Value::Aggregate(members))) => {
                members.push(target.clone());
                return (Operation::Add, target);
            }
            _ => Value::Aggregate(vec![target.clone(), target]),
        };
        self.values.insert((id, attribute), value.clone());
        self.values.retain(|_, it| !it.is_unset());
        (Operation::Set, value)
    }

    fn value(&self, id: u64, attribute: &'static str) -> Value {
        self.values.get(&(id, attribute)).cloned().unwrap_or_default()
    }

    /// The data section of the plain export.
    fn data(&self) -> String {
        fn text(value: &Value) -> String {
            match value {
                Value::Text(text) => format!("'{text}'"),
                Value::Reference(id) => id.to_string(),
                Value::Aggregate(members) => {
                    format!("({})", members.iter().map(text).collect::<Vec<_>>().join(","))
                }
                _ => "$".into(),
            }
        }
        self.ids(&["Node", "Leaf"]).into_iter().fold(String::new(), |mut data, id| {
            let values = ["GlobalId", "next", "others"].map(|it| text(&self.value(id, it)));
            writeln!(data, "#{id}={}({});", self.entities[&id].to_uppercase(), values.join(","))
                .unwrap();
            data
        })
    }

    fn check(&self, model: &Model) -> Result<(), annex_store::Error> {
        let select = |selector, exact| {
            Ok::<Vec<_>, annex_store::Error>(
                model
                    .select(selector, exact, InstanceId(0), usize::MAX)?
                    .iter()
                    .map(|id| id.0)
                    .collect(),
            )
        };
        assert_eq!(select("", false)?, self.ids(&["Node", "Leaf", "Note"]));
        assert_eq!(select("Node", true)?, self.ids(&["Node"]));
        let nodes = self.ids(&["Node", "Leaf"]);
        let page = model.select("Node", false, InstanceId(nodes[2]), 2)?;
        assert_eq!(
            (page[0].0, page[1].0, model.info().instances),
            (nodes[2], nodes[3], nodes.len() as u64)
        );

        for (&id, &entity) in &self.entities {
            let read = |attribute| model.attribute(InstanceId(id), attribute);
            if entity == "Note" {
                assert_eq!(read("about")?, self.value(id, "about"));
                continue;
            }
            assert_eq!(read("before")?, self.referring(&["next"], id), "before of #{id}");
            assert_eq!(read("holders")?, self.referring(&["others"], id), "holders of #{id}");
            if self.is_attached {
                assert_eq!(
                    (read("mark")?, read("cites")?),
                    (self.value(id, "mark"), self.value(id, "cites"))
                );
                assert_eq!(
                    read("cited")?,
                    self.referring(&["cites", "about"], id),
                    "cited of #{id}"
                );
            }
        }
        for text in (0..8).map(|it| format!("text {it}")) {
            let holders: Vec<_> = nodes
                .iter()
                .filter(|id| self.value(**id, "GlobalId").as_text() == Some(&text))
                .collect();
            let found = model.resolve(&InstanceRef::GlobalId(text)).ok();
            assert_eq!(
                found.as_ref().map(|it| &it.0),
                holders.first().copied().filter(|_| holders.len() == 1)
            );
        }

        let mut export = Vec::new();
        model.export(|piece| std::io::Write::write_all(&mut export, &piece))?;
        assert_eq!(String::from_utf8(export).unwrap(), step_file("GRAPH", self.data().trim_end()));
        Ok(())
    }
}

/// Makes a history, checking the newest version as it goes. Gives the model at each version.
fn make_history(store: &Store, seed: u64, commits: usize) -> Vec<Plain> {
    let mut rng = Rng::with_seed(seed);
    let options = WriteOptions::default();
    for schema in SCHEMAS {
        store.define_schemas("schema", schema.as_bytes(), &options).unwrap();
    }
    let mut plain = Plain { highest_id: 60, ..Plain::default() };
    plain.entities.extend((1..=20).map(|it| (3 * it, "Node")));
    plain.values.extend((2..=20).map(|it| ((3 * it, "next"), reference(3 * it - 3))));
    let mut import = annex_store::ImportOptions::default();
    import.file_name = "graph.stp".into();
    store.import(step_file("GRAPH", &plain.data()).as_bytes(), &import, &options).unwrap();

    let mut history = vec![plain.clone()];
    while history.len() < commits {
        let receipt = match rng.u8(..25) {
            0 if plain.is_attached => {
                plain.detach();
                store.detach("graph", "Notes", &options)
            }
            0..4 if !plain.is_attached => {
                let restore = plain.hidden.is_some() && rng.u8(..4) > 0;
                plain.attach(restore);
                (if restore { Store::reattach } else { Store::attach })(
                    store, "graph", "Notes", &options,
                )
            }
            4 => {
                let doomed = plain.clone().random_write(&mut rng);
                let wrong =
                    Write::Delete { instance: InstanceRef::Id(InstanceId(1)), unlink: false };
                store.commit("graph", Transaction::of([doomed, wrong]), &options).unwrap_err();
                continue;
            }
            kind => {
                let count = if kind == 5 { rng.usize(1..100) } else { rng.usize(1..4) };
                let writes: Vec<_> = (0..count).map(|_| plain.random_write(&mut rng)).collect();
                store.commit("graph", Transaction::of(writes), &options)
            }
        };
        history.push(plain.clone());
        assert_eq!(receipt.unwrap().version.0, history.len() as u64, "seed {seed}");
        store.read("graph", |model| plain.check(model)).unwrap();
    }
    history
}

fn check_every_version(folder: &Path, history: &[Plain], rng: &mut Rng) {
    let store = Store::open(folder, OpenMode::Read).unwrap();
    let mut versions: Vec<_> = (1..).zip(history).collect();
    rng.shuffle(&mut versions);
    for (version, plain) in versions {
        store.read(&format!("graph@{version}"), |model| plain.check(model)).unwrap();
    }
}

#[test]
fn every_version_equals_the_plain_model_with_snapshots_and_without() {
    let seeds = std::env::var("ANNEX_SEED")
        .map_or(0..3, |it| it.parse().map(|seed| seed..seed + 1).unwrap());
    for seed in seeds {
        println!("seed {seed}: set ANNEX_SEED to repeat it");
        let folder = tempfile::tempdir().unwrap();
        let mut rng = Rng::with_seed(seed);
        let history =
            make_history(&Store::open(folder.path(), OpenMode::Exclusive).unwrap(), seed, 1000);
        let snapshots = folder.path().join("snapshots");
        let model = std::fs::read_dir(&snapshots).unwrap().next().unwrap().unwrap().path();
        let layers: Vec<_> =
            std::fs::read_dir(model).unwrap().map(|it| it.unwrap().path()).collect();
        assert!(layers.len() >= 8, "the history is long enough to stack and merge layers");
        check_every_version(folder.path(), &history, &mut rng);

        for layer in layers.iter().filter(|_| rng.bool()) {
            std::fs::remove_file(layer).unwrap();
        }
        check_every_version(folder.path(), &history, &mut rng);
        std::fs::remove_dir_all(snapshots).unwrap();
        check_every_version(folder.path(), &history, &mut rng);
    }
}
