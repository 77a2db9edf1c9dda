//! What a worker is asked to do, and how that and its answer travel: as a length of eight bytes, and an
//! archive of that length.

use std::io::{self, Read, Write};

use rkyv::rancor::Failure;

use crate::mesh::Mesh;

/// A STEP file, and the number of the instance in it that a job is about.
#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) struct Subject {
    pub(crate) number: u32,
    pub(crate) file: Vec<u8>,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) enum Job {
    Mesh { element: Subject },
    Locate { curve: Subject, distances: Vec<f64> },
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) enum Answer {
    Meshed(Mesh),
    /// A point and a tangent for each distance.
    Located(Vec<[[f64; 3]; 2]>),
    Failed(String),
}

impl Job {
    pub(crate) fn send(&self, out: &mut impl Write) -> io::Result<()> {
        write_frame(out, rkyv::api::high::to_bytes_in(self, Vec::new()))
    }

    #[cfg(feature = "kernel")]
    pub(crate) fn receive(from: &mut impl Read) -> Option<Self> {
        rkyv::from_bytes::<_, Failure>(&read_frame(from)?).ok()
    }
}

impl Answer {
    #[cfg(feature = "kernel")]
    pub(crate) fn send(&self, out: &mut impl Write) -> io::Result<()> {
        write_frame(out, rkyv::api::high::to_bytes_in(self, Vec::new()))
    }

    pub(crate) fn receive(from: &mut impl Read) -> Option<Self> {
        rkyv::from_bytes::<_, Failure>(&read_frame(from)?).ok()
    }
}

fn write_frame(out: &mut impl Write, archive: Result<Vec<u8>, Failure>) -> io::Result<()> {
    let archive = archive.map_err(|_| io::ErrorKind::FileTooLarge)?;
    out.write_all(&(archive.len() as u64).to_le_bytes())?;
    out.write_all(&archive)?;
    out.flush()
}

fn read_frame(from: &mut impl Read) -> Option<Vec<u8>> {
    let mut length = [0; 8];
    from.read_exact(&mut length).ok()?;
    let length = u64::from_le_bytes(length);
    let mut bytes = Vec::new();
    let read = from.take(length.min(u32::MAX.into())).read_to_end(&mut bytes).ok()?;
    (read as u64 == length).then_some(bytes)
}
