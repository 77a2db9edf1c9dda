//! What a value says, with the ways of spelling it taken out.

use std::hash::{BuildHasher, Hash};

use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::{InstanceId, Slot, Value};
use annex_snapshot::Instance;
use foldhash::quality::FixedState;

use super::{FactReader, Field, InstanceKind, fields_of};
use crate::placement::{Transform, Vector, normalised};
use crate::units::Units;
use crate::{Result, entity};

/// Nothing is ever about these, and a shape has them by the million.
const PLAIN_GEOMETRY: [&str; 5] =
    ["IfcLoop", "IfcFaceBound", "IfcVertex", "IfcEdge", "IfcObjectPlacement"];

/// What a value says. It is compared by the [`FactReader`] that it came from.
#[derive(Clone, Debug, Default)]
pub enum Content {
    /// It is unset, or says nothing.
    #[default]
    Nothing,
    /// The hash of what is either equal or not: a text, a word, or who an element is.
    Exact(u64),
    /// A length of geometry in metres, which counts to the model's precision.
    Length(f64),
    /// A part of a direction of length one.
    Ratio(f64),
    /// Any other real, in SI units if it is a measure.
    Real(f64),
    /// All that an instance of that version says. It is read only when it is needed.
    Part(InstanceId),
    /// Values in order.
    List(Vec<Content>),
    /// Values in no order.
    Set(Vec<Content>),
}

pub(super) fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

impl Content {
    pub(crate) fn exact(value: impl Hash) -> Self {
        Self::Exact(hash(value))
    }

    pub(super) fn direction(ratios: Vector) -> Self {
        Self::List(normalised(ratios).unwrap_or(ratios).map(Self::Ratio).to_vec())
    }
}

/// Where a placement lies: in that of an element, or else in the project.
pub(crate) struct Anchored {
    /// The element, by its common id.
    pub(crate) element: Option<InstanceId>,
    /// `None` unless local placements alone lead there.
    pub(crate) transform: Option<Transform>,
}

impl<'a> FactReader<'a> {
    /// Says who an element is.
    fn identity(&self, own: InstanceId) -> Content {
        Content::exact(self.numbering.common(own))
    }

    pub(crate) fn reference(&self, id: InstanceId) -> Result<Content> {
        let Some(instance) = self.view.instance(id)? else { return Ok(Content::Nothing) };
        let is = |entity| instance.layout.is_a(None, entity);
        Ok(match &*self.ifc.kind_of_layout(&instance.layout) {
            InstanceKind::Element | InstanceKind::Connection => self.identity(id),
            InstanceKind::Resource if entity::is_owner_history(&instance.layout) => {
                Content::Nothing
            }
            InstanceKind::Resource
                if entity::is_shared_context(&instance.layout) && !self.is_thorough =>
            {
                Content::Nothing
            }
            // A diff shows only materials and the like by themselves.
            InstanceKind::Resource
                if !self.is_thorough && self.ifc.naming_attribute(&instance)?.is_none() =>
            {
                Content::Part(id)
            }
            InstanceKind::Resource => {
                self.ifc.identity(&instance)?.map_or_else(|| self.identity(id), Content::exact)
            }
            InstanceKind::Relationship(_) => self.relationship(&instance)?,
            _ if is("IfcCartesianPoint") => {
                let length = self.ifc.length_units()?;
                self.value(
                    &*self.view.base_value(&instance, "Coordinates")?,
                    length.as_ref(),
                    true,
                )?
            }
            _ if is("IfcDirection") => Content::direction(
                self.ifc.numbers(&instance, "DirectionRatios")?.unwrap_or_default(),
            ),
            _ if (is("IfcAxis2Placement3D") || is("IfcAxis2Placement2D"))
                && let Some(axes) = self.ifc.axes(&instance)? =>
            {
                self.transform(&axes)?
            }
            _ if let Some(owner) = self.owner_of(&instance)? => {
                Content::exact(("placement of", owner))
            }
            _ => Content::Part(id),
        })
    }

