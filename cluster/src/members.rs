//! The members of a cluster: how they are, and adding, replacing and removing them.
//!
//! A node is added as a learner, with what it is to become. The leader makes it that once it has caught
//! up, so a change that is cut short is finished by whoever leads next.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use annex_log::Position;
use annex_store::Error;
use openraft::{ChangeMembers, ServerState};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::messages::{Greeting, Head};
use crate::node::{Joined, Node};
use crate::types::{Member, NodeId, Purpose};
use crate::{Result, error};

const TICK: Duration = Duration::from_millis(100);

/// The leader greets every member this often, in ticks, to find one that has lost its disk.
const ROLL_CALL_TICKS: u64 = 5;

/// How long a call waits for a node to catch up or to finish an erasure. The work goes on regardless.
const PATIENCE: Duration = Duration::from_secs(10);

/// A learner that lacks no more entries than this has caught up.
const NEAR_ENTRIES: u64 = 32;

/// What a node is to its cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It decides the writes.
    Leader,
    /// It votes.
    Follower,
    /// It has a copy, or is getting one, and does not vote.
    Learner,
    /// It does not answer.
    Unreachable,
}

impl Role {
    /// In lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Leader => "leader",
            Self::Follower => "follower",
            Self::Learner => "learner",
            Self::Unreachable => "unreachable",
        }
    }
}

/// One member, as another sees it.
#[derive(Clone, Debug)]
pub struct NodeStatus {
    /// Its name.
    pub name: String,
    /// Its address.
    pub url: String,
    /// What it is.
    pub role: Role,
    /// Whether it is to stay a learner.
    pub is_replica: bool,
    /// The position and the hash of its last commit, if it answers.
    pub head: Option<(Position, String)>,
}

impl Joined {
    /// `retain` keeps a voter that is removed as a learner.
    pub(crate) async fn change(
        &self,
        change: ChangeMembers<NodeId, Member>,
        retain: bool,
    ) -> Result<()> {
        match timeout(PATIENCE, self.raft.change_membership(change, retain)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(cause)) => {
                Err(error!(Unavailable, "the cluster cannot change its members just now: {cause}"))
            }
            Err(_) => {
                Err(error!(Unavailable, "a majority has not yet agreed to the change of members"))
            }
        }
    }

    fn members(&self) -> BTreeMap<NodeId, Member> {
        self.membership().nodes().map(|(id, member)| (*id, member.clone())).collect()
    }

    fn voters(&self) -> BTreeSet<NodeId> {
        self.membership().voter_ids().collect()
    }

    fn leads(&self) -> bool {
        self.raft.metrics().borrow().state == ServerState::Leader
    }

    /// Only the leader knows.
    fn has_caught_up(&self, id: NodeId) -> bool {
        let metrics = self.raft.metrics();
        let metrics = metrics.borrow();
        let matched = metrics.replication.as_ref().and_then(|all| *all.get(&id)?);
        matched.is_some_and(|entry| Some(entry.index + NEAR_ENTRIES) >= metrics.last_log_index)
    }

    async fn drop_member(&self, id: NodeId) -> Result<()> {
        let ids = BTreeSet::from([id]);
        let change = if self.voters().contains(&id) {
            ChangeMembers::RemoveVoters(ids)
        } else {
            ChangeMembers::RemoveNodes(ids)
        };
        self.change(change, false).await
    }
}

