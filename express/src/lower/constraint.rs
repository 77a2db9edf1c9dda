//! Lowers what entities, types and global rules demand, and what entities derive.

use std::sync::Arc;

use annex_schemas::syntax::Span;
use annex_schemas::syntax::tree::{
    self, Algorithm, AttributeKind, AttributeReference, DomainRule, EntityBody, Expression,
    ExpressionKind, Name, Operator, SubtypeConstraint, SupertypeExpression,
};

use super::expression::argument_of;
use super::name::{SELF, path};
use super::{Global, Lowering};
use crate::catalog::{Kind, Member};
use crate::code::{
    Clause, Constraints, Declared, Expr, GlobalRule, Rule, Step, Subtypes, UniqueRule,
};

/// How much of a rule's text a finding quotes.
const MAX_QUOTED_CHARACTERS: usize = 300;

/// `Owner.Label`, or `Owner.3` for a third rule that has no label.
pub(super) fn rule_name(owner: &str, label: Option<&str>, position: usize) -> String {
    match label.filter(|it| !it.is_empty()) {
        Some(label) => format!("{owner}.{label}"),
        None => format!("{owner}.{}", position + 1),
    }
}

impl Lowering<'_> {
    pub(super) fn constraints(&mut self, kind: Kind) -> &mut Constraints {
        self.code.constraints.entry(kind).or_default()
    }

    fn quote(&self, span: Span) -> String {
        let mut quoted = String::new();
        for word in self.text.get(span.range()).unwrap_or_default().split_whitespace() {
            if quoted.len() + word.len() > MAX_QUOTED_CHARACTERS {
                return quoted + "…";
            }
            quoted.extend([word, " "]);
        }
        quoted.pop();
        quoted
    }

    pub(crate) fn where_rules(&mut self, kind: Kind, rules: &[DomainRule]) {
        for (at, rule) in rules.iter().enumerate() {
            let name = rule_name(&self.code.catalog[kind].name.name, label(rule), at);
            let condition = self.formula(name, Some(kind), |it| {
                (it.expression(&rule.condition), Declared::default())
            });
            let rule = Rule { text: self.quote(rule.condition.span), condition };
            self.constraints(kind).rules.push(Arc::new(rule));
        }
    }

    /// The derivations of an entity, and the rules for bounds that its descriptor leaves open.
    pub(super) fn attributes(&mut self, entity: Kind, body: &EntityBody) {
        for (attribute, member) in
            body.attributes.iter().zip(self.code.catalog[entity].members.clone())
        {
            if !attribute.name().is(&member.name) {
                continue;
            }
            let name = format!("{}.{}", self.code.catalog[entity].name.name, member.name);
            if let AttributeKind::Derived(value) = &attribute.kind {
                let formula = self.formula(name, Some(entity), |it| {
                    (it.expression(value), it.declared(&attribute.data_type))
                });
                self.code.derivations.insert((entity, member.key), Arc::new(formula));
            } else if let tree::DataTypeKind::Aggregate(_) = attribute.data_type.kind {
                self.open_bounds(entity, &member, &attribute.data_type, &name);
            }
        }
    }

    fn open_bounds(
        &mut self,
        entity: Kind,
        member: &Member,
        data_type: &tree::DataType,
        name: &str,
    ) {
        let mut is_open = false;
        let condition = self.formula(format!("{name}:bounds"), Some(entity), |lowering| {
            let declared = lowering.declared(data_type);
            let is_fixed = |expr: &Expr| {
                matches!(
                    expr,
                    Expr::Indeterminate | Expr::Integer(_) | Expr::Constant(_) | Expr::Unary(..)
                )
            };
            is_open = !declared.bounds.iter().all(|it| is_fixed(&it.0) && is_fixed(&it.1));
            let value = path(SELF, vec![Step::Attribute(member.reference())]);
            (Expr::InBounds(Box::new(value), Arc::new(declared)), Declared::default())
        });
        if is_open {
            let text = format!("{} : {}", member.name, self.quote(data_type.span));
            self.constraints(entity).rules.push(Arc::new(Rule { text, condition }));
        }
    }

    /// UNIQUE rules that are in no descriptor.
    pub(crate) fn unique_rules(&mut self, entity: Kind, rules: &[tree::UniqueRule]) {
        for (at, rule) in rules.iter().enumerate() {
            let label = rule.label.as_ref().map(|name| &*name.text);
            let name = rule_name(&self.code.catalog[entity].name.name, label, at);
            let attributes = rule
                .attributes
                .iter()
                .filter_map(|attribute| self.unique_attribute(entity, attribute));
            let rule = UniqueRule {
                name,
                attributes: attributes
                    .map(|member| (member.name.clone(), member.reference()))
                    .collect(),
            };
            self.constraints(entity).unique_rules.push(Arc::new(rule));
        }
    }

    fn unique_attribute(&mut self, entity: Kind, written: &AttributeReference) -> Option<Member> {
        let owner = written.entity.as_ref().map_or(Ok(entity), |name| self.entity(name)).ok()?;
        let catalog = &self.code.catalog;
        let name = &written.attribute;
        let member = catalog.member(owner, &name.text).cloned();
        if member.is_none() {
            let hint = self.hint(name, catalog.members(owner).map(|member| &*member.name));
            self.report(
                name.span,
                format!("{} has no attribute {name}{hint}", catalog[owner].name),
            );
        }
        member
    }

    pub(super) fn subtype_constraint(&mut self, constraint: &SubtypeConstraint) {
        let Some(entity) = self.known_kind(&constraint.entity) else { return };
        if !constraint.total_over.is_empty() {
            let subtypes =
                constraint.total_over.iter().filter_map(|name| self.known_kind(name)).collect();
            self.constraints(entity).total_over.push(subtypes);
        }
        self.supertype_of(entity, constraint.subtypes.as_ref());
    }

    pub(super) fn supertype_of(&mut self, entity: Kind, subtypes: Option<&SupertypeExpression>) {
        if let Some(subtypes) = subtypes.map(|expression| self.subtypes(expression)) {
            self.constraints(entity).subtypes.push(Arc::new(subtypes));
        }
    }

    fn known_kind(&self, name: &Name) -> Option<Kind> {
        if let Global::Kind(kind) = self.global(name)? { Some(kind) } else { None }
    }

    fn subtypes(&self, written: &SupertypeExpression) -> Subtypes {
        let all = |parts: &[SupertypeExpression]| {
            parts.iter().map(|expression| self.subtypes(expression)).collect()
        };
        match written {
            SupertypeExpression::Entity(name) => Subtypes::Entity(self.known_kind(name)),
            SupertypeExpression::OneOf(parts) => Subtypes::OneOf(all(parts)),
            SupertypeExpression::And(parts) => Subtypes::And(all(parts)),
            SupertypeExpression::AndOr(parts) => Subtypes::AndOr(all(parts)),
        }
    }

    pub(crate) fn global_rule(
        &mut self,
        name: &Name,
        entities: &[Name],
        body: &Algorithm,
        rules: &[DomainRule],
    ) {
        let (routine, clauses) = self.rule_routine(name, entities, body, |lowering| {
            let clause = |(at, rule): (usize, &DomainRule)| {
                let offenders = offenders(&rule.condition);
                Clause {
                    name: rule_name(&name.text, label(rule), at),
                    text: lowering.quote(rule.condition.span),
                    value: lowering.expression(offenders.unwrap_or(&rule.condition)),
                    lists_offenders: offenders.is_some(),
                }
            };
            rules.iter().enumerate().map(clause).collect()
        });
        self.code.global_rules.push(Arc::new(GlobalRule { routine, clauses }));
    }
}

fn label(rule: &DomainRule) -> Option<&str> {
    rule.label.as_ref().map(|name| &*name.text)
}

/// The query in `SIZEOF(QUERY(...)) = 0`.
fn offenders(condition: &Expression) -> Option<&Expression> {
    let ExpressionKind::Chain(size, rest) = &condition.kind else { return None };
    let [(Operator::Equal, Expression { kind: ExpressionKind::Integer(0), .. })] = &rest[..] else {
        return None;
    };
    argument_of("SIZEOF", size)
        .filter(|expression| matches!(expression.kind, ExpressionKind::Query(_)))
}
