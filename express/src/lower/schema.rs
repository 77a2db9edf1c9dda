//! Lowers an EXPRESS schema with those that it interfaces, and ties their text to the
//! declarations of its dictionary, which is a long form.

use std::sync::Arc;

use annex_schemas::descriptor::RuleDescriptor;
use annex_schemas::syntax::tree::{Declaration, DeclarationKind, Schema};
use annex_schemas::{Dictionary, Named};
use foldhash::{HashMap, HashSet};

use super::constraint::rule_name;
use super::{Global, Lowering, Scope};
use crate::catalog::{Kind, TypeCatalog};
use crate::code::{
    AttributeRef, Clause, Code, Expr, Formula, GlobalRule, Routine, Rule, UniqueRule,
};
use crate::limits::MAX_INTERFACE_STEPS;

/// A schema's tree, and the text of the file that it is in.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) file: &'a str,
}

/// The first of `texts`, if there are any, is that of `dictionary`.
pub(crate) fn lower_schemas<'a>(dictionary: &Arc<Dictionary>, texts: &[Text<'a>]) -> Lowering<'a> {
    let code = Code { catalog: TypeCatalog::new(dictionary), ..Code::default() };
    let mut lowering = Lowering::new(code, scopes(texts), "");
    let reserved: Vec<_> =
        texts.iter().enumerate().map(|(at, it)| lowering.declare(at, it.schema)).collect();
    let mut written = lowering.tie_kinds(texts);
    let mut rules: HashMap<_, _> = dictionary
        .descriptor()
        .rules
        .iter()
        .map(|rule| (rule.name.to_ascii_uppercase(), rule))
        .collect();
    for (scope, (text, reserved)) in texts.iter().zip(reserved).enumerate() {
        (lowering.scope, lowering.text) = (scope, text.file);
        for (declaration, reserved) in text.schema.declarations.iter().zip(reserved) {
            match (&declaration.kind, reserved) {
                (_, Some(reserved)) => lowering.define(declaration, &reserved),
                (DeclarationKind::SubtypeConstraint(it), _) => lowering.subtype_constraint(it),
                (DeclarationKind::Rule(entities, body, clauses), _) => {
                    let is_taken = entities
                        .iter()
                        .all(|name| matches!(lowering.global(name), Some(Global::Kind(_))));
                    if is_taken && rules.remove(&declaration.name.key()).is_some() {
                        lowering.global_rule(&declaration.name, entities, body, clauses);
                    }
                }
                _ => lowering.named_declaration(declaration, &mut written),
            }
        }
    }
    let unwritten = dictionary
        .descriptor()
        .rules
        .iter()
        .filter(|rule| rules.contains_key(&rule.name.to_ascii_uppercase()));
    unwritten.for_each(|rule| lowering.unwritten_global_rule(rule));
    lowering.complete(dictionary, &written);
    lowering
}

