//! Appending commits, and staging their bulk ahead of them.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use redb::ReadableTable;

use crate::batch::{Sealed, Tip};
use crate::journal::Journal;
use crate::tables::{
    BLOBS, CATALOGUE, COMMITS, PIECE_BYTES, REPLICA, REQUESTS, STAGED, VERSIONS, Writing,
};
use crate::{Blob, Log, LogError, ModelVersion, Position};

/// A journal is begun once about so many small batches have come with no more than this between them.
const STREAM_LENGTH: u32 = if cfg!(test) { 16 } else { 128 };
const STREAM_GAP: Duration = Duration::from_millis(if cfg!(test) { 60_000 } else { 3 });

type Announce = Box<dyn Fn() -> io::Result<()> + Send>;

/// What only one writer at a time may touch.
#[derive(Default)]
pub(crate) struct Appending {
    journal: Option<Journal>,
    /// Called before a journal is begun. Without it, none is.
    announce: Option<Announce>,
    /// How long the present stream of small batches is.
    stream_length: u32,
    last_append: Option<Instant>,
    /// The newest versions, which release 0.1.0 lists late and so not at all if it is killed.
    pub(crate) unlisted: Vec<(ModelVersion, Position)>,
    /// See [`crate::replica`].
    pub(crate) note: Option<Vec<u8>>,
    pub(crate) is_note_unwritten: bool,
    /// Whether the file has been replaced, and its name may not be on the disk yet.
    pub(crate) has_unsynced_name: bool,
}

impl Log {
    /// Lets a stream of small commits go through a journal. `announce` is called before one is begun,
    /// since a program that knows no journal must not open this log until [`Log::end_journal`].
    pub fn allow_journal(&self, announce: impl Fn() -> io::Result<()> + Send + 'static) {
        self.appending.lock().announce = Some(Box::new(announce));
    }

    /// Moves every commit into redb, and removes any journal.
    pub fn end_journal(&self) -> Result<(), LogError> {
        self.end_journal_in(&mut self.appending.lock())
    }

    pub(crate) fn end_journal_in(&self, appending: &mut Appending) -> Result<(), LogError> {
        self.flush_in(appending)?;
        appending.journal = None;
        Ok(self.journal_place.as_ref().map_or(Ok(()), |place| place.remove())?)
    }

    /// Whether some commits are not in redb yet.
    pub fn has_recent_commits(&self) -> bool {
        self.recent.lock().read().last().is_some()
    }

    /// Moves every commit into redb.
    pub fn flush(&self) -> Result<(), LogError> {
        self.flush_in(&mut self.appending.lock())
    }

    fn flush_in(&self, appending: &mut Appending) -> Result<(), LogError> {
        if self.has_recent_commits() || appending.is_note_unwritten {
            self.write_through(appending, |_| Ok(()))
        } else {
            Ok(())
        }
    }

    pub(crate) fn append_in(
        &self,
        appending: &mut Appending,
        commits: Vec<Sealed>,
        blobs: &[Arc<Blob>],
    ) -> Result<(), LogError> {
        let Some(tip) = commits.last().map(|last| Tip::at(&last.commit)) else { return Ok(()) };
        let recent = self.recent.lock().clone();
        let may_wait = recent.read().has_room_for(&commits) && self.failure().is_none();
        if may_wait && (appending.note.is_some() || self.write_to_journal(appending, &commits)) {
            recent.write().extend(commits);
        } else {
            self.write_through(appending, |transaction| {
                blobs.iter().try_for_each(|blob| put_blob(transaction, blob).map(drop))?;
                put_commits(transaction, &commits)
            })?;
        }
        *self.tip.lock() = tip;
        appending.last_append = Some(Instant::now());
        Ok(())
    }

    /// Says whether the commits are durable. If not, redb gets them, and any failure is its to report.
    fn write_to_journal(&self, appending: &mut Appending, commits: &[Sealed]) -> bool {
        if appending.journal.is_none() {
            appending.journal = self.journal_if_due(appending);
        }
        let Some(journal) = &mut appending.journal else { return false };
        journal.append(commits).unwrap_or_else(|_| {
            appending.journal = None;
            false
        })
    }

    fn journal_if_due(&self, appending: &mut Appending) -> Option<Journal> {
        let announce = appending.announce.as_ref()?;
        let is_soon = appending.last_append.is_some_and(|last| last.elapsed() < STREAM_GAP);
        // One pause does not end a stream.
        appending.stream_length =
            if is_soon { appending.stream_length + 1 } else { appending.stream_length / 2 };
        if appending.stream_length < STREAM_LENGTH
            || self.has_recent_commits()
            || appending.has_unsynced_name
        {
            return None;
        }
        appending.stream_length = 0;
        announce().ok()?;
        Journal::create(self.journal_place.as_deref()?).ok()
    }

