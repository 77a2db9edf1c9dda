//! One client: what it asks for, and how that reaches the store.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::{self, Read};
use std::time::Duration;

use annex_log::simulation::Disk;
use fastrand::Rng;
use parking_lot::Mutex;

use super::ledger::{Answer, Ledger};
use super::plain::{Action, Crate, Crates, Plain, Request, Text};
use crate::{
    Assignment, Cancel, ErrorKind, ImportOptions, InstanceId, InstanceRef, Level, MergeOptions,
    Model, Protected, Receipt, Result, Side, Store, Transaction, Value, Write, WriteOptions,
};

pub(super) const CLIENTS: usize = 4;

/// The clients below this number have the right to the extension. To the others it does not exist.
const STAMPING_CLIENTS: usize = 2;

const SCHEMAS: [&str; 3] = [
    "SCHEMA Yard; ENTITY Crate; GlobalId : STRING; Label : STRING; END_ENTITY; END_SCHEMA;",
    "EXTENSION_SCHEMA Customs FOR Yard;
        ENTITY_EXTENSION Cleared FOR Crate; Stamp : STRING; END_ENTITY_EXTENSION;
    END_EXTENSION_SCHEMA;",
    "SCHEMA_MAP Copy;
        GLOBAL
            DECLARE src INSTANCE OF SOURCE_SCHEMA Yard;
            DECLARE trg INSTANCE OF TARGET_SCHEMA Yard;
        END_GLOBAL;
        MAP made : trg::Crate; FROM (old : src::Crate) WHEN TRUE;
        BEGIN_MAP made.GlobalId := old.GlobalId; made.Label := old.Label; END_MAP;
    END_SCHEMA_MAP;",
];

const SHARED: &str = "shared";

/// The names that the clients vie for.
const CONTESTED: [&str; 2] = ["north", "south"];

/// The crates that every file has.
const KEYS: [&str; 3] = ["first", "second", "third"];

/// Makes the tokens and a model that they share, and gives their secrets.
pub(super) fn set_up(store: &Store) -> (Vec<String>, Ledger) {
    let options = WriteOptions::default();
    for text in SCHEMAS {
        store.define_schemas("schema", text.as_bytes(), &options).unwrap();
    }
    let labels: BTreeMap<Text, Text> = KEYS.map(|key| (key.into(), key.into())).into();
    let extensions = vec!["Customs".into()];
    let import = ImportOptions { model: Some(SHARED.into()), extensions, ..Default::default() };
    let made = store.import(file_of(&labels).as_bytes(), &import, &options).unwrap().receipt;
    let create = |client| {
        let name = format!("client{client}");
        let secret = store.create_token(&name, false, &options).unwrap();
        let grant = |to| store.set_right(&name, &to, Some(Level::Write), &options).unwrap();
        grant(Protected::Model(SHARED.into()));
        if client < STAMPING_CLIENTS {
            grant(Protected::Extension("Customs".into()));
        }
        secret
    };
    let secrets: Vec<_> = (0..CLIENTS).map(create).collect();
    let crates = labels.into_iter().map(|(key, label)| (key, Crate { label, stamp: None }));
    let plain = Plain::sharing(SHARED, made.position.unwrap().0, crates.collect(), CLIENTS);
    (secrets.clone(), Ledger::after_set_up(plain, store.position().0, secrets))
}

fn file_of(labels: &BTreeMap<Text, Text>) -> String {
    let mut file = String::from(
        "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
         FILE_SCHEMA(('YARD'));ENDSEC;DATA;",
    );
    for (id, (key, label)) in (1..).zip(labels) {
        writeln!(file, "#{id}=CRATE('{key}','{label}');").unwrap();
    }
    file + "ENDSEC;END-ISO-10303-21;"
}

pub(super) fn crates_of(model: &Model) -> Result<Crates> {
    let mut crates = Crates::new();
    for id in model.select("", false, InstanceId(0), usize::MAX)? {
        let instance = model.instance(id)?;
        let text = |(_, value): &(String, Value)| Text::from(value.as_text().unwrap());
        let found =
            Crate { label: text(&instance.attributes[1]), stamp: instance.added.first().map(text) };
        let earlier = crates.insert(text(&instance.attributes[0]), found);
        assert!(earlier.is_none(), "{} has a crate twice", model.name());
    }
    Ok(crates)
}

/// Makes an upload take long enough for other clients to get in between.
struct Pause(Duration);

impl Read for Pause {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        std::thread::sleep(std::mem::take(&mut self.0));
        Ok(0)
    }
}

pub(super) struct Client<'a> {
    number: usize,
    life: usize,
    store: Store,
    ledger: &'a Mutex<Ledger>,
    disk: &'a Disk,
    random: Rng,
}

impl<'a> Client<'a> {
    pub(super) fn new(
        number: usize,
        life: usize,
        store: Store,
        ledger: &'a Mutex<Ledger>,
        disk: &'a Disk,
        random: Rng,
    ) -> Self {
        Self { number, life, store, ledger, disk, random }
    }

    pub(super) fn work(&mut self, requests: usize) {
        let open = self.ledger.lock().open_requests(self.number);
        for request in open {
            self.persist(&request);
        }
        for count in 0..requests {
            let request = self.request(format!("c{}l{}r{count}", self.number, self.life));
            self.persist(&request);
            match self.random.u8(..8) {
                // As if the answer had been lost.
                0 => _ = self.send(&request),
                1 => self.disk.evict(),
                2 | 3 => self.read(),
                _ => {}
            }
        }
    }

