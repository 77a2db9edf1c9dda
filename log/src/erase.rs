//! Erasure: the one way in which the past changes.
//!
//! Each commit of an erased model gives way to a *stub*. That keeps the commit's place, time and hash, so
//! the chain holds, and what the store's catalogue needs of it. A stub no longer yields its hash. So the
//! erasure, which is an ordinary commit, carries a digest of the stubs, and vouches for them.
//!
//! Nothing can be rubbed out of redb's freed pages. The log is therefore copied into a new file, with
//! the stubs and with only the blobs that are still named, and that file takes the old one's place.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;
use std::sync::Arc;

use crate::database::{Database, Purpose};
use crate::event::{ModelErased, Tagged};
use crate::file::{LogFile, Medium};
use crate::trust::Seal;
use crate::{Access, Batch, Commit, Draft, Event, Hash, Log, LogError, ModelId, Position};

/// How much of the new file is written with one sync.
const COPIED_AT_ONCE_BYTES: usize = 8 << 20;

impl Commit {
    /// The model that this would be erased with.
    pub fn model(&self) -> Option<ModelId> {
        if self.erasures().next().is_some() {
            return None;
        }
        self.subject.map(|at| at.model).or_else(|| match self.events.first()? {
            Event::ModelCreated(_) => Some(ModelId(self.position().0)),
            Event::Tagged(tag) => Some(tag.model),
            Event::RequirementSet(set) => Some(set.model),
            _ => None,
        })
    }

    /// The erasures that this commit makes.
    pub fn erasures(&self) -> impl Iterator<Item = &ModelErased> {
        self.events.iter().filter_map(|event| match event {
            Event::ModelErased(erased) => Some(erased),
            _ => None,
        })
    }

    /// The row that stands for this commit once its model is erased.
    fn stub(&self) -> Result<Vec<u8>, LogError> {
        if self.is_stub() {
            return self.stub_row(Draft::clone(self));
        }
        let events = self.events.iter().filter_map(outlives_its_model).collect();
        self.stub_row(Draft { subject: self.subject, events, ..Draft::default() })
    }
}

/// What a stub keeps of an event. There is no catch-all here, so that a new kind must be given its rule.
fn outlives_its_model(event: &Event) -> Option<Event> {
    let says_only_whose = |model| Tagged { model, name: String::new(), version: None }.into();
    match event {
        // These are the store's, even if they came with a package or a new model.
        Event::SchemaDefined(_)
        | Event::SchemaDeleted(_)
        | Event::TypesBound(_)
        | Event::TokenIssued(_)
        | Event::TokenRevoked(_)
        | Event::RightSet(_)
        | Event::ModelCreated(_)
        | Event::ModelDeleted(_)
        | Event::ModelErased(_) => Some(event.clone()),
        Event::Tagged(tag) => Some(says_only_whose(tag.model)),
        Event::RequirementSet(set) => Some(says_only_whose(set.model)),
        Event::SchemaBound(_)
        | Event::HeaderWritten(_)
        | Event::ExtensionAttached(_)
        | Event::ExtensionDetached(_)
        | Event::InstancesImported(_)
        | Event::InstanceCreated(_)
        | Event::InstanceDeleted(_)
        | Event::AttributeWritten(_)
        | Event::LinksOpened(_)
        | Event::FileRead(_)
        | Event::VersionMerged(_)
        | Event::EventsStored(_) => None,
    }
}

/// The digests of the stubs of some models, as their commits go by.
#[derive(Default)]
pub(crate) struct StubDigests(BTreeMap<ModelId, blake3::Hasher>);

impl StubDigests {
    pub(crate) fn of(models: impl IntoIterator<Item = ModelId>) -> Self {
        Self(models.into_iter().map(|model| (model, blake3::Hasher::new())).collect())
    }

    /// Says whether the commit is of one of the models.
    fn add(&mut self, commit: &Commit) -> Result<bool, LogError> {
        let Some(digest) = commit.model().and_then(|model| self.0.get_mut(&model)) else {
            return Ok(false);
        };
        digest.update(&Hash::of(&commit.stub()?).0);
        Ok(true)
    }

