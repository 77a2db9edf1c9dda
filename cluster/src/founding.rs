//! How nodes that are in no cluster come to be in one.
//!
//! A new node does nothing until a leader addresses it. The exception is the first start, when every
//! node of the list answers and none is in a cluster: the one with the most commits founds a cluster of
//! itself, and adds the others as it would add any node. All must answer, or the one that has the data
//! might be left out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use openraft::ChangeMembers;

use crate::identity::random;
use crate::messages::Greeting;
use crate::node::{Joined, Node};
use crate::types::{Member, Purpose};
use crate::{Result, error};

const INTERVAL: Duration = Duration::from_millis(100);
const REMINDER: Duration = Duration::from_secs(5);

impl Node {
    pub(crate) async fn found_or_wait(self: &Arc<Self>) -> Result<&Joined> {
        let mut reminded = Instant::now();
        loop {
            if let Some(joined) = self.joined.get() {
                return Ok(joined);
            }
            let waits_for = self.try_founding().await?;
            if let Some(what) = waits_for.filter(|_| reminded.elapsed() > REMINDER) {
                tracing::warn!("this node is in no cluster yet, and waits for {what}");
                reminded = Instant::now();
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }

    /// Says what it waits for, unless it has founded the cluster.
    async fn try_founding(self: &Arc<Self>) -> Result<Option<String>> {
        let head = self.head()?;
        let greetings = self.greet_all(self.settings.nodes.values().cloned(), head).await;
        let mut listed = Vec::new();
        let mut absent = None;
        for ((name, url), greeting) in self.settings.nodes.iter().zip(greetings) {
            match greeting {
                Ok(greeting) if greeting.name == *name => listed.push((url, greeting)),
                Ok(greeting) => {
                    return Err(error!(
                        Invalid,
                        "the list has {name} at {url}, where the node {} answers", greeting.name
                    ));
                }
                Err(why) => absent = Some(format!("{name} at {url}: {why}")),
            }
        }
        if self.joined.get().is_some() {
            return Ok(None);
        }
        let lacks_our_commits = |other: &Greeting| !other.has_the_commit;
        let conflict = |other: &Greeting| {
            error!(
                Refused,
                "this folder holds a store that {} does not have; a cluster has one store, so give this node an empty folder",
                other.name
            )
        };
        let mut members = listed
            .iter()
            .map(|(_, greeting)| greeting)
            .filter(|other| other.cluster.is_some())
            .peekable();
        if members.peek().is_some() {
            let leader = members.find(|other| other.leader == Some(other.id));
            return leader
                .filter(|leader| lacks_our_commits(leader))
                .map_or(Ok(Some("its cluster to add it".into())), |leader| Err(conflict(leader)));
        }
        let first = listed
            .iter()
            .rev()
            .map(|(_, greeting)| greeting)
            .max_by_key(|other| other.head.position);
        let (None, Some(first)) = (&absent, first) else { return Ok(absent) };
        if first.id != self.id {
            return if lacks_our_commits(first) {
                Err(conflict(first))
            } else {
                Ok(Some(format!("{} to found it", first.name)))
            };
        }
        if listed.len() == 1 && head.position == 0 {
            // It may be new to a cluster, or have lost its disk. Either way it must not found another.
            return Ok(Some(
                "a cluster to add it, since its store is empty and its list has no other node"
                    .into(),
            ));
        }
        for (_, other) in &listed {
            if !self.has_commit(other.head)? {
                return Ok(Some(format!("{}, which holds another store", other.name)));
            }
        }
        if !self.settings.may_be_open && !self.store().needs_tokens() {
            return Err(error!(
                Refused,
                "the store has no tokens, so anyone who can connect could read and change it; create one on this node first"
            ));
        }
        let founder = |(url, greeting): &(&String, Greeting)| {
            (
                greeting.id,
                Member {
                    name: greeting.name.clone(),
                    url: (*url).clone(),
                    purpose: Purpose::Founder,
                },
            )
        };
        self.join(random()?, listed.iter().map(founder).collect()).await?;
        Ok(None)
    }

    /// Takes the founder's next step, if there is one. Each may be repeated after a crash.
    pub(crate) async fn go_on_founding(&self, joined: &Joined) -> Result<()> {
        let founders = &joined.identity.founders;
        let Some(own) = founders.get(&self.id) else { return Ok(()) };
        if joined.log.last().is_none() {
            joined
                .raft
                .initialize(BTreeMap::from([(self.id, own.clone())]))
                .await
                .map_err(|cause| error!(Internal, "{cause}"))?;
        }
        // What the store held before is in no entry. With the first entries purged, no node can be sent
        // those alone, and each gets the store.
        if joined.membership().log_id().is_some_and(|entry| entry.index == 0)
            && joined.purge_through(1).await
            && founders.len() > 1
        {
            joined.change(ChangeMembers::AddNodes(founders.clone()), true).await?;
        }
        Ok(())
    }
}

impl Joined {
    pub(crate) fn has_founders_to_add(&self) -> bool {
        let metrics = self.raft.metrics();
        let metrics = metrics.borrow();
        let is_first = metrics.membership_config.log_id().is_none_or(|entry| entry.index == 0);
        is_first && (self.identity.founders.len() > 1 || metrics.purged.is_none())
    }
}
