//! Putting an element into another storey or space.

use annex_schemas::InstanceId;

use super::{ElementEditor, IfcWriter, Named, Sort};
use crate::Relationship::{Container, FilledOpening, Host, Nest, Whole};
use crate::error::refuse;
use crate::model::chain;
use crate::{Ifc, Result, entity};

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// As [`ElementEditor::set_container`], for a storey. An element that is in a room of that storey
    /// stays in the room.
    pub fn set_storey(&mut self, id: InstanceId, storey: Option<&Named>) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let sort = Sort {
            noun: "storey",
            is_one: &|layout| layout.is_a(None, "IfcBuildingStorey"),
            names: &["Name", "LongName"],
        };
        let storey = storey.map(|named| ifc.find_named(named, &sort)).transpose()?.map(|it| it.id);
        if ifc.enclosing(&view.find(id)?, crate::Spatial::Storey)?.map(|it| it.id) == storey {
            return Ok(());
        }
        self.set_container(id, storey.map(Named::Instance).as_ref())
    }

    /// Puts an element into a spatial element, or into none, without moving it. A space or a
    /// storey becomes a part of the other, as IFC has it.
    pub fn set_container(
        &mut self,
        id: InstanceId,
        container: Option<&Named>,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        let sort = Sort {
            noun: "site, building, storey or space",
            is_one: &entity::is_spatial,
            names: &["Name", "LongName"],
        };
        let container = container.map(|named| ifc.find_named(named, &sort)).transpose()?;
        let is_structure = element.layout.is_a(None, "IfcSpatialStructureElement");
        let kind = if is_structure { Whole } else { Container };
        let old = ifc.first_related(id, kind)?.map(|old| old.id);
        let new = container.as_ref().map(|new| new.id);

        if !element.layout.is_a(None, "IfcProduct")
            || entity::is_any(&element.layout, &["IfcFeatureElement", "IfcPort"])
        {
            refuse!("{} cannot be contained in anything", element.mention());
        }
        if is_structure {
            let around = chain(container, |inner| ifc.first_related(inner.id, Whole))?;
            if around.is_empty() || around.iter().any(|outer| outer.id == id) {
                refuse!(
                    "{} must be a part of a spatial element that does not lie within it",
                    element.mention()
                );
            }
        } else if old.is_none()
            && let Some(whole) = ifc.first_related(id, Whole)?.or(ifc.first_related(id, Nest)?)
            && !entity::is_spatial(&whole.layout)
        {
            if ifc.container(&element)?.map(|it| it.id) == new {
                return Ok(());
            }
            refuse!(
                "{} is a part of {}, and is wherever that is; change the container of that",
                element.mention(),
                ifc.label(&whole)?
            );
        }
        for opening in ifc.subjects(id, Host)?.iter().filter(|_| old != new) {
            for filling in ifc.subjects(opening.id, FilledOpening)? {
                if ifc.container(&filling)?.map(|own| own.id) != new {
                    self.notes.push(format!(
                        "{}, which is in an opening of {id}, keeps its own container",
                        ifc.label(&filling)?
                    ));
                }
            }
        }
        self.relate(id, kind, new)?;
        new.map_or(Ok(()), |new| self.follow_container(id, old, new))
    }
}
