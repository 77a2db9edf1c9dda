//! From the instances that differ up to the IFC elements that they describe.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::facts::Digests;
use annex_ifc::{Ifc, Relationship, entity};
use annex_schemas::{InstanceId, Layout, Record};
use annex_snapshot::{Instance, View};
use foldhash::HashSet;

use super::aspects::{changed_facts, describe};
use super::{Aspect, Comparison, Difference};
use crate::Result;

/// Whether an instance is a thing in its own right, rather than part of one's description.
pub(crate) fn is_element(layout: &Layout) -> bool {
    layout.entity.extension.is_some() || entity::is_element(layout)
}

impl Comparison {
    /// The elements that differ. In a schema other than IFC, every instance is one.
    pub(crate) fn elements(&self) -> Result<Vec<Difference>> {
        let [Some(old_ifc), Some(new_ifc)] = self.versions.each_ref().map(|at| Ifc::of(&at.view))
        else {
            return self.instances();
        };
        let [who_was, who_is] = self
            .versions
            .each_ref()
            .map(|at| move |id| at.ids.translate(id, &self.ids).map_or(0, |id| id.0));
        let digests = [Digests::new(&old_ifc, &who_was), Digests::new(&new_ifc, &who_is)];
        let mut differences = Vec::new();
        for (id, ids) in self.candidates()? {
            let mut changes = Vec::new();
            if let [Some(old), Some(new)] = ids {
                changes = changed_facts([
                    describe(&digests[0], &self.versions[0].view, old)?,
                    describe(&digests[1], &self.versions[1].view, new)?,
                ]);
            }
            // Extension data is compared as it is stored.
            for extension in self
                .records
                .keys()
                .filter_map(|(extension, _)| extension.as_ref())
                .collect::<BTreeSet<_>>()
            {
                if let Some(records) = self.records.get(&(Some(extension.clone()), id)) {
                    changes.extend(self.value_changes(Some(extension), id, records)?);
                }
            }
            changes.sort_by_key(|change| change.aspect);
            differences.extend(self.difference(ids, changes)?);
        }
        differences.sort_by_key(|difference| difference.id);
        Ok(differences)
    }

    /// The elements that may have changed, each with its id in either version.
    ///
    /// Describing every element would cost as much as the model is large. So this starts from the
    /// records that differ and walks up their referrers, in both versions, until it comes to
    /// elements. It goes on from a type to its occurrences, and stops at owner histories and
    /// contexts, which would lead to everything.
    pub(crate) fn candidates(&self) -> Result<BTreeMap<InstanceId, [Option<InstanceId>; 2]>> {
        let mut found = BTreeSet::new();
        for (side, at) in self.versions.iter().enumerate() {
            let mut walk = ReferrerWalk {
                view: &at.view,
                seen: HashSet::default(),
                pending: Vec::new(),
                elements: Vec::new(),
            };
            for ((extension, id), records) in &self.records {
                let own = |id| self.ids.translate(id, &at.ids);
                match own(*id).map(|id| at.view.instance(id)).transpose()?.flatten() {
                    Some(_) if extension.is_some() => _ = found.insert(*id),
                    Some(it) if entity::is_relationship(&it.layout) => {
                        walk.reach(concerned(records, side).into_iter().filter_map(own))?;
                    }
                    other => walk.pending.extend(other),
                }
            }
            walk.up()?;
            found
                .extend(walk.elements.into_iter().filter_map(|id| at.ids.translate(id, &self.ids)));
        }
        let mut candidates =
            found.into_iter().map(|id| Ok((id, self.own_ids(id)?))).collect::<Result<_>>()?;
        self.join_namesakes(&mut candidates)?;
        Ok(candidates)
    }

