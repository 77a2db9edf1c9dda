//! Rule schemas: further rules for the models of a schema.

use annex_schemas::syntax::tree::{DeclarationKind, Entity, Name};
use foldhash::HashSet;

use super::{Compiler, DialectCode};
use crate::RunError;
use crate::code::Code;

/// Rules that [`Program::validate`](crate::Program::validate) checks with the schema's.
#[derive(Debug)]
pub struct RuleSchema {
    pub(super) compiled: DialectCode,
}

impl RuleSchema {
    /// The rules of the base schema together with these.
    pub(crate) fn code_for(&self, schema: &str) -> Result<&Code, RunError> {
        if !schema.eq_ignore_ascii_case(&self.compiled.uses[0]) {
            return Err(self.compiled.other_schema(schema));
        }
        Ok(&self.compiled.code)
    }
}

impl Compiler<'_> {
    pub(super) fn rule_schema(mut self) -> RuleSchema {
        self.algorithms();
        let mut count = 0;
        let mut rules = HashSet::default();
        for declaration in &self.tree.declarations {
            let name = &declaration.name;
            match &declaration.kind {
                DeclarationKind::Entity(entity) => self.entity_rules(name, entity),
                DeclarationKind::Rule(..) if !rules.insert(name.key()) => {
                    self.problems.report(name.span, format!("{name} is declared twice"));
                }
                DeclarationKind::Rule(entities, body, clauses) => {
                    self.lowering.global_rule(name, entities, body, clauses)
                }
                _ => continue,
            }
            count += 1;
        }
        RuleSchema { compiled: self.finish(count) }
    }

    fn entity_rules(&mut self, name: &Name, written: &Entity) {
        let Ok(entity) = self.lowering.entity(name) else { return };
        if written.is_abstract || written.subtypes.is_some() || !written.supertypes.is_empty() {
            self.problems.report(
                name.span,
                format!("a rule schema cannot change what {name} is; write `ENTITY {name};`"),
            );
        }
        if let Some(attribute) = written.body.attributes.first() {
            let message =
                "a rule schema adds only UNIQUE and WHERE rules; an extension can add attributes";
            self.problems.report(attribute.name().span, message);
        }
        self.lowering.unique_rules(entity, &written.body.unique_rules);
        self.lowering.where_rules(entity, &written.body.where_rules);
    }
}
