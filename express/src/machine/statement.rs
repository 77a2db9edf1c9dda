//! Executes statements.

use std::cmp::Ordering;

use annex_schemas::Logical;
use annex_schemas::syntax::tree::Operator;

use super::Machine;
use super::arithmetic::{arithmetic, order_of_numbers};
use crate::code::{Expr, Repeat, Selection, Statement};
use crate::datum::{Datum, Equality};
use crate::error::{Evaluated, fail};

/// Where execution goes after a statement.
pub(super) enum Flow {
    Next,
    Escape,
    Skip,
    Return(Datum),
}

impl Flow {
    /// What a loop whose body ended so leaves with, unless it goes on.
    fn out_of_loop(self) -> Option<Self> {
        match self {
            Self::Next | Self::Skip => None,
            Self::Escape => Some(Self::Next),
            Self::Return(_) => Some(self),
        }
    }
}

impl Machine<'_> {
    pub(super) fn execute_all(&mut self, statements: &[Statement]) -> Evaluated<Flow> {
        self.deeper(|machine| {
            machine.spend(statements.len())?;
            for statement in statements {
                match machine.execute(statement)? {
                    Flow::Next => {}
                    flow => return Ok(flow),
                }
            }
            Ok(Flow::Next)
        })
    }

    fn execute(&mut self, statement: &Statement) -> Evaluated<Flow> {
        match statement {
            Statement::Assign(place, value) => {
                let value = self.evaluate(value)?;
                self.assign(place, value)?;
            }
            Statement::Append(place, operands) => self.append(place, operands)?,
            Statement::Call(routine, arguments) => self.call_procedure(*routine, arguments)?,
            Statement::Insert(list, member, after) => self.insert(list, member, after)?,
            Statement::Remove(list, position) => self.remove(list, position)?,
            Statement::Block(body) => return self.execute_all(body),
            Statement::If(condition, then, otherwise) => {
                let branch = if self.holds(condition)? { then } else { otherwise };
                return self.execute_all(branch);
            }
            Statement::Case(selector, actions, otherwise) => {
                let action = self.choose(selector, actions)?.unwrap_or(otherwise);
                return self.deeper(|machine| machine.execute(action));
            }
            Statement::Repeat(repeat) => return self.repeat(repeat),
            Statement::From(from) => return self.for_each_match(&from.0, &from.1),
            Statement::Return(value) => return self.evaluate(value).map(Flow::Return),
            Statement::Escape => return Ok(Flow::Escape),
            Statement::Skip => return Ok(Flow::Skip),
        }
        Ok(Flow::Next)
    }

    fn choose<'s>(
        &mut self,
        selector: &Expr,
        actions: &'s [(Vec<Expr>, Statement)],
    ) -> Evaluated<Option<&'s Statement>> {
        let selector = self.evaluate(selector)?;
        for (labels, action) in actions {
            for label in labels {
                let label = self.evaluate(label)?;
                if self.equal(&selector, &label, Equality::Value)? == Logical::True {
                    return Ok(Some(action));
                }
            }
        }
        Ok(None)
    }

    fn repeat(&mut self, repeat: &Repeat) -> Evaluated<Flow> {
        let Some((slot, [first, last, step])) = &repeat.counter else {
            loop {
                if let Some(flow) = self.round(repeat)? {
                    return Ok(flow);
                }
            }
        };
        let mut counter = self.evaluate(first)?;
        let last = self.evaluate(last)?;
        let step = self.evaluate(step)?;
        if !(counter.exists() && last.exists() && step.exists()) {
            return Ok(Flow::Next);
        }
        let direction = order_of_numbers(&step, &Datum::Integer(0, None));
        if direction.is_none_or(Ordering::is_eq) || order_of_numbers(&counter, &last).is_none() {
            fail!("REPEAT cannot count from {counter} to {last} by {step}");
        }
        while order_of_numbers(&counter, &last) != direction {
            self.stack[self.base + slot] = counter.clone();
            if let Some(flow) = self.round(repeat)? {
                return Ok(flow);
            }
            // A counter that overflows has passed its bound.
            let Ok(next) = arithmetic(Operator::Add, &counter, &step) else { break };
            counter = next;
        }
        Ok(Flow::Next)
    }

    /// Runs a loop once, and gives what it leaves with if it ends.
    fn round(&mut self, repeat: &Repeat) -> Evaluated<Option<Flow>> {
        if let Some(condition) = &repeat.while_condition
            && !self.holds(condition)?
        {
            return Ok(Some(Flow::Next));
        }
        match (self.execute_all(&repeat.body)?.out_of_loop(), &repeat.until_condition) {
            (None, Some(condition)) => Ok(self.holds(condition)?.then_some(Flow::Next)),
            (flow, _) => Ok(flow),
        }
    }

    fn for_each_match(&mut self, selection: &Selection, body: &Statement) -> Evaluated<Flow> {
        for row in self.select(selection)?.rows() {
            self.bind(selection, row);
            if let Some(flow) = self.deeper(|machine| machine.execute(body))?.out_of_loop() {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }
}
