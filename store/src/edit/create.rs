//! Creating an instance.

use std::sync::Arc;

use annex_ifc::global_id;
use annex_log::event::{InstanceCreated, Operation};
use annex_schemas::descriptor::Domain;
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Layout, Role, Value, complex, packed};

use super::editor::{Editor, explicit_slot};
use super::request::Assignment;
use super::units::has_a_unit;
use crate::Result;
use crate::error::{error, fail};
use crate::schemas::{Input, Provenance, find_entity};

impl Editor<'_> {
    pub(crate) fn next_id(&self) -> Result<InstanceId> {
        let next = self.proposal.view.highest_id().0.checked_add(1).map(InstanceId);
        next.ok_or_else(|| error!(Exhausted, "{} has used up every instance id", self.model))
    }

    pub(super) fn create(
        &mut self,
        entity: &str,
        assignments: &[Assignment],
        provenance: Provenance,
    ) -> Result<InstanceId> {
        let (entity, layout) = self.instantiable(entity)?;
        let id = self.next_id()?;
        let extension = layout.entity.extension.clone();
        let parts = complex::parts(&entity).map_or(0, Iterator::count);
        let mut values = vec![Value::Aggregate(Vec::new()); parts];
        for attribute in layout.attributes.iter().filter(|attribute| attribute.home.is_none()) {
            let blank = if matches!(attribute.role, Role::Derived(_)) {
                Value::Derived
            } else {
                Value::Unset
            };
            attribute
                .slot()
                .into_iter()
                .for_each(|slot| slot.update(&mut values, |value| *value = blank.clone()));
        }

        // What the instance's own record holds goes into the one event; the rest follows it.
        let mut later = Vec::new();
        for assignment in assignments {
            if self.element_key(&layout, &assignment.attribute).is_some()
                || self.is_property(None, &layout, &assignment.attribute)?
            {
                later.push(assignment);
                continue;
            }
            let attribute = self.find(&layout, &assignment.attribute)?;
            if attribute.home != extension
                || assignment.operation != Operation::Set
                || provenance == Provenance::Caller
                    && !matches!(self.checker().underlying(&attribute.domain), Domain::String(_))
                    && has_a_unit(&assignment.value)
            {
                later.push(assignment);
                continue;
            }
            let operands = self
                .operands(id, attribute, assignment, &Value::Unset, provenance)
                .map_err(|error| {
                    error.context(format!(
                        "cannot write {} of the new {}",
                        attribute.label, layout.entity.name
                    ))
                })?;
            if let Some(value) = operands.and_then(|mut it| it.pop()) {
                explicit_slot(attribute)?.update(&mut values, |it| *it = value);
            }
        }
        if let Some(attribute) = layout
            .global_id()
            .filter(|attribute| global_id::is_held_by(attribute) || !attribute.optional)
            && explicit_slot(attribute)?.read(&values).is_unset()
        {
            let made = global_id::generate()
                .map_err(|cause| error!(Internal, "cannot make a GlobalId: {cause}"))?;
            let made = Input::Value(Value::Text(made));
            // Another schema's GlobalId may be no string, and is then for the caller to give.
            let made =
                self.checker().attribute(attribute, &made, &Value::Unset).unwrap_or_default();
            explicit_slot(attribute)?.update(&mut values, |value| *value = made);
        }

        self.open_links(&values)?;
        self.proposal.emit(InstanceCreated {
            extension,
            id,
            entity,
            values: packed::pack(id, &values),
        })?;
        if provenance == Provenance::Caller && annex_ifc::is_ifc(self.proposal.view.dictionary()) {
            self.with_elements(|editor| editor.complete(id, jiff::Timestamp::now().as_second()))?;
        }
        for assignment in later {
            match provenance {
                Provenance::Caller => self.assign(id, assignment)?,
                Provenance::Model => self.assign_attribute(id, assignment, provenance)?,
            }
        }
        Ok(id)
    }

    /// The name under which new instances of an entity are kept, and their layout.
    fn instantiable(&self, name: &str) -> Result<(String, Arc<Layout>)> {
        let view = &self.proposal.view;
        let dictionary = self.proposal.view.dictionary();
        let find = |name: &str| find_entity(self.state, view, self.model, name.trim());
        if name.contains('+') {
            let leaves = name.split('+').map(find).collect::<Result<Vec<_>>>()?;
            if let Some(added) = leaves.iter().find(|entity| entity.extension.is_some()) {
                fail!(
                    Invalid,
                    "{added} belongs to an extension, so it cannot be part of a complex instance"
                );
            }
            let lineage =
                dictionary.base().lineage(leaves.iter().map(|entity| entity.name.as_str()));
            let mut parts: Vec<_> =
                lineage.iter().map(|entity| entity.name.to_ascii_uppercase()).collect();
            parts.sort();
            let entity = complex::name(parts.iter().map(String::as_str));
            let layout = dictionary.layout(None, &entity);
            return Ok((entity, layout));
        }
        let entity = find(name)?;
        let stored = entity.name.to_ascii_uppercase();
        let layout = dictionary.layout(entity.extension.as_deref(), &stored);
        if layout.is_abstract && entity.extension.is_some() {
            fail!(
                Invalid,
                "{entity} only adds attributes to a base entity; set them on an instance of that"
            );
        }
        if layout.is_abstract {
            let entities = dictionary.base().descriptor().entities.iter();
            let is_below =
                |name| dictionary.base().lineage([name]).iter().any(|it| it.name == entity.name);
            let subtypes = entities
                .filter(|entity| !entity.is_abstract)
                .map(|entity| entity.name.as_str())
                .filter(|it| is_below(*it));
            let subtypes = some_of(subtypes, 8);
            fail!(Invalid, "{entity} is abstract; create one of its subtypes: {subtypes}");
        }
        Ok((stored, layout))
    }
}