impl Node {
    /// Greets several nodes at once, and gives their answers in order.
    pub(crate) async fn greet_all(
        &self,
        urls: impl IntoIterator<Item = String>,
        head: Head,
    ) -> Vec<Result<Greeting, String>> {
        let mut greetings = JoinSet::new();
        for (place, url) in urls.into_iter().enumerate() {
            let peers = self.peers.clone();
            greetings.spawn(async move { (place, peers.greet(&url, head).await) });
        }
        greetings.join_all().await.into_iter().collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// Each member, with the greeting of whatever answers at its address.
    async fn roll_call(&self, joined: &Joined) -> Vec<(NodeId, Member, Option<Greeting>)> {
        let members = joined.members();
        let urls: Vec<_> = members.values().map(|member| member.url.clone()).collect();
        let greetings = self.greet_all(urls, Head::default()).await;
        members
            .into_iter()
            .zip(greetings)
            .map(|((id, member), greeting)| (id, member, greeting.ok()))
            .collect()
    }

    fn as_member(&self) -> Result<&Joined> {
        let joined = self.joined.get().filter(|joined| !joined.members().is_empty());
        joined.ok_or_else(|| {
            error!(Unavailable, "the node {} has not joined a cluster yet", self.settings.name)
        })
    }

    /// This node's role, and how many entries of Raft's log it has yet to apply, as far as it knows.
    pub fn role_and_lag(&self) -> (Role, u64) {
        let Some(joined) = self.joined.get() else { return (Role::Learner, 0) };
        let role = match self.contact.recent() {
            Some(touch) if touch.leader == self.id => Role::Leader,
            _ if joined.voters().contains(&self.id) => Role::Follower,
            _ => Role::Learner,
        };
        let applied = joined.machine.last_applied().map_or(0, |entry| entry.index);
        (role, self.contact.last().map_or(0, |touch| touch.index.saturating_sub(applied)))
    }

    /// Raft's term, which each election raises.
    pub fn term(&self) -> u64 {
        self.joined.get().map_or(0, |joined| joined.raft.metrics().borrow().current_term)
    }

    /// The members that this node knows of, by name. It needs no majority.
    pub async fn status(&self) -> Result<Vec<NodeStatus>> {
        let joined = self.as_member()?;
        let voters = joined.voters();
        let status = |(id, member, greeting): (NodeId, Member, Option<Greeting>)| {
            let greeting = greeting.filter(|greeting| greeting.id == id);
            NodeStatus {
                name: member.name,
                url: member.url,
                role: match &greeting {
                    None => Role::Unreachable,
                    Some(greeting) if greeting.leader == Some(id) => Role::Leader,
                    Some(_) if voters.contains(&id) => Role::Follower,
                    Some(_) => Role::Learner,
                },
                is_replica: member.purpose == Purpose::Replica,
                head: greeting.map(|greeting| {
                    (
                        Position(greeting.head.position),
                        annex_log::Hash(greeting.head.hash).to_string(),
                    )
                }),
            }
        };
        let mut all: Vec<_> = self.roll_call(joined).await.into_iter().map(status).collect();
        all.sort_by_key(|node| (node.name.clone(), node.role == Role::Unreachable));
        // A node that is being replaced is there twice for a moment.
        all.dedup_by(|later, first| later.name == first.name);
        Ok(all)
    }

    /// On the leader: adds the node that runs at `url`, or changes a member's address or purpose. Says
    /// whether it has caught up, and become what it is to be, within a short while.
    pub async fn add(&self, name: &str, url: &str, is_replica: bool) -> Result<bool> {
        let joined = self.as_member()?;
        let greeting = self.peers.greet(url, Head::default()).await;
        let greeting = greeting
            .map_err(|why| error!(Refused, "cannot add {name} at {url}: {why}; start it first"))?;
        self.check_may_join(joined, name, &greeting)?;
        let id = greeting.id;
        let changing = self.changing.lock().await;
        if is_replica && joined.voters().contains(&id) {
            self.check_can_do_without(joined, id, name).await?;
        }
        for (other, member, there) in self.roll_call(joined).await {
            if other != id && member.name == name && there.is_some_and(|there| there.id == other) {
                return Err(error!(
                    AlreadyExists,
                    "the cluster has a node {name} already, at {}", member.url
                ));
            } else if other != id && member.name != name && member.url == url {
                return Err(error!(
                    AlreadyExists,
                    "{url} is the address of {}; remove that first", member.name
                ));
            }
        }
        let purpose = if is_replica { Purpose::Replica } else { Purpose::Voter };
        let member = Member { name: name.to_owned(), url: url.to_owned(), purpose };
        joined.change(ChangeMembers::SetNodes(BTreeMap::from([(id, member)])), true).await?;
        self.drop_namesakes(joined, name, id).await?;
        drop(changing);

        let started = Instant::now();
        let is_done = || {
            (joined.has_caught_up(id) || id == self.id)
                && joined.voters().contains(&id) != is_replica
        };
        while !is_done() && joined.leads() && started.elapsed() < PATIENCE {
            sleep(TICK / 4).await;
        }
        Ok(is_done())
    }

    fn check_may_join(&self, joined: &Joined, name: &str, other: &Greeting) -> Result<()> {
        match other.cluster {
            _ if other.name != name => {
                Err(error!(Refused, "the node at that address is {}, not {name}", other.name))
            }
            Some(cluster) if cluster != joined.identity.cluster => Err(error!(
                Refused,
                "{name} is a node of another cluster; start it on an empty folder, with a list that has this cluster's nodes"
            )),
            None if !self.has_commit(other.head)? => {
                Err(error!(Refused, "{name} holds another store; start it on an empty folder"))
            }
            _ => Ok(()),
        }
    }

    /// On the leader: takes a node out of the cluster.
    pub async fn remove(&self, name: &str) -> Result<()> {
        let joined = self.as_member()?;
        let _changing = self.changing.lock().await;
        let members = joined.members();
        let named: Vec<_> =
            members.iter().filter(|(_, member)| member.name == name).map(|(id, _)| *id).collect();
        if named.is_empty() {
            let names: Vec<_> = members.values().map(|member| member.name.as_str()).collect();
            return Err(error!(
                NotFound,
                "the cluster has no node {name}; its nodes are {}",
                names.join(", ")
            ));
        }
        for id in named {
            self.check_can_do_without(joined, id, name).await?;
            joined.drop_member(id).await?;
        }
        Ok(())
    }

    async fn check_can_do_without(&self, joined: &Joined, id: NodeId, name: &str) -> Result<()> {
        let mut others = joined.voters();
        others.remove(&id);
        let roll = self.roll_call(joined).await;
        let answering = roll.iter().filter(|(id, _, there)| {
            others.contains(id) && there.as_ref().is_some_and(|there| there.id == *id)
        });
        match answering.count() {
            count if 2 * count > others.len() => Ok(()),
            count => Err(error!(
                Refused,
                "without {name} the cluster would have no majority: {count} of the {} other voters answer",
                others.len()
            )),
        }
    }

    async fn drop_namesakes(&self, joined: &Joined, name: &str, kept: NodeId) -> Result<()> {
        for (id, _) in
            joined.members().into_iter().filter(|(id, member)| *id != kept && member.name == name)
        {
            joined.drop_member(id).await?;
        }
        Ok(())
    }

    pub(crate) async fn tend_members(&self, joined: &Joined) -> Error {
        let mut ticks = 0_u64;
        loop {
            ticks += 1;
            // What fails is tried again, by this leader or the next.
            let _ = self.go_on_founding(joined).await;
            if joined.leads() && self.contact.recent().is_some() {
                if ticks.is_multiple_of(ROLL_CALL_TICKS) {
                    let _ = self.replace_lost(joined).await;
                }
                let _changing = self.changing.lock().await;
                let _ = Self::give_votes(joined).await;
            }
            sleep(TICK).await;
        }
    }

    /// A node that answers under a member's name and address, but with another id, has lost its disk.
    async fn replace_lost(&self, joined: &Joined) -> Result<()> {
        for (id, member, there) in self.roll_call(joined).await {
            let Some(there) = there.filter(|there| {
                there.id != id && self.check_may_join(joined, &member.name, there).is_ok()
            }) else {
                continue;
            };
            let _changing = self.changing.lock().await;
            if joined.member(id).is_some() {
                tracing::warn!(node = member.name, "replacing a node that has lost its data");
                let purpose = if member.purpose == Purpose::Replica {
                    Purpose::Replica
                } else {
                    Purpose::Voter
                };
                let name = member.name.clone();
                joined
                    .change(
                        ChangeMembers::AddNodes(BTreeMap::from([(
                            there.id,
                            Member { purpose, ..member },
                        )])),
                        true,
                    )
                    .await?;
                self.drop_namesakes(joined, &name, there.id).await?;
            }
        }
        Ok(())
    }

    async fn give_votes(joined: &Joined) -> Result<()> {
        let stored = joined.membership();
        let configs = stored.membership().get_joint_config();
        let mut voters = configs.last().cloned().unwrap_or_default();
        let is_due = |(id, member): &(&NodeId, &Member)| match member.purpose {
            Purpose::Replica => voters.contains(*id) && voters.len() > 1,
            Purpose::Voter | Purpose::Founder => {
                !voters.contains(*id) && joined.has_caught_up(**id)
            }
        };
        // A change that another leader left half made is finished first.
        if configs.len() == 1 {
            let Some((id, _)) = stored.nodes().find(is_due) else { return Ok(()) };
            if !voters.remove(id) {
                voters.insert(*id);
            }
        }
        // Whoever loses its vote and is no replica was being removed.
        let mut leaving = configs.iter().flatten().filter(|id| !voters.contains(id));
        let retain = leaving
            .all(|id| joined.member(*id).is_some_and(|member| member.purpose == Purpose::Replica));
        joined.change(ChangeMembers::ReplaceAllVoters(voters), retain).await
    }

    /// Waits a while for every node to be rid of what the commit at `position` erased. Gives the names of
    /// those that are not.
    pub async fn wait_for_erasure(&self, position: Position) -> Result<Vec<String>> {
        let joined = self.as_member()?;
        let started = Instant::now();
        loop {
            let mut roll = self.roll_call(joined).await;
            roll.retain(|(_, _, there)| {
                there.as_ref().is_none_or(|there| there.erased_through < position.0)
            });
            if roll.iter().all(|(_, _, there)| there.is_none()) || started.elapsed() > PATIENCE {
                return Ok(roll.into_iter().map(|(_, member, _)| member.name).collect());
            }
            sleep(TICK).await;
        }
    }
}
