//! Backup files: a stretch of the log, with its rows and blobs as they are stored.

use std::collections::HashSet;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::sync::Arc;

use crate::commit::stated_hash;
use crate::database::Database;
use crate::{Batch, Blob, Commit, Hash, Log, LogError, Position};

const MAGIC: &[u8; 21] = b"Annex backup, format ";

/// The oldest format that holds a backup's commits, so that older releases read what they can.
#[derive(Clone, Copy)]
pub(crate) struct BackupFormat(&'static [u8; 2]);

impl BackupFormat {
    const KNOWN: [&[u8; 2]; 4] = [b"1\n", b"2\n", b"3\n", b"4\n"];

    /// Given the format that each commit needs.
    pub(crate) fn for_commits(formats: impl IntoIterator<Item = u8>) -> Self {
        Self(Self::KNOWN[usize::from(formats.into_iter().max().unwrap_or(1)) - 1])
    }
}

/// The first record: the hash of the commit that the backup follows.
const START: u8 = b'S';
const BLOB: u8 = b'B';
const COMMIT: u8 = b'C';
/// The last record: the hash of the last commit. The file's checksum follows it.
const END: u8 = b'E';

/// How many bytes of rows a restore writes with one sync.
const RESTORE_BATCH_BYTES: usize = 4 << 20;

/// A failure to write or read a backup.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    /// The log failed.
    #[error(transparent)]
    Log(#[from] LogError),
    /// The backup's file or stream failed.
    #[error("cannot transfer the backup: {0}")]
    Io(#[from] io::Error),
    /// The file is something else.
    #[error("this is not an Annex backup")]
    Foreign,
    /// The file is of another format.
    #[error("the backup has a format that this release does not read; use a newer release")]
    BackupFormat,
    /// The file ends early.
    #[error("the backup is cut short; use another copy")]
    Cut,
    /// The file fails a check.
    #[error("the backup is damaged; use another copy")]
    Damaged,
    /// The file does not start where the log ends.
    #[error(
        "the backup is out of order; give a whole backup first, and then each \
         later one in order"
    )]
    OutOfOrder,
}

