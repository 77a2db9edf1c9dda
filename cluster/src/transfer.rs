//! What a node gets when the entries that it lacks are no longer in Raft's log.
//!
//! All nodes have one chain, so that is a backup of just the commits after its own. The blobs that are
//! staged go with it, since later entries may commit them. As a file, it is where the backup starts (in
//! 8 bytes), each staged piece behind its length, and the backup.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use annex_log::{Moment, Position};
use annex_store::Replica;

use crate::Result;
use crate::types::{OwnedPieces, decode, encode};

#[expect(clippy::large_enum_variant, reason = "Raft keeps it in a box")]
pub(crate) enum Transfer {
    /// A store of this process.
    Here(Moment),
    Received(TransferFile),
}

/// It has no name, so nothing is left of it after a crash.
pub(crate) struct TransferFile(pub(crate) File);

impl Transfer {
    /// For a node whose last commit is at `after`. Any new file lies in the folder of `replica`.
    pub(crate) fn into_file(self, after: Position, replica: &Replica) -> Result<TransferFile> {
        let moment = match self {
            Self::Here(moment) => moment,
            Self::Received(file) => return Ok(file),
        };
        let TransferFile(file) = TransferFile::empty(replica)?;
        let mut out = BufWriter::new(file);
        out.write_all(&[0; 8])?;
        moment.staged(|pieces| {
            let bytes = encode(&OwnedPieces::of(&pieces)).map_err(io::Error::other)?;
            out.write_all(&(bytes.len() as u64).to_le_bytes())?;
            Ok(out.write_all(&bytes)?)
        })?;
        let backup_at = out.stream_position()?;
        moment.back_up(after, &mut out)?;
        out.rewind()?;
        out.write_all(&backup_at.to_le_bytes())?;
        out.rewind()?;
        Ok(TransferFile(out.into_inner().map_err(io::Error::from)?))
    }
}

impl TransferFile {
    pub(crate) fn empty(replica: &Replica) -> io::Result<Self> {
        let membership = replica.membership_file();
        let store = membership.ancestors().nth(2).unwrap_or(&membership);
        tempfile::tempfile_in(store).map(Self)
    }

    fn number(&mut self) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.0.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }

    fn backup_at(&mut self) -> io::Result<u64> {
        self.0.rewind()?;
        self.number()
    }

    /// The backup.
    pub(crate) fn commits(&mut self) -> io::Result<impl Read> {
        let start = self.backup_at()?;
        self.0.seek(SeekFrom::Start(start))?;
        Ok(&self.0)
    }

    pub(crate) fn staged(
        &mut self,
        mut visit: impl FnMut(OwnedPieces) -> Result<()>,
    ) -> Result<()> {
        let end = self.backup_at()?;
        while self.0.stream_position()? < end {
            let length = self.number()?;
            let mut bytes = Vec::new();
            (&self.0).take(length).read_to_end(&mut bytes)?;
            visit(decode(&bytes)?)?;
        }
        Ok(())
    }
}