    /// The element whose placement this is, by its common id. One that several elements share, in any
    /// of the versions, is nobody's: what is placed in it does not follow any one of them.
    pub(crate) fn owner_of(&self, placement: &Instance<'a>) -> Result<Option<InstanceId>> {
        if !placement.layout.is_a(None, "IfcObjectPlacement") {
            return Ok(None);
        }
        if let Some(known) = self.owners.borrow().get(&placement.id) {
            return Ok(*known);
        }
        let mut owners = self.ifc.placed_by(placement.id)?;
        let mut is_shared = owners.len() > 1;
        for (other, numbering) in &self.others {
            let there = numbering.own(self.numbering.common(placement.id));
            is_shared |= there
                .map(|there| other.placed_by(there))
                .transpose()?
                .is_some_and(|owners| owners.len() > 1);
        }
        let owner = owners.pop().filter(|_| !is_shared).map(|own| self.numbering.common(own));
        self.owners.borrow_mut().insert(placement.id, owner);
        Ok(owner)
    }

    /// Where a placement lies in that of the nearest element which `counts`.
    pub(crate) fn anchored(
        &self,
        placement: &Instance<'a>,
        counts: &dyn Fn(InstanceId) -> bool,
    ) -> Result<Anchored> {
        let mut transform = Some(Transform::IDENTITY);
        for (depth, link) in self.ifc.outward_from(Some(placement.clone()))?.iter().enumerate() {
            if depth > 0
                && let Some(element) = self.owner_of(link)?.filter(|element| counts(*element))
            {
                return Ok(Anchored { element: Some(element), transform });
            }
            transform =
                self.ifc.local(link)?.zip(transform).map(|(outer, inner)| outer.apply(&inner));
        }
        Ok(Anchored { element: None, transform })
    }

    pub(super) fn transform(&self, transform: &Transform) -> Result<Content> {
        let length = self.ifc.length_units()?;
        let origin = transform
            .origin
            .map(|part| length.as_ref().map_or(part, |units| units.stored.to_si(part)));
        let axes = transform.axes.into_iter().flatten().map(Content::Ratio);
        Ok(Content::List(origin.into_iter().map(Content::Length).chain(axes).collect()))
    }

    pub(super) fn value(
        &self,
        value: &Value,
        units: Option<&Units>,
        is_geometry: bool,
    ) -> Result<Content> {
        Ok(match value {
            Value::Unset => Content::Nothing,
            Value::Reference(id) => self.reference(*id)?,
            Value::Typed(typed) => {
                // The cells of a table each have a type, and the table no one unit.
                let by_type =
                    if units.is_none() { self.ifc.units_of_type(&typed.0)? } else { None };
                Content::List(vec![
                    Content::exact(&typed.0),
                    self.value(&typed.1, units.or(by_type.as_ref()), is_geometry)?,
                ])
            }
            Value::Aggregate(members) => Content::List(
                members
                    .iter()
                    .map(|member| self.value(member, units, is_geometry))
                    .collect::<Result<_>>()?,
            ),
            Value::Integer(_) | Value::Real(_)
                if let (Some(Units { stored, .. }), Some(number)) = (units, value.as_number()) =>
            {
                match stored.to_si(number) {
                    _ if !stored.is_convertible() => {
                        Content::List(vec![Content::exact(stored.symbol()), Content::Real(number)])
                    }
                    metres if is_geometry && stored.is_length() => Content::Length(metres),
                    si => Content::Real(si),
                }
            }
            Value::Real(number) => Content::Real(*number),
            leaf => Content::exact(leaf),
        })
    }

