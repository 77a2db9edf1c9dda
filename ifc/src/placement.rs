//! Where an element lies in the project's coordinates.

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;

use crate::limits::MAX_CHAIN;
use crate::model::chain;
use crate::{Ifc, Result};

pub(crate) type Vector = [f64; 3];

const X: Vector = [1.0, 0.0, 0.0];
const Y: Vector = [0.0, 1.0, 0.0];
const Z: Vector = [0.0, 0.0, 1.0];

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn normalised(vector: Vector) -> Option<Vector> {
    let length = dot(vector, vector).sqrt();
    length.is_normal().then(|| vector.map(|part| part / length))
}

/// Takes the noise of turning off a number, so that 2.5 is not written as 2.4999999999999996.
pub(crate) fn tidy(number: f64) -> f64 {
    let rounded = (number * 1e9).round() / 1e9;
    let is_noise = (rounded - number).abs() <= 1e-14 * number.abs().max(100.0);
    if is_noise { rounded + 0.0 } else { number }
}

pub(crate) fn reals(numbers: &[f64]) -> Value {
    Value::Aggregate(numbers.iter().map(|number| Value::Real(tidy(*number))).collect())
}

/// A coordinate system, as it lies in another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform {
    pub(crate) origin: Vector,
    /// Its x, y and z axes, of length one and at right angles.
    pub(crate) axes: [Vector; 3],
}

impl Transform {
    pub(crate) const IDENTITY: Self = Self { origin: [0.0; 3], axes: [X, Y, Z] };

    /// A direction of this system, in the outer one.
    fn turn(&self, direction: Vector) -> Vector {
        [0, 1, 2].map(|n| dot(direction, self.axes.map(|axis| axis[n])))
    }

    /// A direction of the outer system, in this one.
    pub(crate) fn turn_back(&self, direction: Vector) -> Vector {
        self.axes.map(|axis| dot(direction, axis))
    }

    /// A system that lies in this one, as it lies in the outer one.
    pub(crate) fn apply(&self, inner: &Self) -> Self {
        let offset = self.turn(inner.origin);
        Self {
            origin: [0, 1, 2].map(|n| self.origin[n] + offset[n]),
            axes: inner.axes.map(|axis| self.turn(axis)),
        }
    }

    /// A system that lies in the outer one, as it lies in this one.
    pub(crate) fn undo(&self, outer: &Self) -> Self {
        let offset = [0, 1, 2].map(|n| outer.origin[n] - self.origin[n]);
        Self { origin: self.turn_back(offset), axes: outer.axes.map(|axis| self.turn_back(axis)) }
    }
}

impl<'a> Ifc<'a> {
    /// Where an element's origin lies, in the project's unit of length. `None` unless local
    /// placements alone lead to it, and they do not go round in a circle.
    pub fn origin(&self, of: &Instance<'a>) -> Result<Option<Vector>> {
        Ok(self.placed(of)?.map(|transform| transform.origin))
    }

    /// An element's coordinate system in the project's.
    pub(crate) fn placed(&self, of: &Instance<'a>) -> Result<Option<Transform>> {
        self.view.target(of, "ObjectPlacement")?.map_or(Ok(None), |own| self.absolute(Some(own)))
    }

    /// A placement in the project's coordinates. No placement at all is the project's own.
    pub(crate) fn absolute(&self, placement: Option<Instance<'a>>) -> Result<Option<Transform>> {
        self.absolute_by(placement, |placement| self.local(placement))
    }

