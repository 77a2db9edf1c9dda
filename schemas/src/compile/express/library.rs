//! Brings a schema that is already compiled into the universe.

use foldhash::{HashMap, HashSet};

use super::scope::{Scope, Visible};
use super::{Body, Id, Universe};
use crate::Dictionary;

impl Universe<'_> {
    /// Adds a scope for `dictionary`, and gives roughly the memory that it takes.
    pub(super) fn load(&mut self, dictionary: &Dictionary) -> usize {
        let schema = dictionary.descriptor();
        let entities =
            schema.entities.iter().map(|entity| (&*entity.name, Body::Entity(entity.clone())));
        let types =
            schema.types.iter().map(|defined| (&*defined.name, Body::Type(defined.clone())));
        let mut bodies: Vec<(&str, Body)> = entities.chain(types).collect();
        let twins = self.twins(&mut bodies);
        let home = self.scopes.len();
        self.scopes.push(Scope { name: schema.name.clone(), ..Scope::default() });
        let mut keys: HashMap<&str, String> = HashMap::default();
        for (name, _) in &bodies {
            let twin = twins.get(name).copied();
            let id = twin.unwrap_or_else(|| self.define(home, name, Body::Unreadable, None));
            self.scopes[home].insert(Visible { name: (*name).to_owned(), id, is_passed_on: true });
            keys.insert(name, self.definitions[id].key.clone());
        }
        let mut to_key = |name: &mut String| *name = keys.get(&**name).cloned().unwrap_or_default();
        let mut bytes = 0;
        for (place, (_, mut body)) in bodies.into_iter().enumerate() {
            body.visit_names(&mut to_key);
            bytes += body.size_bytes();
            let definition = &mut self.definitions[self.scopes[home].visible[place].id];
            let length = |it: &Body| it.items().map(<[String]>::len);
            if definition.home == home || length(&body) > length(&definition.body) {
                (definition.body, definition.has_gaps) = (body, false);
            }
        }
        self.scopes[home].rules.clone_from(&schema.rules);
        self.scopes[home].rules.iter_mut().flat_map(|rule| &mut rule.entities).for_each(to_key);
        bytes
    }

    /// The definitions already loaded that are the same declarations as some of `bodies`.
    ///
    /// A descriptor does not say where its declarations came from, so two schemas that use a
    /// third each hold a copy. Copies are known by being alike, as is all that they name.
    fn twins<'n>(&self, bodies: &mut [(&'n str, Body)]) -> HashMap<&'n str, Id> {
        let loaded = self.definitions.iter().enumerate().filter(|(_, it)| it.written.is_none());
        let namesakes: HashMap<&str, Id> = loaded.map(|(id, it)| (&*it.name, id)).rev().collect();
        let mut twins = HashMap::default();
        let mut different = Vec::new();
        let mut users: HashMap<String, Vec<&str>> = HashMap::default();
        for (name, body) in bodies {
            let Some(&id) = namesakes.get(name) else { continue };
            if self.is_like(id, body) {
                twins.insert(*name, id);
                body.visit_names(&mut |used| users.entry(used.clone()).or_default().push(name));
            } else {
                different.push(*name);
            }
        }
        while let Some(name) = different.pop() {
            let users = users.remove(name).unwrap_or_default();
            different.extend(users.into_iter().filter(|it| twins.remove(it).is_some()));
        }
        twins
    }

    /// Whether a definition equals `body`, or one of the two extends the other's list of items.
    fn is_like(&self, id: Id, body: &Body) -> bool {
        let mut loaded = self.definitions[id].body.clone();
        loaded.visit_names(&mut |key| {
            *key = key.split_once('.').map_or("", |(_, name)| name).to_owned();
        });
        if !loaded.is_listed_like(body) {
            return loaded == *body;
        }
        let [first, second]: [HashSet<&String>; 2] =
            [&loaded, body].map(|body| body.items().into_iter().flatten().collect());
        first.is_subset(&second) || second.is_subset(&first)
    }
}
