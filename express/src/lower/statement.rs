//! Lowers statements.

use std::sync::Arc;

use annex_schemas::syntax::tree::{
    self, Expression, ExpressionKind, Name, Operator, StatementKind,
};

use super::{Global, LocalName, Lowering};
use crate::code::{Expr, Place, Repeat, Statement, Step};
use crate::machine::with_stack;

/// A statement, or the expression that says why there is none.
type Lowered = Result<Statement, Expr>;

impl Lowering<'_> {
    pub(super) fn statements(&mut self, statements: &[tree::Statement]) -> Vec<Statement> {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&mut self, statement: &tree::Statement) -> Statement {
        with_stack(|| {
            self.scoped(|lowering| lowering.try_statement(statement))
                .unwrap_or_else(Statement::Return)
        })
    }

    fn try_statement(&mut self, statement: &tree::Statement) -> Lowered {
        Ok(match &statement.kind {
            StatementKind::Null => Statement::Block(Vec::new()),
            StatementKind::Compound(body) => Statement::Block(self.statements(body)),
            StatementKind::Escape => Statement::Escape,
            StatementKind::Skip => Statement::Skip,
            StatementKind::Return(value) => Statement::Return(
                value.as_ref().map(|expression| self.expression(expression)).unwrap_or_default(),
            ),
            StatementKind::Alias { name, target, body } => self.alias(name, target, body)?,
            StatementKind::Assignment { target, value } => self.assignment(target, value)?,
            StatementKind::Call(name, arguments) => self.procedure_call(name, arguments)?,
            StatementKind::Repeat(repeat) => self.repeat(repeat),
            StatementKind::If { condition, then, otherwise } => Statement::If(
                self.expression(condition),
                self.statements(then),
                self.statements(otherwise),
            ),
            StatementKind::Case { selector, actions, otherwise } => {
                let selector = self.expression(selector);
                let action = |(labels, action): &(Vec<Expression>, _)| {
                    (
                        labels.iter().map(|expression| self.expression(expression)).collect(),
                        self.statement(action),
                    )
                };
                let actions = actions.iter().map(action).collect();
                let otherwise = otherwise
                    .as_ref()
                    .map_or(Statement::Block(Vec::new()), |statement| self.statement(statement));
                Statement::Case(selector, actions, Box::new(otherwise))
            }
            StatementKind::From(from) => {
                Statement::From(Box::new((self.selection(&from.0), self.statement(&from.1))))
            }
        })
    }

    fn target(&mut self, target: &Expression) -> Result<Place, Expr> {
        self.place(target).unwrap_or_else(|| match self.expression(target) {
            unresolved @ Expr::Unresolved(_) => Err(unresolved),
            _ => Err(self.report(target.span, "only a variable, or a part of one, can be changed")),
        })
    }

    fn assignment(&mut self, target: &Expression, value: &Expression) -> Lowered {
        let place = self.target(target);
        if let (ExpressionKind::Name(name), ExpressionKind::Chain(first, rest)) =
            (&target.kind, &value.kind)
            && matches!(&first.kind, ExpressionKind::Name(it) if it.is(&name.text))
            && rest.iter().all(|it| it.0 == Operator::Add)
            && place.as_ref().is_ok_and(|place| place.steps.is_empty())
        {
            return Ok(Statement::Append(
                place?,
                rest.iter().map(|it| self.expression(&it.1)).collect(),
            ));
        }
        let value = self.expression(value);
        Ok(Statement::Assign(place?, value))
    }

    /// An alias of a variable's part is that part, with its indexes as they are at the start.
    fn alias(&mut self, name: &Name, target: &Expression, body: &[tree::Statement]) -> Lowered {
        let mut statements = Vec::new();
        if let Some(place) = self.place(target) {
            let mut place = place?;
            let indexes = place.steps.iter_mut().flat_map(|step| match step {
                Step::Index(index) => std::slice::from_mut(index),
                Step::Range(bounds) => &mut bounds[..],
                Step::Attribute(_) | Step::Group(_) => &mut [],
            });
            for index in indexes {
                let temporary = self.untyped_temporary();
                let index = std::mem::replace(index, Expr::Variable(temporary.variable));
                statements.push(Statement::Assign(temporary, index));
            }
            self.bind(name, LocalName::Place(self.outer_frames.len(), place));
        } else {
            let (value, domain) = self.typed(target);
            statements.push(Statement::Assign(self.variable(name, Arc::new(domain.into())), value));
        }
        statements.extend(self.statements(body));
        Ok(Statement::Block(statements))
    }

    fn repeat(&mut self, repeat: &tree::Repeat) -> Statement {
        let counter = repeat.increment.as_ref().map(|increment| {
            let step = increment
                .step
                .as_ref()
                .map_or(Expr::Integer(1), |expression| self.expression(expression));
            let values =
                [self.expression(&increment.first), self.expression(&increment.last), step];
            (self.variable(&increment.variable, Arc::default()).variable.slot, values)
        });
        Statement::Repeat(Box::new(Repeat {
            counter,
            while_condition: repeat
                .while_condition
                .as_ref()
                .map(|expression| self.expression(expression)),
            until_condition: repeat
                .until_condition
                .as_ref()
                .map(|expression| self.expression(expression)),
            body: self.statements(&repeat.body),
        }))
    }

    fn procedure_call(&mut self, name: &Name, arguments: &[Expression]) -> Lowered {
        match self.global(name) {
            Some(Global::Routine(signature)) if !signature.is_function => {
                let values = self.arguments(name, signature.by_reference.len(), arguments)?;
                let written = arguments.iter().zip(&signature.by_reference);
                let places = written
                    .map(|(it, by_reference)| by_reference.then(|| self.target(it)).transpose());
                let places = places.collect::<Result<Vec<_>, _>>()?;
                Ok(Statement::Call(signature.routine, values.into_iter().zip(places).collect()))
            }
            _ if name.is("INSERT") => {
                self.check_count(name, 3, arguments)?;
                Ok(Statement::Insert(
                    self.target(&arguments[0])?,
                    self.expression(&arguments[1]),
                    self.expression(&arguments[2]),
                ))
            }
            _ if name.is("REMOVE") => {
                self.check_count(name, 2, arguments)?;
                Ok(Statement::Remove(self.target(&arguments[0])?, self.expression(&arguments[1])))
            }
            Some(_) => Err(self.report(name.span, format!("{name} is not a procedure"))),
            None => Err(self.unknown(name, "procedure")),
        }
    }
}
