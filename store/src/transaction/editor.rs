//! Turns the writes of a transaction into events, one after the other.

use std::sync::Arc;

use annex_log::event::{AttributeWritten, InstanceCreated, LinksOpened, Operation};
use annex_schemas::descriptor::Domain;
use annex_schemas::{Attribute, InstanceId, Layout, Role, Slot, Value, complex, packed};
use foldhash::{HashMap, HashSet};

use super::{Assignment, Checker, Input, Precondition, Write, global_id};
use crate::error::{error, excerpt, fail};
use crate::proposal::Proposal;
use crate::world::World;
use crate::{InstanceRef, Result};

/// A transaction under way.
pub(crate) struct Editor<'a> {
    world: &'a World,
    pub(super) model: &'a str,
    pub(crate) proposal: Proposal,
    labels: HashMap<String, InstanceId>,
    /// The instances deleted so far, with their entities. Nothing may refer to them at the end.
    pub(super) deleted: Vec<(InstanceId, String)>,
    /// The models that this transaction has begun to link to.
    linked: HashSet<(String, u32)>,
}

impl<'a> Editor<'a> {
    pub(crate) fn new(world: &'a World, model: &'a str, proposal: Proposal) -> Self {
        let (labels, deleted, linked) = Default::default();
        Self { world, model, proposal, labels, deleted, linked }
    }

