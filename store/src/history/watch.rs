//! Following commits: catching up from the log, and then waiting for more.
//!
//! A watcher is only a place in the log. Writers never hear of it, and nothing queues up for it.

use std::sync::Arc;
use std::time::Duration;

use annex_log::{Event, ModelId, Position, Version};

use crate::engine::{ModelEntry, Store, StoreState};
use crate::error::fail;
use crate::names::dictionary_of;
use crate::read::{Change, CommitInfo, Entry, Model};
use crate::{Reason, Result};

/// How often an idle watcher is asked whether it wants to go on.
const IDLE_TIME: Duration = Duration::from_millis(200);

/// Where a watch begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WatchFrom {
    /// With the next commit.
    Now,
    /// With the commit that made this version of the model.
    Version(Version),
    /// With the first commit after this position of the store.
    After(Position),
}

/// What a watcher is told.
#[derive(Clone, Copy)]
pub enum Watched<'a> {
    /// A commit of this model begins, or one of its events follows.
    Entry(&'a Model, &'a Entry),
    /// The commit is whole.
    CommitEnd,
    /// Everything up to this position has been told, and nothing more is there yet.
    CaughtUp(Position),
}

type Watcher<'a> = &'a mut dyn FnMut(Watched<'_>) -> Result<bool>;

impl Store {
    /// Goes through the commits of one model, or of all, in order and each once, for as long as
    /// `visit` returns true. A watch of one model ends with that model's deletion.
    pub fn watch(
        &self,
        model: Option<&str>,
        from: WatchFrom,
        expand_imports: bool,
        mut visit: impl FnMut(Watched<'_>) -> Result<bool>,
    ) -> Result<()> {
        let mut state = self.state(None);
        let watched = model.map(|name| watched_model(&state, name, from)).transpose()?;
        let mut told = match (from, &watched) {
            (WatchFrom::After(position), _) if position > state.catalog.position => {
                fail!(
                    NotFound,
                    "the store has no position {position}; its newest is {}",
                    state.catalog.position
                )
            }
            (WatchFrom::After(position), _) => position,
            (WatchFrom::Version(_), None) => {
                fail!(Invalid, "a version needs a model; to watch all models, give a position")
            }
            _ => state.catalog.position,
        };
        let mut next = match (from, &watched) {
            (WatchFrom::Version(version), _) => version.max(Version(1)),
            (_, Some(entry)) => state.version_at(entry, told)?.next(),
            (_, None) => Version(1),
        };
        loop {
            self.check_caller()?;
            let goes_on = match watched.as_ref().and_then(|model| state.catalog.by_id(model.id)) {
                Some(entry) => {
                    let first = std::mem::replace(&mut next, state.catalog.head(entry.id).next());
                    next = next.max(first);
                    tell(
                        &state,
                        entry,
                        first..=state.catalog.head(entry.id),
                        expand_imports,
                        &mut visit,
                    )? && entry.deleted.is_none()
                }
                None => tell_all(&state, told, expand_imports, &mut visit)?,
            };
            told = state.catalog.position;
            if !goes_on || !visit(Watched::CaughtUp(told))? {
                return Ok(());
            }
            // An idle watcher should not keep old versions alive.
            drop(state);
            self.wait_for_commit_after(told, IDLE_TIME)?;
            state = self.state(None);
        }
    }
}

/// A watcher that resumes means the model that had the name when it stopped.
fn watched_model(state: &StoreState, name: &str, from: WatchFrom) -> Result<Arc<ModelEntry>> {
    if name.contains('@') || dictionary_of(name).is_some() {
        fail!((Invalid, Reason::WatchOfVersion), "{name} never changes; watch a model by its name");
    }
    let earlier = match from {
        WatchFrom::After(position) => {
            state.catalog.all_models().find(|model| model.name == name && model.exists_at(position))
        }
        _ => None,
    };
    earlier.map_or_else(|| state.model(name), Ok).cloned()
}

fn tell(
    state: &StoreState,
    entry: &Arc<ModelEntry>,
    versions: std::ops::RangeInclusive<Version>,
    expand_imports: bool,
    visit: Watcher<'_>,
) -> Result<bool> {
    if versions.is_empty() {
        return Ok(true);
    }
    if let Some(erasure) = &entry.erasure {
        // Only the erasure itself can still be told, as the end of a model that was there until then.
        let last = state.catalog.head(entry.id);
        if entry.deleted != Some(erasure.position) || !versions.contains(&last) {
            return Ok(true);
        }
        let commit = CommitInfo::of(&state.shared.log.read()?.outline(erasure.position)?, last);
        return tell_one(&Model::erased(state, entry), commit, Change::ModelDeleted, visit);
    }
    // The newest version names the types in values; each commit is read by its own dictionary.
    let model = state.shared.repairing(|| Model::at(state, entry, *versions.end()))?;
    let mut is_open = false;
    let mut goes_on = true;
    model.history(versions, expand_imports, |entry| {
        if matches!(entry, Entry::Commit(_)) && std::mem::replace(&mut is_open, true) {
            goes_on = visit(Watched::CommitEnd)?;
        }
        goes_on = goes_on && visit(Watched::Entry(&model, &entry))?;
        Ok(goes_on)
    })?;
    Ok(goes_on && visit(Watched::CommitEnd)?)
}

fn tell_one(model: &Model, commit: CommitInfo, change: Change, visit: Watcher<'_>) -> Result<bool> {
    Ok(visit(Watched::Entry(model, &Entry::Commit(commit)))?
        && visit(Watched::Entry(model, &Entry::Change(change)))?
        && visit(Watched::CommitEnd)?)
}

fn tell_all(
    state: &StoreState,
    after: Position,
    expand_imports: bool,
    visit: Watcher<'_>,
) -> Result<bool> {
    let shown = |id| state.catalog.by_id(id).filter(|_| state.catalog.shows_model(id));
    for position in (after.0 + 1..=state.catalog.position.0).map(Position) {
        let commit = state.shared.log.read()?.outline(position)?;
        let goes_on = match (commit.subject, commit.events.first()) {
            (Some(at), _) => match shown(at.model) {
                Some(entry) => tell(state, entry, at.version..=at.version, expand_imports, visit)?,
                None => true,
            },
            (None, Some(Event::ModelCreated(created))) => {
                let (Some(entry), Some(origin)) = (shown(ModelId(position.0)), created.origin)
                else {
                    continue;
                };
                if entry.erasure.is_some() {
                    continue;
                }
                let model = state.shared.repairing(|| Model::at(state, entry, origin.version))?;
                let source = state
                    .catalog
                    .by_id(origin.model)
                    .map(|model| (model.name.clone(), origin.version));
                let change = Change::ModelCreated { name: created.name.clone(), origin: source };
                tell_one(&model, CommitInfo::of(&commit, origin.version), change, visit)?
            }
            _ => true,
        };
        if !goes_on {
            return Ok(false);
        }
    }
    Ok(true)
}
