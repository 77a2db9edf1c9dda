//! Materials, classifications and groups. An occurrence takes the first two from its type unless it
//! has its own.

use annex_schemas::{InstanceId, Layout};
use annex_snapshot::Instance;

use crate::Relationship::{Classification, Group, Material};
use crate::model::chain;
use crate::{Ifc, Result};

/// The attributes by which people know a material.
pub const MATERIAL_NAMES: [&str; 2] = ["Name", "Category"];
/// The attributes by which people know a classification reference.
pub const CLASSIFICATION_NAMES: [&str; 3] = ["Name", "Identification", "ItemReference"];

/// The attribute that holds an instance's name, where that is not called `Name`.
pub fn name_attribute(layout: &Layout) -> Option<&'static str> {
    layout.is_a(None, "IfcMaterialLayerSet").then_some("LayerSetName")
}

/// Which of an element's groups are meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    /// All of them.
    Any,
    /// Those that serve a purpose together, such as the ventilation.
    Systems,
    /// Those that gather spaces.
    Zones,
}

impl Grouping {
    fn includes(self, group: &Layout) -> bool {
        let is = |entity| group.is_a(None, entity);
        match self {
            Self::Any => true,
            Self::Systems => is("IfcSystem") && !is("IfcZone") && !is("IfcStructuralAnalysisModel"),
            Self::Zones => is("IfcZone"),
        }
    }
}

impl<'a> Ifc<'a> {
    /// The material, or the set or list of them, without any usage that places a set.
    pub fn material(
        &self,
        of: InstanceId,
        its_type: Option<InstanceId>,
    ) -> Result<Option<Instance<'a>>> {
        let material = match (self.first_related(of, Material)?, its_type) {
            (None, Some(its_type)) => self.first_related(its_type, Material)?,
            (own, _) => own,
        };
        let Some(material) = material else { return Ok(None) };
        let used = self.held_in(&material, &["ForLayerSet", "ForProfileSet"])?;
        Ok(used.map_or(Some(material), |mut sets| sets.pop()))
    }

    /// The layers, profiles or constituents of a set of materials, if it is one.
    pub fn material_items(&self, set: &Instance<'a>) -> Result<Option<Vec<Instance<'a>>>> {
        self.held_in(
            set,
            &["MaterialLayers", "MaterialProfiles", "MaterialConstituents", "Materials"],
        )
    }

    /// The plain materials, one for each layer, profile or constituent.
    pub fn materials(
        &self,
        of: InstanceId,
        its_type: Option<InstanceId>,
    ) -> Result<Vec<Instance<'a>>> {
        let Some(material) = self.material(of, its_type)? else { return Ok(Vec::new()) };
        let mut materials = Vec::new();
        for item in self.material_items(&material)?.unwrap_or_else(|| vec![material]) {
            materials.extend(self.held_in(&item, &["Material"])?.unwrap_or_else(|| vec![item]));
        }
        Ok(materials)
    }

    /// The instance's references, and its type's into the systems for which it has none.
    pub fn classifications(
        &self,
        of: InstanceId,
        its_type: Option<InstanceId>,
    ) -> Result<Vec<Instance<'a>>> {
        let mut references = self.related(of, Classification)?;
        if let Some(its_type) = its_type {
            let systems: Vec<_> = references
                .iter()
                .map(|instance| self.classification_system(instance))
                .collect::<Result<_>>()?;
            for inherited in self.related(its_type, Classification)? {
                if !systems.contains(&self.classification_system(&inherited)?) {
                    references.push(inherited);
                }
            }
        }
        references.sort_by_key(|reference| reference.id);
        references.dedup_by_key(|reference| reference.id);
        Ok(references)
    }

    /// The code of a classification reference, which IFC2X3 keeps under another name.
    pub fn classification_code(&self, reference: &Instance<'a>) -> Result<Option<String>> {
        let code = self.view.base_text(reference, "Identification")?;
        Ok(code.or(self.view.base_text(reference, "ItemReference")?))
    }

    /// The groups that an instance is a member of.
    pub fn groups(&self, of: InstanceId, grouping: Grouping) -> Result<Vec<Instance<'a>>> {
        let mut groups = self.related(of, Group)?;
        groups.retain(|group| grouping.includes(&group.layout));
        Ok(groups)
    }

    pub(crate) fn classification_system(
        &self,
        reference: &Instance<'a>,
    ) -> Result<Option<InstanceId>> {
        let source_of = |item: &Instance<'a>| Ok(self.view.target(item, "ReferencedSource")?);
        let root = chain(Some(reference.clone()), source_of)?.pop();
        Ok(root.filter(|root| root.layout.is_a(None, "IfcClassification")).map(|root| root.id))
    }

    /// What an instance holds in whichever of these attributes it has.
    fn held_in(&self, of: &Instance<'a>, names: &[&str]) -> Result<Option<Vec<Instance<'a>>>> {
        let name = names.iter().find(|name| of.layout.base_attribute(name).is_some());
        Ok(name.map(|name| self.view.targets(of, name)).transpose()?)
    }
}
