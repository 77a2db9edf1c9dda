//! Frames, and the calls of functions, procedures and formulas.

use annex_schemas::InstanceId;

use super::Machine;
use super::statement::Flow;
use crate::code::{Expr, Formula, Place, Variable};
use crate::datum::Datum;
use crate::error::{Evaluated, fail};

/// A function with one or two instances as its arguments.
pub(super) type Memo = (usize, InstanceId, InstanceId);

/// A call that takes fewer steps is not worth remembering.
const MEMO_STEPS: u64 = 24;

impl Machine<'_> {
    pub(super) fn variable(&mut self, variable: Variable) -> Evaluated<&mut Datum> {
        let Some(routine) = variable.outer else {
            return Ok(&mut self.stack[self.base + variable.slot]);
        };
        let Some(at) = self.calls.iter().rposition(|it| it.0 == routine) else {
            fail!("a variable of {} is used outside it", self.code.routines[routine].name);
        };
        self.spend((self.calls.len() - at) / 8)?;
        Ok(&mut self.stack[self.calls[at].1 + variable.slot])
    }

    /// Runs `work` in a frame that starts at `base`, with what has been pushed from there on.
    fn framed<T>(
        &mut self,
        base: usize,
        slots: usize,
        work: impl FnOnce(&mut Self) -> Evaluated<T>,
    ) -> Evaluated<T> {
        let caller = std::mem::replace(&mut self.base, base);
        let outcome = self.afford_members(slots).and_then(|()| {
            self.stack.resize(base + slots, Datum::Indeterminate);
            work(self)
        });
        self.stack.truncate(base);
        self.base = caller;
        outcome
    }

    /// The value of a formula, with `this` as SELF.
    pub(crate) fn formula(&mut self, formula: &Formula, this: Datum) -> Evaluated<Datum> {
        self.stack.push(this);
        self.framed(self.stack.len() - 1, formula.slots, |machine| {
            let value = machine.evaluate(&formula.value)?;
            machine.coerce(value, &formula.declared.domain, &formula.declared.bounds)
        })
    }

    pub(super) fn constant(&mut self, number: usize) -> Evaluated<Datum> {
        if let Some(value) = self.constants.get(&number) {
            return Ok(value.clone());
        }
        let formula = &self.code.constants[number];
        let value = self
            .formula(formula, Datum::Indeterminate)
            .map_err(|fault| fault.within(&formula.name))?;
        self.constants.insert(number, value.clone());
        Ok(value)
    }

    /// Runs `work` in the frame of a routine, without running its statements.
    pub(crate) fn in_frame_of<T>(
        &mut self,
        routine: usize,
        work: impl FnOnce(&mut Self) -> Evaluated<T>,
    ) -> Evaluated<T> {
        self.framed(self.stack.len(), self.code.routines[routine].slots, work)
    }

    /// Runs a routine, and then `after` in its frame, with its result.
    pub(crate) fn run<T>(
        &mut self,
        routine: usize,
        arguments: impl IntoIterator<Item = Datum>,
        after: impl FnOnce(&mut Self, Datum) -> Evaluated<T>,
    ) -> Evaluated<T> {
        let base = self.stack.len();
        self.stack.extend(arguments);
        self.enter(routine, base, after)
    }

    /// The value of a parameter of the routine whose frame this is.
    pub(crate) fn parameter(&self, position: usize) -> Datum {
        self.stack[self.base + position].clone()
    }

    fn enter<T>(
        &mut self,
        number: usize,
        base: usize,
        after: impl FnOnce(&mut Self, Datum) -> Evaluated<T>,
    ) -> Evaluated<T> {
        let routine = &self.code.routines[number];
        self.calls.push((number, base));
        let outcome = self.framed(base, routine.slots, |machine| {
            for (slot, declared) in (base..).zip(&routine.parameters) {
                let argument = std::mem::take(&mut machine.stack[slot]);
                machine.stack[slot] =
                    machine.coerce(argument, &declared.domain, &declared.bounds)?;
            }
            let result = match machine.execute_all(&routine.body)? {
                Flow::Return(it) => {
                    machine.coerce(it, &routine.result.domain, &routine.result.bounds)?
                }
                Flow::Next | Flow::Escape | Flow::Skip => Datum::Indeterminate,
            };
            after(machine, result)
        });
        self.calls.pop();
        outcome
    }

    /// Pushes arguments, and gives the base of the frame that they start.
    fn push_all<'e>(&mut self, arguments: impl Iterator<Item = &'e Expr>) -> Evaluated<usize> {
        let base = self.stack.len();
        for argument in arguments {
            let value = self.evaluate(argument).inspect_err(|_| self.stack.truncate(base))?;
            self.stack.push(value);
        }
        Ok(base)
    }

    pub(super) fn call_function(&mut self, number: usize, arguments: &[Expr]) -> Evaluated<Datum> {
        let routine = &self.code.routines[number];
        let base = self.push_all(arguments.iter())?;
        let memo = match self.stack[base..] {
            _ if routine.is_nested => None,
            [Datum::Instance(only)] => Some((number, only, only)),
            [Datum::Instance(first), Datum::Instance(second)] => Some((number, first, second)),
            _ => None,
        };
        if let Some(known) = memo.and_then(|it| self.cache.calls.get(&it)) {
            self.stack.truncate(base);
            return Ok(known.clone());
        }
        let start = self.steps;
        let result = self
            .enter(number, base, |_, result| Ok(result))
            .map_err(|fault| fault.within(&routine.name))?;
        // Each call must construct entity values of its own, which `:=:` can tell apart.
        if let Some(memo) = memo.filter(|_| self.steps - start >= MEMO_STEPS && result.is_flat()) {
            self.cache.charge.add(2 * size_of::<(Memo, Datum)>());
            self.cache.calls.insert(memo, result.clone());
        }
        Ok(result)
    }

    pub(super) fn call_procedure(
        &mut self,
        number: usize,
        arguments: &[(Expr, Option<Place>)],
    ) -> Evaluated<()> {
        let base = self.push_all(arguments.iter().map(|it| &it.0))?;
        let values = self.enter(number, base, |machine, _| {
            Ok(machine.stack[base..][..arguments.len()].to_vec())
        });
        let values = values.map_err(|fault| fault.within(&self.code.routines[number].name))?;
        for ((_, place), value) in arguments.iter().zip(values) {
            if let Some(place) = place {
                self.assign(place, value)?;
            }
        }
        Ok(())
    }
}
