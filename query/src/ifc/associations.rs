//! Materials and classifications, which an occurrence takes from its type unless it has its own.

use annex_schemas::InstanceId;
use annex_snapshot::Instance;

use super::structure::chain;
use crate::lens::base_attribute;
use crate::ties::Relation;
use crate::{Lens, Result};

impl<'a> Lens<'a> {
    /// The material, or the set or list of them, without any usage that places a set.
    pub(crate) fn material(&self, instance: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        let mut materials = self.tied(instance.id, Relation::MadeOf)?;
        if materials.is_empty()
            && let Some(definition) = self.definition(instance)?
        {
            materials = self.tied(definition.instance.id, Relation::MadeOf)?;
        }
        let Some(material) = materials.into_iter().next() else { return Ok(None) };
        let used = self.held_in(&material, &["ForLayerSet", "ForProfileSet"])?;
        Ok(used.map_or(Some(material), |mut it| it.pop()))
    }

    /// The layers, profiles or constituents of a set of materials, if it is one.
    pub(crate) fn material_items(&self, set: &Instance<'a>) -> Result<Option<Vec<Instance<'a>>>> {
        self.held_in(
            set,
            &["MaterialLayers", "MaterialProfiles", "MaterialConstituents", "Materials"],
        )
    }

    /// The plain materials, one for each layer, profile or constituent.
    pub(crate) fn materials(&self, instance: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let Some(material) = self.material(instance)? else { return Ok(Vec::new()) };
        let mut materials = Vec::new();
        for item in self.material_items(&material)?.unwrap_or_else(|| vec![material]) {
            materials.extend(self.held_in(&item, &["Material"])?.unwrap_or_else(|| vec![item]));
        }
        Ok(materials)
    }

    /// The instance's references, and its type's into the systems for which it has none.
    pub(crate) fn classifications(&self, instance: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let mut references = self.tied(instance.id, Relation::Classified)?;
        if let Some(definition) = self.definition(instance)? {
            let systems: Vec<_> =
                references.iter().map(|it| self.system(it)).collect::<Result<_>>()?;
            for inherited in self.tied(definition.instance.id, Relation::Classified)? {
                if !systems.contains(&self.system(&inherited)?) {
                    references.push(inherited);
                }
            }
        }
        references.sort_by_key(|it| it.id);
        references.dedup_by_key(|it| it.id);
        Ok(references)
    }

    fn system(&self, reference: &Instance<'a>) -> Result<Option<InstanceId>> {
        let sources = chain(Some(reference.clone()), |it| self.target(it, "ReferencedSource"))?;
        Ok(sources.last().filter(|it| it.layout.is_a(None, "IfcClassification")).map(|it| it.id))
    }

    /// What an instance holds in whichever of these attributes it has.
    fn held_in(&self, of: &Instance<'a>, names: &[&str]) -> Result<Option<Vec<Instance<'a>>>> {
        let name = names.iter().find(|it| base_attribute(&of.layout, it).is_some());
        name.map(|name| self.targets(of, name)).transpose()
    }
}
