//! The sets of an IFC instance and of its type, merged property by property.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use annex_schemas::{InstanceId, Layout};
use annex_snapshot::Instance;
use foldhash::{HashMap, HashMapExt};

use super::sets::too_large;
use super::{EffectiveValue, Origin, Override, Property, PropertySet};
use crate::lens::references;
use crate::limits::MAX_PROPERTY_BYTES;
use crate::ties::Relation;
use crate::types::Definition;
use crate::{Lens, Result};

/// A set as one instance has it.
pub(crate) struct Held {
    pub(crate) set: Arc<PropertySet>,
    /// What ties the two: a relationship, the type that lists the set, or the set of a material.
    pub(crate) by: InstanceId,
    pub(crate) from: Origin,
    source: InstanceId,
}

/// The sets that hold for an instance. Each goes before those that take precedence over it.
#[derive(Default)]
pub(crate) struct Sets {
    pub(crate) inherited: Vec<Held>,
    pub(crate) own: Vec<Held>,
}

/// The property that counts among those of one name.
pub(crate) struct Merged<'s> {
    pub(crate) property: &'s Property,
    pub(crate) held: &'s Held,
    pub(super) set: &'s str,
    /// The type's property, where the occurrence's takes its place.
    hides: Option<&'s Property>,
    /// Which of the sets' names it goes with, in order of their first use.
    group: usize,
}

impl Merged<'_> {
    pub(super) fn lend(&self) -> EffectiveValue<'_> {
        let Property { name, value, id, .. } = self.property;
        let Held { from, source, .. } = *self.held;
        EffectiveValue { name, set: Some(self.set), value, from, source, property: Some(*id) }
    }

    pub(super) fn to_override(&self) -> Option<Override> {
        let Property { name, value, id, .. } = self.property;
        // A property that both share changes for both.
        let hidden = self.hides.filter(|it| !it.value.is_unset() && it.id != *id)?;
        Some(Override {
            name: name.clone(),
            value: value.clone(),
            type_value: hidden.value.clone(),
        })
    }
}

impl Sets {
    /// The wanted properties, each name once: the last that has a value.
    pub(crate) fn merge(&self, is_wanted: impl Fn(&Property) -> bool) -> Vec<Merged<'_>> {
        let all = || self.inherited.iter().chain(&self.own);
        let most = all().map(|it| it.set.properties.len()).sum();
        let mut merged: Vec<Merged<'_>> = Vec::with_capacity(most);
        let mut places = HashMap::<&str, usize>::with_capacity(most);
        let mut groups = HashMap::<&str, usize>::with_capacity(all().count());
        for (number, held) in all().enumerate() {
            let set = held.set.name.as_str();
            let group = *groups.entry(set).or_insert(number);
            for property in held.set.properties.iter().filter(|it| is_wanted(it)) {
                let next = Merged { property, held, set, hides: None, group };
                match places.entry(&property.name) {
                    Entry::Vacant(place) => {
                        place.insert(merged.len());
                        merged.push(next);
                    }
                    Entry::Occupied(place) => {
                        let last = &mut merged[*place.get()];
                        let is_overridden = last.held.from != held.from;
                        let hides = if is_overridden { Some(last.property) } else { last.hides };
                        if !property.value.is_unset() || last.property.value.is_unset() {
                            *last = Merged { hides, ..next };
                        }
                    }
                }
            }
        }
        merged.sort_by_key(|it| it.group);
        merged
    }
}

/// Whether the instances can have sets, which spares all others a search of their referrers.
fn may_have_sets(layout: &Layout) -> bool {
    const HOLDERS: [&str; 4] =
        ["IfcObjectDefinition", "IfcMaterialDefinition", "IfcMaterial", "IfcProfileDef"];
    !layout.is_known || HOLDERS.iter().any(|it| layout.is_a(None, it))
}

impl<'a> Lens<'a> {
    /// The sets of an instance and of its type whose names are wanted.
    pub(crate) fn sets(
        &self,
        instance: &Instance<'a>,
        definition: Option<&Definition<'a>>,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Sets> {
        if !self.is_ifc {
            return Ok(Sets::default());
        }
        let inherited = definition.map(|it| self.held_by(&it.instance, Origin::Type, is_wanted));
        Ok(Sets {
            inherited: inherited.transpose()?.unwrap_or_default(),
            own: self.held_by(instance, Origin::Occurrence, is_wanted)?,
        })
    }

    fn held_by(
        &self,
        holder: &Instance<'a>,
        from: Origin,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<Held>> {
        let source = holder.id;
        let ids: Vec<_> = if holder.layout.is_a(None, "IfcTypeObject") {
            let listed = references(&*self.read(holder, "HasPropertySets")?);
            listed.into_iter().map(|set| (set, source)).collect()
        } else if may_have_sets(&holder.layout) {
            let ties = self.ties(source)?;
            let defined = ties.iter().filter(|it| it.relation == Relation::Defined);
            defined.filter_map(|it| Some((it.to?, it.by))).collect()
        } else {
            Vec::new()
        };
        let (mut held, mut size_bytes) = (Vec::with_capacity(ids.len()), 0);
        for (id, by) in ids {
            let Some(set) = self.set(id, is_wanted)? else { continue };
            size_bytes += set.size_bytes;
            if size_bytes > MAX_PROPERTY_BYTES {
                return Err(too_large(source));
            }
            held.push(Held { set, by, from, source });
        }
        Ok(held)
    }
}
