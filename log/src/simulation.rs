//! A disk for tests. It keeps what is written apart from what is synced, and fails on request.
//!
//! It treats a failed sync as Linux does: what was to be written stays in the cache, where reads
//! find it, and is never tried again.

use std::collections::HashSet;
use std::ops::Bound;
use std::sync::Arc;
use std::{fmt, io};

use fastrand::Rng;
use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use crate::file::Medium;
use crate::{Access, Log, LogError};

const SECTOR_BYTES: usize = 512;

/// What the log is about to do to the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Write where it has written before.
    Overwrite,
    /// Write where the file has had a hole, which takes free space.
    Fill,
    /// Change the file's length.
    Resize,
    /// Make all that came before durable.
    Sync,
}

#[derive(Clone)]
enum DiskChange {
    Write { offset: usize, bytes: Vec<u8> },
    Resize(usize),
}

/// Writes as much of `bytes` as lies within the file.
fn put(file: &mut [u8], offset: usize, bytes: &[u8]) {
    let room = file.get_mut(offset..).unwrap_or_default();
    let length = room.len().min(bytes.len());
    room[..length].copy_from_slice(&bytes[..length]);
}

impl DiskChange {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Write { offset, bytes } => put(file, *offset, bytes),
            Self::Resize(length) => file.resize(*length, 0),
        }
    }

    /// Applies some sectors of a write, or its beginning up to any byte.
    fn tear(&self, file: &mut [u8], random: &mut Rng) {
        let Self::Write { offset, bytes } = self else { return };
        if random.bool() {
            return put(file, *offset, &bytes[..random.usize(..=bytes.len())]);
        }
        for (number, sector) in bytes.chunks(SECTOR_BYTES).enumerate().filter(|_| random.bool()) {
            put(file, offset + number * SECTOR_BYTES, sector);
        }
    }
}

/// The file at one moment.
#[derive(Clone, Default)]
pub struct Image {
    synced: Vec<u8>,
    unsynced: Vec<DiskChange>,
}

impl Image {
    /// What the disk holds for certain.
    pub fn synced(&self) -> &[u8] {
        &self.synced
    }

    /// What a power cut might leave: each change that is not synced is whole, torn or lost.
    pub fn after_power_cut(&self, random: &mut Rng) -> Vec<u8> {
        let mut file = self.synced.clone();
        // The cuts that spare nearly everything are the hardest to tell from none.
        let whole_percent = [0, 50, 90, 100][random.usize(..4)];
        for change in &self.unsynced {
            if random.u8(..100) < whole_percent {
                change.apply(&mut file);
            } else if random.bool() {
                change.tear(&mut file, random);
            }
        }
        file
    }
}

type Interceptor = Box<dyn FnMut(Operation, &Image) -> io::Result<()> + Send>;

#[derive(Default)]
struct DiskState {
    /// What a read sees.
    written: Vec<u8>,
    image: Image,
    filled_sectors: HashSet<usize>,
    interceptor: Option<Interceptor>,
    failed_syncs: u64,
    read_bytes: u64,
}

impl DiskState {
    fn ask(&mut self, operation: Operation) -> io::Result<()> {
        self.interceptor.as_mut().map_or(Ok(()), |it| it(operation, &self.image))
    }

    fn change(&mut self, change: DiskChange) {
        change.apply(&mut self.written);
        self.image.unsynced.push(change);
    }

    /// Some of the writes reach the disk, and the others never will. A new length is not forgotten.
    fn fail_sync(&mut self) {
        self.failed_syncs += 1;
        let mut reached = self.image.after_power_cut(&mut Rng::with_seed(self.failed_syncs));
        reached.resize(self.written.len(), 0);
        self.image = Image { synced: reached, unsynced: Vec::new() };
    }

    /// Empties the cache of all but what waits to be synced.
    fn evict(&mut self) {
        self.written.clone_from(&self.image.synced);
        self.image.unsynced.iter().for_each(|change| change.apply(&mut self.written));
    }
}

/// A disk with one file, the log. Its clones are the same disk.
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<DiskState>>);

