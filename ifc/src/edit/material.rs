//! Giving an element another material.

use annex_schemas::{InstanceId, Layout, Value};
use annex_snapshot::Instance;

use super::{ElementEditor, IfcWriter, Named, Sort};
use crate::Relationship::Material;
use crate::error::refuse;
use crate::{Ifc, Result, entity};

const MATERIALS: [&str; 5] = [
    "IfcMaterial",
    "IfcMaterialLayerSet",
    "IfcMaterialProfileSet",
    "IfcMaterialConstituentSet",
    "IfcMaterialList",
];

/// How an occurrence is given a set of materials that has to be placed in it.
pub(crate) struct Usage {
    pub(crate) set: &'static str,
    pub(super) entity: &'static str,
    /// The attribute of the usage that holds the set.
    attribute: &'static str,
    /// The entities whose rules require such a usage.
    required_by: &'static [&'static str],
}

const USAGES: [Usage; 2] = [
    Usage {
        set: "IfcMaterialLayerSet",
        entity: "IfcMaterialLayerSetUsage",
        attribute: "ForLayerSet",
        required_by: &["IfcWallStandardCase", "IfcSlabStandardCase", "IfcPlateStandardCase"],
    },
    Usage {
        set: "IfcMaterialProfileSet",
        entity: "IfcMaterialProfileSetUsage",
        attribute: "ForProfileSet",
        required_by: &["IfcBeamStandardCase", "IfcColumnStandardCase", "IfcMemberStandardCase"],
    },
];

/// The usage that the elements with this layout must have, if any.
pub(crate) fn required_usage(element: &Layout) -> Option<&'static Usage> {
    USAGES.iter().find(|usage| entity::is_any(element, usage.required_by))
}

/// Whether the elements with one layout may be made of the materials with another.
pub(super) fn may_have(element: &Layout, material: Option<&Layout>) -> bool {
    required_usage(element)
        .is_none_or(|usage| material.is_some_and(|material| material.is_a(None, usage.set)))
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Gives an element or a type a material or a set of them. With none, an occurrence has its
    /// type's again.
    pub fn set_material(
        &mut self,
        id: InstanceId,
        material: Option<&Named>,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        let is_one = &|layout: &Layout| entity::is_any(layout, &MATERIALS);
        let sort =
            Sort { noun: "material or set of materials", is_one, names: &["Name", "LayerSetName"] };
        let material = material.map(|named| ifc.find_named(named, &sort)).transpose()?;

        let is_solid = entity::is_any(
            &element.layout,
            &[
                "IfcElement",
                "IfcElementType",
                "IfcDoorStyle",
                "IfcWindowStyle",
                "IfcStructuralMember",
            ],
        ) && !entity::is_any(
            &element.layout,
            &["IfcFeatureElementSubtraction", "IfcVirtualElement"],
        );
        if material.is_some() && !is_solid {
            refuse!("{} cannot have a material", element.mention());
        }
        if let Some(usage) = required_usage(&element.layout)
            && !may_have(&element.layout, material.as_ref().map(|material| &*material.layout))
        {
            refuse!(
                "{} must be made of an {}; give one, or change its class first",
                element.mention(),
                usage.set
            );
        }
        let had = ifc.material(id, None)?;
        self.use_material(&element, material.as_ref())?;
        let is_shaped_by = |material: Option<Instance<'_>>| {
            material.is_some_and(|material| {
                USAGES.iter().any(|usage| material.layout.is_a(None, usage.set))
            })
        };
        if had.map(|it| it.id) != material.as_ref().map(|it| it.id)
            && is_shaped_by(material)
            && view.target(&element, "Representation")?.is_some()
        {
            self.notes.push(format!(
                "the shape of {} stays as it is, whatever size the new material has",
                element.mention()
            ));
        }
        Ok(())
    }

    /// A set of layers or profiles is placed in an occurrence as its last one was.
    pub(super) fn use_material(
        &mut self,
        element: &Instance<'_>,
        material: Option<&Instance<'_>>,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let usage = material
            .and_then(|material| USAGES.iter().find(|usage| material.layout.is_a(None, usage.set)));
        let (Some(usage), Some(set), false) = (usage, material, entity::is_type(&element.layout))
        else {
            return self.relate(element.id, Material, material.map(|material| material.id));
        };
        let old = ifc
            .first_related(element.id, Material)?
            .filter(|old| old.layout.is_a(None, usage.entity));
        let for_set = (usage.attribute, Value::Reference(set.id));
        let placed = match old {
            Some(old) if *view.base_value(&old, usage.attribute)? == for_set.1 => old.id,
            Some(old) => self.copy(old.id, &[for_set])?,
            None => {
                let across = if element.layout.is_a(None, "IfcWall") { "AXIS2" } else { "AXIS3" };
                let word = |word: &str| Value::Enumeration(word.to_owned());
                let values = [
                    for_set,
                    ("LayerSetDirection", word(across)),
                    ("DirectionSense", word("POSITIVE")),
                    ("OffsetFromReferenceLine", Value::Real(0.0)),
                ];
                self.create(usage.entity, &values, element.id)?
            }
        };
        self.relate(element.id, Material, Some(placed))
    }
}
