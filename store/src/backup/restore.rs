//! Making a store out of backups.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::Verified;
use crate::engine::{OpenMode, Store, StoreFolder, UNFINISHED_RESTORE};
use crate::error::{error, fail};
use crate::{Error, Result};

impl Store {
    /// Makes a store, in a folder that is missing or empty, of a whole backup and any later ones
    /// in order, and verifies it. If that fails, nothing is left behind.
    pub fn restore_backups(folder: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
        if backups.is_empty() {
            fail!(Invalid, "there is nothing to restore; give a whole backup");
        }
        let cannot = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("cannot restore to {}: {cause}", folder.display()))
        };
        let missing: Vec<_> = folder.ancestors().take_while(|path| !path.exists()).collect();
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

/// Takes a folder that holds nothing, or only what a killed restore left, for as long as the
/// result is kept. Of two restores at once, only one succeeds in this.
fn claim(folder: &Path) -> io::Result<Option<File>> {
    for entry in fs::read_dir(folder)? {
        if entry?.file_name() != UNFINISHED_RESTORE {
            return Ok(None);
        }
    }
    fs::create_dir_all(folder.join(UNFINISHED_RESTORE))?;
    StoreFolder::new(folder).take_over_restore()
}

fn restore_in(folder: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
    let unfinished = folder.join(UNFINISHED_RESTORE);
    let target = StoreFolder::new(folder);
    let outcome = assemble(&target.being_restored(), backups).and_then(|verified| {
        StoreFolder::new(&target.being_restored()).move_to(&target)?;
        Ok(verified)
    });
    let _ = fs::remove_dir_all(unfinished);
    outcome
}

fn assemble(path: &Path, backups: Vec<Box<dyn Read + '_>>) -> Result<Verified> {
    let folder = StoreFolder::new(path);
    let log = folder.open_log(OpenMode::Exclusive)?;
    for (number, backup) in (1..).zip(backups) {
        log.restore(backup)
            .map_err(|error| Error::from(error).context(format!("backup {number}")))?;
    }
    let store = Store::from_parts(folder, log, OpenMode::Exclusive)?;
    store.shared.finish_erasures()?;
    // Replaying proves that the models can be read, and spares their first readers the wait.
    let catalog = store.shared.state(None).catalog;
    for model in catalog.models() {
        store.shared.snapshots.catch_up(&model.lineage, catalog.head(model.id))?;
    }
    store.verify(None)
}
