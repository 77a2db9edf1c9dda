//! Whether extension data survives a change of the dictionary that describes it.

use std::collections::BTreeMap;

use annex_log::event::Operation;
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{Attribute, InstanceId, Role, Value};
use annex_snapshot::{Instance, View};

use super::editor::Editor;
use crate::Result;
use crate::engine::{Proposal, StoreState};
use crate::error::fail;
use crate::schemas::{Checker, Input, Provenance};

/// How many of the values that one attribute loses are named.
const MAX_LISTED: usize = 100;

/// Refuses a change, from `before` to `after`, that hides or retypes any stored extension value.
/// The two views hold the same records.
pub(crate) fn check_nothing_is_lost(
    state: &StoreState,
    before: &View,
    after: &View,
    model: &str,
) -> Result<()> {
    if before.schema_blob() == after.schema_blob()
        && before.dictionary().extensions() == after.dictionary().extensions()
    {
        return Ok(());
    }
    let losses = losses(state, before, after, model)?;
    if losses.is_empty() {
        return Ok(());
    }
    let lines = losses.iter().map(|(loss, places)| {
        format!("\n  {loss}, on {}", some_of(places.iter().map(|it| it.id), 5))
    });
    let lines: String = lines.take(50).collect();
    fail!(
        Refused,
        "{model} holds values that it has no place for; unset or delete them first:{lines}"
    )
}

/// For a change of schema that goes ahead whatever it costs: lists in the notes each value of
/// `before` that has no place in the proposal's version.
///
/// A value whose attribute is gone stays stored, and shows again if the attribute returns. One
/// that no longer suits its attribute is unset, so that it cannot be taken for a valid one.
pub(crate) fn drop_what_has_no_place(
    state: &StoreState,
    before: &View,
    proposal: &mut Proposal,
    model: &str,
) -> Result<()> {
    let after = proposal.view.clone();
    let mut editor = Editor::new(state, model, proposal.clone());
    for (loss, places) in losses(state, before, &after, model)? {
        let mut listed = Vec::new();
        let subject = places[0].attribute.as_ref().map(Attribute::full_name);
        for LostValue { id, attribute } in places {
            let (Some(old), Some(new)) = (before.instance(id)?, after.instance(id)?) else {
                continue;
            };
            let global_id = after.text(&new, "GlobalId")?;
            let mut words = global_id.map_or(id.to_string(), |it| format!("{id} ({it})"));
            if let Some(attribute) = &attribute {
                let value = annex_step::format_value(&*before.value(&old, attribute)?);
                words = format!("{words} = {}", excerpt(&value));
                if let Some(successor) = successor(&new, attribute) {
                    editor.emit_write(id, successor, Operation::Set, &[Value::Unset])?;
                }
            }
            listed.push(words);
        }
        let schema = after.schema();
        let listed = some_of(listed, MAX_LISTED);
        let what = subject.map_or(format!("in {schema}, {loss}:"), |name| {
            format!("{schema} leaves no place for {name} on")
        });
        editor.proposal.note(format!("{what} {listed}; earlier versions keep the values"));
    }
    *proposal = editor.proposal;
    Ok(())
}

/// Where something would be lost: a value, or with no attribute a whole instance.
struct LostValue {
    id: InstanceId,
    attribute: Option<Attribute>,
}

/// What would be lost, by the words that say how. Instances that `after` lacks are not counted.
fn losses(
    state: &StoreState,
    before: &View,
    after: &View,
    model: &str,
) -> Result<BTreeMap<String, Vec<LostValue>>> {
    let checker = Checker::new(state, after, model, Provenance::Model);
    let mut losses: BTreeMap<String, Vec<LostValue>> = BTreeMap::new();
    for attachment in before.attachments() {
        let extension = Some(attachment.descriptor.name.as_str());
        for id in before.scan(extension).ids()? {
            let (Some(old), Some(new)) = (before.instance(id)?, after.instance(id)?) else {
                continue;
            };
            if old.layout.is_known && (!new.layout.is_known || new.layout.is_abstract) {
                let loss = format!("the entity {} would be lost", old.layout.entity);
                losses.entry(loss).or_default().push(LostValue { id, attribute: None });
                continue;
            }
            for attribute in old
                .layout
                .attributes
                .iter()
                .filter(|attribute| attribute.home.as_deref() == extension)
            {
                if let Some(loss) = loss(&checker, before, &old, &new, attribute)? {
                    let attribute = Some(attribute.clone());
                    losses.entry(loss).or_default().push(LostValue { id, attribute });
                }
            }
        }
    }
    Ok(losses)
}

/// The attribute of `new` that reads what was stored for `attribute`.
fn successor<'a>(new: &'a Instance<'_>, attribute: &Attribute) -> Option<&'a Attribute> {
    new.layout.attributes.iter().find(|it| {
        let home = it.home.as_deref().zip(attribute.home.as_deref());
        matches!(it.role, Role::Explicit(_))
            && it.slot() == attribute.slot()
            && home.is_some_and(|(new, old)| new.eq_ignore_ascii_case(old))
    })
}

/// What would become of one stored value, unless it stays as it is.
fn loss(
    checker: &Checker<'_>,
    before: &View,
    old: &Instance<'_>,
    new: &Instance<'_>,
    attribute: &Attribute,
) -> Result<Option<String>> {
    let value = before.value(old, attribute)?;
    if value.is_unset() {
        return Ok(None);
    }
    let name = attribute.full_name();
    let Some(successor) = successor(new, attribute) else {
        return Ok(Some(format!("{name} would be lost")));
    };
    match checker.attribute(successor, &Input::from((*value).clone()), &value) {
        Ok(checked) if checked == *value => Ok(None),
        Err(error) if !error.is_callers() => Err(error),
        _ if successor.domain == attribute.domain => {
            Ok(Some(format!("{name} would no longer hold a {}", successor.domain)))
        }
        _ => Ok(Some(format!(
            "{name} would change from {} to {}",
            attribute.domain, successor.domain
        ))),
    }
}
