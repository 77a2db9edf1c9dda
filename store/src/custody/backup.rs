//! Backing a store up while it is in use, and making a store of backups.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use annex_log::{BackupError, Hash, Position};

use super::{BackedUp, Rescued, Verified, parse_hash};
use crate::error::{error, fail};
use crate::folder::{Folder, UNFINISHED_RESTORE};
use crate::{Error, OpenMode, Result, Store};

#[doc(hidden)]
impl From<BackupError> for Error {
    fn from(error: BackupError) -> Self {
        match error {
            BackupError::Log(error) => error.into(),
            BackupError::Io(ref cause) => io::Error::new(cause.kind(), error.to_string()).into(),
            _ => error!(Invalid, "{error}"),
        }
    }
}

impl Store {
    /// Writes every commit made so far, or those after the head of an earlier backup. Others may
    /// write meanwhile. One commit or blob is held in memory at a time.
    pub fn backup(&self, since: Option<&str>, out: &mut dyn Write) -> Result<BackedUp> {
        self.check_admin("back it up")?;
        self.check_exists()?;
        let (log, last) = (&self.shared.log, self.shared.world(None).catalog.position);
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
        let folder = Folder::new(folder);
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

    /// Makes a store, in a folder that is missing or empty, of a whole backup and any later ones
    /// in order, and verifies it. If that fails, nothing is left behind.
    pub fn restore_backups(folder: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
        if backups.is_empty() {
            fail!(Invalid, "there is nothing to restore; give a whole backup");
        }
        let cannot = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("cannot restore to {}: {cause}", folder.display()))
        };
        let missing: Vec<_> = folder.ancestors().take_while(|it| !it.exists()).collect();
        let claimed = fs::create_dir_all(folder).and_then(|()| claim(folder));
        let outcome = match claimed {
            Ok(Some(_turn)) => restore_in(folder, backups),
            Ok(None) => {
                Err(error!(Refused, "{} is not empty; restore to a new folder", folder.display()))
            }
            Err(cause) => Err(cannot(cause).into()),
        };
        if outcome.is_err() {
            for created in missing {
                let _ = fs::remove_dir(created);
            }
        }
        outcome
    }
}

fn no_commit_has(hash: Hash) -> Error {
    error!(NotFound, "no commit of this store has the hash {hash}; make a whole backup")
}

/// Takes a folder that holds nothing, or only what a killed restore left, for as long as the
/// result is kept. Of two restores at once, only one succeeds in this.
fn claim(folder: &Path) -> io::Result<Option<File>> {
    for entry in fs::read_dir(folder)? {
        if entry?.file_name() != UNFINISHED_RESTORE {
            return Ok(None);
        }
    }
    fs::create_dir_all(folder.join(UNFINISHED_RESTORE))?;
    Folder::new(folder).take_over_restore()
}

fn restore_in(folder: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
    let (unfinished, target) = (folder.join(UNFINISHED_RESTORE), Folder::new(folder));
    let outcome = assemble(&target.being_restored(), backups).and_then(|verified| {
        Folder::new(&target.being_restored()).move_to(&target)?;
        Ok(verified)
    });
    let _ = fs::remove_dir_all(unfinished);
    outcome
}

fn assemble(path: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
    let folder = Folder::new(path);
    let log = folder.open_log(OpenMode::Exclusive)?;
    for (number, backup) in (1..).zip(backups) {
        log.restore(backup).map_err(|it| Error::from(it).context(format!("backup {number}")))?;
    }
    let store = Store::from_parts(folder, log, OpenMode::Exclusive)?;
    // Replaying proves that the models can be read, and spares their first readers the wait.
    let catalog = store.shared.world(None).catalog;
    for model in catalog.models() {
        store.shared.snapshots.catch_up(&model.lineage, catalog.head(model.id))?;
    }
    store.verify(None)
}
