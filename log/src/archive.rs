//! Turning values into rkyv archives and back, always with checked access.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::Failure;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::ser::{Positional, Writer};
use rkyv::{Archive, Deserialize, Serialize};

use crate::LogError;

/// rkyv's offsets have 32 bits and a sign, and it panics on one that does not fit. The margin is
/// for the value that it has placed and not yet written.
pub const MAX_ARCHIVE_BYTES: usize = (2 << 30) - (64 << 10);

/// An archive being written, which refuses to grow beyond [`MAX_ARCHIVE_BYTES`].
#[derive(Default)]
pub struct Bounded(Vec<u8>);

impl Positional for Bounded {
    fn pos(&self) -> usize {
        self.0.len()
    }
}

impl Writer<Failure> for Bounded {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        if bytes.len() > MAX_ARCHIVE_BYTES - self.0.len() {
            return Err(Failure);
        }
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

/// A type that can be archived.
pub trait Storable: for<'a> Serialize<HighSerializer<Bounded, ArenaHandle<'a>, Failure>> {}

impl<T: for<'a> Serialize<HighSerializer<Bounded, ArenaHandle<'a>, Failure>>> Storable for T {}

/// A type that can be read from an archive.
pub trait Loadable: Sized {
    /// Checks `bytes` and copies the value out of them, unless they are no such archive.
    fn from_archive(bytes: &[u8]) -> Option<Self>;
}

impl<T: Archive> Loadable for T
where
    T::Archived:
        for<'a> CheckBytes<HighValidator<'a, Failure>> + Deserialize<T, HighDeserializer<Failure>>,
{
    fn from_archive(bytes: &[u8]) -> Option<Self> {
        rkyv::from_bytes::<T, Failure>(bytes).ok()
    }
}

/// Archives `value`, unless it is too large to be read back.
pub fn to_archive(value: &impl Storable) -> Result<Vec<u8>, LogError> {
    let archive = rkyv::api::high::to_bytes_in(value, Bounded::default());
    archive.map(|Bounded(bytes)| bytes).map_err(|_: Failure| LogError::TooLarge)
}
