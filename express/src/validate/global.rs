//! Global rules.

use annex_schemas::{InstanceId, Logical};

use super::{Outcome, Validator};
use crate::RunError;
use crate::code::{Clause, GlobalRule};
use crate::datum::Datum;
use crate::error::Evaluated;
use crate::machine::{Machine, Task};

impl<'a> Validator<'a> {
    pub(super) fn global_rule(&mut self, rule: &'a GlobalRule) -> Result<(), RunError> {
        self.machine.trim_cache();
        let name = &self.machine.code.routines[rule.routine].name;
        let judge = |machine: &mut Machine<'a>, _| {
            Ok(rule.clauses.iter().map(|clause| offenders(machine, clause)).collect::<Vec<_>>())
        };
        let verdicts =
            self.try_rule(name, Task::Model, |machine| machine.run(rule.routine, [], judge))?;
        match verdicts {
            Ok(verdicts) => rule
                .clauses
                .iter()
                .zip(verdicts)
                .try_for_each(|(clause, it)| self.clause(clause, it))?,
            Err(reason) => rule.clauses.iter().for_each(|clause| {
                self.note(None, &clause.name, Outcome::NotEvaluated, reason.clone())
            }),
        }
        Ok(())
    }

    fn clause(
        &mut self,
        clause: &'a Clause,
        verdict: Evaluated<Vec<Option<InstanceId>>>,
    ) -> Result<(), RunError> {
        match verdict {
            Ok(offenders) => {
                for id in offenders {
                    self.note(id, &clause.name, Outcome::Failed, format!("breaks {}", clause.text));
                }
            }
            Err(fault) => {
                let reason = self.reason(&clause.name, fault)?;
                self.note(None, &clause.name, Outcome::NotEvaluated, reason);
            }
        }
        Ok(())
    }
}

/// The instances that break a clause, with `None` for the model as a whole.
fn offenders(machine: &mut Machine<'_>, clause: &Clause) -> Evaluated<Vec<Option<InstanceId>>> {
    let value = machine.evaluate(&clause.value)?;
    if !clause.lists_offenders {
        return Ok(if value.logical()? == Logical::False { vec![None] } else { Vec::new() });
    }
    let id = |it: &Datum| if let Datum::Instance(id) = it { Some(*id) } else { None };
    let mut ids: Vec<_> = value.members().iter().map(id).collect();
    ids.sort_unstable();
    ids.dedup();
    Ok(ids)
}