    /// Sends a request again while the disk fails it, mostly.
    fn persist(&mut self, request: &Request) {
        while matches!(self.send(request), Answer::Failed) && self.random.u8(..4) > 0 {}
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    /// Now and then, one that fills several pages and that a check-in or merge puts in blobs.
    fn label(&mut self, id: &str) -> Text {
        let length = if self.random.u8(..6) == 0 { 20_000 } else { 0 };
        let noise: String = (0..length).map(|_| self.random.alphanumeric()).collect();
        format!("{id}{noise}").into()
    }

    fn request(&mut self, id: String) -> Request {
        let visible = self.store.models();
        let own = self.pick(&visible);
        let contested = self.pick(&CONTESTED).to_owned();
        let key = Text::from(self.pick(&KEYS));
        let branches: Vec<_> = visible.iter().filter_map(|name| name.split_once('+')).collect();
        let unmerged = branches.last().filter(|_| self.random.bool());
        let own = unmerged.map_or(own, |(origin, suffix)| format!("{origin}+{suffix}"));
        let (model, action) = match self.random.u8(..20) {
            0..5 => {
                let model = if self.random.u8(..3) == 0 { own } else { contested };
                (model, Action::Import(KEYS.map(|key| (key.into(), self.label(&id))).into()))
            }
            5 => (contested, Action::Map),
            6..8 => (if own == SHARED { contested } else { own }, Action::Delete),
            8..10 if !own.contains('+') => (format!("{own}+{id}"), Action::Branch(own)),
            8..14 if !branches.is_empty() => {
                let (origin, suffix) = self.pick(&branches);
                (origin.to_owned(), Action::Merge(format!("{origin}+{suffix}")))
            }
            14 | 15 if self.number < STAMPING_CLIENTS => {
                (own, Action::Stamp { key, stamp: id.as_str().into() })
            }
            _ => {
                // The longest calls for a layer.
                let times = self.pick(&[1, 1, 1, 1, 70, 520]);
                let label = if times == 1 { self.label(&id) } else { id.as_str().into() };
                (own, Action::Write { key, label, times, added: id.as_str().into() })
            }
        };
        Request { id, client: self.number, model, action }
    }

    fn send(&mut self, request: &Request) -> Answer {
        self.ledger.lock().note_sent(request);
        let answer = match self.call(request) {
            Ok(Receipt { position: Some(position), version, .. }) => {
                Answer::Committed { position: position.0, version: version.0 }
            }
            Ok(_) => Answer::Refused("there is nothing to do".into()),
            Err(error) if error.to_string().contains("cannot use the log") => Answer::Failed,
            Err(error) => match error.kind() {
                ErrorKind::NotFound
                | ErrorKind::AlreadyExists
                | ErrorKind::Conflict
                | ErrorKind::Refused
                | ErrorKind::Denied => Answer::Refused(error.to_string()),
                // The ledger fails the next check, and is printed then.
                _ => Answer::Unexpected(error.to_string()),
            },
        };
        self.ledger.lock().note_answer(request, answer.clone());
        answer
    }

    fn call(&mut self, request: &Request) -> Result<Receipt> {
        let Request { id, model, action, .. } = request;
        let options = &WriteOptions { request_id: Some(id.clone()), ..Default::default() };
        let text = |name, text: &Text| Assignment::set(name, Value::Text(text.to_string()));
        let update = |key: &Text, assignment| Write::Update {
            instance: InstanceRef::GlobalId(key.to_string()),
            assignments: vec![assignment],
        };
        let store = &self.store;
        match action {
            Action::Import(labels) => {
                let file = file_of(labels);
                let (start, end) = file.as_bytes().split_at(file.len() / 2);
                let pause = Pause(Duration::from_micros(self.random.u64(..4000)));
                let model = Some(model.clone());
                let import = ImportOptions { model, force: true, ..Default::default() };
                Ok(store.import(start.chain(pause).chain(end), &import, options)?.receipt)
            }
            Action::Map => {
                store.map("Copy", &format!("{SHARED}@1"), model, &Cancel::default(), options)
            }
            Action::Write { key, label, times, added } => {
                let assignments = vec![text("GlobalId", added), text("Label", added)];
                let mut writes = vec![update(key, text("Label", label)); *times];
                writes.push(Write::Create { entity: "Crate".into(), label: None, assignments });
                store.commit(model, Transaction::of(writes), options)
            }
            Action::Stamp { key, stamp } => {
                let write = update(key, text("Stamp", stamp));
                store.commit(model, Transaction::of([write]), options).map_err(|error| {
                    let is_unattached = error.kind() == ErrorKind::Invalid;
                    if is_unattached {
                        crate::Error::new(ErrorKind::Refused, error.to_string())
                    } else {
                        error
                    }
                })
            }
            Action::Branch(origin) => store.branch(origin, model, options),
            Action::Merge(branch) => {
                let merge = MergeOptions { otherwise: Some(Side::Theirs), ..Default::default() };
                Ok(store.merge(branch, model, &merge, options)?.receipt)
            }
            Action::Delete => store.delete_model(model, options),
        }
    }

    /// Reads any version of any model. Whatever the disk does to writes, that must work.
    fn read(&mut self) {
        let name = self.pick(&self.store.models());
        let newest = self.store.read(&name, |model| Ok(model.version().0));
        let seen = newest.and_then(|newest| {
            let version = if self.random.bool() { newest } else { self.random.u64(1..=newest) };
            let read = |model: &Model| Ok((model.created().0, version, crates_of(model)?));
            self.store.read(&format!("{name}@{version}"), read)
        });
        self.ledger.lock().note_read(seen.map_err(|error| error.to_string()));
    }
}
