//! Check-in: making the next version of a model out of a file, from only what changed.

mod edits;
mod file_ids;
mod graph;
mod matching;
mod nodes;
mod pairing;
mod ranks;
mod records;
mod sibling;
mod twins;

use std::borrow::Cow;

use annex_schemas::block::RecordBlock;
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, ModelDictionary, packed};
use annex_snapshot::View;
use annex_step::Header;
use foldhash::HashMap;

pub(crate) use self::edits::EditedModel;
use self::file_ids::{FileIds, Matched};
use self::graph::Graph;
pub(crate) use self::records::without_repeats;
use self::records::{FileValues, Records};
pub(crate) use self::twins::twins;
use super::orphans::orphans_by_global_id;
use crate::edit::Editor;
use crate::engine::Tally;
use crate::error::fail;
use crate::{Reason, Result};

/// A file that has less than this in common with a model is probably another model's.
const MIN_LIKENESS: f64 = 0.05;

/// What matching takes for each instance of the model and of the file, with some to spare.
const MATCHING_BYTES_PER_INSTANCE: u64 = 48;

/// The instances of a file. No id occurs twice.
pub(crate) struct FileInstances<'a> {
    pub(crate) blocks: Vec<Cow<'a, RecordBlock>>,
    /// None has a higher id.
    pub(crate) highest_id: InstanceId,
}

/// Makes the base data of the editor's model equal to a file's, up to numbering. The ids in the
/// file's `header` become the model's. `before` is the model without any change of schema.
pub(crate) fn check_in(
    editor: &mut Editor<'_>,
    before: &View,
    file: &FileInstances<'_>,
    header: &mut Header,
    force: bool,
) -> Result<Tally> {
    let view = editor.proposal.view.clone();
    let count = file.blocks.iter().map(|block| block.records.len() as u64).sum();
    let budget = &editor.state.shared.budget.matching_bytes;
    let _turn = budget.wait_for(MATCHING_BYTES_PER_INSTANCE * (count + view.instances()));
    let scan = view.scan(None);
    // A new schema may lack the old entities, and so would not find their GlobalIds.
    let old_dictionary = before.schema_blob().map_or(&view, |_| before).dictionary();
    let (old, new) = rayon::join(
        || Graph::new(Records::Model(&scan), view.instances(), view.highest_id(), old_dictionary),
        || Graph::new(Records::File(&file.blocks), count, file.highest_id, view.dictionary()),
    );
    let mut old = old?;
    let mut new = new?;
    if !force {
        check_is_related([&old, &new], [old_dictionary, view.dictionary()], editor.model)?;
    }
    let mates = matching::mates(&old, &new);
    old.forget_hashes();
    new.forget_hashes();
    let values = FileValues::new(&file.blocks, &new.ids);
    let matched = Matched { view: &view, old: &old, new: &new, mates, values };

    let returning = returning(editor, &matched)?;
    if !returning.is_empty() {
        let mut ids: Vec<_> = returning.values().collect();
        ids.sort_unstable();
        editor.proposal.note(format!(
            "these are back under their GlobalIds, and have their extension data again: {}",
            some_of(ids, 10)
        ));
    }
    let numbering = FileIds::new(&matched, returning)?;
    if header.has_outline() {
        numbering.renumber_header(header)?;
    }
    let changes = numbering.changes()?;

    // After a change of schema, all values are looked at, and not just those of retyped instances.
    let changes_schema = before.schema_blob() != view.schema_blob();
    let mut tally = Tally::default();
    let mut hidden = Vec::new();
    for (id, record) in changes {
        *(if view.instance(id)?.is_none() { &mut tally.added } else { &mut tally.changed }) += 1;
        let is_retyped = |it: &annex_snapshot::Instance<'_>| it.record.entity() != record.entity;
        let retyped = view.instance(id)?.filter(|instance| !changes_schema && is_retyped(instance));
        editor.reconcile(None, id, Some(record))?;
        hidden.extend(
            retyped
                .map(|instance| hidden_values(&view, &instance, editor))
                .transpose()?
                .into_iter()
                .flatten(),
        );
    }
    if !hidden.is_empty() {
        let hidden = some_of(hidden, 10);
        editor.proposal.note(format!(
            "a change of entity leaves no place for {hidden}; earlier versions keep the values"
        ));
    }
    for id in matched.leavers() {
        tally.removed += 1;
        editor.reconcile(None, id, None)?;
    }
    Ok(tally)
}

fn check_is_related(
    graphs: [&Graph<'_>; 2],
    dictionaries: [&ModelDictionary; 2],
    model: &str,
) -> Result<()> {
    let [old, new] = graphs;
    if matching::likeness(old, new) < MIN_LIKENESS || new.all().is_empty() && !old.all().is_empty()
    {
        fail!(
            (Refused, Reason::FileUnrelated),
            "it has next to nothing in common with {model}, so it is probably the wrong file"
        );
    }
    if let Some(evidence) = sibling::evidence(graphs, dictionaries) {
        fail!(
            (Refused, Reason::FileUnrelated),
            "it {evidence}, so it is probably another discipline's model and not the next version of {model}"
        );
    }
    Ok(())
}

/// The nodes that are new to the model and have the GlobalId of an orphan, each with that orphan's id.
/// Under its old id an element has its extension data again, and the links that led to it.
fn returning(editor: &Editor<'_>, matched: &Matched<'_>) -> Result<HashMap<u32, InstanceId>> {
    let file = matched.new;
    let mut newcomers = matched.newcomers();
    newcomers.retain(|node| file.global_id(*node) != 0);
    let mut orphans = if newcomers.is_empty() {
        HashMap::default()
    } else {
        orphans_by_global_id(editor.state, editor.model)?
    };
    let mut returning = HashMap::default();
    for node in newcomers.into_iter().filter(|_| !orphans.is_empty()).collect::<Vec<_>>() {
        let layout = editor.proposal.view.dictionary().layout(None, file.entity(node));
        let values = packed::unpack(file.ids.id(node), matched.values.of(node)?)?;
        let global_id =
            layout.global_id().and_then(|attribute| attribute.slot()?.read(&values).as_text());
        returning
            .extend(global_id.and_then(|global_id| orphans.remove(global_id)).map(|id| (node, id)));
    }
    Ok(returning)
}

/// The added attributes that an instance had values for, and that its new entity lacks.
fn hidden_values(
    view: &View,
    before: &annex_snapshot::Instance<'_>,
    editor: &Editor<'_>,
) -> Result<Vec<String>> {
    let now = editor.layout_of(before.id)?;
    let mut names = Vec::new();
    for attribute in before.layout.attributes.iter().filter(|attribute| attribute.is_added) {
        if !view.value(before, attribute)?.is_unset()
            && now.attribute(&attribute.full_name()).is_err()
        {
            names.push(format!("{} of {}", attribute.full_name(), before.id));
        }
    }
    Ok(names)
}
