//! Reading commits and blobs. Everything is checked against its hash on the way out.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use redb::{
    Key, ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, TableError, Value,
};

use crate::database::{BLOBS, CATALOGUE, COMMITS, REQUESTS, VERSIONS};
use crate::{Blob, BlobRef, Commit, LogError, ModelId, ModelVersion, Position, Version};

/// The log at one moment.
pub struct LogReader {
    transaction: ReadTransaction,
    commits: OnceCell<Option<ReadOnlyTable<u64, &'static [u8]>>>,
    versions: OnceCell<Option<ReadOnlyTable<(u64, u64), u64>>>,
}

impl LogReader {
    pub(crate) fn new(transaction: ReadTransaction) -> Self {
        Self { transaction, commits: OnceCell::new(), versions: OnceCell::new() }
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

    /// The newest commit.
    pub fn last_commit(&self) -> Result<Option<Commit>, LogError> {
        let Some(commits) = self.kept(&self.commits, COMMITS)? else { return Ok(None) };
        let last = commits.last()?;
        last.map(|(at, row)| Commit::from_row(Position(at.value()), row.value())).transpose()
    }

    /// The commit at `position`, which must exist.
    pub fn commit(&self, position: Position) -> Result<Commit, LogError> {
        let missing = || LogError::DamagedCommit(position);
        let commits = self.kept(&self.commits, COMMITS)?.ok_or_else(missing)?;
        Commit::from_row(position, commits.get(position.0)?.ok_or_else(missing)?.value())
    }

    /// The position of the commit that made a version, which must exist.
    pub fn position_of(&self, at: ModelVersion) -> Result<Position, LogError> {
        let missing = || LogError::DamagedVersion(at);
        let versions = self.kept(&self.versions, VERSIONS)?.ok_or_else(missing)?;
        Ok(Position(versions.get((at.model.0, at.version.0))?.ok_or_else(missing)?.value()))
    }

    /// The commit that made a version, which must exist.
    pub fn commit_of(&self, at: ModelVersion) -> Result<Commit, LogError> {
        let commit = self.commit(self.position_of(at)?)?;
        Some(commit).filter(|it| it.subject == Some(at)).ok_or(LogError::DamagedVersion(at))
    }

    /// The newest version that a commit of `model` made.
    pub fn last_version(&self, model: ModelId) -> Result<Option<Version>, LogError> {
        let Some(versions) = self.kept(&self.versions, VERSIONS)? else { return Ok(None) };
        let last = versions.range((model.0, 0)..=(model.0, u64::MAX))?.next_back().transpose()?;
        Ok(last.map(|(key, _)| Version(key.value().1)))
    }

    /// The commit that answered a request.
    pub fn commit_for_request(&self, id: &str) -> Result<Option<Commit>, LogError> {
        let Some(requests) = self.table(REQUESTS)? else { return Ok(None) };
        let position = requests.get(id)?.map(|it| Position(it.value()));
        position.map(|position| self.commit(position)).transpose()
    }

    /// The positions, within `range`, of the commits that hold catalogued events.
    pub fn catalogue(&self, range: RangeInclusive<Position>) -> Result<Vec<Position>, LogError> {
        let Some(catalogue) = self.table(CATALOGUE)? else { return Ok(Vec::new()) };
        let rows = catalogue.range(range.start().0..=range.end().0)?;
        rows.map(|row| Ok(Position(row?.0.value()))).collect()
    }

    /// A blob that an event refers to.
    pub fn blob(&self, reference: BlobRef) -> Result<Blob, LogError> {
        let damaged = || LogError::DamagedBlob(reference.hash);
        let blobs = self.table(BLOBS)?.ok_or_else(damaged)?;
        let mut bytes = Vec::with_capacity(reference.size_bytes.try_into().unwrap_or(0));
        for piece in blobs.range((reference.hash.0, 0)..=(reference.hash.0, u32::MAX))? {
            bytes.extend_from_slice(piece?.1.value());
        }
        Some(Blob::from_bytes(bytes)).filter(|it| it.reference() == reference).ok_or_else(damaged)
    }
}
