//! The log's file, beneath redb: it knows what has reached the disk, and goes back to that.
//!
//! When a sync fails, Linux marks the pages clean. They can still be read, but are never written,
//! so the failed transaction looks whole and a later one would build on pages that are not on the
//! disk. Since redb writes over nothing but its header, putting back the header that was last
//! synced undoes the transaction for every reader and every later writer, and needs no room.
//!
//! A process can die before it has done that. So a writer that finds the file unclosed first has
//! the system forget its cache, and thus repairs what the disk really holds.

mod backend;
mod header;
mod medium;

use std::ops::Range;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

pub(crate) use self::backend::{Backend, Opener};
use self::header::{FLAGS_AT, FileHeader, HEADER_BYTES, IN_USE, UNSYNCED};
pub(crate) use self::medium::{Medium, sync_name};
use crate::LogError;

/// How much of a write that failed is tried again, to see whether the disk is back.
const MAX_TRIAL_BYTES: u64 = 64 << 10;

/// Something that the disk refused.
#[derive(Clone)]
enum Refused {
    /// Writing or syncing these bytes, which no synced commit uses.
    Pages(Range<u64>),
    /// Growing to this length.
    Growth(u64),
}

#[derive(Default)]
struct FileState {
    /// The header as reads see it. Only a writer knows it.
    written: Option<FileHeader>,
    /// The header as of the last sync that succeeded.
    synced: Option<FileHeader>,
    /// The last pages written since that sync.
    unsynced_pages: Option<Range<u64>>,
    refused: Option<Refused>,
    /// How many of redb's commits have been synced.
    commits: u64,
}

pub(crate) struct LogFile {
    medium: Medium,
    state: Mutex<FileState>,
}

impl LogFile {
    pub(crate) fn on(medium: Medium) -> Self {
        Self { medium, state: Mutex::default() }
    }

    fn storage(&self) -> &dyn StorageBackend {
        &*self.medium.storage
    }

    /// A number that grows whenever a commit is on disk, whatever goes wrong afterwards.
    pub(crate) fn synced_commits(&self) -> u64 {
        self.state.lock().commits
    }

    fn read_header(&self) -> Result<FileHeader, BackendError> {
        self.header_as_stored().map(FileHeader::mended)
    }

    fn header_as_stored(&self) -> Result<FileHeader, BackendError> {
        let mut bytes = [0; HEADER_BYTES];
        self.storage().read(0, &mut bytes)?;
        Ok(FileHeader(bytes))
    }

    /// Learns what the disk holds, once a writer has the locks and before it reads anything.
    fn take_over(&self) -> Result<(), BackendError> {
        if self.state.lock().written.is_some() {
            return Ok(());
        }
        let mut header = self.read_header()?;
        if header.has(IN_USE) {
            self.storage().sync_data()?;
            self.forget_cache();
            header = self.read_header()?;
        }
        let mut state = self.state.lock();
        state.written = Some(header);
        state.synced = Some(header.without(UNSYNCED));
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        let outcome = self.storage().write(offset, bytes);
        let mut state = self.state.lock();
        let pages = offset..offset + bytes.len() as u64;
        if offset == 0 {
            state.written = FileHeader::at_start_of(bytes);
        } else if outcome.is_ok() {
            state.unsynced_pages = Some(pages);
        } else {
            state.refused = Some(Refused::Pages(pages));
        }
        outcome
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.storage().set_len(length).inspect_err(|_| {
            let grows = self.storage().len().is_ok_and(|now| now < length);
            self.state.lock().refused = grows.then_some(Refused::Growth(length));
        })
    }

    fn sync(&self) -> Result<(), BackendError> {
        let outcome = if self.medium.is_synced { self.storage().sync_data() } else { Ok(()) };
        let mut state = self.state.lock();
        let pages = state.unsynced_pages.take();
        if outcome.is_err() {
            state.refused = pages.map(Refused::Pages).or(state.refused.take());
            drop(state);
            // If this fails too, it is tried again before anything else is written.
            let _ = self.take_back();
            return outcome;
        }
        if let (Some(now), Some(before)) = (&state.written, &state.synced)
            && now.commits_after(before)
        {
            state.commits += 1;
            // The pages may be in use now.
            state.refused = None;
        }
        state.synced = state.written.map(|header| header.without(UNSYNCED));
        Ok(())
    }

    /// Notes in the header that the commit which has just been synced is whole. Damage to it can
    /// then not pass for a torn write, which a repair would roll back without a word. The note
    /// needs no sync: it outlives the process, and is true whenever it reaches the disk.
    pub(crate) fn vouch_for_commit(&self) {
        let (written, synced) = {
            let state = self.state.lock();
            (state.written, state.synced)
        };
        let Some(header) =
            written.filter(|header| Some(*header) == synced).map(FileHeader::vouched_for)
        else {
            return;
        };
        if self.storage().write(FLAGS_AT as u64, header.flags_and_copy()).is_ok() {
            let mut state = self.state.lock();
            (state.written, state.synced) = (Some(header), Some(header));
        }
    }

    /// Whether the header points at the newest transaction that it knows of.
    pub(crate) fn names_its_newest(&self) -> bool {
        self.read_header().is_ok_and(|header| header.names_its_newest())
    }

    /// Whether the file is shorter than its header says.
    pub(crate) fn is_cut(&self) -> bool {
        let lengths = self.read_header().ok().zip(self.storage().len().ok());
        lengths.is_none_or(|(header, length)| u128::from(length) < header.file_bytes())
    }

    /// Undoes whatever was written since the last sync that succeeded.
    pub(crate) fn take_back(&self) -> Result<(), LogError> {
        let Some(synced) = self.state.lock().synced else { return Ok(()) };
        Ok(self.write(0, &synced.0)?)
    }

    /// Makes sure that the disk has no part of a failed transaction, and that it now takes what
    /// it refused. This is quick, whereas opening the file again can mean reading all of it.
    pub(crate) fn check_disk_is_back(&self) -> Result<(), LogError> {
        self.take_back()?;
        self.sync()?;
        let refused = self.state.lock().refused.clone();
        match refused {
            Some(Refused::Pages(pages)) => {
                let length = (pages.end - pages.start).min(MAX_TRIAL_BYTES);
                self.write(pages.start, &vec![0; length.try_into().unwrap_or_default()])?;
            }
            Some(Refused::Growth(length)) => self.set_len(length)?,
            None => return Ok(()),
        }
        Ok(self.sync()?)
    }

    /// A file that may not grow for one large commit can still have room for small ones.
    pub(crate) fn forget_refused_growth(&self) {
        self.state.lock().refused.take_if(|refused| matches!(refused, Refused::Growth(_)));
    }

    pub(crate) fn forget_cache(&self) {
        (self.medium.forget_cache)();
    }

    pub(crate) fn is_replaced(&self) -> bool {
        (self.medium.is_replaced)()
    }

    /// Whether the file's header is what this writer made it. No write may be under way.
    pub(crate) fn has_its_header(&self) -> Result<bool, LogError> {
        let written = self.state.lock().written;
        written.map_or(Ok(true), |header| Ok(self.header_as_stored()? == header))
    }

    /// Lets other processes have the file.
    pub(crate) fn unlock(&self) {
        // Closing the file releases what this does not.
        let _ = self.storage().close();
    }
}
