//! Cuts a stream of text into chunks of whole statements.

use std::io::Read;
use std::mem;

use crate::ReadError;
use crate::input::Stream;
use crate::limits::{MAX_INSTANCE_BYTES, MAX_STRING_BYTES, MAX_WORD_BYTES};
use crate::syntax::{EntityNames, Parser, Statement, scan};

/// How much of a very long statement is parsed on trial.
const TRIAL_BYTES: usize = 1 << 20;

/// Whole statements; only the last chunk of a file may end otherwise.
pub(super) struct Chunk {
    pub(super) text: Vec<u8>,
    /// The line on which the text starts.
    pub(super) line: u64,
}

/// Where the cuts fall depends on the text alone, not on how the stream hands it over.
pub(super) struct Chunks<'a> {
    stream: Stream<'a>,
    chunk_bytes: usize,
    /// What has been read beyond the last chunk.
    pending: Vec<u8>,
    line: u64,
    has_ended: bool,
    /// Buffers to fill again, which spares the page faults of fresh ones.
    spare: Vec<Vec<u8>>,
}

impl<'a> Chunks<'a> {
    pub(super) fn new(stream: Stream<'a>, chunk_bytes: usize) -> Self {
        let chunk_bytes = chunk_bytes.max(1);
        Self {
            stream,
            chunk_bytes,
            pending: Vec::new(),
            line: 1,
            has_ended: false,
            spare: Vec::new(),
        }
    }

    pub(super) fn chunk_bytes(&self) -> usize {
        self.chunk_bytes
    }

    /// The line that the chunks so far reach.
    pub(super) fn line(&self) -> u64 {
        self.line
    }

    pub(super) fn next(&mut self) -> Result<Option<Chunk>, ReadError> {
        let length = self.read_to_boundary()?;
        if length == 0 {
            return Ok(None);
        }
        let mut rest = self.spare.pop().unwrap_or_default();
        rest.extend_from_slice(&self.pending[length..]);
        let mut text = mem::replace(&mut self.pending, rest);
        text.truncate(length);
        let line = self.line;
        self.line += scan::count_lines(&text);
        Ok(Some(Chunk { text, line }))
    }

    /// Takes back a chunk that is done with.
    pub(super) fn recycle(&mut self, Chunk { mut text, .. }: Chunk) {
        if text.capacity() <= 4 * self.chunk_bytes {
            text.clear();
            self.spare.push(text);
        }
    }

    /// Reads until a statement ends, and gives the length of the whole statements pending.
    fn read_to_boundary(&mut self) -> Result<usize, ReadError> {
        let mut scanned = 0;
        loop {
            // An open string is scanned again from its start, so it must grow by a fraction.
            let open_bytes = self.pending.len() - scanned;
            let was_long = self.pending.len() > MAX_STRING_BYTES;
            self.read_more(self.chunk_bytes.max(open_bytes / 4))?;
            if self.has_ended {
                return Ok(self.pending.len());
            }
            let progress = scan::last_boundary(&self.pending, scanned);
            if let Some(boundary) = progress.boundary {
                return Ok(boundary);
            }
            scanned = progress.resume;
            self.check_limits(scanned, was_long)?;
        }
    }

    /// Refuses a statement that has not ended yet, if there is no point in reading on.
    fn check_limits(&self, scanned: usize, was_long: bool) -> Result<(), ReadError> {
        let length = self.pending.len();
        if length > MAX_STRING_BYTES && !was_long {
            // Before so much more is read, see whether the start makes any sense.
            let start = &self.pending[..TRIAL_BYTES];
            let mut parser = Parser::new(&start[..scan::last_boundary(start, 0).resume], self.line);
            let outcome = parse_statement(&mut parser);
            if parser.remainder().0.len() > 2 * MAX_WORD_BYTES {
                outcome?;
            }
        }
        if length - scanned > MAX_STRING_BYTES + TRIAL_BYTES {
            let mut parser = Parser::new(&self.pending, self.line);
            parse_statement(&mut parser)?;
            return Err(parser.token_too_long("token"));
        }
        if length >= MAX_INSTANCE_BYTES {
            let mut parser = Parser::new(&self.pending, self.line);
            parser.statement()?;
            return Err(parser.instance_too_long());
        }
        Ok(())
    }

    fn read_more(&mut self, length: usize) -> Result<(), ReadError> {
        if !self.has_ended {
            let length = length.min(MAX_INSTANCE_BYTES - self.pending.len());
            self.pending.reserve(length);
            let read = self.stream.by_ref().take(length as u64).read_to_end(&mut self.pending);
            self.has_ended = read.map_err(ReadError::from_io)? < length;
        }
        Ok(())
    }
}

fn parse_statement(parser: &mut Parser<'_>) -> Result<(), ReadError> {
    match parser.statement()? {
        Some(Statement::Instance(_)) => parser.instance(&mut EntityNames::default()).map(drop),
        Some(Statement::Entity(_)) => parser.header_entity(),
        Some(Statement::Keyword(_) | Statement::Empty) | None => Ok(()),
    }
}
