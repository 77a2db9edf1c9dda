//! The facts that only the project has: its units, its contexts, and where on earth it lies.

use std::collections::BTreeMap;

use annex_schemas::Value;
use annex_snapshot::Instance;

use super::{Content, Fact, FactReader, Heading, fields_of};
use crate::Result;
use crate::placement::Transform;

impl<'a> FactReader<'a> {
    /// The contexts that the project lists.
    pub(super) fn contexts(&self) -> Result<Vec<Instance<'a>>> {
        let contexts = self
            .ifc
            .project()?
            .map(|project| self.view.targets(&project, "RepresentationContexts"));
        Ok(contexts.transpose()?.unwrap_or_default())
    }

    pub(super) fn add_project_facts(&self, facts: &mut BTreeMap<Heading, Fact>) -> Result<()> {
        for kind in self.ifc.assigned_kinds()? {
            let Some(units) = self.ifc.units_of_kind(&kind)? else { continue };
            let unit = units.project;
            let content =
                Content::List(vec![Content::exact(unit.symbol()), Content::Real(unit.to_si(1.0))]);
            facts.insert(
                Heading::Unit(format!("{} unit", kind.to_lowercase())),
                Fact::new(content, Value::Text(unit.symbol().to_owned())),
            );
        }

        let mut purposes = Vec::new();
        for context in self.contexts()? {
            let purpose = self.view.base_text(&context, "ContextType")?.unwrap_or_default();
            for (name, fact) in self.georeference(&context)? {
                // The model's context comes first, and a plan's usually repeats it.
                let name = if facts.contains_key(&Heading::Georeference(name.clone())) {
                    format!("{purpose}.{name}")
                } else {
                    name
                };
                facts.insert(Heading::Georeference(name), fact);
            }
            purposes.push(purpose);
        }
        purposes.sort_unstable();
        let shown = Value::Aggregate(purposes.iter().cloned().map(Value::Text).collect());
        facts.insert(Heading::Contexts, Fact::new(Content::exact(purposes), shown));
        Ok(())
    }

    fn georeference(&self, context: &Instance<'a>) -> Result<Vec<(String, Fact)>> {
        let mut facts = Vec::new();
        let numbers =
            |parts: &[f64]| Value::Aggregate(parts.iter().copied().map(Value::Real).collect());
        if let Some(axes) = self.view.target(context, "WorldCoordinateSystem")?
            && let Some(world) = self.ifc.axes(&axes)?
        {
            facts.push((
                "WorldCoordinateSystem".to_owned(),
                Fact::new(self.transform(&world)?, numbers(&world.origin)),
            ));
            let stated = self
                .view
                .target(context, "TrueNorth")?
                .map(|north| self.ifc.numbers(&north, "DirectionRatios"));
            let north = stated.transpose()?.flatten().unwrap_or(Transform::IDENTITY.axes[1]);
            facts.push((
                "TrueNorth".to_owned(),
                Fact::new(Content::direction(north), numbers(&north[..2])),
            ));
        }
        for operation in self.ifc.surroundings(context.id)?.abouts {
            let system = self.view.target(&operation, "TargetCRS")?;
            for instance in std::iter::once(operation).chain(system) {
                for field in fields_of(&instance)?.into_iter().filter(|field| {
                    (!field.value.is_unset() || field.is("Scale"))
                        && !field.is("SourceCRS")
                        && !field.is("TargetCRS")
                }) {
                    let content = self.field(&instance, &field)?;
                    facts.push((
                        format!("{}.{}", instance.layout.entity, field.name()),
                        Fact::new(content, field.value),
                    ));
                }
            }
        }
        Ok(facts)
    }
}
