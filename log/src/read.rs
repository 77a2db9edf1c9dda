//! Reading commits and blobs. Everything is checked against its hash on the way out.

use std::cell::{OnceCell, RefCell};
use std::ops::RangeInclusive;
use std::sync::Arc;

use parking_lot::RwLock;
use redb::{
    Key, ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, TableError, Value,
};

use crate::commit::{is_small, stated_hash};
use crate::database::{Database, MAX_READ_ATTEMPTS};
use crate::recent::Recent;
use crate::tables::{BLOBS, CATALOGUE, COMMITS, REQUESTS, VERSIONS};
use crate::{Blob, BlobRef, Commit, Hash, LogError, ModelId, ModelVersion, Position, Version};

/// Release 0.1.0 lists the versions of small commits this many at a time. Those that it was killed
/// before listing are found by reading the newest commits.
const MAX_UNLISTED: usize = 32;

/// The tables at one moment.
pub(crate) struct Tables {
    pub(crate) transaction: ReadTransaction,
    /// Which opening of the file they were read from.
    opening: u64,
    /// A read of another opening, which keeps these pages from being used again.
    _pin: Option<Box<Self>>,
    commits: OnceCell<Option<ReadOnlyTable<u64, &'static [u8]>>>,
    versions: OnceCell<Option<ReadOnlyTable<(u64, u64), u64>>>,
    unlisted: OnceCell<Vec<(ModelVersion, Position)>>,
}

impl Tables {
    pub(crate) fn new(transaction: ReadTransaction, opening: u64, pin: Option<Self>) -> Self {
        let (commits, versions, unlisted) = Default::default();
        Self { transaction, opening, _pin: pin.map(Box::new), commits, versions, unlisted }
    }

    /// A table, which does not exist before its first row is written.
    pub(crate) fn table<K: Key + 'static, V: Value + 'static>(
        &self,
        definition: TableDefinition<K, V>,
    ) -> Result<Option<ReadOnlyTable<K, V>>, LogError> {
        match self.transaction.open_table(definition) {
            Ok(table) => Ok(Some(table)),
            Err(TableError::TableDoesNotExist(_)) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn kept<'a, K: Key + 'static, V: Value + 'static>(
        &self,
        cell: &'a OnceCell<Option<ReadOnlyTable<K, V>>>,
        definition: TableDefinition<K, V>,
    ) -> Result<Option<&'a ReadOnlyTable<K, V>>, LogError> {
        if let Some(table) = cell.get() {
            return Ok(table.as_ref());
        }
        let table = self.table(definition)?;
        Ok(cell.get_or_init(|| table).as_ref())
    }

    fn listed(&self, at: ModelVersion) -> Result<Option<Position>, LogError> {
        let Some(versions) = self.kept(&self.versions, VERSIONS)? else { return Ok(None) };
        Ok(versions.get((at.model.0, at.version.0))?.map(|guard| Position(guard.value())))
    }

    /// The versions that the newest commits made and that are not listed yet, newest first.
    pub(crate) fn unlisted(&self) -> Result<&[(ModelVersion, Position)], LogError> {
        if let Some(unlisted) = self.unlisted.get() {
            return Ok(unlisted);
        }
        let Some(commits) = self.kept(&self.commits, COMMITS)? else { return Ok(&[]) };
        let mut unlisted = Vec::new();
        for row in commits.iter()?.rev().take(MAX_UNLISTED) {
            let (position, row) = row.map(|(at, row)| (Position(at.value()), row))?;
            let commit = is_small(row.value()).then(|| Commit::from_row(position, row.value()));
            match commit.transpose()?.and_then(|commit| commit.subject) {
                Some(at) if self.listed(at)?.is_none() => unlisted.push((at, position)),
                _ => break,
            }
        }
        Ok(self.unlisted.get_or_init(|| unlisted))
    }
}

/// The log at one moment; or at a later one, if the file has had to be opened again.
pub struct LogReader {
    tables: RefCell<Tables>,
    database: Arc<Database>,
    recent: Arc<RwLock<Recent>>,
}

impl LogReader {
    pub(crate) fn new(
        database: Arc<Database>,
        tables: Tables,
        recent: Arc<RwLock<Recent>>,
    ) -> Self {
        Self { tables: RefCell::new(tables), database, recent }
    }

    pub(crate) fn database(&self) -> &Arc<Database> {
        &self.database
    }

    pub(crate) fn opening_number(&self) -> u64 {
        self.tables.borrow().opening
    }

    /// Every read comes through here, so that neither a failed write nor a panic stops it.
    pub(crate) fn with<T>(
        &self,
        read: impl Fn(&Tables) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        let attempt = || self.database.guarded(|| read(&self.tables.borrow()));
        for _ in 1..MAX_READ_ATTEMPTS {
            match attempt() {
                Err(LogError::Io(_)) => {
                    self.tables.replace(self.database.tables_after(self.opening_number())?);
                }
                outcome => return outcome,
            }
        }
        attempt()
    }

    /// The [outline](Self::outline) of the newest commit.
    pub fn last_commit(&self) -> Result<Option<Commit>, LogError> {
        let last = self.with(|tables| {
            let Some(commits) = tables.kept(&tables.commits, COMMITS)? else { return Ok(None) };
            Ok(commits.last()?.map(|(at, _)| Position(at.value())))
        })?;
        let last = last.max(self.recent.read().last());
        last.map(|position| self.outline(position)).transpose()
    }

    /// The commit at `position`, which must exist.
    pub fn commit(&self, position: Position) -> Result<Commit, LogError> {
        self.with_all_events(self.outline(position)?)
    }

