//! Changing a set and what lies in it: in place where it is the holder's alone, and else in a copy.

use std::collections::BTreeMap;

use annex_log::event::Operation;
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashSet;

use super::values::Values;
use super::{PropertyEdit, PropertyWriter};
use crate::Result;
use crate::properties::read::{is_predefined, members_of};
use crate::properties::{PropertySets, within};

/// A set, and the complex properties and the property that lead into it.
pub(super) struct PropertyPlace {
    pub(super) set: InstanceId,
    pub(super) path: Vec<InstanceId>,
}

/// What is done at the end of a path into a set.
pub(super) enum Revision {
    /// These attributes get values.
    Assign(Values),
    /// A set or a complex property gets a member.
    Add(Value),
    /// The property goes.
    Remove,
}

/// What becomes of an instance, as seen by what holds it.
pub(super) enum Fate {
    Stays,
    Replaced(Value),
    Goes,
}

impl<'a, W: PropertyWriter> PropertyEdit<'_, 'a, W> {
    /// Makes a change at some places.
    pub(super) fn change(
        &mut self,
        places: &[PropertyPlace],
        change: &Revision,
    ) -> Result<(), W::Error> {
        let mut fates = BTreeMap::new();
        for (id, paths) in by_first(places.iter().map(|place| (place.set, &place.path[..]))) {
            let is_own = self.is_set_own(id)?;
            fates.insert(id, self.revise(&self.view.find(id)?, is_own, &paths, change)?);
        }
        fates.retain(|_, fate| !matches!(fate, Fate::Stays));
        self.spare_neighbours(&mut fates)?;
        self.relink(&fates)
    }

    fn revise(
        &mut self,
        node: &Instance<'a>,
        is_own: bool,
        paths: &[&[InstanceId]],
        change: &Revision,
    ) -> Result<Fate, W::Error> {
        let mut gone = Vec::new();
        let mut added = Vec::new();
        match (paths.iter().any(|it| it.is_empty()), change) {
            (true, Revision::Assign(values)) => return self.assign(node, is_own, values.clone()),
            (true, Revision::Remove) if is_predefined(&node.layout) => {
                return self.clear_predefined(node, is_own);
            }
            (true, Revision::Remove) => return Ok(Fate::Goes),
            (true, Revision::Add(member)) => added.push(member.clone()),
            (false, _) => {}
        }
        for (id, paths) in by_first(paths.iter().filter_map(|it| Some((*it.first()?, &it[1..])))) {
            let is_own = is_own && self.is_member_own(id, node.id)?;
            match self.revise(&self.view.find(id)?, is_own, &paths, change)? {
                Fate::Stays => continue,
                Fate::Replaced(new) => added.push(new),
                Fate::Goes => {}
            }
            gone.push(id);
        }
        self.exchange(node, is_own, &gone, added)
    }

    fn assign(
        &mut self,
        node: &Instance<'a>,
        is_own: bool,
        values: Values,
    ) -> Result<Fate, W::Error> {
        if !is_own {
            return Ok(Fate::Replaced(self.copy(node, &|_| true, values)?));
        }
        for (name, value) in values {
            self.writer.set(node.id, &name, value)?;
        }
        Ok(Fate::Stays)
    }

    /// Unsets an attribute of a predefined set, which goes with its last value.
    fn clear_predefined(&mut self, node: &Instance<'a>, is_own: bool) -> Result<Fate, W::Error> {
        let held = self.sets.own.iter().find(|held| held.set.id == node.id);
        match held
            .filter(|held| held.set.properties.len() > 1)
            .and_then(|held| within(&held.set.name, self.name))
        {
            Some(attribute) => {
                self.assign(node, is_own, vec![(attribute.to_owned(), Value::Unset)])
            }
            None => Ok(Fate::Goes),
        }
    }

    /// Takes members out of a set or a complex property, and puts others in.
    fn exchange(
        &mut self,
        node: &Instance<'a>,
        is_own: bool,
        gone: &[InstanceId],
        added: Vec<Value>,
    ) -> Result<Fate, W::Error> {
        let Some(members) = members_of(&node.layout).filter(|_| gone.len() + added.len() > 0)
        else {
            return Ok(Fate::Stays);
        };
        let all = self.view.value(node, members)?.referenced_ids();
        let (removed, mut kept): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|id| gone.contains(id));
        kept = self.view.existing(kept)?.iter().map(|instance| instance.id).collect();
        if kept.is_empty() && added.is_empty() {
            return Ok(Fate::Goes);
        }
        if !is_own {
            let mut unwanted = hidden_members(self.sets, node.id);
            kept.retain(|id| unwanted.insert(*id));
            let all: Vec<_> = kept.into_iter().map(Value::Reference).chain(added).collect();
            if all.is_empty() {
                return Ok(Fate::Goes);
            }
            return self.assign(node, false, vec![(members.name.clone(), Value::Aggregate(all))]);
        }
        if !added.is_empty() {
            self.writer.write(node.id, &members.name, Operation::Add, Value::Aggregate(added))?;
        }
        if !removed.is_empty() {
            self.writer.write(
                node.id,
                &members.name,
                Operation::Remove,
                Value::references(removed),
            )?;
        }
        gone.iter().try_for_each(|id| self.discard(*id, &[node.id]))?;
        Ok(Fate::Stays)
    }

    /// Sets that share a relationship with a changed one move to a new relationship with it, and
    /// so come to take precedence. Those with hidden members are therefore copied as well.
    fn spare_neighbours(&mut self, fates: &mut BTreeMap<InstanceId, Fate>) -> Result<(), W::Error> {
        let changed = self.sets.own.iter().filter(|held| fates.contains_key(&held.set.id));
        for by in changed.map(|held| held.by).collect::<Vec<_>>() {
            let relationship = self.view.find(by)?;
            if !self.holds_several(&relationship)? || !self.relates_others(&relationship)? {
                continue;
            }
            let all = self.ifc.property_sets(self.holder, None, &|_| true)?;
            for id in all.own.iter().filter(|held| held.by == by).map(|held| held.set.id) {
                let hidden: Vec<_> = hidden_members(&all, id).into_iter().collect();
                if !hidden.is_empty() && !fates.contains_key(&id) {
                    fates.insert(
                        id,
                        self.exchange(&self.view.find(id)?, false, &hidden, Vec::new())?,
                    );
                }
            }
        }
        Ok(())
    }

    /// Creates an instance like another, with some of its attributes and these new values.
    pub(super) fn copy(
        &mut self,
        original: &Instance<'a>,
        is_kept: &dyn Fn(&Attribute) -> bool,
        mut values: Vec<(String, Value)>,
    ) -> Result<Value, W::Error> {
        for attribute in original
            .layout
            .attributes
            .iter()
            .filter(|attribute| attribute.is_explicit() && is_kept(attribute))
        {
            let name = attribute.key();
            if name == "GlobalId" || values.iter().any(|(given, _)| *given == name) {
                continue;
            }
            let value = self.view.value(original, attribute)?.into_owned();
            let targets = value.referenced_ids();
            if self.view.existing(targets.iter().copied())?.len() == targets.len() {
                values.push((name, value));
            }
        }
        values.retain(|(_, value)| !value.is_unset());
        if values.iter().all(|(name, _)| name != "OwnerHistory") {
            values.extend(self.ifc.owner_history(&original.layout, self.holder)?);
        }
        Ok(Value::Reference(self.writer.create(&original.layout.entity.to_string(), values)?))
    }

    /// Deletes an instance that `holders` let go of, and then its members, unless anything else
    /// refers to them.
    pub(super) fn discard(
        &mut self,
        id: InstanceId,
        holders: &[InstanceId],
    ) -> Result<(), W::Error> {
        let mut pending = vec![(id, holders.to_vec())];
        let mut deleted = HashSet::default();
        while let Some((id, holders)) = pending.pop() {
            let referrers = self.view.referrers(id)?;
            let is_unused =
                referrers.iter().all(|referrer| holders.contains(&referrer.instance.id));
            let Some(node) = self.view.instance(id)?.filter(|_| is_unused && deleted.insert(id))
            else {
                continue;
            };
            self.writer.delete(id)?;
            if let Some(members) = members_of(&node.layout) {
                let members = self.view.value(&node, members)?.referenced_ids();
                pending.extend(members.into_iter().map(|member| (member, vec![id])));
            }
        }
        Ok(())
    }

    fn is_member_own(&self, id: InstanceId, parent: InstanceId) -> Result<bool, W::Error> {
        let shares = |instance: &Instance<'_>| {
            members_of(&instance.layout).is_some()
                || instance.layout.is_a(None, "IfcRelOverridesProperties")
        };
        let referrers = self.view.referrers(id)?;
        Ok(!referrers
            .iter()
            .any(|referrer| referrer.instance.id != parent && shares(&referrer.instance)))
    }
}

/// The members of a set that give way to those of another with the same name. A copy takes
/// precedence over every older set, so in one they would come to count.
fn hidden_members(sets: &PropertySets, id: InstanceId) -> HashSet<InstanceId> {
    let merged = sets.in_effect(|property| property.inside.is_empty() && !property.is_complex);
    let elsewhere =
        merged.iter().filter(|found| found.held.set.id != id && !found.held.is_inherited);
    let names: HashSet<_> = elsewhere.map(|found| &found.property.name).collect();
    let members =
        sets.own.iter().filter(|held| held.set.id == id).flat_map(|held| &held.set.properties);
    members
        .filter(|property| !property.is_complex && names.contains(&property.name))
        .map(|property| property.id)
        .collect()
}

/// Paths, gathered by the instance that they lead through first.
fn by_first<'p>(
    paths: impl Iterator<Item = (InstanceId, &'p [InstanceId])>,
) -> BTreeMap<InstanceId, Vec<&'p [InstanceId]>> {
    let mut gathered = BTreeMap::<_, Vec<_>>::new();
    for (first, rest) in paths {
        gathered.entry(first).or_default().push(rest);
    }
    gathered
}
