//! What an IFC element is like in one version, in terms that do not depend on numbering, on
//! sharing, or on who saved the file when.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use annex_query::{Column, Lens};
use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::diff::{Aspect, ValueChange};
use super::elements::{is_backdrop, is_element};
use super::provenance::{Ids, Point};
use crate::Result;
use crate::world::World;

/// How far references are followed. Only a long chain of Boolean operations comes near.
const MAX_DEPTH: usize = 200;

/// The relationships that make an aspect: each with the attribute that holds the element, and
/// the one that holds what it is related to.
pub(super) const RELATIONSHIPS: [(Aspect, &str, &str, &str); 6] = [
    (Aspect::Material, "IfcRelAssociatesMaterial", "RelatedObjects", "RelatingMaterial"),
    (Aspect::Type, "IfcRelDefinesByType", "RelatedObjects", "RelatingType"),
    (
        Aspect::Container,
        "IfcRelContainedInSpatialStructure",
        "RelatedElements",
        "RelatingStructure",
    ),
    (Aspect::Container, "IfcRelAggregates", "RelatedObjects", "RelatingObject"),
    (Aspect::Container, "IfcRelNests", "RelatedObjects", "RelatingObject"),
    (
        Aspect::Classification,
        "IfcRelAssociatesClassification",
        "RelatedObjects",
        "RelatingClassification",
    ),
];

fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// For each aspect and name: a hash of what the value means, and a value to show.
type Description = BTreeMap<(Aspect, String), (u64, Value)>;

pub(super) struct Describer<'a> {
    point: &'a Point,
    /// The numbering that both versions share.
    ids: &'a Ids,
    lens: Lens<'a>,
    hashes: RefCell<HashMap<InstanceId, u64>>,
}

impl<'a> Describer<'a> {
    pub(super) fn new(world: &World, point: &'a Point, ids: &'a Ids) -> Self {
        Self { point, ids, lens: world.lens(&point.view), hashes: RefCell::default() }
    }

    /// How an element of this version differs from one of another.
    pub(super) fn changes(
        &self,
        id: InstanceId,
        other: &Self,
        other_id: InstanceId,
    ) -> Result<Vec<ValueChange>> {
        let (mut old, mut new) = (self.describe(id)?, other.describe(other_id)?);
        let keys: std::collections::BTreeSet<_> = old.keys().chain(new.keys()).cloned().collect();
        let mut changes = Vec::new();
        for key in keys {
            let (old, new) =
                (old.remove(&key).unwrap_or_default(), new.remove(&key).unwrap_or_default());
            if old.0 != new.0 {
                let (old, new) = match key.0 {
                    Aspect::Placement => {
                        (self.position(id, old.1)?, other.position(other_id, new.1)?)
                    }
                    _ => (old.1, new.1),
                };
                changes.push(ValueChange { aspect: key.0, name: key.1, old, new });
            }
        }
        Ok(changes)
    }

    fn describe(&self, id: InstanceId) -> Result<Description> {
        let (view, mut description) = (&self.point.view, Description::new());
        let Some(instance) = view.instance(id)?.filter(|it| it.layout.entity.extension.is_none())
        else {
            return Ok(description);
        };
        let mut note = |aspect, name: &str, meaning: &Value, shown: Value| {
            if !meaning.is_unset() {
                description.insert(
                    (aspect, name.to_owned()),
                    (self.hash_value(meaning, false, 0)?, shown),
                );
            }
            Ok::<_, crate::Error>(())
        };
        let entity = Value::Text(instance.layout.entity.name.clone());
        note(Aspect::Attributes, "entity", &entity, entity.clone())?;
        for attribute in instance.layout.attributes.iter().filter(|it| it.home.is_none()) {
            let aspect = match &*attribute.name {
                "OwnerHistory" | "HasPropertySets" | "RepresentationContexts" => continue,
                "GlobalId" if instance.layout.is_a(None, "IfcTypeObject") => continue,
                "ObjectPlacement" => Aspect::Placement,
                "Representation" | "RepresentationMaps" => Aspect::Geometry,
                _ => Aspect::Attributes,
            };
            let value = view.value(&instance, attribute)?;
            note(aspect, &attribute.label, &value, (*value).clone())?;
        }
        for property in self.lens.effective(id)?.into_iter().filter(|it| it.property.is_some()) {
            note(Aspect::Properties, &property.name, &property.value, property.value.clone())?;
        }
        for (aspect, targets) in self.related(id)? {
            let shown = self.names(id, aspect, &targets)?;
            let meaning = self.hash_value(&Value::Aggregate(targets), true, 0)?;
            description.insert((aspect, aspect.name().to_owned()), (meaning, shown));
        }
        Ok(description)
    }

