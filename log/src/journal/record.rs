//! The bytes of the journal: a header, and for each batch a record and then a mark.
//!
//! A record that fails its checksum may be a torn write, which nobody was told of. The mark is what
//! tells that from damage: it is written once the record is on disk. Checksums are salted for each
//! journal, so that no value in a commit can pass for a record or a mark.

use std::sync::Arc;

use twox_hash::XxHash3_128;

use crate::batch::Sealed;
use crate::{Commit, LogError, Position};

const MAGIC: &[u8; 8] = b"ANNEXJ\x00\x01";
const MARK: &[u8; 8] = b"\xffsynced\xff";

/// The header has a page to itself, which is never written again.
pub(super) const FIRST_RECORD_AT: usize = 4096;

pub(super) const MARK_BYTES: usize = MARK.len() + 8 + 16;

fn checksum(salt: u64, bytes: &[u8]) -> [u8; 16] {
    XxHash3_128::oneshot_with_seed(salt, bytes).to_le_bytes()
}

pub(super) fn header(salt: u64) -> Vec<u8> {
    [*MAGIC, salt.to_le_bytes(), (!salt).to_le_bytes()].concat()
}

fn put_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend(u32::try_from(bytes.len()).unwrap_or(u32::MAX).to_le_bytes());
    out.extend(bytes);
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(take(bytes)?);
    bytes.split_off(..length as usize)
}

pub(super) fn record(salt: u64, commits: &[Sealed]) -> Vec<u8> {
    let mut content = Vec::new();
    for Sealed { commit, row } in commits {
        content.extend(commit.position().0.to_le_bytes());
        put_counted(&mut content, row);
    }
    let mut record = checksum(salt, &content).to_vec();
    put_counted(&mut record, &content);
    record
}

pub(super) fn mark(salt: u64, last: Position) -> Vec<u8> {
    let position = last.0.to_le_bytes();
    [&MARK[..], &position, &checksum(salt, &position)].concat()
}

/// What a journal holds.
#[derive(Default)]
pub(crate) struct Remains {
    /// Those of this round, in order. Some of an earlier round may follow.
    pub(crate) commits: Vec<Sealed>,
    /// The last commit that is known to have reached the disk.
    pub(crate) marked: Position,
}

impl Remains {
    pub(crate) fn in_bytes(bytes: &[u8]) -> Result<Self, LogError> {
        let mut records = bytes.get(FIRST_RECORD_AT..).unwrap_or_default();
        let salt =
            bytes.get(MAGIC.len()..).and_then(|mut rest| take(&mut rest)).map(u64::from_le_bytes);
        let Some(salt) = salt.filter(|salt| bytes.starts_with(&header(*salt))) else {
            // A journal is used only once its header is on disk.
            let is_unused = records.iter().all(|byte| *byte == 0);
            return is_unused
                .then(Self::default)
                .ok_or_else(|| LogError::DamagedFile("in its journal".into()));
        };
        let marks = records.windows(MARK_BYTES).filter_map(|window| {
            let position = Position(u64::from_le_bytes(take(&mut window.strip_prefix(MARK)?)?));
            (window == mark(salt, position)).then_some(position)
        });
        let mut remains = Self { commits: Vec::new(), marked: marks.max().unwrap_or_default() };
        while let Some(commits) = take_record(salt, &mut records) {
            remains.commits.extend(commits);
            records = records.get(MARK_BYTES..).unwrap_or_default();
        }
        Ok(remains)
    }
}

fn take_record(salt: u64, records: &mut &[u8]) -> Option<Vec<Sealed>> {
    let stated = take(records)?;
    let mut content = take_counted(records).filter(|content| checksum(salt, content) == stated)?;
    let mut commits = Vec::new();
    while !content.is_empty() {
        let position = Position(u64::from_le_bytes(take(&mut content)?));
        let row = take_counted(&mut content)?.to_vec();
        commits.push(Sealed { commit: Arc::new(Commit::from_row(position, &row).ok()?), row });
    }
    Some(commits)
}
