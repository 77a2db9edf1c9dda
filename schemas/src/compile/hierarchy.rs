//! Orders declarations after those that they are built on, and finds cycles among them.

use crate::limits::MAX_ANCESTORS;

/// Why a declaration's ancestry is refused.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum AncestryFault {
    /// It is its own ancestor, by way of this parent.
    Cycle(usize),
    /// It has more than [`MAX_ANCESTORS`].
    TooManyAncestors,
}

/// Declarations, which are numbered from zero, and their ancestors.
#[derive(Debug, Default)]
pub(super) struct Hierarchy {
    /// Every declaration, each after its ancestors.
    pub(super) order: Vec<usize>,
    /// For each declaration its ancestors, first parents first, and then itself.
    pub(super) lineages: Vec<Vec<usize>>,
    /// The declarations whose lineage is cut short, and why.
    pub(super) faults: Vec<(usize, AncestryFault)>,
}

impl Hierarchy {
    pub(super) fn new(parents: &[Vec<usize>]) -> Self {
        let mut hierarchy = Self { lineages: vec![Vec::new(); parents.len()], ..Self::default() };
        let mut is_entered = vec![false; parents.len()];
        let mut last_heir = vec![usize::MAX; parents.len()];
        for root in 0..parents.len() {
            let mut path = Vec::new();
            if !std::mem::replace(&mut is_entered[root], true) {
                path.push((root, parents[root].iter()));
            }
            while let Some((node, rest)) = path.last_mut() {
                let node = *node;
                match rest.next().copied() {
                    None => {
                        hierarchy.finish(node, &parents[node], &mut last_heir);
                        path.pop();
                    }
                    Some(parent) if !std::mem::replace(&mut is_entered[parent], true) => {
                        path.push((parent, parents[parent].iter()));
                    }
                    Some(parent) if hierarchy.lineages[parent].is_empty() => {
                        hierarchy.faults.push((node, AncestryFault::Cycle(parent)));
                    }
                    Some(_) => {}
                }
            }
        }
        hierarchy
    }

    fn finish(&mut self, node: usize, parents: &[usize], last_heir: &mut [usize]) {
        let inherited = parents.iter().flat_map(|it| &self.lineages[*it]).copied();
        let once = inherited.filter(|it| std::mem::replace(&mut last_heir[*it], node) != node);
        let mut lineage: Vec<_> = once.take(MAX_ANCESTORS + 1).collect();
        if lineage.len() > MAX_ANCESTORS {
            self.faults.push((node, AncestryFault::TooManyAncestors));
            lineage = Vec::new();
        }
        lineage.push(node);
        self.lineages[node] = lineage;
        self.order.push(node);
    }
}

impl AncestryFault {
    /// Says what is wrong with the supertypes of `entity`.
    pub(super) fn of_entity<'a>(&self, entity: &str, name: impl Fn(usize) -> &'a str) -> String {
        match *self {
            Self::Cycle(parent) if name(parent) == entity => {
                format!("{entity} cannot be a subtype of itself")
            }
            Self::Cycle(parent) => {
                format!("{entity} cannot be a subtype of {}, which is its subtype", name(parent))
            }
            Self::TooManyAncestors => {
                format!("{entity} has more than {MAX_ANCESTORS} supertypes, direct or not")
            }
        }
    }
}