    fn take(&mut self, model: ModelId) -> Hash {
        Hash(self.0.remove(&model).unwrap_or_default().finalize().into())
    }

    /// Fails for a stub that no erasure is to come for, and for an erasure whose stubs have changed.
    pub(crate) fn check(&mut self, commit: &Commit) -> Result<(), LogError> {
        let is_vouched_for = self.add(commit)? || !commit.is_stub();
        if !is_vouched_for
            || commit.erasures().any(|erased| self.take(erased.model) != erased.stubs)
        {
            return Err(LogError::DamagedCommit(commit.position()));
        }
        Ok(())
    }
}

impl Batch {
    /// Has each erasure in `draft`, which is to be the next commit, vouch for its model's stubs. If
    /// there is one, this reads the whole log.
    pub fn vouch_for_stubs(&self, draft: &mut Draft, log: &Log) -> Result<(), LogError> {
        let erasures: Vec<_> = (draft.events.iter_mut())
            .filter_map(
                |event| if let Event::ModelErased(erased) = event { Some(erased) } else { None },
            )
            .collect();
        let Some(first) = erasures.iter().map(|erased| erased.model.0).min() else { return Ok(()) };
        let mut digests = StubDigests::of(erasures.iter().map(|erased| erased.model));
        let unwritten =
            self.commits().next().map_or(self.next_position(), |commit| commit.position());
        let reader = log.read()?;
        for position in (first..unwritten.0).map(Position) {
            digests.add(&reader.outline(position)?)?;
        }
        for commit in self.commits() {
            digests.add(commit)?;
        }
        for erased in erasures {
            erased.stubs = digests.take(erased.model);
        }
        Ok(())
    }
}

impl Log {
    /// Writes the log anew without the content of models whose erasure it has, and without staged blobs.
    /// Writes wait meanwhile, and reads go on. If this fails or is cut short, the log is as it was.
    pub fn purge(&self, models: &HashSet<ModelId>) -> Result<(), LogError> {
        let appending = &mut *self.appending.lock();
        let path = self.path.as_deref().ok_or(LogError::ReadOnly)?;
        self.end_journal_in(appending)?;
        let unfinished = path.with_extension("tmp");
        let replaced = self.copy_to(&unfinished, models, appending.note.clone()).and_then(|()| {
            // The new file is locked before it has the name, so no other process gets in between.
            let file = Arc::new(LogFile::on(Medium::file(&unfinished, true)?.held_for_good()));
            let database =
                Database::open(file, Purpose { checks_pages: false, ..self.database().purpose })?;
            fs::rename(&unfinished, path)?;
            Ok(database)
        });
        let database = replaced.inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
        let _ = database.seal.set(Seal::of(path));
        *self.database.write() = Arc::new(database);
        appending.unlisted.clear();
        appending.has_unsynced_name = true;
        self.write_through(appending, |_| Ok(()))
    }

    fn copy_to(
        &self,
        path: &Path,
        models: &HashSet<ModelId>,
        note: Option<Vec<u8>>,
    ) -> Result<(), LogError> {
        fs::File::create(path)?;
        let copy = Self::writer(&|_| Medium::file(path, true), None, Access::Exclusive, false)?;
        let reader = self.read()?;
        let last = self.tip.lock().position;
        let mut batch = Batch::after(&copy);
        let mut copied_blobs = HashSet::new();
        let mut batch_bytes = 0;
        for position in (1..=last.0).map(Position) {
            let row = reader.with_row(position, |row| {
                let commit = Commit::from_row(position, row)?;
                let is_erased = commit.model().is_some_and(|model| models.contains(&model));
                if is_erased { commit.stub() } else { Ok(row.to_vec()) }
            })?;
            batch_bytes += row.len();
            for blob in batch.push_row(row)?.blobs().filter(|blob| copied_blobs.insert(*blob)) {
                copy.stage(&reader.blob(blob).map_err(|error| error.at(position))?)?;
            }
            if batch_bytes >= COPIED_AT_ONCE_BYTES {
                batch.append_to(&copy)?;
                batch_bytes = 0;
            }
        }
        batch.append_to(&copy)?;
        if let Some(note) = note {
            copy.set_note(note);
        }
        copy.flush()
    }
}
