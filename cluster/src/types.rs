//! What Raft's log holds. These types are stored and sent as postcard, so they only ever gain variants.

use annex_log::{BlobRef, Hash, Pieces, Position};
use openraft::CommittedLeaderId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::transfer::Transfer;
use crate::{Result, error};

/// Chosen at random for a folder, so that a node which has lost its disk is never taken for its old self.
pub(crate) type NodeId = u64;

openraft::declare_raft_types!(
    pub(crate) Types: D = Change, R = Outcome, NodeId = NodeId, Node = Member, SnapshotData = Transfer
);

pub(crate) type Raft = openraft::Raft<Types>;
pub(crate) type Entry = openraft::Entry<Types>;
pub(crate) type LogId = openraft::LogId<NodeId>;
pub(crate) type Vote = openraft::Vote<NodeId>;
pub(crate) type Membership = openraft::StoredMembership<NodeId, Member>;
pub(crate) type SnapshotMeta = openraft::SnapshotMeta<NodeId, Member>;
pub(crate) type StorageError = openraft::StorageError<NodeId>;

/// An entry must be sent and synced within a heartbeat, so nothing larger goes into one.
pub(crate) const MAX_ENTRY_BYTES: u32 = 512 << 10;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) url: String,
    pub(crate) purpose: Purpose,
}

/// What a member is to be once it has caught up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    #[default]
    Voter,
    /// A voter from the first list. The cluster takes no calls until each of those votes.
    Founder,
    Replica,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Change {
    /// Stages a part of a blob. Whatever is staged is dropped when another leader takes over.
    Pieces(OwnedPieces),
    /// Appends commits, if they follow the last one.
    Commits {
        /// Under whom their blobs were seen to be staged. Under any other, this does nothing.
        leader: CommittedLeaderId<NodeId>,
        first: u64,
        rows: Rows,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Rows {
    Here(Vec<ByteBuf>),
    /// In a blob that was staged for them alone.
    Staged {
        hash: [u8; 32],
        size_bytes: u64,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OwnedPieces {
    hash: [u8; 32],
    first: u32,
    bytes: ByteBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Done,
    /// Another leader's commits or staging came in between.
    Overtaken,
}

impl OwnedPieces {
    pub(crate) fn of(pieces: &Pieces<'_>) -> Self {
        Self { hash: pieces.hash.0, first: pieces.first, bytes: ByteBuf::from(pieces.bytes) }
    }

    pub(crate) fn borrowed(&self) -> Pieces<'_> {
        Pieces { hash: Hash(self.hash), first: self.first, bytes: &self.bytes }
    }
}

impl Rows {
    pub(crate) fn staged(blob: BlobRef) -> Self {
        Self::Staged { hash: blob.hash.0, size_bytes: blob.size_bytes }
    }
}

impl Change {
    pub(crate) fn commits(leader: CommittedLeaderId<NodeId>, first: Position, rows: Rows) -> Self {
        Self::Commits { leader, first: first.0, rows }
    }

    /// Roughly.
    pub(crate) fn size_bytes(&self) -> usize {
        match self {
            Self::Pieces(pieces) => pieces.bytes.len(),
            Self::Commits { rows: Rows::Here(rows), .. } => rows.iter().map(|row| row.len()).sum(),
            Self::Commits { .. } => 0,
        }
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value)
        .map_err(|cause| error!(Internal, "cannot encode for the cluster: {cause}"))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        error!(Invalid, "cannot read what a node wrote ({cause}); is it a newer release?")
    })
}

/// Any failure of the disk ends the node, so Raft needs no finer account of it.
pub(crate) fn storage_error(cause: &annex_store::Error) -> StorageError {
    openraft::StorageIOError::write(openraft::AnyError::error(cause)).into()
}
