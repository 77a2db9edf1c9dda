//! Backups and verification.

use std::fmt::Debug;
use std::io;
use std::path::Path;

use annex_store::{BackedUp, Error, Store, Verified};

use crate::released_api::shapes::{AutoTraits, fields, implements};

fields! {
    #[non_exhaustive]
    BackedUp { commits: u64, head: String }
}
implements!(BackedUp: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Verified { commits: u64, head: String, snapshots: u64, notes: Vec<String> }
}
implements!(Verified: AutoTraits + Clone + Debug + Default);

const _: fn(&Store, Option<&str>, &mut dyn io::Write) -> Result<BackedUp, Error> = Store::backup;
const _: fn(&Path, Vec<Box<dyn io::Read + '_>>) -> Result<Verified, Error> = Store::restore_backups;
const _: fn(&Store, Option<&str>) -> Result<Verified, Error> = Store::verify;

fn store_backup_head(backup: impl io::Read) -> Result<String, Error> {
    Store::backup_head(backup)
}
