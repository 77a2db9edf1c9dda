//! Making a record equal to another with the fewest events. Nothing here is type-checked: the
//! records come from a file or from another version, and are kept as they came.

use annex_log::event::{AttributeWritten, InstanceCreated, InstanceDeleted, Operation};
use annex_schemas::{InstanceId, Record, Slot, Value, packed};

use super::editor::Editor;
use crate::Result;
use crate::schemas::name_of_value;

impl Editor<'_> {
    /// Makes what the base, or an extension, keeps under `id` equal to `wanted`.
    pub(crate) fn reconcile(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        wanted: Option<Record>,
    ) -> Result<()> {
        let current = self
            .proposal
            .view
            .record(extension, id)?
            .map(|stored| stored.to_record())
            .transpose()?;
        let owner = extension.map(str::to_owned);
        // Added values have no record of their own to create or delete.
        let nothing = Record::default();
        let [from, to] = [&current, &wanted].map(|it| it.as_ref().unwrap_or(&nothing));
        if from.entity == to.entity && from.has_slots_of(to, extension.is_some()) {
            let mut writes = Vec::new();
            for slot in from.slots_with(to, extension.is_some()) {
                let old = slot.read(&from.values);
                let new = slot.read(&to.values);
                if old != new {
                    writes.push((
                        name_of_value(&self.proposal.view, extension, id, &slot)?,
                        slot,
                        change(old, new),
                    ));
                }
            }
            return writes.into_iter().try_for_each(|(name, slot, change)| {
                self.emit_change(extension, id, &name, &slot, &change)
            });
        }
        match wanted {
            None => self.proposal.emit(InstanceDeleted { extension: owner, id }),
            Some(Record { entity, values }) => {
                self.open_links(&values)?;
                self.proposal.emit(InstanceCreated {
                    extension: owner,
                    id,
                    entity,
                    values: packed::pack(id, &values),
                })
            }
        }
    }

    fn emit_change(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        attribute: &str,
        slot: &Slot,
        changes: &[(Operation, Vec<Value>)],
    ) -> Result<()> {
        for (operation, operands) in changes {
            self.open_links(operands)?;
            let extension = extension.map(str::to_owned);
            let values = packed::pack(id, operands);
            let attribute = attribute.to_owned();
            let slot = slot.clone();
            let operation = *operation;
            self.proposal.emit(AttributeWritten {
                extension,
                id,
                attribute,
                slot,
                operation,
                values,
            })?;
        }
        Ok(())
    }
}

/// The operations that turn `old` into `new`: members out and in if that is shorter than the whole.
fn change(old: &Value, new: &Value) -> Vec<(Operation, Vec<Value>)> {
    let whole = || vec![(Operation::Set, vec![new.clone()])];
    let (Value::Aggregate(old), Value::Aggregate(members)) = (old, new) else { return whole() };
    let mut kept = 0;
    let mut removed = Vec::new();
    for member in old {
        if members.get(kept) == Some(member) {
            kept += 1;
        } else {
            removed.push(member.clone());
        }
    }
    let added = members[kept..].to_vec();
    if removed.len() + added.len() >= members.len() {
        return whole();
    }
    // A removal takes the first equal member, which may not be the one meant.
    let staying: foldhash::HashSet<_> = members[..kept].iter().collect();
    if removed.iter().any(|value| staying.contains(value)) {
        return whole();
    }
    [(Operation::Remove, removed), (Operation::Add, added)]
        .into_iter()
        .filter(|(_, members)| !members.is_empty())
        .collect()
}