    /// A commit as its row has it. If it is very large, [`EventsStored`](crate::event::EventsStored)
    /// stands for its events about instances.
    pub fn outline(&self, position: Position) -> Result<Commit, LogError> {
        self.with_row(position, |row| Commit::from_row(position, row))
    }

    pub(crate) fn with_row<T>(
        &self,
        position: Position,
        read: impl Fn(&[u8]) -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        if let Some(row) = self.recent.read().row(position) {
            return read(row);
        }
        let missing = || LogError::DamagedCommit(position);
        let found = self.with(|tables| {
            let commits = tables.kept(&tables.commits, COMMITS)?.ok_or_else(missing)?;
            read(commits.get(position.0)?.ok_or_else(missing)?.value())
        });
        found.map_err(|error| error.at(position))
    }

    /// The position of the commit that made a version, which must exist.
    pub fn position_of(&self, at: ModelVersion) -> Result<Position, LogError> {
        // Only the commit can vouch for the index.
        Ok(self.outline_of(at)?.position())
    }

    /// Where the index, or else one of the newest commits, says that a version was made.
    pub(crate) fn listed_position(&self, at: ModelVersion) -> Result<Option<Position>, LogError> {
        if let Some(position) = self.recent.read().versions.get(&at) {
            return Ok(Some(*position));
        }
        self.with(|tables| match tables.listed(at)? {
            None => Ok(tables.unlisted()?.iter().find(|it| it.0 == at).map(|it| it.1)),
            listed => Ok(listed),
        })
    }

    /// The commit that made a version, which must exist.
    pub fn commit_of(&self, at: ModelVersion) -> Result<Commit, LogError> {
        self.with_all_events(self.outline_of(at)?)
    }

    /// The [outline](Self::outline) of the commit that made a version, which must exist.
    pub fn outline_of(&self, at: ModelVersion) -> Result<Commit, LogError> {
        let commit =
            self.listed_position(at)?.map(|position| self.outline(position)).transpose()?;
        commit.filter(|commit| commit.subject == Some(at)).ok_or(LogError::DamagedVersion(at))
    }

    /// The hash that the row of a version states, which is quick to read however large the commit
    /// is. Nothing vouches for it.
    pub fn stated_hash(&self, at: ModelVersion) -> Option<Hash> {
        let position = self.listed_position(at).ok()??;
        self.with_row(position, |row| Ok(stated_hash(row))).ok()?
    }

    /// The newest version that a commit of `model` made.
    pub fn last_version(&self, model: ModelId) -> Result<Option<Version>, LogError> {
        let recent = self.recent.read().newest.get(&model).map(|at| at.version);
        let listed = self.with(|tables| {
            if let Some((newest, _)) = tables.unlisted()?.iter().find(|it| it.0.model == model) {
                return Ok(Some(newest.version));
            }
            let Some(versions) = tables.kept(&tables.versions, VERSIONS)? else { return Ok(None) };
            let last = versions.range((model.0, 0)..=(model.0, u64::MAX))?.next_back();
            Ok(last.transpose()?.map(|(key, _)| Version(key.value().1)))
        })?;
        Ok(listed.max(recent))
    }

    /// Where the index says that a request was answered.
    pub(crate) fn request_position(&self, id: &str) -> Result<Option<Position>, LogError> {
        if let Some(position) = self.recent.read().requests.get(id) {
            return Ok(Some(*position));
        }
        self.with(|tables| {
            let Some(requests) = tables.table(REQUESTS)? else { return Ok(None) };
            Ok(requests.get(id)?.map(|guard| Position(guard.value())))
        })
    }

    /// The [outline](Self::outline) of the commit that answered a request.
    pub fn commit_for_request(&self, id: &str) -> Result<Option<Commit>, LogError> {
        let Some(position) = self.request_position(id)? else { return Ok(None) };
        let commit = self.outline(position)?;
        if commit.request.as_ref().is_none_or(|request| request.id != id) {
            return Err(LogError::DamagedFile("a request is listed with another's commit".into()));
        }
        Ok(Some(commit))
    }

    /// The positions, within `range`, of the commits that hold catalogued events.
    pub fn catalogue(&self, range: RangeInclusive<Position>) -> Result<Vec<Position>, LogError> {
        self.with(|tables| {
            let Some(catalogue) = tables.table(CATALOGUE)? else { return Ok(Vec::new()) };
            let rows = catalogue.range(range.start().0..=range.end().0)?;
            rows.map(|row| Ok(Position(row?.0.value()))).collect()
        })
    }

    /// The models that the commits up to `last` erase.
    pub(crate) fn erased_models(&self, last: Position) -> Result<Vec<ModelId>, LogError> {
        let mut models = Vec::new();
        for position in self.catalogue(Position(1)..=last)? {
            models.extend(self.outline(position)?.erasures().map(|erased| erased.model));
        }
        Ok(models)
    }

    /// A blob that an event refers to.
    pub fn blob(&self, reference: BlobRef) -> Result<Blob, LogError> {
        let damaged = || LogError::DamagedBlob(reference.hash);
        let bytes = self.with(|tables| {
            let blobs = tables.table(BLOBS)?.ok_or_else(damaged)?;
            let mut bytes = Vec::with_capacity(reference.size_bytes.try_into().unwrap_or(0));
            for piece in blobs.range((reference.hash.0, 0)..=(reference.hash.0, u32::MAX))? {
                bytes.extend_from_slice(piece?.1.value());
            }
            Ok(bytes)
        })?;
        Some(Blob::from_bytes(bytes))
            .filter(|blob| blob.reference() == reference)
            .ok_or_else(damaged)
    }
}
