//! An element with one GlobalId, or a material with one name, is one thing in a merge, even where
//! the versions have it under different ids: each side may have added it, or one may have deleted it
//! and brought it back.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::Ifc;
use annex_ifc::facts::Numbering;
use annex_schemas::InstanceId;

use super::three_way::Merger;
use crate::Result;
use crate::history::orphans::orphans_by_global_id;
use crate::history::touched::RecordKey;

impl Merger<'_> {
    /// Makes the other versions' instances stand in for ours, or else for the base's. `keys` are the
    /// records that each side has touched, and get the ids that they go by from now on.
    pub(super) fn join_namesakes(&mut self, keys: &mut [BTreeSet<RecordKey>; 2]) -> Result<()> {
        let touched: BTreeSet<_> = keys
            .iter()
            .flatten()
            .filter(|(extension, _)| extension.is_none())
            .map(|(_, id)| *id)
            .collect();
        let versions = [&self.ours, &self.base, &self.theirs];
        let mut holders = BTreeMap::<String, [Vec<InstanceId>; 3]>::new();
        for (place, at) in versions.into_iter().enumerate() {
            let Some(ifc) = Ifc::of(&at.view) else { continue };
            for id in &touched {
                let instance = at.view.existing(at.numbered(&self.ids).own(*id))?.pop();
                if let Some(identity) =
                    instance.map(|instance| ifc.identity(&instance)).transpose()?.flatten()
                {
                    holders.entry(identity).or_default()[place].push(*id);
                }
            }
        }

        let mut joined = BTreeMap::new();
        let mut stand_ins = Vec::new();
        for ids in holders.values().filter(|ids| ids.iter().all(|ids| ids.len() <= 1)) {
            let all: BTreeSet<_> = ids.iter().flatten().copied().collect();
            // If a version holds two of them, one has been given the other's name: they are two things.
            let mut held = Vec::new();
            for at in versions {
                let mut own = Vec::new();
                for id in &all {
                    own.extend(self.holds(at, *id)?.then_some(*id));
                }
                held.push(own);
            }
            let Some(meant) = ids.iter().flatten().next().filter(|_| held == ids) else { continue };
            for (place, id) in ids
                .iter()
                .enumerate()
                .flat_map(|(place, ids)| ids.iter().map(move |id| (place, *id)))
                .filter(|(_, id)| id != meant)
            {
                stand_ins.extend(
                    versions[place].numbered(&self.ids).own(id).map(|own| (place, own, *meant)),
                );
                joined.insert(id, *meant);
            }
        }
        // What they bring back has the id under which we keep its extension data.
        let newcomers: Vec<_> = holders
            .iter()
            .filter(|(_, [ours, base, theirs])| {
                ours.is_empty() && base.is_empty() && theirs.len() == 1
            })
            .collect();
        if self.is_of_branches && !newcomers.is_empty() {
            let orphans = orphans_by_global_id(self.state, &self.ours.entry.name)?;
            for (global_id, [_, _, theirs]) in newcomers {
                let Some(orphan) = orphans.get(global_id).filter(|orphan| **orphan != theirs[0])
                else {
                    continue;
                };
                stand_ins.extend(
                    self.theirs.numbered(&self.ids).own(theirs[0]).map(|own| (2, own, *orphan)),
                );
                joined.insert(theirs[0], *orphan);
            }
        }
        for (place, own, meant) in stand_ins {
            let at = if place == 1 { &mut self.base } else { &mut self.theirs };
            at.ids.stand_in(own, meant, &self.ids);
        }
        for keys in keys.iter_mut().filter(|_| !joined.is_empty()) {
            *keys = std::mem::take(keys)
                .into_iter()
                .map(|(extension, id)| (extension, *joined.get(&id).unwrap_or(&id)))
                .collect();
        }
        Ok(())
    }
}
