//! Knowing that this node is up to date, and who leads.
//!
//! Before a read, a node asks the leader for its *read index*: the entry up to which anything may have
//! been acknowledged. The leader first has a majority confirm that it still leads. One such round serves
//! all the calls that were waiting when it began. An idle node makes one now and then, and so knows
//! whether it is in touch.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use annex_store::{Error, Reason};
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};
use tokio::time::timeout;

use crate::messages::{Address, Head, MemberRequest, Request, Response, unexpected};
use crate::node::{Joined, Node};
use crate::types::{NodeId, Purpose};
use crate::{Result, error};

const IDLE_INTERVAL: Duration = Duration::from_millis(200);
const ROUND_TIME: Duration = Duration::from_millis(500);
const RETRY_INTERVAL: Duration = Duration::from_millis(25);

/// No other leader can have been elected this soon after a round began that succeeded.
const RECENT: Duration = Duration::from_millis(700);

/// A node that has been out of touch for this long is taken to be cut off. Until then, calls wait for an election.
const CUT_OFF: Duration = Duration::from_secs(3);

/// How long a read waits for entries that its node still has to apply.
const APPLYING_TIME: Duration = Duration::from_secs(5);

const FORKED: &str = "its store has commits that the leader's lacks, as happens when another node is started on an old copy of its folder; keep this folder, which may have the only copy of them, and start the node on an empty one";

pub(crate) fn forked() -> Error {
    error!(Damaged, "this node cannot go on: {FORKED}")
}

/// A round that succeeded.
#[derive(Clone, Copy)]
pub(crate) struct Touch {
    pub(crate) leader: NodeId,
    pub(crate) index: u64,
    began: Instant,
}

pub(crate) struct Contact {
    started: Instant,
    last: Mutex<Option<Touch>>,
    waiting: Mutex<Vec<oneshot::Sender<Result<Touch, String>>>>,
    is_wanted: Notify,
    is_forked: AtomicBool,
}

/// Where writes are decided.
pub enum Leader {
    /// On this node.
    Here,
    /// On another.
    There {
        /// Its address.
        url: String,
        /// What [`Node::until_deposed`] knows it by.
        id: u64,
    },
}

impl Contact {
    pub(crate) fn new() -> Self {
        Self {
            started: Instant::now(),
            last: Mutex::default(),
            waiting: Mutex::default(),
            is_wanted: Notify::new(),
            is_forked: AtomicBool::default(),
        }
    }

    pub(crate) fn last(&self) -> Option<Touch> {
        *self.last.lock()
    }

    pub(crate) fn recent(&self) -> Option<Touch> {
        self.last().filter(|touch| touch.began.elapsed() < RECENT)
    }

    /// A node that has only just started gets twice as long, since its cluster may be forming.
    fn is_cut_off(&self) -> bool {
        self.last()
            .map_or(self.started.elapsed() > 2 * CUT_OFF, |touch| touch.began.elapsed() > CUT_OFF)
    }

    /// The outcome of a round that begins after now.
    async fn next_round(&self) -> Result<Touch, String> {
        let (sender, outcome) = oneshot::channel();
        self.waiting.lock().push(sender);
        self.is_wanted.notify_one();
        let outcome = timeout(3 * ROUND_TIME, outcome).await;
        outcome.ok().and_then(Result::ok).unwrap_or_else(|| Err("it is stopping".into()))
    }
}

impl Node {
    pub(crate) async fn keep_contact(&self, joined: &Joined) -> Error {
        let mut known_leader = None;
        loop {
            let waiting = std::mem::take(&mut *self.contact.waiting.lock());
            let outcome = timeout(ROUND_TIME, self.round(joined)).await;
            let outcome = outcome.unwrap_or_else(|_| Err("its leader does not answer".into()));
            if let Ok(touch) = outcome {
                *self.contact.last.lock() = Some(touch);
            }
            let leader =
                self.contact.last().filter(|_| self.is_in_touch()).map(|touch| touch.leader);
            if std::mem::replace(&mut known_leader, leader) != leader {
                match (leader.and_then(|id| joined.member(id)), &outcome) {
                    (_, Err(why)) => tracing::warn!("out of touch with the cluster: {why}"),
                    (leader, Ok(_)) => tracing::info!(
                        leader = leader.map(|member| member.name),
                        "the cluster has a leader"
                    ),
                }
            }
            for sender in waiting {
                drop(sender.send(outcome.clone()));
            }
            if self.contact.is_forked.load(Ordering::Relaxed) {
                return forked();
            }
            let _ = timeout(IDLE_INTERVAL, self.contact.is_wanted.notified()).await;
        }
    }

