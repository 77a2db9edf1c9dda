//! Keeps the bulk of a large piece of work in a file, so that the work's memory stays flat.
//!
//! The file has no name, and is mapped: its bytes read like any others, and the system drops them
//! from memory when it needs the room. It is internal to Annex, and may change in any release.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use memmap2::MmapOptions;
use parking_lot::Mutex;

/// Work with no more bulk than this never touches the disk.
const IN_MEMORY_BYTES: usize = 16 << 20;

/// The file grows, and is mapped, this much at a time.
const SEGMENT_BYTES: usize = 64 << 20;

/// Takes bytes that will not change, and gives them back from wherever it has put them.
pub struct Spill {
    folder: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// How much more may stay in memory.
    room_bytes: usize,
    file: Option<File>,
    /// The part of the newest segment that has not been handed out. It ends where the file does.
    unused: Bytes,
    file_bytes: u64,
}

impl Spill {
    /// Uses a file in `folder`, or in the system's temporary folder if that is empty.
    pub fn in_folder(folder: &Path) -> Self {
        let is_given = !folder.as_os_str().is_empty();
        Self {
            folder: if is_given { folder.to_owned() } else { std::env::temp_dir() },
            state: Mutex::new(State { room_bytes: IN_MEMORY_BYTES, ..State::default() }),
        }
    }

    /// The same bytes. If the disk has no room for them, they stay in memory.
    pub fn keep(&self, bytes: Vec<u8>) -> Bytes {
        let mut state = self.state.lock();
        if let Some(room_bytes) = state.room_bytes.checked_sub(bytes.len()) {
            state.room_bytes = room_bytes;
            return bytes.into();
        }
        state.write(&bytes, &self.folder).unwrap_or_else(|_| bytes.into())
    }
}

impl State {
    #[expect(unsafe_code, reason = "mapping a file")]
    fn write(&mut self, bytes: &[u8], folder: &Path) -> io::Result<Bytes> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(folder)?),
        };
        if self.unused.len() < bytes.len() {
            let length = bytes.len().next_multiple_of(SEGMENT_BYTES);
            file.set_len(self.file_bytes + length as u64)?;
            // SAFETY: The file has no name, so only this writes to it. Each part is written once,
            // before it is handed out, and nothing reads it until then.
            let segment =
                unsafe { MmapOptions::new().offset(self.file_bytes).len(length).map(&*file)? };
            self.unused = Bytes::from_owner(segment);
            self.file_bytes += length as u64;
        }
        file.seek(SeekFrom::Start(self.file_bytes - self.unused.len() as u64))?;
        file.write_all(bytes)?;
        Ok(self.unused.split_to(bytes.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_as_they_were_across_segments_and_without_a_disk() {
        let folder = tempfile::tempdir().unwrap();
        for (place, spills) in [(folder.path().to_owned(), true), (folder.path().join("no"), false)]
        {
            let spill = Spill::in_folder(&place);
            let sizes = [0, IN_MEMORY_BYTES, 1, 4097, SEGMENT_BYTES - 4000, 3];
            let kept: Vec<_> =
                (1..).zip(sizes).map(|(byte, size)| spill.keep(vec![byte; size])).collect();
            assert_eq!(
                spill.state.lock().file_bytes,
                if spills { 2 * SEGMENT_BYTES as u64 } else { 0 }
            );
            drop(spill);
            assert!(
                (1..).zip(sizes).zip(kept).all(|((byte, size), kept)| kept == vec![byte; size])
            );
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
