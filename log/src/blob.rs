//! Bulk that events refer to by hash: imported instances, dictionaries and schema text.

use std::cell::RefCell;
use std::io;

use annex_schemas::block::{Block, RecordBlock};
use annex_schemas::packed::{put_varint, take_varint};
use annex_spill::Spill;
use bytes::Bytes;
use rkyv::with::AsVec;
use rkyv::{Archive, Deserialize, Serialize};

use crate::archive::{Loadable, Storable, to_archive};
use crate::{Hash, LogError};

/// Level 1 already takes packed IFC to a tenth of its text; higher levels only slow imports.
const ZSTD_LEVEL: i32 = 1;

/// Large enough that the last, part-filled page of a blob wastes little, and small enough that
/// writing one holds up other commits only briefly.
pub(crate) const BLOB_TARGET_BYTES: usize = 4 << 20;

pub(crate) fn compress(bytes: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static COMPRESSOR: RefCell<Option<zstd::bulk::Compressor<'static>>> =
            const { RefCell::new(None) };
    }
    COMPRESSOR.with_borrow_mut(|compressor| {
        let compressor = match compressor {
            Some(compressor) => compressor,
            None => compressor.insert(zstd::bulk::Compressor::new(ZSTD_LEVEL)?),
        };
        // A copy has none of the room that the worst case needs.
        Ok(compressor.compress(bytes)?[..].to_vec())
    })
}

pub(crate) fn decompress(bytes: &[u8]) -> Option<Vec<u8>> {
    let size = zstd::zstd_safe::get_frame_content_size(bytes).ok()??;
    // Format 1 has rows of a little over 2 GiB. A size of 4 GiB is damage, and is not allocated.
    let mut archive = Vec::new();
    archive.try_reserve_exact(u32::try_from(size).ok()?.try_into().ok()?).ok()?;
    zstd::bulk::Decompressor::new().ok()?.decompress_to_buffer(bytes, &mut archive).ok()?;
    Some(archive)
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredRecords {
    entities: Vec<String>,
    entries: Vec<u8>,
}

/// Has the archive of [`StoredRecords`], and needs no copy of a block.
#[derive(Archive, Serialize)]
struct LentRecords<'a> {
    #[rkyv(with = AsVec)]
    entities: &'a [String],
    #[rkyv(with = AsVec)]
    entries: &'a [u8],
}

/// One compressed archive.
#[derive(Clone, Debug)]
pub struct Frame(Bytes);

impl Frame {
    /// Archives and compresses `value`.
    pub fn of(value: &impl Storable) -> Result<Self, LogError> {
        Ok(Self(compress(&to_archive(value)?)?.into()))
    }

    /// Archives and compresses a block of records.
    pub fn of_records(block: &RecordBlock) -> Result<Self, LogError> {
        Self::of(&LentRecords { entities: &block.entities, entries: block.records.entries() })
    }

    /// The same frame, kept wherever `spill` has room.
    pub fn spilled(self, spill: &Spill) -> Self {
        Self(spill.keep(self.0.into()))
    }

    pub(crate) fn size_bytes(&self) -> usize {
        self.0.len()
    }

    /// The value that [`Frame::of`] was given.
    pub fn value<T: Loadable>(&self) -> Option<T> {
        T::from_archive(&decompress(&self.0)?)
    }

    /// The block that [`Frame::of_records`] was given.
    pub fn records(&self) -> Option<RecordBlock> {
        let StoredRecords { entities, entries } = self.value()?;
        Some(RecordBlock { entities, records: Block::from_entries(entries).ok()? })
    }
}

/// How an event names a blob. The commit's hash covers the blob through this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub struct BlobRef {
    /// The hash of the blob's bytes.
    pub hash: Hash,
    /// Their number.
    pub size_bytes: u64,
}

/// A sequence of frames, each preceded by its length.
#[derive(Clone, Debug)]
pub struct Blob {
    bytes: Vec<u8>,
    reference: BlobRef,
}

impl Blob {
    /// A blob of one value.
    pub fn of(value: &impl Storable) -> Result<Self, LogError> {
        Ok(Self::join(&[Frame::of(value)?]))
    }

    /// Gathers frames, in order, into blobs of a good size. Each is made when it is asked for.
    pub fn gather(mut frames: &[Frame]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let mut size_bytes = 0;
            let is_last = |frame: &Frame| {
                size_bytes += frame.0.len();
                size_bytes >= BLOB_TARGET_BYTES
            };
            let count = frames.iter().position(is_last).map_or(frames.len(), |last| last + 1);
            frames.split_off(..count).filter(|group| !group.is_empty()).map(Self::join)
        })
    }

    pub(crate) fn join(frames: &[Frame]) -> Self {
        let mut bytes = Vec::with_capacity(frames.iter().map(|frame| frame.0.len() + 10).sum());
        for Frame(frame) in frames {
            put_varint(&mut bytes, frame.len() as u64);
            bytes.extend_from_slice(frame);
        }
        Self::from_bytes(bytes)
    }

    /// A blob of any bytes, which need not be frames.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        let reference = BlobRef { hash: Hash::of(&bytes), size_bytes: bytes.len() as u64 };
        Self { bytes, reference }
    }

    /// The name by which events refer to this blob.
    pub fn reference(&self) -> BlobRef {
        self.reference
    }

    /// The bytes that the hash is of.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The frames, in order.
    pub fn frames(&self) -> Result<Vec<Frame>, LogError> {
        let mut rest = &self.bytes[..];
        let mut frames = Vec::new();
        while !rest.is_empty() {
            let length = take_varint(&mut rest).ok().and_then(|it| usize::try_from(it).ok());
            let frame = length.and_then(|length| rest.split_off(..length));
            frames.push(Frame(frame.ok_or_else(|| self.damaged())?.to_vec().into()));
        }
        Ok(frames)
    }

    /// The value that [`Blob::of`] was given.
    pub fn value<T: Loadable>(&self) -> Result<T, LogError> {
        self.frames()?.first().and_then(Frame::value).ok_or_else(|| self.damaged())
    }

    fn damaged(&self) -> LogError {
        LogError::DamagedBlob(self.reference.hash)
    }
}
