//! Cuts one schema out of the universe, with everything that it needs from the others.

use foldhash::{HashMap, HashSet};

use super::body::names_bytes;
use super::{Body, Id, TooLarge, Universe};
use crate::descriptor::{
    EntityDescriptor, RuleDescriptor, SchemaDescriptor, TypeDescriptor, TypeKind,
};
use crate::syntax::Problems;

/// For each enumeration and select, those whose items it has: the types that it is based on,
/// itself, and those based on it. All are given by their place among a long form's bodies.
type Kin = HashMap<usize, Vec<usize>>;

/// The definitions that belong in a long form, and what it calls them.
struct Members<'u> {
    universe: &'u Universe<'u>,
    /// In the order in which they were found.
    ids: Vec<Id>,
    names: HashMap<Id, String>,
    /// The names in use, in capitals.
    taken: HashSet<String>,
}

impl<'u> Members<'u> {
    /// Starts with the entities and types that have a name in `scope`.
    fn visible_in(universe: &'u Universe<'u>, scope: usize) -> Self {
        let (ids, names, taken) = Default::default();
        let mut members = Self { universe, ids, names, taken };
        for visible in &universe.scopes[scope].visible {
            if universe.definitions[visible.id].body.is_domain() {
                members.admit(visible.id, &visible.name);
            }
        }
        members
    }

    /// Takes in a definition if it is new, and gives its name. One that is interfaced only
    /// implicitly may find its name taken, and then gets its schema's before it.
    fn admit(&mut self, id: Id, wish: &str) -> &String {
        self.names.entry(id).or_insert_with(|| {
            let key = &self.universe.definitions[id].key;
            let mut name = wish.to_owned();
            for attempt in 1.. {
                if self.taken.insert(name.to_ascii_uppercase()) {
                    break;
                }
                let number = if attempt == 1 { String::new() } else { format!("_{attempt}") };
                name = format!("{}{number}", key.replace('.', "_"));
            }
            self.ids.push(id);
            name
        })
    }

    /// Admits all that the members name, and gives their bodies in the long form's own names.
    fn close(&mut self) -> Vec<(Id, Body)> {
        let Universe { definitions, by_key, .. } = self.universe;
        let mut bodies = Vec::new();
        while let Some(&id) = self.ids.get(bodies.len()) {
            let mut body = definitions[id].body.clone();
            body.visit_names(&mut |name| {
                if let Some(&id) = by_key.get(name) {
                    name.clone_from(self.admit(id, &definitions[id].name));
                }
            });
            if let Some(base) = definitions[id].based_on {
                self.admit(base, &definitions[base].name);
            }
            bodies.push((id, body));
        }
        bodies
    }

    /// The rules of these scopes that come along, as all the entities that they are for do.
    fn rules(&self, scopes: &[usize]) -> Vec<RuleDescriptor> {
        let name = |key| self.names.get(self.universe.by_key.get(key)?).cloned();
        let rules =
            scopes.iter().flat_map(|it| &self.universe.scopes[*it].rules).filter_map(|rule| {
                let entities = rule.entities.iter().map(name).collect::<Option<_>>()?;
                Some(RuleDescriptor { entities, ..rule.clone() })
            });
        let mut seen = HashSet::default();
        rules.filter(|rule| seen.insert(rule.name.to_ascii_uppercase())).collect()
    }
}

impl Universe<'_> {
    pub(super) fn long_form(
        &mut self,
        scope: usize,
        problems: &mut Problems,
    ) -> Result<SchemaDescriptor, TooLarge> {
        let span = self.scopes[scope].written.map(|schema| schema.name.span).unwrap_or_default();
        let mut members = Members::visible_in(self, scope);
        let mut bodies = members.close();
        bodies.sort_by_key(|(id, _)| (self.definitions[*id].home != scope, *id));
        let reached = self.reached_from(scope);
        let rules = members.rules(&reached);
        let names = members.names;
        let kin = self.kin(&bodies);
        self.spend(self.cost_bytes(&bodies, &kin, &reached), span, problems)?;
        share_items(&mut bodies, &kin);
        let name = self.scopes[scope].name.clone();
        let mut schema = SchemaDescriptor { name, rules, ..SchemaDescriptor::default() };
        let made_abstract: HashSet<_> =
            reached.iter().flat_map(|it| &self.scopes[*it].made_abstract).collect();
        for (id, body) in bodies {
            let name = names[&id].clone();
            match body {
                Body::Entity(entity) => {
                    let is_abstract = entity.is_abstract || made_abstract.contains(&id);
                    schema.entities.push(EntityDescriptor { name, is_abstract, ..entity });
                }
                Body::Type(defined) => schema.types.push(TypeDescriptor { name, ..defined }),
                Body::Other(_) | Body::Unreadable => {}
            }
        }
        Ok(schema)
    }

    /// Roughly the memory that a long form takes, once its types share their items.
    fn cost_bytes(&self, bodies: &[(Id, Body)], kin: &Kin, reached: &[usize]) -> usize {
        let sizes: Vec<_> = bodies.iter().map(|(_, it)| it.size_bytes()).collect();
        let shared = kin.values().flatten().map(|at| sizes[*at]);
        let rules = reached.iter().flat_map(|it| &self.scopes[*it].rules);
        let rules = rules.map(|rule| names_bytes(&rule.entities) + names_bytes(&rule.where_rules));
        sizes.iter().copied().chain(shared).chain(rules).sum()
    }

    /// A scope and all those that it interfaces, directly or not.
    fn reached_from(&self, scope: usize) -> Vec<usize> {
        let mut reached = vec![scope];
        let mut is_reached = vec![false; self.scopes.len()];
        is_reached[scope] = true;
        let mut next = 0;
        while let Some(&scope) = reached.get(next) {
            let sources = self.scopes[scope].sources.iter();
            reached.extend(sources.filter(|it| !std::mem::replace(&mut is_reached[**it], true)));
            next += 1;
        }
        reached
    }

    fn kin(&self, bodies: &[(Id, Body)]) -> Kin {
        let listed = bodies.iter().enumerate().filter(|(_, (_, it))| it.items().is_some());
        let places: HashMap<Id, usize> = listed.clone().map(|(at, (id, _))| (*id, at)).collect();
        let lineage =
            |id: Id| self.hierarchy.lineages[id].iter().filter_map(|it| places.get(it).copied());
        let mut kin: HashMap<_, Vec<_>> =
            listed.clone().map(|(at, (id, _))| (at, lineage(*id).collect())).collect();
        for (at, (id, _)) in listed {
            for base in lineage(*id).filter(|base| *base != at) {
                kin.entry(base).or_default().push(at);
            }
        }
        kin
    }
}

fn share_items(bodies: &mut [(Id, Body)], kin: &Kin) {
    let all_items = |kin: &[usize]| -> Vec<String> {
        let mut seen = HashSet::default();
        let items = kin.iter().filter_map(|at| bodies[*at].1.items()).flatten();
        items.filter(|it| seen.insert(it.to_ascii_uppercase())).cloned().collect()
    };
    let shared: Vec<_> = kin.iter().map(|(at, kin)| (*at, all_items(kin))).collect();
    for (at, all) in shared {
        if let Body::Type(TypeDescriptor {
            kind: TypeKind::Enumeration(items) | TypeKind::Select(items),
            ..
        }) = &mut bodies[at].1
        {
            *items = all;
        }
    }
}
