//! Commits that are durable and not in redb yet. Readers find them here.

use foldhash::HashMap;

use crate::batch::Sealed;
use crate::commit::is_small;
use crate::{ModelId, ModelVersion, Position};

/// Moving this many commits into redb holds the next one up for a few milliseconds.
const MAX_COMMITS: usize = 2048;

/// Consecutive commits, each small and about the content of one model.
#[derive(Default)]
pub(crate) struct Recent {
    pub(crate) commits: Vec<Sealed>,
    pub(crate) versions: HashMap<ModelVersion, Position>,
    pub(crate) newest: HashMap<ModelId, ModelVersion>,
    pub(crate) requests: HashMap<String, Position>,
}

impl Recent {
    pub(crate) fn has_room_for(&self, commits: &[Sealed]) -> bool {
        let may_wait = |Sealed { commit, row }: &Sealed| {
            is_small(row) && !commit.is_catalogued() && commit.blobs().next().is_none()
        };
        self.commits.len() + commits.len() <= MAX_COMMITS && commits.iter().all(may_wait)
    }

    pub(crate) fn extend(&mut self, commits: Vec<Sealed>) {
        for Sealed { commit, .. } in &commits {
            let position = commit.position();
            self.versions.extend(commit.subject.map(|at| (at, position)));
            self.newest.extend(commit.subject.map(|at| (at.model, at)));
            self.requests
                .extend(commit.request.as_ref().map(|request| (request.id.clone(), position)));
        }
        self.commits.extend(commits);
    }

    pub(crate) fn last(&self) -> Option<Position> {
        self.commits.last().map(|sealed| sealed.commit.position())
    }

    pub(crate) fn row(&self, position: Position) -> Option<&[u8]> {
        let place = position.0.checked_sub(self.commits.first()?.commit.position().0)?;
        Some(&self.commits.get(usize::try_from(place).ok()?)?.row)
    }
}
