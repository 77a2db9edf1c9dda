//! Working with history: tags, branches, revert, diff, blame, merge, orphans and watching.

mod aspects;
mod blame;
mod branch;
mod conflict;
mod diff;
mod elements;
mod guarded_merge;
mod headers;
mod meaning;
mod merge;
mod orphans;
mod provenance;
mod revert;
mod settle;
mod touched;
mod watch;

pub use blame::Blame;
pub use conflict::{Conflict, ConflictKind, MergeOptions, Merged, Side};
pub use diff::{Aspect, Difference, DifferenceKind, ValueChange};
pub(crate) use orphans::orphans_between;
pub use orphans::{Orphan, Suggestion};
pub use watch::{WatchFrom, Watched};
