//! Whether extension data survives a change of the dictionary that describes it.

use std::collections::BTreeMap;

use annex_schemas::{Attribute, InstanceId, Role};
use annex_snapshot::{Instance, View};

use crate::Result;
use crate::error::{fail, some_of};
use crate::transaction::{Checker, Input};
use crate::world::World;

/// Refuses a change, from `before` to `after`, that hides or retypes any stored extension value.
/// The two views hold the same records.
pub(crate) fn check_nothing_is_lost(
    world: &World,
    before: &View,
    after: &View,
    model: &str,
) -> Result<()> {
    if before.schema_blob() == after.schema_blob()
        && before.dictionary().extensions() == after.dictionary().extensions()
    {
        return Ok(());
    }
    let checker = Checker::for_stored_values(world, after, model);
    let mut losses: BTreeMap<String, Vec<InstanceId>> = BTreeMap::new();
    for attachment in before.attachments() {
        let extension = Some(attachment.descriptor.name.as_str());
        for id in before.scan(extension).ids()? {
            let (Some(old), Some(new)) = (before.instance(id)?, after.instance(id)?) else {
                continue;
            };
            if old.layout.is_known && (!new.layout.is_known || new.layout.is_abstract) {
                let loss = format!("the entity {} would be lost", old.layout.entity);
                losses.entry(loss).or_default().push(id);
                continue;
            }
            for attribute in
                old.layout.attributes.iter().filter(|it| it.home.as_deref() == extension)
            {
                if let Some(loss) = loss(&checker, before, &old, &new, attribute)? {
                    losses.entry(loss).or_default().push(id);
                }
            }
        }
    }
    if losses.is_empty() {
        return Ok(());
    }
    let lines = losses.iter().map(|(loss, ids)| format!("\n  {loss}, on {}", some_of(ids, 5)));
    let lines: String = lines.take(50).collect();
    fail!(
        Refused,
        "{model} holds values that it has no place for; unset or delete them first:{lines}"
    )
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
    let is_successor = |it: &&Attribute| {
        let home = it.home.as_deref().zip(attribute.home.as_deref());
        matches!(it.role, Role::Explicit(_))
            && it.slot() == attribute.slot()
            && home.is_some_and(|(new, old)| new.eq_ignore_ascii_case(old))
    };
    let name = attribute.full_name();
    let Some(successor) = new.layout.attributes.iter().find(is_successor) else {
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
