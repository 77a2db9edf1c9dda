//! Which of the instances that two branches have each added are one and the same, as when the same
//! export was checked in on both.

use std::collections::BTreeMap;

use annex_ifc::identity::Identity;
use annex_schemas::{InstanceId, ModelDictionary, Record, packed};
use foldhash::HashSet;

use super::graph::{Graph, NONE};
use super::matching::mates;
use crate::Result;

/// Pairs of ids, ours first. The records use one numbering. Unless some GlobalId is on both sides,
/// nothing is paired: instances that merely look alike were made apart and may change apart.
pub(crate) fn twins(
    added: &[BTreeMap<InstanceId, Record>; 2],
    dictionary: &ModelDictionary,
) -> Result<Vec<[InstanceId; 2]>> {
    let packed = added.each_ref().map(with_stand_ins);
    let [ours, theirs] = packed.each_ref().map(|it| {
        Graph::new(
            it.iter().map(|(id, (entity, values))| (*id, &**entity, &**values)).collect(),
            dictionary,
        )
    });
    let ours = ours?;
    let theirs = theirs?;
    let known: HashSet<_> =
        ours.nodes.iter().map(|node| node.global_id).filter(|it| *it != 0).collect();
    if !theirs.nodes.iter().any(|node| known.contains(&node.global_id)) {
        return Ok(Vec::new());
    }
    let mates = mates(&ours, &theirs);
    let mut pairs = Vec::new();
    let mut is_below_pair = vec![false; mates.len()];
    for &node in theirs.order.iter().rev().filter(|it| mates[**it as usize] != NONE) {
        let own = theirs.node(node);
        let mate = mates[node as usize];
        let ids = [ours.records[mate as usize].0, theirs.records[node as usize].0];
        let is_same = is_below_pair[node as usize]
            || own.global_id != 0 && own.global_id == ours.node(mate).global_id
            || own.identity == Identity::Regenerated
                && own.loose_shape == ours.node(mate).loose_shape
            || theirs.deep[node as usize] == ours.deep[mate as usize];
        if is_same && added[0].contains_key(&ids[0]) && added[1].contains_key(&ids[1]) {
            theirs.targets(node).for_each(|it| is_below_pair[it as usize] = true);
            pairs.push(ids);
        }
    }
    pairs.sort_unstable();
    Ok(pairs)
}

/// The records, packed, and for each older instance that they refer to one that only names it.
fn with_stand_ins(
    records: &BTreeMap<InstanceId, Record>,
) -> BTreeMap<InstanceId, (String, Vec<u8>)> {
    let mut all: BTreeMap<_, _> = records
        .iter()
        .map(|(id, it)| (*id, (it.entity.clone(), packed::pack(*id, &it.values))))
        .collect();
    for value in records.values().flat_map(|record| &record.values) {
        value.for_each_reference(&mut |id| {
            let name = annex_schemas::Value::Integer(id.0.cast_signed());
            all.entry(id).or_insert_with(|| ("#".to_owned(), packed::pack(id, &[name])));
        });
    }
    all
}