/// A scope for each schema, with its interfaces.
fn scopes(texts: &[Text<'_>]) -> Vec<Scope> {
    let numbers: HashMap<_, _> =
        texts.iter().enumerate().map(|(at, it)| (it.schema.name.key(), at)).collect();
    let mut scopes = vec![Scope::default(); texts.len().max(1)];
    for (text, scope) in texts.iter().zip(&mut scopes) {
        for interface in &text.schema.interfaces {
            let Some(&from) = numbers.get(&interface.schema.key()) else { continue };
            scope.included.extend(interface.items.is_empty().then_some(from));
            let items = interface.items.iter();
            scope.taken.extend(
                items.map(|(name, alias)| {
                    (alias.as_ref().unwrap_or(name).key(), (from, name.key()))
                }),
            );
        }
    }
    scopes
}

fn is_named_type(declaration: &Declaration) -> bool {
    matches!(declaration.kind, DeclarationKind::Entity(_) | DeclarationKind::Type(..))
}

fn no_text() -> Expr {
    Expr::Unresolved("the schema that declares this rule is defined without its text".into())
}

impl Lowering<'_> {
    /// Fills a schema's scope, and gives what was reserved for each of its declarations.
    fn declare(&mut self, scope: usize, schema: &Schema) -> Vec<Option<Global>> {
        let declare = |declaration: &Declaration| {
            let reserved = self.reserve(declaration);
            let untied =
                || Global::Unusable(format!("is no part of {}", self.code.catalog.base.name()));
            if let Some(global) =
                reserved.clone().or_else(|| is_named_type(declaration).then(untied))
            {
                self.scopes.all[scope].own.entry(declaration.name.key()).or_insert(global);
            }
            reserved
        };
        schema.declarations.iter().map(declare).collect()
    }

    /// Finds the declaration behind each name of the long form, and gives the kinds that have one.
    fn tie_kinds(&mut self, texts: &[Text<'_>]) -> HashSet<Kind> {
        let mut ties = Vec::new();
        let mut hidden = HashMap::default();
        for (scope, Text { schema, .. }) in texts.iter().enumerate().skip(1) {
            for Declaration { name, .. } in
                schema.declarations.iter().filter(|declaration| is_named_type(declaration))
            {
                hidden.insert(format!("{}_{}", schema.name.key(), name.key()), (scope, name.key()));
                hidden.entry(name.key()).or_insert((scope, name.key()));
            }
        }
        for (kind, definition) in self.code.catalog.iter() {
            let key = definition.name.name.to_ascii_uppercase();
            let visible =
                self.scopes.find(0, &key).map(|(scope, name, _)| (scope, name.to_owned()));
            ties.push((kind, visible.or_else(|| hidden.get(&key).cloned()), key));
        }
        let mut written = HashSet::default();
        for (kind, home, key) in ties {
            self.scopes.all[0].own.insert(key, Global::Kind(kind));
            if let Some((scope, name)) = home {
                self.code.catalog.add_type_name(kind, &texts[scope].schema.name.text, &name);
                self.scopes.all[scope].own.insert(name, Global::Kind(kind));
                written.insert(kind);
            }
        }
        self.add_used_names(texts);
        written
    }

    /// Gives each entity and type its name in every schema that USEs it, directly or through a
    /// chain of others (ISO 10303-11, 15.25).
    fn add_used_names(&mut self, texts: &[Text<'_>]) {
        let numbers: HashMap<_, _> =
            texts.iter().enumerate().map(|(at, it)| (it.schema.name.key(), at)).collect();
        // For each schema, those that USE it, and how.
        let mut users = vec![Vec::new(); texts.len()];
        for (user, text) in texts.iter().enumerate() {
            for interface in text.schema.interfaces.iter().filter(|interface| interface.is_use) {
                if let Some(&used) = numbers.get(&interface.schema.key()) {
                    users[used].push((user, interface));
                }
            }
        }
        let mut pending = Vec::new();
        for (scope, text) in texts.iter().enumerate().skip(1) {
            for declaration in
                text.schema.declarations.iter().filter(|declaration| is_named_type(declaration))
            {
                let key = declaration.name.key();
                if let Some(&Global::Kind(kind)) = self.scopes.all[scope].own.get(&key) {
                    pending.push((scope, key, kind));
                }
            }
        }
        let mut seen = HashSet::default();
        let mut steps = 0;
        while let Some((scope, name, kind)) = pending.pop().filter(|_| steps < MAX_INTERFACE_STEPS)
        {
            for &(user, interface) in &users[scope] {
                steps += 1 + interface.items.len() as u64;
                let listed = interface.items.iter().filter(|(item, _)| item.is(&name));
                let listed = listed.map(|(item, alias)| alias.as_ref().unwrap_or(item).key());
                for name in listed.chain(interface.items.is_empty().then(|| name.clone())) {
                    if seen.insert((user, name.clone())) {
                        self.code.catalog.add_used_name(kind, &texts[user].schema.name.text, &name);
                        pending.push((user, name, kind));
                    }
                }
            }
        }
    }

    /// Lowers an entity or type, or else takes it out of `written` if its text is not the one
    /// that the dictionary was made from.
    fn named_declaration(&mut self, declaration: &Declaration, written: &mut HashSet<Kind>) {
        let Some(&Global::Kind(kind)) =
            self.scopes.all[self.scope].own.get(&declaration.name.key())
        else {
            return;
        };
        let definition = &self.code.catalog[kind];
        match &declaration.kind {
            DeclarationKind::Entity(entity) if definition.is_entity() => {
                self.attributes(kind, &entity.body);
                self.where_rules(kind, &entity.body.where_rules);
                self.supertype_of(kind, entity.subtypes.as_ref());
            }
            DeclarationKind::Type(_, rules) if !definition.is_entity() => {
                self.where_rules(kind, rules)
            }
            _ => drop(written.remove(&kind)),
        }
    }

    /// Adds what only the dictionary tells: UNIQUE rules, and that there are rules with no text.
    fn complete(&mut self, dictionary: &Dictionary, written: &HashSet<Kind>) {
        let kinds: Vec<_> = self
            .code
            .catalog
            .iter()
            .filter(|it| it.1.name.extension.is_none())
            .map(|it| it.0)
            .collect();
        for kind in kinds {
            let (name, labels, unique_rules) =
                match dictionary.named(&self.code.catalog[kind].name.name) {
                    Some(Named::Entity(it)) => (&it.name, &it.where_rules, &it.unique_rules[..]),
                    Some(Named::Type(it)) => (&it.name, &it.where_rules, &[][..]),
                    None => continue,
                };
            for (at, label) in labels.iter().enumerate().filter(|_| !written.contains(&kind)) {
                let condition = Formula {
                    name: rule_name(name, Some(label), at),
                    slots: 1,
                    value: no_text(),
                    ..Formula::default()
                };
                self.constraints(kind)
                    .rules
                    .push(Arc::new(Rule { text: String::new(), condition }));
            }
            for (at, rule) in unique_rules.iter().enumerate() {
                let attributes = rule.attributes.iter().filter_map(|it| {
                    let key = self.code.catalog.key(None, &it.entity, &it.attribute)?;
                    Some((it.attribute.clone(), AttributeRef { key: Some(key), name: key.1 }))
                });
                let rule = UniqueRule {
                    name: rule_name(name, Some(&rule.label), at),
                    attributes: attributes.collect(),
                };
                self.constraints(kind).unique_rules.push(Arc::new(rule));
            }
        }
    }

    fn unwritten_global_rule(&mut self, rule: &RuleDescriptor) {
        let clause = |(at, label): (usize, &String)| {
            let name = rule_name(&rule.name, Some(label), at);
            Clause { name, text: String::new(), value: no_text(), lists_offenders: false }
        };
        let clauses = rule.where_rules.iter().enumerate().map(clause).collect();
        self.code
            .global_rules
            .push(Arc::new(GlobalRule { routine: self.code.routines.len(), clauses }));
        self.code.routines.push(Arc::new(Routine::default()));
    }
}
