//! What an IFC element is like in one version, in terms that do not depend on numbering, on
//! sharing, or on who saved the file when.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use annex_ifc::identity::Describes;
use annex_ifc::{Relationship, entity};
use annex_query::QueryContext;
use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::elements::is_element;
use super::{Aspect, ValueChange};
use crate::engine::StoreState;
use crate::history::provenance::{BranchVersion, IdOrigins};
use crate::{Error, Result};

/// How far references are followed. Only a long chain of Boolean operations comes near.
const MAX_DEPTH: usize = 200;

/// The relationships that make an aspect.
pub(crate) const RELATIONSHIPS: [(Aspect, Relationship); 6] = [
    (Aspect::Material, Relationship::Material),
    (Aspect::Type, Relationship::Type),
    (Aspect::Container, Relationship::Container),
    (Aspect::Container, Relationship::Whole),
    (Aspect::Container, Relationship::Nest),
    (Aspect::Classification, Relationship::Classification),
];

fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// For each aspect and name: a hash of what the value means, and a value to show.
type Description = BTreeMap<(Aspect, String), (u64, Value)>;

pub(super) struct Describer<'a> {
    at: &'a BranchVersion,
    /// The numbering that both versions share.
    ids: &'a IdOrigins,
    context: QueryContext<'a>,
    hashes: RefCell<HashMap<InstanceId, u64>>,
}

impl<'a> Describer<'a> {
    pub(super) fn new(state: &StoreState, at: &'a BranchVersion, ids: &'a IdOrigins) -> Self {
        Self { at, ids, context: state.query_context(&at.view), hashes: RefCell::default() }
    }

    /// How an element of this version differs from one of another.
    pub(super) fn changes(
        &self,
        id: InstanceId,
        other: &Self,
        other_id: InstanceId,
    ) -> Result<Vec<ValueChange>> {
        let mut old = self.describe(id)?;
        let mut new = other.describe(other_id)?;
        let keys: std::collections::BTreeSet<_> = old.keys().chain(new.keys()).cloned().collect();
        let mut changes = Vec::new();
        for key in keys {
            let old = old.remove(&key).unwrap_or_default();
            let new = new.remove(&key).unwrap_or_default();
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
        let view = &self.at.view;
        let mut description = Description::new();
        let Some(instance) =
            view.instance(id)?.filter(|instance| instance.layout.entity.extension.is_none())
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
            Ok::<_, Error>(())
        };
        let entity = Value::Text(instance.layout.entity.name.clone());
        note(Aspect::Attributes, "entity", &entity, entity.clone())?;
        for attribute in
            instance.layout.attributes.iter().filter(|attribute| attribute.home.is_none())
        {
            let aspect = match Describes::of(&instance.layout, attribute) {
                Describes::Nothing => continue,
                Describes::Placement => Aspect::Placement,
                Describes::Shape => Aspect::Geometry,
                Describes::Itself => Aspect::Attributes,
            };
            let value = view.value(&instance, attribute)?;
            note(aspect, &attribute.label, &value, (*value).clone())?;
        }
        for property in
            self.context.effective(id)?.into_iter().filter(|effective| effective.property.is_some())
        {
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
        let Some(ifc) = self.context.ifc() else { return Ok(related) };
        for stated in ifc.relationships(id)?.iter() {
            let kind = stated.spelling.relationship;
            if let Some((aspect, _)) = RELATIONSHIPS.iter().find(|(_, known)| *known == kind) {
                related
                    .entry(*aspect)
                    .or_default()
                    .push(stated.to.map_or(Value::Unset, Value::Reference));
            }
        }
        Ok(related)
    }

    /// What to show for the things that an element is related to: their names, if they have any.
    fn names(&self, id: InstanceId, aspect: Aspect, targets: &[Value]) -> Result<Value> {
        let one_or_all = |mut names: Vec<Value>| {
            if names.len() == 1 { names.remove(0) } else { Value::Aggregate(names) }
        };
        if let (Aspect::Material, Some(ifc)) = (aspect, self.context.ifc()) {
            let name = |material| Ok(self.at.view.base_value(material, "Name")?.into_owned());
            let materials = ifc.materials(id, self.context.type_of(id)?)?;
            if !materials.is_empty() {
                return materials.iter().map(name).collect::<Result<_>>().map(one_or_all);
            }
        }
        let mut names = Vec::new();
        for target in targets {
            let instance =
                if let Value::Reference(id) = target { self.at.view.instance(*id)? } else { None };
            let name = instance
                .map(|instance| self.at.view.text(&instance, "Name"))
                .transpose()?
                .flatten();
            names.push(name.map_or_else(|| target.clone(), Value::Text));
        }
        Ok(one_or_all(names))
    }

    fn position(&self, id: InstanceId, placement: Value) -> Result<Value> {
        let instance = self.at.view.find(id)?;
        let origin = self.context.ifc().map(|ifc| ifc.origin(&instance)).transpose()?.flatten();
        Ok(origin.map_or(placement, |origin| Value::Aggregate(origin.map(Value::Real).to_vec())))
    }

    fn hash_value(&self, value: &Value, is_unordered: bool, depth: usize) -> Result<u64> {
        Ok(match value {
            Value::Reference(id) => self.hash_instance(*id, depth)?,
            Value::Typed(typed) => hash((&typed.0, self.hash_value(&typed.1, false, depth + 1)?)),
            Value::Aggregate(members) => {
                let mut hashes = members
                    .iter()
                    .map(|value| self.hash_value(value, false, depth + 1))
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
        let Some(instance) = self.at.view.instance(id)? else { return Ok(0) };
        let identity = || hash(self.at.ids.translate(id, self.ids));
        // Within a cycle, or past the limit, an instance stands for itself.
        self.hashes.borrow_mut().insert(id, identity());
        let meaning = match &instance.layout {
            _ if depth > MAX_DEPTH => identity(),
            layout if entity::is_shared_context(layout) => 0,
            layout if is_element(layout) => identity(),
            _ => self.hash_content(&instance, depth + 1)?,
        };
        self.hashes.borrow_mut().insert(id, meaning);
        Ok(meaning)
    }

    fn hash_content(&self, instance: &Instance<'_>, depth: usize) -> Result<u64> {
        let attributes = &instance.layout.attributes;
        let mut stored = attributes
            .iter()
            .filter(|attribute| attribute.home.is_none() && attribute.slot().is_some());
        let mut sum = hash(instance.record.entity());
        for value in instance.record.values()?.iter() {
            let attribute = stored.next();
            let is_unordered = attribute.is_some_and(|attribute| {
                matches!(&attribute.domain, Domain::Aggregate(attribute) if matches!(attribute.kind, AggregateKind::Set | AggregateKind::Bag))
            });
            if attribute.is_none_or(|attribute| attribute.name != "GlobalId") {
                sum = hash((sum, self.hash_value(value, is_unordered, depth)?));
            }
        }
        Ok(sum)
    }
}
