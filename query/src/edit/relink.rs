//! Tying sets to their holder: by a type's own list, or by relationships that others may share.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;

use super::Editor;
use super::revise::Fate;
use crate::lens::references;
use crate::{Planned, Result};

pub(super) const DEFINES: &str = "IfcRelDefinesByProperties";
const OBJECTS: &str = "RelatedObjects";
const DEFINITION: &str = "RelatingPropertyDefinition";
const TYPE_SETS: &str = "HasPropertySets";

impl<'a> Editor<'_, 'a> {
    /// Whether no other instance has the set.
    pub(super) fn is_set_own(&self, id: InstanceId) -> Result<bool> {
        for referrer in self.lens.view.referrers(id)? {
            let by = &referrer.instance;
            let is_other_type = by.layout.is_a(None, "IfcTypeObject") && by.id != self.holder.id;
            if is_other_type || by.layout.is_a(None, DEFINES) && self.relates_others(by)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether a relationship has an `IfcPropertySetDefinitionSet` of more than one set.
    pub(super) fn holds_several(&self, relationship: &Instance<'a>) -> Result<bool> {
        Ok(references(&*self.lens.read(relationship, DEFINITION)?).len() > 1)
    }

    pub(super) fn relates_others(&self, relationship: &Instance<'a>) -> Result<bool> {
        for id in references(&*self.lens.read(relationship, OBJECTS)?) {
            if id != self.holder.id && self.lens.view.instance(id)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives the holder what has become of some of its sets.
    pub(super) fn relink(&mut self, fates: &BTreeMap<InstanceId, Fate>) -> Result<()> {
        let affected = || self.sets.own.iter().filter(|it| fates.contains_key(&it.set.id));
        let mut released = Vec::new();
        for id in affected().map(|it| it.by).collect::<BTreeSet<_>>() {
            let by = self.find(id)?;
            if id == self.holder.id {
                let sets = self.after(&*self.lens.read(&by, TYPE_SETS)?, fates)?;
                let value = if sets.is_empty() {
                    Planned::Value(Value::Unset)
                } else {
                    Planned::Aggregate(sets)
                };
                self.plan.set(id, TYPE_SETS, value);
                released.push(id);
            } else if by.layout.is_a(None, DEFINES) {
                released.extend(self.redefine(&by, fates)?.then_some(id));
            } else if let Some(attribute) = ["Material", "ProfileDefinition"]
                .into_iter()
                .find(|it| by.layout.attribute(it).is_ok())
                && !self.lens.view.referrers(id)?.is_empty()
            {
                // A material's set names its holder itself, and something keeps it from going.
                self.plan.set(id, attribute, Planned::Value(Value::Unset));
            }
        }
        fates.keys().try_for_each(|id| self.discard(*id, &released))
    }

    /// Changes the holder's part in a relationship, and says whether that lets go of the old sets.
    fn redefine(&mut self, by: &Instance<'a>, fates: &BTreeMap<InstanceId, Fate>) -> Result<bool> {
        let before = self.lens.read(by, DEFINITION)?;
        let mut sets = self.after(&before, fates)?;
        let definition = match &*before {
            _ if sets.is_empty() => None,
            Value::Reference(_) => sets.pop(),
            _ => Some(Planned::Typed(
                "IfcPropertySetDefinitionSet".to_owned(),
                Box::new(Planned::Aggregate(sets)),
            )),
        };
        if !self.relates_others(by)? {
            match definition {
                Some(definition) => self.plan.set(by.id, DEFINITION, definition),
                None => self.plan.delete(by.id),
            }
            return Ok(true);
        }
        let mut mentions = references(&*self.lens.read(by, OBJECTS)?);
        mentions.retain(|it| *it == self.holder.id);
        self.plan.write(by.id, OBJECTS, Operation::Remove, Planned::all(mentions));
        if let Some(definition) = definition {
            self.copy(by, &|_| true, self.ends(definition))?;
        }
        Ok(false)
    }

    /// The sets in a value once they have met their fates, without any that is missing or repeated.
    fn after(&self, before: &Value, fates: &BTreeMap<InstanceId, Fate>) -> Result<Vec<Planned>> {
        let mut seen = BTreeSet::new();
        let sets =
            self.lens.existing(references(before).into_iter().filter(|it| seen.insert(*it)))?;
        let after = sets.iter().filter_map(|set| match fates.get(&set.id) {
            None | Some(Fate::Stays) => Some(set.id.into()),
            Some(Fate::Replaced(new)) => Some(new.clone()),
            Some(Fate::Goes) => None,
        });
        Ok(after.collect())
    }

    /// Gives an occurrence or a type a new set.
    pub(super) fn link(&mut self, set: Planned) -> Result<()> {
        if self.holder.layout.is_a(None, "IfcTypeObject") {
            let is_first = self.lens.read(&self.holder, TYPE_SETS)?.is_unset();
            let operation = if is_first { Operation::Set } else { Operation::Add };
            self.plan.write(self.holder.id, TYPE_SETS, operation, Planned::Aggregate(vec![set]));
            return Ok(());
        }
        self.create_rooted(DEFINES, self.ends(set)).map(drop)
    }

    fn ends(&self, definition: Planned) -> Vec<(String, Planned)> {
        vec![
            (OBJECTS.to_owned(), Planned::all([self.holder.id])),
            (DEFINITION.to_owned(), definition),
        ]
    }
}