    /// The same, with `local` saying how each placement lies in the next.
    pub(crate) fn absolute_by(
        &self,
        placement: Option<Instance<'a>>,
        local: impl Fn(&Instance<'a>) -> Result<Option<Transform>>,
    ) -> Result<Option<Transform>> {
        let placements = self.outward_from(placement)?;
        if placements.last().map(|last| self.relative_to(last)).transpose()?.flatten().is_some() {
            return Ok(None);
        }
        let mut transform = Transform::IDENTITY;
        for placement in &placements {
            let Some(local) = local(placement)? else { return Ok(None) };
            transform = local.apply(&transform);
        }
        Ok(Some(transform).filter(|transform| transform.origin.iter().all(|part| part.is_finite())))
    }

    /// The products that have a placement. IFC wants just one, but files do share them.
    pub(crate) fn placed_by(&self, placement: InstanceId) -> Result<Vec<InstanceId>> {
        let referrers = self.view.referrers(placement)?.into_iter();
        Ok(referrers
            .filter(|referrer| {
                referrer.attribute().is_some_and(|attribute| attribute.name == "ObjectPlacement")
            })
            .map(|referrer| referrer.instance.id)
            .collect())
    }

    /// The placements that are directly relative to one.
    pub(crate) fn placed_in(&self, placement: InstanceId) -> Result<Vec<Instance<'a>>> {
        let referrers = self.view.referrers(placement)?.into_iter();
        Ok(referrers
            .filter(|referrer| {
                referrer.attribute().is_some_and(|attribute| attribute.name == "PlacementRelTo")
            })
            .map(|referrer| referrer.instance)
            .collect())
    }

    /// How many placements and wholes lie around an element. Moving or recontaining one carries along
    /// those within it, so edits of many elements go from the outside in.
    pub fn depth(&self, id: InstanceId) -> Result<usize> {
        let element = self.view.find(id)?;
        let placements = self.outward_from(self.view.target(&element, "ObjectPlacement")?)?;
        Ok(placements.len() * MAX_CHAIN + chain(Some(element), |inner| self.parent(inner))?.len())
    }

    /// Whether a placement is relative to itself, directly or through others.
    pub(crate) fn is_in_cycle(&self, placement: &Instance<'a>) -> Result<bool> {
        let outer = self.outward_from(self.relative_to(placement)?)?;
        Ok(outer.iter().any(|other| other.id == placement.id))
    }

    /// A placement, the one that it is relative to, and so on.
    pub(crate) fn outward_from(
        &self,
        placement: Option<Instance<'a>>,
    ) -> Result<Vec<Instance<'a>>> {
        chain(placement, |inner| self.relative_to(inner))
    }

    pub(crate) fn relative_to(&self, placement: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        Ok(self.view.target(placement, "PlacementRelTo")?)
    }

    /// A local placement within the one that it is relative to, with IFC's defaults filled in.
    pub(crate) fn local(&self, placement: &Instance<'a>) -> Result<Option<Transform>> {
        self.view.target(placement, "RelativePlacement")?.map_or(Ok(None), |axes| self.axes(&axes))
    }

    /// The coordinate system that an `IfcAxis2Placement3D` or `2D` states.
    pub(crate) fn axes(&self, axes: &Instance<'a>) -> Result<Option<Transform>> {
        let origin = self.vector(axes, "Location", "Coordinates")?;
        origin.map(|origin| self.axes_at(origin, axes)).transpose()
    }

    /// A coordinate system with the directions that `axes` states.
    pub(crate) fn axes_at(&self, origin: Vector, axes: &Instance<'a>) -> Result<Transform> {
        let direction = |name| self.vector(axes, name, "DirectionRatios");
        let z = direction("Axis")?.and_then(normalised).unwrap_or(Z);
        let y = normalised(cross(z, direction("RefDirection")?.unwrap_or(X)));
        let y = y.or_else(|| normalised(cross(z, Y))).unwrap_or(Z);
        Ok(Transform { origin, axes: [cross(y, z), y, z] })
    }

    /// The numbers of the point or direction that an attribute refers to.
    fn vector(&self, of: &Instance<'a>, attribute: &str, numbers: &str) -> Result<Option<Vector>> {
        let Some(target) = self.view.target(of, attribute)? else { return Ok(None) };
        self.numbers(&target, numbers)
    }

    /// The numbers of a point or a direction, with 0 for those that it lacks.
    pub(crate) fn numbers(&self, of: &Instance<'a>, attribute: &str) -> Result<Option<Vector>> {
        let Value::Aggregate(members) = &*self.view.base_value(of, attribute)? else {
            return Ok(None);
        };
        Ok(Some([0, 1, 2].map(|n| members.get(n).and_then(Value::as_number).unwrap_or_default())))
    }
}
