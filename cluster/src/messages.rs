//! What nodes say to each other, and how each proves that it belongs.
//!
//! A message is a BLAKE3 hash, keyed by the cluster's secret, and then its postcard. The hash of an
//! answer covers the request's, which has a nonce. So the secret never travels, both ends prove that
//! they have it, and no old answer can be played again. An old request does no harm, by Raft's design.

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::identity::{ClusterId, random};
use crate::types::{NodeId, SnapshotMeta, Types, Vote, decode, encode};
use crate::{Result, error};

/// The answer to a message, or why there is none.
pub type Exchange = Pin<Box<dyn Future<Output = Result<Vec<u8>, String>> + Send>>;

/// Carries messages to [`Node::answer`](crate::Node::answer) of other nodes.
pub trait Transport: Send + Sync + 'static {
    /// Sends a message to the node at `url`.
    fn exchange(&self, url: &str, message: Vec<u8>) -> Exchange;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope {
    nonce: u64,
    pub(crate) request: Request,
}

/// Who speaks, and to whom.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(crate) cluster: ClusterId,
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// Asks whatever node is there about itself, and whether its store has this commit.
    Hello(Head),
    ToMember(Address, MemberRequest),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum MemberRequest {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<NodeId>),
    /// Asks the leader up to which entry a node must have applied before it reads, and shows its head.
    ReadIndex(Head),
    /// A part of a [`TransferFile`](crate::transfer::TransferFile). The first is empty.
    Part {
        transfer: u64,
        offset: u64,
        bytes: ByteBuf,
    },
    Install {
        transfer: u64,
        vote: Vote,
        meta: SnapshotMeta,
    },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Response {
    Hello(Greeting),
    Append(AppendEntriesResponse<NodeId>),
    Vote(VoteResponse<NodeId>),
    ReadIndex(u64),
    /// The leader's store does not have the head that it was shown.
    Forked,
    /// With the position of the node's last commit.
    Part(u64),
    Install(SnapshotResponse<NodeId>),
    Refused(String),
}

/// The last commit of a store.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Head {
    pub(crate) position: u64,
    pub(crate) hash: [u8; 32],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Greeting {
    pub(crate) name: String,
    pub(crate) id: NodeId,
    /// None until it has joined one.
    pub(crate) cluster: Option<ClusterId>,
    pub(crate) head: Head,
    pub(crate) has_the_commit: bool,
    /// The leader that has lately shown it that a majority stands behind it.
    pub(crate) leader: Option<NodeId>,
    /// The position of the last erasure whose data is in none of its files.
    pub(crate) erased_through: u64,
}

/// How long a greeting may take.
const HELLO_TIME: Duration = Duration::from_millis(400);

/// The way to other nodes.
pub(crate) struct Peers {
    transport: Box<dyn Transport>,
    key: [u8; 32],
    next_nonce: AtomicU64,
}

impl Peers {
    pub(crate) fn new(transport: Box<dyn Transport>, secret: &[u8]) -> Result<Self> {
        let key = blake3::derive_key("Annex cluster messages, format 1", secret);
        Ok(Self { transport, key, next_nonce: random()?.into() })
    }

    fn proof(&self, request: &[u8], body: &[u8]) -> blake3::Hash {
        blake3::Hasher::new_keyed(&self.key)
            .update(&[u8::from(request.is_empty())])
            .update(request)
            .update(body)
            .finalize()
    }

    /// `request` is the proof of the request that this answers, or nothing.
    pub(crate) fn seal(&self, request: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
        let body = encode(value)?;
        Ok([self.proof(request, &body).as_bytes(), &body[..]].concat())
    }

    /// Gives the message's own proof, and its body.
    pub(crate) fn open<'m>(
        &self,
        request: &[u8],
        message: &'m [u8],
    ) -> Result<(&'m [u8; 32], &'m [u8])> {
        let proven = message
            .split_first_chunk()
            .filter(|(proof, body)| self.proof(request, body) == **proof);
        proven.ok_or_else(|| {
            error!(Unauthenticated, "the two nodes do not have the same cluster secret")
        })
    }

    /// Fails with words about the other node.
    pub(crate) async fn ask(&self, url: &str, request: Request) -> Result<Response, String> {
        let nonce = self.next_nonce.fetch_add(1, Ordering::Relaxed);
        let message =
            self.seal(&[], &Envelope { nonce, request }).map_err(|cause| cause.to_string())?;
        let proof = message[..32].to_vec();
        let answer = self.transport.exchange(url, message).await?;
        match self.open(&proof, &answer).and_then(|(_, body)| decode(body)) {
            Ok(Response::Refused(why)) => Err(why),
            outcome => outcome.map_err(|cause| cause.to_string()),
        }
    }

    pub(crate) async fn greet(&self, url: &str, head: Head) -> Result<Greeting, String> {
        match tokio::time::timeout(HELLO_TIME, self.ask(url, Request::Hello(head))).await {
            Ok(Ok(Response::Hello(greeting))) => Ok(greeting),
            Ok(answer) => Err(unexpected(answer)),
            Err(_) => Err("it does not answer".into()),
        }
    }
}

pub(crate) fn unexpected(answer: Result<Response, String>) -> String {
    answer.err().unwrap_or_else(|| "it answered another question".into())
}
