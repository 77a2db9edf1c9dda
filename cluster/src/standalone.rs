//! Making a store of its own of a node's folder.

use std::fs;
use std::path::Path;

use annex_log::Position;
use annex_store::{OpenMode, Replica, Store};

use crate::identity::Identity;
use crate::machine::Machine;
use crate::node::raft_log_path;
use crate::raft_log::RaftLog;
use crate::{Result, error};

/// Takes the folder of a node that is not running out of its cluster, and gives the position of its last
/// commit. It keeps every write that has reached it, since it cannot know which were acknowledged.
pub fn make_standalone(folder: &Path) -> Result<Position> {
    let no_member =
        || error!(Refused, "{} is not the folder of a node of a cluster", folder.display());
    // Opening would create a store.
    if !folder.join("log.redb").exists() {
        return Err(no_member());
    }
    let replica = Replica::open(folder)?;
    let membership = replica.membership_file();
    Identity::read(&membership)?.ok_or_else(no_member)?;
    let log = RaftLog::open(&raft_log_path(&replica))?;
    let machine = Machine::on(replica.clone())?;
    for entry in log.entries(machine.last_applied().map_or(0, |applied| applied.index + 1)..) {
        machine.apply_entry(entry)?;
    }
    replica.log().flush()?;
    fs::remove_file(&membership)?;
    membership.parent().map_or(Ok(()), fs::remove_dir_all)?;
    drop((machine, replica));
    Ok(Store::open(folder, OpenMode::Exclusive)?.position())
}
