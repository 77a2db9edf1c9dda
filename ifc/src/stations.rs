//! Placements along an alignment.
//!
//! Only a geometry kernel can say where a station lies. A railway has thousands on one curve, so they are
//! gathered here to be asked for together. What follows from the answer is then worked out here too.

use std::collections::BTreeMap;

use annex_schemas::InstanceId;
use annex_snapshot::Instance;

use crate::placement::{Transform, Vector, cross, normalised};
use crate::{Ifc, Result};

/// A linear placement, and how far along its curve it lies, as seen from above.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub(crate) placement: InstanceId,
    /// In the project's unit of length.
    pub distance: f64,
    /// Whether it follows a track's cant, which the curve that is asked about leaves out.
    pub(crate) has_cant: bool,
}

impl<'a> Ifc<'a> {
    /// The stations on each gradient curve, other than those whose file has worked out where they are.
    pub fn stations(&self) -> Result<BTreeMap<InstanceId, Vec<Station>>> {
        let view = self.view;
        let mut stations = BTreeMap::<_, Vec<_>>::new();
        for id in view.all_of(&|layout| layout.is_a(None, "IfcLinearPlacement"))? {
            let placement = view.find(id)?;
            let Some((_, point)) = self.axes_along(&placement)? else { continue };
            let Some(basis) = view.target(&point, "BasisCurve")? else { continue };
            let has_cant = basis.layout.is_a(None, "IfcSegmentedReferenceCurve");
            let curve = if has_cant { view.target(&basis, "BaseCurve")? } else { Some(basis) };
            if let Some(curve) = curve.filter(|curve| curve.layout.is_a(None, "IfcGradientCurve"))
                && let Some(distance) =
                    view.base_value(&point, "DistanceAlong")?.untyped().as_number()
                && view.target(&placement, "CartesianPosition")?.is_none()
            {
                stations.entry(curve.id).or_default().push(Station {
                    placement: id,
                    distance,
                    has_cant,
                });
            }
        }
        Ok(stations)
    }

    /// A station's placement within the one that it is relative to, from its curve's point and tangent.
    pub(crate) fn local_at(
        &self,
        station: &Station,
        [origin, tangent]: [Vector; 2],
    ) -> Result<Option<Transform>> {
        let Some((axes, point)) = self.axes_along(&self.view.find(station.placement)?)? else {
            return Ok(None);
        };
        let (Some(ahead), Some(left)) =
            (normalised(tangent), normalised(cross([0.0, 0.0, 1.0], tangent)))
        else {
            return Ok(None);
        };
        let mut offset = [0.0; 3];
        for (length, name) in
            offset.iter_mut().zip(["OffsetLongitudinal", "OffsetLateral", "OffsetVertical"])
        {
            *length = self.view.base_value(&point, name)?.as_number().unwrap_or(0.0);
        }
        let on_curve = Transform { origin, axes: [ahead, left, cross(ahead, left)] };
        Ok(Some(on_curve.apply(&self.axes_at(offset, &axes)?)))
    }

    /// The axes of a linear placement, and their point.
    fn axes_along(&self, placement: &Instance<'a>) -> Result<Option<(Instance<'a>, Instance<'a>)>> {
        let Some(axes) = self.view.target(placement, "RelativePlacement")? else { return Ok(None) };
        Ok(self.view.target(&axes, "Location")?.map(|point| (axes, point)))
    }
}
