//! What a version remembers of its history, so that nobody need read it all to find one instance's.
//!
//! For each instance, a version knows the last version that wrote it. Asking the version before that
//! one gives the next, and so on back. A layer keeps each kind of trace as one more space, whose
//! records hold a version. Release 0.1.0 passes such spaces over, and writes layers without them.

use annex_schemas::InstanceId;

use crate::manifest::Space;

/// The kinds of thing whose last version is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trace {
    /// By id: it was created, written or deleted, in the base or in an extension.
    Written,
    /// By id: a base instance stopped referring to it.
    Released,
    /// By the key of a GlobalId: a base instance that had it was deleted or replaced.
    GlobalIdLost,
}

impl Trace {
    pub(crate) const ALL: [Self; 3] = [Self::Written, Self::Released, Self::GlobalIdLost];

    /// The id under which [`Trace::Written`] notes a change that may concern any instance.
    pub(crate) const EVERYTHING: InstanceId = InstanceId(u64::MAX);

    /// Attachments count up from 1, and never get this far.
    pub(crate) fn space(self) -> Space {
        Space(u32::MAX - self as u32)
    }
}
