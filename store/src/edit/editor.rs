//! Turns the writes of a transaction into events, one after the other.

use std::sync::Arc;

use annex_ifc::global_id;
use annex_ifc::properties::Template;
use annex_log::event::{AttributeWritten, LinksOpened, Operation};
use annex_query::Selector;
use annex_snapshot::View;

use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{Attribute, InstanceId, Layout, Role, Slot, Value, packed};
use foldhash::{HashMap, HashSet};

use super::request::{Assignment, Precondition, Write};
use super::steps::Steps;
use crate::engine::{Proposal, ProposalSubject, StoreState};
use crate::error::{error, fail};
use crate::names::InstanceRef;
use crate::schemas::{Checker, Input, Provenance, find_attribute};
use crate::{ErrorKind, Result};

/// One write can have something to say about each of any number of elements.
const MAX_NOTES: usize = 30;

/// A transaction under way.
pub(crate) struct Editor<'a> {
    pub(crate) state: &'a StoreState,
    pub(crate) model: &'a str,
    pub(crate) proposal: Proposal,
    labels: HashMap<String, InstanceId>,
    /// The instances deleted so far, with their entities. Nothing may refer to them at the end.
    pub(super) deleted: Vec<(InstanceId, String)>,
    /// Those of them that went with an element.
    pub(super) swept: HashSet<InstanceId>,
    /// The models that this transaction has begun to link to.
    linked: HashSet<(String, u32)>,
    /// See [`StoreState::extension_names`]. Loaded when first needed.
    pub(super) extension_names: Option<HashSet<String>>,
    /// The new properties that the caller has been told of.
    pub(super) new_properties: HashSet<String>,
    /// By `Set.Property`: what a new one is to be like.
    pub(super) templates: HashMap<String, Option<Template>>,
    /// Whether even a value that names its type is in the project's unit, as all in a table are.
    pub(crate) is_in_project_units: bool,
    /// The model before the first write.
    pub(super) start: View,
    /// The notes given through [`Editor::note_once`].
    noted: HashSet<String>,
}

impl<'a> Editor<'a> {
    pub(crate) fn new(state: &'a StoreState, model: &'a str, proposal: Proposal) -> Self {
        Self {
            state,
            model,
            start: proposal.view.clone(),
            templates: HashMap::default(),
            noted: HashSet::default(),
            is_in_project_units: false,
            swept: HashSet::default(),
            proposal,
            labels: HashMap::default(),
            deleted: Vec::new(),
            linked: HashSet::default(),
            extension_names: None,
            new_properties: HashSet::default(),
        }
    }

    /// An editor of any version, whose changes are only ever looked at.
    pub(crate) fn scratch(state: &'a StoreState, model: &'a str, view: View) -> Self {
        let mut proposal = Proposal::new(state, ProposalSubject::NewModel).of_any_size();
        proposal.view = view;
        Self::new(state, model, proposal)
    }