    /// Makes a change to redb durable, after the commits that were waiting for it.
    pub(crate) fn write_through(
        &self,
        appending: &mut Appending,
        change: impl FnOnce(&mut Writing) -> Result<(), LogError>,
    ) -> Result<(), LogError> {
        if appending.has_unsynced_name {
            self.path.as_deref().map_or(Ok(()), crate::file::sync_name)?;
            appending.has_unsynced_name = false;
        }
        let recent = self.recent.lock().clone();
        self.database().write(|transaction| {
            list(transaction, appending.unlisted.iter().copied())?;
            put_commits(transaction, &recent.read().commits)?;
            transaction.insert_all(REPLICA, appending.note.iter().map(|note| (0, &note[..])))?;
            change(transaction)
        })?;
        appending.is_note_unwritten = false;
        appending.unlisted.clear();
        // Readers that began before keep the old ones, which their view of redb lacks.
        *self.recent.lock() = Arc::default();
        appending.journal.iter_mut().for_each(Journal::rewind);
        Ok(())
    }

    /// Writes a blob ahead of the commit that will refer to it, so that a long import never
    /// holds the writer for long. If no commit comes, the next opening removes the blob.
    pub fn stage(&self, blob: &Blob) -> Result<(), LogError> {
        self.replicator().map_or_else(|| self.stage_here(blob), |replicator| replicator.stage(blob))
    }

    pub(crate) fn stage_here(&self, blob: &Blob) -> Result<(), LogError> {
        self.write_through(&mut self.appending.lock(), |transaction| {
            if put_blob(transaction, blob)? {
                transaction.table(STAGED)?.insert(blob.reference().hash.0, ())?;
            }
            Ok(())
        })
    }
}

fn put_commits(transaction: &mut Writing, commits: &[Sealed]) -> Result<(), LogError> {
    let Some(first) = commits.first() else { return Ok(()) };
    let last = transaction.table(COMMITS)?.last()?.map_or(0, |(position, _)| position.value());
    if Position(last).next() != first.commit.position() {
        // A repair has gone back beyond a commit that was damaged on the disk.
        return Err(LogError::DamagedCommit(Position(last).next()));
    }
    let placed = || commits.iter().map(|sealed| (&sealed.commit, sealed.commit.position()));
    for blob in placed().flat_map(|(commit, _)| commit.blobs()) {
        if transaction.table(BLOBS)?.get((blob.hash.0, 0))?.is_none() {
            return Err(LogError::DamagedBlob(blob.hash));
        }
        transaction.table(STAGED)?.remove(blob.hash.0)?;
    }
    let rows = commits.iter().map(|sealed| (sealed.commit.position().0, &sealed.row[..]));
    transaction.insert_all(COMMITS, rows)?;
    let requests =
        placed().filter_map(|(commit, at)| Some((commit.request.as_ref()?.id.as_str(), at.0)));
    transaction.insert_all(REQUESTS, requests)?;
    let catalogued = placed().filter(|(commit, _)| commit.is_catalogued());
    transaction.insert_all(CATALOGUE, catalogued.map(|(_, at)| (at.0, ())))?;
    list(transaction, placed().filter_map(|(commit, at)| Some((commit.subject?, at))))
}

fn list(
    transaction: &mut Writing,
    versions: impl Iterator<Item = (ModelVersion, Position)>,
) -> Result<(), LogError> {
    transaction.insert_all(VERSIONS, versions.map(|(it, at)| ((it.model.0, it.version.0), at.0)))
}

/// Stores a blob, and says whether it was new. A copy that is there already may have been damaged
/// since, and is then mended.
fn put_blob(transaction: &mut Writing, blob: &Blob) -> Result<bool, LogError> {
    let hash = blob.reference().hash.0;
    let mut blobs = transaction.table(BLOBS)?;
    let mut is_new = true;
    for (number, piece) in (0..).zip(blob.bytes().chunks(PIECE_BYTES)) {
        let is_stored = blobs.get((hash, number))?.map(|stored| stored.value() == piece);
        is_new &= is_stored.is_none();
        if is_stored != Some(true) {
            blobs.insert((hash, number), piece)?;
        }
    }
    Ok(is_new)
}