impl Log {
    /// The position of the commit with this hash, searching back from `last`. The hash of no
    /// commit at all, which is zeros, is at position 0.
    pub fn find(&self, hash: Hash, last: Position) -> Result<Option<Position>, LogError> {
        if hash == Hash::default() {
            return Ok(Some(Position(0)));
        }
        for position in (1..=last.0).rev().map(Position) {
            if self.read()?.outline(position)?.hash() == hash {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    /// Writes the commits after `after` up to `last`, each checked, and gives the last's hash.
    pub fn back_up(
        &self,
        after: Position,
        last: Position,
        out: &mut dyn Write,
    ) -> Result<Hash, BackupError> {
        let database = self.database();
        let outcome = self.write_backup(after, last, out, &database);
        // What failed may have been erased under it.
        self.check_still_is(&database)?;
        outcome
    }

    pub(crate) fn check_still_is(&self, database: &Arc<Database>) -> Result<(), LogError> {
        if Arc::ptr_eq(database, &self.database()) { Ok(()) } else { Err(LogError::Replaced) }
    }

    fn write_backup(
        &self,
        after: Position,
        last: Position,
        out: &mut dyn Write,
        database: &Arc<Database>,
    ) -> Result<Hash, BackupError> {
        let mut head = match after {
            Position(0) => Hash::default(),
            _ => self.read()?.outline(after)?.hash(),
        };
        let mut formats = HashSet::new();
        for position in self.read()?.catalogue(after.next()..=last)? {
            formats.insert(self.read()?.outline(position)?.format());
        }
        let mut file = RecordWriter::start(out, BackupFormat::for_commits(formats), head)?;
        let mut written_blobs = HashSet::new();
        // Commits never change, so no reader need be held while a slow stream takes its time.
        for position in (after.0 + 1..=last.0).map(Position) {
            let row = self.read()?.with_row(position, |row| Ok(row.to_vec()))?;
            self.check_still_is(database)?;
            let commit = Commit::from_row(position, &row)?;
            if commit.previous() != head {
                return Err(LogError::DamagedCommit(position).into());
            }
            for blob in commit.blobs().filter(|blob| written_blobs.insert(*blob)) {
                let blob = self.read()?.blob(blob).map_err(|error| error.at(position))?;
                file.blob(&blob)?;
            }
            file.commit(&row)?;
            head = commit.hash();
        }
        file.finish(head)?;
        Ok(head)
    }

    /// Appends a backup that starts where this log ends. If that fails, discard the log.
    pub fn restore(&self, backup: impl Read) -> Result<(), BackupError> {
        self.append_backup(backup, false)
    }

    /// If it `may_overlap`, the backup may start earlier, and the commits that the log has are passed over.
    pub(crate) fn append_backup(
        &self,
        backup: impl Read,
        may_overlap: bool,
    ) -> Result<(), BackupError> {
        let (mut file, mut reached) = RecordReader::start(backup)?;
        let mut batch = Batch::after(self);
        let mut batch_bytes = 0;
        while may_overlap && reached != batch.head() {
            match file.record()? {
                (BLOB, bytes) => self.stage_here(&Blob::from_bytes(bytes))?,
                (COMMIT, row) => reached = stated_hash(&row).ok_or(BackupError::Damaged)?,
                // The log has them all, if it has the last.
                _ if self.find(reached, Position(batch.next_position().0 - 1))?.is_some() => {
                    return Ok(());
                }
                _ => return Err(BackupError::OutOfOrder),
            }
        }
        if reached != batch.head() {
            // A damaged file must not be taken for a misplaced one.
            return file.skip_to_end().and(Err(BackupError::OutOfOrder));
        }
        loop {
            match file.record()? {
                (BLOB, bytes) => self.stage_here(&Blob::from_bytes(bytes))?,
                (COMMIT, row) => {
                    batch_bytes += row.len();
                    batch.push_row(row).map_err(|_| BackupError::Damaged)?;
                }
                (END, head) if head == batch.head().0 => break,
                _ => return Err(BackupError::Damaged),
            }
            if batch_bytes >= RESTORE_BATCH_BYTES {
                batch.append_to(self).map_err(missing_blob_is_damage)?;
                batch_bytes = 0;
            }
        }
        file.finish()?;
        batch.append_to(self).map_err(missing_blob_is_damage)
    }
}

fn missing_blob_is_damage(error: LogError) -> BackupError {
    match error {
        LogError::DamagedBlob(_) => BackupError::Damaged,
        other => other.into(),
    }
}

/// The hash of a backup's last commit, once the whole file has passed its checksum.
pub fn backup_head(backup: impl Read) -> Result<Hash, BackupError> {
    RecordReader::start(backup)?.0.skip_to_end()
}

pub(crate) struct RecordWriter<'a> {
    out: BufWriter<&'a mut dyn Write>,
    checksum: blake3::Hasher,
}

impl<'a> RecordWriter<'a> {
    pub(crate) fn start(
        out: &'a mut dyn Write,
        format: BackupFormat,
        after: Hash,
    ) -> io::Result<Self> {
        let out = BufWriter::with_capacity(256 << 10, out);
        let mut file = Self { out, checksum: blake3::Hasher::new() };
        file.put(&[MAGIC, format.0])?;
        file.record(START, &after.0)?;
        Ok(file)
    }

    fn put(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        parts.iter().try_for_each(|part| {
            self.checksum.update(part);
            self.out.write_all(part)
        })
    }

    /// The length comes twice, so that a damaged one is never acted on.
    fn record(&mut self, kind: u8, content: &[u8]) -> io::Result<()> {
        let length = u32::try_from(content.len()).map_err(io::Error::other)?;
        self.put(&[&[kind], &length.to_le_bytes(), &(!length).to_le_bytes(), content])
    }

    pub(crate) fn blob(&mut self, blob: &Blob) -> io::Result<()> {
        self.record(BLOB, blob.bytes())
    }

    pub(crate) fn commit(&mut self, row: &[u8]) -> io::Result<()> {
        self.record(COMMIT, row)
    }

    pub(crate) fn finish(mut self, head: Hash) -> io::Result<()> {
        self.record(END, &head.0)?;
        self.out.write_all(self.checksum.finalize().as_bytes())?;
        self.out.flush()
    }
}

struct RecordReader<R> {
    input: BufReader<R>,
    checksum: blake3::Hasher,
}

impl<R: Read> RecordReader<R> {
    /// Also gives the hash of the commit that the backup follows.
    fn start(input: R) -> Result<(Self, Hash), BackupError> {
        let mut file = Self { input: BufReader::new(input), checksum: blake3::Hasher::new() };
        match file.array() {
            Ok(magic) if magic == *MAGIC => {}
            Err(BackupError::Io(error)) => return Err(error.into()),
            _ => return Err(BackupError::Foreign),
        }
        if !BackupFormat::KNOWN.contains(&&file.array()?) {
            return Err(BackupError::BackupFormat);
        }
        let (START, after) = file.record()? else { return Err(BackupError::Damaged) };
        Ok((file, hash_in(after)?))
    }

    /// Memory grows with what arrives, whatever `length` claims.
    fn bytes(&mut self, length: usize) -> Result<Vec<u8>, BackupError> {
        let mut bytes = Vec::new();
        if self.input.by_ref().take(length as u64).read_to_end(&mut bytes)? < length {
            return Err(BackupError::Cut);
        }
        self.checksum.update(&bytes);
        Ok(bytes)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], BackupError> {
        self.bytes(N)?.try_into().map_err(|_| BackupError::Cut)
    }

    fn record(&mut self) -> Result<(u8, Vec<u8>), BackupError> {
        let [kind] = self.array()?;
        let length = u32::from_le_bytes(self.array()?);
        if !length != u32::from_le_bytes(self.array()?) {
            return Err(BackupError::Damaged);
        }
        Ok((kind, self.bytes(length as usize)?))
    }

    fn skip_to_end(mut self) -> Result<Hash, BackupError> {
        loop {
            if let (END, head) = self.record()? {
                return self.finish().and(hash_in(head));
            }
        }
    }

    fn finish(mut self) -> Result<(), BackupError> {
        let expected = self.checksum.finalize();
        let is_sound =
            expected == self.array::<32>()? && self.input.bytes().next().transpose()?.is_none();
        is_sound.then_some(()).ok_or(BackupError::Damaged)
    }
}

fn hash_in(record: Vec<u8>) -> Result<Hash, BackupError> {
    record.try_into().map(Hash).map_err(|_| BackupError::Damaged)
}
