//! One node: opening it, joining a cluster, and answering the others.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use annex_log::Position;
use annex_store::{Replica, Store};
use openraft::{Config, Snapshot, SnapshotPolicy};
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::contact::Contact;
use crate::identity::{ClusterId, Identity, random};
use crate::machine::Machine;
use crate::messages::{
    Address, Envelope, Greeting, Head, MemberRequest, Peers, Request, Response, Transport,
};
use crate::network::Network;
use crate::raft_log::RaftLog;
use crate::replicator::ThroughRaft;
use crate::transfer::{Transfer, TransferFile};
use crate::types::{Member, Membership, NodeId, Raft, decode};
use crate::{Result, blocking, error};

/// A follower waits for the longest election timeout and then its own before it stands. So a leader
/// may stall for 1.3 seconds, and is replaced within about 2.
const HEARTBEAT_MILLIS: u64 = 150;
const ELECTION_MILLIS: [u64; 2] = [450, 850];

/// Entries that stay when Raft's log is purged, for a node that is only a little behind.
const KEPT_ENTRIES: u64 = 16;

/// How a node is started.
pub struct Settings {
    /// Its name.
    pub name: String,
    /// The names and addresses of the cluster's nodes. They matter only until it has joined.
    pub nodes: BTreeMap<String, String>,
    /// What all nodes share. It may be empty.
    pub secret: Vec<u8>,
    /// Whether a store without tokens may become a cluster.
    pub may_be_open: bool,
}

/// A node of a cluster, or one that waits to become one.
pub struct Node {
    pub(crate) settings: Settings,
    pub(crate) id: NodeId,
    pub(crate) replica: Replica,
    pub(crate) peers: Arc<Peers>,
    pub(crate) joined: OnceCell<Joined>,
    pub(crate) contact: Contact,
    /// Held while the members are being changed.
    pub(crate) changing: tokio::sync::Mutex<()>,
    /// See [`Greeting::erased_through`].
    pub(crate) erased_through: AtomicU64,
    arriving: Mutex<Option<(u64, TransferFile)>>,
}

pub(crate) struct Joined {
    pub(crate) identity: Identity,
    pub(crate) raft: Raft,
    pub(crate) machine: Machine,
    pub(crate) log: RaftLog,
}

impl Joined {
    pub(crate) fn membership(&self) -> Arc<Membership> {
        self.raft.metrics().borrow().membership_config.clone()
    }

    pub(crate) fn member(&self, id: NodeId) -> Option<Member> {
        self.membership().membership().get_node(&id).cloned()
    }
}

pub(crate) fn raft_log_path(replica: &Replica) -> PathBuf {
    replica.membership_file().with_file_name("raft.log")
}

impl Node {
    /// Opens the store in `folder` as a node. It does nothing until it is [run](Node::run).
    pub async fn open(
        folder: &Path,
        settings: Settings,
        transport: impl Transport,
    ) -> Result<Arc<Self>> {
        let replica = Replica::open(folder)?;
        let identity = Identity::read(&replica.membership_file())?;
        let name = &settings.name;
        match &identity {
            Some(identity) if identity.name != *name => {
                return Err(error!(
                    Refused,
                    "{} is the folder of the node {}, not of {name}",
                    folder.display(),
                    identity.name
                ));
            }
            None if !settings.nodes.contains_key(name) => {
                return Err(error!(
                    Invalid,
                    "the node {name} is in no cluster yet, and the list of nodes does not have it"
                ));
            }
            _ => {}
        }
        let node = Arc::new(Self {
            id: identity.as_ref().map_or_else(random, |identity| Ok(identity.id))?,
            peers: Arc::new(Peers::new(Box::new(transport), &settings.secret)?),
            settings,
            replica,
            joined: OnceCell::new(),
            contact: Contact::new(),
            changing: tokio::sync::Mutex::default(),
            erased_through: AtomicU64::default(),
            arriving: Mutex::default(),
        });
        if let Some(identity) = identity {
            let log = RaftLog::open(&raft_log_path(&node.replica))?;
            log.give_up_lead(node.id);
            node.replica.become_member(ThroughRaft::of(&node))?;
            node.joined.get_or_try_init(|| node.start(identity, log)).await?;
        }
        Ok(node)
    }

    /// The store, with its owner's rights. Its writes go through the cluster.
    pub fn store(&self) -> &Store {
        self.replica.store()
    }

    /// Whether the node has joined a cluster, and has been given its data.
    pub fn has_data(&self) -> bool {
        self.joined.get().is_some_and(|joined| joined.machine.last_applied().is_some())
    }

    /// Makes the folder a member's. `founders` are given to the one node that founds the cluster.
    pub(crate) async fn join(
        self: &Arc<Self>,
        cluster: ClusterId,
        founders: BTreeMap<NodeId, Member>,
    ) -> Result<&Joined> {
        let join = || async {
            let identity =
                Identity { cluster, id: self.id, name: self.settings.name.clone(), founders };
            self.replica.become_member(ThroughRaft::of(self))?;
            let log = RaftLog::create(&raft_log_path(&self.replica))?;
            identity.write(&self.replica.membership_file())?;
            tracing::info!("joined the cluster");
            self.start(identity, log).await
        };
        self.joined.get_or_try_init(join).await
    }

