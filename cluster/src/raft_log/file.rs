//! The file of Raft's log: a header, and then one record for each sync.
//!
//! A record is its content's length in 8 bytes, a checksum, and the content, padded to a multiple of 8.
//! The checksum is salted for the file and the place, so no value in a commit can pass for a record.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use twox_hash::XxHash3_128;

use crate::identity::{random, replace_file};
use crate::{Result, error};

const MAGIC: &[u8; 8] = b"ANNEXR\x00\x01";
const HEADER_BYTES: usize = 24;
const PAGE: [u8; 4096] = [0; 4096];

/// Small records go into room that the file has already, so that their syncs change none of the file
/// system's records. It is made this much at a time.
const ROOM_PAGES: usize = 128;

pub(super) struct RecordFile {
    path: PathBuf,
    file: File,
    salt: u64,
    end: u64,
    length: u64,
}

fn header(salt: u64) -> Vec<u8> {
    [*MAGIC, salt.to_le_bytes(), (!salt).to_le_bytes()].concat()
}

fn record(salt: u64, offset: u64, content: &[u8]) -> Vec<u8> {
    let checksum = XxHash3_128::oneshot_with_seed(salt ^ offset, content).to_le_bytes();
    let mut record = [&(content.len() as u64).to_le_bytes()[..], &checksum, content].concat();
    record.resize(record.len().next_multiple_of(8), 0);
    record
}

/// The content of the record at `offset`, and where the next begins.
fn record_at(bytes: &[u8], salt: u64, offset: usize) -> Option<(&[u8], usize)> {
    let (length, rest) = bytes.get(offset..)?.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let content = rest
        .get(..usize::try_from(u64::from_le_bytes(*length)).ok().filter(|length| *length > 0)?)?;
    let is_sound =
        XxHash3_128::oneshot_with_seed(salt ^ offset as u64, content).to_le_bytes() == *checksum;
    is_sound.then_some((content, (offset + 24 + content.len()).next_multiple_of(8)))
}

impl RecordFile {
    /// Visits the content of each record. The last may be torn, and is then passed over.
    pub(super) fn read(path: &Path, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let damaged = |how: &dyn std::fmt::Display| {
            error!(
                Damaged,
                "{} {how}, so this node may have forgotten its word; empty its folder, and the cluster will replace it",
                path.display()
            )
        };
        let bytes =
            fs::read(path).map_err(|cause| damaged(&format!("cannot be read ({cause})")))?;
        let salt =
            bytes.get(MAGIC.len()..).and_then(<[u8]>::first_chunk).copied().map(u64::from_le_bytes);
        let salt = salt
            .filter(|salt| bytes.starts_with(&header(*salt)))
            .ok_or_else(|| damaged(&"is damaged"))?;
        let mut offset = HEADER_BYTES;
        while let Some((content, next)) = record_at(&bytes, salt, offset) {
            visit(content)?;
            offset = next;
        }
        // The first record was whole before the file had its name, and any other before the next began.
        if offset == HEADER_BYTES
            || (offset..bytes.len())
                .step_by(8)
                .any(|later| record_at(&bytes, salt, later).is_some())
        {
            return Err(damaged(&"is damaged"));
        }
        Ok(())
    }

    /// Puts a file with one record in the place of any other.
    pub(super) fn create(path: &Path, content: &[u8]) -> Result<Self> {
        let salt = random()?;
        let bytes = [header(salt), record(salt, HEADER_BYTES as u64, content)].concat();
        let file = replace_file(path, |file| file.write_all(&bytes))?;
        Ok(Self {
            path: path.to_owned(),
            file,
            salt,
            end: bytes.len() as u64,
            length: bytes.len() as u64,
        })
    }

    pub(super) fn replace(&mut self, content: &[u8]) -> Result<()> {
        *self = Self::create(&self.path, content)?;
        Ok(())
    }

    pub(super) fn append(&mut self, content: &[u8]) -> io::Result<()> {
        let record = record(self.salt, self.end, content);
        self.file.seek(SeekFrom::Start(self.end))?;
        self.file.write_all(&record)?;
        self.end += record.len() as u64;
        if self.end > self.length {
            // Page by page, or the system would cache it in larger pieces, and write those out whole.
            let pages = if record.len() < 16 * PAGE.len() { ROOM_PAGES } else { 0 };
            (0..pages).try_for_each(|_| self.file.write_all(&PAGE))?;
            self.length = self.end + (pages * PAGE.len()) as u64;
        }
        self.file.sync_data()
    }

    pub(super) fn used_bytes(&self) -> u64 {
        self.end
    }
}
