//! Where an element's origin lies in the project's coordinates.

use annex_schemas::Value;
use annex_snapshot::Instance;

use crate::model::chain;
use crate::{Ifc, Result};

type Vector = [f64; 3];

const X: Vector = [1.0, 0.0, 0.0];
const Y: Vector = [0.0, 1.0, 0.0];
const Z: Vector = [0.0, 0.0, 1.0];

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn unit(vector: Vector) -> Option<Vector> {
    let length = vector.iter().map(|it| it * it).sum::<f64>().sqrt();
    length.is_normal().then(|| vector.map(|it| it / length))
}

impl<'a> Ifc<'a> {
    /// Where an element's origin lies, in the project's unit of length. `None` unless local
    /// placements alone lead to it.
    pub fn origin(&self, instance: &Instance<'a>) -> Result<Option<Vector>> {
        let own = self.view.target(instance, "ObjectPlacement")?;
        let mut point = None;
        for placement in chain(own, |inner| Ok(self.view.target(inner, "PlacementRelTo")?))? {
            let Some(axes) = self.view.target(&placement, "RelativePlacement")? else {
                return Ok(None);
            };
            let Some(at) = self.vector(&axes, "Location", "Coordinates")? else { return Ok(None) };
            let direction = |name| self.vector(&axes, name, "DirectionRatios");
            let z = direction("Axis")?.and_then(unit).unwrap_or(Z);
            let y = unit(cross(z, direction("RefDirection")?.unwrap_or(X))).unwrap_or(cross(z, Y));
            let x = cross(y, z);
            let local: Vector = point.unwrap_or_default();
            let along = |n: usize| at[n] + local[0] * x[n] + local[1] * y[n] + local[2] * z[n];
            point = Some([0, 1, 2].map(along));
        }
        Ok(point.filter(|it| it.iter().all(|it| it.is_finite())))
    }

    /// The numbers of the point or direction that an attribute refers to.
    fn vector(&self, of: &Instance<'a>, attribute: &str, numbers: &str) -> Result<Option<Vector>> {
        let Some(target) = self.view.target(of, attribute)? else { return Ok(None) };
        let Value::Aggregate(members) = &*self.view.base_value(&target, numbers)? else {
            return Ok(None);
        };
        let number = |n: usize| members.get(n).and_then(Value::as_number).unwrap_or_default();
        Ok(Some([0, 1, 2].map(number)))
    }
}