    fn related(&self, id: InstanceId) -> Result<BTreeMap<Aspect, Vec<Value>>> {
        let mut related: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for referrer in
            self.point.view.referrers(id)?.into_iter().filter(|it| it.extension.is_none())
        {
            let layout = &referrer.instance.layout;
            for (aspect, entity, near, far) in RELATIONSHIPS {
                if layout.is_a(None, entity)
                    && referrer.attribute().is_some_and(|it| it.name == near)
                {
                    let target =
                        self.point.view.value(&referrer.instance, layout.attribute(far)?)?;
                    related.entry(aspect).or_default().push(target.into_owned());
                }
            }
        }
        Ok(related)
    }

    /// What to show for the things that an element is related to: their names, if they have any.
    fn names(&self, id: InstanceId, aspect: Aspect, targets: &[Value]) -> Result<Value> {
        if aspect == Aspect::Material
            && let Ok(column) = Column::parse("materials.Name", &self.lens)
            && let Value::Aggregate(mut names) = column.value(&self.lens, id)?
            && !names.is_empty()
        {
            return Ok(if names.len() == 1 { names.remove(0) } else { Value::Aggregate(names) });
        }
        let mut names = Vec::new();
        for target in targets {
            let instance = if let Value::Reference(id) = target {
                self.point.view.instance(*id)?
            } else {
                None
            };
            let name = instance.map(|it| self.point.view.text(&it, "Name")).transpose()?.flatten();
            names.push(name.map_or_else(|| target.clone(), Value::Text));
        }
        Ok(if names.len() == 1 { names.remove(0) } else { Value::Aggregate(names) })
    }

    fn position(&self, id: InstanceId, placement: Value) -> Result<Value> {
        Ok(position(&self.lens, id)?
            .map_or(placement, |it| Value::Aggregate(it.map(Value::Real).to_vec())))
    }

    fn hash_value(&self, value: &Value, is_unordered: bool, depth: usize) -> Result<u64> {
        Ok(match value {
            Value::Reference(id) => self.hash_instance(*id, depth)?,
            Value::Typed(typed) => hash((&typed.0, self.hash_value(&typed.1, false, depth + 1)?)),
            Value::Aggregate(members) => {
                let mut hashes = members
                    .iter()
                    .map(|it| self.hash_value(it, false, depth + 1))
                    .collect::<Result<Vec<_>>>()?;
                if is_unordered {
                    hashes.sort_unstable();
                }
                hash(hashes)
            }
            // Negative zero is where zero is.
            Value::Real(real) => hash((real + 0.0).to_bits()),
            leaf => hash(leaf),
        })
    }

    fn hash_instance(&self, id: InstanceId, depth: usize) -> Result<u64> {
        if let Some(known) = self.hashes.borrow().get(&id) {
            return Ok(*known);
        }
        let Some(instance) = self.point.view.instance(id)? else { return Ok(0) };
        let identity = || hash(self.point.ids.translate(id, self.ids));
        // Within a cycle, or past the limit, an instance stands for itself.
        self.hashes.borrow_mut().insert(id, identity());
        let meaning = match &instance.layout {
            _ if depth > MAX_DEPTH => identity(),
            layout if is_backdrop(layout) => 0,
            layout if is_element(layout) => identity(),
            _ => self.hash_content(&instance, depth + 1)?,
        };
        self.hashes.borrow_mut().insert(id, meaning);
        Ok(meaning)
    }

    fn hash_content(&self, instance: &Instance<'_>, depth: usize) -> Result<u64> {
        let attributes = &instance.layout.attributes;
        let mut stored = attributes.iter().filter(|it| it.home.is_none() && it.slot().is_some());
        let mut sum = hash(instance.record.entity());
        for value in instance.record.values()?.iter() {
            let attribute = stored.next();
            let is_unordered = attribute.is_some_and(|it| {
                matches!(&it.domain, Domain::Aggregate(it) if matches!(it.kind, AggregateKind::Set | AggregateKind::Bag))
            });
            if attribute.is_none_or(|it| it.name != "GlobalId") {
                sum = hash((sum, self.hash_value(value, is_unordered, depth)?));
            }
        }
        Ok(sum)
    }
}

/// Where an IFC product's origin lies in the project.
pub(super) fn position(lens: &Lens<'_>, id: InstanceId) -> Result<Option<[f64; 3]>> {
    let mut position = [0.0; 3];
    for (coordinate, axis) in position.iter_mut().zip(["x", "y", "z"]) {
        let Ok(column) = Column::parse(axis, lens) else { return Ok(None) };
        let Value::Real(value) = column.value(lens, id)? else { return Ok(None) };
        *coordinate = value;
    }
    Ok(Some(position))
}
