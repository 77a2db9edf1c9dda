//! Check-in: making the next version of a model out of a file, from only what changed.

mod file;
mod graph;
mod matching;
mod pairing;
mod twins;

use annex_schemas::packed::{self, Malformed, Token, Tokens};
use annex_schemas::{InstanceId, Record};
use annex_snapshot::View;
use foldhash::HashMap;
use graph::{Graph, NONE, Packed, number};
use rayon::prelude::*;
pub(crate) use twins::twins;

use crate::error::{error, fail};
use crate::transaction::Editor;
use crate::{Result, Tally};

/// A file that has less than this in common with a model is probably another model's.
const MIN_LIKENESS: f64 = 0.05;

/// Makes the base data of the editor's model equal to `records`, up to numbering.
fn check_in(editor: &mut Editor<'_>, records: Vec<Packed<'_>>, force: bool) -> Result<Tally> {
    let view = editor.proposal.view.clone();
    let scan = view.scan(None);
    let (old, new) = rayon::join(
        || Graph::new(scan.records()?, view.dictionary()),
        || Graph::new(records, view.dictionary()),
    );
    let (old, new) = (old?, new?);
    if !force
        && (matching::likeness(&old, &new) < MIN_LIKENESS
            || new.nodes.is_empty() && !old.nodes.is_empty())
    {
        fail!(
            Refused,
            "it has next to nothing in common with {}, so it is probably the wrong file; give it \
             a model of its own with --model, or check it in with --force",
            editor.model
        );
    }
    let mates = matching::mates(&old, &new);
    let numbering = Numbering::new(&view, &old, &new, &mates)?;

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

    let (mut tally, mut hidden) = (Tally::default(), Vec::new());
    for (id, record) in changes {
        *(if id > view.highest_id() { &mut tally.added } else { &mut tally.changed }) += 1;
        let before = view.instance(id)?.filter(|it| it.record.entity() != record.entity);
        editor.reconcile(None, id, Some(record))?;
        hidden.extend(
            before.map(|it| hidden_values(&view, &it, editor)).transpose()?.into_iter().flatten(),
        );
    }
    if !hidden.is_empty() {
        let hidden = crate::error::some_of(hidden, 10);
        editor.proposal.notes.push(format!(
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

/// The added attributes that an instance had values for, and that its new entity lacks.
fn hidden_values(
    view: &View,
    before: &annex_snapshot::Instance<'_>,
    editor: &Editor<'_>,
) -> Result<Vec<String>> {
    let (now, mut names) = (editor.layout_of(before.id)?, Vec::new());
    for attribute in before.layout.attributes.iter().filter(|it| it.is_added) {
        if !view.value(before, attribute)?.is_unset()
            && now.attribute(&attribute.full_name()).is_err()
        {
            names.push(format!("{} of {}", attribute.full_name(), before.id));
        }
    }
    Ok(names)
}

/// The ids that the instances of a file get in the model.
struct Numbering {
    /// By node.
    ids: Vec<InstanceId>,
    /// By the file's id, for what it refers to but does not hold.
    dangling: HashMap<InstanceId, InstanceId>,
}

impl Numbering {
    fn new(view: &View, old: &Graph<'_>, new: &Graph<'_>, mates: &[u32]) -> Result<Self> {
        let mut last = view.highest_id();
        let mut fresh = || {
            last.0 = last
                .0
                .checked_add(1)
                .ok_or_else(|| error!(Exhausted, "the model has used up every instance id"))?;
            Ok(last)
        };
        let ids = mates
            .iter()
            .map(|mate| old.records.get(*mate as usize).map_or_else(&mut fresh, |it| Ok(it.0)));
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
                if let std::collections::hash_map::Entry::Vacant(entry) = dangling.entry(id) {
                    // By now it may be the id of an extension's instance.
                    let kept = before
                        .get(place)
                        .filter(|it| view.instance(**it).is_ok_and(|it| it.is_none()));
                    entry.insert(kept.map_or_else(&mut fresh, |it| Ok(*it))?);
                }
            }
        }
        Ok(Self { ids, dangling })
    }

    fn renumber<'a>(
        &self,
        graph: &Graph<'a>,
        node: u32,
    ) -> Result<(InstanceId, &'a str, Vec<u8>), Malformed> {
        let ((file_id, entity, values), id) =
            (graph.records[node as usize], self.ids[node as usize]);
        let (mut tokens, mut edges) = (Tokens::new(file_id, values), graph.edges(node).iter());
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

fn dangles(graph: &Graph<'_>, node: u32) -> bool {
    graph.edges(node).iter().any(|it| it.target == NONE)
}

/// The ids that a node refers to and its graph lacks, in order.
fn missing(graph: &Graph<'_>, node: u32) -> Result<Vec<InstanceId>> {
    let mut targets = Vec::new();
    if dangles(graph, node) {
        let (id, _, values) = graph.records[node as usize];
        packed::unpack(id, values)?
            .iter()
            .for_each(|it| it.for_each_reference(&mut |id| targets.push(id)));
    }
    Ok(targets
        .into_iter()
        .zip(graph.edges(node))
        .filter(|(_, edge)| edge.target == NONE)
        .map(|(id, _)| id)
        .collect())
}
