//! A commit, and the row that holds it: a kind byte, the hash, and the archive.

use std::ops::Deref;

use rkyv::{Archive, Deserialize, Serialize};

use crate::archive::{Loadable, to_archive};
use crate::blob::{compress, decompress};
use crate::{BlobRef, Event, Hash, LogError, ModelVersion, Position};

const PLAIN_ROW: u8 = 1;
const COMPRESSED_ROW: u8 = 2;
/// What is left of an erased commit. Its hash is followed by a checksum of that and the archive.
const STUB_ROW: u8 = 3;

/// Smaller archives share a page anyway, and compressing them would only slow the writer.
const COMPRESS_FROM_BYTES: usize = 2048;

/// Whether a row is quick to read. A damaged one counts as such, so that it is read and reported.
pub(crate) fn is_small(row: &[u8]) -> bool {
    const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];
    let payload = row.get(1 + size_of::<Hash>()..).unwrap_or_default();
    !(row.first() == Some(&COMPRESSED_ROW) && payload.starts_with(&ZSTD_MAGIC))
}

/// The hash that a row claims to have.
pub(crate) fn stated_hash(row: &[u8]) -> Option<Hash> {
    row.get(1..)?.first_chunk().copied().map(Hash)
}

/// What makes a retry of a write safe.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Request {
    /// Chosen by the client, and unique in the store.
    pub id: String,
    /// A digest of what was asked, which tells a retry from another write with the same id.
    pub digest: u64,
    /// The instances that it asked to be created, to answer a retry with.
    pub created: Vec<annex_schemas::InstanceId>,
    /// How many things it found to change, likewise.
    pub matched: u64,
    /// How many instances it added, changed and removed, where its answer says so.
    pub tally: Option<[u64; 3]>,
}

/// What a commit says, before the log gives it a place.
#[derive(Clone, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Draft {
    /// The version that the commit makes, unless it concerns the store as a whole.
    pub subject: Option<ModelVersion>,
    /// Who made it.
    pub author: String,
    /// Why.
    pub message: String,
    /// The request that it answers, if that had an id.
    pub request: Option<Request>,
    /// What happened, in order.
    pub events: Vec<Event>,
}

impl Draft {
    /// The blobs that the events refer to.
    pub fn blobs(&self) -> impl Iterator<Item = BlobRef> {
        self.events.iter().flat_map(Event::blobs)
    }

    /// Whether some of the events lie in blobs, which format 1 does not know.
    pub fn has_stored_events(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::EventsStored(_)))
    }

    /// The first format that has all its kinds of event.
    pub(crate) fn format(&self) -> u8 {
        self.events.iter().map(Event::format).max().unwrap_or(1)
    }

    pub(crate) fn is_catalogued(&self) -> bool {
        self.events.iter().any(Event::is_catalogued)
    }
}

/// Everything that the hash covers.
#[derive(Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
struct Body {
    previous: Hash,
    position: Position,
    time_micros: i64,
    draft: Draft,
}

/// An atomic, self-contained change, chained to the one before it.
#[derive(Debug, PartialEq, Eq)]
pub struct Commit {
    hash: Hash,
    body: Body,
    is_stub: bool,
}

impl Commit {
    /// Places `draft` after the commit whose hash is `previous`, and gives its row too.
    pub(crate) fn seal(
        previous: Hash,
        position: Position,
        time_micros: i64,
        draft: Draft,
    ) -> Result<(Self, Vec<u8>), LogError> {
        let body = Body { previous, position, time_micros, draft };
        let archive = to_archive(&body)?;
        let hash = Hash::of(&archive);
        let (kind, payload) = match archive.len() {
            ..COMPRESS_FROM_BYTES => (PLAIN_ROW, archive),
            _ => (COMPRESSED_ROW, compress(&archive)?),
        };
        Ok((Self { hash, body, is_stub: false }, [&[kind][..], &hash.0, &payload].concat()))
    }

    /// Reads and checks the row stored at `position`.
    pub(crate) fn from_row(position: Position, row: &[u8]) -> Result<Self, LogError> {
        let read = || {
            let (&kind, rest) = row.split_first()?;
            let (&hash, payload) = rest.split_first_chunk()?;
            let hash = Hash(hash);
            let (archive, checksum) = match kind {
                PLAIN_ROW => (payload, None),
                COMPRESSED_ROW => (&decompress(payload)?[..], None),
                STUB_ROW => payload
                    .split_first_chunk()
                    .map(|(checksum, archive)| (archive, Some(checksum)))?,
                _ => return None,
            };
            let is_sound = match checksum {
                None => hash == Hash::of(archive),
                Some(checksum) => blake3::keyed_hash(&hash.0, archive) == *checksum,
            };
            let body = is_sound
                .then(|| Body::from_archive(archive))?
                .filter(|body| body.position == position)?;
            Some(Self { hash, body, is_stub: checksum.is_some() })
        };
        read().ok_or(LogError::DamagedCommit(position))
    }

    /// The row of a stub that has this commit's place and hash, and says only `draft`.
    pub(crate) fn stub_row(&self, draft: Draft) -> Result<Vec<u8>, LogError> {
        let Body { previous, position, time_micros, .. } = self.body;
        let archive = to_archive(&Body { previous, position, time_micros, draft })?;
        let checksum = blake3::keyed_hash(&self.hash.0, &archive);
        Ok([&[STUB_ROW][..], &self.hash.0, checksum.as_bytes(), &archive].concat())
    }

    /// Whether this is only what an erasure has left of the commit.
    pub fn is_stub(&self) -> bool {
        self.is_stub
    }

    pub(crate) fn events_mut(&mut self) -> &mut Vec<Event> {
        &mut self.body.draft.events
    }

    /// The hash of this commit, and through it of all before.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    /// The hash of the commit before; all zeros for the first.
    pub fn previous(&self) -> Hash {
        self.body.previous
    }

    /// Its place in the store.
    pub fn position(&self) -> Position {
        self.body.position
    }

    /// When it was made, in microseconds since 1970. Later commits have later times.
    pub fn time_micros(&self) -> i64 {
        self.body.time_micros
    }
}

impl Deref for Commit {
    type Target = Draft;

    fn deref(&self) -> &Draft {
        &self.body.draft
    }
}
