//! What the clients sent and were told, in order, and what a store must therefore hold.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use annex_log::Position;

use super::client::crates_of;
use super::plain::{Action, Crates, Plain, Request};
use crate::Store;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Committed {
        position: u64,
        version: u64,
    },
    /// The request was judged, and made no commit.
    Refused(String),
    /// The disk failed it.
    Failed,
    Unexpected(String),
}

#[derive(Clone)]
enum Entry {
    Sent(Arc<Request>),
    Answered(String, Answer),
    /// A read gave these crates for a version of the model made at a position.
    Read(Result<(u64, u64, Arc<Crates>), String>),
    /// After a crash, the log had these requests. All others that had been sent are gone for good.
    Recovered(Arc<Vec<String>>),
}

/// What is known of one request.
struct Fate {
    request: Arc<Request>,
    is_under_way: bool,
    /// Whether the disk has failed it since the last crash.
    has_failed: bool,
    position: Option<u64>,
    version: Option<u64>,
}

#[derive(Clone)]
pub(super) struct Ledger {
    start: Plain,
    /// The number of commits that set the store up.
    set_up: u64,
    secrets: Vec<String>,
    entries: Vec<Entry>,
}

impl Ledger {
    pub(super) fn after_set_up(start: Plain, commits: u64, secrets: Vec<String>) -> Self {
        Self { start, set_up: commits, secrets, entries: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn as_of(&self, length: usize) -> Self {
        let mut earlier = self.clone();
        earlier.entries.truncate(length);
        earlier
    }

    pub(super) fn note_sent(&mut self, request: &Request) {
        self.entries.push(Entry::Sent(Arc::new(request.clone())));
    }

    pub(super) fn note_answer(&mut self, request: &Request, answer: Answer) {
        self.entries.push(Entry::Answered(request.id.clone(), answer));
    }

    pub(super) fn note_read(&mut self, seen: Result<(u64, u64, Crates), String>) {
        let shared = seen.map(|(model, version, crates)| (model, version, Arc::new(crates)));
        self.entries.push(Entry::Read(shared));
    }

    /// The requests of a client that have had no final answer.
    pub(super) fn open_requests(&self, client: usize) -> Vec<Request> {
        let mut open = BTreeMap::new();
        for entry in &self.entries {
            match entry {
                Entry::Sent(request) if request.client == client => {
                    open.insert(&request.id, Request::clone(request));
                }
                Entry::Answered(id, answer) if *answer != Answer::Failed => _ = open.remove(id),
                _ => {}
            }
        }
        open.into_values().collect()
    }

    fn fates(&self) -> Result<BTreeMap<&str, Fate>, String> {
        let mut fates = BTreeMap::<&str, Fate>::new();
        for entry in &self.entries {
            match entry {
                Entry::Sent(request) => {
                    let unheard = || Fate {
                        request: request.clone(),
                        is_under_way: true,
                        has_failed: false,
                        position: None,
                        version: None,
                    };
                    fates.entry(&request.id).or_insert_with(unheard).is_under_way = true;
                }
                Entry::Answered(id, answer) => {
                    let fate = fates.get_mut(id.as_str()).unwrap();
                    fate.hear(answer).map_err(|fault| format!("{id} {fault}"))?;
                }
                Entry::Recovered(logged) => {
                    for fate in fates.values_mut() {
                        fate.is_under_way = false;
                        fate.has_failed = false;
                    }
                    for (position, id) in (self.set_up + 1..).zip(logged.iter()) {
                        fates.get_mut(id.as_str()).unwrap().position = Some(position);
                    }
                }
                Entry::Read(_) => {}
            }
        }
        Ok(fates)
    }

    /// Checks a store that has just been opened after a crash, and notes what it holds.
    pub(super) fn check(&mut self, store: &Store) -> Result<(), String> {
        let notes = store.verify(None).map_err(|error| format!("verifying fails: {error}"))?.notes;
        // The power cut tears snapshots. Any other note is a fault.
        let is_torn = |note: &&String| note.starts_with("snapshot") && !note.contains("differs");
        if let Some(note) = notes.iter().find(|note| !is_torn(note)) {
            return Err(format!("verifying says: {note}"));
        }
        let reader = store.shared.log.read().unwrap();
        let request_at = |position| reader.outline(Position(position)).unwrap().request.clone();
        let positions = self.set_up + 1..=store.position().0;
        let logged: Vec<_> = positions.map(|position| request_at(position).unwrap().id).collect();
        let plain = self.replay(&logged)?;
        self.check_reads(&plain)?;
        self.check_models(store, &plain)?;
        self.entries.push(Entry::Recovered(Arc::new(logged)));
        Ok(())
    }

    /// Checks that the log has the right requests, and gives what they should have made.
    fn replay(&self, logged: &[String]) -> Result<Plain, String> {
        let mut fates = self.fates()?;
        let mut plain = self.start.clone();
        let last_known = fates.values().filter_map(|fate| fate.position).max().unwrap_or(0);
        for (position, id) in (self.set_up + 1..).zip(logged) {
            let blame = |fault: &str| format!("commit {position} is {id}, but {fault}");
            let fate = fates.remove(id.as_str());
            let fate = fate.ok_or_else(|| blame("that is in the log twice, or was never sent"))?;
            match fate.position {
                Some(known) if known == position => {}
                Some(known) => return Err(blame(&format!("that was commit {known}"))),
                None if fate.is_under_way => {}
                // A failed write may survive a crash, but not a write that succeeds after it.
                None if fate.has_failed && position > last_known => {}
                None => return Err(blame("that was refused, or failed long before")),
            }
            let version = plain.apply(&fate.request, position).map_err(|fault| blame(&fault))?;
            if fate.version.is_some_and(|told| told != version) {
                return Err(blame(&format!("that should have been told version {version}")));
            }
        }
        match fates.into_iter().find(|(_, fate)| fate.position.is_some()) {
            Some((id, _)) => Err(format!("{id} was acknowledged, and is lost")),
            None => Ok(plain),
        }
    }

    /// Nothing that a read has shown may be lost either.
    fn check_reads(&self, plain: &Plain) -> Result<(), String> {
        let labels = |crates: &Crates| -> Vec<_> {
            crates.iter().map(|(key, found)| (key.clone(), found.label.clone())).collect()
        };
        for entry in &self.entries {
            let Entry::Read(read) = entry else { continue };
            let (id, version, seen) =
                read.as_ref().map_err(|error| format!("a read failed: {error}"))?;
            let versions = plain.models.get(id).map(|model| &model.versions);
            let held = versions.and_then(|all| all.get(usize::try_from(version - 1).unwrap()));
            if held.map(labels) != Some(labels(seen)) {
                return Err(format!(
                    "a read showed a version {version} of model {id} that is gone"
                ));
            }
        }
        Ok(())
    }

    fn check_models(&self, store: &Store, plain: &Plain) -> Result<(), String> {
        if !store.models().iter().eq(plain.names.keys()) {
            return Err(format!("the models are {:?}, not {:?}", store.models(), plain.names));
        }
        for (name, id) in &plain.names {
            let read = |model: &crate::Model| {
                Ok((model.created().0, model.version().0, crates_of(model)?))
            };
            let found = store.read(name, read).map_err(|error| format!("{name}: {error}"))?;
            let model = &plain.models[id];
            let expected = (*id, model.versions.len() as u64, model.newest().clone());
            if found != expected {
                let [found, expected] = [found, expected].map(|it| brief(&it));
                return Err(format!("{name} is {found}, not {expected}"));
            }
        }
        for (client, secret) in self.secrets.iter().enumerate() {
            let seen = store.authenticate(Some(secret)).unwrap().models();
            let own =
                plain.names.iter().filter(|(_, id)| plain.models[id].writers.contains(&client));
            if !own.map(|(name, _)| name).eq(&seen) {
                return Err(format!("client {client} sees the models {seen:?}"));
            }
        }
        Ok(())
    }
}

impl Fate {
    fn hear(&mut self, answer: &Answer) -> Result<(), String> {
        self.is_under_way = false;
        match *answer {
            Answer::Committed { position, version } => {
                if self.position.replace(position).is_some_and(|first| first != position) {
                    return Err("was committed twice".into());
                }
                self.version = Some(version);
            }
            Answer::Refused(_) if self.position.is_some() => {
                return Err("was committed, and its retry refused".into());
            }
            Answer::Refused(_) => {}
            Answer::Failed => self.has_failed = true,
            Answer::Unexpected(ref error) => return Err(format!("failed with: {error}")),
        }
        Ok(())
    }
}

/// Debug text without the long labels' noise.
fn brief(value: &impl fmt::Debug) -> String {
    let text = format!("{value:?}");
    text.split(' ').map(|word| &word[..word.len().min(24)]).collect::<Vec<_>>().join(" ")
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entries.iter().try_for_each(|entry| match entry {
            Entry::Sent(sent) => {
                writeln!(f, "{} on {}: {}", sent.id, sent.model, brief(&sent.action))
            }
            Entry::Answered(id, answer) => writeln!(f, "  {id} is answered {answer:?}"),
            Entry::Read(read) => writeln!(f, "a read gives {}", brief(read)),
            Entry::Recovered(logged) => writeln!(f, "after a crash, the log has {logged:?}"),
        })
    }
}

/// What a simulation has been through.
#[derive(Debug, Default)]
pub(super) struct Counts {
    pub(super) crash_points: u64,
    /// By the kind of request and its answer.
    answers: BTreeMap<(&'static str, &'static str), u64>,
}

impl Counts {
    /// Counts the answers since the last crash.
    pub(super) fn add_life(&mut self, ledger: &Ledger) {
        let life = ledger.entries.rsplit(|entry| matches!(entry, Entry::Recovered(_))).next();
        let mut kinds = BTreeMap::new();
        for entry in life.unwrap_or_default() {
            match entry {
                Entry::Sent(request) => _ = kinds.insert(&request.id, kind(&request.action)),
                Entry::Answered(id, answer) => {
                    let outcome = match answer {
                        Answer::Committed { .. } => "committed",
                        Answer::Failed => "failed",
                        Answer::Refused(_) | Answer::Unexpected(_) => "refused",
                    };
                    *self.answers.entry((kinds[id], outcome)).or_default() += 1;
                }
                _ => {}
            }
        }
    }

    /// A store that refused everything would lose nothing.
    pub(super) fn check_that_everything_happened(&self) {
        let wanted =
            ["import", "write", "branch", "merge", "delete"].map(|kind| (kind, "committed"));
        for pair in wanted.into_iter().chain([("import", "refused"), ("write", "failed")]) {
            assert!(self.answers.contains_key(&pair), "no {} was {}", pair.0, pair.1);
        }
    }
}

fn kind(action: &Action) -> &'static str {
    match action {
        Action::Import(_) => "import",
        Action::Map => "map",
        Action::Write { .. } | Action::Stamp { .. } => "write",
        Action::Branch(_) => "branch",
        Action::Merge(_) => "merge",
        Action::Delete => "delete",
    }
}
