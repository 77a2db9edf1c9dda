//! Runs work on chunks in rayon's pool, and hands over the results in the order of the file.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver};

use super::chunks::{Chunk, Chunks};
use crate::ReadError;

/// Chunks in flight for each thread: one being worked on, and one waiting.
const CHUNKS_PER_THREAD: usize = 2;

/// Only the calling thread waits, for input or for results; the first fault in the file wins.
pub(super) fn run<R: Send>(
    first: Option<Chunk>,
    chunks: &mut Chunks<'_>,
    work: impl Fn(&Chunk) -> R + Sync,
    mut take: impl FnMut(&Chunk, R) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let window_bytes = CHUNKS_PER_THREAD * rayon::current_num_threads() * chunks.chunk_bytes();
    // A caller within the pool would wait for work that may be queued behind itself.
    let is_in_pool = rayon::current_thread_index().is_some();
    rayon::in_place_scope(|scope| {
        let mut in_flight: VecDeque<Receiver<(Chunk, R)>> = VecDeque::new();
        let mut bytes_in_flight = 0;
        let mut next = Ok(first);
        loop {
            let has_more = matches!(next, Ok(Some(_)));
            if let Some(chunk) = next.as_mut().ok().and_then(Option::take) {
                let (sender, receiver) = mpsc::sync_channel(1);
                in_flight.push_back(receiver);
                bytes_in_flight += chunk.text.len();
                let work = &work;
                let job = move || {
                    let result = work(&chunk);
                    // Nobody listens once an earlier chunk has failed.
                    drop(sender.send((chunk, result)));
                };
                if is_in_pool { job() } else { scope.spawn(|_| job()) }
            }
            while (!has_more || bytes_in_flight >= window_bytes)
                && let Some(oldest) = in_flight.pop_front()
            {
                // A job that panicked sends nothing, and the scope then passes its panic on.
                let Ok((chunk, result)) = oldest.recv() else { return Ok(()) };
                bytes_in_flight -= chunk.text.len();
                take(&chunk, result)?;
                chunks.recycle(chunk);
            }
            if !has_more {
                return next.map(drop);
            }
            next = chunks.next();
        }
    })
}
