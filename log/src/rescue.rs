//! Making a backup of a log that redb cannot open, or cannot find its way through.
//!
//! Rows and blobs carry their own hashes, so none of redb's structure need be sound to trust them.
//! This reads every page that looks like a leaf of their tables, in use or freed, and keeps what
//! passes its hash. The rows of writes that failed may be among them. Each of those is older than
//! the commit that took its place, and no later commit follows from it; so the history is what
//! leads up to the newest row. If redb can still say how many commits there are, that tells a last
//! write that failed from one that counts, and reveals any that are missing at the end.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use redb::{ReadableTable, StorageBackend};

use crate::backup::{BackupFormat, RecordWriter};
use crate::batch::Sealed;
use crate::commit::stated_hash;
use crate::database::{Database, Purpose};
use crate::file::{LogFile, Medium, Opener};
use crate::journal::{self, Beside, Place};
use crate::read::Tables;
use crate::tables::{COMMITS, PIECE_BYTES};
use crate::{BackupError, Blob, BlobRef, Commit, Hash, Log, LogError, Position};

const PAGE_BYTES: usize = 4096;

/// The first byte of a leaf page.
const LEAF: u8 = 1;

/// What a rescue has saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rescued {
    /// The number of commits in the backup.
    pub commits: u64,
    /// The hash of the commit that it ends with.
    pub head: Hash,
    /// The commit after that, if there was one and it is damaged.
    pub damaged: Option<Position>,
    /// Whether redb could say how many commits there are. If not, the newest may be missing.
    pub is_counted: bool,
}

/// Writes the sound commits that follow the one whose hash is `since`, up to the first that is
/// not. Gives `None`, having written nothing, if the log has no trace of that hash.
pub fn rescue(
    log: &Path,
    since: Hash,
    out: &mut dyn Write,
) -> Result<Option<Rescued>, BackupError> {
    let count = Count::of(log)?;
    let medium = Medium::file(log, false).map_err(LogError::from)?;
    let mut remains = Remains::in_file(&*medium.storage)?;
    match &count {
        Count::Exactly(last, stored) => remains.end_with(*last, stored),
        // A leaf of another table can pass for a damaged row beyond the last.
        Count::Stated(last) => remains.unsound.retain(|position| position <= last),
        Count::AtLeast(_) | Count::Unknown { .. } => {}
    }
    let history = remains.history();
    let journal = journal::Remains::in_bytes(&Beside::log(log).read()?);
    let in_journal = journal
        .iter()
        .flat_map(|journal| &journal.commits)
        .find(|sealed| sealed.commit.hash() == since);
    let after = position_of(since, &history).or(in_journal.map(|sealed| sealed.commit.position()));
    let Some(after) = after else { return Ok(None) };
    let later = || history.range(after.next()..).map(|(_, row)| *row);

    let format = BackupFormat::for_commits(later().map(|row| row.format));
    let mut file = RecordWriter::start(out, format, since)?;
    // The backups that this one builds on have the blobs of their own commits.
    let earlier = history.range(..=after).flat_map(|(_, row)| &row.blobs);
    let mut saved_blobs: HashSet<BlobRef> = earlier.copied().collect();
    let mut rescued = Rescued { commits: 0, head: since, damaged: None, is_counted: false };
    for row in later() {
        if row.previous != rescued.head || !remains.save(row, &mut saved_blobs, &mut file)? {
            break;
        }
        rescued.commits += 1;
        rescued.head = row.hash;
    }
    // A journal holds only small commits of the first format, which follow all that redb has.
    for Sealed { commit, row } in journal.iter().flat_map(|journal| &journal.commits) {
        if commit.previous() == rescued.head {
            file.commit(row)?;
            rescued.commits += 1;
            rescued.head = commit.hash();
        }
    }
    file.finish(rescued.head)?;
    let next = Position(after.0 + rescued.commits + 1);
    let had_more = history.range(next..).next().is_some()
        || remains.unsound.contains(&next)
        || !journal.is_ok_and(|journal| journal.marked < next)
        || match count {
            Count::Exactly(last, _) | Count::Stated(last) | Count::AtLeast(last) => last >= next,
            Count::Unknown { is_cut } => is_cut || history.is_empty(),
        };
    let is_counted = !matches!(count, Count::Unknown { .. });
    Ok(Some(Rescued { damaged: had_more.then_some(next), is_counted, ..rescued }))
}

/// How many commits redb says that the log has.
enum Count {
    /// Its count and its last row agree. This has that row, sound or not.
    Exactly(Position, Vec<u8>),
    /// Its last row is damaged, and the count is that of the newest transaction.
    Stated(Position),
    /// The count may be that of an earlier transaction.
    AtLeast(Position),
    Unknown {
        /// Whether the file has lost its end.
        is_cut: bool,
    },
}

