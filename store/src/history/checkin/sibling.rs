//! Telling another discipline's model of the same building from the next version of this one.
//!
//! The two share their project, their storeys and often a few elements, so their GlobalIds overlap.
//! What gives a sibling away is that most elements go, that others take their place, and that those
//! are other kinds of thing. A redesign replaces walls with walls.

use annex_ifc::entity;
use annex_schemas::ModelDictionary;
use foldhash::{HashMap, HashSet};

use super::graph::Graph;

/// With fewer elements than this coming and going, proportions say nothing.
const MIN_ELEMENTS: usize = 3;

struct Element<'g> {
    entity: &'g str,
    global_id: u64,
    /// Its entity and name.
    label: u64,
}

fn elements<'g>(graph: &Graph<'g>, dictionary: &ModelDictionary) -> Vec<Element<'g>> {
    let mut physical = HashMap::default();
    let mut elements = Vec::new();
    for node in graph.all().filter(|node| graph.global_id(*node) != 0).map(|node| graph.node(node))
    {
        let entity = node.entity;
        if *physical
            .entry(entity)
            .or_insert_with(|| entity::is_physical(&dictionary.layout(None, entity)))
        {
            let entity = entity.trim_end_matches("STANDARDCASE");
            elements.push(Element { entity, global_id: node.global_id, label: node.label });
        }
    }
    elements
}

/// How many of some elements have no counterpart among others, and how many of those are of an
/// entity that the others lack.
fn strangers(own: &[Element<'_>], others: &[Element<'_>]) -> [usize; 2] {
    let known: HashSet<_> =
        others.iter().flat_map(|other| [other.global_id, other.label]).collect();
    let entities: HashSet<_> = others.iter().map(|other| other.entity).collect();
    let strangers: Vec<_> = own
        .iter()
        .filter(|element| !known.contains(&element.global_id) && !known.contains(&element.label))
        .collect();
    [strangers.len(), strangers.iter().filter(|element| !entities.contains(element.entity)).count()]
}

/// What speaks for the second being a sibling of the first, if enough does.
pub(super) fn evidence(
    graphs: [&Graph<'_>; 2],
    dictionaries: [&ModelDictionary; 2],
) -> Option<String> {
    let [old, new] = [0, 1].map(|side| elements(graphs[side], dictionaries[side]));
    let [going, of_lost_kinds] = strangers(&old, &new);
    let [coming, of_new_kinds] = strangers(&new, &old);
    let is_replaced =
        going.min(coming) >= MIN_ELEMENTS && 2 * going >= old.len() && 2 * coming >= new.len();
    let is_of_other_kinds = 2 * of_new_kinds > coming || 2 * of_lost_kinds > going;
    (is_replaced && is_of_other_kinds).then(|| {
        format!(
            "lacks {going} of the model's {} elements and has {coming} of mostly other kinds",
            old.len()
        )
    })
}
