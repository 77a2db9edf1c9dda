//! Checking the log: its outline whenever it is opened, and all of it on request.

use std::collections::HashSet;
use std::io;

use redb::{Key, ReadableTable, ReadableTableMetadata, TableDefinition, TableHandle, Value};

use crate::erase::StubDigests;
use crate::read::Tables;
use crate::tables::{BLOBS, CATALOGUE, COMMITS, REPLICA, REQUESTS, STAGED, VERSIONS};
use crate::{Access, Commit, Hash, Log, LogError, LogReader, Position};

/// How many commits are checked with one reader, which keeps pages from being used again.
const COMMITS_PER_READER: u64 = 256;

fn ensure(holds: bool, table: &str) -> Result<(), LogError> {
    holds.then_some(()).ok_or_else(|| LogError::DamagedFile(format!("in its list of {table}")))
}

impl Log {
    /// Checks the commits up to `last` as the disk has them, whatever is cached: their chain, their
    /// blobs, the tables that list them, and the pages of those. Shows `visit` the outline of each
    /// sound commit in order, and gives the hash of the last.
    pub fn verify(&self, last: Position, visit: impl FnMut(&Commit)) -> Result<Hash, LogError> {
        let database = &self.database();
        // A writer that cannot move the recent commits into redb has them checked where they are.
        let _ = self.flush();
        let recent = self.recent.lock().clone();
        let opening = self.read()?.opening_number();
        database.file.forget_cache();
        let outcome = database.guarded(|| {
            let uncached = Self { recent: recent.into(), ..Self::on(database.follower(false)?) };
            let head = uncached.check_history(last, visit)?;
            database.follower(true)?;
            database.check_bookkeeping()?;
            Ok(head)
        });
        self.check_still_is(database)?;
        let writes = database.purpose.access != Access::Read;
        if outcome.is_err() && writes && database.opening_number() != opening {
            // The pages that were being read may have been used again, and only look damaged.
            return Err(io::Error::other("the disk failed during the check; try again").into());
        }
        outcome
    }

    fn check_history(
        &self,
        last: Position,
        mut visit: impl FnMut(&Commit),
    ) -> Result<Hash, LogError> {
        let mut previous = Hash::default();
        let mut sound_blobs = HashSet::new();
        let mut expected = [0; 3];
        let mut reader = self.read()?;
        let mut listings = Ok(());
        let first_recent =
            self.recent.lock().read().commits.first().map(|sealed| sealed.commit.position());
        let last_in_tables = first_recent.map_or(last, |first| last.min(Position(first.0 - 1)));
        // If these cannot be read, the damage is named when its turn comes.
        let mut stubs = reader.erased_models(last).map(StubDigests::of);
        for position in (1..=last.0).map(Position) {
            if position.0.is_multiple_of(COMMITS_PER_READER) {
                reader = self.read()?;
            }
            let commit = reader.commit_after(previous, position)?;
            stubs.as_mut().ok().map_or(Ok(()), |stubs| stubs.check(&commit))?;
            // A listing can rest on later commits, whose damage is then the cause to name.
            listings = listings
                .and_then(|()| reader.check_listings(&commit).map_err(|error| error.at(position)));
            for blob in commit.blobs().filter(|blob| sound_blobs.insert(*blob)) {
                reader.blob(blob).map_err(|error| error.at(position))?;
            }
            let is_in_tables = position <= last_in_tables;
            expected[0] += u64::from(is_in_tables && commit.subject.is_some());
            expected[1] += u64::from(is_in_tables && commit.request.is_some());
            expected[2] += u64::from(commit.is_catalogued());
            previous = commit.hash();
            visit(&commit);
        }
        listings?;
        stubs?;
        // Every commit is listed where it should be, so any further row is a stray one.
        let unlisted = |tables: &Tables| {
            Ok::<_, LogError>(tables.unlisted()?.iter().filter(|it| it.1 <= last_in_tables).count())
        };
        let versions = reader.with(|tables| {
            Ok(tables.rows_up_to(VERSIONS, last_in_tables)? + unlisted(tables)? as u64)
        })?;
        ensure(versions == expected[0], "versions")?;
        ensure(
            reader.with(|tables| tables.rows_up_to(REQUESTS, last_in_tables))? == expected[1],
            "requests",
        )?;
        ensure(reader.catalogue(Position(0)..=last)?.len() as u64 == expected[2], "models")?;
        Ok(previous)
    }

