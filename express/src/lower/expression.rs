//! Lowers expressions.

use std::sync::Arc;

use annex_schemas::Logical;
use annex_schemas::syntax::tree::{
    Element, Expression, ExpressionKind, Interval, Name, Operator, Qualifier, Query,
};

use super::{Lowering, Typed};
use crate::catalog::Type;
use crate::code::Expr;
use crate::machine::with_stack;

impl Lowering<'_> {
    pub(super) fn expression(&mut self, expression: &Expression) -> Expr {
        self.typed(expression).0
    }

    pub(super) fn typed(&mut self, expression: &Expression) -> Typed {
        with_stack(|| {
            let untyped = match &expression.kind {
                ExpressionKind::This => return self.this(expression.span),
                ExpressionKind::Name(name) => return self.name(name),
                ExpressionKind::Call(name, arguments) => return self.call(name, arguments),
                ExpressionKind::Qualified(start, qualifiers) => {
                    return self.qualified(start, qualifiers);
                }
                ExpressionKind::Query(query) => return self.query(query),
                ExpressionKind::Integer(it) => Expr::Integer(*it),
                ExpressionKind::Real(it) => Expr::Real(*it),
                ExpressionKind::Logical(it) => Expr::Logical(*it),
                ExpressionKind::Indeterminate => Expr::Indeterminate,
                ExpressionKind::String(it) => self.string(it.clone()),
                ExpressionKind::Binary(it) => self.hoist(Expr::Binary(it.clone())),
                ExpressionKind::Unary(operator, it) => {
                    Expr::Unary(*operator, Box::new(self.expression(it)))
                }
                ExpressionKind::Chain(first, rest) => match constant_text(expression) {
                    Some(text) => self.string(text),
                    None => self.chain(first, rest),
                },
                ExpressionKind::Aggregate(elements) => self.initializer(elements),
                ExpressionKind::Interval(interval) => self.interval(interval),
            };
            (untyped, Type::Any)
        })
    }

    fn chain(&mut self, first: &Expression, rest: &[(Operator, Expression)]) -> Expr {
        let operands = || std::iter::once(first).chain(rest.iter().map(|it| &it.1));
        let is_run_of = |operator| rest.iter().all(|it| it.0 == operator);
        if is_run_of(Operator::And) || is_run_of(Operator::Or) {
            return self.junction(is_run_of(Operator::Or).into(), operands());
        }
        if let [(Operator::In, second)] = rest
            && let Some((name, value)) = constant_text(first).zip(argument_of("TYPEOF", second))
            && let Some(kind) = self.code.catalog.named(&name).filter(|_| name.contains('.'))
        {
            return Expr::IsA(kind, Box::new(self.expression(value)));
        }
        let takes_parts = is_run_of(Operator::Combine)
            || matches!(rest, [(Operator::Equal | Operator::NotEqual, _)])
                && operands().all(|expression| group_of(expression).is_some());
        let meets_types = operands().any(|expression| argument_of("TYPEOF", expression).is_some());
        let mut operand = |expression: &Expression| {
            if takes_parts {
                self.partial_value(expression)
            } else if meets_types {
                self.type_names(expression)
            } else {
                self.expression(expression)
            }
        };
        Expr::Chain(
            Box::new(operand(first)),
            rest.iter().map(|(operator, it)| (*operator, operand(it))).collect(),
        )
    }

    /// Operands that call no declared function come first, as they may spare the calls.
    fn junction<'e>(
        &mut self,
        decisive: Logical,
        operands: impl Iterator<Item = &'e Expression>,
    ) -> Expr {
        let mut cheap = Vec::new();
        let mut costly = Vec::new();
        for operand in operands {
            let calls = self.calls;
            let operand = self.expression(operand);
            if self.calls == calls { &mut cheap } else { &mut costly }.push(operand);
        }
        cheap.append(&mut costly);
        Expr::Junction(decisive, cheap)
    }

    /// An operand of `||`, or of a comparison of parts.
    fn partial_value(&mut self, operand: &Expression) -> Expr {
        let group = group_of(operand).and_then(|name| self.entity(name).ok());
        match (self.expression(operand), group) {
            (whole, Some(entity)) => Expr::Part(entity, Box::new(whole)),
            (Expr::Construct(entity, arguments), _)
                if arguments.iter().all(|it| is_constant(&it.1)) =>
            {
                self.hoist(Expr::Construct(entity, arguments))
            }
            (other, _) => other,
        }
    }

    /// An operand beside TYPEOF, whose names are in capitals however the literals spell them.
    fn type_names(&mut self, operand: &Expression) -> Expr {
        let name = |it: &Expression| constant_text(it).map(|name| name.to_ascii_uppercase());
        if let ExpressionKind::Aggregate(elements) = &operand.kind {
            let names = elements
                .iter()
                .map(|element| name(&element.value).filter(|_| element.repetitions.is_none()));
            if let Some(names) = names.collect::<Option<Vec<_>>>() {
                return self.hoist(Expr::Aggregate(
                    names.into_iter().map(|name| (Expr::Text(name), None)).collect(),
                ));
            }
        }
        match name(operand) {
            Some(name) => self.string(name),
            None => self.expression(operand),
        }
    }

    fn initializer(&mut self, elements: &[Element]) -> Expr {
        let mut element = |element: &Element| {
            (
                self.expression(&element.value),
                element.repetitions.as_ref().map(|expression| self.expression(expression)),
            )
        };
        let elements: Vec<_> = elements.iter().map(&mut element).collect();
        let is_fixed =
            elements.iter().all(|(value, repetitions)| is_constant(value) && repetitions.is_none());
        if is_fixed { self.hoist(Expr::Aggregate(elements)) } else { Expr::Aggregate(elements) }
    }

    fn interval(&mut self, interval: &Interval) -> Expr {
        let parts = [&interval.low, &interval.item, &interval.high]
            .map(|expression| self.expression(expression));
        let operator = |includes| if includes { Operator::LessOrEqual } else { Operator::Less };
        Expr::Interval(
            Box::new(parts),
            [interval.includes_low, interval.includes_high].map(operator),
        )
    }

    fn query(&mut self, query: &Query) -> Typed {
        let (source, domain) = self.typed(&query.source);
        let member = self.code.catalog.member_type(&domain).clone();
        self.scoped(|lowering| {
            let slot = lowering.variable(&query.variable, Arc::new(member.into())).variable.slot;
            (Expr::Query(slot, Box::new([source, lowering.expression(&query.condition)])), domain)
        })
    }
}

fn is_constant(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Indeterminate
            | Expr::Logical(_)
            | Expr::Integer(_)
            | Expr::Real(_)
            | Expr::Constant(_)
    )
}

/// The text of a string literal, or of several joined by `+`, as long forms break long names.
pub(super) fn constant_text(expression: &Expression) -> Option<String> {
    match &expression.kind {
        ExpressionKind::String(text) => Some(text.clone()),
        ExpressionKind::Chain(first, rest) => {
            rest.iter().try_fold(constant_text(first)?, |text, (operator, next)| {
                (*operator == Operator::Add).then_some(text + &constant_text(next)?)
            })
        }
        _ => None,
    }
}

/// The one argument, if `expression` is a call of `function`.
pub(super) fn argument_of<'e>(
    function: &str,
    expression: &'e Expression,
) -> Option<&'e Expression> {
    match &expression.kind {
        ExpressionKind::Call(name, arguments) if name.is(function) && arguments.len() == 1 => {
            arguments.first()
        }
        _ => None,
    }
}

fn group_of(expression: &Expression) -> Option<&Name> {
    let ExpressionKind::Qualified(_, qualifiers) = &expression.kind else { return None };
    if let Qualifier::Group(entity) = qualifiers.last()? { Some(entity) } else { None }
}
