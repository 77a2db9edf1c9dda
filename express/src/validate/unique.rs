//! UNIQUE rules. Each instance gives a fingerprint, and only those that share one are compared.

use annex_schemas::{InstanceId, Logical};

use super::{Finding, Outcome, Validator};
use crate::RunError;
use crate::code::UniqueRule;
use crate::datum::{Aggregate, Datum, Equality};
use crate::error::Evaluated;
use crate::machine::Machine;

pub(super) struct UniqueKey<'a> {
    rule: &'a UniqueRule,
    fingerprint: u64,
    id: InstanceId,
}

impl UniqueKey<'_> {
    fn group(&self) -> (*const UniqueRule, u64) {
        (self.rule, self.fingerprint)
    }
}

/// The values of a rule's attributes, as a list.
fn values(machine: &mut Machine<'_>, rule: &UniqueRule, id: InstanceId) -> Evaluated<Datum> {
    let values = rule.attributes.iter().map(|it| machine.attribute(&Datum::Instance(id), it.1));
    Ok(Aggregate::new(None, values.collect::<Evaluated<_>>()?)?.into())
}

impl<'a> Validator<'a> {
    /// An instance with an unset attribute equals no other, and needs no key.
    pub(super) fn note_key(
        &mut self,
        id: InstanceId,
        rule: &'a UniqueRule,
    ) -> Result<(), RunError> {
        let fingerprint = self.attempt(Some(id), &rule.name, |machine| {
            let values = values(machine, rule, id)?;
            let is_whole = values.members().iter().all(Datum::exists);
            is_whole.then(|| machine.fingerprint(&values, Equality::Instance)).transpose()
        })?;
        self.harvest.keys.extend(fingerprint.flatten().map(|fingerprint| UniqueKey {
            rule,
            fingerprint,
            id,
        }));
        Ok(())
    }

    /// A finding for each instance that has the values of another.
    pub(super) fn duplicates(
        mut self,
        mut keys: Vec<UniqueKey<'a>>,
    ) -> Result<Vec<Finding>, RunError> {
        keys.sort_unstable_by_key(|key| (key.group(), key.id));
        for group in keys.chunk_by(|a, b| a.group() == b.group()).filter(|it| it.len() > 1) {
            let mut classes = Vec::new();
            for key in group {
                self.machine.trim_cache();
                self.attempt(Some(key.id), &key.rule.name, |machine| {
                    classify(machine, key, &mut classes)
                })?;
            }
            for (values, ids) in classes.iter().filter(|it| it.1.len() > 1) {
                self.note_class(group[0].rule, values, ids);
            }
        }
        let mut findings = self.harvest.findings;
        findings.sort_by(|a, b| (a.id, &a.rule, &a.message).cmp(&(b.id, &b.rule, &b.message)));
        Ok(findings)
    }

    fn note_class(&mut self, rule: &UniqueRule, values: &Datum, ids: &[InstanceId]) {
        let pairs = rule.attributes.iter().zip(values.members());
        let pairs: Vec<_> = pairs.map(|((name, _), value)| format!("{name} {value}")).collect();
        for (at, id) in ids.iter().enumerate() {
            let message =
                format!("has {}, as {} does", pairs.join(" and "), ids[usize::from(at == 0)]);
            self.note(Some(*id), &rule.name, Outcome::Failed, message);
        }
    }
}

/// Puts an instance with those that have its values, or else in a class of its own.
fn classify(
    machine: &mut Machine<'_>,
    key: &UniqueKey<'_>,
    classes: &mut Vec<(Datum, Vec<InstanceId>)>,
) -> Evaluated<()> {
    let values = values(machine, key.rule, key.id)?;
    for (taken, ids) in classes.iter_mut() {
        if machine.equal(&values, taken, Equality::Instance)? == Logical::True {
            ids.push(key.id);
            return Ok(());
        }
    }
    classes.push((values, vec![key.id]));
    Ok(())
}
