//! What a node does in the background: keeping Raft's log short, and elections rare.

use std::sync::atomic::Ordering;
use std::time::Duration;

use annex_store::Error;
use tokio::time::sleep;

use crate::contact::forked;
use crate::messages::Head;
use crate::node::{Joined, Node};
use crate::{blocking, error};

const TICK: Duration = Duration::from_millis(100);

/// Commits move from memory into the store's file at least this often, in ticks.
const FLUSH_TICKS: u64 = 3;

/// Raft's log is purged when its file is this large.
const MAX_LOG_BYTES: u64 = 24 << 20;

impl Node {
    /// Returns when Raft or the disk has failed.
    pub(crate) async fn tend_files(&self, joined: &Joined) -> Error {
        let failed = |cause: &dyn std::fmt::Display| {
            error!(
                Unavailable,
                "this node cannot go on, and nothing that was acknowledged is lost; start it again when this is mended: {cause}"
            )
        };
        let mut ticks = 0_u64;
        loop {
            sleep(TICK).await;
            if let Err(fatal) = &joined.raft.metrics().borrow().running_state {
                return failed(fatal);
            }
            // A panic ends Raft without a word. It has one when a leader lacks what this node applied.
            if joined.raft.metrics().has_changed().is_err() {
                return if self.is_forked(joined).await {
                    forked()
                } else {
                    failed(&"Raft has ended")
                };
            }
            ticks += 1;
            let log = self.replica.log().clone();
            if ticks.is_multiple_of(FLUSH_TICKS)
                && let Err(cause) = blocking(move || Ok(log.flush()?)).await
            {
                return failed(&cause);
            }
            if let Some(erasure) = joined.machine.last_erasure()
                && joined.purge_through(erasure.index).await
            {
                self.erased_through.store(erasure.position.0, Ordering::Relaxed);
            }
            if joined.log.used_bytes() > MAX_LOG_BYTES {
                // If Raft has ended, the next tick says why.
                let _ = joined.raft.trigger().snapshot().await;
            }
        }
    }

    async fn is_forked(&self, joined: &Joined) -> bool {
        let Ok(head) = self.head() else { return false };
        let stored = joined.membership();
        let urls: Vec<_> =
            stored.membership().nodes().map(|(_, member)| member.url.clone()).collect();
        let mut greetings = self.greet_all(urls, head).await.into_iter().flatten();
        greetings.any(|other| other.leader == Some(other.id) && !other.has_the_commit)
    }

    /// A node that was paused or cut off would stand for election as it came back, and depose a leader
    /// that is well. So a node may stand only while most voters say that they have no leader either.
    /// This only ever delays an election: who wins one is Raft's business.
    pub(crate) async fn allow_elections(&self, joined: &Joined) -> Error {
        loop {
            let mut may_stand = false;
            if self.contact.recent().is_none() {
                let stored = joined.membership();
                let voters = stored
                    .voter_ids()
                    .filter_map(|id| Some((id, stored.membership().get_node(&id)?.url.clone())));
                let (ids, urls): (Vec<_>, Vec<_>) = voters.unzip();
                let greetings = self.greet_all(urls, Head::default()).await;
                let leaderless = ids.iter().zip(greetings).filter(|(id, greeting)| {
                    **id == self.id
                        || greeting
                            .as_ref()
                            .is_ok_and(|other| other.id == **id && other.leader.is_none())
                });
                may_stand = 2 * leaderless.count() > ids.len();
            }
            joined.raft.runtime_config().elect(may_stand && self.contact.recent().is_none());
            sleep(TICK).await;
        }
    }
}

impl Joined {
    /// Says whether Raft's log is rid of the entries up to `index`, and else takes a step towards that.
    pub(crate) async fn purge_through(&self, index: u64) -> bool {
        let (purged, snapshot) = {
            let metrics = self.raft.metrics();
            let metrics = metrics.borrow();
            (metrics.purged, metrics.snapshot)
        };
        let reaches =
            |entry: Option<crate::types::LogId>| entry.is_some_and(|entry| entry.index >= index);
        if !reaches(purged) {
            let trigger = self.raft.trigger();
            let _ = if reaches(snapshot) {
                trigger.purge_log(index).await
            } else {
                trigger.snapshot().await
            };
        }
        reaches(purged)
    }
}