    pub(crate) fn checker(&self) -> Checker<'_> {
        let (world, model, view) = (self.world, self.model, &self.proposal.view);
        Checker { world, view, model, labels: Some(&self.labels), is_lenient: false }
    }

    pub(crate) fn finish(self) -> Result<Proposal> {
        self.check_nothing_dangles()?;
        Ok(self.proposal)
    }

    pub(super) fn require(&self, precondition: &Precondition) -> Result<()> {
        let (checker, view) = (self.checker(), &self.proposal.view);
        let id = checker.resolve(&precondition.instance).map_err(|error| match error.kind() {
            crate::ErrorKind::NotFound => error!(Conflict, "{error}"),
            _ => error,
        })?;
        let layout = self.layout_of(id)?;
        let attribute = layout.attribute(&precondition.attribute)?;
        explicit_slot(attribute)?;
        let actual = self.current(id, attribute)?;
        let checker = Checker::for_stored_values(self.world, view, self.model);
        if checker.attribute(attribute, &precondition.equals, &actual)? != *actual {
            let (actual, expected) = (Input::Value(actual.into_owned()), &precondition.equals);
            fail!(Conflict, "{} of {id} is {actual}, not {expected}", attribute.label);
        }
        Ok(())
    }

    pub(crate) fn write(&mut self, write: &Write) -> Result<()> {
        match write {
            Write::Create { entity, label, assignments } => {
                let id = self.create(entity, assignments)?;
                if let Some(label) = label
                    && self.labels.insert(label.clone(), id).is_some()
                {
                    fail!(Invalid, "the label {} is used twice", InstanceRef::Label(label.clone()));
                }
                Ok(())
            }
            Write::Update { instance, assignments } => {
                let id = self.checker().resolve(instance)?;
                assignments.iter().try_for_each(|assignment| self.assign(id, assignment))
            }
            Write::Delete { instance, unlink } => {
                self.delete(self.checker().resolve(instance)?, *unlink)
            }
        }
    }

    pub(crate) fn layout_of(&self, id: InstanceId) -> Result<Arc<Layout>> {
        let instance = self.proposal.view.instance(id)?;
        Ok(instance.ok_or_else(|| error!(NotFound, "{} has no instance {id}", self.model))?.layout)
    }

    pub(crate) fn current(
        &self,
        id: InstanceId,
        attribute: &Attribute,
    ) -> Result<std::borrow::Cow<'_, Value>> {
        let view = &self.proposal.view;
        let value = view.instance(id)?.map(|it| view.value(&it, attribute)).transpose()?;
        Ok(value.unwrap_or_default())
    }

    fn assign(&mut self, id: InstanceId, assignment: &Assignment) -> Result<()> {
        let layout = self.layout_of(id)?;
        let attribute = self.find(&layout, &assignment.attribute).map_err(|it| it.context(id))?;
        let operands = self
            .operands(id, attribute, assignment, &*self.current(id, attribute)?)
            .map_err(|it| it.context(format!("cannot write {} of {id}", attribute.label)))?;
        match operands {
            Some(operands) => self.emit_write(id, attribute, assignment.operation, &operands),
            None => Ok(()),
        }
    }

    /// The attribute that a name means, or an error that also says what would bring it.
    pub(crate) fn find<'l>(&self, layout: &'l Layout, name: &str) -> Result<&'l Attribute> {
        crate::read::find_attribute(self.world, &self.proposal.view, self.model, layout, name)
    }

    /// The checked values of an assignment, unless there is nothing to do.
    fn operands(
        &self,
        id: InstanceId,
        attribute: &Attribute,
        assignment: &Assignment,
        current: &Value,
    ) -> Result<Option<Vec<Value>>> {
        // What a read gave for a derived attribute may be written back.
        if matches!(
            (&attribute.role, &assignment.value),
            (Role::Derived(_), Input::Value(Value::Derived))
        ) {
            return Ok(None);
        }
        explicit_slot(attribute)?;
        let checker = self.checker();
        if assignment.operation != Operation::Set {
            let members =
                checker.members(attribute, assignment.operation, &assignment.value, current)?;
            return Ok(Some(members).filter(|it| !it.is_empty()));
        }
        let value = checker.attribute(attribute, &assignment.value, current)?;
        if value != *current {
            self.check_global_id(id, attribute, &value)?;
        }
        Ok(Some(vec![value]))
    }

    pub(crate) fn check_global_id(
        &self,
        id: InstanceId,
        attribute: &Attribute,
        value: &Value,
    ) -> Result<()> {
        let Some(text) = value.as_text().filter(|_| is_ifc_global_id(attribute)) else {
            return Ok(());
        };
        if !global_id::is_well_formed(text) {
            let text = excerpt(text);
            fail!(Invalid, "expected 22 letters, digits, _ or $, but got {text}");
        }
        match self.proposal.view.with_global_id(text)?.into_iter().find(|it| *it != id) {
            Some(other) => fail!(AlreadyExists, "{other} has the GlobalId {text} already"),
            None => Ok(()),
        }
    }

    pub(crate) fn emit_write(
        &mut self,
        id: InstanceId,
        attribute: &Attribute,
        operation: Operation,
        operands: &[Value],
    ) -> Result<()> {
        self.open_links(operands)?;
        self.proposal.emit(AttributeWritten {
            extension: attribute.home.clone(),
            id,
            attribute: crate::read::key_of(attribute),
            slot: explicit_slot(attribute)?.clone(),
            operation,
            values: packed::pack(id, operands),
        })
    }

    /// Records the first link from this model to another.
    pub(crate) fn open_links(&mut self, values: &[Value]) -> Result<()> {
        let entry = self.world.catalog.model(self.model);
        let mut opened = Vec::new();
        for value in values {
            value.for_each_leaf(&mut |leaf| {
                if let Value::Link(link) = leaf
                    && !entry.is_some_and(|it| it.has_linked_to(&link.model, link.generation))
                    && self.linked.insert((link.model.clone(), link.generation))
                {
                    opened.push(LinksOpened {
                        model: link.model.clone(),
                        generation: link.generation,
                    });
                }
            });
        }
        opened.into_iter().try_for_each(|event| self.proposal.emit(event))
    }

    pub(crate) fn next_id(&self) -> Result<InstanceId> {
        let next = self.proposal.view.highest_id().0.checked_add(1).map(InstanceId);
        next.ok_or_else(|| error!(Exhausted, "{} has used up every instance id", self.model))
    }

    fn create(&mut self, entity: &str, assignments: &[Assignment]) -> Result<InstanceId> {
        let (entity, layout) = self.instantiable(entity)?;
        let (id, extension) = (self.next_id()?, layout.entity.extension.clone());
        let parts = complex::parts(&entity).map_or(0, Iterator::count);
        let mut values = vec![Value::Aggregate(Vec::new()); parts];
        for attribute in layout.attributes.iter().filter(|it| it.home.is_none()) {
            let blank = if matches!(attribute.role, Role::Derived(_)) {
                Value::Derived
            } else {
                Value::Unset
            };
            attribute
                .slot()
                .into_iter()
                .for_each(|slot| slot.update(&mut values, |it| *it = blank.clone()));
        }

        // What the instance's own record holds goes into the one event; the rest follows it.
        let mut later = Vec::new();
        for assignment in assignments {
            let attribute = self.find(&layout, &assignment.attribute)?;
            if attribute.home != extension || assignment.operation != Operation::Set {
                later.push(assignment);
                continue;
            }
            let operands =
                self.operands(id, attribute, assignment, &Value::Unset).map_err(|it| {
                    it.context(format!(
                        "cannot write {} of the new {}",
                        attribute.label, layout.entity.name
                    ))
                })?;
            if let Some(value) = operands.and_then(|mut it| it.pop()) {
                explicit_slot(attribute)?.update(&mut values, |it| *it = value);
            }
        }
        if let Some(attribute) =
            layout.global_id().filter(|it| is_ifc_global_id(it) || !it.optional)
            && explicit_slot(attribute)?.read(&values).is_unset()
        {
            let made = Input::Value(Value::Text(global_id::generate()?));
            // Another schema's GlobalId may be no string, and is then for the caller to give.
            let made =
                self.checker().attribute(attribute, &made, &Value::Unset).unwrap_or_default();
            explicit_slot(attribute)?.update(&mut values, |it| *it = made);
        }

        self.open_links(&values)?;
        self.proposal.emit(InstanceCreated {
            extension,
            id,
            entity,
            values: packed::pack(id, &values),
        })?;
        later.into_iter().try_for_each(|assignment| self.assign(id, assignment))?;
        Ok(id)
    }

    /// The name under which new instances of an entity are kept, and their layout.
    fn instantiable(&self, name: &str) -> Result<(String, Arc<Layout>)> {
        let (view, dictionary) = (&self.proposal.view, self.proposal.view.dictionary());
        let find = |name: &str| crate::read::find_entity(self.world, view, self.model, name.trim());
        if name.contains('+') {
            let leaves = name.split('+').map(find).collect::<Result<Vec<_>>>()?;
            if let Some(added) = leaves.iter().find(|it| it.extension.is_some()) {
                fail!(
                    Invalid,
                    "{added} belongs to an extension, so it cannot be part of a complex instance"
                );
            }
            let lineage = dictionary.base().lineage(leaves.iter().map(|it| it.name.as_str()));
            let mut parts: Vec<_> = lineage.iter().map(|it| it.name.to_ascii_uppercase()).collect();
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
            let subtypes =
                entities.filter(|it| it.supertypes.contains(&entity.name)).map(|it| &it.name);
            let subtypes = crate::error::some_of(subtypes, 8);
            fail!(Invalid, "{entity} is abstract; create one of its subtypes: {subtypes}");
        }
        Ok((stored, layout))
    }
}

fn is_ifc_global_id(attribute: &Attribute) -> bool {
    attribute.name == "GlobalId"
        && attribute.owner.extension.is_none()
        && matches!(&attribute.domain, Domain::Named(it) if it == "IfcGloballyUniqueId")
}

pub(crate) fn explicit_slot(attribute: &Attribute) -> Result<&Slot> {
    let name = &attribute.label;
    match &attribute.role {
        Role::Explicit(slot) => Ok(slot),
        Role::Derived(_) => {
            fail!(Invalid, "{name} is derived, so its value is computed, never written")
        }
        Role::Inverse(ways) => {
            let through =
                ways.iter().map(|it| format!("{}.{}", it.attribute.entity, it.attribute.attribute));
            let through = crate::error::some_of(through, 5);
            fail!(Invalid, "{name} is an inverse attribute; write the other end, {through}")
        }
        Role::CrossModelInverse => {
            fail!(Invalid, "{name} is an inverse attribute; write the links in the other models")
        }
    }
}