    async fn start(&self, identity: Identity, log: RaftLog) -> Result<Joined> {
        let failed =
            |cause: &dyn std::error::Error| error!(Internal, "cannot start the node: {cause}");
        let config = Config {
            heartbeat_interval: HEARTBEAT_MILLIS,
            election_timeout_min: ELECTION_MILLIS[0],
            election_timeout_max: ELECTION_MILLIS[1],
            // The node's upkeep sees to both.
            snapshot_policy: SnapshotPolicy::Never,
            enable_elect: false,
            max_in_snapshot_log_to_keep: KEPT_ENTRIES,
            ..Config::default()
        };
        let config = Arc::new(config.validate().map_err(|cause| failed(&cause))?);
        let machine = Machine::on(self.replica.clone())?;
        let network = Network {
            peers: self.peers.clone(),
            replica: self.replica.clone(),
            cluster: identity.cluster,
            own: self.id,
        };

        let raft = Raft::new(self.id, config, network, log.clone(), machine.clone())
            .await
            .map_err(|cause| failed(&cause))?;
        Ok(Joined { identity, raft, machine, log })
    }

    /// Does the node's work, and returns only if it cannot go on, as when its disk is full.
    pub async fn run(self: &Arc<Self>) -> annex_store::Error {
        let joined = match self.found_or_wait().await {
            Ok(joined) => joined,
            Err(error) => return error,
        };
        tokio::select! {
            error = self.keep_contact(joined) => error,
            never = self.allow_elections(joined) => never,
            never = self.tend_members(joined) => never,
            error = self.tend_files(joined) => error,
        }
    }

    /// Ends the node's part in the cluster. Writes that wait for it fail.
    pub async fn stop(&self) {
        if let Some(joined) = self.joined.get() {
            // It fails only if Raft has ended already.
            let _ = joined.raft.shutdown().await;
        }
    }

    /// Answers a message of another node. Fails if that has not proved that it belongs.
    pub async fn answer(self: &Arc<Self>, message: &[u8]) -> Result<Vec<u8>> {
        let (proof, body) = self.peers.open(&[], message)?;
        let answered = match decode::<Envelope>(body)?.request {
            Request::Hello(head) => self.greeting(head).map(Response::Hello),
            Request::ToMember(address, request) => self.answer_member(address, request).await,
        };
        self.peers
            .seal(proof, &answered.unwrap_or_else(|error| Response::Refused(error.to_string())))
    }

    pub(crate) fn head(&self) -> Result<Head> {
        let position = self.store().position();
        Ok(Head {
            position: position.0,
            hash: self.replica.hash_at(position)?.unwrap_or_default().0,
        })
    }

    pub(crate) fn has_commit(&self, head: Head) -> Result<bool> {
        Ok(self.replica.hash_at(Position(head.position))?.is_some_and(|hash| hash.0 == head.hash))
    }

    pub(crate) fn greeting(&self, asked: Head) -> Result<Greeting> {
        Ok(Greeting {
            name: self.settings.name.clone(),
            id: self.id,
            cluster: self.joined.get().map(|joined| joined.identity.cluster),
            head: self.head()?,
            has_the_commit: self.has_commit(asked)?,
            leader: self.contact.recent().map(|touch| touch.leader),
            erased_through: self.erased_through.load(Ordering::Relaxed),
        })
    }

    async fn answer_member(
        self: &Arc<Self>,
        address: Address,
        request: MemberRequest,
    ) -> Result<Response> {
        let name = &self.settings.name;
        if address.to != self.id {
            return Err(error!(Refused, "{name} is another node than the one that was there"));
        }
        let joined = self.join(address.cluster, BTreeMap::new()).await?;
        if joined.identity.cluster != address.cluster {
            return Err(error!(Refused, "{name} is a node of another cluster"));
        }
        let stopped =
            |cause: &dyn std::error::Error| error!(Unavailable, "{name} has stopped: {cause}");
        let raft = &joined.raft;
        Ok(match request {
            MemberRequest::Append(request) => Response::Append(
                raft.append_entries(request).await.map_err(|cause| stopped(&cause))?,
            ),
            MemberRequest::Vote(request) => {
                Response::Vote(raft.vote(request).await.map_err(|cause| stopped(&cause))?)
            }
            MemberRequest::ReadIndex(head) => {
                self.read_index_for(joined, address.from, head).await?
            }
            MemberRequest::Part { transfer, offset, bytes } => {
                let node = self.clone();
                blocking(move || node.receive(transfer, offset, &bytes)).await?;
                Response::Part(self.store().position().0)
            }
            MemberRequest::Install { transfer, vote, meta } => {
                let arrived = self.arriving.lock().take_if(|(arriving, _)| *arriving == transfer);
                let (_, file) =
                    arrived.ok_or_else(|| error!(Conflict, "{name} has begun another transfer"))?;
                let snapshot = Snapshot { meta, snapshot: Box::new(Transfer::Received(file)) };
                Response::Install(
                    raft.install_full_snapshot(vote, snapshot)
                        .await
                        .map_err(|cause| stopped(&cause))?,
                )
            }
        })
    }

    fn receive(&self, transfer: u64, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut arriving = self.arriving.lock();
        if bytes.is_empty() {
            *arriving = Some((transfer, TransferFile::empty(&self.replica)?));
        }
        match &mut *arriving {
            Some((current, TransferFile(file)))
                if *current == transfer && file.metadata()?.len() == offset =>
            {
                let written = file.write_all(bytes);
                Ok(written.inspect_err(|cause| {
                    tracing::warn!("cannot receive the cluster's data: {cause}")
                })?)
            }
            _ => Err(error!(Conflict, "{} has begun another transfer", self.settings.name)),
        }
    }
}
