//! Backing a store up while it is in use, or when it is too damaged to be opened.

use std::io::{Read, Write};
use std::path::Path;

use annex_log::{Hash, Position};

use super::{BackedUp, Rescued, parse_hash};
use crate::engine::{Store, StoreFolder};
use crate::error::{error, fail};
use crate::{Error, Result};

impl Store {
    /// Writes every commit made so far, or those after the head of an earlier backup. Others may
    /// write meanwhile. One commit or blob is held in memory at a time.
    pub fn backup(&self, since: Option<&str>, out: &mut dyn Write) -> Result<BackedUp> {
        self.check_admin("back it up")?;
        self.check_exists()?;
        let log = &self.shared.log;
        let last = self.shared.state(None).catalog.position;
        let after = match since.map(parse_hash).transpose()? {
            None => Position(0),
            Some(hash) => log.find(hash, last)?.ok_or_else(|| no_commit_has(hash))?,
        };
        let head = log.back_up(after, last, out)?;
        Ok(BackedUp { commits: last.0 - after.0, head: head.to_string() })
    }

    /// Backs up a store that is too damaged to be opened or backed up: it searches the log's file
    /// for commits, and writes them up to the first that is not sound. It changes nothing.
    pub fn rescue(folder: &Path, since: Option<&str>, out: &mut dyn Write) -> Result<Rescued> {
        let folder = StoreFolder::new(folder);
        folder.check_format()?;
        if !folder.log().metadata().is_ok_and(|log| log.len() > 0) {
            fail!(Damaged, "{} is missing or empty; restore a backup", folder.log().display());
        }
        let since = since.map(parse_hash).transpose()?.unwrap_or_default();
        let rescued = annex_log::rescue(&folder.log(), since, out)?;
        let annex_log::Rescued { commits, head, damaged, is_counted } =
            rescued.ok_or_else(|| no_commit_has(since))?;
        Ok(Rescued { backup: BackedUp { commits, head: head.to_string() }, damaged, is_counted })
    }

    /// The head hash of a backup. This reads all of it, so that none is built on a damaged one.
    pub fn backup_head(backup: impl Read) -> Result<String> {
        Ok(annex_log::backup_head(backup)?.to_string())
    }
}

fn no_commit_has(hash: Hash) -> Error {
    error!(NotFound, "no commit of this store has the hash {hash}; make a whole backup")
}
