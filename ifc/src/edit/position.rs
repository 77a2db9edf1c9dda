//! Moving an element, and keeping one where it is while what it is placed in changes.

use annex_schemas::descriptor::Domain;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashSet;

use super::{ElementEditor, IfcWriter};
use crate::error::refuse;
use crate::placement::{Transform, Vector, reals, tidy};
use crate::{Ifc, Relationship, Result};

fn is_flat(axes: &Instance<'_>) -> bool {
    axes.layout.is_a(None, "IfcAxis2Placement2D")
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Moves an element along one of the project's axes, so that its origin has this coordinate.
    /// What is placed relative to it, such as its openings, moves with it.
    pub fn set_coordinate(
        &mut self,
        id: InstanceId,
        axis: usize,
        coordinate: f64,
    ) -> Result<(), W::Error> {
        let placement = self.own_placement(id)?;
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        let placement = view.find(placement)?;
        let outer = ifc.absolute(ifc.relative_to(&placement)?)?;
        let axes = view
            .target(&placement, "RelativePlacement")?
            .filter(|_| placement.layout.is_a(None, "IfcLocalPlacement"));
        let (Some(outer), Some(axes), Some(local)) = (outer, axes, ifc.local(&placement)?) else {
            refuse!(
                "{} is not placed by local placements alone, so it has no x, y and z",
                element.mention()
            );
        };
        let mut step: Vector = [0.0; 3];
        step[axis] = coordinate - outer.apply(&local).origin[axis];
        if tidy(step[axis]) == 0.0 {
            return Ok(());
        }
        let local_step = outer.turn_back(step);
        let origin = [0, 1, 2].map(|n| local.origin[n] + local_step[n]);
        if is_flat(&axes) && tidy(origin[2]) != 0.0 || origin.iter().any(|part| !part.is_finite()) {
            refuse!("the placement of {} cannot hold that position", element.mention());
        }
        let coordinates = reals(&origin[..if is_flat(&axes) { 2 } else { 3 }]);
        let point = self.create("IfcCartesianPoint", &[("Coordinates", coordinates)], id)?;
        let moved = self.copy(axes.id, &[("Location", Value::Reference(point))])?;
        self.replace(placement.id, "RelativePlacement", Value::Reference(moved))?;

        if let Some(elevation) =
            view.base_value(&element, "Elevation")?.as_number().filter(|_| axis == 2)
        {
            self.writer.set(id, "Elevation", Value::Real(tidy(elevation + step[2])))?;
        }
        if let Some(opening) = ifc.first_related(id, Relationship::FilledOpening)? {
            self.notes.push(format!(
                "{} moves alone; to move its opening too, move {} instead",
                element.mention(),
                opening.mention()
            ));
        }
        Ok(())
    }

    /// An element's placement, which is made if it has none, and copied if other elements share it.
    fn own_placement(&mut self, id: InstanceId) -> Result<InstanceId, W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        if element.layout.base_attribute("ObjectPlacement").is_none() {
            refuse!("{} has no position", element.mention());
        }
        let own = match view.target(&element, "ObjectPlacement")? {
            Some(placement) if ifc.placed_by(placement.id)? == [id] => return Ok(placement.id),
            Some(shared) => {
                let own = self.copy(shared.id, &[])?;
                // What belongs to it follows it, and not those that it shared the placement with.
                let kinds = [Relationship::Host, Relationship::Container, Relationship::Whole];
                let belonging = kinds
                    .into_iter()
                    .map(|kind| ifc.subjects(id, kind))
                    .collect::<Result<Vec<_>>>()?;
                for belonging in belonging.concat() {
                    let Some(inner) = view.target(&belonging, "ObjectPlacement")? else { continue };
                    if ifc.relative_to(&inner)?.is_some_and(|outer| outer.id == shared.id) {
                        self.writer.set(inner.id, "PlacementRelTo", Value::Reference(own))?;
                    }
                }
                own
            }
            None => {
                let outer = ifc
                    .parent(&element)?
                    .map(|parent| view.target(&parent, "ObjectPlacement"))
                    .transpose()?
                    .flatten();
                let axes = self.create_axes(&Transform::IDENTITY, id)?;
                let outer = outer.map_or(Value::Unset, |other| Value::Reference(other.id));
                self.create(
                    "IfcLocalPlacement",
                    &[("PlacementRelTo", outer), ("RelativePlacement", axes)],
                    id,
                )?
            }
        };
        self.writer.set(id, "ObjectPlacement", Value::Reference(own))?;
        Ok(own)
    }

    fn create_axes(
        &mut self,
        transform: &Transform,
        beside: InstanceId,
    ) -> Result<Value, W::Error> {
        let point =
            self.create("IfcCartesianPoint", &[("Coordinates", reals(&transform.origin))], beside)?;
        let mut values = vec![("Location", Value::Reference(point))];
        let [x, _, z] = transform.axes.map(|axis| reals(&axis));
        if [&x, &z] != [&reals(&[1.0, 0.0, 0.0]), &reals(&[0.0, 0.0, 1.0])] {
            for (name, ratios) in [("Axis", z), ("RefDirection", x)] {
                values.push((
                    name,
                    Value::Reference(self.create(
                        "IfcDirection",
                        &[("DirectionRatios", ratios)],
                        beside,
                    )?),
                ));
            }
        }
        self.create("IfcAxis2Placement3D", &values, beside).map(Value::Reference)
    }

    /// Makes a local placement relative to another, or to none, without moving it. It stays as it
    /// is if either has no known position.
    fn rebase(&mut self, placement: InstanceId, outer: Option<InstanceId>) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let placement = view.find(placement)?;
        let outer = view.existing(outer)?.pop();
        let would_circle =
            ifc.outward_from(outer.clone())?.iter().any(|other| other.id == placement.id);
        let outer_axes = outer
            .as_ref()
            .map(|other| view.target(other, "RelativePlacement"))
            .transpose()?
            .flatten();
        let is_possible = placement.layout.is_a(None, "IfcLocalPlacement")
            && !would_circle
            && !outer_axes.is_some_and(|other| is_flat(&other));
        let (true, Some(inner), Some(frame)) =
            (is_possible, ifc.absolute(Some(placement.clone()))?, ifc.absolute(outer.clone())?)
        else {
            return Ok(());
        };
        let axes = self.create_axes(&frame.undo(&inner), placement.id)?;
        self.replace(placement.id, "RelativePlacement", axes)?;
        self.replace(
            placement.id,
            "PlacementRelTo",
            outer.map_or(Value::Unset, |other| Value::Reference(other.id)),
        )
    }

    /// Has an element that was placed relative to its old container follow its new one from now on.
    pub(super) fn follow_container(
        &mut self,
        id: InstanceId,
        old: Option<InstanceId>,
        new: InstanceId,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let placement_of =
            |id| -> Result<_> { Ok(view.target(&view.find(id)?, "ObjectPlacement")?) };
        let (Some(own), Some(old), Some(new)) =
            (placement_of(id)?, old.map(placement_of).transpose()?.flatten(), placement_of(new)?)
        else {
            return Ok(());
        };
        if ifc.relative_to(&own)?.is_some_and(|outer| outer.id == old.id) && old.id != new.id {
            let own = self.own_placement(id)?;
            self.rebase(own, Some(new.id))?;
        }
        Ok(())
    }

    /// Places each of these elements relative only to others of them, so that they can do without
    /// the rest of the model. Only a schema that allows no placement without its element needs that.
    pub fn place_among_themselves(
        &mut self,
        elements: &HashSet<InstanceId>,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let layout = view.dictionary().layout(None, "IfcLocalPlacement");
        let needs_its_element = layout.attribute("PlacesObject").is_ok_and(
            |placed| !matches!(&placed.domain, Domain::Aggregate(of) if of.lower == Some(0)),
        );
        let mut in_order: Vec<_> = elements.iter().copied().filter(|_| needs_its_element).collect();
        in_order.sort_unstable();
        let mut own = Vec::new();
        for element in view.existing(in_order)? {
            own.extend(view.target(&element, "ObjectPlacement")?);
        }
        let staying: HashSet<_> = own.iter().map(|placement| placement.id).collect();
        for placement in own {
            let outward = ifc.outward_from(ifc.relative_to(&placement)?)?;
            if outward.first().is_some_and(|outer| !staying.contains(&outer.id)) {
                let nearest = outward.iter().map(|outer| outer.id).find(|id| staying.contains(id));
                self.rebase(placement.id, nearest)?;
            }
        }
        Ok(())
    }

    /// Makes whatever is placed relative to elements that are about to go relative to the nearest
    /// placement that stays.
    pub(super) fn keep_dependents_in_place(
        &mut self,
        going: &[InstanceId],
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let is_going = |placement: &Instance<'_>| -> Result<bool> {
            let products = ifc.placed_by(placement.id)?;
            Ok(!products.is_empty() && products.iter().all(|product| going.contains(product)))
        };
        for element in view.existing(going.iter().copied())? {
            let Some(own) = view.target(&element, "ObjectPlacement")? else { continue };
            if !is_going(&own)? {
                continue;
            }
            let mut staying = None;
            for outer in ifc.outward_from(Some(own.clone()))? {
                if !is_going(&outer)? {
                    staying = Some(outer.id);
                    break;
                }
            }
            for inner in ifc.placed_in(own.id)? {
                if !is_going(&inner)? {
                    self.rebase(inner.id, staying)?;
                }
            }
        }
        Ok(())
    }
}