    /// A commit vouches for itself, but nothing vouches for a row that is absent. This makes
    /// sure that damage hides no commit, model or newest version, and reads no model's history.
    pub(crate) fn check_outline(&self) -> Result<(), LogError> {
        let reader = self.read()?;
        reader.with(Tables::check_names)?;
        let last = reader.with(Tables::check_commits)?;
        reader.with(Tables::check_versions)?;
        for position in reader.with(|tables| tables.checked_catalogue(last))? {
            ensure(reader.outline(position)?.is_catalogued(), "models")?;
        }
        Ok(())
    }

    pub(crate) fn first_bad_commit(&self) -> Option<Position> {
        let length =
            self.read().and_then(|reader| reader.with(|tables| tables.length(COMMITS))).ok()?;
        match self.check_history(Position(length), |_| ()) {
            Err(LogError::DamagedCommit(position)) => Some(position),
            _ => None,
        }
    }
}

impl LogReader {
    /// The commit at `position`, which must follow the one whose hash is `previous`.
    fn commit_after(&self, previous: Hash, position: Position) -> Result<Commit, LogError> {
        let commit = Some(self.outline(position)?);
        commit
            .filter(|commit| commit.previous() == previous)
            .ok_or(LogError::DamagedCommit(position))
    }

    fn check_listings(&self, commit: &Commit) -> Result<(), LogError> {
        let position = commit.position();
        if let Some(subject) = commit.subject {
            ensure(self.listed_position(subject)? == Some(position), "versions")?;
        }
        if let Some(request) = &commit.request {
            ensure(self.request_position(&request.id)? == Some(position), "requests")?;
        }
        let is_listed = !self.catalogue(position..=position)?.is_empty();
        ensure(is_listed == commit.is_catalogued(), "models")
    }
}

impl Tables {
    /// The number of rows that redb has noted for a table, apart from the rows themselves.
    pub(crate) fn length<K: Key, V: Value>(
        &self,
        table: TableDefinition<K, V>,
    ) -> Result<u64, LogError> {
        Ok(self.table(table)?.map_or(Ok(0), |table| table.len())?)
    }

    fn rows_up_to<K: Key>(
        &self,
        table: TableDefinition<K, u64>,
        last: Position,
    ) -> Result<u64, LogError> {
        let Some(table) = self.table(table)? else { return Ok(0) };
        table.iter()?.map(|row| Ok(u64::from(row?.1.value() <= last.0))).sum()
    }

    fn check_names(&self) -> Result<(), LogError> {
        let known: [&dyn TableHandle; 7] =
            [&COMMITS, &VERSIONS, &REQUESTS, &CATALOGUE, &BLOBS, &STAGED, &REPLICA];
        let mut tables = self.transaction.list_tables()?;
        ensure(tables.all(|table| known.iter().any(|it| it.name() == table.name())), "tables")
    }

    /// Gives the position of the last commit.
    pub(crate) fn check_commits(&self) -> Result<Position, LogError> {
        let Some(commits) = self.table(COMMITS)? else { return Ok(Position(0)) };
        let last = commits.last()?.map_or(0, |(position, _)| position.value());
        ensure(last == commits.len()?, "commits").map(|()| Position(last))
    }

    /// A model's versions are consecutive, so the first and last of each account for every row.
    fn check_versions(&self) -> Result<(), LogError> {
        let Some(versions) = self.table(VERSIONS)? else { return Ok(()) };
        let mut rows = 0_u64;
        let mut next_model = 0;
        while let Some(row) = versions.range((next_model, 0)..)?.next() {
            let (model, first) = row?.0.value();
            let last = versions.range((model, 0)..=(model, u64::MAX))?.next_back().transpose()?;
            let later = last.and_then(|(key, _)| key.value().1.checked_sub(first));
            ensure(later.is_some() && (next_model..u64::MAX).contains(&model), "versions")?;
            rows = rows.saturating_add(later.unwrap_or(0)).saturating_add(1);
            next_model = model + 1;
        }
        ensure(rows == versions.len()?, "versions")
    }

    fn checked_catalogue(&self, last: Position) -> Result<Vec<Position>, LogError> {
        let Some(catalogue) = self.table(CATALOGUE)? else { return Ok(Vec::new()) };
        let mut positions = Vec::new();
        for row in catalogue.iter()? {
            let position = Position(row?.0.value());
            ensure(position <= last && positions.last() < Some(&position), "models")?;
            positions.push(position);
        }
        ensure(positions.len() as u64 == catalogue.len()?, "models").map(|()| positions)
    }
}
