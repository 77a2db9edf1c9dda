//! The names that each schema declares, and those that it takes from others.

use std::cell::Cell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::catalog::Kind;
use crate::limits::MAX_INTERFACE_STEPS;

/// What a declared name stands for.
#[derive(Clone, Debug)]
pub(crate) enum Global {
    Kind(Kind),
    Constant(usize),
    Routine(Arc<Signature>),
    /// A map, with the number of its variables.
    Map(usize, usize),
    /// Something that code cannot use, with words that say why and can follow its name.
    Unusable(String),
}

#[derive(Debug)]
pub(crate) struct Signature {
    pub(crate) routine: usize,
    pub(crate) is_function: bool,
    /// For each parameter, whether it is VAR.
    pub(crate) by_reference: Vec<bool>,
}

/// The names of one schema, all in capitals. Other scopes are given by their numbers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    pub(crate) own: HashMap<String, Global>,
    /// The names that it takes one by one, each with its scope and its name there.
    pub(crate) taken: HashMap<String, (usize, String)>,
    /// The scopes of which it takes every name.
    pub(crate) included: Vec<usize>,
    /// What may stand before `::`.
    pub(crate) models: HashMap<String, usize>,
}

/// Looks names up in scopes, of which the first is that of the EXPRESS schema being compiled.
#[derive(Debug, Default)]
pub(crate) struct Scopes {
    pub(crate) all: Vec<Scope>,
    steps: Cell<u64>,
}

impl Scopes {
    pub(crate) fn new(all: Vec<Scope>) -> Self {
        Self { all, steps: Cell::new(0) }
    }

    /// The scope that declares what `key` means in `scope`, its name there, and its meaning.
    pub(crate) fn find(&self, scope: usize, key: &str) -> Option<(usize, &str, &Global)> {
        let start = match key.split_once("::") {
            Some((model, name)) => (*self.all[scope].models.get(model)?, name),
            None => (scope, key),
        };
        let mut next = Some(start);
        let mut pending = Vec::new();
        let mut seen = HashSet::default();
        while let Some((at, key)) = next {
            let scope = &self.all[at];
            if let Some((key, global)) = scope.own.get_key_value(key) {
                return Some((at, key, global));
            }
            let named = scope.taken.get(key).map(|(from, name)| (*from, name.as_str()));
            let sources = scope.included.iter().rev().map(|from| (*from, key)).chain(named);
            pending.extend(sources.filter(|it| seen.insert(*it)));
            self.steps.set(self.steps.get() + 1 + scope.included.len() as u64);
            next = pending.pop().filter(|_| self.steps.get() < MAX_INTERFACE_STEPS);
        }
        None
    }
}
