//! From the instances that differ up to the IFC elements that they describe.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::entity;
use annex_ifc::facts::{Affected, FactReader};
use annex_schemas::InstanceId;

use super::aspects::{changed_facts, describe};
use super::{Comparison, Difference};
use crate::Result;

impl Comparison {
    /// The elements that differ. In a schema other than IFC, every instance is one.
    pub(crate) fn elements(&self) -> Result<Vec<Difference>> {
        self.elements_among(None)
    }

    /// The same for some elements only, whatever records the comparison has.
    pub(crate) fn elements_among(
        &self,
        chosen: Option<BTreeSet<InstanceId>>,
    ) -> Result<Vec<Difference>> {
        let [old, new] = &self.versions;
        let numberings = [old.numbered(&self.ids), new.numbered(&self.ids)];
        let (Some(was), Some(is)) =
            (FactReader::of(&old.view, &numberings[0]), FactReader::of(&new.view, &numberings[1]))
        else {
            return self.instances();
        };
        let (in_extensions, in_base): (Vec<_>, Vec<_>) =
            self.records.keys().partition(|(extension, _)| extension.is_some());
        let mut ids = match chosen {
            Some(chosen) => chosen,
            None => was.limit_to(Affected::between(
                [&was, &is],
                &in_base.iter().map(|(_, id)| *id).collect(),
            )?),
        };
        let extended: BTreeSet<_> = in_extensions.iter().map(|(_, id)| *id).collect();
        ids.extend(&extended);
        let mut candidates =
            ids.into_iter().map(|id| Ok((id, self.own_ids(id)?))).collect::<Result<_>>()?;
        self.join_namesakes(&mut candidates)?;

        let extensions: BTreeSet<_> =
            in_extensions.iter().filter_map(|(extension, _)| extension.as_ref()).collect();
        let mut differences = Vec::new();
        for (id, ids) in candidates {
            let mut changes = Vec::new();
            if let [Some(old_id), Some(new_id)] = ids {
                changes = changed_facts(
                    [&was, &is],
                    [describe(&was, &old.view, old_id)?, describe(&is, &new.view, new_id)?],
                )?;
                // A material's name is who it is, and shows on what is made of it.
                let is_element = self.is_element(ids)?;
                changes.retain(|change| is_element || change.name != "Name");
            } else if !extended.contains(&id) && !self.is_element(ids)? {
                // A material that comes or goes shows on what is made of it.
                continue;
            }
            // Extension data is compared as it is stored.
            for extension in &extensions {
                if let Some(records) = self.records.get(&(Some((*extension).clone()), id)) {
                    changes.extend(self.value_changes(Some(extension), id, records)?);
                }
            }
            changes.sort_by_key(|change| change.aspect);
            differences.extend(self.difference(ids, changes)?);
        }
        differences.sort_by_key(|difference| difference.id);
        Ok(differences)
    }

    fn is_element(&self, ids: [Option<InstanceId>; 2]) -> Result<bool> {
        for (at, id) in self.versions.iter().zip(ids) {
            if at.view.existing(id)?.iter().any(|instance| entity::is_element(&instance.layout)) {
                return Ok(true);
            }
        }
        Ok(false)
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
