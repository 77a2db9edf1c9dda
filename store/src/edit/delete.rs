//! Deleting instances without leaving references to them behind.

use annex_ifc::{ElementEditor, is_ifc};
use annex_log::event::{AttributeWritten, InstanceDeleted, Operation};
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Value, packed};
use annex_snapshot::Referrer;

use super::editor::Editor;
use super::steps::Steps;
use crate::error::fail;
use crate::names::InstanceRef;
use crate::schemas::name_of_place;
use crate::{Reason, Result};

impl Editor<'_> {
    /// With `unlink`, an IFC element goes with all that existed only for it.
    pub(super) fn delete(&mut self, instance: &InstanceRef, unlink: bool) -> Result<()> {
        let id = match self.checker().resolve(instance) {
            // It has gone with an element that was deleted before it.
            Err(_)
                if let Ok(id) = instance.resolve(&self.start, self.model)
                    && self.swept.contains(&id) =>
            {
                return Ok(());
            }
            resolved => resolved?,
        };
        let is_a_thing = ElementEditor::<Steps<'_, '_>>::deletes(&*self.layout_of(id)?);
        if unlink && is_a_thing && is_ifc(self.proposal.view.dictionary()) {
            let before = self.deleted.len();
            self.with_elements(|editor| editor.delete(id))?;
            self.swept.extend(
                self.deleted[before..].iter().map(|(other, _)| *other).filter(|other| *other != id),
            );
            return Ok(());
        }
        if unlink {
            let view = &self.proposal.view;
            let users = view
                .referrers(id)?
                .into_iter()
                .filter(|referrer| referrer.extension.is_none() && is_ifc(view.dictionary()));
            let users = some_of(users.map(|referrer| referrer.instance.mention()), 5);
            if !users.is_empty() {
                self.note_once(format!("{id} is no element, so it is only taken out of {users}, which may leave that invalid or with another meaning"));
            }
            self.unlink(id)?;
        }
        self.delete_instance(id)
    }

    /// Deletes one instance, with the values that extensions have added to it.
    pub(super) fn delete_instance(&mut self, id: InstanceId) -> Result<()> {
        let layout = self.layout_of(id)?;
        let extension = layout.entity.extension.clone();
        for attribute in layout.attributes.iter().filter(|attribute| attribute.home != extension) {
            if !self.current(id, attribute)?.is_unset() {
                self.emit_write(id, attribute, Operation::Set, &[Value::Unset])?;
            }
        }
        self.deleted.push((id, layout.entity.name.clone()));
        self.proposal.emit(InstanceDeleted { extension, id })
    }

    /// Takes an instance out of every value that refers to it.
    pub(crate) fn unlink(&mut self, id: InstanceId) -> Result<()> {
        let referrers = self
            .proposal
            .view
            .referrers(id)?
            .into_iter()
            .filter(|referrer| referrer.instance.id != id);
        let writes: Vec<_> =
            referrers.map(|referrer| self.unlinking(&referrer, id)).collect::<Result<_>>()?;
        writes.into_iter().try_for_each(|write| self.proposal.emit(write))
    }

    /// The write that takes `target` out of one value that refers to it.
    fn unlinking(&self, referrer: &Referrer<'_>, target: InstanceId) -> Result<AttributeWritten> {
        let id = referrer.instance.id;
        let reference = Value::Reference(target);
        let record = self.proposal.view.record(referrer.extension, id)?;
        let value =
            record.map(|stored| stored.value(&referrer.slot)).transpose()?.unwrap_or_default();
        let holding = match value.untyped() {
            Value::Aggregate(members) => {
                members.iter().filter(|value| value.holds(&reference)).collect()
            }
            _ => Vec::new(),
        };
        let (operation, operands) =
            if !holding.is_empty() && holding.iter().all(|value| **value == reference) {
                (Operation::Remove, vec![reference; holding.len()])
            } else {
                (Operation::Set, vec![without(&value, &reference).unwrap_or_default()])
            };
        Ok(AttributeWritten {
            extension: referrer.extension.map(str::to_owned),
            id,
            attribute: name_of_place(referrer),
            slot: referrer.slot.clone(),
            operation,
            values: packed::pack(id, &operands),
        })
    }

    /// Checked at the end, so that instances that refer to each other can go together.
    pub(super) fn check_nothing_dangles(&self) -> Result<()> {
        for (id, entity) in &self.deleted {
            let referrers = self.proposal.view.referrers(*id)?;
            let names = referrers.iter().map(|referrer| {
                format!(
                    "{} ({}.{})",
                    referrer.instance.id,
                    referrer.instance.layout.entity.name,
                    name_of_place(referrer)
                )
            });
            if !referrers.is_empty() {
                fail!(
                    (Refused, Reason::StillReferredTo),
                    "cannot delete {id} ({entity}) from {}, because it is referred to by {}; \
                     delete those too, or remove the references",
                    self.model,
                    some_of(names, 20)
                );
            }
        }
        Ok(())
    }
}

/// `value` with `reference` taken out at every depth, unless it is that reference.
fn without(value: &Value, reference: &Value) -> Option<Value> {
    match value {
        Value::Aggregate(members) => Some(Value::Aggregate(
            members.iter().filter_map(|value| without(value, reference)).collect(),
        )),
        Value::Typed(typed) => Some(Value::typed(&typed.0, without(&typed.1, reference)?)),
        leaf => (leaf != reference).then(|| leaf.clone()),
    }
}
