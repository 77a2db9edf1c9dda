//! Holds a file to the limits on its size, packed and unpacked.

use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Stream;
use crate::ReadError;
use crate::limits::{FREE_EXPANSION_BYTES, MAX_EXPANSION, MAX_FILE_BYTES};

/// Counts the bytes that have arrived.
#[derive(Clone, Default)]
pub(super) struct Meter(Arc<AtomicU64>);

impl Meter {
    /// A meter for input that has arrived already.
    pub(super) fn after(arrived_bytes: u64) -> Self {
        Self(Arc::new(AtomicU64::new(arrived_bytes.min(MAX_FILE_BYTES))))
    }

    /// Counts `input`, and marks its errors so that no decompressor can take them for damage.
    pub(super) fn input<'a>(&self, input: impl Read + Send + 'a) -> Stream<'a> {
        Box::new(Metered { inner: input, arrived: self.clone() })
    }

    /// Stops what a decompressor gives once it is out of all proportion to the input.
    pub(super) fn unpacked<'a>(&self, unpacked: impl Read + Send + 'a) -> Stream<'a> {
        Box::new(Unpacked { inner: unpacked, arrived: self.clone(), total: 0 })
    }
}

struct Metered<R> {
    inner: R,
    arrived: Meter,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = loop {
            match self.inner.read(buffer) {
                Ok(length) => break length,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // A member of a package has been through a meter, which has said what is wrong.
                Err(error) if matches!(error.get_ref(), Some(it) if it.is::<ReadError>()) => {
                    return Err(error);
                }
                Err(error) => return Err(ReadError::io("read the file", &error).into_io()),
            }
        };
        check_size(self.arrived.0.fetch_add(length as u64, Ordering::Relaxed) + length as u64)?;
        Ok(length)
    }
}

struct Unpacked<R> {
    inner: R,
    arrived: Meter,
    total: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length =
            self.inner.read(buffer).map_err(|error| ReadError::from_io(error).into_io())?;
        self.total += length as u64;
        check_size(self.total)?;
        let allowed = self.arrived.0.load(Ordering::Relaxed) * MAX_EXPANSION;
        if self.total > allowed.max(FREE_EXPANSION_BYTES) {
            let cause = format!(
                "the file unpacks to more than the limit of {MAX_EXPANSION} times its size; \
                 if it is a real model, unpack it first"
            );
            return Err(ReadError::limit(cause).into_io());
        }
        Ok(length)
    }
}

fn check_size(total: u64) -> io::Result<()> {
    if total <= MAX_FILE_BYTES {
        return Ok(());
    }
    let cause = format!("the file is larger than the limit of {} GiB", MAX_FILE_BYTES >> 30);
    Err(ReadError::limit(cause).into_io())
}