    pub(crate) fn checker(&self) -> Checker<'_> {
        self.checker_for(Provenance::Caller)
    }

    pub(crate) fn checker_for(&self, provenance: Provenance) -> Checker<'_> {
        Checker::new(self.state, &self.proposal.view, self.model, provenance)
            .with_labels(&self.labels)
    }

    /// Sets an attribute that has no value yet to one that comes from elsewhere, and so may hold
    /// links that are broken.
    pub(crate) fn copy_in(
        &mut self,
        id: InstanceId,
        attribute: &Attribute,
        value: &Value,
    ) -> Result<()> {
        let checked = self.checker_for(Provenance::Model).attribute(
            attribute,
            &value.clone().into(),
            &Value::Unset,
        )?;
        self.emit_write(id, attribute, Operation::Set, &[checked])
    }

    pub(crate) fn note_once(&mut self, note: String) {
        if self.noted.insert(note.clone()) && self.noted.len() <= MAX_NOTES {
            self.proposal.note(note);
        }
    }

    pub(crate) fn finish(mut self) -> Result<Proposal> {
        self.check_nothing_dangles()?;
        if self.noted.len() > MAX_NOTES {
            self.proposal.note(format!(
                "{} more notes like these are left out",
                self.noted.len() - MAX_NOTES
            ));
        }
        Ok(self.proposal)
    }

    pub(super) fn require(&self, precondition: &Precondition) -> Result<()> {
        let id =
            self.checker().resolve(&precondition.instance).map_err(|error| match error.kind() {
                ErrorKind::NotFound => error.of_kind(ErrorKind::Conflict),
                _ => error,
            })?;
        let layout = self.layout_of(id)?;
        let attribute = layout.attribute(&precondition.attribute)?;
        explicit_slot(attribute)?;
        let actual = self.current(id, attribute)?;
        let checker = self.checker_for(Provenance::Model);
        if checker.attribute(attribute, &precondition.equals, &actual)? != *actual {
            let actual = Input::Value(actual.into_owned());
            let expected = &precondition.equals;
            fail!(Conflict, "{} of {id} is {actual}, not {expected}", attribute.label);
        }
        Ok(())
    }

    pub(crate) fn write(&mut self, write: &Write) -> Result<()> {
        match write {
            Write::Create { entity, label, assignments } => {
                let id = self.create(entity, assignments, Provenance::Caller)?;
                self.proposal.created.push(id);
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
            Write::UpdateWhere { selector, assignments } => {
                let ids = self.select(selector)?;
                self.assign_to_all(&ids, assignments)
            }
            Write::AssignType { instances, definition } => {
                self.assign_type(instances, definition.as_deref())
            }
            Write::Delete { instance, unlink } => self.delete(instance, *unlink),
        }
    }

    /// Gives occurrences the type with a code, id or GlobalId, or takes their types away.
    pub(super) fn assign_type(
        &mut self,
        instances: &[InstanceRef],
        definition: Option<&str>,
    ) -> Result<()> {
        let ids: Vec<_> =
            instances.iter().map(|it| self.checker().resolve(it)).collect::<Result<_>>()?;
        let before = self.proposal.view.clone();
        let context = self.state.query_context(&before);
        let find_type = |text| match InstanceRef::parse(text) {
            label @ InstanceRef::Label(_) if let Ok(id) = self.checker().resolve(&label) => Ok(id),
            _ => context.find_type(text, ids.first().copied()),
        };
        let type_id = definition.map(find_type).transpose()?;
        let Some(type_id) = type_id else {
            return context.unassign_type(&ids, &mut Steps::plain(self));
        };
        context.assign_type(&ids, type_id, &mut Steps::plain(self))?;
        let Some(ifc) = context.ifc() else { return Ok(()) };
        let mut done = HashSet::default();
        for id in ids.into_iter().filter(|id| {
            done.insert(*id)
                && before.find(type_id).is_ok_and(|it| annex_ifc::entity::is_type(&it.layout))
        }) {
            let old = ifc.first_related(id, annex_ifc::Relationship::Type)?.map(|old| old.id);
            self.with_elements(|editor| editor.follow_type(id, old, type_id))?;
        }
        Ok(())
    }

    /// Going by the cheapest instance so far, this fails as soon as the rest cannot fit.
    fn assign_to_all(&mut self, ids: &[InstanceId], assignments: &[Assignment]) -> Result<()> {
        let mut in_turn = Vec::new();
        for id in ids {
            let turns = assignments
                .iter()
                .map(|assignment| self.turn_of(*id, &assignment.attribute).map(|(_, depth)| depth));
            in_turn.push((turns.collect::<Result<Vec<_>>>()?.into_iter().max(), id));
        }
        in_turn.sort_by_key(|(turn, _)| *turn);

        let mut least_bytes = u64::MAX;
        for (done, (_, id)) in (1..).zip(in_turn) {
            let before = self.proposal.event_bytes();
            self.proposal.matched += 1;
            assignments.iter().try_for_each(|assignment| self.assign(*id, assignment))?;
            least_bytes = least_bytes.min(self.proposal.event_bytes() - before);
            // The first may have made a property set that the others then share.
            if done > 1 {
                self.proposal.check_room_for(least_bytes * (ids.len() as u64 - done))?;
            }
        }
        Ok(())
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
        let value =
            view.instance(id)?.map(|instance| view.value(&instance, attribute)).transpose()?;
        Ok(value.unwrap_or_default())
    }

    fn select(&mut self, selector: &str) -> Result<Vec<InstanceId>> {
        if selector.trim().is_empty() {
            fail!(Invalid, "the selector is empty; write * if every instance is meant");
        }
        let view = self.proposal.view.clone();
        let context = self.state.query_context(&view);
        let ids = Selector::parse(selector, &context, true)?.select(
            &context,
            InstanceId(0),
            usize::MAX,
        )?;
        for note in context.take_notes()? {
            self.note_once(format!("in the selector, {note}"));
        }
        Ok(ids)
    }

    pub(crate) fn assign(&mut self, id: InstanceId, assignment: &Assignment) -> Result<()> {
        let layout = self.layout_of(id)?;
        let name = &assignment.attribute;
        if let Some(key) = self.element_key(&layout, name) {
            return self
                .edit_element(id, key, assignment)
                .map_err(|error| error.context(format!("cannot change the {name} of {id}")));
        }
        if self.is_property(Some(id), &layout, name)? {
            return self
                .set_property(id, assignment)
                .map_err(|error| error.context(format!("cannot write {} of {id}", excerpt(name))));
        }
        self.assign_attribute(id, assignment, Provenance::Caller)
    }

    pub(super) fn assign_attribute(
        &mut self,
        id: InstanceId,
        assignment: &Assignment,
        provenance: Provenance,
    ) -> Result<()> {
        let layout = self.layout_of(id)?;
        let attribute =
            self.find(&layout, &assignment.attribute).map_err(|error| error.context(id))?;
        let check = || {
            let in_unit = if provenance == Provenance::Caller {
                self.in_unit_of(id, attribute, assignment)?
            } else {
                None
            };
            self.operands(
                id,
                attribute,
                in_unit.as_ref().unwrap_or(assignment),
                &*self.current(id, attribute)?,
                provenance,
            )
        };
        let operands = check()
            .map_err(|error| error.context(format!("cannot write {} of {id}", attribute.label)))?;
        match operands {
            Some(operands) => self.emit_write(id, attribute, assignment.operation, &operands),
            None => Ok(()),
        }
    }

    /// The attribute that a name means, or an error that also says what would bring it.
    pub(crate) fn find<'l>(&self, layout: &'l Arc<Layout>, name: &str) -> Result<&'l Attribute> {
        let view = &self.proposal.view;
        find_attribute(self.state, view, self.model, layout, name).map_err(|error| {
            match self.state.query_context(view).derived_name(layout, name) {
                Ok(Some(name)) => {
                    error!(Invalid, "{}.{name} is derived, so it cannot be written", layout.entity)
                }
                Ok(None) => error,
                Err(failure) => failure.into(),
            }
        })
    }

    /// The checked values of an assignment, unless there is nothing to do.
    pub(super) fn operands(
        &self,
        id: InstanceId,
        attribute: &Attribute,
        assignment: &Assignment,
        current: &Value,
        provenance: Provenance,
    ) -> Result<Option<Vec<Value>>> {
        // What a read gave may be written back, even where the file broke its schema.
        let is_as_stored =
            || assignment.operation == Operation::Set && assignment.value.is(current);
        if matches!(attribute.role, Role::Derived(Some(_)))
            && (assignment.value.is(&Value::Derived) || is_as_stored())
        {
            return Ok(None);
        }
        explicit_slot(attribute)?;
        let checker = self.checker_for(provenance);
        if assignment.operation != Operation::Set {
            let members =
                checker.members(attribute, assignment.operation, &assignment.value, current)?;
            return Ok(Some(members).filter(|it| !it.is_empty()));
        }
        let value = match checker.attribute(attribute, &assignment.value, current) {
            Err(error) if error.is_callers() && is_as_stored() => return Ok(None),
            checked => checked?,
        };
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
        let Some(text) = value.as_text().filter(|_| global_id::is_held_by(attribute)) else {
            return Ok(());
        };
        if !global_id::is_well_formed(text) {
            let text = excerpt(text);
            fail!(Invalid, "expected 22 letters, digits, _ or $, but got {text}");
        }
        let view = &self.proposal.view;
        match view.with_global_id(text)?.into_iter().find(|it| *it != id) {
            Some(other) => fail!(AlreadyExists, "{other} has the GlobalId {text} already"),
            None if view.hides_global_id(text)? => {
                fail!(AlreadyExists, "another instance has the GlobalId {text} already")
            }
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
            attribute: attribute.key(),
            slot: explicit_slot(attribute)?.clone(),
            operation,
            values: packed::pack(id, operands),
        })
    }

    /// Records the first link from this model to another.
    pub(crate) fn open_links(&mut self, values: &[Value]) -> Result<()> {
        let entry = self.state.catalog.model(self.model);
        let mut opened = Vec::new();
        for value in values {
            value.for_each_leaf(&mut |leaf| {
                if let Value::Link(link) = leaf
                    && !entry.is_some_and(|model| model.has_linked_to(&link.model, link.generation))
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
}

pub(crate) fn explicit_slot(attribute: &Attribute) -> Result<&Slot> {
    let name = &attribute.label;
    match &attribute.role {
        Role::Explicit(slot) => Ok(slot),
        Role::Derived(_) => {
            fail!(Invalid, "{name} is derived, so its value is computed, never written")
        }
        Role::Inverse(ways) => {
            let through = ways.iter().map(|inverse| {
                format!("{}.{}", inverse.attribute.entity, inverse.attribute.attribute)
            });
            let through = some_of(through, 5);
            fail!(Invalid, "{name} is an inverse attribute; write the other end, {through}")
        }
        Role::CrossModelInverse => {
            fail!(Invalid, "{name} is an inverse attribute; write the links in the other models")
        }
    }
}
