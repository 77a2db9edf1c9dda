//! The instances that may have taken an orphan's place.

use annex_ifc::entity;
use annex_schemas::{InstanceId, Layout};
use annex_snapshot::View;
use foldhash::HashMap;

use super::Orphan;
use crate::Result;
use crate::engine::StoreState;

const MAX_SUGGESTIONS: usize = 3;

/// Positions this close, in the model's unit of length, are the same.
const POSITION_STEP: f64 = 1e-3;

/// An instance that is newer than an orphan's disappearance, and resembles it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestion {
    /// Its id.
    pub id: InstanceId,
    /// What it has in common with the orphan: `GlobalId`, `tag`, `position`, `name`, `entity`.
    pub same: Vec<&'static str>,
}

/// What can be the same, weightiest first, each with a text that is equal when it is.
pub(super) type Traits = Vec<(&'static str, String)>;

pub(super) fn traits<'a>(
    context: &annex_query::QueryContext<'a>,
    view: &'a View,
    id: InstanceId,
) -> Result<Traits> {
    let Some(instance) = view.instance(id)? else { return Ok(Vec::new()) };
    let place = context
        .ifc()
        .map(|ifc| ifc.origin(&instance))
        .transpose()?
        .flatten()
        .map(|it| format!("{:?}", it.map(|it| (it / POSITION_STEP).round() + 0.0)));
    let [global_id, tag, name] = ["GlobalId", "Tag", "Name"].map(|name| view.text(&instance, name));
    let all = [
        ("GlobalId", global_id?),
        ("tag", tag?),
        ("position", place),
        ("name", name?),
        ("entity", Some(instance.layout.entity.name.clone())),
    ];
    Ok(all
        .into_iter()
        .filter_map(|(name, text)| Some((name, text.filter(|name| !name.is_empty())?)))
        .collect())
}

/// The named base instances that came after some id.
pub(super) struct Newcomers {
    all: Vec<(InstanceId, Traits)>,
    /// The places in `all` of those that have a trait.
    by_trait: HashMap<(&'static str, String), Vec<usize>>,
}

impl Newcomers {
    pub(super) fn of(state: &StoreState, view: &View, after: InstanceId) -> Result<Self> {
        let is_wanted = |layout: &Layout| {
            layout.entity.extension.is_none()
                && !entity::is_mere_description(layout)
                && layout.attribute("Name").is_ok()
        };
        let context = state.query_context(view);
        let ids = view.extent(&is_wanted, InstanceId(after.0.saturating_add(1)), usize::MAX)?;
        let all: Vec<_> = ids
            .into_iter()
            .map(|id| Ok((id, traits(&context, view, id)?)))
            .collect::<Result<_>>()?;
        let mut by_trait = HashMap::<_, Vec<_>>::default();
        for (place, (_, traits)) in all.iter().enumerate() {
            for shared in traits {
                by_trait.entry(shared.clone()).or_default().push(place);
            }
        }
        Ok(Self { all, by_trait })
    }

    pub(super) fn like(&self, orphan: &Traits) -> Vec<Suggestion> {
        // Of those that share only their entity, the first few will do.
        let sharing = |shared: &(&'static str, String)| {
            let most = if shared.0 == "entity" { MAX_SUGGESTIONS } else { usize::MAX };
            self.by_trait.get(shared).into_iter().flatten().take(most)
        };
        let mut scored = Vec::new();
        for place in orphan.iter().flat_map(sharing).collect::<std::collections::BTreeSet<_>>() {
            let (id, traits) = &self.all[*place];
            let same: Vec<_> =
                orphan.iter().filter(|it| traits.contains(it)).map(|it| it.0).collect();
            // An opening lies where its door does, so position alone says little.
            if !(same.is_empty() || same == ["position"]) {
                let rank = orphan.iter().map(|it| !traits.contains(it)).collect::<Vec<_>>();
                scored.push((
                    (!same.contains(&"GlobalId"), std::cmp::Reverse(same.len()), rank),
                    Suggestion { id: *id, same },
                ));
            }
        }
        scored.sort_by(|(a, _), (b, _)| a.cmp(b));
        scored.into_iter().take(MAX_SUGGESTIONS).map(|(_, suggestion)| suggestion).collect()
    }
}

/// The best suggestion, if there is no doubt about it. It has the orphan's GlobalId. Or else it is of
/// the same entity and shares two of tag, position and name, or the only one that the orphan had, and
/// no other suggestion shares as much, or anything that it does not.
pub(super) fn clear_successor(orphan: &Traits, suggestions: &[Suggestion]) -> Option<InstanceId> {
    let (best, others) = suggestions.split_first()?;
    let is_telling = |name: &&str| !["GlobalId", "entity"].contains(name);
    let known = orphan.iter().map(|(name, _)| *name).filter(is_telling).count();
    let shared = best.same.iter().copied().filter(is_telling).count();
    let is_outdone = |other: &Suggestion| {
        other.same.len() < best.same.len() && other.same.iter().all(|name| best.same.contains(name))
    };
    let is_clear = best.same.contains(&"entity")
        && shared >= known.clamp(1, 2)
        && others.iter().all(is_outdone);
    (is_clear || best.same.contains(&"GlobalId")).then_some(best.id)
}

/// An instance that several orphans would go to is the clear successor of none.
pub(super) fn leave_the_contested(orphans: &mut [Orphan]) {
    let mut claims = HashMap::<_, usize>::default();
    for successor in orphans.iter().filter_map(|orphan| orphan.successor) {
        *claims.entry(successor).or_default() += 1;
    }
    for orphan in orphans {
        orphan.successor = orphan.successor.filter(|successor| claims[successor] == 1);
    }
}