impl Count {
    fn of(log: &Path) -> Result<Self, LogError> {
        let file = Arc::new(LogFile::on(Medium::file(log, false)?));
        let count = || {
            let database = Database::open(file.clone(), Purpose::reading(Opener::ReaderOfDamaged))?;
            let reader = Log::on(database).read()?;
            let last_row = |tables: &Tables| {
                let last = tables.check_commits()?;
                let Some(rows) = tables.table(COMMITS)? else { return Ok(None) };
                let row = rows.get(last.0)?;
                Ok(row.map(|row| Self::Exactly(last, row.value().to_vec())))
            };
            if let Ok(Some(exact)) = reader.with(last_row)
                && file.names_its_newest()
            {
                return Ok(Some(exact));
            }
            // A table that damage has hidden looks empty.
            let length = reader.with(|tables| tables.length(COMMITS))?;
            let count = if file.names_its_newest() { Self::Stated } else { Self::AtLeast };
            Ok((length > 0).then_some(count(Position(length))))
        };
        match count() {
            Err(LogError::Locked) => Err(LogError::Locked),
            count => Ok(count.ok().flatten().unwrap_or(Self::Unknown { is_cut: file.is_cut() })),
        }
    }
}

/// The commit itself may be the damaged one, and is then known by the one after it.
fn position_of(hash: Hash, history: &BTreeMap<Position, &FoundRow>) -> Option<Position> {
    if hash == Hash::default() {
        return Some(Position(0));
    }
    history.values().find_map(|row| {
        let before = (row.previous == hash).then(|| Position(row.position.0 - 1));
        before.or((row.hash == hash).then_some(row.position))
    })
}

/// A sound row, and where it lies in the file.
struct FoundRow {
    place: Range<u64>,
    position: Position,
    hash: Hash,
    previous: Hash,
    time_micros: i64,
    blobs: Vec<BlobRef>,
    format: u8,
}

/// What the pages of a file hold.
struct Remains<'a> {
    file: &'a dyn StorageBackend,
    length: u64,
    rows: HashMap<Hash, FoundRow>,
    /// The positions at which a row fails its hash.
    unsound: HashSet<Position>,
    /// Every copy of each piece of a blob, by the blob's hash and the piece's number.
    pieces: HashMap<(Hash, u32), Vec<Range<u64>>>,
}

impl<'a> Remains<'a> {
    fn in_file(file: &'a dyn StorageBackend) -> Result<Self, LogError> {
        let mut remains = Self {
            file,
            length: file.len()?,
            rows: HashMap::new(),
            unsound: HashSet::new(),
            pieces: HashMap::new(),
        };
        for start in (0..remains.length).step_by(PAGE_BYTES) {
            let end = remains.length.min(start + PAGE_BYTES as u64);
            let Some(page) = remains.read(&(start..end)) else { continue };
            if let Some(&[LEAF, _, low, high]) = page.first_chunk() {
                let count = u16::from_le_bytes([low, high]).into();
                for (key, place) in leaf_entries(&page, start, count).unwrap_or_default() {
                    remains.note_row(Position(u64::from_le_bytes(key)), place);
                }
                for (key, place) in leaf_entries(&page, start, count).unwrap_or_default() {
                    remains.note_piece(key, place);
                }
            }
            remains.note_rows_despite_header(&page, start);
        }
        Ok(remains)
    }

    /// What the disk cannot read is passed over like any other damage.
    fn read(&self, place: &Range<u64>) -> Option<Vec<u8>> {
        let length = (place.end <= self.length).then(|| place.end - place.start)?;
        let mut bytes = vec![0; length.try_into().ok()?];
        self.file.read(place.start, &mut bytes).ok().map(|()| bytes)
    }

    fn note_row(&mut self, position: Position, place: Range<u64>) {
        // No file has more commits than bytes. This keeps other tables from being read as rows.
        if !(1..self.length).contains(&position.0) {
            return;
        }
        let bytes = self.read(&place);
        match bytes.as_ref().and_then(|bytes| Commit::from_row(position, bytes).ok()) {
            Some(commit) => {
                let row = FoundRow {
                    place,
                    position,
                    hash: commit.hash(),
                    previous: commit.previous(),
                    time_micros: commit.time_micros(),
                    blobs: commit.blobs().collect(),
                    format: if commit.is_stub() { 4 } else { commit.format() },
                };
                self.rows.insert(row.hash, row);
            }
            // The values of the other tables are too short to be taken for a row.
            None if bytes.is_none_or(|bytes| stated_hash(&bytes).is_some()) => {
                self.unsound.insert(position);
            }
            None => {}
        }
    }

