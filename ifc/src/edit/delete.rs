//! Deleting an element with all that existed only for it.

use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Layout};
use annex_snapshot::Instance;

use super::sweep::Sweep;
use super::{ElementEditor, IfcWriter, required_usage};
use crate::Relationship::{self, Container, FilledOpening, Host, Nest, Surface, Type, Whole};
use crate::error::refuse;
use crate::{Ifc, Result, entity};

/// Besides elements, what people delete as a thing in itself.
const THINGS: [&str; 12] = [
    "IfcDocumentInformation",
    "IfcExternalReference",
    "IfcExternalInformation",
    "IfcClassification",
    "IfcPropertySetDefinition",
    "IfcMaterial",
    "IfcMaterialLayerSet",
    "IfcMaterialList",
    "IfcMaterialDefinition",
    "IfcRelationship",
    "IfcApproval",
    "IfcConstraint",
];

/// How many instances a note names.
const NAMED: usize = 5;

impl<'a> Ifc<'a> {
    /// An element with its openings, projections and ports, or a document with the references into it.
    /// These mean nothing without it.
    pub(crate) fn with_features(&self, id: InstanceId) -> Result<Vec<InstanceId>> {
        let mut all = vec![id];
        let mut next = 0;
        while let Some(&owner) = all.get(next) {
            let mut features =
                [self.subjects(owner, Host)?, self.subjects(owner, Surface)?].concat();
            features.extend(
                self.subjects(owner, Nest)?
                    .into_iter()
                    .filter(|nested| nested.layout.is_a(None, "IfcPort")),
            );
            features.extend(self.view.targets(&self.view.find(owner)?, "DocumentReferences")?);
            for referrer in self.view.referrers(owner)? {
                if referrer.instance.layout.is_a(None, "IfcExternalReference") {
                    features.push(referrer.instance.clone());
                }
                for (entity, feature) in [
                    ("IfcRelProjectsElement", "RelatedFeatureElement"),
                    ("IfcRelConnectsPortToElement", "RelatingPort"),
                ] {
                    if referrer.instance.layout.is_a(None, entity) {
                        features.extend(self.view.target(&referrer.instance, feature)?);
                    }
                }
            }
            for feature in features {
                if !all.contains(&feature.id) {
                    all.push(feature.id);
                }
            }
            next += 1;
        }
        Ok(all)
    }

    /// Refuses to delete what other elements cannot do without.
    fn check_nothing_needs(
        &self,
        element: &Instance<'a>,
        going: &BTreeSet<InstanceId>,
    ) -> Result<()> {
        let mut needing = Vec::new();
        for relationship in self
            .view
            .existing(going.iter().copied())?
            .iter()
            .filter(|other| Relationship::Material.is_stated_by(&other.layout))
        {
            needing.extend(self.view.targets(relationship, "RelatedObjects")?.into_iter().filter(
                |user| !going.contains(&user.id) && required_usage(&user.layout).is_some(),
            ));
        }
        if !needing.is_empty() {
            refuse!(
                "these cannot be without {}; give them another material first: {}",
                self.label(element)?,
                self.labels(&needing)?
            );
        }
        for axes in ["UAxes", "VAxes", "WAxes"] {
            for axis in
                self.view.targets(element, axes)?.iter().filter(|axis| !going.contains(&axis.id))
            {
                needing.extend(
                    self.surroundings(axis.id)?
                        .users
                        .into_iter()
                        .filter(|user| !going.contains(&user.id)),
                );
            }
        }
        needing.dedup_by_key(|user| user.id);
        if !needing.is_empty() {
            refuse!(
                "elements are placed on {}, and would lose their positions; its axes are used by {}",
                self.label(element)?,
                self.labels(&needing)?
            );
        }
        Ok(())
    }

