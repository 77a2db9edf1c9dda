//! Moving an orphan's extension data to the instance that took its place.

use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Record, Slot, Value};

use super::Orphan;
use crate::edit::Editor;
use crate::engine::{Proposal, Receipt, Store, WriteOptions};
use crate::error::{error, fail};
use crate::names::{InstanceRef, writable};
use crate::read::Model;
use crate::schemas::{Input, Provenance, name_of_value};
use crate::{Reason, Result};

impl Store {
    /// Moves the extension data of orphans, and the references to them, to other instances, as
    /// one commit. With no instance to go to, an orphan's data is discarded.
    pub fn rebind(
        &self,
        model: &str,
        moves: &[(InstanceRef, Option<InstanceRef>)],
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let name = writable(model)?.to_owned();
        let moves = moves.to_vec();
        let outcome = self.write_slow(model, options, move |state| {
            let entry = state.model(&name)?;
            let orphans = Model::at(state, entry, state.catalog.head(entry.id))?.orphans()?;
            let mut editor = Editor::new(state, &name, Proposal::on(state, entry)?);
            for (from, to) in &moves {
                let is_it = |orphan: &&Orphan| match from {
                    InstanceRef::GlobalId(global_id) => {
                        orphan.global_id.as_ref() == Some(global_id)
                    }
                    other => *other == InstanceRef::Id(orphan.id),
                };
                let orphan = orphans
                    .iter()
                    .find(is_it)
                    .filter(|orphan| editor.layout_of(orphan.id).is_err());
                let orphan = orphan.ok_or_else(|| {
                    error!(
                        (NotFound, Reason::NoSuchOrphan { model: name.clone() }),
                        "{name} has no orphan {from}"
                    )
                })?;
                let to = to.as_ref().map(|it| editor.checker().resolve(it)).transpose()?;
                rebind(&mut editor, orphan.id, to)
                    .map_err(|error| error.context(format!("cannot rebind {}", orphan.id)))?;
            }
            editor.finish()
        })?;
        Ok(outcome.receipt)
    }

    /// Moves the data of every orphan that has a [clear successor](Orphan::successor), as one commit.
    /// [`Receipt::matched`] is how many those are.
    #[doc(hidden)]
    pub fn rebind_to_successors(&self, model: &str, options: &WriteOptions) -> Result<Receipt> {
        writable(model)?;
        let outcome = self.write_slow(model, options, |state| {
            let entry = state.model(model)?;
            let mut editor = Editor::new(state, model, Proposal::on(state, entry)?.of_any_size());
            let mut unclear = Vec::new();
            for orphan in Model::at(state, entry, state.catalog.head(entry.id))?.orphans()? {
                let Some(successor) = orphan.successor else {
                    unclear.push(orphan.id);
                    continue;
                };
                let view = editor.proposal.view.clone();
                let count = editor.proposal.events.len();
                match rebind(&mut editor, orphan.id, Some(successor)) {
                    Ok(()) => editor.proposal.matched += 1,
                    Err(error) if error.is_callers() => {
                        editor.proposal.view = view;
                        editor.proposal.events.truncate(count);
                        editor.note_once(format!("{} is left an orphan: {error}", orphan.id));
                    }
                    Err(error) => return Err(error),
                }
            }
            if !unclear.is_empty() {
                editor.proposal.note(format!(
                    "these have no clear successor, and are left orphans: {}",
                    some_of(unclear, 10)
                ));
            }
            editor.finish()
        })?;
        Ok(outcome.receipt)
    }
}

fn rebind(editor: &mut Editor<'_>, from: InstanceId, to: Option<InstanceId>) -> Result<()> {
    let view = editor.proposal.view.clone();
    for extension in view.attachments().map(|attachment| Some(attachment.descriptor.name.as_str()))
    {
        let Some(record) =
            view.record(extension, from)?.map(|stored| stored.to_record()).transpose()?
        else {
            continue;
        };
        if let Some(to) = to {
            for slot in record.slots_with(&Record::default(), true) {
                put(editor, extension, to, &slot, slot.read(&record.values), false)?;
            }
        }
        editor.reconcile(extension, from, None)?;
    }
    let (Some(to), view) = (to, editor.proposal.view.clone()) else { return editor.unlink(from) };
    for referrer in view.referrers(from)?.iter().filter(|referrer| referrer.extension.is_some()) {
        let Some(record) = view.record(referrer.extension, referrer.instance.id)? else { continue };
        let value = redirected(&*record.value(&referrer.slot)?, from, to);
        put(editor, referrer.extension, referrer.instance.id, &referrer.slot, &value, true)?;
    }
    Ok(())
}

/// Writes a moved value, if the instance has a place for it.
fn put(
    editor: &mut Editor<'_>,
    extension: Option<&str>,
    id: InstanceId,
    slot: &Slot,
    value: &Value,
    replaces: bool,
) -> Result<()> {
    let layout = editor.layout_of(id)?;
    let Some(attribute) = layout
        .attributes
        .iter()
        .find(|attribute| attribute.slot() == Some(slot) && attribute.home.as_deref() == extension)
    else {
        fail!(
            Refused,
            "{id} is an instance of {}, which has no attribute {}",
            layout.entity,
            name_of_value(&editor.proposal.view, extension, id, slot)?
        );
    };
    let current = editor.current(id, attribute)?.into_owned();
    if !replaces && !current.is_unset() && current != *value {
        fail!(Refused, "{id} has a {} of its own; unset it first", attribute.label);
    }
    let checked = editor.checker_for(Provenance::Model).attribute(
        attribute,
        &Input::from(value.clone()),
        value,
    )?;
    editor.emit_write(id, attribute, annex_log::event::Operation::Set, &[checked])
}

/// `value` with `to` in place of `from`, unless an aggregate has `to` already.
fn redirected(value: &Value, from: InstanceId, to: InstanceId) -> Value {
    match value {
        Value::Reference(id) if *id == from => Value::Reference(to),
        Value::Aggregate(members) => {
            let has_it = members.contains(&Value::Reference(to));
            let kept = members.iter().filter(|value| !has_it || **value != Value::Reference(from));
            Value::Aggregate(kept.map(|value| redirected(value, from, to)).collect())
        }
        Value::Typed(typed) => Value::typed(&typed.0, redirected(&typed.1, from, to)),
        other => other.clone(),
    }
}