    /// An element that went and one that came with the same GlobalId are one element.
    fn join_namesakes(
        &self,
        candidates: &mut BTreeMap<InstanceId, [Option<InstanceId>; 2]>,
    ) -> Result<()> {
        let mut loners: BTreeMap<String, [Vec<InstanceId>; 2]> = BTreeMap::new();
        for (id, ids) in candidates.iter().filter(|(_, ids)| ids.contains(&None)) {
            for (side, at) in self.versions.iter().enumerate() {
                let instance = ids[side].map(|id| at.view.instance(id)).transpose()?.flatten();
                if let Some(global_id) = instance
                    .map(|instance| at.view.text(&instance, "GlobalId"))
                    .transpose()?
                    .flatten()
                {
                    loners.entry(global_id).or_default()[side].push(*id);
                }
            }
        }
        for (gone, come) in loners.values().flat_map(|[gone, come]| gone.iter().zip(come)) {
            let old = candidates.remove(gone).and_then(|it| it[0]);
            candidates.entry(*come).and_modify(|ids| ids[0] = old);
        }
        Ok(())
    }
}

/// The instances for which a changed relationship may mean a change. If it only gained or lost
/// members, those that stayed in it are not concerned.
fn concerned(records: &[Option<Record>; 2], side: usize) -> Vec<InstanceId> {
    use annex_schemas::Value;
    let targets = |record: &Option<Record>, in_aggregates: bool| {
        let mut targets = BTreeSet::new();
        // The second value is the owner history.
        let values = record.iter().flat_map(|record| record.values.iter().skip(2));
        let wanted = values.filter(|value| matches!(value, Value::Aggregate(_)) == in_aggregates);
        wanted.for_each(|value| value.for_each_reference(&mut |id| _ = targets.insert(id)));
        targets
    };
    let [ends, members] =
        [false, true].map(|in_aggregates| records.each_ref().map(|it| targets(it, in_aggregates)));
    if ends[0] == ends[1] {
        return members[side].difference(&members[1 - side]).copied().collect();
    }
    ends[side].union(&members[side]).copied().collect()
}

/// A walk, in one version, from instances to whatever refers to them.
struct ReferrerWalk<'a> {
    view: &'a View,
    seen: HashSet<InstanceId>,
    pending: Vec<Instance<'a>>,
    elements: Vec<InstanceId>,
}

impl ReferrerWalk<'_> {
    /// Goes on from those of `ids` that are elements.
    fn reach(&mut self, ids: impl IntoIterator<Item = InstanceId>) -> Result<()> {
        for id in ids {
            self.pending
                .extend(self.view.instance(id)?.filter(|instance| is_element(&instance.layout)));
        }
        Ok(())
    }

    fn up(&mut self) -> Result<()> {
        while let Some(Instance { id, layout, record }) = self.pending.pop() {
            if !self.seen.insert(id) || entity::is_shared_context(&layout) {
                continue;
            }
            if entity::is_relationship(&layout) {
                let mut targets = Vec::new();
                record
                    .values()?
                    .iter()
                    .for_each(|value| value.for_each_reference(&mut |id| targets.push(id)));
                self.reach(targets)?;
                continue;
            }
            let is_type = entity::is_type(&layout);
            if is_element(&layout) {
                self.elements.push(id);
            }
            if is_type || !is_element(&layout) {
                let referrers = self
                    .view
                    .referrers(id)?
                    .into_iter()
                    .filter(|referrer| referrer.extension.is_none());
                let leads_on =
                    |it: &Instance<'_>| !is_type || Relationship::Type.is_stated_by(&it.layout);
                self.pending.extend(referrers.map(|referrer| referrer.instance).filter(leads_on));
            }
        }
        Ok(())
    }
}

impl Aspect {
    /// Its name in lower case, as the command line prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Attributes => "attributes",
            Self::Extensions => "extensions",
            Self::Placement => "placement",
            Self::Geometry => "geometry",
            Self::Properties => "properties",
            Self::Material => "material",
            Self::Type => "type",
            Self::Container => "container",
            Self::Classification => "classification",
            Self::Groups => "groups",
        }
    }
}