    fn labels(&self, instances: &[Instance<'a>]) -> Result<String> {
        let labels = instances.iter().map(|instance| self.label(instance));
        Ok(some_of(labels.collect::<Result<Vec<_>>>()?, NAMED))
    }
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Whether [`ElementEditor::delete`] is meant for the instances with this layout. Any other is
    /// a detail of the file, and whoever deletes one is editing at that level.
    pub fn deletes(layout: &Layout) -> bool {
        layout.entity.extension.is_none()
            && (entity::is_element(layout) || entity::is_any(layout, &THINGS))
    }

    /// Deletes an element, its openings and ports, and all that only they used. What it held moves
    /// up to what held it, and what was placed relative to it stays where it is.
    pub fn delete(&mut self, id: InstanceId) -> Result<(), W::Error> {
        let elements = Ifc::new(self.writer.view()).with_features(id)?;
        self.rehome_contents(id, &elements)?;
        self.keep_dependents_in_place(&elements)?;

        let view = self.now();
        let ifc = Ifc::new(&view);
        let mut sweep = Sweep::new(&view);
        elements.iter().try_for_each(|element| sweep.take(*element))?;
        ifc.check_nothing_needs(&view.find(id)?, &sweep.going)?;
        let label = ifc.label(&view.find(id)?)?;
        let mut by_entity = BTreeMap::<_, usize>::new();
        for other in
            view.existing(sweep.going.iter().copied().filter(|other| !elements.contains(other)))?
        {
            *by_entity.entry(other.layout.entity.name.clone()).or_default() += 1;
        }
        let features = view.existing(elements[1..].iter().copied())?;
        let counts = by_entity.iter().map(|(entity, count)| format!("{count} {entity}"));
        let went =
            [ifc.labels(&features)?, some_of(counts, 12)].into_iter().filter(|it| !it.is_empty());
        let went = went.collect::<Vec<_>>().join("; ");
        if !went.is_empty() {
            self.notes.push(format!("with {label} go {went}"));
        }
        for (kind, outcome) in [(FilledOpening, "fill no opening"), (Type, "have no type")] {
            let mut left = Vec::new();
            for element in &elements {
                left.extend(ifc.subjects(*element, kind)?);
            }
            if !left.is_empty() {
                self.notes.push(format!("these stay, and {outcome} now: {}", ifc.labels(&left)?));
            }
        }
        self.delete_all(&sweep.going)
    }

    /// Gives what an element holds to whatever holds the element: a room's furniture to the storey,
    /// and a stair's flights to the stair's container.
    fn rehome_contents(&mut self, id: InstanceId, going: &[InstanceId]) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        let whole = ifc.first_related(id, Whole)?;
        let container = ifc.container(&element)?;
        let outer_space =
            whole.clone().filter(|whole| entity::is_spatial(&whole.layout)).or(container.clone());
        let mut moved = BTreeMap::<Option<(Relationship, InstanceId)>, Vec<_>>::new();
        for kind in [Container, Whole, Nest] {
            for content in
                ifc.subjects(id, kind)?.into_iter().filter(|content| !going.contains(&content.id))
            {
                let is_product = content.layout.is_a(None, "IfcProduct");
                let has_other_home =
                    kind != Container && ifc.first_related(content.id, Container)?.is_some();
                let home = match (kind, &whole) {
                    _ if has_other_home => continue,
                    (Container, _) => outer_space.as_ref().map(|space| (Container, space.id)),
                    (Whole, Some(whole)) => Some((Whole, whole.id)),
                    _ if is_product && !entity::is_spatial(&content.layout) => {
                        container.as_ref().map(|space| (Container, space.id))
                    }
                    _ => None,
                };
                moved
                    .entry(home.filter(|(_, home)| *home != content.id))
                    .or_default()
                    .push(content);
            }
        }
        let label = ifc.label(&element)?;
        for (home, contents) in moved {
            let names = ifc.labels(&contents)?;
            let Some((kind, home)) = home else {
                self.notes.push(format!("what {label} held stays, and is now in nothing: {names}"));
                continue;
            };
            let ids: BTreeSet<_> = contents.iter().map(|content| content.id).collect();
            self.join_all(&Vec::from_iter(ids), kind, home)?;
            self.notes.push(format!(
                "what {label} held is now in {}: {names}",
                ifc.label(&view.find(home)?)?
            ));
        }
        Ok(())
    }
}
