//! Check-in: making the next version of a model out of a file, from only what changed.

mod edits;
mod graph;
mod matching;
mod pairing;
mod sibling;
mod twins;

use std::collections::hash_map::Entry;

use annex_schemas::packed::{self, Malformed, Token, Tokens};
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Record};
use annex_snapshot::View;
use annex_step::Header;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

pub(crate) use self::edits::EditedModel;
use self::graph::{Graph, NONE, Packed, number};
pub(crate) use self::twins::twins;
use super::orphans::orphans_by_global_id;
use crate::edit::Editor;
use crate::engine::Tally;
use crate::error::{error, fail};
use crate::{Reason, Result};

/// A file that has less than this in common with a model is probably another model's.
const MIN_LIKENESS: f64 = 0.05;

/// Makes the base data of the editor's model equal to `records`, up to numbering. The ids in the
/// file's `header` become the model's. `before` is the model without any change of schema.
pub(crate) fn check_in(
    editor: &mut Editor<'_>,
    before: &View,
    records: Vec<Packed<'_>>,
    header: &mut Header,
    force: bool,
) -> Result<Tally> {
    let view = editor.proposal.view.clone();
    let scan = view.scan(None);
    // A new schema may lack the old entities, and so would not find their GlobalIds.
    let old_dictionary = before.schema_blob().map_or(&view, |_| before).dictionary();
    let (old, new) = rayon::join(
        || Graph::new(scan.records()?, old_dictionary),
        || Graph::new(records, view.dictionary()),
    );
    let old = old?;
    let new = new?;
    if !force
        && (matching::likeness(&old, &new) < MIN_LIKENESS
            || new.nodes.is_empty() && !old.nodes.is_empty())
    {
        fail!(
            (Refused, Reason::FileUnrelated),
            "it has next to nothing in common with {}, so it is probably the wrong file",
            editor.model
        );
    }
    if !force
        && let Some(evidence) = sibling::evidence([&old, &new], [old_dictionary, view.dictionary()])
    {
        fail!(
            (Refused, Reason::FileUnrelated),
            "it {evidence}, so it is probably another discipline's model and not the next version of {}",
            editor.model
        );
    }
    let mates = matching::mates(&old, &new);
    let returning = returning(editor, &new, &mates)?;
    if !returning.is_empty() {
        let mut ids: Vec<_> = returning.values().collect();
        ids.sort_unstable();
        editor.proposal.note(format!(
            "these are back under their GlobalIds, and have their extension data again: {}",
            some_of(ids, 10)
        ));
    }
    let numbering = FileIds::new(&view, [&old, &new], &mates, &returning)?;
    if header.has_outline() {
        numbering.renumber_header(&view, &new, header)?;
    }

    let changed = |node: u32| {
        let (id, entity, values) = numbering.renumber(&new, node)?;
        let is_same =
            old.records.get(mates[node as usize] as usize) == Some(&(id, entity, &values));
        let record = |values: Vec<u8>| {
            Ok((id, Record { entity: entity.to_owned(), values: packed::unpack(id, &values)? }))
        };
        (!is_same).then_some(values).map(record).transpose()
    };
    let nodes = (0..number(new.nodes.len())).into_par_iter();
    let changes: Vec<_> =
        nodes.filter_map(|node| changed(node).transpose()).collect::<Result<_, Malformed>>()?;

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
    let mut is_kept = vec![false; old.nodes.len()];
    mates.iter().filter(|it| **it != NONE).for_each(|it| is_kept[*it as usize] = true);
    for (record, _) in old.records.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept) {
        tally.removed += 1;
        editor.reconcile(None, record.0, None)?;
    }
    Ok(tally)
}

