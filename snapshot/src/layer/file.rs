//! The bytes of a layer: a magic number, sections, the directory, and a trailer.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use annex_log::Hash;
use annex_log::archive::{Loadable, to_archive};
use annex_schemas::block::SortKey;
use memmap2::Mmap;
use rkyv::{Archive, Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::{Layer, LayerName};
use crate::manifest::{Manifest, Space};
use crate::{Result, SnapshotError, before_change};

/// Ends in the format version. A layer of any other version is rebuilt from the log.
const MAGIC: &[u8; 8] = b"ANNEXL\x00\x01";

/// Where a checksummed archive lies in the file.
#[derive(Archive, Serialize, Deserialize)]
pub(super) struct Span {
    pub(super) offset: u64,
    pub(super) length: u32,
    pub(super) hash: Hash,
}

#[derive(Clone, Archive, Serialize, Deserialize)]
pub(super) struct BlockEntry {
    pub(super) first: SortKey,
    pub(super) last: SortKey,
    pub(super) section: u32,
}

/// The base, or one extension: its records and indexes. The descriptors are in the manifest.
#[derive(Archive, Serialize, Deserialize)]
pub(super) struct SpaceDirectory {
    pub(super) space: Space,
    pub(super) entities: Vec<String>,
    pub(super) records: Vec<BlockEntry>,
    pub(super) indexes: [Vec<BlockEntry>; 4],
}

/// All that opening a layer reads.
#[derive(Archive, Serialize, Deserialize)]
pub(super) struct Directory {
    pub(super) manifest: Manifest,
    pub(super) parent: Option<LayerName>,
    /// The section with the schema's descriptor, in a layer that has no parent.
    pub(super) dictionary: Option<u32>,
    pub(super) spaces: Vec<SpaceDirectory>,
    pub(super) sections: Vec<Span>,
}

pub(super) enum Bytes {
    Mapped(Mmap),
    Owned(Vec<u8>),
}

impl Bytes {
    #[expect(unsafe_code, reason = "mapping a file")]
    fn map(file: &File) -> io::Result<Self> {
        // SAFETY: Annex never changes the mapped part of a layer: it replaces files by renaming
        // and removes them by unlinking. Every byte is checked against a hash before it is used.
        Ok(Self::Mapped(unsafe { Mmap::map(file)? }))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Owned(bytes) => bytes,
        }
    }
}

/// Binds the directory to the layer's name, so that a file under the wrong name fails.
fn seal(directory: &[u8], name: LayerName) -> [u8; 32] {
    blake3::keyed_hash(&name.commit.0, directory).into()
}

impl Layer {
    /// Maps a layer and reads its directory.
    pub(crate) fn open(path: &Path, name: LayerName) -> Result<Self> {
        let bytes = Bytes::map(&File::open(path)?)?;
        let read = || {
            let (rest, checksum) = bytes.strip_prefix(MAGIC)?.split_last_chunk()?;
            let (rest, length) = rest.split_last_chunk()?;
            let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
            let archive = &rest[rest.len().checked_sub(length)?..];
            (seal(archive, name) == *checksum).then(|| Directory::from_archive(archive))?
        };
        let directory = read().ok_or(SnapshotError::Damaged(Some(name)))?;
        let layer = Self::new(bytes, directory);
        layer.name.get_or_init(|| name);
        Ok(layer)
    }
}

fn append(file: &mut NamedTempFile, bytes: &[u8]) -> io::Result<()> {
    before_change(file.path())?;
    file.write_all(bytes)
}

/// Takes the sections of a new layer, in any order.
pub(super) struct LayerWriter {
    file: Option<NamedTempFile>,
    /// What is not in the file yet; the whole layer if there is no file.
    buffer: Vec<u8>,
    length: u64,
    sections: Vec<Span>,
    /// Asks another thread to sync what has been written so far.
    early_sync: Option<SyncSender<()>>,
}

impl LayerWriter {
    /// A layer starts on its way to the disk once it is this large.
    const EARLY_SYNC_BYTES: u64 = 1 << 20;
    const BUFFER_BYTES: usize = 256 << 10;

    pub(super) fn create(folder: Option<&Path>) -> io::Result<Self> {
        // Whoever may read the log may read its snapshots, so the umask alone decides.
        let create =
            |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let temporary = |folder| tempfile::Builder::new().suffix(".tmp").make_in(folder, create);
        folder.map_or(Ok(()), before_change)?;
        let file = folder.map(temporary).transpose()?;
        Ok(Self {
            file,
            buffer: MAGIC.to_vec(),
            length: MAGIC.len() as u64,
            sections: Vec::new(),
            early_sync: None,
        })
    }

    /// Adds a section, and gives its number.
    pub(super) fn put(&mut self, archive: &[u8], hash: Hash) -> io::Result<u32> {
        let length = archive.len().try_into().map_err(io::Error::other)?;
        let number = self.sections.len().try_into().map_err(io::Error::other)?;
        self.sections.push(Span { offset: self.length, length, hash });
        self.length += u64::from(length);
        self.buffer.extend_from_slice(archive);
        if let Some(file) = self.file.as_mut().filter(|_| self.buffer.len() >= Self::BUFFER_BYTES) {
            append(file, &self.buffer)?;
            self.buffer.clear();
            self.start_sync();
        }
        Ok(number)
    }

    /// Sends what has been written so far on its way to the disk, while more is made.
    fn start_sync(&mut self) {
        if self.early_sync.is_none()
            && self.length >= Self::EARLY_SYNC_BYTES
            && let Some(Ok(file)) = self.file.as_ref().map(|file| File::open(file.path()))
        {
            let (sender, requests) = sync_channel(0);
            // The sync that counts comes later, and reports any failure.
            let syncing = move || requests.iter().try_for_each(|()| file.sync_data());
            let _ = std::thread::Builder::new().spawn(syncing);
            self.early_sync = Some(sender);
        }
        // A thread that is busy is asked again with the next buffer.
        let _ = self.early_sync.as_ref().map(|sender| sender.try_send(()));
    }

    pub(super) fn finish(
        mut self,
        directory: impl FnOnce(Vec<Span>) -> Directory,
    ) -> io::Result<LayerDraft> {
        let bytes = match &mut self.file {
            Some(file) => {
                append(file, &self.buffer)?;
                Bytes::map(file.as_file())?
            }
            None => Bytes::Owned(self.buffer),
        };
        let layer = Arc::new(Layer::new(bytes, directory(self.sections)));
        Ok(LayerDraft { layer, file: self.file })
    }
}

/// A layer that can be read but has no name yet. Dropping it removes its file.
pub struct LayerDraft {
    pub(crate) layer: Arc<Layer>,
    file: Option<NamedTempFile>,
}

impl LayerDraft {
    /// Starts the layer on its way to the disk, so that keeping it later is quick.
    pub fn sync(&self) -> io::Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| file.as_file().sync_data())
    }

    /// Ends the file, syncs it and renames it to `path`. Says whether there was a file.
    pub(crate) fn persist(self, path: &Path, name: LayerName) -> Result<bool> {
        let Some(mut file) = self.file else { return Ok(false) };
        let mut ending = to_archive(&self.layer.directory)?;
        let checksum = seal(&ending, name);
        ending.extend((ending.len() as u64).to_le_bytes());
        ending.extend(checksum);
        append(&mut file, &ending)?;
        before_change(file.path())?;
        file.as_file().sync_data()?;
        before_change(path)?;
        file.persist(path).map_err(|error| error.error)?;
        self.layer.name.get_or_init(|| name);
        Ok(true)
    }
}