    /// Finds the rows of a leaf whose kind or count is damaged. The offsets of its values rise,
    /// and the first key that follows them may look like one more.
    fn note_rows_despite_header(&mut self, page: &[u8], start: u64) {
        let ends = page.get(4..).unwrap_or_default().as_chunks().0;
        let rising = |pair: &&[[u8; 4]]| u32::from_le_bytes(pair[0]) < u32::from_le_bytes(pair[1]);
        let steps = ends.windows(2).take_while(rising).count();
        for count in [steps, steps + 1] {
            let entries = leaf_entries(page, start, count).unwrap_or_default();
            let positions: Vec<_> = entries.iter().map(|it| u64::from_le_bytes(it.0)).collect();
            let are_consecutive =
                positions.windows(2).all(|it| it[1].checked_sub(it[0]) == Some(1));
            let is_as_stated = matches!(page, &[LEAF, _, low, high, ..] if usize::from(u16::from_le_bytes([low, high])) == count);
            if is_as_stated || !are_consecutive {
                continue;
            }
            // This may be no leaf at all, so a row that fails proves no damage.
            let unsound = std::mem::take(&mut self.unsound);
            for (position, (_, place)) in positions.into_iter().zip(entries) {
                self.note_row(Position(position), place);
            }
            self.unsound = unsound;
        }
    }

    fn note_piece(&mut self, key: [u8; 36], place: Range<u64>) {
        let (Some(hash), Some(number)) = (key.first_chunk(), key.last_chunk()) else { return };
        if place.end - place.start <= PIECE_BYTES as u64 {
            self.pieces.entry((Hash(*hash), u32::from_le_bytes(*number))).or_default().push(place);
        }
    }

    /// Forgets the rows that cannot be history, given redb's last row. A write that failed may have
    /// left a sound row in its very position. A true copy shares its hash, or else all that follows.
    fn end_with(&mut self, last: Position, stored: &[u8]) {
        let body = |row: &[u8]| row.get(1 + size_of::<Hash>()..).map(<[u8]>::to_vec);
        let mut rows = std::mem::take(&mut self.rows);
        let is_copy = |row: &FoundRow| {
            stated_hash(stored) == Some(row.hash)
                || self.read(&row.place).is_some_and(|bytes| body(&bytes) == body(stored))
        };
        rows.retain(|_, row| row.position < last || row.position == last && is_copy(row));
        self.rows = rows;
        self.unsound.retain(|position| *position <= last);
    }

    /// The rows that lead up to the newest, with gaps where one is damaged.
    fn history(&self) -> BTreeMap<Position, &FoundRow> {
        let mut newest_first: Vec<_> = self.rows.values().collect();
        newest_first.sort_by_key(|row| std::cmp::Reverse(row.time_micros));
        let mut newest_first = newest_first.into_iter();
        let mut history = BTreeMap::new();
        let mut next = newest_first.next();
        while let Some(row) = next {
            history.insert(row.position, row);
            let is_beyond_the_gap = |earlier: &&FoundRow| earlier.position.next() < row.position;
            next = self.rows.get(&row.previous).or_else(|| newest_first.find(is_beyond_the_gap));
        }
        history
    }

    fn blob(&self, reference: BlobRef) -> Option<Blob> {
        let numbers = (0..).map_while(|number| self.pieces.get(&(reference.hash, number)));
        let pieces: Vec<_> = numbers.collect();
        let copies = pieces.iter().map(|copies| copies.len()).max()?;
        (0..copies).find_map(|copy| {
            let read = pieces.iter().map(|copies| self.read(&copies[copy.min(copies.len() - 1)]));
            let blob = Blob::from_bytes(read.collect::<Option<Vec<_>>>()?.concat());
            (blob.reference() == reference).then_some(blob)
        })
    }

    /// Writes a commit and its blobs, and says whether they were all sound.
    fn save(
        &self,
        row: &FoundRow,
        saved_blobs: &mut HashSet<BlobRef>,
        file: &mut RecordWriter<'_>,
    ) -> Result<bool, BackupError> {
        for reference in row.blobs.iter().filter(|reference| saved_blobs.insert(**reference)) {
            let Some(blob) = self.blob(*reference) else { return Ok(false) };
            file.blob(&blob)?;
        }
        let is_still_there = |bytes: &Vec<u8>| {
            Commit::from_row(row.position, bytes).is_ok_and(|commit| commit.hash() == row.hash)
        };
        let Some(bytes) = self.read(&row.place).filter(is_still_there) else { return Ok(false) };
        file.commit(&bytes)?;
        Ok(true)
    }
}

/// Reads the start of a page as a leaf of `count` keys of `KEY` bytes: each key, and where in the
/// file its value lies. A leaf is its kind, a spare byte, the number of entries, the offset at
/// which each value ends, the keys, and the values.
fn leaf_entries<const KEY: usize>(
    page: &[u8],
    start: u64,
    count: usize,
) -> Option<Vec<([u8; KEY], Range<u64>)>> {
    let rest = page.get(4..)?;
    let (ends, rest) = rest.split_at_checked(4 * count)?;
    let keys = rest.get(..KEY * count)?.as_chunks::<KEY>().0;
    let mut value_start = (4 + (4 + KEY) * count) as u64;
    let entries = keys.iter().zip(ends.as_chunks().0).filter_map(|(key, end)| {
        let end = u64::from(u32::from_le_bytes(*end));
        let place = start + std::mem::replace(&mut value_start, end)..start + end;
        (!place.is_empty()).then_some((*key, place))
    });
    Some(entries.collect())
}
