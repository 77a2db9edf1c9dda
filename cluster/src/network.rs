//! Raft's calls to another node.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use annex_log::Position;
use annex_store::Replica;
use openraft::error::{Fatal, RPCError, RaftError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{Backoff, RPCOption};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
};
use openraft::{RaftNetwork, RaftNetworkFactory, Snapshot};
use serde_bytes::ByteBuf;
use tokio::task::JoinHandle;

use crate::identity::{ClusterId, random};
use crate::messages::{Address, MemberRequest, Peers, Request, Response, unexpected};
use crate::transfer::TransferFile;
use crate::types::{LogId, MAX_ENTRY_BYTES, Member, NodeId, Types, Vote};
use crate::{Result, blocking};

/// How long a node may take over one message, however slow its link or its disk.
const PATIENCE: Duration = Duration::from_secs(20);

type CallError = RPCError<NodeId, Member, RaftError<NodeId>>;

#[derive(Clone)]
pub(crate) struct Network {
    pub(crate) peers: Arc<Peers>,
    pub(crate) replica: Replica,
    pub(crate) cluster: ClusterId,
    pub(crate) own: NodeId,
}

pub(crate) struct Link {
    network: Network,
    target: NodeId,
    url: String,
    under_way: Option<UnderWay>,
}

/// Entries that have been sent. Raft gives up on them after a heartbeat and sends them again, which
/// over a slow link would never end. So the next attempt waits for the answer to this one.
struct UnderWay {
    start: (Vote, Option<LogId>),
    last: LogId,
    answer: JoinHandle<Result<Response, String>>,
}

impl RaftNetworkFactory<Types> for Network {
    type Network = Link;

    async fn new_client(&mut self, target: NodeId, member: &Member) -> Link {
        Link { network: self.clone(), target, url: member.url.clone(), under_way: None }
    }
}

fn unreachable(why: String) -> Unreachable {
    Unreachable::new(&io::Error::other(why))
}

impl Link {
    fn ask(
        &self,
        request: MemberRequest,
    ) -> impl Future<Output = Result<Response, String>> + use<> {
        let Network { peers, cluster, own, .. } = &self.network;
        let request =
            Request::ToMember(Address { cluster: *cluster, from: *own, to: self.target }, request);
        let peers = peers.clone();
        let url = self.url.clone();
        async move { peers.ask(&url, request).await }
    }

    fn ask_in_time(
        &self,
        request: MemberRequest,
    ) -> impl Future<Output = Result<Response, String>> + use<> {
        let answer = self.ask(request);
        async {
            tokio::time::timeout(PATIENCE, answer)
                .await
                .unwrap_or_else(|_| Err("it does not answer".into()))
        }
    }

    async fn send_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        last: LogId,
    ) -> Result<Response, String> {
        let start = (request.vote, request.prev_log_id);
        self.under_way.take_if(|sent| sent.start != start || sent.last > last);
        let sent = match self.under_way.take() {
            Some(sent) => sent,
            None => UnderWay {
                start,
                last,
                answer: tokio::spawn(self.ask_in_time(MemberRequest::Append(request))),
            },
        };
        let sent = self.under_way.insert(sent);
        let answer = (&mut sent.answer).await;
        let sent_last = sent.last;
        self.under_way = None;
        Ok(match answer.map_err(|cause| cause.to_string())?? {
            Response::Append(AppendEntriesResponse::Success) if sent_last < last => {
                Response::Append(AppendEntriesResponse::PartialSuccess(Some(sent_last)))
            }
            other => other,
        })
    }

    /// Gives the position of the other node's last commit.
    async fn send_part(
        &self,
        transfer: u64,
        offset: u64,
        bytes: Vec<u8>,
    ) -> Result<Position, String> {
        match self
            .ask_in_time(MemberRequest::Part { transfer, offset, bytes: ByteBuf::from(bytes) })
            .await
        {
            Ok(Response::Part(position)) => Ok(Position(position)),
            other => Err(unexpected(other)),
        }
    }

    async fn send_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot<Types>,
    ) -> Result<SnapshotResponse<NodeId>, String> {
        let Snapshot { meta, snapshot } = snapshot;
        let transfer = random().map_err(|cause| cause.to_string())?;
        let after = self.send_part(transfer, 0, Vec::new()).await?;
        let replica = self.network.replica.clone();
        let written = blocking(move || snapshot.into_file(after, &replica)).await;
        let TransferFile(file) = written.map_err(|cause| {
            tracing::warn!("cannot bring the node at {} up to date: {cause}", self.url);
            cause.to_string()
        })?;
        let file = Arc::new(file);
        let mut offset = 0;
        loop {
            let file = file.clone();
            let read = move || {
                let mut bytes = Vec::new();
                file.take(MAX_ENTRY_BYTES.into()).read_to_end(&mut bytes)?;
                Ok(bytes)
            };
            let bytes = blocking(read).await.map_err(|cause| cause.to_string())?;
            let length = bytes.len() as u64;
            if length == 0 {
                break;
            }
            self.send_part(transfer, offset, bytes).await?;
            offset += length;
        }
        // This takes as long as the backup is large. A node that dies meanwhile ends the connection.
        match self.ask(MemberRequest::Install { transfer, vote, meta }).await {
            Ok(Response::Install(response)) => Ok(response),
            other => Err(unexpected(other)),
        }
    }
}

impl RaftNetwork<Types> for Link {
    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<NodeId>, CallError> {
        let answer = match request.entries.last().map(|entry| entry.log_id) {
            Some(last) => self.send_entries(request, last).await,
            None => self.ask(MemberRequest::Append(request)).await,
        };
        match answer {
            Ok(Response::Append(response)) => Ok(response),
            other => Err(unreachable(unexpected(other)).into()),
        }
    }

    async fn vote(
        &mut self,
        request: VoteRequest<NodeId>,
        _: RPCOption,
    ) -> Result<VoteResponse<NodeId>, CallError> {
        match self.ask(MemberRequest::Vote(request)).await {
            Ok(Response::Vote(response)) => Ok(response),
            other => Err(unreachable(unexpected(other)).into()),
        }
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot<Types>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<NodeId>, StreamingError<Types, Fatal<NodeId>>> {
        tokio::select! {
            closed = cancel => Err(closed.into()),
            sent = self.send_snapshot(vote, snapshot) => sent.map_err(|why| unreachable(why).into()),
        }
    }

    fn backoff(&self) -> Backoff {
        Backoff::new(std::iter::repeat(Duration::from_millis(200)))
    }
}
