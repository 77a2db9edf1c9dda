//! Meshes on disk, a file for each, named by the hash of all that it depends on.
//!
//! Nothing here is synced, and nothing fails: a file that is missing, damaged or cannot be written only
//! means that its shape is meshed again.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use rkyv::rancor::Failure;

use crate::hashes::KeptHashes;
use crate::mesh::Mesh;
use crate::source::{CACHE_EDITION, Key};

pub(crate) struct MeshCache<'a>(pub(crate) &'a Path);

/// It covers the key, so that a file under another's name is not believed.
fn checksum(key: Key, bytes: &[u8]) -> [u8; 32] {
    blake3::keyed_hash(key.as_bytes(), bytes).into()
}

/// There is one file of hashes, for the version that was last asked for.
fn key_of_hashes() -> Key {
    blake3::hash(CACHE_EDITION.as_bytes())
}

impl MeshCache<'_> {
    pub(crate) fn get(&self, key: Key) -> Option<Mesh> {
        rkyv::from_bytes::<_, Failure>(&self.read(key)?).ok()
    }

    pub(crate) fn keep(&self, key: Key, mesh: &Mesh) {
        let _ = self.write(key, rkyv::api::high::to_bytes_in(mesh, Vec::new()));
    }

    pub(crate) fn hashes(&self) -> Option<KeptHashes> {
        rkyv::from_bytes::<_, Failure>(&self.read(key_of_hashes())?).ok()
    }

    pub(crate) fn keep_hashes(&self, hashes: &KeptHashes) {
        let _ = self.write(key_of_hashes(), rkyv::api::high::to_bytes_in(hashes, Vec::new()));
    }

    fn read(&self, key: Key) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.0.join(key.to_string())).ok()?;
        let stated = *bytes.last_chunk()?;
        bytes.truncate(bytes.len() - blake3::OUT_LEN);
        (stated == checksum(key, &bytes)).then_some(bytes)
    }

    fn write(&self, key: Key, archive: Result<Vec<u8>, Failure>) -> io::Result<()> {
        let archive = archive.map_err(|_| io::ErrorKind::FileTooLarge)?;
        fs::create_dir_all(self.0)?;
        // Whoever reads it half written finds the checksum wrong. Emptying it first would make ext4 sync it.
        let mut file = fs::File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(self.0.join(key.to_string()))?;
        file.write_all(&archive)?;
        file.write_all(&checksum(key, &archive))?;
        file.set_len((archive.len() + blake3::OUT_LEN) as u64)
    }
}
