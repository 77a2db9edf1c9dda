//! Working with history: tags, branches, revert, diff, blame, check-in, merge, orphans and watching.

mod blame;
mod branch;
mod checkin;
mod diff;
mod merge;
mod orphans;
mod preview;
mod provenance;
mod revert;
mod tags;
mod timeline;
mod touched;
mod watch;

pub use self::blame::Blame;
pub(crate) use self::checkin::{EditedModel, FileInstances, check_in, without_repeats};
pub use self::diff::{Aspect, Difference, DifferenceKind, ValueChange};
pub use self::merge::{MergeOptions, Merged};
pub(crate) use self::orphans::orphans_between;
pub use self::orphans::{Orphan, Suggestion};
pub use self::preview::Preview;
pub use self::timeline::ElementChange;
pub use self::watch::{WatchFrom, Watched};
