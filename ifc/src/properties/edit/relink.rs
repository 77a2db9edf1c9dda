//! Giving sets to their holder: by a type's own list, or by relationships that others may share.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;

use super::revise::Fate;
use super::{PropertyEdit, PropertyWriter};
use crate::properties::precedence::TYPE_SETS;
use crate::{Result, entity};

pub(super) const DEFINES: &str = "IfcRelDefinesByProperties";
const OBJECTS: &str = "RelatedObjects";
const DEFINITION: &str = "RelatingPropertyDefinition";

impl<'a, W: PropertyWriter> PropertyEdit<'_, 'a, W> {
    /// Whether no other instance has the set.
    pub(super) fn is_set_own(&self, id: InstanceId) -> Result<bool, W::Error> {
        for referrer in self.view.referrers(id)? {
            let by = &referrer.instance;
            let is_other_type = entity::is_type(&by.layout) && by.id != self.holder.id;
            if is_other_type || by.layout.is_a(None, DEFINES) && self.relates_others(by)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether a relationship has an `IfcPropertySetDefinitionSet` of more than one set.
    pub(super) fn holds_several(&self, relationship: &Instance<'a>) -> Result<bool, W::Error> {
        Ok(self.view.base_value(relationship, DEFINITION)?.referenced_ids().len() > 1)
    }

    pub(super) fn relates_others(&self, relationship: &Instance<'a>) -> Result<bool, W::Error> {
        for id in self.view.base_value(relationship, OBJECTS)?.referenced_ids() {
            if id != self.holder.id && self.view.instance(id)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives the holder what has become of some of its sets.
    pub(super) fn relink(&mut self, fates: &BTreeMap<InstanceId, Fate>) -> Result<(), W::Error> {
        let affected = || self.sets.own.iter().filter(|held| fates.contains_key(&held.set.id));
        let mut released = Vec::new();
        for id in affected().map(|held| held.by).collect::<BTreeSet<_>>() {
            let by = self.view.find(id)?;
            if id == self.holder.id {
                let sets = self.after(&*self.view.base_value(&by, TYPE_SETS)?, fates)?;
                let value = if sets.is_empty() { Value::Unset } else { Value::Aggregate(sets) };
                self.writer.set(id, TYPE_SETS, value)?;
                released.push(id);
            } else if by.layout.is_a(None, DEFINES) {
                released.extend(self.redefine(&by, fates)?.then_some(id));
            } else if let Some(attribute) = ["Material", "ProfileDefinition"]
                .into_iter()
                .find(|it| by.layout.attribute(it).is_ok())
                && !self.view.referrers(id)?.is_empty()
            {
                // A material's set names its holder itself, and something keeps it from going.
                self.writer.set(id, attribute, Value::Unset)?;
            }
        }
        fates.keys().try_for_each(|id| self.discard(*id, &released))
    }

    /// Changes the holder's part in a relationship, and says whether that lets go of the old sets.
    fn redefine(
        &mut self,
        by: &Instance<'a>,
        fates: &BTreeMap<InstanceId, Fate>,
    ) -> Result<bool, W::Error> {
        let before = self.view.base_value(by, DEFINITION)?;
        let mut sets = self.after(&before, fates)?;
        let definition = match &*before {
            _ if sets.is_empty() => None,
            Value::Reference(_) => sets.pop(),
            _ => Some(Value::typed("IfcPropertySetDefinitionSet", Value::Aggregate(sets))),
        };
        if !self.relates_others(by)? {
            match definition {
                Some(definition) => self.writer.set(by.id, DEFINITION, definition)?,
                None => self.writer.delete(by.id)?,
            }
            return Ok(true);
        }
        let mut mentions = self.view.base_value(by, OBJECTS)?.referenced_ids();
        mentions.retain(|id| *id == self.holder.id);
        self.writer.write(by.id, OBJECTS, Operation::Remove, Value::references(mentions))?;
        if let Some(definition) = definition {
            self.copy(by, &|_| true, self.ends(definition))?;
        }
        Ok(false)
    }

    /// The sets in a value once they have met their fates, without any that is missing or repeated.
    fn after(
        &self,
        before: &Value,
        fates: &BTreeMap<InstanceId, Fate>,
    ) -> Result<Vec<Value>, W::Error> {
        let mut seen = BTreeSet::new();
        let sets = self
            .view
            .existing(before.referenced_ids().into_iter().filter(|id| seen.insert(*id)))?;
        let after = sets.iter().filter_map(|set| match fates.get(&set.id) {
            None | Some(Fate::Stays) => Some(Value::Reference(set.id)),
            Some(Fate::Replaced(new)) => Some(new.clone()),
            Some(Fate::Goes) => None,
        });
        Ok(after.collect())
    }

    /// Gives an occurrence or a type a new set.
    pub(super) fn link(&mut self, set: Value) -> Result<(), W::Error> {
        if entity::is_type(&self.holder.layout) {
            let is_first = self.view.base_value(self.holder, TYPE_SETS)?.is_unset();
            let operation = if is_first { Operation::Set } else { Operation::Add };
            self.writer.write(self.holder.id, TYPE_SETS, operation, Value::Aggregate(vec![set]))?;
            return Ok(());
        }
        self.create_rooted(DEFINES, self.ends(set)).map(drop)
    }

    fn ends(&self, definition: Value) -> Vec<(String, Value)> {
        vec![
            (OBJECTS.to_owned(), Value::references([self.holder.id])),
            (DEFINITION.to_owned(), definition),
        ]
    }
}
