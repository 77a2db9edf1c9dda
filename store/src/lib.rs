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

// Each folder uses only those above it in this list; docs/architecture.md draws them.
mod error;
mod names;

mod engine;

mod access;
mod schemas;

mod edit;
mod read;

mod delivery;

mod history;

mod backup;
mod exchange;

pub use access::{Protected, TokenInfo};
pub use annex_express::{Cancel, Finding, Outcome, Rows};
#[doc(hidden)]
pub use annex_ids as ids;
pub use annex_log::event::{Level, Operation, SchemaKind};
pub use annex_log::{Position, Version};
pub use annex_query::{EffectiveValue, Occurrence, Origin, Override, TypeInfo};
pub use annex_schemas::{File, InstanceId, Link, Logical, Value};
pub use annex_snapshot::{Conflict, ConflictKind, Side};
pub use backup::{BackedUp, Erased, Rescued, Verified};
#[doc(hidden)]
pub use delivery::IdsSource;
pub use delivery::RequiredSchema;
pub use edit::{Assignment, Precondition, Transaction, Write};
#[doc(hidden)]
pub use engine::Replica;
pub use engine::{OpenMode, Receipt, Store, Tally, WriteOptions};
pub use error::{Error, ErrorKind, Reason, Violation};
pub use exchange::{DateOrder, DecimalMark, ImportOptions, Imported, PackageParts, TableOptions};
#[doc(hidden)]
pub use exchange::{
    Delivery, Meshes, Schedule, ScheduleColumn, ScheduleOptions, ScheduleRow, UnitSystem,
};
pub use history::{
    Aspect, Blame, Difference, DifferenceKind, MergeOptions, Merged, Orphan, Suggestion,
    ValueChange, WatchFrom, Watched,
};
#[doc(hidden)]
pub use history::{ElementChange, Preview};
pub use names::InstanceRef;
#[doc(hidden)]
pub use names::{At, ModelRef};
pub use read::{
    AttachmentInfo, AttributeInfo, AttributeRole, Change, CommitInfo, EffectiveValues, Entry,
    InstanceData, LinkInfo, LinkState, Model, ModelInfo, NamedValue, Validation,
};
pub use schemas::{Input, SchemaInfo, TypeBinding};

type Result<T, E = Error> = std::result::Result<T, E>;
