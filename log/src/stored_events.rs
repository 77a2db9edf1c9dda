//! The events of a commit that is too large for one row: into blobs, and back.

use crate::blob::BLOB_TARGET_BYTES;
use crate::event::EventsStored;
use crate::{Blob, Commit, Event, Frame, Log, LogError, LogReader};

/// About this many bytes of events are compressed together.
const FRAME_BYTES: u64 = 1 << 20;

impl Log {
    /// Writes the events about instances ahead of their commit, and gives the events for its row.
    /// All others stay there, so that a store opens without reading the bulk.
    pub fn stage_events(&self, events: &[Event]) -> Result<Vec<Event>, LogError> {
        let is_bulk = |event: &Event| event.instance().is_some();
        let mut outline = Vec::new();
        for run in events.chunk_by(|one, next| is_bulk(one) == is_bulk(next)) {
            if is_bulk(&run[0]) {
                outline.push(self.stage_run(run)?.into());
            } else {
                outline.extend_from_slice(run);
            }
        }
        Ok(outline)
    }

    fn stage_run(&self, run: &[Event]) -> Result<EventsStored, LogError> {
        let mut extensions: Vec<_> = run.iter().map(Event::extension).collect();
        extensions.sort_unstable();
        extensions.dedup();
        let extensions = extensions.into_iter().map(|name| name.map(str::to_owned)).collect();

        let mut blobs = Vec::new();
        let mut frames = Vec::new();
        let mut rest = run;
        while !rest.is_empty() {
            frames.push(Frame::of(&take_frame(&mut rest))?);
            let is_full = frames.iter().map(Frame::size_bytes).sum::<usize>() >= BLOB_TARGET_BYTES;
            if is_full || rest.is_empty() {
                let blob = Blob::join(&std::mem::take(&mut frames));
                self.stage(&blob)?;
                blobs.push(blob.reference());
            }
        }
        Ok(EventsStored { blobs, extensions })
    }
}

/// Takes as many events off the front as fit a frame, or the first if that alone is too large.
fn take_frame(events: &mut &[Event]) -> Vec<Event> {
    let mut size_bytes = 0;
    let fitting = events.iter().take_while(|event| {
        size_bytes += event.size_bytes();
        size_bytes <= FRAME_BYTES
    });
    let frame;
    (frame, *events) = events.split_at(fitting.count().max(1));
    frame.to_vec()
}

impl LogReader {
    /// Puts the events that lie in blobs back into the commit that they belong to.
    pub(crate) fn with_all_events(&self, mut commit: Commit) -> Result<Commit, LogError> {
        if commit.is_stub() {
            return Err(LogError::Erased(commit.position()));
        }
        if !commit.has_stored_events() {
            return Ok(commit);
        }
        let position = commit.position();
        let events = commit.events_mut();
        for event in std::mem::take(events) {
            match event {
                Event::EventsStored(stored) => {
                    self.read_run(&stored, events).map_err(|error| error.at(position))?
                }
                other => events.push(other),
            }
        }
        Ok(commit)
    }

    fn read_run(&self, stored: &EventsStored, events: &mut Vec<Event>) -> Result<(), LogError> {
        for blob in &stored.blobs {
            for frame in self.blob(*blob)?.frames()? {
                events.extend(frame.value::<Vec<Event>>().ok_or(LogError::DamagedBlob(blob.hash))?);
            }
        }
        Ok(())
    }
}
