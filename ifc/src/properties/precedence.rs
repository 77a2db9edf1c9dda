//! The sets of an instance and of its type, and which of several properties of one name counts.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use annex_schemas::{InstanceId, Layout};
use annex_snapshot::Instance;
use foldhash::{HashMap, HashMapExt};

use super::read::too_large;
use super::{Property, PropertySet};
use crate::limits::MAX_PROPERTY_BYTES;
use crate::{Ifc, Relationship, Result, entity};

/// The attribute in which a type lists its sets.
pub(crate) const TYPE_SETS: &str = "HasPropertySets";

/// A set as one instance has it.
pub struct HeldSet {
    /// The set.
    pub set: Arc<PropertySet>,
    /// What gives it to its holder: a relationship, the type that lists it, or a material's set itself.
    pub by: InstanceId,
    /// The instance that was asked about, or its type.
    pub holder: InstanceId,
    /// Whether the holder is the type.
    pub is_inherited: bool,
}

/// The sets that hold for an instance. Each goes before those that take precedence over it.
#[derive(Default)]
pub struct PropertySets {
    pub(crate) inherited: Vec<HeldSet>,
    pub(crate) own: Vec<HeldSet>,
}

/// The property that counts among those of one name.
pub struct PropertyInEffect<'s> {
    /// The property.
    pub property: &'s Property,
    /// The set that it lies in.
    pub held: &'s HeldSet,
    /// The type's property, where the occurrence's takes its place.
    pub hides: Option<&'s Property>,
    /// Which of the sets' names it goes with, in order of their first use.
    group: usize,
}

impl PropertySets {
    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.own.is_empty() && self.inherited.is_empty()
    }

    /// The names of the sets, which may repeat.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.inherited.iter().chain(&self.own).map(|held| held.set.name.as_str())
    }

    /// The wanted properties, set by set and each name once: the last that has a value.
    pub fn in_effect(&self, is_wanted: impl Fn(&Property) -> bool) -> Vec<PropertyInEffect<'_>> {
        let all = || self.inherited.iter().chain(&self.own);
        let most = all().map(|held| held.set.properties.len()).sum();
        let mut winners: Vec<PropertyInEffect<'_>> = Vec::with_capacity(most);
        let mut places = HashMap::<&str, usize>::with_capacity(most);
        let mut groups = HashMap::<&str, usize>::with_capacity(all().count());
        for (number, held) in all().enumerate() {
            let group = *groups.entry(&held.set.name).or_insert(number);
            for property in held.set.properties.iter().filter(|property| is_wanted(property)) {
                let next = PropertyInEffect { property, held, hides: None, group };
                match places.entry(&property.name) {
                    Entry::Vacant(place) => {
                        place.insert(winners.len());
                        winners.push(next);
                    }
                    Entry::Occupied(place) => {
                        let last = &mut winners[*place.get()];
                        let is_overridden = last.held.is_inherited != held.is_inherited;
                        let hides = if is_overridden { Some(last.property) } else { last.hides };
                        if !property.value.is_unset() || last.property.value.is_unset() {
                            *last = PropertyInEffect { hides, ..next };
                        }
                    }
                }
            }
        }
        winners.sort_by_key(|winner| winner.group);
        winners
    }
}

/// Whether the instances can have sets, which spares all others a search of their referrers.
pub(crate) fn may_have_sets(layout: &Layout) -> bool {
    const HOLDERS: [&str; 4] =
        ["IfcObjectDefinition", "IfcMaterialDefinition", "IfcMaterial", "IfcProfileDef"];
    !layout.is_known || entity::is_any(layout, &HOLDERS)
}

impl<'a> Ifc<'a> {
    /// The sets of an instance and of its type whose names are wanted.
    pub fn property_sets(
        &self,
        of: &Instance<'a>,
        its_type: Option<&Instance<'a>>,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<PropertySets> {
        let mut inherited =
            its_type.map_or(Ok(Vec::new()), |instance| self.held_by(instance, is_wanted))?;
        for held in &mut inherited {
            held.is_inherited = true;
        }
        Ok(PropertySets { inherited, own: self.held_by(of, is_wanted)? })
    }

    fn held_by(
        &self,
        holder: &Instance<'a>,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<HeldSet>> {
        let mut held = Vec::new();
        let mut size_bytes = 0;
        let mut hold = |id, by| {
            let Some(set) = self.property_set(id, is_wanted)? else { return Ok(()) };
            size_bytes += set.size_bytes;
            if size_bytes > MAX_PROPERTY_BYTES {
                return Err(too_large(holder.id));
            }
            held.push(HeldSet { set, by, holder: holder.id, is_inherited: false });
            Ok(())
        };
        if entity::is_type(&holder.layout) {
            for id in self.view.base_value(holder, TYPE_SETS)?.referenced_ids() {
                hold(id, holder.id)?;
            }
        } else if may_have_sets(&holder.layout) {
            for related in self.relationships(holder.id)?.iter() {
                if let (Relationship::PropertySet, Some(id)) =
                    (related.spelling.relationship, related.to)
                {
                    hold(id, related.by)?;
                }
            }
        }
        Ok(held)
    }
}
