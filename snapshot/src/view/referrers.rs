//! Who refers to whom: within the model, and out of it.

use std::ops::ControlFlow;

use annex_schemas::descriptor::{InverseOf, Supertype};
use annex_schemas::{Attribute, InstanceId, Link, Role, Slot, Value};

use super::{Instance, View};
use crate::Result;
use crate::layer::{Index, positions};
use crate::manifest::Space;

/// An instance that refers to another, and the place of one value through which it does.
#[derive(Clone, Debug)]
pub struct Referrer<'a> {
    /// The instance that refers.
    pub instance: Instance<'a>,
    /// The extension whose data holds the value, unless it is base data.
    pub extension: Option<&'a str>,
    /// Where the value is.
    pub slot: Slot,
}

impl Referrer<'_> {
    /// The attribute that holds the value, unless the dictionary has none for that place.
    pub fn attribute(&self) -> Option<&Attribute> {
        self.instance.layout.attributes.iter().find(|attribute| self.is_through(attribute))
    }

    /// Whether this is the attribute that holds the value.
    pub fn is_through(&self, attribute: &Attribute) -> bool {
        attribute.slot() == Some(&self.slot) && attribute.home.as_deref() == self.extension
    }
}

impl View {
    /// The ids and positions that the index of one space lists for `target`, in order.
    fn postings(&self, space: Space, target: InstanceId) -> Result<Vec<(InstanceId, u32)>> {
        let index = Index::Referrers;
        let changed = self.tail.postings(space, index, (target.0, target.0));
        let held = changed.filter(|(_, holds)| *holds);
        let mut found = Vec::with_capacity(16);
        found.extend(held.map(|(((_, id), at), _)| (InstanceId(id), at)));
        for (depth, layer) in self.layers.iter().enumerate() {
            let referrers = layer.index(space, index, &self.block_checks);
            referrers.scan((target.0, 0), (target.0, u64::MAX), |key, bytes| {
                let source = InstanceId(key.1);
                if !self.is_hidden_above(depth, space, source)? {
                    let kept = |at: &u32| !self.tail.overrules(space, index, (key, *at));
                    found.extend(positions(bytes).filter(kept).map(|at| (source, at)));
                }
                Ok(ControlFlow::Continue(()))
            })?;
        }
        found.sort();
        Ok(found)
    }

    /// Everything in this model that refers to `target`, in order of id.
    pub fn referrers(&self, target: InstanceId) -> Result<Vec<Referrer<'_>>> {
        let reference = Value::Reference(target);
        let mut referrers = Vec::new();
        for (space, extension) in self.spaces() {
            let postings = self.postings(space, target)?;
            referrers.reserve(postings.len());
            for (source, position) in postings {
                // Added values outlive their instance when it goes while they are detached.
                let Some(instance) = self.instance(source)? else { continue };
                let slots = if extension.is_some() {
                    let values = self.named_values(space, source)?.into_iter();
                    values.filter(|(_, it)| it.holds(&reference)).map(|(slot, _)| slot).collect()
                } else if annex_schemas::complex::parts(instance.record.entity()).is_some() {
                    part_slots(&instance, position, &reference)?
                } else {
                    referrers.push(Referrer {
                        instance,
                        extension,
                        slot: Slot::Position(position),
                    });
                    continue;
                };
                let referrer = |slot| Referrer { instance: instance.clone(), extension, slot };
                referrers.extend(slots.into_iter().map(referrer));
            }
        }
        referrers.sort_by_key(|referrer| referrer.instance.id);
        Ok(referrers)
    }

    fn named_values(&self, space: Space, id: InstanceId) -> Result<Vec<(Slot, Value)>> {
        let Some(record) = self.stored(space, id)? else { return Ok(Vec::new()) };
        let named = record.values()?.into_owned().into_iter().filter_map(|value| match value {
            Value::Typed(named) => Some((Slot::Named(named.0), named.1)),
            _ => None,
        });
        Ok(named.collect())
    }

    /// The members of an inverse attribute, in order of id, given the instance's referrers.
    pub fn inverse(attribute: &Attribute, referrers: &[Referrer<'_>]) -> Vec<InstanceId> {
        let Role::Inverse(ways) = &attribute.role else { return Vec::new() };
        let extension = attribute.owner.extension.as_deref();
        let comes_by = |referrer: &Referrer<'_>, way: &InverseOf| {
            let layout = &referrer.instance.layout;
            let is_source = match &way.entity {
                Supertype::Base(entity) => layout.is_a(None, entity),
                Supertype::Extension(declaration) => layout.is_a(extension, declaration),
            };
            let through = &way.attribute;
            let owner = extension.filter(|_| through.in_extension);
            is_source
                && layout
                    .declared(owner, &through.entity, &through.attribute)
                    .is_some_and(|attribute| referrer.is_through(attribute))
        };
        let members =
            referrers.iter().filter(|referrer| ways.iter().any(|way| comes_by(referrer, way)));
        let mut ids: Vec<_> = members.map(|referrer| referrer.instance.id).collect();
        ids.dedup();
        ids
    }

    /// The links that leave this model: all, or those to one id in any other model.
    pub fn links(&self, target: Option<InstanceId>) -> Result<Vec<(Referrer<'_>, Link)>> {
        let range = target.map_or((0, u64::MAX), |id| (id.0, id.0));
        let mut links = Vec::new();
        for (space, extension) in self.spaces() {
            for source in self.candidates(space, Index::Links, range)? {
                let Some(instance) = self.instance(source)? else { continue };
                for (slot, value) in self.named_values(space, source)? {
                    value.for_each_leaf(&mut |leaf| match leaf {
                        Value::Link(link) if target.is_none_or(|id| id == link.id) => {
                            let instance = instance.clone();
                            let slot = slot.clone();
                            links.push((Referrer { instance, extension, slot }, (**link).clone()));
                        }
                        _ => {}
                    });
                }
            }
        }
        links.sort_by_key(|(referrer, _)| referrer.instance.id);
        Ok(links)
    }
}

/// The slots in one part of a complex instance that hold `reference`.
fn part_slots(instance: &Instance<'_>, part: u32, reference: &Value) -> Result<Vec<Slot>> {
    let Value::Aggregate(values) = &*instance.record.value(&Slot::Position(part))? else {
        return Ok(Vec::new());
    };
    let holding = (0..).zip(values).filter(|(_, value)| value.holds(reference));
    Ok(holding.map(|(position, _)| Slot::Part(part, position)).collect())
}
