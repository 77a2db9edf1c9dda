//! An upload's wait for its turn.

use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;

use crate::engine::{Budget, Turn};

/// A file up to this size needs no turn.
const SMALL_BYTES: u64 = 1 << 20;

type Input<'a> = Box<dyn Read + Send + 'a>;

/// Waits until a file may be read. If it cannot be read as it arrives, it is first received into a
/// file with no name, and then waits only for others that are here in full. So a sender that is slow
/// holds nobody up.
pub(super) fn wait<'a>(
    budget: &'a Budget,
    mut input: impl Read + Send + 'a,
    folder: &Path,
) -> io::Result<(Option<Turn<'a>>, Input<'a>)> {
    if let Some(turn) = budget.arriving_files.try_for(1) {
        return Ok((Some(turn), Box::new(input)));
    }
    let mut start = Vec::new();
    if (input.by_ref().take(SMALL_BYTES).read_to_end(&mut start)? as u64) < SMALL_BYTES {
        return Ok((None, Box::new(io::Cursor::new(start))));
    }
    let mut received = BufWriter::with_capacity(256 << 10, tempfile::tempfile_in(folder)?);
    received.write_all(&start)?;
    drop(start);
    io::copy(&mut input, &mut received)?;
    let mut received = received.into_inner()?;
    received.rewind()?;
    Ok((Some(budget.received_files.wait_for(1)), Box::new(received)))
}
