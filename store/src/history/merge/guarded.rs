//! Merging for a caller who may not write to every extension that the two models have.
//!
//! A merge records that everything up to a version is included, so leaving those extensions out
//! would lose their changes for good. They are carried along unseen, as long as they need no
//! decision.

use annex_snapshot::Conflict;

use super::conflict::MergeOptions;
use super::propose;
use crate::Result;
use crate::engine::{Proposal, StoreState};
use crate::error::error;
use crate::names::ModelRef;

pub(super) fn propose_guarded(
    state: &StoreState,
    from: &ModelRef,
    into: &str,
    options: &MergeOptions,
) -> Result<(Proposal, Vec<Conflict>)> {
    let writable = state.writable_part();
    let (shown, conflicts) = propose(&writable, from, into, options)?;
    if state.catalog.limits.is_none() || shown.events.is_empty() {
        return Ok((shown, conflicts));
    }
    state.authorize(&shown)?;
    let denied = || error!(Denied, "this merge needs more rights than the token has; ask an admin");
    let whole = state.clone().limited_to(None);
    let unseen = |options| {
        propose(&whole, from, into, options)
            .map_err(|error| if error.damaged_layer().is_some() { error } else { denied() })
    };
    let undecided = MergeOptions::default();
    let known = propose(&writable, from, into, &undecided)?.1;
    let known: foldhash::HashSet<_> = known.into_iter().map(|conflict| conflict.key).collect();
    if unseen(&undecided)?.1.iter().any(|conflict| !known.contains(&conflict.key)) {
        return Err(denied());
    }
    let (mut proposal, conflicts) = unseen(options)?;
    if !conflicts.is_empty() {
        return Err(denied());
    }
    (proposal.notes, proposal.tally, proposal.carries_extensions) =
        (shown.notes, shown.tally, true);
    Ok((proposal, conflicts))
}