    pub(crate) fn field(&self, holder: &Instance<'a>, field: &Field<'_>) -> Result<Content> {
        let Some(attribute) = field.attribute else { return self.value(&field.value, None, false) };
        if let Some(map_units) = self.ifc.map_units(holder)? {
            // The scale takes the project's unit to the map's, in which the lengths are.
            let [project, map] = [
                self.ifc.length_units()?.map_or(1.0, |units| units.stored.to_si(1.0)),
                map_units.stored.to_si(1.0),
            ];
            if attribute.name == "Scale" {
                return Ok(Content::Real(field.value.as_number().unwrap_or(1.0) * map / project));
            }
            return self.value(
                &field.value,
                self.ifc.measure_in(&attribute.domain).map(|_| &map_units),
                true,
            );
        }
        if field.value.is_unset() {
            return self.default_for(holder, &attribute.name);
        }
        let is_geometry =
            entity::is_any(&holder.layout, &["IfcRepresentationItem", "IfcProfileDef"]);
        let units = self.ifc.units_of(holder, attribute, &field.value)?;
        let is_unordered = matches!(&attribute.domain, Domain::Aggregate(of) if matches!(of.kind, AggregateKind::Set | AggregateKind::Bag));
        Ok(match self.value(&field.value, units.as_ref(), is_geometry)? {
            Content::List(members) if is_unordered => Content::Set(members),
            content => content,
        })
    }

    /// What IFC means by leaving an attribute unset.
    fn default_for(&self, holder: &Instance<'a>, attribute: &str) -> Result<Content> {
        let is_operator = holder.layout.is_a(None, "IfcCartesianTransformationOperator");
        let [x, y, z] = Transform::IDENTITY.axes;
        Ok(match attribute {
            "Position"
                if entity::is_any(&holder.layout, &["IfcRepresentationItem", "IfcProfileDef"]) =>
            {
                self.transform(&Transform::IDENTITY)?
            }
            "Axis1" if is_operator => Content::direction(x),
            "Axis2" if is_operator => Content::direction(y),
            "Axis3" if is_operator => Content::direction(z),
            "Scale" | "Scale2" | "Scale3" if is_operator => {
                Content::Real(self.view.base_value(holder, "Scale")?.as_number().unwrap_or(1.0))
            }
            _ => Content::Nothing,
        })
    }

    /// What a relationship says of each of its members.
    fn relationship(&self, relationship: &Instance<'a>) -> Result<Content> {
        if let Some(known) = self.relationships.borrow().get(&relationship.id) {
            return Ok(known.clone());
        }
        // In a damaged file it may lead back to itself.
        self.relationships.borrow_mut().insert(relationship.id, Content::Nothing);
        let content = Content::List(self.own_values(relationship, None)?);
        self.relationships.borrow_mut().insert(relationship.id, content.clone());
        Ok(content)
    }

    /// What [`Content::Part`] stands for, one level deep.
    pub(super) fn part(&self, id: InstanceId) -> Result<Content> {
        self.part_without(&self.view.find(id)?, None)
    }

    pub(super) fn part_without(
        &self,
        part: &Instance<'a>,
        left_out: Option<&Slot>,
    ) -> Result<Content> {
        let mut values = self.own_values(part, left_out)?;
        if self.is_thorough && !entity::is_any(&part.layout, &PLAIN_GEOMETRY) {
            let around = self.ifc.surroundings(part.id)?;
            let all = around.abouts.iter().chain(&around.relationships);
            values.push(Content::Set(
                all.map(|other| self.reference(other.id)).collect::<Result<_>>()?,
            ));
        }
        Ok(Content::List(values))
    }

    fn own_values(&self, instance: &Instance<'a>, left_out: Option<&Slot>) -> Result<Vec<Content>> {
        let kind = self.ifc.kind_of_layout(&instance.layout);
        let mut values = vec![Content::exact(instance.record.entity())];
        for field in fields_of(instance)? {
            if ![left_out, kind.subject_slot()].contains(&Some(&field.slot))
                && !is_mere_label(instance, &field)
            {
                values.push(self.field(instance, &field)?);
            }
        }
        Ok(values)
    }
}

/// Whether a value of a set or a relationship says nothing about the elements that have it.
pub(crate) fn is_mere_label(instance: &Instance<'_>, field: &Field<'_>) -> bool {
    field.is("GlobalId")
        || field.is("OwnerHistory")
        || entity::is_relationship(&instance.layout)
            && (field.is("Name") || field.is("Description"))
}
