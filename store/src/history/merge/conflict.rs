//! What a merge is asked, and what it answers.

use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Value};

use crate::Result;
use crate::engine::Receipt;
use crate::error::fail;

/// One of the two models of a merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The one merged into.
    Ours,
    /// The one merged from.
    Theirs,
}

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
}

/// Why two sides cannot both have their way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both changed the same thing, differently.
    BothChanged,
    /// This side deleted or detached what the other changed.
    ChangedAndDeleted(Side),
    /// This side deleted what the other has a new reference to.
    ReferredToAndDeleted(Side),
}

/// Something that must be settled before a merge can be committed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// What to call it when choosing a side: `262.Name`, `262`, or an extension's name.
    pub key: String,
    /// Why it is a conflict.
    pub kind: ConflictKind,
    /// The instance, by its id in the model merged into, unless it concerns an extension.
    pub id: Option<InstanceId>,
    /// The instance's entity.
    pub entity: String,
    /// The attribute, if it concerns only one.
    pub attribute: Option<String>,
    /// That attribute's value where the two sides parted, on ours, and on theirs.
    pub values: [Value; 3],
}

/// What a merge did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Merged {
    /// The version made, unless there are conflicts or there was nothing to merge.
    pub receipt: Receipt,
    /// The conflicts that are not settled. If there are any, nothing was written.
    pub conflicts: Vec<Conflict>,
}

/// The choices of one merge, and the conflicts that they leave.
pub(super) struct ConflictResolver<'a> {
    options: &'a MergeOptions,
    is_used: Vec<bool>,
    pub(super) unsettled: Vec<Conflict>,
}

impl<'a> ConflictResolver<'a> {
    pub(super) fn new(options: &'a MergeOptions) -> Self {
        Self { options, is_used: vec![false; options.choices.len()], unsettled: Vec::new() }
    }

    /// The side that wins. Without a choice the conflict is noted, and ours stands for now.
    pub(super) fn decide(&mut self, conflict: Conflict) -> Side {
        let is_for_it = |(key, _): &(String, Side)| {
            key.trim_start_matches('#').eq_ignore_ascii_case(&conflict.key)
        };
        if let Some(place) = self.options.choices.iter().position(is_for_it) {
            self.is_used[place] = true;
            return self.options.choices[place].1;
        }
        self.options.otherwise.unwrap_or_else(|| {
            self.unsettled.push(conflict);
            Side::Ours
        })
    }

    /// A choice that settles nothing is probably mistyped, and its conflict settled by default.
    pub(super) fn check_choices(&self) -> Result<()> {
        match self.options.choices.iter().zip(&self.is_used).find(|(_, is_used)| !**is_used) {
            Some(((key, _), _)) => fail!(
                Invalid,
                "there is no conflict {}, or it is chosen twice; merge without choices to list them",
                excerpt(key)
            ),
            None => Ok(()),
        }
    }
}