    async fn round(&self, joined: &Joined) -> Result<Touch, String> {
        let began = Instant::now();
        let leader =
            joined.raft.metrics().borrow().current_leader.ok_or("it knows of no leader")?;
        if leader == self.id {
            let (read, _) = joined
                .raft
                .get_read_log_id()
                .await
                .map_err(|_| "too few of the other nodes answer")?;
            return Ok(Touch { leader, index: read.map_or(0, |entry| entry.index), began });
        }
        let member = joined.member(leader).ok_or("it knows of no leader")?;
        let address = Address { cluster: joined.identity.cluster, from: self.id, to: leader };
        let head = self.head().map_err(|cause| cause.to_string())?;
        match self
            .peers
            .ask(&member.url, Request::ToMember(address, MemberRequest::ReadIndex(head)))
            .await
        {
            Ok(Response::Forked) => {
                self.contact.is_forked.store(true, Ordering::Relaxed);
                Err(FORKED.into())
            }
            Ok(Response::ReadIndex(index)) => Ok(Touch { leader, index, began }),
            other => Err(format!(
                "asking {}, the last leader that it knows of: {}",
                member.name,
                unexpected(other)
            )),
        }
    }

    pub(crate) async fn read_index_for(
        &self,
        joined: &Joined,
        asker: NodeId,
        head: Head,
    ) -> Result<Response> {
        if joined.raft.metrics().borrow().current_leader != Some(self.id) {
            return Err(error!(Unavailable, "it no longer leads"));
        } else if joined.member(asker).is_none() {
            return Err(error!(Refused, "this node has been removed from the cluster"));
        }
        let touch = self.contact.next_round().await.map_err(|why| error!(Unavailable, "{why}"))?;
        // The other node may have applied what this one has yet to. A later round then tells.
        let can_tell = head.position <= self.store().position().0
            || joined.machine.last_applied().is_some_and(|entry| entry.index >= touch.index);
        Ok(if can_tell && !self.has_commit(head)? {
            Response::Forked
        } else {
            Response::ReadIndex(touch.index)
        })
    }

    /// Whether a majority has lately been seen to stand behind a leader.
    pub fn is_in_touch(&self) -> bool {
        self.contact.last().is_some() && !self.contact.is_cut_off()
    }

    /// Whether the node is in touch, and its cluster has all the nodes that it was founded with.
    pub fn is_ready(&self) -> bool {
        self.is_in_touch()
            && self.joined.get().is_some_and(|joined| joined.check_is_founded().is_ok())
    }

    /// Waits until this node has every commit that has been acknowledged anywhere. It waits out an
    /// election, and fails at once if the node is cut off.
    pub async fn catch_up(&self) -> Result<Leader> {
        let started = Instant::now();
        let (joined, touch) = loop {
            let why = match self.joined.get() {
                Some(joined) => match self
                    .contact
                    .next_round()
                    .await
                    .and_then(|touch| joined.check_is_founded().map(|()| touch))
                {
                    Ok(touch) => break (joined, touch),
                    Err(why) => why,
                },
                None => "it is in none yet: at the first start all the nodes must run, and a later one must be added"
                    .into(),
            };
            if self.contact.is_cut_off() || started.elapsed() > 2 * CUT_OFF {
                let message = error!(
                    Unavailable,
                    "the node {} has no majority of a cluster behind it: {why}", self.settings.name
                );
                return Err(message.because(Reason::NoMajority));
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        };
        let mut applied = joined.machine.applied();
        let has_applied =
            applied.wait_for(|applied| applied.is_some_and(|entry| entry.index >= touch.index));
        match timeout(APPLYING_TIME, has_applied).await.map(|applied| applied.is_ok()) {
            Ok(true) => self.leader_of(joined, touch),
            _ => Err(error!(
                Unavailable,
                "the node {} is still catching up; try again, or ask another", self.settings.name
            )),
        }
    }

    /// Where a write goes that the leader's writer alone judges. That needs no round of its own, since
    /// committing it shows that it was decided on the newest state.
    pub async fn leader(&self) -> Result<Leader> {
        if let (Some(joined), Some(touch)) = (self.joined.get(), self.contact.recent())
            && joined.raft.metrics().borrow().current_leader == Some(touch.leader)
            && (touch.leader != self.id
                || joined.machine.last_applied().is_some_and(|entry| entry.index >= touch.index))
            && joined.check_is_founded().is_ok()
        {
            return self.leader_of(joined, touch);
        }
        self.catch_up().await
    }

    fn leader_of(&self, joined: &Joined, touch: Touch) -> Result<Leader> {
        if touch.leader == self.id {
            return Ok(Leader::Here);
        }
        let member = joined
            .member(touch.leader)
            .ok_or_else(|| error!(Unavailable, "the cluster is changing its leader; try again"))?;
        Ok(Leader::There { url: member.url, id: touch.leader })
    }

    /// Returns when another node has taken over from a leader, or when this node is cut off.
    pub async fn until_deposed(&self, leader: u64) {
        while self.is_in_touch() && self.contact.last().is_some_and(|touch| touch.leader == leader)
        {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
}

impl Joined {
    /// Until then, a write would be on fewer disks than its writer thinks.
    fn check_is_founded(&self) -> Result<(), String> {
        let stored = self.membership();
        let membership = stored.membership();
        let votes =
            |id: &NodeId| membership.get_joint_config().iter().all(|voters| voters.contains(id));
        let waits =
            membership.nodes().any(|(id, member)| member.purpose == Purpose::Founder && !votes(id));
        if waits || self.has_founders_to_add() {
            Err("the cluster is still being founded".into())
        } else {
            Ok(())
        }
    }
}