impl Disk {
    /// A disk whose file has this content, all of it synced.
    pub fn holding(file: Vec<u8>) -> Self {
        let image = Image { synced: file.clone(), unsynced: Vec::new() };
        let filled_sectors = (0..file.len() / SECTOR_BYTES)
            .filter(|sector| file[sector * SECTOR_BYTES..][..SECTOR_BYTES] != [0; SECTOR_BYTES])
            .collect();
        let state = DiskState { written: file, image, filled_sectors, ..DiskState::default() };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Opens the log on this disk, with no other process about.
    pub fn log(&self, access: Access) -> Result<Log, LogError> {
        let medium = |_| Ok(self.medium());
        match access {
            Access::Read => {
                Log::reader(&medium, None, || Log::writer(&medium, None, Access::Write, true))
            }
            Access::Write | Access::Exclusive => Log::writer(&medium, None, access, true),
        }
    }

    /// Opens the log for writing, as a command does that trusts its seal.
    pub fn unchecked_log(&self) -> Result<Log, LogError> {
        Log::writer(&|_| Ok(self.medium()), None, Access::Exclusive, false)
    }

    pub(crate) fn medium(&self) -> Medium {
        let disk = self.clone();
        Medium {
            storage: Box::new(self.clone()),
            forget_cache: Box::new(move || disk.evict()),
            is_synced: true,
            is_replaced: Box::new(|| false),
        }
    }

    /// What the next process finds if this one is killed now: the same disk, and the same cache.
    pub fn after_kill(&self) -> Self {
        let state = self.0.lock();
        let written = state.written.clone();
        let image = state.image.clone();
        let filled_sectors = state.filled_sectors.clone();
        Self(Arc::new(Mutex::new(DiskState {
            written,
            image,
            filled_sectors,
            ..DiskState::default()
        })))
    }

    /// What the next process finds if a sync of `image` fails, and this one dies at that moment.
    pub fn after_failed_sync(image: &Image, seed: u64) -> Self {
        let mut state =
            DiskState { image: image.clone(), failed_syncs: seed, ..DiskState::default() };
        state.evict();
        state.fail_sync();
        Self(Arc::new(Mutex::new(state)))
    }

    /// Has the system drop from its cache all that it takes for written, as it may at any time.
    pub fn evict(&self) {
        self.0.lock().evict();
    }

    /// Changes what the disk holds, behind the back of the cache.
    pub fn damage(&self, change: impl FnOnce(&mut [u8])) {
        change(&mut self.0.lock().image.synced);
    }

    /// How much has been read so far.
    pub fn read_bytes(&self) -> u64 {
        self.0.lock().read_bytes
    }

    /// The file as a read sees it, synced or not.
    pub fn cached(&self) -> Vec<u8> {
        self.0.lock().written.clone()
    }

    /// The file as it is now.
    pub fn image(&self) -> Image {
        self.0.lock().image.clone()
    }

    /// Shows `look` the file, which does not change meanwhile.
    pub fn inspect(&self, look: impl FnOnce(&Image)) {
        look(&self.0.lock().image);
    }

    /// From now on, calls `interceptor` before each operation, which fails if that does.
    pub fn intercept(
        &self,
        interceptor: impl FnMut(Operation, &Image) -> io::Result<()> + Send + 'static,
    ) {
        self.0.lock().interceptor = Some(Box::new(interceptor));
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a simulated disk")
    }
}

fn index(offset: u64) -> io::Result<usize> {
    offset.try_into().map_err(io::Error::other)
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().written.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut state = self.0.lock();
        state.read_bytes += out.len() as u64;
        let mut rest = state.written.get(index(offset)?..).unwrap_or_default();
        Ok(io::Read::read_exact(&mut rest, out)?)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let mut state = self.0.lock();
        state.ask(Operation::Resize)?;
        state.change(DiskChange::Resize(index(length)?));
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        let mut state = self.0.lock();
        state.ask(Operation::Sync).inspect_err(|_| state.fail_sync())?;
        let Image { synced, unsynced } = &mut state.image;
        unsynced.drain(..).for_each(|change| change.apply(synced));
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        let mut state = self.0.lock();
        let offset = index(offset)?;
        let sectors = offset / SECTOR_BYTES..(offset + bytes.len()).div_ceil(SECTOR_BYTES);
        let is_filled = sectors.clone().all(|it| state.filled_sectors.contains(&it));
        let outcome = state.ask(if is_filled { Operation::Overwrite } else { Operation::Fill });
        // A write that fails may have got part of the way.
        let length = if outcome.is_ok() { bytes.len() } else { bytes.len() / 2 };
        state.change(DiskChange::Write { offset, bytes: bytes[..length].to_vec() });
        outcome?;
        state.filled_sectors.extend(sectors);
        Ok(())
    }

    fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(true)
    }

    fn lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
        Ok(())
    }

    fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
        Ok(false)
    }
}
