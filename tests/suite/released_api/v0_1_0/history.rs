//! The log, tags and watching.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::RangeInclusive;

use annex_store::{
    Blame, Change, CommitInfo, Entry, Error, InstanceData, InstanceId, Model, Operation, Position,
    Receipt, Store, Value, Version, WatchFrom, Watched, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

const _: fn(u64) -> Position = Position;
implements!(Position: AutoTraits + Copy + Debug + Default + Ord + Hash + Display);
const _: fn(Position) -> Position = Position::next;

const _: fn(u64) -> Version = Version;
implements!(Version: AutoTraits + Copy + Debug + Default + Ord + Hash + Display);
const _: fn(Version) -> Version = Version::next;

fields! {
    #[non_exhaustive]
    Blame { attribute: String, value: Value, commit: CommitInfo }
}
implements!(Blame: AutoTraits + Clone + Debug);

variants! {
    #[non_exhaustive]
    Change {
        ModelCreated { name: String, origin: Option<(String, Version)> },
        ModelDeleted,
        VersionMerged { model: String, version: Version },
        SchemaBound { schema: String },
        HeaderWritten { text: String },
        FileRead { file_name: String, warnings: Vec<String> },
        ExtensionAttached { name: String, revision: u32, keeps_data: bool },
        ExtensionDetached { name: String },
        InstancesImported { instances: u64 },
        InstanceCreated(InstanceData),
        InstanceDeleted { id: InstanceId },
        AttributeWritten { id: InstanceId, attribute: String, operation: Operation, value: Value },
    }
}
implements!(Change: AutoTraits + Clone + Debug + Eq);
const _: fn(&Change) -> Option<InstanceId> = Change::instance;

fields! {
    #[non_exhaustive]
    CommitInfo {
        version: Version,
        position: Position,
        time_micros: i64,
        author: String,
        message: String,
        request_id: Option<String>,
        hash: String,
    }
}
implements!(CommitInfo: AutoTraits + Clone + Debug);

variants! { Entry { Commit(CommitInfo), Change(Change) } }
implements!(Entry: AutoTraits + Clone + Debug);

variants! {
    #[non_exhaustive]
    WatchFrom { Now, Version(Version), After(Position) }
}
implements!(WatchFrom: AutoTraits + Copy + Debug + Eq);

variants! { Watched<'a> { Entry(&'a Model, &'a Entry), CommitEnd, CaughtUp(Position) } }
implements!(Watched<'_>: Send + Sync + Unpin + Copy);

const _: fn(&Store) -> Position = Store::position;
const _: fn(&Store, &str, &str, bool, &WriteOptions) -> Result<Receipt, Error> = Store::tag;
const _: fn(&Store, &str, &str, &WriteOptions) -> Result<Receipt, Error> = Store::untag;
const _: fn(&Store, &str, &WriteOptions) -> Result<Receipt, Error> = Store::revert;

fn store_watch(
    store: &Store,
    model: Option<&str>,
    from: WatchFrom,
    expand_imports: bool,
    visit: impl FnMut(Watched<'_>) -> Result<bool, Error>,
) -> Result<(), Error> {
    Store::watch(store, model, from, expand_imports, visit)
}

const _: fn(&Model, InstanceId) -> Result<Vec<Blame>, Error> = Model::blame;
const _: fn(&Model) -> Vec<(String, Version)> = Model::tags;
const _: fn(&Model, InstanceId, Version) -> Result<bool, Error> = Model::held;
const _: fn(&Model) -> Position = Model::created;
const _: fn(&Model) -> Version = Model::version;

fn model_history(
    model: &Model,
    versions: RangeInclusive<Version>,
    expand_imports: bool,
    visit: impl FnMut(Entry) -> Result<bool, Error>,
) -> Result<(), Error> {
    Model::history(model, versions, expand_imports, visit)
}
