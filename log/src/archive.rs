//! Turning values into rkyv archives and back, always with checked access.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::Failure;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::{Archive, Deserialize, Serialize};

use crate::LogError;

/// A type that can be archived.
pub trait Storable: for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, Failure>> {}

impl<T: for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, Failure>>> Storable for T {}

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

/// Archives `value`.
pub fn to_archive(value: &impl Storable) -> Result<Vec<u8>, LogError> {
    rkyv::api::high::to_bytes_in(value, Vec::new()).map_err(|_: Failure| LogError::TooLarge)
}
