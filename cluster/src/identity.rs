//! Which node of which cluster a folder belongs to.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::types::{Member, NodeId};
use crate::{Result, error};

/// Chosen at random when a cluster is founded.
pub(crate) type ClusterId = u64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) cluster: ClusterId,
    pub(crate) id: NodeId,
    pub(crate) name: String,
    /// On the node that founded the cluster: all those of the first list.
    pub(crate) founders: BTreeMap<NodeId, Member>,
}

impl Identity {
    pub(crate) fn read(path: &Path) -> Result<Option<Self>> {
        match fs::read(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            text => serde_json::from_slice(&text?)
                .map_err(|cause| error!(Damaged, "{} is damaged: {cause}", path.display())),
        }
    }

    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let text = serde_json::to_vec_pretty(self).map_err(io::Error::other)?;
        Ok(replace_file(path, |file| file.write_all(&text)).map(drop)?)
    }
}

pub(crate) fn random() -> Result<u64> {
    getrandom::u64().map_err(|cause| error!(Internal, "no random numbers: {cause}"))
}

/// Puts a new file in the place of any other, durably and all at once.
pub(crate) fn replace_file(
    path: &Path,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<File> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let unfinished = path.with_extension("tmp");
    let mut file = File::create(&unfinished)?;
    fill(&mut file)
        .and_then(|()| file.sync_data())
        .inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
    fs::rename(unfinished, path)?;
    if cfg!(unix) {
        File::open(folder)?.sync_all()?;
        File::open(folder.join(".."))?.sync_all()?;
    }
    Ok(file)
}
