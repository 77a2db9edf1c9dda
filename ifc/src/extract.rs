//! Cutting some elements out of a model, so that they make a valid file by themselves.
//!
//! This goes in two steps. The first decides on the elements: those asked for, their parts and
//! openings, their types, and all that is above them. The second collects the instances that spell
//! those elements. Following references finds most. The rest refer *to* what is kept, as a style does
//! to a solid and a relationship to its elements, and may bring more with them, so the two take turns
//! until nothing is added. No relationship ever brings another element.

use annex_schemas::{InstanceId, Layout, Record, Value};
use annex_snapshot::Instance;
use foldhash::{HashMap, HashSet};

use crate::facts::InstanceKind;
use crate::{Ifc, Relationship, Result, entity};

/// The instances of a file that holds only some of a model's elements.
#[derive(Debug, Default)]
pub struct Extract {
    /// All of them.
    pub ids: HashSet<InstanceId>,
    /// Those that are written otherwise than the model has them, without what they say of the rest.
    pub trimmed: HashMap<InstanceId, Record>,
}

impl<'a> Ifc<'a> {
    /// These elements, with all the others that a file of them needs.
    pub fn elements_with(&self, chosen: &[InstanceId]) -> Result<HashSet<InstanceId>> {
        let mut elements = HashSet::default();
        let project = self.project()?.map(|project| project.id);
        let mut pending = chosen.to_vec();
        while let Some(id) = pending.pop() {
            // What a storey is made of is its content, and no part of its shape.
            if elements.insert(id)
                && !entity::is_spatial(&self.view.find(id)?.layout)
                && Some(id) != project
            {
                for kind in [Relationship::Whole, Relationship::Nest] {
                    pending.extend(self.subjects(id, kind)?.iter().map(|part| part.id));
                }
            }
        }

        let mut pending: Vec<_> = elements.drain().chain(project).collect();
        while let Some(id) = pending.pop() {
            if !elements.insert(id) {
                continue;
            }
            let element = self.view.find(id)?;
            pending.extend(self.with_features(id)?);
            pending.extend(self.parent(&element)?.map(|parent| parent.id));
            pending.extend(self.grids_under(&element)?);
            if entity::needs_members(&element.layout)
                && !self
                    .subjects(id, Relationship::Group)?
                    .iter()
                    .any(|member| chosen.contains(&member.id))
            {
                pending
                    .extend(self.subjects(id, Relationship::Group)?.iter().map(|member| member.id));
            }
            // A part may be contained in a storey as well as belong to its whole, and so may an opening.
            for kind in [Relationship::Type, Relationship::Whole, Relationship::Host] {
                pending.extend(self.related(id, kind)?.iter().map(|other| other.id));
            }
        }
        Ok(elements)
    }

    /// The grids on whose axes an element is placed.
    pub(crate) fn grids_under(&self, element: &Instance<'a>) -> Result<Vec<InstanceId>> {
        let mut grids = Vec::new();
        for placement in self.outward_from(self.view.target(element, "ObjectPlacement")?)? {
            for end in ["PlacementLocation", "PlacementRefDirection"] {
                let Some(crossing) = self.view.target(&placement, end)? else { continue };
                for axis in self.view.targets(&crossing, "IntersectingAxes")? {
                    let users = self.surroundings(axis.id)?.users;
                    grids.extend(
                        users
                            .iter()
                            .filter(|user| entity::is_element(&user.layout))
                            .map(|grid| grid.id),
                    );
                }
            }
        }
        Ok(grids)
    }

    /// The instances that spell what [`Ifc::elements_with`] gave.
    pub fn extract(&self, elements: &HashSet<InstanceId>) -> Result<Extract> {
        let mut extract = Extract::default();
        for element in elements {
            self.take_with_references(*element, &mut extract.ids)?;
        }

        let mut waiting = self.view.existing(self.view.all_of(&points_back)?)?;
        let mut taken = Vec::new();
        loop {
            let count = taken.len();
            for statement in std::mem::take(&mut waiting) {
                let Some(needed) = self.needs_of(&statement, &extract.ids)? else {
                    waiting.push(statement);
                    continue;
                };
                extract.ids.insert(statement.id);
                for id in needed {
                    self.take_with_references(id, &mut extract.ids)?;
                }
                taken.push(statement);
            }
            if taken.len() == count {
                break;
            }
        }

        for statement in taken {
            let mut record = statement.record.to_record()?;
            if record.referenced_ids().iter().any(|id| !extract.ids.contains(id)) {
                for value in &mut record.values {
                    value.renumber(&mut |id| extract.ids.contains(&id).then_some(id));
                }
                extract.trimmed.insert(statement.id, record);
            }
        }
        Ok(extract)
    }

    fn take_with_references(
        &self,
        first: InstanceId,
        kept: &mut HashSet<InstanceId>,
    ) -> Result<()> {
        let mut pending = vec![first];
        while let Some(id) = pending.pop() {
            if !kept.contains(&id)
                && let Some(stored) = self.view.record(None, id)?
            {
                kept.insert(id);
                for value in stored.values()?.iter() {
                    value.for_each_reference(&mut |target| pending.push(target));
                }
            }
        }
        Ok(())
    }

    /// What a style or a relationship refers to besides its subjects. `None` if it has nothing to say of
    /// what is kept, or could not say it without another element.
    fn needs_of(
        &self,
        statement: &Instance<'a>,
        kept: &HashSet<InstanceId>,
    ) -> Result<Option<Vec<InstanceId>>> {
        let kind = self.kind_of_layout(&statement.layout);
        if let Some(slot) = kind.subject_slot()
            && !statement.record.references(slot)?.iter().any(|id| kept.contains(id))
        {
            return Ok(None);
        }
        let mut values = statement.record.values()?.into_owned();
        if let Some(slot) = kind.subject_slot() {
            slot.update(&mut values, std::mem::take);
        }
        let mut needed = Vec::new();
        for other in self.view.existing(values.iter().flat_map(Value::referenced_ids))? {
            match *self.kind_of_layout(&other.layout) {
                InstanceKind::Element if !kept.contains(&other.id) => return Ok(None),
                // A space boundary names its counterpart, which is kept or not for its own reasons.
                InstanceKind::Connection => {}
                _ => needed.push(other.id),
            }
        }
        Ok(Some(needed))
    }
}

/// Whether instances with this layout belong to those that they refer to.
fn points_back(layout: &Layout) -> bool {
    layout.entity.extension.is_none()
        && matches!(
            InstanceKind::of(layout),
            InstanceKind::About(_) | InstanceKind::Relationship(_) | InstanceKind::Connection
        )
}
