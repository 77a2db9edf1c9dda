//! Evaluates expressions.

use std::ops::Range;

use annex_schemas::Logical;
use annex_schemas::descriptor::AggregateKind;
use annex_schemas::syntax::tree::Operator;

use super::Machine;
use super::arithmetic::unary;
use crate::catalog::Type;
use crate::code::{Expr, Step};
use crate::datum::{Aggregate, Datum, Text};
use crate::error::{Evaluated, Fault, fail};

impl Machine<'_> {
    #[inline]
    pub(crate) fn evaluate(&mut self, expr: &Expr) -> Evaluated<Datum> {
        match expr {
            Expr::Variable(variable) if variable.outer.is_none() => {
                self.steps += 1;
                Ok(self.stack[self.base + variable.slot].clone())
            }
            _ => self.evaluate_deeper(expr),
        }
    }

    fn evaluate_deeper(&mut self, expr: &Expr) -> Evaluated<Datum> {
        self.deeper(|machine| machine.dispatch(expr))
    }

    fn dispatch(&mut self, expr: &Expr) -> Evaluated<Datum> {
        match expr {
            Expr::Indeterminate => Ok(Datum::Indeterminate),
            Expr::Logical(it) => Ok((*it).into()),
            Expr::Integer(it) => Ok(Datum::Integer(*it, None)),
            Expr::Real(it) => Ok(Datum::Real(*it, None)),
            Expr::Text(it) => Ok(Datum::text(it)),
            Expr::Binary(it) => Ok(Datum::Binary(Text::new(it), None)),
            Expr::Item(it, tag) => Ok(Datum::Item(Text::new(it), *tag)),
            Expr::Constant(number) => self.constant(*number),
            Expr::Variable(variable) => self.variable(*variable).cloned(),
            Expr::Extent(entity) => self.extent(*entity, true),
            Expr::Path(start, steps) => {
                let start = self.evaluate(start)?;
                self.follow(start, steps)
            }
            Expr::Unary(operator, operand) => unary(*operator, &self.evaluate(operand)?),
            Expr::Chain(first, rest) => self.chain(first, rest),
            Expr::Junction(decisive, operands) => {
                self.junction(*decisive, operands).map(Datum::from)
            }
            Expr::Aggregate(elements) => self.initializer(elements),
            Expr::Interval(parts, operators) => self.interval(parts, *operators),
            Expr::Query(slot, parts) => self.query(*slot, &parts[0], &parts[1]),
            Expr::Call(routine, arguments) => self.call_function(*routine, arguments),
            Expr::Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
            Expr::Construct(entity, arguments) => self.construct(*entity, arguments),
            Expr::Part(entity, whole) => self.with(whole, |machine, it| machine.part(*entity, &it)),
            Expr::Cast(kind, value) => self.with(value, |machine, it| {
                Ok(machine.coerce(it, &Type::Named(*kind), &[])?.tagged(Some(*kind)))
            }),
            Expr::IsA(kind, value) => {
                self.with(value, |machine, it| Ok(machine.is_a(&it, *kind)?.into()))
            }
            Expr::UsedIn(usage, value) => {
                self.with(value, |machine, it| machine.used_in(&it, Some(*usage)))
            }
            Expr::InBounds(value, declared) => self
                .with(value, |machine, it| Ok(machine.is_in_bounds(&it, &declared.bounds)?.into())),
            Expr::Made(map, sources) => self.made_from(*map, sources),
            Expr::Unresolved(message) => Err(Fault::failed(message)),
        }
    }

    fn with(
        &mut self,
        operand: &Expr,
        work: impl FnOnce(&mut Self, Datum) -> Evaluated<Datum>,
    ) -> Evaluated<Datum> {
        let operand = self.evaluate(operand)?;
        work(self, operand)
    }

    pub(super) fn evaluate_all(&mut self, exprs: &[Expr]) -> Evaluated<Vec<Datum>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    pub(super) fn holds(&mut self, condition: &Expr) -> Evaluated<bool> {
        Ok(self.evaluate(condition)?.logical()? == Logical::True)
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Evaluated<Datum> {
        let mut left = self.evaluate(first)?;
        for (operator, right) in rest {
            let right = self.evaluate(right)?;
            left = self.apply(*operator, left, right)?;
        }
        Ok(left)
    }

    /// AND and OR have no order, so one operand that decides them excuses another that fails.
    pub(super) fn junction(&mut self, decisive: Logical, operands: &[Expr]) -> Evaluated<Logical> {
        let mut outcome = Ok((decisive == Logical::False).into());
        for operand in operands {
            match self.evaluate(operand).and_then(|datum| datum.logical()) {
                Ok(value) if value == decisive => return Ok(value),
                Ok(Logical::Unknown) => outcome = outcome.and(Ok(Logical::Unknown)),
                Ok(_) => {}
                Err(fault) if fault.is_local() => outcome = outcome.and(Err(fault)),
                Err(fault) => return Err(fault),
            }
        }
        outcome
    }

    pub(super) fn follow(&mut self, mut value: Datum, steps: &[Step]) -> Evaluated<Datum> {
        self.spend(steps.len())?;
        for step in steps {
            value = match step {
                Step::Attribute(attribute) => self.attribute(&value, *attribute)?,
                Step::Group(entity) if self.is_a(&value, *entity)? => value,
                Step::Group(_) => Datum::Indeterminate,
                Step::Index(index) => {
                    let index = self.evaluate(index)?.integer()?;
                    self.index(&value, index)?
                }
                Step::Range(bounds) => {
                    let first = self.evaluate(&bounds[0])?.integer()?;
                    let last = self.evaluate(&bounds[1])?.integer()?;
                    self.slice(&value, first.zip(last))?
                }
            };
        }
        Ok(value)
    }

    fn index(&mut self, value: &Datum, index: Option<i64>) -> Evaluated<Datum> {
        let Datum::Aggregate(aggregate, _) = value else {
            return self.slice(value, index.zip(index));
        };
        let member = index.and_then(|it| aggregate.members().get(aggregate.position(it)?));
        Ok(member.cloned().unwrap_or_default())
    }

    fn slice(&mut self, value: &Datum, range: Option<(i64, i64)>) -> Evaluated<Datum> {
        let text = match value {
            Datum::Text(it, _) | Datum::Binary(it, _) => &it.text,
            Datum::Indeterminate => return Ok(Datum::Indeterminate),
            other => fail!("{other} cannot be indexed like this"),
        };
        self.spend(text.len() / 16)?;
        let part = range.and_then(|(first, last)| Some(&text[characters(text, first, last)?]));
        Ok(match (part, value) {
            (None, _) => Datum::Indeterminate,
            (Some(part), Datum::Binary(..)) => Datum::Binary(Text::new(part), None),
            (Some(part), _) => Datum::text(part),
        })
    }

    fn initializer(&mut self, elements: &[(Expr, Option<Expr>)]) -> Evaluated<Datum> {
        let mut aggregate = Aggregate::of_flat(None, Vec::new());
        for (value, repetitions) in elements {
            let value = self.evaluate(value)?;
            let Some(repetitions) = repetitions else {
                aggregate.push(value)?;
                continue;
            };
            let Some(count) = self.evaluate(repetitions)?.integer()? else {
                return Ok(Datum::Indeterminate);
            };
            let Ok(count) = usize::try_from(count) else {
                fail!("a member cannot be repeated {count} times")
            };
            self.afford_members(count)?;
            (0..count).try_for_each(|_| aggregate.push(value.clone()))?;
        }
        Ok(aggregate.into())
    }

    fn interval(&mut self, parts: &[Expr; 3], operators: [Operator; 2]) -> Evaluated<Datum> {
        let [low, item, high] =
            [self.evaluate(&parts[0])?, self.evaluate(&parts[1])?, self.evaluate(&parts[2])?];
        if !(low.exists() && item.exists() && high.exists()) {
            return Ok(Logical::Unknown.into());
        }
        let above = self.compare(operators[0], &low, &item)?;
        Ok(above.min(self.compare(operators[1], &item, &high)?).into())
    }

    fn query(&mut self, slot: usize, source: &Expr, condition: &Expr) -> Evaluated<Datum> {
        let source = self.evaluate(source)?;
        let Some(source) = source.aggregate()? else { return Ok(Datum::Indeterminate) };
        let mut kept = source.with_members(Vec::new());
        for member in source.members() {
            self.spend(1)?;
            self.stack[self.base + slot] = member.clone();
            if member.exists() && self.holds(condition)? {
                kept.push(member.clone())?;
            } else if source.is(AggregateKind::Array) {
                kept.push(Datum::Indeterminate)?;
            }
        }
        Ok(kept.into())
    }
}

/// The bytes of the characters from `first` to `last`, counting from 1, if `text` has them all.
pub(super) fn characters(text: &str, first: i64, last: i64) -> Option<Range<usize>> {
    let first = usize::try_from(first).ok()?;
    let last = usize::try_from(last).ok()?;
    let mut offsets = text.char_indices().map(|it| it.0).chain([text.len()]);
    Some(offsets.nth(first.checked_sub(1)?)?..offsets.nth(last.checked_sub(first)?)?)
}
