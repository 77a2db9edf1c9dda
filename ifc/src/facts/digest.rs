//! Digests of values and of the instances that they refer to, equal where these say the same.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};

use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{Attribute, InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use crate::placement::Transform;
use crate::units::{Units, type_of};
use crate::{Ifc, Result, entity};

/// How far references are followed. Only a long chain of Boolean operations comes near.
const MAX_DEPTH: usize = 200;

/// Lengths count to a micrometre, which is finer than any exporter's precision and much coarser than
/// its noise. The same step serves the parts of a direction.
const STEP: f64 = 1e-6;

/// Any other number counts to about twelve digits: this many bits of it are dropped.
const NOISE_BITS: u32 = 12;

/// Where between two steps a number is rounded up. People choose round numbers, which must not lie
/// on that edge, or noise would tip them over it.
const EDGE: f64 = std::f64::consts::FRAC_1_PI;

pub(super) fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

fn stepped(number: f64) -> u64 {
    ((number / STEP + EDGE).floor() + 0.0).to_bits()
}

/// Reads the facts of one version of a model, and remembers the digests that it has worked out.
pub struct Digests<'d, 'a> {
    pub(super) ifc: &'d Ifc<'a>,
    identify: &'d dyn Fn(InstanceId) -> u64,
    known: RefCell<HashMap<InstanceId, u64>>,
}

impl<'d, 'a> Digests<'d, 'a> {
    /// `identify` says who an element is, in a way that the versions to be compared agree on.
    pub fn new(ifc: &'d Ifc<'a>, identify: &'d dyn Fn(InstanceId) -> u64) -> Self {
        Self { ifc, identify, known: RefCell::default() }
    }

    pub(crate) fn of_instance(&self, id: InstanceId) -> Result<u64> {
        self.of_instance_at(id, 0)
    }

    pub(super) fn of_value(&self, value: &Value, units: Option<&Units>) -> Result<u64> {
        self.of_value_at(value, units, 0)
    }

    pub(super) fn of_transform(&self, transform: &Transform) -> Result<u64> {
        let length = self.ifc.length_units()?;
        let origin =
            transform.origin.map(|part| length.as_ref().map_or(part, |it| it.stored.to_si(part)));
        Ok(hash((origin.map(stepped), transform.axes.map(|axis| axis.map(stepped)))))
    }

    pub(super) fn of_attribute(
        &self,
        holder: &Instance<'a>,
        attribute: &Attribute,
        value: &Value,
        depth: usize,
    ) -> Result<u64> {
        let is_unordered = matches!(&attribute.domain, Domain::Aggregate(it) if matches!(it.kind, AggregateKind::Set | AggregateKind::Bag));
        let units = self.ifc.units_of(holder, attribute, value)?;
        match value {
            Value::Aggregate(members) if is_unordered => {
                let digests =
                    members.iter().map(|member| self.of_value_at(member, units.as_ref(), depth));
                let mut digests: Vec<_> = digests.collect::<Result<_>>()?;
                digests.sort_unstable();
                Ok(hash(digests))
            }
            Value::Aggregate(ratios) if attribute.name == "DirectionRatios" => {
                Ok(hash(ratios.iter().map(|it| it.as_number().map(stepped)).collect::<Vec<_>>()))
            }
            _ => self.of_value_at(value, units.as_ref(), depth),
        }
    }

    fn of_value_at(&self, value: &Value, units: Option<&Units>, depth: usize) -> Result<u64> {
        Ok(match value {
            Value::Reference(id) => self.of_instance_at(*id, depth + 1)?,
            Value::Typed(typed) => {
                // The cells of a table each have a type, and the table no one unit.
                let by_type = type_of(value)
                    .filter(|_| units.is_none())
                    .map(|name| self.ifc.units_of_type(name));
                let by_type = by_type.transpose()?.flatten();
                hash((&typed.0, self.of_value_at(&typed.1, units.or(by_type.as_ref()), depth + 1)?))
            }
            Value::Aggregate(members) => {
                let digests =
                    members.iter().map(|member| self.of_value_at(member, units, depth + 1));
                hash(digests.collect::<Result<Vec<_>>>()?)
            }
            Value::Integer(_) | Value::Real(_)
                if let (Some(units), Some(number)) = (units, value.as_number()) =>
            {
                let si = units.stored.to_si(number);
                if units.stored.is_length() { hash(stepped(si)) } else { of_real(si) }
            }
            Value::Real(number) => of_real(*number),
            leaf => hash(leaf),
        })
    }

    fn of_instance_at(&self, id: InstanceId, depth: usize) -> Result<u64> {
        if let Some(known) = self.known.borrow().get(&id) {
            return Ok(*known);
        }
        let Some(instance) = self.ifc.view.instance(id)? else { return Ok(0) };
        let identity = hash((self.identify)(id));
        // Within a cycle, or past the limit, an instance stands for itself.
        self.known.borrow_mut().insert(id, identity);
        let digest = match &instance.layout {
            layout if entity::is_shared_context(layout) => 0,
            layout if depth > MAX_DEPTH || entity::is_element(layout) => identity,
            layout
                if entity::is_any(layout, &["IfcAxis2Placement3D", "IfcAxis2Placement2D"])
                    && let Some(axes) = self.ifc.axes(&instance)? =>
            {
                self.of_transform(&axes)?
            }
            _ => self.of_content(&instance, depth)?,
        };
        self.known.borrow_mut().insert(id, digest);
        Ok(digest)
    }

    fn of_content(&self, instance: &Instance<'a>, depth: usize) -> Result<u64> {
        let mut stored =
            instance.layout.attributes.iter().filter(|it| it.home.is_none() && it.slot().is_some());
        let mut sum = hash(instance.record.entity());
        for value in instance.record.values()?.iter() {
            sum = match stored.next() {
                Some(attribute) if attribute.name == "GlobalId" => continue,
                Some(attribute) => {
                    hash((sum, self.of_attribute(instance, attribute, value, depth)?))
                }
                None => hash((sum, self.of_value_at(value, None, depth)?)),
            };
        }
        Ok(sum)
    }
}

fn of_real(number: f64) -> u64 {
    // Adding zero makes negative zero positive, and the odd constant moves the edge off round numbers.
    hash(((number + 0.0).to_bits().wrapping_add(1303)) >> NOISE_BITS)
}
