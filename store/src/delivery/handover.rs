//! Extension data as IFC property sets, as a handover file has it.

use std::collections::BTreeMap;

use annex_ifc::handover::{HandoverSet, can_have_sets, set_name};
use annex_ifc::{Ifc, global_id};
use annex_query::QueryContext;
use annex_schemas::text::some_of;
use annex_schemas::{Attribute, InstanceId, Layout, Value};
use annex_snapshot::Instance;

use super::fingerprint::Fingerprints;

use crate::Result;
use crate::edit::{Editor, not_attached};
use crate::read::Model;

/// The value in effect for an added attribute.
pub(super) fn in_effect(
    context: &QueryContext<'_>,
    id: InstanceId,
    attribute: &Attribute,
) -> Result<Value> {
    let found = context.effective_value(id, &attribute.key())?;
    Ok(found.map(|effective| effective.value).unwrap_or_default())
}

/// Gives the wanted instances a set for each declaration of these extensions that has values for them,
/// and counts the sets.
pub(crate) fn add_sets(
    model: &Model,
    editor: &mut Editor<'_>,
    extensions: &[String],
    is_wanted: &dyn Fn(InstanceId) -> bool,
    notes: &mut Vec<String>,
) -> Result<u64> {
    let view = &model.view;
    let mut names = Vec::new();
    for given in extensions {
        let attached = view.dictionary().extension(given);
        names.push(attached.ok_or_else(|| not_attached(view, &model.name, given))?.name.clone());
    }
    let context = model.query_context()?;
    let Some(ifc) = context.ifc().filter(|_| !names.is_empty()) else { return Ok(0) };
    let mut gathering =
        Gathering { context: &context, ifc, extensions: &names, left_out: BTreeMap::new() };

    let mut count = 0;
    let mut replacing = Vec::new();
    for instance in view.existing(view.all_of(&|layout| gathering.concerns(layout))?)? {
        if can_have_sets(&instance.layout) && !is_wanted(instance.id) {
            continue;
        }
        let identity =
            view.base_text(&instance, "GlobalId")?.unwrap_or_else(|| instance.id.to_string());
        for set in gathering.sets_of(&instance)? {
            let global_id = |attempt: u32| {
                let hash = blake3::Hasher::new_derive_key("annex handover GlobalId")
                    .update(format!("{identity} {} {attempt}", set.name).as_bytes())
                    .finalize();
                global_id::from_hash(std::array::from_fn(|at| hash.as_bytes()[at]))
            };
            if !ifc.own_sets_called(instance.id, &set.name)?.is_empty() {
                replacing.push(instance.id);
            }
            editor.with_elements(|editor| editor.hand_over(instance.id, &set, &global_id))?;
            count += 1;
        }
    }
    for (what, ids) in gathering.left_out {
        notes.push(format!("{what}: {}", some_of(ids, 5)));
    }
    if !replacing.is_empty() {
        let ids = some_of(replacing, 5);
        notes.push(format!("these have a set of that name in the IFC data too, whose values give way to the extension's: {ids}"));
    }
    Ok(count)
}

/// Reads the sets that instances are to get.
struct Gathering<'g> {
    context: &'g QueryContext<'g>,
    ifc: &'g Ifc<'g>,
    extensions: &'g [String],
    /// By the words for what has no form as a property, the instances that have it.
    left_out: BTreeMap<String, Vec<InstanceId>>,
}

impl Gathering<'_> {
    fn is_chosen(&self, extension: Option<&String>) -> bool {
        extension.is_some_and(|name| self.extensions.contains(name))
    }

    fn concerns(&self, layout: &Layout) -> bool {
        self.is_chosen(layout.entity.extension.as_ref())
            || layout
                .attributes
                .iter()
                .any(|attribute| self.is_chosen(attribute.owner.extension.as_ref()))
    }

    fn sets_of(&mut self, instance: &Instance<'_>) -> Result<Vec<HandoverSet>> {
        let Instance { id, layout, .. } = instance;
        if layout.entity.extension.is_some() {
            let what = format!(
                "the instances of {} are left out, as IFC has no such entity",
                layout.entity
            );
            self.left_out.entry(what).or_default().push(*id);
            return Ok(Vec::new());
        }
        let mut sets: BTreeMap<String, Vec<(String, Value)>> = BTreeMap::new();
        for attribute in &layout.attributes {
            let Some(set) =
                set_name(attribute).filter(|_| self.is_chosen(attribute.owner.extension.as_ref()))
            else {
                continue;
            };
            let value = in_effect(self.context, *id, attribute)?;
            let why_not = match self.ifc.handover_value(attribute, &value) {
                _ if value.is_unset() || value == Value::Aggregate(Vec::new()) => continue,
                _ if !can_have_sets(layout) => "only objects and types get property sets",
                None => "no property can hold a reference, a file or a nested or mixed list",
                Some(value) => {
                    sets.entry(set).or_default().push((attribute.original_name.clone(), value));
                    continue;
                }
            };
            self.left_out
                .entry(format!("{} is left out, as {why_not}", attribute.key()))
                .or_default()
                .push(*id);
        }
        let set = |(name, properties): (_, Vec<_>)| HandoverSet {
            name,
            description: Fingerprints::describe(&properties),
            properties,
        };
        Ok(sets.into_iter().map(set).collect())
    }
}
