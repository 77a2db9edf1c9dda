//! USE and REFERENCE: carries names from schema to schema, along chains and round cycles.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::body::{Body, NAME_BYTES};
use super::scope::Visible;
use super::{TooLarge, Universe};
use crate::compile::Known;
use crate::syntax::Problems;
use crate::syntax::tree::{Interface, Name};

/// One schema's wish for a name of another, or for all of them.
#[derive(Clone, Copy, Debug)]
struct Import<'a> {
    from: usize,
    into: usize,
    interface: &'a Interface,
    item: Option<&'a (Name, Option<Name>)>,
}

impl<'a> Universe<'a> {
    /// Adds to each scope the names that it interfaces.
    pub(super) fn interface(
        &mut self,
        known: &Known,
        problems: &mut Problems,
    ) -> Result<(), TooLarge> {
        let imports = self.imports(known, problems)?;
        let mut wishes: HashMap<_, Vec<Import>> = HashMap::default();
        for import in &imports {
            let name = import.item.map(|(name, _)| name.key());
            wishes.entry((import.from, name)).or_default().push(*import);
        }
        let scopes = self.scopes.iter().enumerate().filter(|_| !imports.is_empty());
        let mut pending: VecDeque<(usize, Visible)> = scopes
            .flat_map(|(at, it)| it.visible.iter().map(move |visible| (at, visible.clone())))
            .collect();
        while let Some((from, offered)) = pending.pop_front() {
            let by_name = wishes.get(&(from, Some(offered.name.to_ascii_uppercase())));
            let with_all = wishes.get(&(from, None)).filter(|_| offered.is_passed_on);
            for import in by_name.into_iter().chain(with_all).flatten() {
                let taken = self.take(import, &offered, problems);
                let bytes = taken.as_ref().map_or(2, |visible| NAME_BYTES + 2 * visible.name.len());
                self.spend(bytes, import.interface.schema.span, problems)?;
                pending.extend(taken.map(|visible| (import.into, visible)));
            }
        }
        for import in &imports {
            self.check_taken(import, problems);
        }
        Ok(())
    }

    fn imports(
        &mut self,
        known: &Known,
        problems: &mut Problems,
    ) -> Result<Vec<Import<'a>>, TooLarge> {
        let mut imports = Vec::new();
        let written: Vec<_> = self.scopes.iter().filter_map(|scope| scope.written).collect();
        for (into, schema) in written.into_iter().enumerate() {
            for interface in &schema.interfaces {
                let from = self.source(&interface.schema, known, problems)?;
                let scope = &mut self.scopes[into];
                let Some(from) = from else {
                    scope.misses_schema |= interface.items.is_empty();
                    scope.missing.extend(interface.items.iter().map(|it| local_name(it).key()));
                    continue;
                };
                scope.sources.push(from);
                let all = interface.items.is_empty().then_some(None);
                let items = interface.items.iter().map(Some).chain(all);
                imports.extend(items.map(|item| Import { from, into, interface, item }));
            }
        }
        Ok(imports)
    }

    /// The scope of the schema called `name`, which is loaded if the library has it.
    fn source(
        &mut self,
        name: &Name,
        known: &Known,
        problems: &mut Problems,
    ) -> Result<Option<usize>, TooLarge> {
        let place = |scopes: &[super::Scope], name: &str| {
            scopes.iter().position(|scope| scope.name.eq_ignore_ascii_case(name))
        };
        if let Some(scope) = place(&self.scopes, &name.text) {
            return Ok(Some(scope));
        }
        if known.is_extension(name) {
            let message = format!("{name} is an extension, which no other schema can interface");
            problems.report(name.span, message);
            return Ok(None);
        }
        let Some(dictionary) = known.library.schema(&name.text) else {
            known.report_unknown(name, problems);
            return Ok(None);
        };
        if place(&self.scopes, dictionary.name()).is_none() {
            let bytes = self.load(&dictionary);
            self.spend(bytes, name.span, problems)?;
        }
        Ok(place(&self.scopes, dictionary.name()))
    }

    /// Makes `offered` visible as `import` asks. Gives the entry if that changed anything.
    fn take(
        &mut self,
        import: &Import,
        offered: &Visible,
        problems: &mut Problems,
    ) -> Option<Visible> {
        let Import { into, interface, item, .. } = *import;
        let body = &self.definitions[offered.id].body;
        if interface.is_use && matches!(body, Body::Other(_)) && item.is_none() {
            return None;
        }
        let alias = item.and_then(|(_, alias)| alias.as_ref());
        let name = alias.map_or(&offered.name, |name| &name.text);
        let taken =
            || Visible { name: name.clone(), id: offered.id, is_passed_on: interface.is_use };
        let scope = &mut self.scopes[into];
        let Some(&place) = scope.places.get(&name.to_ascii_uppercase()) else {
            scope.insert(taken());
            return Some(taken());
        };
        let holder = &mut scope.visible[place];
        if holder.id == offered.id {
            let is_news = interface.is_use && !std::mem::replace(&mut holder.is_passed_on, true);
            return is_news.then(taken);
        }
        // A schema's own declaration hides one that comes along with all of another schema.
        let holder = &self.definitions[holder.id];
        if item.is_some() || holder.home != into {
            let first = &holder.key;
            let second = &self.definitions[offered.id].key;
            let span = item.map_or(&interface.schema, local_name).span;
            problems
                .report(span, format!("{name} is both {first} and {second}; rename one with AS"));
        }
        None
    }

    fn check_taken(&mut self, import: &Import, problems: &mut Problems) {
        let source = &self.scopes[import.from];
        let Some(item @ (name, _)) = import.item else {
            self.scopes[import.into].misses_schema |= source.misses_schema;
            return;
        };
        // The library keeps no functions or constants, and REFERENCE may mean one of those.
        let may_be_unlisted = source.written.is_none() && !import.interface.is_use;
        if source.get(&name.text).is_some() || may_be_unlisted {
            return;
        }
        if !source.excuses(name) {
            let hint =
                problems.hint(&name.text, source.visible.iter().map(|visible| &*visible.name));
            problems.report(name.span, format!("{} does not declare {name}{hint}", source.name));
        }
        self.scopes[import.into].missing.insert(local_name(item).key());
    }
}

fn local_name((name, alias): &(Name, Option<Name>)) -> &Name {
    alias.as_ref().unwrap_or(name)
}
