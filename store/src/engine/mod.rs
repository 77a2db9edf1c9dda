//! The engine: the store's state, and how a change that has been decided becomes a commit.
//!
//! A feature decides a [`Proposal`] against a [`StoreState`] and hands it to the writer. The engine
//! knows no feature.

mod budget;
mod catalog;
mod checkpointer;
mod compilations;
mod erasure;
mod folder;
mod invariants;
mod model_locks;
mod proposal;
mod receipt;
mod replica;
mod rights;
mod shared;
mod slow_write;
mod state;
mod store;
mod tally;
mod writer;

pub(crate) use self::budget::{Budget, Turn};
pub(crate) use self::catalog::{Catalog, ModelEntry, bases_of};
pub(crate) use self::folder::{FORMAT_WITH_ERASURE, StoreFolder, UNFINISHED_RESTORE};
pub(crate) use self::proposal::{Proposal, ProposalSubject};
pub(crate) use self::receipt::Committed;
pub use self::receipt::{Receipt, WriteOptions};
pub use self::replica::Replica;
pub(crate) use self::rights::{AccessToken, Caller};
pub(crate) use self::state::StoreState;
pub use self::store::{OpenMode, Store};
pub use self::tally::Tally;
