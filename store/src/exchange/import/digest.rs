//! Making a file part of the request that imports it, so that another file is no retry.

use std::io::{self, Read};

use parking_lot::Mutex;

use crate::Result;
use crate::engine::WriteOptions;

/// A file that is hashed as it is read, if its request has an id.
pub(crate) struct Digested<'a> {
    options: &'a WriteOptions,
    reading: Mutex<(Box<dyn Read + Send + 'a>, blake3::Hasher)>,
}

impl<'a> Digested<'a> {
    pub(crate) fn new(input: impl Read + Send + 'a, options: &'a WriteOptions) -> Self {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&options.request_digest.to_le_bytes());
        Self { options, reading: Mutex::new((Box::new(input), hasher)) }
    }

    /// The options to commit with. This reads what is left of the file.
    pub(crate) fn finish(mut self: &Self) -> Result<WriteOptions> {
        let mut options = self.options.clone();
        if options.request_id.is_some() {
            io::copy(&mut self, &mut io::sink())?;
            let mut digest = [0; 8];
            self.reading.lock().1.finalize_xof().fill(&mut digest);
            options.request_digest = u64::from_le_bytes(digest);
        }
        Ok(options)
    }
}

impl Read for &Digested<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (input, hasher) = &mut *self.reading.lock();
        let count = input.read(buffer)?;
        if self.options.request_id.is_some() {
            hasher.update(&buffer[..count]);
        }
        Ok(count)
    }
}