/// The nodes that are new to the model and have the GlobalId of an orphan, each with that orphan's id.
/// Under its old id an element has its extension data again, and the links that led to it.
fn returning(
    editor: &Editor<'_>,
    file: &Graph<'_>,
    mates: &[u32],
) -> Result<HashMap<u32, InstanceId>> {
    let is_newcomer =
        |(node, mate): &(u32, &u32)| **mate == NONE && file.node(*node).global_id != 0;
    let newcomers: Vec<_> = (0..).zip(mates).filter(is_newcomer).map(|(node, _)| node).collect();
    let mut orphans = if newcomers.is_empty() {
        HashMap::default()
    } else {
        orphans_by_global_id(editor.state, editor.model)?
    };
    let mut returning = HashMap::default();
    for node in newcomers.into_iter().filter(|_| !orphans.is_empty()).collect::<Vec<_>>() {
        let (id, entity, values) = file.records[node as usize];
        let layout = editor.proposal.view.dictionary().layout(None, entity);
        let values = packed::unpack(id, values)?;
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

/// The ids that the instances of a file get in the model.
struct FileIds {
    /// By node.
    ids: Vec<InstanceId>,
    /// By the file's id, for what it refers to but does not hold.
    dangling: HashMap<InstanceId, InstanceId>,
    /// The highest of all these, or of the model's.
    last: InstanceId,
}

impl FileIds {
    fn new(
        view: &View,
        [old, new]: [&Graph<'_>; 2],
        mates: &[u32],
        returning: &HashMap<u32, InstanceId>,
    ) -> Result<Self> {
        let mut last = view.highest_id();
        let mut fresh = || next_id(&mut last);
        let ids = (0..).zip(mates).map(|(node, mate)| {
            let known = old.records.get(*mate as usize).map(|(id, ..)| id).or(returning.get(&node));
            known.map_or_else(&mut fresh, |id| Ok(*id))
        });
        let ids = ids.collect::<Result<_>>()?;

        // A reference that dangled before keeps its number, so that it is no change.
        let mut dangling = HashMap::default();
        for (node, mate) in (0..).zip(mates) {
            let before = if *mate == NONE || !dangles(new, node) {
                Vec::new()
            } else {
                missing(old, *mate)?
            };
            for (place, id) in missing(new, node)?.into_iter().enumerate() {
                if let Entry::Vacant(entry) = dangling.entry(id) {
                    // By now it may be the id of an extension's instance.
                    let kept = before
                        .get(place)
                        .filter(|id| view.instance(**id).is_ok_and(|it| it.is_none()));
                    entry.insert(kept.map_or_else(&mut fresh, |id| Ok(*id))?);
                }
            }
        }
        Ok(Self { ids, dangling, last })
    }

    fn renumber_header(&self, view: &View, file: &Graph<'_>, header: &mut Header) -> Result<()> {
        let instances = || file.records.iter().map(|record| record.0);
        let mut ids = self.dangling.clone();
        ids.extend(instances().zip(self.ids.iter().copied()));
        // An instance of another file that nothing here refers to is known by its address.
        let before = Header { records: view.header()? };
        let taken: HashSet<_> = ids.values().copied().collect();
        let mut by_address: HashMap<_, _> = before
            .external_instances()
            .filter_map(|(id, address)| (!taken.contains(&id)).then_some((address, id)))
            .collect();
        for (id, address) in header.external_instances() {
            if !ids.contains_key(&id) {
                ids.extend(by_address.remove(address).map(|known| (id, known)));
            }
        }
        let external: HashSet<_> = header.external_instances().map(|(id, _)| id).collect();
        let mut last = self.last;
        header.renumber(instances(), |id| match ids.entry(id) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(new) if external.contains(&id) => Ok(*new.insert(next_id(&mut last)?)),
            // An anchor of nothing stays one, as no instance is ever given this id.
            Entry::Vacant(_) => Ok(InstanceId(u64::MAX)),
        })
    }

    fn renumber<'a>(
        &self,
        graph: &Graph<'a>,
        node: u32,
    ) -> Result<(InstanceId, &'a str, Vec<u8>), Malformed> {
        let (file_id, entity, values) = graph.records[node as usize];
        let id = self.ids[node as usize];
        let mut tokens = Tokens::new(file_id, values);
        let mut edges = graph.edges(node).iter();
        let mut out = Vec::with_capacity(values.len() + 16);
        while !tokens.is_at_end() {
            let mut token = tokens.token()?;
            if let Token::Reference(target) = &mut token {
                let known = edges.next().and_then(|edge| self.ids.get(edge.target as usize));
                *target = *known.or_else(|| self.dangling.get(target)).ok_or(Malformed)?;
            }
            packed::put_token(&mut out, id, token);
        }
        Ok((id, entity, out))
    }
}

fn next_id(last: &mut InstanceId) -> Result<InstanceId> {
    let next = last.0.checked_add(1);
    last.0 = next.ok_or_else(|| error!(Exhausted, "the model has used up every instance id"))?;
    Ok(*last)
}

fn dangles(graph: &Graph<'_>, node: u32) -> bool {
    graph.edges(node).iter().any(|edge| edge.target == NONE)
}

/// The ids that a node refers to and its graph lacks, in order.
fn missing(graph: &Graph<'_>, node: u32) -> Result<Vec<InstanceId>> {
    let mut targets = Vec::new();
    if dangles(graph, node) {
        let (id, _, values) = graph.records[node as usize];
        packed::unpack(id, values)?
            .iter()
            .for_each(|value| value.for_each_reference(&mut |id| targets.push(id)));
    }
    Ok(targets
        .into_iter()
        .zip(graph.edges(node))
        .filter(|(_, edge)| edge.target == NONE)
        .map(|(id, _)| id)
        .collect())
}
