//! A store of versioned EXPRESS models: schemas, models, transactions and their history.
//!
//! This crate decides what becomes an event. It knows neither protobuf nor redb, and it never
//! prints or reads the environment. Its calls block, and any number of threads may share a
//! [`Store`]. Later releases keep what is documented here; hidden items, and the traits of rkyv
//! that some types have, are not part of that.
//!
//! ```
//! use annex_store::{Assignment, InstanceRef, OpenMode, Store, Transaction, Value, Write, WriteOptions};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open(folder.path(), OpenMode::Write)?;
//! let options = WriteOptions::default();
//! store.create_model("house", "IFC4", &[], &options)?;
//!
//! let name = |text| vec![Assignment::set("Name", Value::Text(String::from(text)))];
//! let wall = Write::Create { entity: "IfcWall".into(), label: None, assignments: name("North") };
//! let id = store.commit("house", Transaction::of([wall]), &options)?.created[0];
//! let rename = Write::Update { instance: InstanceRef::Id(id), assignments: name("South") };
//! store.commit("house", Transaction::of([rename]), &options)?;
//!
//! let before = store.read("house@2", |model| model.attribute(id, "Name"))?;
//! assert_eq!(before, Value::Text("North".into()));
//! # Ok(())
//! # }
//! ```

mod access;
mod at_once;
mod attach;
mod catalog;
mod checkin;
mod checkpointer;
mod custody;
mod error;
mod express;
mod folder;
mod history;
mod import;
mod invariants;
mod models;
mod names;
mod package;
mod proposal;
mod read;
mod schemas;
mod shared;
mod slow_write;
mod store;
mod table;
mod tally;
mod transaction;
mod turns;
mod types;
mod upgrade;
mod world;
mod writer;

pub use access::{Protected, TokenInfo};
pub use annex_express::{Cancel, Finding, Outcome, Rows};
pub use annex_log::event::{Level, Operation, SchemaKind};
pub use annex_log::{Position, Version};
pub use annex_query::{EffectiveValue, Occurrence, Origin, Override, TypeInfo};
pub use annex_schemas::{File, InstanceId, Link, Logical, Value};
pub use custody::{BackedUp, Rescued, Verified};
pub use error::{Error, ErrorKind, Violation};
pub use express::Validation;
pub use history::{
    Aspect, Blame, Conflict, ConflictKind, Difference, DifferenceKind, MergeOptions, Merged,
    Orphan, Side, Suggestion, ValueChange, WatchFrom, Watched,
};
pub use import::{ImportOptions, Imported};
pub use names::InstanceRef;
pub use package::PackageParts;
pub use read::{
    AttachmentInfo, AttributeInfo, AttributeRole, Change, CommitInfo, EffectiveValues, Entry,
    InstanceData, LinkInfo, LinkState, Model, ModelInfo, NamedValue,
};
pub use schemas::SchemaInfo;
pub use store::{OpenMode, Store};
pub use table::{DateOrder, DecimalMark, TableOptions};
pub use tally::Tally;
pub use transaction::{Assignment, Input, Precondition, Transaction, Write};
pub use types::TypeBinding;
pub use writer::{Receipt, WriteOptions};

type Result<T, E = Error> = std::result::Result<T, E>;
