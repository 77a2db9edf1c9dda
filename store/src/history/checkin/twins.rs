//! Which of the instances that two branches have each added are one and the same, as when the same
//! export was checked in on both.

use std::borrow::Cow;
use std::collections::BTreeMap;

use annex_ifc::identity::Identity;
use annex_schemas::block::RecordBlock;
use annex_schemas::{InstanceId, ModelDictionary, Record, packed};
use foldhash::HashSet;

use super::graph::{Graph, NONE};
use super::matching::mates;
use super::records::Records;
use crate::Result;

/// Pairs of ids, ours first. The records use one numbering. Unless some GlobalId is on both sides,
/// nothing is paired: instances that merely look alike were made apart and may change apart.
pub(crate) fn twins(
    added: &[BTreeMap<InstanceId, Record>; 2],
    dictionary: &ModelDictionary,
) -> Result<Vec<[InstanceId; 2]>> {
    let blocks = added.each_ref().map(|records| [Cow::Owned(with_stand_ins(records))]);
    let [ours, theirs] = blocks
        .each_ref()
        .map(|blocks| Graph::new(Records::File(blocks), 0, InstanceId(u64::MAX), dictionary));
    let ours = ours?;
    let theirs = theirs?;
    let known: HashSet<_> =
        ours.all().map(|node| ours.global_id(node)).filter(|hash| *hash != 0).collect();
    if !theirs.all().any(|node| known.contains(&theirs.global_id(node))) {
        return Ok(Vec::new());
    }
    let [_, mates] = mates(&ours, &theirs);
    let mut pairs = Vec::new();
    let mut is_below_pair = vec![false; mates.len()];
    for &node in theirs.order(|_| true).iter().rev().filter(|it| mates[**it as usize] != NONE) {
        let own = theirs.node(node);
        let mate = mates[node as usize];
        let ids = [ours.ids.id(mate), theirs.ids.id(node)];
        let is_same = is_below_pair[node as usize]
            || own.global_id != 0 && own.global_id == ours.node(mate).global_id
            || own.identity == Identity::Regenerated
                && own.loose_shape == ours.node(mate).loose_shape
            || theirs.deep(node) == ours.deep(mate);
        if is_same && added[0].contains_key(&ids[0]) && added[1].contains_key(&ids[1]) {
            theirs.targets(node).for_each(|it| is_below_pair[it as usize] = true);
            pairs.push(ids);
        }
    }
    pairs.sort_unstable();
    Ok(pairs)
}

/// The records, packed, and for each older instance that they refer to one that only names it.
fn with_stand_ins(records: &BTreeMap<InstanceId, Record>) -> RecordBlock {
    let mut all: BTreeMap<_, _> = records
        .iter()
        .map(|(id, it)| (*id, (it.entity.as_str(), packed::pack(*id, &it.values))))
        .collect();
    for value in records.values().flat_map(|record| &record.values) {
        value.for_each_reference(&mut |id| {
            let name = annex_schemas::Value::Integer(id.0.cast_signed());
            all.entry(id).or_insert_with(|| ("#", packed::pack(id, &[name])));
        });
    }
    RecordBlock::of_packed(all.into_iter().map(|(id, (entity, values))| (id, entity, values)))
}
