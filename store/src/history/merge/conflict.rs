//! What a merge is asked, and what it answers.

use annex_ifc::merge::Referee;
use annex_schemas::text::excerpt;
use annex_snapshot::{Conflict, ConflictKind, Side};
use foldhash::HashSet;

use crate::Result;
use crate::engine::Receipt;
use crate::error::fail;
use crate::history::diff::Difference;

/// How to settle conflicts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// The side that wins a conflict, by [`Conflict::key`].
    pub choices: Vec<(String, Side)>,
    /// The side that wins all others.
    pub otherwise: Option<Side>,
    /// Find the conflicts, and commit nothing.
    pub dry_run: bool,
    /// For an admin of the model: merge even against what is [required](crate::Store::require) of it.
    pub force: bool,
}

/// What a merge did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Merged {
    /// The version made, unless there are conflicts or there was nothing to merge.
    pub receipt: Receipt,
    /// The conflicts that are not settled. If there are any, nothing was written.
    pub conflicts: Vec<Conflict>,
    /// What the dry run of an undoing would change.
    #[doc(hidden)]
    pub changes: Vec<Difference>,
}

/// The choices of one merge, and the conflicts that they leave.
pub(super) struct ConflictResolver<'a> {
    /// `None` while common ancestors are merged into a base, where nobody can be asked.
    options: Option<&'a MergeOptions>,
    is_used: Vec<bool>,
    /// The keys of the conflicts that the base has left open.
    pub(super) left_open: HashSet<String>,
    pub(super) unsettled: Vec<Conflict>,
}

impl Referee for ConflictResolver<'_> {
    /// Without a choice the conflict is noted, and for now ours stands, or whatever was deleted.
    fn decide(&mut self, conflict: Conflict) -> Side {
        let choices = self.options.map_or(&[][..], |options| &options.choices);
        // The names of properties may differ by letter case alone.
        let place_of = |is_it: &dyn Fn(&str) -> bool| {
            choices.iter().position(|(key, _)| is_it(key.trim_start_matches('#')))
        };
        let exact = place_of(&|key| key == conflict.key);
        if let Some(place) =
            exact.or_else(|| place_of(&|key| key.eq_ignore_ascii_case(&conflict.key)))
        {
            self.is_used[place] = true;
            return choices[place].1;
        }
        self.options.and_then(|options| options.otherwise).unwrap_or_else(|| {
            let winner = match conflict.kind {
                ConflictKind::ChangedAndDeleted(deleter)
                | ConflictKind::ReferredToAndDeleted(deleter) => deleter.other(),
                _ => Side::Ours,
            };
            self.unsettled.push(conflict);
            winner
        })
    }

    fn was_left_open(&self, key: &str) -> bool {
        self.left_open.contains(key)
    }
}

impl<'a> ConflictResolver<'a> {
    pub(super) fn new(options: Option<&'a MergeOptions>) -> Self {
        let is_used = vec![false; options.map_or(0, |options| options.choices.len())];
        Self { options, is_used, left_open: HashSet::default(), unsettled: Vec::new() }
    }

    /// A choice that settles nothing is probably mistyped, and its conflict settled by default.
    pub(super) fn check_choices(&self) -> Result<()> {
        match self
            .options
            .iter()
            .flat_map(|options| &options.choices)
            .zip(&self.is_used)
            .find(|(_, is_used)| !**is_used)
        {
            Some(((key, _), _)) => fail!(
                Invalid,
                "there is no conflict {}, or it is chosen twice; merge without choices to list them",
                excerpt(key)
            ),
            None => Ok(()),
        }
    }
}
